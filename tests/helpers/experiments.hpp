#pragma once

#include "io/toml.hpp"
#include "tests/helpers/files.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {

inline Experiment experiment_of(const std::string& toml,
                                std::vector<CustomFunctional> custom = {}) {
  return Experiment::from_json(dump(parse_toml("test", toml)), std::move(custom));
}

inline std::vector<SummaryRow> summary_of(const std::string& toml,
                                          std::vector<CustomFunctional> custom = {}) {
  return experiment_of(toml, std::move(custom)).run(ScratchFolder() / "run");
}

inline testing::AssertionResult agrees_with(const SummaryRow& row, double exact) {
  if (std::abs(row.estimate - exact) <= kSigmas * row.standard_error) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << row.statistic << "(" << row.argument << ") is " << row.estimate << " +- "
         << row.standard_error << ", against " << exact;
}

}  // namespace carmats::test
