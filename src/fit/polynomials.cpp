#include "fit/polynomials.hpp"

#include <cmath>

#include <utility>
#include "model/roots.hpp"

namespace carmats {

Monic times(const Monic& left, const Monic& right) {
  Monic product(left.size() + right.size());
  std::copy(left.begin(), left.end(), product.begin());
  for (std::size_t j = 0; j < right.size(); ++j) {
    product[j] += right[j];
    for (std::size_t i = 0; i < left.size(); ++i) product[i + j + 1] += left[i] * right[j];
  }
  return product;
}

Monic from_routh(const Eigen::VectorXd& log_c) {
  Monic before;
  Monic current;
  for (const double log : log_c) {
    Monic next = current;
    next.push_back(0);
    next[current.empty() ? 0 : 1] += std::exp(log);
    for (std::size_t i = 0; i < before.size(); ++i) next[i + 2] += std::exp(log) * before[i];
    before = std::exchange(current, next);
  }
  return current;
}

// The rows of Routh's table, each scaled to begin with 1.
Eigen::VectorXd to_routh(const Monic& polynomial) {
  const std::size_t degree = polynomial.size();
  std::vector<double> upper(degree + 2);
  std::vector<double> lower(degree + 2);
  upper[0] = 1;
  for (std::size_t i = 0; i < degree; ++i)
    (i % 2 == 0 ? lower : upper)[(i + 1) / 2] = polynomial[i];
  Eigen::VectorXd log_c(degree);
  for (double& log : log_c) {
    const double lead = lower[0];
    log = std::log(lead);
    std::vector<double> next(degree + 2);
    for (double& entry : lower) entry /= lead;
    for (std::size_t i = 0; i <= degree; ++i) next[i] = upper[i + 1] - lower[i + 1];
    upper = std::exchange(lower, next);
  }
  return log_c;
}

std::vector<double> as_ma(const Monic& polynomial) {
  std::vector<double> ma(polynomial.rbegin(), polynomial.rend());
  ma.push_back(1);
  return ma;
}

Monic from_ma(const std::vector<double>& ma) { return {ma.rbegin() + 1, ma.rend()}; }

std::vector<std::vector<double>> mirror_images(const std::vector<double>& ma) {
  if (ma.size() == 1) return {ma};
  std::vector<Monic> images{{}};
  for (const std::complex<double> zero : eigenvalues(companion_matrix(from_ma(ma)))) {
    if (zero.imag() < 0) continue;
    const std::vector<Monic> shorter = std::exchange(images, {});
    for (const double sign : {-1, 1}) {
      const Monic factor = zero.imag() == 0 ? Monic{sign * zero.real()}
                                            : Monic{2 * sign * zero.real(), std::norm(zero)};
      for (const Monic& image : shorter) images.push_back(times(image, factor));
    }
  }
  for (Monic& image : images) image = as_ma(image);
  images[0] = ma;
  return images;
}

}  // namespace carmats
