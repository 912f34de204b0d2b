#pragma once

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "carmats/settings.hpp"

namespace carmats {

/// A tempering function q given by rows (r, q): constant below the first row, linear between
/// rows, and zero beyond the last. It is stored divided by `excess`, so that it never exceeds 1.
class TemperingTable {
 public:
  TemperingTable(const std::string& key, const Matrix& rows, double alpha);

  [[nodiscard]] const std::vector<double>& radii() const { return radii_; }
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  /// max(1, largest q): the factor that moves from q to the ray's weight.
  [[nodiscard]] double excess() const { return excess_; }

  [[nodiscard]] double operator()(double radius) const;
  /// The integral of r^(order-1-alpha) q(r) below and above a radius, for orders 0 to 4.
  [[nodiscard]] double below(int order, double radius) const;
  [[nodiscard]] double above(int order, double radius) const;

 private:
  [[nodiscard]] std::size_t segment_of(double radius) const;
  [[nodiscard]] double integral(int order, std::size_t segment, double from, double to) const;

  double alpha_;
  double excess_ = 1;
  std::vector<double> radii_;
  std::vector<double> values_;
  std::array<std::vector<double>, 5> below_row_;
  std::array<std::vector<double>, 5> above_row_;
};

/// Rows that follow `function` to 1e-6 relative, out to where its fourth moment has converged.
Matrix tabulate_tempering(const std::string& key, const std::function<double(double)>& function,
                          double alpha);

}  // namespace carmats
