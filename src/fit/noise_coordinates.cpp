#include "fit/noise_coordinates.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "settings/request.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "theory/levy/radial.hpp"

namespace carmats {
namespace {

constexpr double kLeastExcess = 0.1;  // Of α + β over 2.

/// That of a side with δ = 1 and unit scale.
double unit_moment(const CentredNoise& noise, int order) {
  const Driver driver = noise.unit_driver();
  return static_cast<double>(full_moment(driver, driver.rays[0], order));
}

}  // namespace

NoiseCoordinates::NoiseCoordinates(const FitProblem& problem, double variance_unit,
                                   double size_unit)
    : problem_(&problem), variance_unit_(variance_unit), size_unit_(size_unit) {
  const bool has_two = problem.options.driver == "cts";
  for (const std::string& suffix :
       has_two ? std::vector<std::string>{"_plus", "_minus"} : std::vector<std::string>{""}) {
    sides_.push_back({suffix, problem.fixed("delta" + suffix), problem.fixed("lambda" + suffix)});
  }
  check_fixed();
}

void NoiseCoordinates::check_fixed() const {
  // The keys are checked as a model's are, beside values that always pass.
  Settings keys{.driver = problem_->options.driver,
                .alpha = problem_->fixed("alpha").value_or(0.5),
                .p = problem_->fixed("p"),
                .delta = problem_->fixed("delta"),
                .delta_plus = problem_->fixed("delta_plus"),
                .delta_minus = problem_->fixed("delta_minus")};
  if (is_gamma()) keys.beta = problem_->fixed("beta").value_or(5);
  static_cast<void>(Request(keys));
  for (const Side& side : sides_) require_positive("lambda" + side.suffix, side.lambda.value_or(1));
  if (keys.p.value_or(1) < 0.1 || keys.p > 10)
    throw InputError("p", "a fit cannot take it", "Give from 0.1 to 10");
  if (is_gamma() && *keys.beta + problem_->fixed("alpha").value_or(0.9) < 2 + kLeastExcess) {
    throw InputError("beta", "a fit needs a finite variance",
                     fmt::format("Keep alpha + beta at {} or more", 2 + kLeastExcess));
  }
  if (problem_->options.symmetric &&
      (sides_[0].delta != sides_[1].delta || sides_[0].lambda != sides_[1].lambda))
    throw InputError("symmetric", "the sides are fixed unlike", "Fix delta or lambda for both");
}

Objective NoiseCoordinates::box() const {
  Objective box{{}, {}, Eigen::VectorXd::Zero(count), Eigen::VectorXd::Zero(count)};
  const auto allow = [&](int coordinate, double lower, double upper) {
    box.lower(coordinate) = lower;
    box.upper(coordinate) = upper;
  };
  const std::optional<double> beta = problem_->fixed("beta");
  if (!problem_->fixed("alpha")) {
    allow(alpha, std::max(-2.0, beta ? 2 + kLeastExcess - *beta : -2),
          sides_.size() == 1 ? 0.98 : 1.98);
  }
  if (problem_->is_freed("p")) allow(p, std::log(0.25), std::log(4));
  if (is_gamma() && !beta) allow(tail, std::log(kLeastExcess), std::log(200));
  for (int index = 0; index < (problem_->options.symmetric ? 1 : std::ssize(sides_)); ++index) {
    const Side& side = sides_[index];
    if (!side.delta) allow(variance_plus + 2 * index, -12, 12);
    if (!side.lambda && side.delta != 0) allow(size_plus + 2 * index, -6, 10);
  }
  if (problem_->is_freed("sigma")) allow(brownian, -12, 2);
  return box;
}

std::string NoiseCoordinates::key_of(Eigen::Index coordinate) const {
  const std::array<std::string, count> keys{"alpha",
                                            "p",
                                            "beta",
                                            "delta" + sides_.front().suffix,
                                            "lambda" + sides_.front().suffix,
                                            "delta" + sides_.back().suffix,
                                            "lambda" + sides_.back().suffix,
                                            "sigma",
                                            ""};
  return keys.at(coordinate);
}

std::vector<Eigen::VectorXd> NoiseCoordinates::starts() const {
  const auto sides = static_cast<double>(sides_.size());
  std::vector<Eigen::VectorXd> all;
  for (const double index : {0.3, sides == 1 ? 0.7 : 1.4}) {
    for (const double size : {-1.5, -0.5, 0.5, 1.5, 2.5}) {
      Eigen::VectorXd& x = all.emplace_back(count);
      x << index, 0, 1, -std::log(sides), size, -std::log(sides), size, -2, 0;
    }
  }
  return all;
}

CentredNoise NoiseCoordinates::noise_at(const Eigen::VectorXd& x) const {
  CentredNoise noise{problem_->fixed("alpha").value_or(x(alpha)),
                     problem_->fixed("p").value_or(std::exp(x(p)))};
  if (std::abs(noise.alpha) < limits::kSmallestAlpha) noise.alpha = 0;
  if (is_gamma())
    noise.beta = problem_->fixed("beta").value_or(2 - noise.alpha + std::exp(x(tail)));
  const double unit_size = std::exp(std::lgamma((3 - noise.alpha) / noise.p) -
                                    std::lgamma((2 - noise.alpha) / noise.p)) *
                           (is_gamma() ? std::pow(noise.p / noise.beta, 1 / noise.p) : 1);
  for (int index = 0; index < std::ssize(sides_); ++index) {
    const Side& given = sides_[index];
    const int own = problem_->options.symmetric ? 0 : 2 * index;
    CentredNoise::Side& side = noise.sides.at(index);
    side.scale = given.lambda ? std::pow(*given.lambda, is_gamma() ? 1 / noise.p : -1)
                              : size_unit_ * std::exp(x(size_plus + own)) / unit_size;
    side.variance =
        given.delta ? *given.delta * unit_moment(noise, 2) * std::pow(side.scale, 2 - noise.alpha)
                    : variance_unit_ * std::exp(x(variance_plus + own));
  }
  noise.brownian = problem_->is_freed("sigma") ? variance_unit_ * std::exp(x(brownian))
                                               : std::pow(problem_->fixed("sigma").value_or(0), 2);
  return noise;
}

std::vector<Estimate> NoiseCoordinates::keys_of(const CentredNoise& noise) const {
  std::vector<Estimate> keys{{"alpha", noise.alpha}, {"p", noise.p}};
  for (std::size_t index = 0; index < sides_.size(); ++index) {
    const Side& given = sides_[index];
    const auto [variance, scale] = noise.sides.at(index);
    keys.push_back(
        {"delta" + given.suffix, given.delta.value_or(variance / unit_moment(noise, 2) *
                                                      std::pow(scale, noise.alpha - 2))});
    keys.push_back({"lambda" + given.suffix,
                    given.lambda.value_or(std::pow(scale, is_gamma() ? noise.p : -1))});
  }
  if (is_gamma()) keys.push_back({"beta", noise.beta});
  if (noise.brownian > 0) keys.push_back({"sigma", std::sqrt(noise.brownian)});
  return keys;
}

double mean_of_jumps(const CentredNoise& noise) {
  if (noise.alpha >= 1) return 0;
  const auto [up, down] = noise.sides;
  return (up.variance / up.scale - down.variance / down.scale) * unit_moment(noise, 1) /
         unit_moment(noise, 2);
}

}  // namespace carmats
