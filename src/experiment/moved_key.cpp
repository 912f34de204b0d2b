#include "experiment/moved_key.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "settings/keys.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

constexpr std::array kMarketKeys{"spot", "forward", "level", "rate", "dividend"};
constexpr std::array kModelKeys{"alpha",        "p",
                                "delta",        "lambda",
                                "delta_plus",   "delta_minus",
                                "lambda_plus",  "lambda_minus",
                                "beta",         "drift",
                                "sigma",        "standard_deviation",
                                "rays",         "ar",
                                "ma",           "ar_matrices",
                                "ma_matrices",  "state_matrix",
                                "input_matrix", "output_matrix",
                                "initial_state"};

[[noreturn]] void refuse_key(const std::string& name, const std::string& cause,
                             const std::string& remedy) {
  throw InputError("sensitivities.keys", fmt::format("'{}' {}", printable(name), cause), remedy);
}

std::string pointer_text(const std::string& name) {
  std::string text = "/";
  for (const char letter : name) {
    if (letter != ']') text += letter == '[' || letter == '.' ? '/' : letter == '~' ? '?' : letter;
  }
  return text;
}

}  // namespace

MovedKey::MovedKey(const SweepCell& cell, const Spec& spec, const Settings& given,
                   const std::string& key)
    : name_(key.starts_with("underlying.") ? key.substr(key.find('.') + 1) : key),
      underlying_(spec.underlying),
      keys_(to_json(given)) {
  const Json chosen = to_json(cell.job().settings);
  for (const char* method : {"scheme", "n", "kappa", "nodes", "series", "small_jumps", "precision",
                             "backend", "devices", "rays"}) {
    if (chosen.contains(method)) keys_[method] = chosen[method];
  }
  if (std::ranges::find(kMarketKeys, name_) != kMarketKeys.end()) {
    find_in_market(cell, spec);
  } else {
    find_in_model(cell);
  }
}

// A price moves by a share of its spread, so that a short or quiet option keeps its curvature.
void MovedKey::find_in_market(const SweepCell& cell, const Spec& spec) {
  const ExactProcess& process = cell.job().process;
  const bool is_rate =
      name_ == "rate" || (name_ == "dividend" && underlying_.source == Underlying::Source::spot);
  if (is_rate) {
    size_ = process.last_time() > 0 ? 1 / process.last_time() : 1;
    return;
  }
  if (name_ != underlying_.key()) {
    refuse_key(name_, "is not a key of this underlying",
               fmt::format("Give it in [underlying], or ask for {}", underlying_.key()));
  }
  double earliest = process.last_time();
  for (const WantedFunctional& wanted : spec.functionals) {
    if (wanted.to > 0) earliest = std::min(earliest, *wanted.to);
  }
  const double spread = process.scale(underlying_.component, earliest);
  size_ = spread > 0 ? 5 * spread : 1;
  if (!underlying_.exponential) return;
  size_ = std::min(1.0, size_);
  if (name_ != "level")
    size_ *= std::ranges::min(underlying_.curve, {}, [](const auto& row) { return row[1]; })[1];
}

void MovedKey::find_in_model(const SweepCell& cell) {
  const std::string top = name_.substr(0, name_.find_first_of("[."));
  if (std::ranges::find(kModelKeys, top) == kModelKeys.end()) {
    refuse_key(name_, "is not a number of the model or the market",
               "Give keys such as spot, rate, alpha, delta, sigma, ar[0] or rays[1].weight");
  }
  const Json chosen = to_json(cell.job().settings);
  const bool of_both_sides = chosen["driver"] == "cts" && (top == "delta" || top == "lambda");
  if (of_both_sides && keys_.contains(top + "_plus") && keys_.contains(top + "_minus")) {
    refuse_key(name_, "has no effect beside those of each side",
               fmt::format("Ask for {0}_plus and {0}_minus", top));
  }
  if (!keys_.contains(top))
    keys_[top] = chosen.value(top, of_both_sides    ? Json(1.0)
                                   : top == "sigma" ? Json::array({0.0})
                                                    : Json());
  place_ = Json::json_pointer(pointer_text(name_));
  if (keys_.contains(place_) && keys_[place_].is_array() && keys_[place_].size() == 1) place_ /= 0;
  if (!keys_.contains(place_) || !keys_[place_].is_number()) {
    refuse_key(name_, "is not one number of this model",
               "Give the key itself, and name an element of a list from 0, as in ar[0]");
  }
  value_ = keys_[place_];
  const ExactProcess& process = cell.job().process;
  const Driver& driver = process.model().driver;
  const double span = process.last_time() > 0 ? process.last_time() : 1;
  double variance = 0;
  for (std::size_t ray = 0; ray < driver.rays.size(); ++ray)
    variance += process.finite_ray_variance(ray);
  // The mean has a pole at alpha = 1, and the variance at 2.
  size_ = top == "alpha"   ? std::min(1.0, 5 * ((value_ < 1 ? 1 : 2) - value_))
          : top == "drift" ? std::sqrt(variance / span)
          : value_ != 0    ? std::abs(value_)
          : top == "sigma" ? std::sqrt(variance)
                           : 1;
}

Settings MovedKey::settings(double shift) const {
  Json keys = keys_;
  if (!place_.empty()) keys[place_] = value_ + shift;
  return to_settings(keys);
}

Underlying MovedKey::underlying(double shift) const {
  Underlying moved = underlying_;
  if (name_ == "rate") moved.rate += shift;
  if (name_ == "dividend") moved.dividend += shift;
  for (std::vector<double>& row : moved.curve) row[1] += name_ == moved.key() ? shift : 0;
  return moved;
}

}  // namespace carmats
