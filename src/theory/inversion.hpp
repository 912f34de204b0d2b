#pragma once

#include <array>
#include <complex>
#include <functional>
#include <vector>

#include "theory/gauss_rule.hpp"

namespace carmats {

/// The density and the CDF from log φ(u), by Filon's method.
///
/// On panels that double in width, φ(u) and φ(u)/u are Legendre series, whose products with
/// e^(-iux) integrate in closed form. A far tail therefore costs no more than the centre.
class FourierInversion {
 public:
  using Exponent = std::function<std::complex<double>(double)>;

  /// `scale` is a rough spread of the law. Throws AccuracyError.
  FourierInversion(const Exponent& exponent, double scale);

  [[nodiscard]] double cdf(double x) const;
  [[nodiscard]] double pdf(double x) const;
  /// Estimates of the absolute errors, and a bound on the density.
  [[nodiscard]] double cdf_error() const { return cdf_error_; }
  [[nodiscard]] double pdf_error() const { return pdf_error_; }
  [[nodiscard]] double pdf_bound() const { return pdf_bound_; }

 private:
  using Series = std::array<std::complex<double>, kGaussNodes>;

  struct Panel {
    double middle;
    double half_width;
    double phase_slope;  ///< Taken out of φ, so that what is left is smooth.
    Series for_cdf;
    Series for_pdf;
  };

  /// Returns |φ| near the panel's end.
  double add_panel(const Exponent& exponent, double from, double to, int depth);
  [[nodiscard]] std::complex<double> transform(Series Panel::*series, double x) const;

  double lowest_frequency_;
  double cdf_error_ = 0;
  double pdf_error_ = 0;
  double pdf_bound_ = 0;
  std::vector<Panel> panels_;
};

}  // namespace carmats
