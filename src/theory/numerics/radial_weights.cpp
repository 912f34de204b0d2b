#include "theory/numerics/radial_weights.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>

namespace carmats {
namespace {

/// 1 + ratio + ratio² + ..., or 0 for a sum that diverges, which is then unused.
double sum_of_powers(double ratio) { return ratio < 1 - 1e-15 ? 1 / (1 - ratio) : 0; }

}  // namespace

RadialWeights::RadialWeights(int first, std::vector<double> weights, double spacing, double below,
                             double above)
    : first_(first), below_(below), above_(above), weights_(std::move(weights)) {
  const double ratio = std::exp(-spacing);
  shrink_(0) = ratio;
  for (int k = 1; k < kPowers; ++k) shrink_(k) = shrink_(k - 1) * ratio;
  first_given_ = split_index(first);
  end_given_ = split_index(first + static_cast<double>(weights_.size())) + kStride;
  extend(first_given_, end_given_ + kStride);
}

void RadialWeights::extend(int first, int end) {
  const int added = first_ - first;
  weights_.insert(weights_.begin(), added, 0);
  for (int i = added; i-- > 0;) weights_[i] = weights_[i + 1] * below_;
  first_ = first;
  while (first_ + std::ssize(weights_) < end) weights_.push_back(weights_.back() * above_);
}

void RadialWeights::cover(int index, int end) {
  const int size = static_cast<int>(weights_.size());
  if (!splits_.empty() && index >= first_ && end <= first_ + size) return;
  // Room to spare keeps the work of all growth linear.
  const auto spare = [&](bool grows) { return grows ? split_index(size / 2.0 + 256) : 0; };
  extend(std::min(index, first_) - spare(index < first_),
         std::max(split_index(end) + kStride, first_ + size) + spare(end > first_ + size));
  sum_up();
}

void RadialWeights::sum_up() {
  splits_.resize(weights_.size() / kStride);
  const Powers of_endless =
      (below_ * shrink_).unaryExpr([](double ratio) { return ratio * sum_of_powers(ratio); });
  Powers before = Powers::Zero();
  for (std::size_t i = 0; i < splits_.size(); ++i) {
    const double* weights = &weights_[i * kStride];
    if (first_ + static_cast<int>(i) * kStride <= first_given_) {
      splits_[i].before = weights[0] * of_endless;
      if (first_ + static_cast<int>(i) * kStride < first_given_) continue;
      before = splits_[i].before;
    }
    // Subnormal numbers are slow.
    if (i % 8 == 0) before = (before.abs() < 1e-280).select(0, before);
    splits_[i].before = before;
    for (int j = 0; j < kStride; ++j) before = (before + weights[j]) * shrink_;
  }
  const double growth = 1 / shrink_(0);
  double from = 0;
  double mean_from = 0;
  for (std::size_t i = splits_.size(); i-- > 0;) {
    const double* weights = &weights_[i * kStride];
    if (first_ + static_cast<int>(i) * kStride >= end_given_) {
      from = weights[0] * sum_of_powers(above_);
      mean_from = weights[0] * sum_of_powers(above_ * growth);
    } else {
      for (int j = kStride; j-- > 0;) {
        from += weights[j];
        mean_from = weights[j] + mean_from * growth;
      }
    }
    splits_[i].from = from;
    splits_[i].mean_from = mean_from;
  }
}

}  // namespace carmats
