#include "theory/kernel.hpp"

#include <algorithm>
#include <cmath>

#include "theory/gauss_rule.hpp"

namespace carmats {

Kernel::Kernel(const std::vector<Rung>& ladder, const Eigen::RowVectorXd& output,
               const std::vector<double>& direction, double tail_index)
    : tail_index_(tail_index) {
  const Eigen::MatrixXd products = output.transpose() * as_vector(direction).transpose();
  const Eigen::Map<const Eigen::RowVectorXd> weights(products.data(), products.size());
  before_piece_.emplace_back(KernelPowers::Zero());
  for (const Rung& rung : ladder) {
    Piece piece{rung.start, rung.width, weights.lazyProduct(rung.coefficients)};
    // What is left when the terms cancel to rounding is no part of the kernel.
    const double rounding =
        1e-13 * weights.cwiseAbs().lazyProduct(rung.coefficients.cwiseAbs()).sum();
    if (piece.coefficients.cwiseAbs().sum() < rounding) piece.coefficients.setZero();
    for (int i = 0; i <= 16; ++i) {
      const double value = piece(rung.start + rung.width * i / 16);
      largest_ = std::max(largest_, std::abs(value));
      has_positive_ = has_positive_ || value > rounding + 1e-13 * largest_;
      has_negative_ = has_negative_ || value < -rounding - 1e-13 * largest_;
    }
    from_piece_.push_back(integrate(piece, rung.start, rung.end()));
    before_piece_.emplace_back(before_piece_.back() + from_piece_.back());
    pieces_.push_back(piece);
  }
  from_piece_.emplace_back(KernelPowers::Zero());
  for (std::size_t i = pieces_.size(); i-- > 0;) from_piece_[i] += from_piece_[i + 1];
}

KernelPowers Kernel::integrate(const Piece& piece, double from, double to) const {
  KernelPowers sum = KernelPowers::Zero();
  for (const GaussNode& node : gauss_rule()) {
    const double g = piece(from + (to - from) * (1 + node.position) / 2);
    const double heavy = tail_index_ <= 2 ? std::pow(std::abs(g), tail_index_) : 0;
    sum += node.weight *
           KernelPowers{heavy, std::abs(g), g * g, g * g * g, g * g * g * g, std::abs(g * g * g)};
  }
  return sum * (to - from) / 2;
}

std::size_t Kernel::piece_at(double lag) const {
  return std::partition_point(
             pieces_.begin(), pieces_.end(),
             [&](const Piece& piece) { return piece.start + piece.width <= lag; }) -
         pieces_.begin();
}

KernelPowers Kernel::within(double lag) const {
  const std::size_t i = piece_at(lag);
  if (i == pieces_.size()) return before_piece_[i];
  return before_piece_[i] + integrate(pieces_[i], pieces_[i].start, std::max(0.0, lag));
}

KernelPowers Kernel::beyond(double lag) const {
  const std::size_t i = piece_at(lag);
  if (i == pieces_.size()) return KernelPowers::Zero();
  return from_piece_[i + 1] + integrate(pieces_[i], lag, pieces_[i].start + pieces_[i].width);
}

}  // namespace carmats
