#include "carmats/fit.hpp"

#include <fmt/format.h>

#include "carmats/error.hpp"
#include "fit/fitted_model.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {

void check_model_output(const std::filesystem::path& output, const std::filesystem::path& data) {
  if (std::error_code missing; equivalent(from_home(data), from_home(output), missing)) {
    throw InputError("output",
                     fmt::format("it would replace the input '{}'", printable(data.string())),
                     "Choose another name");
  }
  if (lower_case(output.extension().string()) != ".toml" && output != "-") {
    throw InputError("output",
                     fmt::format("'{}' is no name of a model file", printable(output.string())),
                     "End it in .toml");
  }
}

Fit::Fit(const TimeSeries& series, const FitOptions& options, const Progress& progress) {
  const ProgressScope listener(progress);
  result_ = std::make_shared<const FitResult>(sample_to_fit(series, options), options, series.file);
}

std::pair<std::size_t, std::size_t> Fit::order() const {
  return {result_->chosen->step.order().p, result_->chosen->step.order().q};
}

const std::vector<Estimate>& Fit::estimates() const { return result_->estimates; }
double Fit::gaussian_log_likelihood() const {
  return result_->unweighted(*result_->chosen).best.value;
}
double Fit::log_likelihood() const { return result_->log_likelihood; }
const Diagnostics& Fit::diagnostics() const { return result_->diagnostics; }
std::string Fit::to_text() const { return fit_text(*result_); }

const Estimate& Fit::estimate(const std::string& name) const {
  if (const Estimate* found = result_->find(name)) return *found;
  std::vector<std::string_view> names;
  for (const Estimate& estimate : estimates()) names.emplace_back(estimate.name);
  reject_unknown_key(name, names);
}

double Fit::gaussian_log_likelihood(const std::vector<double>& ar,
                                    const std::vector<double>& ma) const {
  require_finite("ma", ma);
  if (ma.empty() || ma.size() > ar.size() || ar.size() > limits::kFilterOrder ||
      !to_routh(ar).allFinite()) {
    throw InputError("ar", "with ma it gives no stationary process of an order that can be fitted",
                     "Give roots with negative real parts, and no more numbers in ma than in ar");
  }
  SecondOrder model{ar, ma, result_->model.variance, result_->model.noise};
  return profile_likelihood(result_->problem, model,
                            model.noise == 0 && result_->problem.sample.errors.empty());
}

Settings Fit::settings() const { return ModelFile(fitted_model(*result_)).settings(); }

void Fit::write(const std::filesystem::path& output) const {
  check_model_output(output, result_->file);
  ModelFile(fitted_model(*result_)).write(output);
}

void write_model(std::string_view json, const std::filesystem::path& output,
                 const std::filesystem::path& data) {
  check_model_output(output, data);
  ModelFile::parse(json).write(output);
}

}  // namespace carmats
