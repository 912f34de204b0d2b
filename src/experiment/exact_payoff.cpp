#include "experiment/exact_payoff.hpp"

#include <boost/math/quadrature/gauss_kronrod.hpp>

#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"

namespace carmats {

double Pricer::integral(Curve& curve, double top) const {
  std::map<double, double>& known = curve.integrals;
  const bool exponential = underlying().exponential;
  const auto extend = [&](double to) {
    const auto after = known.upper_bound(to);
    if (after == known.begin()) return 0.0;
    const auto [from, sum] = *std::prev(after);
    if (from == to) return sum;
    // On [-1, 1], since Boost's test of the error takes no account of an interval's width.
    const auto integrand = [&, from = from](double t) {
      const double x = std::lerp(from, to, (1 + t) / 2);
      return curve.cdf(x) * (exponential ? std::exp(x) : 1);
    };
    return known[to] = sum + (to - from) / 2 *
                                 boost::math::quadrature::gauss_kronrod<double, 15>::integrate(
                                     integrand, -1, 1, 10, 1e-7);
  };
  if (known.empty()) {
    // A heavy lower tail reaches far past where e^x has any weight.
    const double lowest = exponential ? curve.quantile(0.5, -1) - 40 : -kInfinity;
    known[std::max(lowest, curve.quantile(1e-11, -1))] = 0;
    for (const double tail : {1e-7, 1e-3, 0.1, 0.5}) extend(curve.quantile(tail, -1));
    for (const double tail : {0.1, 1e-2, 1e-3, 1e-5, 1e-8}) {
      const double x = curve.quantile(tail, 1);
      if (!exponential || x < lowest + 200) extend(x);
    }
  }
  return extend(top);
}

// E (K - S)⁺ = ∫ P(S <= s) ds up to K.
double Pricer::put(Curve& curve, double level, double strike) const {
  if (!underlying().exponential) return integral(curve, strike - level);
  return strike <= 0 ? 0 : std::exp(level) * integral(curve, std::log(strike) - level);
}

double Pricer::put(const Fixing& fixing, double strike) {
  const std::size_t component = underlying().component;
  if (cell_->marginal(component, fixing.time).scale == 0)
    return std::max(0.0, strike - levels().mean(fixing.time));
  if (!underlying().exponential && tail_index_of(process(), component, fixing.time, -1) < 4)
    return kNaN;
  const Law& law = cell_->law(component, fixing.time);
  const Curve fresh{[&law](double x) { return law.cdf(x); },
                    [&law](double tail, int sign) {
                      return sign > 0 ? law.upper_quantile(tail) : law.quantile(tail);
                    }};
  return put(values_.try_emplace(process().span(fixing.time), fresh).first->second, fixing.level,
             strike);
}

double Pricer::digital(const Fixing& fixing, double sign, double strike) {
  const std::size_t component = underlying().component;
  if (cell_->marginal(component, fixing.time).scale == 0)
    return sign * (levels().mean(fixing.time) - strike) >= 0 ? 1 : 0;
  const double x =
      (underlying().exponential ? std::log(std::max(0.0, strike)) : strike) - fixing.level;
  const Law& law = cell_->law(component, fixing.time);
  return sign > 0 ? law.sf(std::nextafter(x, -kInfinity)) : law.cdf(x);
}

SumLaw& Pricer::law_of_sum(const PathTerm& term) {
  Observable sum{underlying().component, {}};
  for (const Fixing& fixing : fixings(term))
    sum.terms.push_back({fixing.offset / process().model().system.outputs(), fixing.weight});
  return sum_laws_.try_emplace(term.first_fixing, process(), sum).first->second;
}

double Pricer::level_of_sum(const PathTerm& term) const {
  double level = 0;
  for (const Fixing& fixing : fixings(term)) level += fixing.weight * fixing.level;
  return level;
}

double Pricer::put_of_sum(const PathTerm& term) {
  for (const int sign : {-1, 1}) {
    if (!term.exponential &&
        tail_index_of(process(), underlying().component, fixings(term).back().time, sign) < 4)
      return kNaN;
  }
  SumLaw& law = law_of_sum(term);
  const Curve fresh{[&law](double x) { return law.cdf(x); },
                    [&law](double tail, int sign) { return law.quantile(tail, sign); }};
  return put(sums_.try_emplace(term.first_fixing, fresh).first->second, level_of_sum(term),
             term.strike);
}

bool Pricer::has_geometric_moment(const PathTerm& term, double k) {
  return std::isfinite(law_of_sum(term).log_moment(k));
}

double Pricer::mean(const PathTerm& term) {
  if (term.geometric) return std::exp(level_of_sum(term) + law_of_sum(term).log_moment(1));
  double sum = 0;
  for (const Fixing& fixing : fixings(term)) sum += fixing.weight * levels().mean(fixing.time);
  return sum;
}

bool Pricer::can_price_term(const PathTerm& term) const {
  const Model& model = process().model();
  const bool stationary = model.system.starts_stationary();
  const bool quick_means = stationary || model.system.is_driver() || !term.exponential ||
                           model.driver.p == 1 || underlying().source != Underlying::Source::level;
  const bool has_sum_law = model.driver.has_law() && term.fixings <= 20'000;
  if (term.gate) return false;
  if (term.geometric) return has_sum_law;
  switch (term.rule) {
    case PathRule::sum:
      return term.fixings <= (quick_means ? 100'000 : 2000);
    case PathRule::option:
      return term.fixings == 1 || (!term.exponential && has_sum_law);
    case PathRule::strip:
      return term.fixings <= (stationary ? 2000 : 16);
    case PathRule::passage:
      return term.fixings == 1;
    default:
      return term.rule == PathRule::constant;
  }
}

bool Pricer::can_price(const PathFunctional& functional) const {
  return std::ranges::all_of(functional,
                             [&](const PathTerm& term) { return can_price_term(term); });
}

double Pricer::undiscounted(const PathTerm& term) {
  // A call follows by parity, which holds however far out its value lies.
  const auto option = [&](double put, const auto& mean) {
    const double value = put + (term.sign < 0 ? 0 : mean() - term.strike);
    return value < 0 ? 0 : value;
  };
  if (term.rule == PathRule::constant) return 1;
  if (term.rule == PathRule::sum) return mean(term);
  if (term.rule == PathRule::passage) return digital(fixings(term)[0], term.sign, term.strike);
  if (term.rule == PathRule::option && (term.fixings > 1 || term.geometric))
    return option(put_of_sum(term), [&] { return mean(term); });
  double sum = 0;
  for (const Fixing& fixing : fixings(term)) {
    // With past fixings, one that is left has less than the whole weight.
    const double share = term.rule == PathRule::option ? fixing.weight : 1;
    if (share == 0) return std::max(0.0, -term.sign * term.strike);
    sum += fixing.weight / share * option(share * put(fixing, term.strike / share), [&] {
             return share * levels().mean(fixing.time);
           });
  }
  return sum;
}

double Pricer::expectation(const PathFunctional& functional) {
  if (!can_price(functional)) return kNaN;
  double sum = 0;
  try {
    for (const PathTerm& term : functional) sum += term.discount * undiscounted(term);
  } catch (const AccuracyError&) {
    return kNaN;
  }
  return sum;
}

}  // namespace carmats
