#include "theory/numerics/contour.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <utility>

#include "support/phase.hpp"
#include "theory/numerics/simd/waves.hpp"

namespace carmats {
namespace {

/// Of a term against the largest: e^-42 is a tenth of the rounding.
constexpr double kNegligibleTerm = 42;
constexpr int kBlockNodes = kWaveBlock;

}  // namespace

Contour::Contour(Function function, const Shape& shape)
    : function_(std::move(function)),
      shape_(shape),
      direction_(std::sin(shape.turn), std::cos(shape.turn)),
      step_(step_for(shape.turn)) {
  const auto size_at = [&](int node) {
    const std::complex<double> w = distance(node) * direction_;
    return size_of(function_(shape.vertex + w).value) *
           (shape.vertex == 0 ? 1 : distance(node) / size_of(shape.vertex + w));
  };
  const double negligible = std::exp(-kNegligibleTerm - 4) * size_at(0);
  for (first_node_ = -static_cast<int>(2.5 / step_);
       !is_ended_ && size_at(first_node_) > negligible; first_node_ -= 4)
    is_ended_ = distance(first_node_ - 4) < 1e-290;
}

// t = core · exp(s - e^-s), which reaches the vertex in few steps.
double Contour::distance(int node) const {
  const double s = node * step_;
  return shape_.core * std::exp(s) *
         std::exp(std::fma(node, step_, -s) - (s < 40 ? std::exp(-s) : 0));
}

bool Contour::add_block() {
  const int first = first_node_ + static_cast<int>(distances_.size());
  const double end = distance(first + kBlockNodes);
  if (is_ended_ || end > 1e300) return false;
  pulse();
  Block block = next_;
  const double ratio = distance(first) / end;
  double power = 1;
  for (int k = 0; k <= kPowers; ++k, power *= ratio) {
    next_.moments[k] *= power;
    next_.alternating[k] *= power;
  }
  std::array<double, 2> sizes{};
  for (int node = first; node < first + kBlockNodes; ++node) {
    const double t = distance(node);
    const std::complex<double> w = t * direction_;
    const std::complex<double> z = shape_.vertex + w;
    const NoisyValue f = function_(z);
    const std::complex<double> share = shape_.vertex == 0 ? 1 : w / z;
    const std::complex<double> factor =
        share * (step_ * (1 + std::exp(-node * step_)) * std::numbers::inv_pi);
    std::complex<double> weight = f.value * factor;
    const double size = size_of(weight);
    distances_.push_back(t);
    real_.push_back(weight.real());
    imaginary_.push_back(weight.imag());
    noise_.push_back(f.noise * size_of(factor) + 3 * kRounding * size);
    is_ended_ = is_ended_ || !(size < 1e100);
    if (node < first + 2) sizes[0] = std::max(sizes[0], size);
    if (node >= first + kBlockNodes - 2) sizes[1] = std::max(sizes[1], size);
    next_.size += size;
    next_.variance += noise_.back() * noise_.back();
    for (int k = 0; k <= kPowers; ++k, weight *= t / end) {
      next_.moments[k] += weight;
      next_.alternating[k] += (node - first) % 2 == 0 ? weight : -weight;
    }
  }
  block.log_sizes = {std::log(sizes[0]), std::log(sizes[1])};
  if (!is_ended_) blocks_.push_back(block);
  return !is_ended_;
}

Contour::Integrals Contour::at(double x) {
  const std::complex<double> rate = -x * direction_;
  std::size_t first = 0;
  std::size_t end = 0;
  double peak = -kInfinity;
  double last = 0;
  for (;; ++end) {
    if (end == blocks_.size() && !add_block()) return {};
    const double t = distances_[end * kBlockNodes];
    if (std::abs(x) * t < kPlainReach) first = end;
    const std::array<double, 2>& logs = blocks_[end].log_sizes;
    last = std::max(logs[0] + rate.real() * t,
                    logs[1] + rate.real() * distances_[(end + 1) * kBlockNodes - 2]);
    peak = std::max(peak, last);
    if (last < peak - kNegligibleTerm) break;
    if (last > kNegligibleTerm) return {};
  }
  if (first == end) --first;

  const std::size_t start = first * kBlockNodes;
  const double unit = distances_[end * kBlockNodes];
  WaveMoments sums = sum_waves(
      {&distances_[start], &real_[start], &imaginary_[start], (end - first) * kBlockNodes, rate},
      &noise_[start], 1 / unit);
  const Block& block = blocks_[first];
  const double share = distances_[start] / unit;
  std::complex<double> power = 1;
  for (int k = 0; k < kPowers; power *= rate * (distances_[start] / ++k)) {
    for (const int order : {0, 1}) {
      const std::complex<double> factor = order == 0 ? power : share * power;
      sums.sum[order] += factor * block.moments[k + order];
      sums.alternating[order] += factor * block.alternating[k + order];
    }
  }
  // The alternating sum is the error of a rule with twice the step, whose square this rule's is.
  const auto error = [&](int order, double of_block) {
    const double size = sums.size[order] + of_block * block.size;
    const double coarse = size_of(sums.alternating[order]);
    return std::sqrt(sums.variance[order] + of_block * of_block * block.variance) +
           kRounding * size / 4 + 10 * coarse * (coarse / size) + std::exp(last);
  };
  const double tail_error = error(0, 1);
  return {sums.sum[0].imag(),
          (shape_.vertex * sums.sum[0] + direction_ * unit * sums.sum[1]).imag(), tail_error,
          std::abs(shape_.vertex) * tail_error + unit * error(1, share)};
}

}  // namespace carmats
