#include "experiment/exact_payoff.hpp"

#include <boost/math/quadrature/gauss_kronrod.hpp>

#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"

namespace carmats {

double Pricer::mean(const Fixing& fixing) {
  if (!exponential_) return fixing.level + cell_->marginal(component_, fixing.time).cumulants[0];
  const ExactProcess& process = cell_->job().process;
  // The driver's exponent is linear in time.
  const double time =
      process.model().system.is_driver() && fixing.time > 0 ? process.last_time() : fixing.time;
  const auto [entry, is_new] = log_moments_.try_emplace(process.span(time));
  if (is_new) entry->second = log_exponential_moment(process, component_, time);
  return std::exp(fixing.level + entry->second * (time == fixing.time ? 1 : fixing.time / time));
}

double Pricer::integral(double time, double top) {
  const Law& law = cell_->law(component_, time);
  std::map<double, double>& known = integrals_[cell_->job().process.span(time)];
  const auto extend = [&](double to) {
    const auto after = known.upper_bound(to);
    if (after == known.begin()) return 0.0;
    const auto [from, sum] = *std::prev(after);
    if (from == to) return sum;
    // On [-1, 1], since Boost's test of the error takes no account of an interval's width.
    const auto integrand = [&, from = from](double t) {
      const double y = std::lerp(from, to, (1 + t) / 2);
      return law.cdf(y) * (exponential_ ? std::exp(y) : 1);
    };
    return known[to] = sum + (to - from) / 2 *
                                 boost::math::quadrature::gauss_kronrod<double, 15>::integrate(
                                     integrand, -1, 1, 6, 1e-7);
  };
  if (known.empty()) {
    known[law.quantile(1e-11)] = 0;
    for (const double tail : {1e-7, 1e-3, 0.1, 0.5}) extend(law.quantile(tail));
    for (const double tail : {0.1, 1e-2, 1e-3, 1e-5, 1e-8}) extend(law.upper_quantile(tail));
  }
  return extend(top);
}

/// E (K - S)⁺ = ∫ P(S <= s) ds up to K.
double Pricer::put(const Fixing& fixing, double strike) {
  if (cell_->marginal(component_, fixing.time).scale == 0)
    return std::max(0.0, strike - mean(fixing));
  if (exponential_)
    return strike <= 0
               ? 0
               : std::exp(fixing.level) * integral(fixing.time, std::log(strike) - fixing.level);
  if (tail_index_of(cell_->job().process, component_, fixing.time, -1) < 4) return kNaN;
  return integral(fixing.time, strike - fixing.level);
}

double Pricer::expectation(const PathFunctional& functional, std::span<const Fixing> fixings) {
  const PathRule rule = functional.rule;
  const bool is_sum = rule == PathRule::sum;
  if (!is_sum && rule != PathRule::strip && (rule != PathRule::option || fixings.size() > 1))
    return kNaN;
  const StateSpace& system = cell_->job().model.system;
  const bool quick_means = system.starts_stationary() || system.is_driver() || !exponential_;
  const std::size_t most = is_sum && quick_means ? 100'000 : system.starts_stationary() ? 2000 : 16;
  if (fixings.size() > most) return kNaN;
  double sum = 0;
  try {
    for (const Fixing& fixing : fixings) {
      if (is_sum) {
        sum += fixing.weight * mean(fixing);
        continue;
      }
      // A call follows by parity, which holds however far out its value lies.
      const double value = put(fixing, functional.strike) +
                           (functional.sign < 0 ? 0 : mean(fixing) - functional.strike);
      sum += fixing.weight * (value < 0 ? 0 : value);
    }
  } catch (const AccuracyError&) {
    return kNaN;
  }
  return rule == PathRule::strip ? sum : functional.discount * sum;
}

}  // namespace carmats
