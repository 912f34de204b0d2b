#pragma once

#include <optional>
#include <string>
#include <vector>

#include "carmats/fit.hpp"

namespace carmats {

/// What is kept of one fit among many.
struct FitRow {
  std::string series;
  std::string error{};  ///< Why there is no fit; else empty.
  std::size_t observations = 0;
  std::pair<std::size_t, std::size_t> order{};
  std::vector<Estimate> estimates{};
  double gaussian_log_likelihood = 0;
  double log_likelihood = 0;
  double conditional_log_likelihood = 0;
  double gain = 0;
  std::optional<double> p_test_p_value{};
  Diagnostics diagnostics{};
};

/// Many series, fitted alike on all threads. A bad one costs only its own row.
class FitTable {
 public:
  /// Throws an InputError if none can be fitted.
  explicit FitTable(const std::vector<NamedSeries>& all, const FitOptions& options = {},
                    const Progress& progress = {});

  [[nodiscard]] const std::vector<FitRow>& rows() const { return rows_; }
  /// One for each kind that the rows have.
  [[nodiscard]] const Diagnostics& diagnostics() const { return diagnostics_; }
  [[nodiscard]] std::string to_csv() const;
  [[nodiscard]] std::string to_json() const;

 private:
  std::vector<FitRow> rows_;
  Diagnostics diagnostics_;
};

}  // namespace carmats
