#include "theory/clock/factor_chain.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "theory/clock/simd/grid_filter.hpp"

namespace carmats {
namespace {

/// E (ε - x)⁺ for what Z adds to V, between the points of a table in log x.
class StopLoss {
 public:
  StopLoss(StepExponents& exponents, double steps, double lowest, double highest)
      : mean(-exponents.mean_rate * std::expm1(-exponents.decay * steps)), first_(lowest) {
    for (int i = 0; first_ + (i - 2) * kSpacing < highest; ++i) {
      const double x = std::exp(first_ + i * kSpacing);
      const auto [capped, tail] = inverted(exponents, steps, x);
      // The inversion is good to about 1e-10 of the mean, and a slow fall stands in below that.
      const double least = 1e-8 * mean / std::sqrt(1 + x / exponents.mean_rate);
      const double loss = std::max(0.0, mean - capped) + least;
      const double fall = x * std::max(0.0, tail) + least * x / (x + exponents.mean_rate) / 2;
      knots_.push_back({std::log(loss), -kSpacing * std::min(fall / loss, 30.0)});
    }
  }

  /// By Hermite's cubic in the logarithms.
  [[nodiscard]] double at(double log_x) const {
    const double place = std::max(0.0, log_x - first_) / kSpacing;
    const auto index = static_cast<std::size_t>(place);
    const double t = place - static_cast<double>(index);
    const auto [left, left_slope] = knots_[index];
    const auto [right, right_slope] = knots_[index + 1];
    const double rise = right - left;
    return std::exp(
        left + t * (rise + (1 - t) * ((1 - t) * (left_slope - rise) - t * (right_slope - rise))));
  }

  double mean;

 private:
  static constexpr double kSpacing = 0.2;

  /// E min(ε, x) and P(ε > x), by Euler's summation of Bromwich's integral (Abate and Whitt, 1995).
  static std::array<double, 2> inverted(StepExponents& exponents, double steps, double x) {
    constexpr double kDamping = 23;
    constexpr int kPlainTerms = 20;
    constexpr int kAveraged = 12;
    std::array<double, 2> sums{};
    double share = 1;
    double binomial = std::ldexp(1.0, -kAveraged);
    for (int k = 0; k <= kPlainTerms + kAveraged; ++k) {
      const std::complex<double> s = std::complex(kDamping / 2, k * std::numbers::pi) / x;
      const std::complex<double> log = exponents.of_factor(-s, steps);
      const std::complex<double> tail = -2.0 * std::exp(log / 2.0) * std::sinh(log / 2.0) / s;
      const double weight = (k % 2 == 0 ? share : -share) / (k == 0 ? 2 : 1);
      const std::complex<double> finite = log.real() < -600 ? 1.0 / s : tail;
      sums = {sums[0] + weight * (finite / s).real(), sums[1] + weight * finite.real()};
      if (const int averaged = k - kPlainTerms; averaged >= 0) {
        share -= binomial;
        binomial *= static_cast<double>(kAveraged - averaged) / (averaged + 1);
      }
    }
    return {sums[0] * std::exp(kDamping / 2) / x, sums[1] * std::exp(kDamping / 2) / x};
  }

  double first_;
  std::vector<std::array<double, 2>> knots_;
};

/// The chance of reaching a node or a higher one is the fall of the stop-loss over the gap below
/// it.
Eigen::MatrixXd jump_matrix(const StopLoss& loss, const RateGrid& rates, Eigen::Index size) {
  const auto indices =
      Eigen::ArrayXd::LinSpaced(rates.count, 0, static_cast<double>(rates.count - 1));
  const Eigen::ArrayXd log_rises = (indices * rates.spacing).expm1().log();
  const Eigen::ArrayXd inverse_gaps =
      (-rates.first - indices * rates.spacing).exp() / -std::expm1(-rates.spacing);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(size, size);
  for (Eigen::Index source = 0; source < rates.count; ++source) {
    double before = loss.mean;
    double reaching = 1;
    for (Eigen::Index node = source + 1; node < rates.count; ++node) {
      const double here = loss.at(rates.first + static_cast<double>(source) * rates.spacing +
                                  log_rises(node - source));
      const double higher =
          std::clamp((std::exchange(before, here) - here) * inverse_gaps(node), 0.0, reaching);
      matrix(node - 1, source) = std::exchange(reaching, higher) - higher;
    }
    matrix(rates.count - 1, source) = reaching;
  }
  return matrix;
}

StopLoss stop_loss_on(const RateGrid& rates, StepExponents& exponents, double steps) {
  return {exponents, steps, rates.first - rates.spacing + std::log(std::expm1(rates.spacing)),
          rates.first + static_cast<double>(rates.count) * rates.spacing};
}

}  // namespace

ChainLayout::ChainLayout(const ClockedInnovations& innovations, const StepExponents& exponents) {
  if (exponents.decay == 0) return;
  Eigen::ArrayXd squares =
      innovations.values.array().square() / (exponents.variance * innovations.times.array());
  std::sort(squares.begin(), squares.end());
  // The median square of a normal variate is 0.455.
  const double mean = exponents.mean_rate;
  lowest = std::log(std::clamp(squares(squares.size() / 2) / 0.455, mean / 100, mean) / 100);
  const double highest =
      std::log(std::clamp(3 * squares(squares.size() - 1), 50 * mean, 1e4 * mean));
  // In log V. Halving it moves an estimate by under a third of its error. Jumps of Y hide some of
  // V.
  const double wanted = exponents.has_jumps ? 0.15 : 0.12;
  phases = std::clamp(static_cast<int>(std::lround(wanted / exponents.decay)), 1, 50);
  shift = std::max(1, static_cast<int>(std::lround(exponents.decay / wanted)));
  const double spacing = exponents.decay * phases / shift;
  nodes = static_cast<Eigen::Index>(
      kFilterBlock * std::ceil(std::min(600.0, (highest - lowest) / spacing) / kFilterBlock));
  burn_in = static_cast<int>(std::min(5 / exponents.decay, 1e4));
}

FactorChain::FactorChain(const ChainLayout& layout, StepExponents& exponents)
    : weights(Eigen::VectorXd::Zero(std::max<Eigen::Index>(layout.nodes, kFilterBlock))),
      layout_(layout),
      exponents_(&exponents),
      spacing_(layout.nodes > 1 ? exponents.decay * layout.phases / layout.shift : 1),
      spare_(weights) {
  rates().split(exponents.mean_rate, 1, weights);
  if (layout.nodes == 1) return;
  const StopLoss loss = stop_loss_on(rates(), exponents, 1);
  for (; phase_ < layout.phases; ++phase_)
    jumps_.push_back(jump_matrix(loss, rates(), weights.size()));
  phase_ = 0;
  for (int step = 0; step < layout.burn_in; ++step) advance();
}

void FactorChain::advance() {
  if (jumps_.empty()) return;
  if (++phase_ == layout_.phases) {
    phase_ = 0;
    const Eigen::Index kept =
        weights.size() - std::min<Eigen::Index>(layout_.shift, weights.size() - 1);
    weights(weights.size() - kept) += weights.head(weights.size() - kept).sum();
    std::fill(
        std::shift_left(weights.data(), weights.data() + weights.size(), weights.size() - kept),
        weights.data() + weights.size(), 0);
  }
  carry_weights(jumps_[phase_].data(), weights.data(), weights.size(), spare_.data());
  weights.swap(spare_);
}

double FactorChain::mean() const {
  double sum = 0;
  const double ratio = std::exp(spacing_);
  for (Eigen::Index node = layout_.nodes; node-- > 0;) sum = sum * ratio + weights(node);
  return sum * rates().at(0);
}

std::vector<std::array<double, 2>> FactorChain::at_end_of_step() const {
  // A path picks its start by 24 bits.
  constexpr double kLeastProbability = 1e-7;
  RateGrid later = rates();
  later.first -= exponents_->decay / 2;
  const Eigen::VectorXd moved =
      jump_matrix(stop_loss_on(later, *exponents_, 0.5), later, weights.size())
          .lazyProduct(weights);
  const double kept = (moved.array() > kLeastProbability).select(moved, 0).sum();
  std::vector<std::array<double, 2>> values;
  for (Eigen::Index node = 0; node < later.count; ++node) {
    if (moved(node) > kLeastProbability) values.push_back({later.at(node), moved(node) / kept});
  }
  return values;
}

}  // namespace carmats
