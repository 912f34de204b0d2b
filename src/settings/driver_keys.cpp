#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "settings/model_keys.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

void reject_foreign_keys(const Settings& settings, const std::string& driver) {
  const auto check = [&](const char* key, bool given, bool allowed, const char* owners) {
    if (given && !allowed) {
      throw InputError(key, fmt::format("it is not a key of driver '{}'", driver),
                       fmt::format("Remove it, or use driver {}", owners));
    }
  };
  check("delta", settings.delta.has_value(), driver != "rays", "tss, cts or gts");
  check("lambda", settings.lambda.has_value(), driver != "rays", "tss, cts or gts");
  check("delta_plus", settings.delta_plus.has_value(), driver == "cts", "cts");
  check("delta_minus", settings.delta_minus.has_value(), driver == "cts", "cts");
  check("lambda_plus", settings.lambda_plus.has_value(), driver == "cts", "cts");
  check("lambda_minus", settings.lambda_minus.has_value(), driver == "cts", "cts");
  check("beta", settings.beta.has_value(), driver == "gts", "gts");
  check("rays", !settings.rays.empty(), driver == "rays", "rays");
}

double checked_alpha(const Settings& settings, const std::string& driver) {
  const double upper = driver == "tss" || driver == "gts" ? 1 : 2;
  const std::string remedy =
      fmt::format("Give {} <= alpha < {} for driver '{}'{}", limits::kSmallestAlpha, upper, driver,
                  upper == 1 ? ", or use 'cts' for alpha up to 2" : "");
  if (!settings.alpha) throw InputError("alpha", "it is missing", remedy);
  const double alpha = *settings.alpha;
  if (!(alpha >= limits::kSmallestAlpha && alpha < upper)) {
    throw InputError("alpha", fmt::format("{} is out of range", alpha), remedy);
  }
  return alpha;
}

TemperingPart point_part(double point, double p) { return {1, -std::log(point) / p, 0}; }

TemperingPart gamma_part(const GammaLaw& law, double p) {
  return {1, std::log(law.rate) / p, law.shape};
}

/// V = lambda^p. Going through V makes the same driver written as rays agree to the last bit.
DriverRay exponential_ray(double sign, double delta, double lambda, double p) {
  const double point = std::pow(lambda, p);
  const TemperingPart part =
      std::isnormal(point) ? point_part(point, p) : TemperingPart{1, -std::log(lambda), 0};
  return {{sign}, delta, {part}, nullptr};
}

std::vector<DriverRay> named_rays(Settings& settings, double p) {
  const double delta = require_positive("delta", settings.delta.value_or(1));
  const double lambda = require_positive("lambda", settings.lambda.value_or(1));
  if (settings.driver != "cts") {
    settings.delta = delta;
    settings.lambda = lambda;
    if (settings.driver == "tss") return {exponential_ray(1, delta, lambda, p)};
    if (!settings.beta) {
      throw InputError("beta", "it is missing", "Give beta > 0 for driver 'gts'");
    }
    const GammaLaw law{require_positive("beta", *settings.beta) / p, lambda};
    return {{{1}, delta, {gamma_part(law, p)}, nullptr}};
  }
  settings.delta_plus = require_non_negative("delta_plus", settings.delta_plus.value_or(delta));
  settings.delta_minus = require_non_negative("delta_minus", settings.delta_minus.value_or(delta));
  settings.lambda_plus = require_positive("lambda_plus", settings.lambda_plus.value_or(lambda));
  settings.lambda_minus = require_positive("lambda_minus", settings.lambda_minus.value_or(lambda));
  std::vector<DriverRay> rays{
      exponential_ray(1, *settings.delta_plus, *settings.lambda_plus, p),
      exponential_ray(-1, *settings.delta_minus, *settings.lambda_minus, p)};
  std::erase_if(rays, [](const DriverRay& ray) { return ray.weight == 0; });
  if (rays.empty()) {
    throw InputError("delta_plus", "it and delta_minus are both 0", "Make one of them positive");
  }
  return rays;
}

std::vector<TemperingPart> mixture_parts(const std::string& key,
                                         const std::vector<MixturePart>& mixture, double p) {
  std::vector<TemperingPart> parts;
  double total = 0;
  for (const MixturePart& given : mixture) {
    if (given.point.has_value() == given.gamma.has_value()) {
      throw InputError(key + ".mixture", "a part needs exactly one law",
                       "Give each part either point or gamma");
    }
    if (given.point) {
      parts.push_back(point_part(require_positive(key + ".point", *given.point), p));
    } else {
      require_positive(key + ".gamma.shape", given.gamma->shape);
      require_positive(key + ".gamma.rate", given.gamma->rate);
      parts.push_back(gamma_part(*given.gamma, p));
    }
    parts.back().probability = require_positive(key + ".mixture.probability", given.probability);
    total += given.probability;
  }
  if (std::abs(total - 1) > 1e-9) {
    throw InputError(key + ".mixture", fmt::format("the probabilities add up to {}", total),
                     "Make them add up to 1");
  }
  return parts;
}

std::vector<double> unit_direction(const std::string& key, std::vector<double> direction) {
  require_finite(key, direction);
  double length = 0;
  for (const double coordinate : direction) length = std::hypot(length, coordinate);
  if (length == 0) {
    throw InputError(key, "the direction is zero or missing", "Give a vector that is not zero");
  }
  if (direction.size() > limits::kDimension) {
    throw InputError(key, fmt::format("it has {} coordinates", direction.size()),
                     fmt::format("Use at most {} dimensions", limits::kDimension));
  }
  for (double& coordinate : direction) coordinate /= length;
  return direction;
}

DriverRay general_ray(const std::string& key, Ray& given, double alpha, double p,
                      FilesRead& files) {
  DriverRay ray;
  ray.direction = unit_direction(key + ".direction", given.direction);
  ray.weight = require_positive(key + ".weight", given.weight);
  const std::array laws{given.point.has_value(),   given.gamma.has_value(),
                        !given.mixture.empty(),    !given.table.empty(),
                        !given.table_file.empty(), static_cast<bool>(given.function)};
  if (std::count(laws.begin(), laws.end(), true) != 1) {
    throw InputError(key, "a ray needs exactly one tempering",
                     "Give one of point, gamma, mixture, table, table_file or function");
  }
  if (given.function) given.table = tabulate_tempering(key, given.function, alpha);
  if (!given.table_file.empty()) {
    given.table =
        files
            .read(key + ".table_file", given.table_file,
                  {{key + ".radius_column", given.radius_column, {"r", "radius"}},
                   {key + ".value_column", given.value_column, {"q", "tempering", "value"}}})
            .rows();
  } else if (given.radius_column || given.value_column) {
    throw InputError(key, "it names a column, but no table_file",
                     "Give table_file, or remove the column");
  }
  given.radius_column = given.value_column = std::nullopt;
  given.function = nullptr;
  given.table_file.clear();
  if (!given.table.empty()) {
    ray.table = std::make_shared<TemperingTable>(key, given.table, alpha);
    ray.weight *= ray.table->excess();
  } else if (given.mixture.empty()) {
    ray.parts = mixture_parts(key, {{1, given.point, given.gamma}}, p);
  } else {
    ray.parts = mixture_parts(key, given.mixture, p);
  }
  return ray;
}

std::vector<DriverRay> general_rays(Settings& settings, double alpha, double p, FilesRead& files) {
  std::size_t series = 0;
  for (const Ray& ray : settings.rays) series += std::max<std::size_t>(1, ray.mixture.size());
  if (series == 0 || series > limits::kRays) {
    throw InputError("rays", fmt::format("there are {}, counting each part of a mixture", series),
                     fmt::format("Give from 1 to {} [[rays]] tables", limits::kRays));
  }
  std::vector<DriverRay> rays;
  for (Ray& given : settings.rays) {
    const std::string key = fmt::format("rays[{}]", rays.size());
    rays.push_back(general_ray(key, given, alpha, p, files));
    if (rays.back().direction.size() != rays.front().direction.size()) {
      throw InputError(key + ".direction",
                       fmt::format("it has {} coordinates, but rays[0] has {}",
                                   rays.back().direction.size(), rays.front().direction.size()),
                       "Give every direction the same dimension");
    }
  }
  return rays;
}

}  // namespace

Driver resolve_driver(Settings& settings, FilesRead& files) {
  if (!settings.driver && settings.rays.empty()) {
    throw InputError("driver", "it is missing", "Give tss, cts or gts, or a list of rays");
  }
  require_choice("driver", settings.driver, {"rays", "tss", "cts", "gts"});
  const std::string name = settings.driver.value_or("rays");
  settings.driver = name;
  reject_foreign_keys(settings, name);

  Driver driver;
  driver.alpha = checked_alpha(settings, name);
  driver.p = require_positive("p", settings.p.value_or(1));
  settings.p = driver.p;
  driver.rays = name == "rays" ? general_rays(settings, driver.alpha, driver.p, files)
                               : named_rays(settings, driver.p);

  const std::size_t dimension = driver.rays.front().direction.size();
  if (settings.drift.empty()) settings.drift.assign(dimension, 0.0);
  require_finite("drift", settings.drift);
  if (settings.drift.size() != dimension) {
    throw InputError("drift",
                     fmt::format("it has {} numbers, but the driver has dimension {}",
                                 settings.drift.size(), dimension),
                     "Give one number for each dimension");
  }
  driver.drift = settings.drift;
  return driver;
}

}  // namespace carmats
