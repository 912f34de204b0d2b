#include "carmats/law.hpp"

#include <fmt/format.h>

#include <Eigen/LU>
#include <cmath>
#include <mutex>
#include <numbers>

#include "carmats/error.hpp"
#include "settings/request.hpp"
#include "support/checks.hpp"
#include "theory/inversion.hpp"
#include "theory/numerics.hpp"
#include "theory/process_exponent.hpp"

namespace carmats {
namespace {

double time_of_law(const Model& model, std::optional<double> time) {
  if (time) require_non_negative("time", *time);
  if (model.system.starts_stationary()) return 0;
  if (!time && model.grid) time = model.grid->last();
  if (!time && !model.system.is_driver()) {
    throw InputError("time", "the law from an initial_state needs a time",
                     "Give time, or remove initial_state for the stationary law");
  }
  return require_positive("time", time.value_or(1));
}

void require_number(const char* key, double value) {
  if (std::isnan(value)) throw InputError(key, "nan is not a number", "Give a number");
}

/// The real and imaginary rows of c (iω - A)⁻¹ B. It stays in the user's basis, where a companion
/// matrix keeps the relative accuracy of a steep high-frequency tail.
Eigen::MatrixXd transfer_row(const StateSpace& system, std::size_t component, double frequency) {
  const auto states = static_cast<Eigen::Index>(system.a.size());
  const auto inputs = static_cast<Eigen::Index>(system.b[0].size());
  Eigen::MatrixXd equations = Eigen::MatrixXd::Zero(2 * states, 2 * states);
  Eigen::MatrixXd sources = Eigen::MatrixXd::Zero(2 * states, inputs);
  Eigen::MatrixXd readout = Eigen::MatrixXd::Zero(2, 2 * states);
  for (Eigen::Index i = 0; i < states; ++i) {
    equations.row(i).head(states) = -as_vector(system.a[i]);
    equations.row(states + i).tail(states) = -as_vector(system.a[i]);
    equations(i, states + i) = -frequency;
    equations(states + i, i) = frequency;
    sources.row(i) = as_vector(system.b[i]);
    readout(0, i) = readout(1, states + i) = system.c[component][i];
  }
  return readout.lazyProduct(equations.partialPivLu().solve(sources).eval());
}

}  // namespace

struct Law::State {
  State(const Settings& settings, std::optional<double> given_time, std::size_t given_component)
      : model(Request(settings).model),
        time(time_of_law(model, given_time)),
        component(given_component),
        process(model, time, ProcessExponent::needed_reach(model.driver)) {
    if (component >= model.system.outputs()) {
      throw InputError("component", fmt::format("{} does not exist", component),
                       fmt::format("Give from 0 to {}", model.system.outputs() - 1));
    }
    scale = process.scale(component, time);
    if (scale == 0) {
      throw InputError("component", "no noise reaches it, so it is a constant",
                       "Choose another component");
    }
    find_support();
  }

  void find_support() {
    if (model.driver.alpha >= 1) return;
    bool rises = false;
    bool falls = false;
    for (std::size_t ray = 0; ray < model.driver.rays.size(); ++ray) {
      rises = rises || process.kernel(component, ray).has_positive();
      falls = falls || process.kernel(component, ray).has_negative();
    }
    if (!falls) support.first = process.deterministic_part(component, time);
    if (!rises) support.second = process.deterministic_part(component, time);
  }

  /// The caller holds the mutex.
  ProcessExponent& locked_exponent() {
    if (!exponent) exponent.emplace(process, component, time);
    return *exponent;
  }

  const FourierInversion& inverted() {
    const std::lock_guard lock(mutex);
    if (!inversion) inversion.emplace(std::ref(locked_exponent()), scale);
    const double centre_rounding = 4e-16 * std::abs(exponent->centre()) * inversion->pdf_bound();
    // A law that piles up at its centre is as exact there as x itself is.
    const bool at_edge =
        exponent->centre() == support.first || exponent->centre() == support.second;
    if (const double error = inversion->cdf_error() + (at_edge ? 0 : centre_rounding);
        error > 3e-7) {
      throw AccuracyError(fmt::format(
          "the CDF cannot be computed to 1e-6: its error may be {:.1g}, as the law is too narrow "
          "for its distance from 0",
          error));
    }
    return *inversion;
  }

  Model model;
  double time;
  std::size_t component;
  ExactProcess process;
  double scale = 0;
  std::pair<double, double> support{-kInfinity, kInfinity};
  std::mutex mutex;
  std::optional<ProcessExponent> exponent;
  std::optional<FourierInversion> inversion;
};

Law::Law(const Settings& settings, std::optional<double> time, std::size_t component)
    : state_(std::make_shared<State>(settings, time, component)) {}

Cumulants Law::cumulants() const {
  return state_->process.cumulants(state_->component, state_->time);
}

std::pair<double, double> Law::support() const { return state_->support; }

std::complex<double> Law::characteristic_function(double u) const {
  if (require_finite("cf", u) == 0) return 1;
  const std::lock_guard lock(state_->mutex);
  ProcessExponent& exponent = state_->locked_exponent();
  // Further out φ has long been 0, and the exponent may overflow.
  const double frequency = std::min(std::abs(u), std::pow(1e100, 1 / state_->model.driver.alpha));
  const std::complex<double> value =
      std::exp(exponent(frequency) + std::complex<double>(0, frequency * exponent.centre()));
  return u > 0 ? value : std::conj(value);
}

double Law::cdf(double x) const {
  require_number("cdf", x);
  const FourierInversion& inversion = state_->inverted();
  if (x <= state_->support.first) return 0;
  if (x >= state_->support.second) return 1;
  return inversion.cdf(x - state_->exponent->centre());
}

double Law::pdf(double x) const {
  require_number("pdf", x);
  const FourierInversion& inversion = state_->inverted();
  if (x <= state_->support.first || x >= state_->support.second) return 0;
  const double density = inversion.pdf(x - state_->exponent->centre());
  if (inversion.pdf_error() > 1e-6 * std::max(density, 1 / state_->scale)) {
    throw AccuracyError(fmt::format(
        "the density at {} cannot be computed to 1e-6: the law is too sharply peaked", x));
  }
  return density;
}

double Law::quantile(double probability) const {
  if (!(probability >= 0 && probability <= 1)) {
    throw InputError("quantile", fmt::format("{} is not a probability", probability),
                     "Give a number from 0 to 1");
  }
  const auto [lower, upper] = state_->support;
  if (probability == 0 || probability == 1) return probability == 0 ? lower : upper;
  const FourierInversion& inversion = state_->inverted();
  const double tail = std::min(probability, 1 - probability);
  if (tail < 0.999e-7 || tail < 30 * inversion.cdf_error()) {
    throw AccuracyError(fmt::format(
        "the quantile at {} cannot be computed: the tail is smaller than the CDF's accuracy",
        probability));
  }
  // Search in asinh(x / width), which resolves both the sharpest peak and the longest tail.
  const double width = 1 / inversion.pdf_bound();
  const double root = solve_decreasing(
      [&](double y) { return probability - inversion.cdf(width * std::sinh(y)); }, 0, 1, 1e-12);
  return std::clamp(state_->exponent->centre() + width * std::sinh(root), lower, upper);
}

double Law::autocovariance(double lag) const {
  const double earlier = state_->time + std::min(0.0, require_finite("autocovariance", lag));
  if (earlier < 0 && !state_->model.system.starts_stationary()) {
    throw InputError("autocovariance", fmt::format("the lag {} reaches before time 0", lag),
                     "Give a larger lag or a later time");
  }
  const auto index = static_cast<Eigen::Index>(state_->component);
  return state_->process.covariance(earlier, std::abs(lag))(index, index);
}

// Σ_rays κ₂ |c (iω - A)⁻¹ B u|² / 2π
double Law::spectrum(double frequency) const {
  require_finite("spectrum", frequency);
  const StateSpace& system = state_->model.system;
  if (system.is_driver()) {
    throw InputError("spectrum", "the driver itself is not stationary", "Give ar as well");
  }
  const Eigen::MatrixXd transfer = transfer_row(system, state_->component, frequency);
  double sum = 0;
  for (std::size_t ray = 0; ray < state_->model.driver.rays.size(); ++ray) {
    const double gain =
        transfer.lazyProduct(as_vector(state_->model.driver.rays[ray].direction)).squaredNorm();
    if (gain > 0) sum += state_->process.ray_moment(ray, 2) * gain;
  }
  return sum / (2 * std::numbers::pi);
}

double Law::kernel(double lag) const {
  if (require_finite("kernel", lag) < 0) return 0;
  const Dynamics& dynamics = state_->process.dynamics();
  return dynamics.c()
      .row(static_cast<Eigen::Index>(state_->component))
      .dot(dynamics.flow(lag).transition.lazyProduct(dynamics.b().col(0)));
}

}  // namespace carmats
