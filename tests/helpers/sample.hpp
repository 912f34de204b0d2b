#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <numbers>
#include <vector>

#include "carmats/carmats.hpp"

namespace carmats::test {

/// The suite makes about 2000 statistical comparisons. A correct engine passes them all at this
/// many standard errors 999 times in 1000; verify_test.cpp shows that planted errors do not.
inline constexpr double kSigmas = 5;

/// Of the driver tss with alpha = 1/2 and unit parameters.
inline const double kUnitMean = std::sqrt(std::numbers::pi);
inline const double kUnitVariance = kUnitMean / 2;

inline Settings unit_model(std::vector<double> ar, std::vector<double> times, std::uint64_t paths) {
  return {.driver = "tss",
          .alpha = 0.5,
          .ar = std::move(ar),
          .times = std::move(times),
          .paths = paths,
          .seed = 1,
          .backend = "cpu"};
}

inline Settings with_grid(Settings settings, double horizon, std::uint64_t steps) {
  settings.times.clear();
  settings.horizon = horizon;
  settings.steps = steps;
  return settings;
}

/// Independent draws of one number.
struct Sample {
  std::vector<double> values;

  [[nodiscard]] Sample map(const std::function<double(double)>& function) const {
    Sample mapped{values};
    for (double& value : mapped.values) value = function(value);
    return mapped;
  }

  [[nodiscard]] Sample times(const Sample& other) const {
    Sample product{values};
    for (std::size_t i = 0; i < values.size(); ++i) product.values[i] *= other.values[i];
    return product;
  }

  [[nodiscard]] Sample minus(double centre) const {
    return map([=](double value) { return value - centre; });
  }

  [[nodiscard]] double mean() const {
    double sum = 0;
    for (const double value : values) sum += value;
    return sum / static_cast<double>(values.size());
  }

  /// `variance` is that of one draw; by default the sample's own.
  [[nodiscard]] testing::AssertionResult has_mean(double expected, double variance = -1) const {
    if (variance < 0) variance = minus(mean()).times(minus(mean())).mean();
    const double score =
        (mean() - expected) / std::sqrt(variance / static_cast<double>(values.size()));
    if (std::abs(score) <= kSigmas) return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << mean() << " is " << score << " standard errors from " << expected;
  }

  [[nodiscard]] testing::AssertionResult has_moments(double expected_mean, double variance) const {
    const testing::AssertionResult first = has_mean(expected_mean, variance);
    return first ? minus(expected_mean).times(minus(expected_mean)).has_mean(variance) : first;
  }

  [[nodiscard]] testing::AssertionResult has_cdf(double x, double probability) const {
    return map([=](double value) { return value <= x ? 1 : 0; })
        .has_mean(probability, probability * (1 - probability));
  }

  [[nodiscard]] testing::AssertionResult follows(const Law& law) const {
    for (const double probability : {0.02, 0.2, 0.5, 0.8, 0.98}) {
      if (testing::AssertionResult result = has_cdf(law.quantile(probability), probability);
          !result) {
        return result;
      }
    }
    return testing::AssertionSuccess();
  }
};

/// A sample for each time and component.
inline std::vector<Sample> samples_of(const Simulation& simulation) {
  const std::vector<double> all = simulation.values();
  std::vector<Sample> samples(simulation.points() * simulation.dimension());
  for (std::size_t i = 0; i < all.size(); ++i) samples[i % samples.size()].values.push_back(all[i]);
  return samples;
}

inline std::vector<Sample> samples_of(const Settings& settings) {
  return samples_of(Simulation(settings));
}

inline Sample last_values(const Settings& settings) {
  const Simulation simulation(settings);
  const std::size_t length = simulation.points() * simulation.dimension();
  Sample sample;
  simulation.for_each_batch([&](const Batch& batch) {
    for (std::size_t path = 1; path <= batch.paths; ++path) {
      sample.values.push_back(batch[path * length - 1]);
    }
  });
  return sample;
}

inline double largest_gap(const std::vector<double>& left, const std::vector<double>& right) {
  double gap = left.size() == right.size() ? 0 : HUGE_VAL;
  for (std::size_t i = 0; i < left.size() && std::isfinite(gap); ++i) {
    if (!(std::abs(left[i] - right[i]) <= gap)) gap = std::abs(left[i] - right[i]);
  }
  return gap;
}

/// Whether `action` throws an InputError under `key` whose message holds `part`.
inline testing::AssertionResult refuses(const std::function<void()>& action, const std::string& key,
                                        const std::string& part = "") {
  try {
    action();
  } catch (const InputError& error) {
    const bool named =
        error.key().starts_with(key) && std::string(error.what()).find(part) != std::string::npos;
    return named ? testing::AssertionSuccess() : testing::AssertionFailure() << error.what();
  }
  return testing::AssertionFailure() << "nothing was refused";
}

inline testing::AssertionResult refuses(const Settings& settings, const std::string& key,
                                        const std::string& part = "") {
  return refuses([&] { const Simulation simulation(settings); }, key, part);
}

}  // namespace carmats::test
