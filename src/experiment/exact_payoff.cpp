#include "experiment/exact_payoff.hpp"

#include <boost/math/quadrature/gauss_kronrod.hpp>

#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

class Pricer {
 public:
  Pricer(SweepCell& cell, const PathFunctional& functional, std::size_t component)
      : cell_(&cell), functional_(functional), component_(component) {}

  double mean(const Fixing& fixing) {
    if (!functional_.exponential) {
      return fixing.level + cell_->marginal(component_, fixing.time).cumulants[0];
    }
    const ExactProcess& process = cell_->job().process;
    const auto [entry, is_new] = log_moments_.try_emplace(process.span(fixing.time));
    if (is_new) entry->second = log_exponential_moment(process, component_, fixing.time);
    return std::exp(fixing.level + entry->second);
  }

  /// A call follows from the put by parity, since the CDF is not accurate far out in a tail.
  double option(const Fixing& fixing) {
    return std::max(
        functional_.sign < 0 ? put(fixing) : put(fixing) + mean(fixing) - functional_.strike, 0.0);
  }

 private:
  /// E (K - S)⁺ = ∫ P(S <= s) ds up to K.
  double put(const Fixing& fixing) {
    const bool exponential = functional_.exponential;
    if (cell_->marginal(component_, fixing.time).scale == 0) {
      return std::max(0.0, functional_.strike - mean(fixing));
    }
    if (exponential && functional_.strike <= 0) return 0;
    const ExactProcess& process = cell_->job().process;
    if (!exponential && tail_index_of(process, component_, fixing.time, -1) < 4) return kNaN;
    const Law& law = cell_->law(component_, fixing.time);
    const double top =
        (exponential ? std::log(functional_.strike) : functional_.strike) - fixing.level;
    const auto integrand = [&](double y) {
      return law.cdf(y) * (exponential ? std::exp(fixing.level + y) : 1);
    };
    const auto [entry, is_new] = cuts_.try_emplace(process.span(fixing.time));
    if (is_new) {
      entry->second = {std::isfinite(law.support().first) ? law.support().first
                                                          : law.quantile(1e-7)};
      for (const double probability : {1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-6}) {
        entry->second.push_back(law.quantile(probability));
      }
      entry->second.push_back(kInfinity);
    }
    double sum = 0;
    for (auto cut = entry->second.begin(); *cut < top; ++cut) {
      sum += boost::math::quadrature::gauss_kronrod<double, 15>::integrate(
          integrand, *cut, std::min(top, *(cut + 1)), 4, 1e-6);
    }
    return sum;
  }

  SweepCell* cell_;
  PathFunctional functional_;
  std::size_t component_;
  std::map<double, double> log_moments_;
  std::map<double, std::vector<double>> cuts_;
};

}  // namespace

double exact_payoff(SweepCell& cell, const PathFunctional& functional,
                    std::span<const Fixing> fixings, std::size_t component) {
  const PathRule rule = functional.rule;
  const bool is_sum = rule == PathRule::sum;
  if (!is_sum && rule != PathRule::strip && (rule != PathRule::option || fixings.size() > 1)) {
    return kNaN;
  }
  const bool stationary = cell.job().model.system.starts_stationary();
  const std::size_t most = is_sum && (stationary || !functional.exponential) ? 100'000
                           : stationary                                      ? 2000
                                                                             : 16;
  if (fixings.size() > most) return kNaN;
  Pricer pricer(cell, functional, component);
  double sum = 0;
  try {
    for (const Fixing& fixing : fixings) {
      sum += fixing.weight * (is_sum ? pricer.mean(fixing) : pricer.option(fixing));
    }
  } catch (const AccuracyError&) {
    return kNaN;
  }
  return rule == PathRule::option ? functional.discount * sum : sum;
}

}  // namespace carmats
