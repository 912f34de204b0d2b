#include "estimate/exact/exact_values.hpp"

#include <algorithm>

#include "carmats/error.hpp"
#include "theory/law/exponential_moment.hpp"
#include "theory/law/sample_skewness.hpp"

namespace carmats {

const Marginal& ExactValues::marginal(std::size_t component, double time) {
  const ExactProcess& process = job_->process;
  const auto [entry, is_new] = marginals_.try_emplace({component, process.epoch(time)});
  if (is_new) {
    entry->second = {process.cumulants(component, time), process.scale(component, time),
                     process.deterministic_part(component, time),
                     job_->method.scheme == Scheme::series ? error_.mean_bias(component, time) : 0,
                     std::min(tail_index_of(process, component, time, 1),
                              tail_index_of(process, component, time, -1))};
  }
  return entry->second;
}

const Law& ExactValues::law(std::size_t component, double time) {
  if (marginal(component, time).scale == 0) throw AccuracyError("the value is a constant");
  const ComponentAndEpoch key{component, job_->process.epoch(time)};
  if (const auto known = laws_.find(key); known != laws_.end()) return known->second;
  Model of_process = job_->model;
  of_process.values = Values::process;
  return laws_.emplace(key, Law::of_model(std::move(of_process), time, component)).first->second;
}

const Law& ExactValues::law_of_underlying(std::size_t component, double time) {
  if (marginal(component, time).scale == 0) throw AccuracyError("the value is a constant");
  const std::pair key{component, time};
  if (!laws_of_underlying_.contains(key))
    laws_of_underlying_.emplace(key, Law::of_model(job_->model, time, component));
  return laws_of_underlying_.at(key);
}

double share_below(const Law& law, double x) {
  const auto [place, mass] = law.atom();
  if (x != place || mass == 0) return law.cdf(x);
  return x == law.support().first ? 0 : std::max(0.0, law.cdf(x) - mass);
}

const std::array<double, 4>& ExactValues::squared_skewness(std::size_t component, double time,
                                                           double paths) {
  // It changes slowly with the time, and a grid may have millions: eight in each octave will do.
  const double earlier = std::min(time, std::exp2(std::floor(8 * std::log2(time)) / 8));
  const auto [entry, is_new] =
      squared_skewness_.try_emplace({component, job_->process.epoch(earlier)});
  if (is_new) entry->second = squared_skewness_of_moments(job_->process, component, earlier, paths);
  return entry->second;
}

Discrepancy ExactValues::discrepancy(const std::vector<Question>& questions) const {
  Discrepancy worst;
  for (const Question& question : questions) {
    const Discrepancy found = job_->method.discrepancy(question);
    if (std::isnan(found.error)) return found;
    worst.take_worse(found);
  }
  return worst;
}

}  // namespace carmats
