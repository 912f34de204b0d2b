#include "fit/order_search.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "carmats/error.hpp"
#include "support/phase.hpp"
#include "support/workers.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::VectorXd;

class OrderSearch {
 public:
  explicit OrderSearch(const FitProblem& problem) : problem_(&problem) {}

  void add(Order order) {
    const GaussianStep step(*problem_, order, order == problem_->order);
    Optimum best =
        best_of(step, order.p == 0 ? std::vector{step.start({}, {})} : seeded_starts(step));
    // A root or a zero far beyond the sampling changes nothing, nor does a pair that cancels.
    const Monic unseen{5e4 / problem_->shortest_gap};
    const Monic any{1 / problem_->typical_gap};
    std::vector<VectorXd> nested;
    extend(step, unseen, {}, best.value, nested);
    extend(step, {}, unseen, best.value, nested);
    extend(step, any, any, best.value, nested);
    if (const Optimum other = best_of(step, nested); other.value > best.value) best = other;
    if (!std::isfinite(best.value)) {
      throw InputError("ar", "no stationary process with these coefficients fits the times",
                       "Fix others, or give noise for times that nearly coincide");
    }
    best = polished(step.profile(), best);
    const double penalty = std::log(static_cast<double>(problem_->size()));
    fits.push_back({step, best, penalty * static_cast<double>(step.parameters()) - 2 * best.value});
  }

  std::vector<OrderFit> fits;

 private:
  /// From 0 for the slowest that the series shows, to 1 for one in a typical gap.
  [[nodiscard]] double rate(double position) const {
    return std::pow(10 / problem_->span(), 1 - position) *
           std::pow(problem_->typical_gap, -position);
  }

  static Monic wave(double frequency) { return {frequency / 2, frequency * frequency}; }

  /// Adds the start that a lower fit gives with these factors, if that fit scores above `floor`.
  void extend(const GaussianStep& step, const Monic& roots, const Monic& zeros, double floor,
              std::vector<VectorXd>& starts) const {
    const Order lower{step.order().p - roots.size(), step.order().q - zeros.size()};
    for (const OrderFit& fit : fits) {
      if (fit.step.order() != lower || fit.best.value <= floor) continue;
      const SecondOrder model = fit.step.model_at(fit.best.x);
      starts.push_back(step.start(times(model.ar, roots), times(from_ma(model.ma), zeros)));
      starts.back().tail(2) = fit.best.x.tail(2);
    }
  }

  std::vector<VectorXd> seeded_starts(const GaussianStep& step) {
    std::vector<VectorXd> starts;
    const Monic fast{2 * rate(1)};
    extend(step, fast, {}, -kInfinity, starts);
    extend(step, {}, fast, -kInfinity, starts);
    for (const double position : {0.2, 0.6, 1.0}) {
      extend(step, {rate(position)}, {1.5 * rate(position)}, -kInfinity, starts);
      if (step.order().p == 1) starts.push_back(step.start({rate(position)}, {}));
      extend(step, wave(rate(position)), {rate(position), std::pow(rate(position), 2)}, -kInfinity,
             starts);
    }
    // A fast wave lies beyond a valley from all the slower ones.
    const Monic fast_wave = wave(2.4 * rate(1));
    extend(step, fast_wave, {}, -kInfinity, starts);
    if (step.order() == Order{2, 0}) starts.push_back(step.start(fast_wave, {}));
    for (std::size_t count = 1; count < std::max<std::size_t>(2, step.order().p); ++count)
      starts.push_back(step.start(random_factors(step.order().p), random_factors(step.order().q)));
    return starts;
  }

  Monic random_factors(std::size_t degree) {
    Monic product;
    while (product.size() < degree) {
      const double size = rate(static_cast<double>(random_()) / 4e9);
      const bool waves = product.size() + 1 < degree && random_() % 2 == 0;
      product = times(product, waves ? wave(size) : Monic{size});
    }
    return product;
  }

  [[nodiscard]] Optimum best_of(const GaussianStep& step,
                                const std::vector<VectorXd>& starts) const {
    // In step with the length, so that the number of steps does not grow with it.
    const double tolerance = std::max(3e-3, 3e-6 * static_cast<double>(problem_->size()));
    std::vector<Optimum> found(starts.size() + 1, {{}, -kInfinity});
    for_each_index(starts.size(), problem_->threads, [&](std::size_t index) {
      if (starts[index].allFinite())
        found[index] = maximise(step.profile(), starts[index], tolerance);
    });
    return *std::ranges::max_element(found, {}, &Optimum::value);
  }

  const FitProblem* problem_;
  std::mt19937 random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): a fit must repeat.
};

}  // namespace

std::vector<OrderFit> fit_orders(const FitProblem& problem) {
  const Phase phase("fitting ar and ma");
  const std::size_t most =
      std::min<std::size_t>(problem.options.max_order, problem.sample.size() / 15);
  const Order highest = problem.order.value_or(Order{most, most - 1});
  const bool needs_starts =
      !problem.order || GaussianStep(problem, highest, true).coefficients() > 0;
  OrderSearch search(problem);
  for (std::size_t p = needs_starts ? 1 : highest.p; p <= highest.p; ++p) {
    for (std::size_t q = needs_starts ? 0 : highest.q;
         q < std::max<std::size_t>(p, 1) && q <= highest.q; ++q)
      search.add({p, q});
  }
  return search.fits;
}

const OrderFit& choose_order(const FitProblem& problem, const std::vector<OrderFit>& fits) {
  return problem.order ? fits.back() : *std::ranges::min_element(fits, {}, &OrderFit::bic);
}

VectorXd short_gap_weights(const FitProblem& problem, const std::vector<OrderFit>& fits) {
  const OrderFit& chosen = choose_order(problem, fits);
  if (!problem.has_jumps() || chosen.step.coefficients() == 0) return {};
  const auto filter_by = [&](const OrderFit& fit) {
    const SecondOrder model = fit.step.best_at(fit.best.x);
    return filter_of(problem, model, residuals_of(problem, model));
  };
  const VectorXd variances = filter_by(fits.front()).variances;
  VectorXd ranked = variances;
  const auto upper_quartile = ranked.begin() + ranked.size() * 3 / 4;
  std::nth_element(ranked.begin(), upper_quartile, ranked.end());
  const Eigen::ArrayXd weights = (variances / *upper_quartile).cwiseMin(1);
  if (weights.minCoeff() > 0.2) return {};
  const Kalman filter = filter_by(chosen);
  const Eigen::ArrayXd squares =
      filter.innovations.transpose().array().square() / filter.variances.array();
  const double kurtosis =
      weights.sum() * (weights * squares.square()).sum() / std::pow((weights * squares).sum(), 2);
  return kurtosis > 3.5 + 15 / std::sqrt(weights.sum()) ? weights.matrix() : VectorXd();
}

}  // namespace carmats
