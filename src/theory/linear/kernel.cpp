#include "theory/linear/kernel.hpp"

#include <algorithm>
#include <boost/math/tools/minima.hpp>
#include <cmath>

#include "support/phase.hpp"
#include "theory/numerics/simd/arrays.hpp"

namespace carmats {

namespace {

AtGaussNodes at_gauss_nodes(const Kernel::Piece& piece, double from, double to) {
  AtGaussNodes values = ((from - piece.start + (to - piece.start)) / piece.width - 1) +
                        (to - from) / piece.width * gauss_columns().positions;
  sum_chebyshev(entries_of(piece.coefficients), entries_of(values));
  return values;
}

/// ∫ |g|^power over a panel.
double panel_integral(const AtGaussNodes& g, double length, double power) {
  AtGaussNodes powers = g;
  take_logarithms(entries_of(powers));
  powers *= power;
  take_exponentials(entries_of(powers));
  return length / 2 * (g == 0).select(0, gauss_columns().weights * powers).sum();
}

Eigen::RowVectorXd entry_weights(const Eigen::RowVectorXd& output,
                                 const std::vector<double>& direction) {
  const Eigen::Index states = output.size();
  return Eigen::RowVectorXd::NullaryExpr(states * std::ssize(direction), [&](Eigen::Index i) {
    return output[i % states] * direction[i / states];
  });
}

/// What is left when the terms cancel to rounding is no part of the kernel.
double rounding_of(const Rung& rung, const Eigen::RowVectorXd& weights) {
  double sum = 0;
  for (Eigen::Index row = 0; row < weights.size(); ++row)
    sum += std::abs(weights[row]) * rung.coefficients.row(row).cwiseAbs().sum();
  return 1e-13 * sum;
}

Kernel::Piece weighted_piece(const Rung& rung, const Eigen::RowVectorXd& weights, double rounding) {
  pulse();
  Kernel::Piece piece{rung.start, rung.width, chebyshev::Row::Zero()};
  for (Eigen::Index row = 0; row < weights.size(); ++row)
    piece.coefficients += weights[row] * rung.coefficients.row(row);
  if (piece.coefficients.cwiseAbs().sum() < rounding) piece.coefficients.setZero();
  return piece;
}

}  // namespace

double Kernel::Piece::absolute_integral(double from, double to, double power) const {
  return panel_integral(at_gauss_nodes(*this, from, to), to - from, power);
}

void Kernel::Piece::for_each_panel(double from, double to, double power, double allowed,
                                   const PanelVisit& visit) const {
  const double middle = (from + to) / 2;
  // Where g is rounding noise, halving gains nothing.
  const double noise = 1e-14 * coefficients.cwiseAbs().sum();
  const bool keeps_away_from_zero =
      2.5 * coefficients.tail(chebyshev::kNodes - 1).cwiseAbs().sum() <
      2 * std::abs(coefficients[0]);
  const AtGaussNodes g = at_gauss_nodes(*this, from, to);
  if (!keeps_away_from_zero && to - from > 1e-12 * width) {
    const double whole = panel_integral(g, to - from, power);
    const double halves =
        absolute_integral(from, middle, power) + absolute_integral(middle, to, power);
    if (std::abs(halves - whole) > allowed && whole > (to - from) * std::pow(100 * noise, power)) {
      for_each_panel(from, middle, power, allowed, visit);
      for_each_panel(middle, to, power, allowed, visit);
      return;
    }
  }
  pulse();
  const AtGaussNodes times = (to - from) / 2 * gauss_columns().weights;
  if (g.abs().minCoeff() > noise / 10) return visit(g, times);
  visit((g.abs() > noise / 10).select(g, 0), (g.abs() > noise / 10).select(times, 0));
}

Kernel::Piece Kernel::piece_of(const Rung& rung, const Eigen::RowVectorXd& output,
                               const std::vector<double>& direction) {
  const Eigen::RowVectorXd weights = entry_weights(output, direction);
  return weighted_piece(rung, weights, rounding_of(rung, weights));
}

Kernel::Kernel(const std::vector<Rung>& ladder, const Eigen::RowVectorXd& output,
               const std::vector<double>& direction, double tail_index)
    : tail_index_(tail_index) {
  const Eigen::RowVectorXd weights = entry_weights(output, direction);
  pieces_.reserve(ladder.size());
  for (auto* sums : {&before_piece_, &from_piece_}) sums->reserve(ladder.size() + 1);
  before_piece_.emplace_back(KernelPowers::Zero());
  for (const Rung& rung : ladder) {
    const double rounding = rounding_of(rung, weights);
    const Piece piece = weighted_piece(rung, weights, rounding);
    static const Eigen::Matrix<double, 17, chebyshev::kNodes> kEvenPoints = [] {
      Eigen::Matrix<double, 17, chebyshev::kNodes> bases;
      for (int i = 0; i < bases.rows(); ++i) bases.row(i) = chebyshev::basis(i / 8.0 - 1);
      return bases;
    }();
    for (const double value :
         Eigen::Matrix<double, 17, 1>(kEvenPoints.lazyProduct(piece.coefficients.transpose()))) {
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
  const AtGaussNodes g = at_gauss_nodes(piece, from, to);
  const AtGaussNodes weights = (to - from) / 2 * gauss_columns().weights;
  const AtGaussNodes squares = weights * g * g;
  return KernelPowers{tail_index_ <= 2 ? panel_integral(g, to - from, tail_index_) : 0,
                      (weights * g.abs()).sum(),
                      squares.sum(),
                      (squares * g).sum(),
                      (squares * g * g).sum(),
                      (squares * g.abs()).sum()};
}

double Kernel::highest(int sign, double span) const {
  constexpr int kParts = 4;
  double best = 0;
  for (const Piece& piece : pieces_) {
    if (piece.coefficients.cwiseAbs().sum() <= best) continue;
    const double width = std::min(piece.width, span - piece.start) / kParts;
    // |T_k'| is at most k², so where the first term outweighs the rest g is monotone.
    double slopes = 0;
    for (int k = 2; k < chebyshev::kNodes; ++k) slopes += k * k * std::abs(piece.coefficients[k]);
    for (int part = 0; width > 0 && part < kParts; ++part) {
      const auto depth = [&](double x) { return -sign * piece(piece.start + width * (part + x)); };
      best = std::max({best, -depth(0), -depth(1)});
      if (slopes >= std::abs(piece.coefficients[1]))
        best = std::max(best, -boost::math::tools::brent_find_minima(depth, 0.0, 1.0, 26).second);
    }
  }
  return best;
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
