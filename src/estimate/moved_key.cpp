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
constexpr std::array kModelKeys{"alpha",
                                "p",
                                "delta",
                                "lambda",
                                "delta_plus",
                                "delta_minus",
                                "lambda_plus",
                                "lambda_minus",
                                "beta",
                                "drift",
                                "sigma",
                                "standard_deviation",
                                "rays",
                                "ar",
                                "ma",
                                "ar_matrices",
                                "ma_matrices",
                                "state_matrix",
                                "input_matrix",
                                "output_matrix",
                                "initial_state",
                                "volatility"};

[[noreturn]] void refuse_key(const std::string& name, const std::string& cause,
                             const std::string& remedy) {
  throw InputError("sensitivities.keys", fmt::format("'{}' {}", printable(name), cause), remedy);
}

double earliest_payoff(const Spec& spec, const Job& job) {
  double earliest = job.process.last_time();
  for (const Contract& contract : spec.functionals) {
    if (contract.to > 0) earliest = std::min(earliest, *contract.to);
  }
  return earliest;
}

void shift_market(UnderlyingSettings& market, const std::string& key, double shift) {
  for (const auto& [name, number] : {std::pair{"rate", &market.rate},
                                     {"annual_rate", &market.annual_rate},
                                     {"dividend", &market.dividend},
                                     {"spot", &market.spot}}) {
    if (key == name) *number = number->value_or(0) + shift;
  }
  for (const auto& [name, rows] :
       {std::pair{"level", &market.level}, {"forward", &market.forward}}) {
    for (std::vector<double>& row : *rows) row.back() += key == name ? shift : 0;
  }
}

}  // namespace

MovedKey::MovedKey(const Spec& spec, const Settings& given, const Job& job, const std::string& key)
    : name_(key.starts_with("underlying.") ? key.substr(key.find('.') + 1) : key), keys_(given) {
  for (const char* fixed : {"scheme", "n", "kappa", "nodes", "series", "small_jumps", "precision",
                            "backend", "devices", "rays", "underlying", "underlyings"})
    copy_key(fixed, job.settings, keys_);
  if (keys_.volatility) keys_.volatility = job.settings.volatility;
  const std::string constant =
      name_.starts_with("constants.") ? name_.substr(name_.find('.') + 1) : name_;
  if (keys_.constants.contains(constant)) {
    if (constant == name_ &&
        (std::ranges::count(kMarketKeys, name_) + std::ranges::count(kModelKeys, name_) > 0 ||
         name_ == "gamma" || name_ == "theta"))
      refuse_key(name_, "is a constant, and has a meaning of its own too",
                 fmt::format("Ask for constants.{}, or give the constant another name", name_));
    place_ = Place::constants;
    name_ = constant;
    size_ = keys_.constants[name_] != 0 ? std::abs(keys_.constants[name_]) : 1;
    return;
  }
  find_underlying(job);
  if (name_ == "theta") {
    find_in_time(spec, job);
  } else if (name_.starts_with("correlation")) {
    find_correlation();
  } else if (std::ranges::count(kMarketKeys, name_) > 0) {
    find_in_market(spec, job);
  } else {
    find_in_model(job);
  }
}

// As in gas.spot or gas.gamma.
void MovedKey::find_underlying(const Job& job) {
  const std::vector<Observable>& all = job.model.observables;
  const std::size_t dot = name_.find('.');
  const auto named = dot == std::string::npos
                         ? all.end()
                         : std::ranges::find(all, name_.substr(0, dot), &Observable::name);
  if (named != all.end()) {
    underlying_ = named - all.begin();
    name_.erase(0, dot + 1);
  } else if (all.size() > 1 && !name_.ends_with("rate") &&
             (name_ == "gamma" || std::ranges::count(kMarketKeys, name_) > 0)) {
    refuse_key(name_, "could be that of any underlying",
               fmt::format("Name one, as in {}.{}", all[0].name, name_));
  }
  is_gamma_ = name_ == "gamma";
  if (!is_gamma_) return;
  const Observable& underlying = all.empty() ? job.model.underlying() : all[underlying_];
  if (underlying.is_exponential() && underlying.source == Observable::Source::level)
    refuse_key(name_, "is taken in a price, and this underlying has only the level of a logarithm",
               "Give its spot or forward");
  name_ = underlying.key();
}

// The grid keeps its points, and those after time 0 come nearer.
void MovedKey::find_in_time(const Spec& spec, const Job& job) {
  place_ = Place::time;
  keys_.horizon = keys_.dt = std::nullopt;
  keys_.steps.reset();
  keys_.times_file = keys_.time_column = std::nullopt;
  keys_.times.clear();
  for (std::size_t point = 0; point < job.model.grid->points(); ++point)
    keys_.times.push_back(job.model.grid->time(point));
  if (keys_.times.back() == 0) refuse_key(name_, "needs a time after 0", "Leave it out");
  size_ = earliest_payoff(spec, job);
  longest_step_ = *std::ranges::upper_bound(keys_.times, 0.0) / 4;
}

void MovedKey::find_correlation() {
  place_ = Place::correlation;
  const std::size_t size = keys_.correlation.size();
  for (std::size_t entry = 0; entry < size * size; ++entry) {
    pair_ = {entry / size, entry % size};
    if (pair_.first != pair_.second &&
        (name_ == fmt::format("correlation[{}][{}]", pair_.first, pair_.second) ||
         (size == 2 && name_ == "correlation")))
      return;
  }
  refuse_key(name_, "is not a number off the diagonal of correlation",
             "Give that matrix, and name one as in correlation[0][1]");
}

// A price moves by a share of its spread, so that a short or quiet option keeps its curvature.
void MovedKey::find_in_market(const Spec& spec, const Job& job) {
  const ExactProcess& process = job.process;
  place_ = Place::market;
  const Observable& underlying =
      job.model.observables.empty() ? job.model.underlying() : job.model.observables[underlying_];
  if (!keys_.underlying && keys_.underlyings.empty()) keys_.underlying.emplace();
  UnderlyingSettings& market =
      keys_.underlying ? *keys_.underlying : keys_.underlyings[underlying_];
  const bool is_annual = market.annual_rate.has_value();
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
  if (name_ == "level" && market.level.empty()) market.level = 0.0;
  const double spread = process.scale(underlying.component, earliest_payoff(spec, job));
  size_ = spread > 0 ? 5 * spread : 1;
  if (!underlying.is_exponential()) return;
  size_ = std::min(1.0, size_);
  if (name_ == "spot") size_ *= *market.spot;
  if (name_ == "forward")
    size_ *=
        std::ranges::min(market.forward, {}, [](const auto& row) { return row.back(); }).back();
}

void MovedKey::find_in_model(const Job& job) {
  const std::string top = name_.substr(0, name_.find_first_of("[."));
  if (std::ranges::count(kModelKeys, top) == 0) {
    refuse_key(name_, "is not a number of the model or the market",
               "Give keys such as spot, rate, gamma, theta, alpha, sigma, ar[0], rays[1].weight or "
               "a constant");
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
  if (name_ == "volatility.leverage" && keys_.volatility && keys_.volatility->leverage.empty())
    keys_.volatility->leverage = job.model.clock->leverage[0];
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
  size_ = top == "alpha" || name_ == "volatility.alpha"
              ? std::min(1.0, 5 * ((value_ < 1 ? 1 : 2) - value_))
          : top == "drift" ? std::sqrt(variance / span)
          : value_ != 0    ? std::abs(value_)
          : top == "sigma" ? std::sqrt(variance)
                           : 1;
}

Settings MovedKey::settings(double shift) const {
  Settings moved = keys_;
  if (place_ == Place::model) *find_number(moved, name_) += shift;
  if (place_ == Place::constants) moved.constants[name_] += shift;
  if (place_ == Place::correlation)
    moved.correlation[pair_.first][pair_.second] = moved.correlation[pair_.second][pair_.first] +=
        shift;
  if (place_ == Place::time)
    std::ranges::for_each(moved.times, [&](double& time) { time -= time > 0 ? shift : 0; });
  if (place_ != Place::market) return moved;
  if (moved.underlying) shift_market(*moved.underlying, name_, shift);
  for (std::size_t index = 0; index < moved.underlyings.size(); ++index) {
    // All of them share the rate.
    if (index == underlying_ || name_.ends_with("rate"))
      shift_market(moved.underlyings[index], name_, shift);
  }
  return moved;
}

}  // namespace carmats
