#include "theory/filter/kalman.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <unordered_map>
#include <utility>

#include "support/limits.hpp"
#include "theory/linear/flow_table.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;

/// Square matrices by columns, on the stack. An order of 0 is one that only the run knows.
template <int kOrder>
struct SmallAlgebra {
  static constexpr int kMost = kOrder > 0 ? kOrder : static_cast<int>(limits::kFilterOrder);
  using Vector = std::array<double, kMost>;
  using Square = std::array<double, std::size_t{kMost} * kMost>;

  [[nodiscard]] int order() const { return kOrder > 0 ? kOrder : given_order; }

  [[nodiscard]] Vector times(const double* matrix, const double* vector) const {
    Vector product{};
    for (int i = 0; i < order(); ++i) {
      product[i] = matrix[i] * vector[0];
      for (int j = 1; j < order(); ++j) product[i] += matrix[i + j * order()] * vector[j];
    }
    return product;
  }

  [[nodiscard]] double dot(const double* left, const double* right) const {
    double sum = left[0] * right[0];
    for (int i = 1; i < order(); ++i) sum += left[i] * right[i];
    return sum;
  }

  /// left · rightᵀ
  [[nodiscard]] Square times_transpose(const double* left, const double* right) const {
    Square product{};
    for (int i = 0; i < order(); ++i) {
      for (int j = 0; j < order(); ++j) {
        double& sum = product[i + j * order()] = left[i] * right[j];
        for (int k = 1; k < order(); ++k) sum += left[i + k * order()] * right[j + k * order()];
      }
    }
    return product;
  }

  int given_order;
};

/// e^(At) - I = Σ (real · Re + imaginary · Im) (e^(root t) - 1), with one root of each pair.
struct Mode {
  std::complex<double> root;
  MatrixXd real;
  MatrixXd imaginary;
};

/// By Sylvester's formula. Empty if roots are so close that their terms would cancel.
std::vector<Mode> separate_modes(const MatrixXd& a, const ComplexList& roots) {
  const MatrixXd identity = MatrixXd::Identity(a.rows(), a.rows());
  std::vector<Mode> modes;
  for (const std::complex<double>& root : roots) {
    if (root.imag() < 0) continue;
    Mode mode{root, identity * (root.imag() > 0 ? 2 : 1), 0 * identity};
    for (const std::complex<double>& other : roots) {
      if (&other == &root) continue;
      const std::complex<double> factor = 1.0 / (root - other);
      const MatrixXd real = a * factor.real() - identity * (other * factor).real();
      const MatrixXd imaginary = a * factor.imag() - identity * (other * factor).imag();
      mode = {root, mode.real.lazyProduct(real) + mode.imaginary.lazyProduct(imaginary),
              mode.imaginary.lazyProduct(real) - mode.real.lazyProduct(imaginary)};
    }
    const bool is_stiff = std::abs(root) > 1e8 * std::abs(roots[0]);
    if (is_stiff || !(mode.real.norm() + mode.imaginary.norm() < 1e4)) return {};
    modes.push_back(mode);
  }
  return modes;
}

/// With E = e^(At) - I, the noise of a gap has the covariance -(E P + P Eᵀ + E P Eᵀ).
template <int kOrder>
void flow_by_modes(SmallAlgebra<kOrder> algebra, const std::vector<Mode>& modes, double gap,
                   const double* stationary, double* transition, double* covariance) {
  const int order = algebra.order();
  typename SmallAlgebra<kOrder>::Square change{};
  for (const Mode& mode : modes) {
    const double decay = mode.root.real() * gap;
    double real = decay < -40 ? -1 : decay < -0.5 ? std::exp(decay) - 1 : std::expm1(decay);
    double imaginary = 0;
    if (const double half = mode.root.imag() * gap / 2; half != 0 && real != -1) {
      imaginary = (1 + real) * 2 * std::sin(half) * std::cos(half);
      real -= (1 + real) * 2 * std::sin(half) * std::sin(half);
    }
    for (int i = 0; i < order * order; ++i)
      change[i] += real * mode.real(i) + imaginary * mode.imaginary(i);
  }
  const auto half = algebra.times_transpose(change.data(), stationary);
  const auto whole = algebra.times_transpose(half.data(), change.data());
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j < order; ++j) {
      transition[i + j * order] = change[i + j * order] + (i == j ? 1 : 0);
      covariance[i + j * order] =
          -(half[i + j * order] + half[j + i * order] + whole[i + j * order]);
    }
  }
}

/// Sets the transitions, and returns the covariances that go with them.
template <int kOrder>
MatrixXd find_flows(SmallAlgebra<kOrder> algebra, const StateSpace& system,
                    const Sampling& sampling, Kalman& filter) {
  const std::vector<double>& gaps = sampling.gaps;
  const MatrixXd& a = filter.dynamics.a();
  filter.transitions.setZero(a.size(), static_cast<Index>(gaps.size()));
  MatrixXd covariances(a.size(), filter.transitions.cols());
  covariances.col(0) = filter.stationary.reshaped();
  if (filter.is_of_driver) {
    const Index later = covariances.cols() - 1;
    filter.transitions.rightCols(later).setConstant(sampling.is_independent ? 0 : 1);
    covariances.rightCols(later) = as_vector(gaps).tail(later).transpose();
    return covariances;
  }
  const std::vector<Mode> modes = separate_modes(a, system.modes.roots);
  // Over a gap that is short against the roots, a smooth process gains too little variance to
  // survive that difference.
  const auto smoothness =
      static_cast<double>(a.rows()) - 1 -
      static_cast<double>(std::ranges::count_if(system.c[0], [](double b) { return b != 0; }));
  const double shortest = smoothness < 0 ? 0
                                         : std::pow(1e-6, 1 / (2 * smoothness + 2)) /
                                               std::abs(system.modes.roots.back());
  FlowTable flows(filter.dynamics, MatrixXd::Ones(1, 1));
  for (Index kind = 1; kind < covariances.cols(); ++kind) {
    if (!modes.empty() && gaps[kind] >= shortest) {
      flow_by_modes(algebra, modes, gaps[kind], filter.stationary.data(),
                    &filter.transitions(0, kind), &covariances(0, kind));
      continue;
    }
    const Flow& flow = flows(gaps[kind]);
    filter.transitions.col(kind) = flow.transition.reshaped();
    covariances.col(kind) = flow.covariance.reshaped();
  }
  return covariances;
}

template <int kOrder>
void run_filter(const StateSpace& system, const Sampling& sampling, const MatrixXd& series,
                const Eigen::VectorXd& noise, const Kalman::Stream& stream, Kalman& filter) {
  using Algebra = SmallAlgebra<kOrder>;
  const Algebra algebra{static_cast<int>(system.a.size())};
  const int order = algebra.order();
  const MatrixXd covariances = find_flows(algebra, system, sampling, filter);
  typename Algebra::Vector output{};
  std::copy_n(filter.dynamics.c().data(), order, output.begin());
  typename Algebra::Square error{};
  typename Algebra::Vector gain{};
  double variance = 0;
  bool is_steady = false;
  for (Index k = 0, held = 0; k < series.cols(); ++k) {
    const std::uint32_t kind = sampling.kind_of[k];
    const double* transition = &filter.transitions(0, kind);
    const bool repeats =
        k > 0 && kind == sampling.kind_of[k - 1] && (noise.size() == 0 || noise(k) == noise(k - 1));
    if (!is_steady || !repeats) {
      const auto half = algebra.times_transpose(transition, error.data());
      error = algebra.times_transpose(half.data(), transition);
      for (int i = 0; i < order * order; ++i) error[i] += covariances(i, kind);
      const auto shared = algebra.times(error.data(), output.data());
      const double before = std::exchange(
          variance, algebra.dot(output.data(), shared.data()) + (noise.size() > 0 ? noise(k) : 0));
      const double precision = 1 / variance;
      for (int i = 0; i < order; ++i) {
        gain[i] = shared[i] * precision;
        for (int j = 0; j <= i; ++j)
          error[j + i * order] = error[i + j * order] -= gain[i] * shared[j];
      }
      is_steady = repeats && std::abs(variance - before) < 1e-15 * variance;
    }
    filter.variances(held) = variance;
    for (int i = 0; i < order; ++i) filter.gains(i, held) = gain[i];
    for (Index row = 0; row < series.rows(); ++row) {
      double* state = &filter.state(0, row);
      const auto expected = algebra.times(transition, state);
      const double surprise = series(row, k) - algebra.dot(output.data(), expected.data());
      filter.innovations(row, held) = surprise;
      // The tiny term keeps a state that decays from turning subnormal, which is slow.
      for (int i = 0; i < order; ++i) state[i] = (expected[i] + 1e-200) + gain[i] * surprise;
    }
    if ((++held == filter.variances.size() || k + 1 == series.cols()) && stream)
      stream(filter, std::exchange(held, 0));
  }
  filter.error.resize(order, order);
  std::copy_n(error.begin(), order * order, filter.error.data());
}

}  // namespace

Sampling::Sampling(std::span<const double> times) : gaps{kInfinity}, kind_of{0} {
  // Gaps that agree to 28 bits differ only by the rounding of their times.
  std::unordered_map<std::uint64_t, std::uint32_t> kinds;
  for (std::size_t k = 1; k < times.size(); ++k) {
    const double gap = times[k] - times[k - 1];
    const auto [entry, is_new] =
        kinds.try_emplace((std::bit_cast<std::uint64_t>(gap) + (1U << 23)) >> 24, gaps.size());
    if (is_new) gaps.push_back(gap);
    kind_of.push_back(entry->second);
  }
}

Sampling Sampling::of_independent(std::size_t count) {
  Sampling sampling(std::array{0.0, 1.0});
  sampling.kind_of.assign(count, 1);
  sampling.is_independent = true;
  return sampling;
}

std::pair<double, double> Kalman::forecast(const Sampling& sampling, double ahead) const {
  if (sampling.is_independent) return {0, 1};
  const Flow flow = dynamics.flow(ahead, MatrixXd::Ones(1, 1));
  const Eigen::RowVectorXd row = dynamics.c().lazyProduct(flow.transition);
  return {row.dot(state.col(0)),
          row.lazyProduct(error).dot(row) +
              dynamics.c().lazyProduct(flow.covariance).cwiseProduct(dynamics.c()).sum()};
}

Kalman::Kalman(const StateSpace& system, const Sampling& sampling, const MatrixXd& series,
               const Eigen::VectorXd& noise, const Stream& stream)
    : is_of_driver(system.is_driver()),
      dynamics(system),
      stationary(dynamics.flow(is_of_driver ? 1 : kInfinity, MatrixXd::Ones(1, 1)).covariance),
      innovations(series.rows(), stream ? 512 : series.cols()),
      variances(innovations.cols()),
      gains(stationary.rows(), innovations.cols()),
      state(MatrixXd::Zero(stationary.rows(), series.rows())) {
  constexpr std::array kRoutes{run_filter<0>, run_filter<1>, run_filter<2>, run_filter<3>};
  kRoutes.at(system.a.size() < kRoutes.size() ? system.a.size() : 0)(system, sampling, series,
                                                                     noise, stream, *this);
}

}  // namespace carmats
