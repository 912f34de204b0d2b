#include "carmats/verify.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "backends/backend.hpp"
#include "carmats/version.hpp"
#include "settings/stream_rules.hpp"
#include "verify/checks.hpp"

namespace carmats {
namespace {

Candidate candidate_for(const std::string& name, const std::string& backend,
                        const std::vector<std::uint64_t>& devices) {
  const auto make = [=](Settings settings) {
    settings.backend = backend;
    settings.devices = devices;
    return Simulation(settings);
  };
  return {name, make, backend == "reference"};
}

std::string hardware_of(const Candidate& candidate) {
  try {
    return candidate.make({.driver = "tss", .alpha = 0.5, .times = {1}}).device();
  } catch (const std::exception& error) {
    return error.what();
  }
}

}  // namespace

Verification verify(const Progress& progress) {
  std::vector<Candidate> candidates{candidate_for("reference", "reference", {}),
                                    candidate_for("cpu", "cpu", {})};
  std::string reason;
  const auto gpus = static_cast<std::uint64_t>(cuda_system().count(reason));
  for (std::uint64_t gpu = 0; gpu < gpus; ++gpu) {
    candidates.push_back(candidate_for(fmt::format("cuda:{}", gpu), "cuda", {gpu}));
  }
  Verification result = verify_candidates(candidates, progress);
  for (const Candidate& candidate : candidates) {
    result.notes.push_back(candidate.name + ": " + hardware_of(candidate));
  }
  if (gpus == 0) result.notes.push_back("cuda: not checked, since " + reason);
  return result;
}

bool Verification::passed() const {
  return !checks.empty() && std::all_of(checks.begin(), checks.end(),
                                        [](const Check& check) { return check.passed(); });
}

std::string Verification::to_text() const {
  constexpr const char* kLine = "| {:<9} | {:<9} | {:<27} | {:<9} | {:>8} | {:>6} | {:<6} |\n";
  std::string text = fmt::format("carmats {}, random stream {}, compiler {}\n\n", kVersion,
                                 StreamRules{}.version, __VERSION__);
  text +=
      fmt::format(kLine, "back end", "precision", "model", "against", "error", "limit", "result");
  text += fmt::format(kLine, "---", "---", "---", "---", "---", "---", "---");
  for (const Check& check : checks) {
    text += fmt::format(kLine, check.backend, check.precision, check.model, check.against,
                        fmt::format("{:.2g}", check.error), check.limit,
                        check.passed() ? "pass" : "FAIL");
  }
  text +=
      "\nAgainst the reference: what 99.9% of values stay within, in standard deviations.\n"
      "Against host sums: the largest difference of statistics and prices, in standard errors.\n"
      "Against the exact law: the largest deviation of CDF, mean and variance, in standard "
      "errors.\n";
  for (const std::string& note : notes) text += note + "\n";
  return text + (passed() ? "All checks passed.\n"
                          : "Some checks FAILED. Do not use the back ends that failed.\n");
}

}  // namespace carmats
