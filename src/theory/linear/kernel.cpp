#include "theory/linear/kernel.hpp"

#include <algorithm>
#include <boost/math/tools/minima.hpp>
#include <cmath>

#include "support/phase.hpp"
#include "theory/numerics/gauss_rule.hpp"

namespace carmats {

namespace {

using NodeValues = Eigen::Array<double, kGaussNodes, 1>;

const NodeValues& gauss_column(double GaussNode::*member) {
  static const auto column = [](double GaussNode::*own) {
    return NodeValues(
        NodeValues::NullaryExpr([=](Eigen::Index j) { return gauss_rule()[j].*own; }));
  };
  static const NodeValues positions = column(&GaussNode::position);
  static const NodeValues weights = column(&GaussNode::weight);
  return member == &GaussNode::position ? positions : weights;
}

static_assert(chebyshev::kNodes % 2 == 0);

/// By Clenshaw's recurrence, for all nodes at once.
NodeValues at_gauss_nodes(const Kernel::Piece& piece, double from, double to) {
  const NodeValues twice = 2 * ((from - piece.start + (to - piece.start)) / piece.width - 1) +
                           2 * (to - from) / piece.width * gauss_column(&GaussNode::position);
  NodeValues later = NodeValues::Zero();
  NodeValues value = NodeValues::Constant(piece.coefficients[chebyshev::kNodes - 1]);
  for (int k = chebyshev::kNodes - 2; k > 0; k -= 2) {
    later = piece.coefficients[k] + twice * value - later;
    value = piece.coefficients[k - 1] + twice * later - value;
  }
  return piece.coefficients[0] + twice / 2 * value - later;
}

NodeValues absolute_power(const NodeValues& values, double power) {
  return (values == 0).select(0, (power * values.abs().max(1e-300).log()).exp());
}

Eigen::RowVectorXd entry_weights(const Eigen::RowVectorXd& output,
                                 const std::vector<double>& direction) {
  const Eigen::MatrixXd products = output.transpose() * as_vector(direction).transpose();
  return Eigen::Map<const Eigen::RowVectorXd>(products.data(), products.size());
}

/// What is left when the terms cancel to rounding is no part of the kernel.
double rounding_of(const Rung& rung, const Eigen::RowVectorXd& weights) {
  return 1e-13 * weights.cwiseAbs().lazyProduct(rung.coefficients.cwiseAbs()).sum();
}

}  // namespace

double Kernel::Piece::absolute_integral(double from, double to, double power) const {
  return (to - from) / 2 *
         (gauss_column(&GaussNode::weight) * absolute_power(at_gauss_nodes(*this, from, to), power))
             .sum();
}

void Kernel::Piece::for_each_node(double from, double to, double power, double allowed,
                                  const std::function<void(double, double)>& visit) const {
  pulse();
  const double middle = (from + to) / 2;
  // Where g is rounding noise, halving gains nothing.
  const double noise = 1e-14 * coefficients.cwiseAbs().sum();
  const bool keeps_away_from_zero =
      2.5 * coefficients.tail(chebyshev::kNodes - 1).cwiseAbs().sum() <
      2 * std::abs(coefficients[0]);
  if (!keeps_away_from_zero && to - from > 1e-12 * width) {
    const double whole = absolute_integral(from, to, power);
    const double halves =
        absolute_integral(from, middle, power) + absolute_integral(middle, to, power);
    if (std::abs(halves - whole) > allowed && whole > (to - from) * std::pow(100 * noise, power)) {
      for_each_node(from, middle, power, allowed, visit);
      for_each_node(middle, to, power, allowed, visit);
      return;
    }
  }
  const NodeValues values = at_gauss_nodes(*this, from, to);
  for (int j = 0; j < kGaussNodes; ++j) {
    if (std::abs(values(j)) > noise / 10)
      visit(values(j), gauss_rule()[j].weight * (to - from) / 2);
  }
}

Kernel::Piece Kernel::piece_of(const Rung& rung, const Eigen::RowVectorXd& output,
                               const std::vector<double>& direction) {
  pulse();
  const Eigen::RowVectorXd weights = entry_weights(output, direction);
  Piece piece{rung.start, rung.width, weights.lazyProduct(rung.coefficients)};
  if (piece.coefficients.cwiseAbs().sum() < rounding_of(rung, weights))
    piece.coefficients.setZero();
  return piece;
}

Kernel::Kernel(const std::vector<Rung>& ladder, const Eigen::RowVectorXd& output,
               const std::vector<double>& direction, double tail_index)
    : tail_index_(tail_index) {
  const Eigen::RowVectorXd weights = entry_weights(output, direction);
  before_piece_.emplace_back(KernelPowers::Zero());
  for (const Rung& rung : ladder) {
    const Piece piece = piece_of(rung, output, direction);
    const double rounding = rounding_of(rung, weights);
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
  const NodeValues g = at_gauss_nodes(piece, from, to);
  const NodeValues weights = (to - from) / 2 * gauss_column(&GaussNode::weight);
  const NodeValues squares = weights * g * g;
  return KernelPowers{tail_index_ <= 2 ? (weights * absolute_power(g, tail_index_)).sum() : 0,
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
    for (int part = 0; width > 0 && part < kParts; ++part) {
      const auto depth = [&](double x) { return -sign * piece(piece.start + width * (part + x)); };
      best = std::max({best, -depth(0), -depth(1),
                       -boost::math::tools::brent_find_minima(depth, 0.0, 1.0, 26).second});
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
