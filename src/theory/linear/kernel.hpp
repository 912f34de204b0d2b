#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "theory/linear/ladder.hpp"
#include "theory/numerics/chebyshev.hpp"
#include "theory/numerics/gauss_nodes.hpp"

namespace carmats {

/// Integrals of g², g³ and g⁴ at their exponents, and of three powers of |g|.
using KernelPowers = Eigen::Array<double, 6, 1>;
inline constexpr int kAbsoluteHeavy = 0;  ///< |g|^(the driver's tail index)
inline constexpr int kAbsoluteFirst = 1;
inline constexpr int kAbsoluteThird = 5;

/// Takes the values of g at the Gauss nodes of a panel of lags, and the time that each stands for.
using PanelVisit = std::function<void(const AtGaussNodes& g, const AtGaussNodes& times)>;

/// g(s) = output · e^(As) B · direction, as the polynomials of a ladder; zero beyond it.
class Kernel {
 public:
  struct Piece {
    double start;
    double width;
    chebyshev::Row coefficients;

    [[nodiscard]] double operator()(double lag) const {
      return coefficients.dot(chebyshev::basis(2 * (lag - start) / width - 1));
    }
    /// Panels from `from` to `to`, shorter around the zeros of g, until ∫ |g|^power is within
    /// `allowed`. A node where g is lost in rounding has a g and a time of 0.
    void for_each_panel(double from, double to, double power, double allowed,
                        const PanelVisit& visit) const;
    [[nodiscard]] double absolute_integral(double from, double to, double power) const;
  };

  static Piece piece_of(const Rung& rung, const Eigen::RowVectorXd& output,
                        const std::vector<double>& direction);

  Kernel(const std::vector<Rung>& ladder, const Eigen::RowVectorXd& output,
         const std::vector<double>& direction, double tail_index);

  [[nodiscard]] const std::vector<Piece>& pieces() const { return pieces_; }
  [[nodiscard]] double largest() const { return largest_; }  ///< max |g|
  /// The largest sign · g(s) for s up to `span`; at least 0.
  [[nodiscard]] double highest(int sign, double span) const;
  [[nodiscard]] bool has_positive() const { return has_positive_; }
  [[nodiscard]] bool has_negative() const { return has_negative_; }

  /// Over the lags up to, and from, a given one.
  [[nodiscard]] KernelPowers within(double lag) const;
  [[nodiscard]] KernelPowers beyond(double lag) const;

 private:
  [[nodiscard]] std::size_t piece_at(double lag) const;
  [[nodiscard]] KernelPowers integrate(const Piece& piece, double from, double to) const;

  double tail_index_;
  double largest_ = 0;
  bool has_positive_ = false;
  bool has_negative_ = false;
  std::vector<Piece> pieces_;
  std::vector<KernelPowers> before_piece_;
  std::vector<KernelPowers> from_piece_;
};

}  // namespace carmats
