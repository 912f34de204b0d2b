#include "fit/gaussian_step.hpp"

#include <fmt/format.h>

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "carmats/error.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

constexpr double kTwoPi = 2 * std::numbers::pi;

/// A running product spares a logarithm for each value.
double sum_of_logs(std::span<const double> values) {
  const double unit = 1 / values.back();
  double sum = -static_cast<double>(values.size()) * std::log(unit);
  double product = 1;
  for (const double value : values) {
    if (!(value > 0)) return kNaN;
    product *= value * unit;
    if (product < 1e-100 || product > 1e100) [[unlikely]] {
      sum += std::log(product);
      product = 1;
    }
  }
  return sum + std::log(product);
}

VectorXd normal_terms(const FitProblem& problem, const SecondOrder& model) {
  VectorXd terms(problem.size());
  Index done = 0;
  filter_of(problem, model, residuals_of(problem, model), [&](const Kalman& filter, Index times) {
    const Eigen::ArrayXd variances = model.variance * filter.variances.head(times);
    const Eigen::ArrayXd errors = filter.innovations.row(0).head(times).transpose();
    terms.segment(done, times) = -((kTwoPi * variances).log() + errors.square() / variances) / 2;
    done += times;
  });
  if (problem.weights.size() > 0) terms.array() *= problem.weights.array();
  return terms;
}

}  // namespace

VectorXd relative_noise(const Sample& sample, const SecondOrder& model) {
  VectorXd noise;
  if (!sample.errors.empty()) noise = as_vector(sample.errors).cwiseAbs2();
  if (model.noise > 0 && noise.size() == 0) noise.setZero(static_cast<Index>(sample.size()));
  return (noise.array() + model.noise * model.noise) / model.variance;
}

Kalman filter_of(const FitProblem& problem, const SecondOrder& model, const Eigen::MatrixXd& series,
                 const Kalman::Stream& stream) {
  return {scalar_system(model.ar, model.ma), problem.sampling, series,
          relative_noise(problem.sample, model), stream};
}

double level_of(const FitProblem& problem, const SecondOrder& model, const Sample& sample,
                std::size_t row, double later) {
  double level = problem.centre;
  for (Index free = 0; const Regressor& regressor : problem.regressors) {
    const std::optional<double> fixed = problem.fixed(regressor.name);
    level +=
        (fixed ? *fixed * regressor.unit : model.slopes(free++)) * regressor.at(sample, row, later);
  }
  return level;
}

Eigen::RowVectorXd residuals_of(const FitProblem& problem, const SecondOrder& model) {
  Eigen::RowVectorXd left = problem.design.row(0);
  for (Index i = 0; i < model.slopes.size(); ++i)
    left -= model.slopes(i) * problem.design.row(i + 1);
  return left;
}

double profile_likelihood(const FitProblem& problem, SecondOrder& model, bool scales) {
  const Index count = problem.design.rows() - 1;
  Eigen::MatrixXd products = Eigen::MatrixXd::Zero(count + 1, count + 1);  // Its lower half.
  const bool is_weighted = problem.weights.size() > 0;
  double logs = 0;
  Index done = 0;
  Eigen::RowVectorXd precisions;
  filter_of(problem, model, problem.design, [&](const Kalman& filter, Index times) {
    precisions = filter.variances.head(times).cwiseInverse();
    if (is_weighted) {
      const auto weights = problem.weights.segment(std::exchange(done, done + times), times);
      logs += weights.dot(filter.variances.head(times).array().log().matrix());
      precisions.array() *= weights.transpose().array();
    } else {
      logs += sum_of_logs({filter.variances.data(), static_cast<std::size_t>(times)});
    }
    for (Index i = 0; i <= count; ++i) {
      const auto weighted = filter.innovations.row(i).head(times).cwiseProduct(precisions);
      for (Index j = 0; j <= i; ++j)
        products(i, j) += weighted.dot(filter.innovations.row(j).head(times));
    }
  });
  const VectorXd shared = products.col(0).tail(count);
  model.slopes = shared;
  if (count > 0) {
    model.slopes =
        Eigen::LDLT<Eigen::MatrixXd>(products.bottomRightCorner(count, count)).solve(shared);
  }
  const double squares = products(0, 0) - shared.dot(model.slopes);
  const double size = is_weighted ? problem.weights.sum() : static_cast<double>(problem.size());
  if (scales) model.variance = squares / size;
  return -(size * std::log(kTwoPi * model.variance) + logs + squares / model.variance) / 2;
}

bool GaussianStep::Polynomial::is_plain() const {
  return std::ranges::none_of(fixed, [](const auto& value) { return value.has_value(); });
}

Monic GaussianStep::Polynomial::at(const VectorXd& x) const {
  if (is_plain()) return from_routh(x);
  Monic polynomial;
  for (Index i = 0; i < x.size(); ++i) polynomial.push_back(fixed[i].value_or(std::exp(x(i))));
  return polynomial;
}

VectorXd GaussianStep::Polynomial::coordinates(const Monic& polynomial) const {
  return is_plain() ? to_routh(polynomial) : as_vector(polynomial).array().log().matrix();
}

void GaussianStep::Polynomial::bound(double slowest, double fastest, Index first,
                                     Objective& box) const {
  for (Index i = 0; i < std::ssize(fixed); ++i) {
    box.lower(first + i) = fixed[i] ? 0 : rates(i) * std::log(slowest);
    box.upper(first + i) = fixed[i] ? 0 : rates(i) * std::log(fastest);
  }
}

GaussianStep::GaussianStep(const FitProblem& problem, Order order, bool constrained)
    : problem_(&problem), order_(order) {
  const auto fixed = [&](const char* key, std::size_t index) {
    return constrained ? problem.fixed(fmt::format("{}[{}]", key, index)) : std::nullopt;
  };
  leading_ = fixed("ma", order.q).value_or(1);
  if (leading_ == 0) throw InputError("ma", "its last number is 0", "Lower the order");
  for (std::size_t i = 0; i < order.p; ++i) ar_.fixed.push_back(fixed("ar", i));
  for (std::size_t i = order.q; i-- > 0;) {
    ma_.fixed.push_back(fixed("ma", i));
    if (ma_.fixed.back()) *ma_.fixed.back() /= leading_;
  }
  if (const auto sigma = problem.fixed("sigma"); sigma && !problem.has_jumps() && constrained) {
    if (*sigma == 0) throw InputError("sigma", "at 0 there is no noise", "Make it positive");
    variance_ = *sigma * *sigma;
  }
  const bool has_noise = problem.options.noise && problem.fixed("noise") != 0;
  scales_ = !variance_ && !has_noise && problem.sample.errors.empty();
}

std::size_t GaussianStep::coefficients() const {
  const Objective limits = box(true);
  return (limits.lower.array() < limits.upper.array()).head(variance_index()).count();
}

std::size_t GaussianStep::parameters() const {
  const Objective limits = box(true);
  return (limits.lower.array() < limits.upper.array()).count() + problem_->free_regressors.size();
}

// About the variance that a unit driver gives a typical step, over that of the series. The
// coordinate of the variance is this times the driver's, which moves little with the coefficients.
double GaussianStep::gain(const SecondOrder& model) const {
  if (order_.p == 0) return problem_->typical_gap / std::pow(problem_->spread, 2);
  const double z = 1 / problem_->typical_gap;
  double a = 1;
  double b = 0;
  for (const double coefficient : model.ar) a = a * z + coefficient;
  for (std::size_t i = model.ma.size(); i-- > 0;) b = b * z + std::abs(model.ma[i]);
  return z * std::pow(b / a / problem_->spread, 2);
}

// On a grid a faster wave has the likelihood of a slower one, unless it dies within a gap.
bool GaussianStep::is_allowed(const SecondOrder& model) const {
  if (!ar_.is_plain() && !to_routh(model.ar).allFinite()) return false;
  if (!problem_->is_on_a_grid || !ar_.is_plain() || order_.p <= 1) return true;
  const double nyquist = std::numbers::pi / problem_->shortest_gap;
  return model.ar[1] < nyquist * nyquist ||
         std::ranges::all_of(eigenvalues(companion_matrix(model.ar)),
                             [&](std::complex<double> root) {
                               return root.imag() < std::max(nyquist, -root.real() / 4);
                             });
}

Objective GaussianStep::box(bool with_variance) const {
  const Index last = variance_index() + 1;
  Objective limits{{}, {}, VectorXd::Zero(last + 1), VectorXd::Zero(last + 1)};
  const double slowest = 1e-3 / problem_->span();
  // Each order has room for the fastest of the one below, and one more root.
  const double fastest = 1e5 * static_cast<double>(order_.p) / problem_->shortest_gap;
  ar_.bound(slowest, fastest, 0, limits);
  ma_.bound(slowest, fastest, static_cast<Index>(order_.p), limits);
  if (with_variance && !variance_) {
    limits.lower(last - 1) = -60;
    limits.upper(last - 1) = 30;
  }
  if (problem_->options.noise && !problem_->fixed("noise")) {
    limits.lower(last) = -14;
    limits.upper(last) = 1;
  }
  return limits;
}

SecondOrder GaussianStep::model_at(const VectorXd& x) const {
  const auto p = static_cast<Index>(order_.p);
  const Index last = variance_index() + 1;
  SecondOrder model{ar_.at(x.head(p)), as_ma(ma_.at(x.segment(p, last - 1 - p)))};
  for (double& coefficient : model.ma) coefficient *= leading_;
  model.variance = variance_.value_or(std::exp(x(last - 1)) / gain(model));
  if (problem_->options.noise)
    model.noise = problem_->fixed("noise").value_or(problem_->spread * std::exp(x(last)));
  model.slopes = problem_->spread * x.tail(x.size() - last - 1);
  return model;
}

VectorXd GaussianStep::start(const Monic& ar, const Monic& ma) const {
  VectorXd x(variance_index() + 2);
  x << ar_.coordinates(ar), ma_.coordinates(ma), 0, 0;
  x = box(false).clamped(x);
  if (scales_) return x;
  // From the changes between neighbours: the noise takes a part, and the process the rest.
  const Index gaps = problem_->size() - 1;
  const double change =
      (problem_->design.row(0).tail(gaps) - problem_->design.row(0).head(gaps)).squaredNorm() /
      static_cast<double>(gaps) / std::pow(problem_->spread, 2);
  x.tail(2) << std::log(change / 2), std::log(change / 8) / 2;
  return x;
}

Objective GaussianStep::profile() const {
  Objective objective = box(!scales_);
  objective.total = [*this](const VectorXd& x) {
    SecondOrder model = model_at(x);
    return is_allowed(model) ? profile_likelihood(*problem_, model, scales_) : kNaN;
  };
  objective.terms = [*this](const VectorXd& x) { return normal_terms(*problem_, best_at(x)); };
  return objective;
}

SecondOrder GaussianStep::best_at(const VectorXd& x) const {
  SecondOrder model = model_at(x);
  profile_likelihood(*problem_, model, scales_);
  return model;
}

VectorXd GaussianStep::completed(const VectorXd& x) const {
  const SecondOrder model = best_at(x);
  VectorXd all(x.size() + model.slopes.size());
  all << x, model.slopes / problem_->spread;
  if (scales_) all(variance_index()) = std::log(model.variance * gain(model));
  return all;
}

double GaussianStep::log_prior(const VectorXd& x) const {
  if (!is_allowed(model_at(x))) return -kInfinity;
  double sum = 0;
  for (Index index = 0; const Polynomial* polynomial : {&ar_, &ma_}) {
    for (Index i = 0; i < std::ssize(polynomial->fixed); ++i)
      sum -= std::log1p(
          std::cosh(x(index++) / polynomial->rates(i) + std::log(problem_->typical_gap)));
  }
  return sum;
}

Objective GaussianStep::whole() const {
  Objective objective = box(true);
  const Index count = problem_->design.rows() - 1;
  for (const auto& [bound, sign] : {std::pair{&objective.lower, -1}, {&objective.upper, 1}}) {
    bound->conservativeResize(bound->size() + count);
    bound->tail(count).setConstant(sign * kInfinity);
  }
  objective.terms = [*this](const VectorXd& x) { return normal_terms(*problem_, model_at(x)); };
  objective.total = [terms = objective.terms](const VectorXd& x) { return terms(x).sum(); };
  return objective;
}

}  // namespace carmats
