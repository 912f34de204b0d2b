#include "theory/process_exponent.hpp"

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "theory/gauss_rule.hpp"

namespace carmats {
namespace {

constexpr double kKernelAccuracy = 1e-11;

/// The time that a kernel spends at each sign and log size.
///
/// ψ is smooth in log |g|, so within a bin of that axis a few Chebyshev moments carry any number
/// of quadrature nodes. The integral's cost then does not grow with the kernel's oscillations.
class KernelDistribution {
 public:
  using Bins = std::map<std::pair<bool, int>, chebyshev::Row>;

  KernelDistribution(const Kernel& kernel, double span, double power, double bin_width)
      : power_(power), bin_width_(bin_width) {
    double total = 0;
    for (const Kernel::Piece& piece : kernel.pieces()) {
      if (piece.start >= span) break;
      const double end = std::min(span, piece.start + piece.width);
      const double whole = roughest_integral(piece, piece.start, end);
      total += whole;
      add(piece, piece.start, end, whole, kKernelAccuracy * total, 0);
    }
  }

  [[nodiscard]] const Bins& bins() const { return bins_; }

 private:
  template <class Visit>
  static void for_each_node(const Kernel::Piece& piece, double from, double to, Visit visit) {
    for (const GaussNode& node : gauss_rule()) {
      visit(piece(from + (to - from) * (1 + node.position) / 2), node.weight * (to - from) / 2);
    }
  }

  /// |g|^power is as rough at a zero of g as ψ(u g) gets for any u.
  [[nodiscard]] double roughest_integral(const Kernel::Piece& piece, double from, double to) const {
    double sum = 0;
    for_each_node(piece, from, to,
                  [&](double g, double weight) { sum += weight * std::pow(std::abs(g), power_); });
    return sum;
  }

  void add(const Kernel::Piece& piece, double from, double to, double whole, double allowed,
           int depth) {
    const double middle = (from + to) / 2;
    const double left = roughest_integral(piece, from, middle);
    const double right = roughest_integral(piece, middle, to);
    // Where g is rounding noise, halving gains nothing.
    const double noise = 1e-14 * piece.coefficients.cwiseAbs().sum();
    const bool resolved = whole > (to - from) * std::pow(100 * noise, power_);
    if (std::abs(left + right - whole) > allowed && depth < 40 && resolved) {
      add(piece, from, middle, left, allowed, depth + 1);
      add(piece, middle, to, right, allowed, depth + 1);
      return;
    }
    for_each_node(piece, from, to, [&](double g, double weight) {
      if (std::abs(g) <= noise / 10) return;
      const double position = std::log(std::abs(g)) / bin_width_;
      const double bin = std::floor(position);
      bins_.try_emplace({g < 0, static_cast<int>(bin)}, chebyshev::Row::Zero()).first->second +=
          weight * chebyshev::basis(2 * (position - bin) - 1);
    });
  }

  double power_;
  double bin_width_;
  Bins bins_;
};

double roughest_power(const Driver& driver) { return std::min(driver.alpha, 0.9); }

}  // namespace

double ProcessExponent::needed_reach(const Driver& driver) {
  return std::max(1e-280, std::pow(kKernelAccuracy, 1 / roughest_power(driver)));
}

ProcessExponent::ProcessExponent(const ExactProcess& process, std::size_t output, double time) {
  const Driver& driver = process.model().driver;
  if (driver.is_tabulated()) {
    throw AccuracyError(
        "the density, CDF and quantiles are not available for a tempering table, only the "
        "cumulants, autocovariance and spectrum");
  }
  if (driver.alpha < 0.04 && !process.model().system.is_driver()) {
    throw AccuracyError("the law of a CARMA process cannot be computed to 1e-6 for alpha < 0.04");
  }
  // Near alpha = 1 the mean would swamp the exponent; at small alpha, taking it out would.
  const bool compensated = driver.alpha >= 1 || (driver.alpha > 0.9 && driver.tail_index() > 1.01);
  centre_ =
      compensated ? process.cumulants(output, time)[0] : process.deterministic_part(output, time);

  const double bin_width = std::min(1.0, 2 / driver.p);
  for (std::size_t index = 0; index < driver.rays.size(); ++index) {
    const DriverRay& ray = driver.rays[index];
    const KernelDistribution distribution(process.kernel(output, index), process.span(time),
                                          roughest_power(driver), bin_width);
    for (const TemperingPart& part : ray.parts) {
      UnitExponent& exponent =
          exponents_by_shape_
              .try_emplace(part.shape, driver.alpha, driver.p, part.shape, compensated)
              .first->second;
      const double factor =
          ray.weight * part.probability * std::exp(-driver.alpha * part.log_scale);
      for (const auto& [bin, moments] : distribution.bins()) {
        for (int j = 0; j < chebyshev::kNodes; ++j) {
          const double log_size = (bin.second + (1 + chebyshev::node(j)) / 2) * bin_width;
          terms_.push_back({log_size + part.log_scale,
                            factor * chebyshev::fit().row(j).dot(moments), bin.first, &exponent});
        }
      }
    }
  }
}

std::complex<double> ProcessExponent::operator()(double u) {
  const double log_u = std::log(u);
  std::complex<double> sum = 0;
  for (const Term& term : terms_) {
    const std::complex<double> value = (*term.exponent)(log_u + term.log_size);
    sum += term.weight * (term.negative ? std::conj(value) : value);
  }
  return sum;
}

}  // namespace carmats
