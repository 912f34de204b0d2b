#include "estimate/moved_key.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "carmats/error.hpp"
#include "settings/typed_keys.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

constexpr std::array kMarketKeys{"spot", "forward", "level", "rate", "annual_rate", "dividend"};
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

}  // namespace

MovedKey::MovedKey(const Spec& spec, const Settings& given, const Job& job, const std::string& key)
    : name_(key.starts_with("underlying.") ? key.substr(key.find('.') + 1) : key),
      keys_(given),
      is_of_market_(std::ranges::count(kMarketKeys, name_) > 0) {
  for (const char* fixed : {"scheme", "n", "kappa", "nodes", "series", "small_jumps", "precision",
                            "backend", "devices", "rays", "underlying"})
    copy_key(fixed, job.settings, keys_);
  if (is_of_market_) {
    find_in_market(spec, job);
  } else {
    find_in_model(job);
  }
}

// A price moves by a share of its spread, so that a short or quiet option keeps its curvature.
void MovedKey::find_in_market(const Spec& spec, const Job& job) {
  const ExactProcess& process = job.process;
  const Observable& underlying = job.model.underlying();
  if (!keys_.underlying) keys_.underlying.emplace();
  const bool is_annual = keys_.underlying->annual_rate.has_value();
  if ((name_ == "rate" && is_annual) || (name_ == "annual_rate" && !is_annual))
    refuse_key(name_, "is not the rate of this underlying",
               is_annual ? "Ask for annual_rate" : "Give it in [underlying], or ask for rate");
  if (name_.ends_with("rate") ||
      (name_ == "dividend" && underlying.source == Observable::Source::spot)) {
    size_ = (name_ == "annual_rate" ? kYearSeconds / job.model.calendar.unit() : 1) /
            (process.last_time() > 0 ? process.last_time() : 1);
    return;
  }
  if (name_ != underlying.key()) {
    refuse_key(name_, "is not a key of this underlying",
               fmt::format("Give it in [underlying], or ask for {}", underlying.key()));
  }
  if (name_ == "level" && keys_.underlying->level.empty()) keys_.underlying->level = 0.0;
  double earliest = process.last_time();
  for (const Contract& contract : spec.functionals) {
    if (contract.to > 0) earliest = std::min(earliest, *contract.to);
  }
  const double spread = process.scale(underlying.component, earliest);
  size_ = spread > 0 ? 5 * spread : 1;
  if (!underlying.is_exponential()) return;
  size_ = std::min(1.0, size_);
  if (name_ == "spot") size_ *= *keys_.underlying->spot;
  if (name_ == "forward")
    size_ *= std::ranges::min(keys_.underlying->forward, {}, [](const auto& row) {
               return row.back();
             }).back();
}

void MovedKey::find_in_model(const Job& job) {
  const std::string top = name_.substr(0, name_.find_first_of("[."));
  if (std::ranges::count(kModelKeys, top) == 0) {
    refuse_key(name_, "is not a number of the model or the market",
               "Give keys such as spot, rate, alpha, delta, sigma, ar[0] or rays[1].weight");
  }
  const bool of_both_sides = job.settings.driver == "cts" && (top == "delta" || top == "lambda");
  if (of_both_sides && is_given(keys_, top + "_plus") && is_given(keys_, top + "_minus")) {
    refuse_key(name_, "has no effect beside those of each side",
               fmt::format("Ask for {0}_plus and {0}_minus", top));
  }
  if (!is_given(keys_, top)) copy_key(top, job.settings, keys_);
  // These have defaults that the resolved settings leave out.
  if (!is_given(keys_, top) && (of_both_sides || top == "sigma"))
    copy_key(top, {.delta = 1, .lambda = 1, .sigma = 0.0}, keys_);
  const double* number = find_number(keys_, name_);
  if (number == nullptr) {
    refuse_key(name_, "is not one number of this model",
               "Give the key itself, and name an element of a list from 0, as in ar[0]");
  }
  value_ = *number;
  const ExactProcess& process = job.process;
  const double span = process.last_time() > 0 ? process.last_time() : 1;
  double variance = 0;
  for (std::size_t ray = 0; ray < job.model.driver.rays.size(); ++ray)
    variance += process.finite_ray_variance(ray);
  // The mean has a pole at alpha = 1, and the variance at 2.
  size_ = top == "alpha"   ? std::min(1.0, 5 * ((value_ < 1 ? 1 : 2) - value_))
          : top == "drift" ? std::sqrt(variance / span)
          : value_ != 0    ? std::abs(value_)
          : top == "sigma" ? std::sqrt(variance)
                           : 1;
}

Settings MovedKey::settings(double shift) const {
  Settings moved = keys_;
  if (!is_of_market_) {
    *find_number(moved, name_) += shift;
    return moved;
  }
  UnderlyingSettings& market = *moved.underlying;
  for (const auto& [name, number] : {std::pair{"rate", &market.rate},
                                     {"annual_rate", &market.annual_rate},
                                     {"dividend", &market.dividend},
                                     {"spot", &market.spot}}) {
    if (name_ == name) *number = number->value_or(0) + shift;
  }
  for (const auto& [name, rows] :
       {std::pair{"level", &market.level}, {"forward", &market.forward}}) {
    for (std::vector<double>& row : *rows) row.back() += name_ == name ? shift : 0;
  }
  return moved;
}

}  // namespace carmats
