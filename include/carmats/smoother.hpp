#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/forecast.hpp"

namespace carmats {

/// With neither, the times are those of all the rows, and so of the blank ones too.
struct SmoothedTimes {
  std::vector<std::string> times{};  ///< As the data write them: dates or numbers.
  std::optional<std::string> dt{};   ///< The step of a grid from the first value to the last.
};

struct SmoothedPaths {
  std::vector<double> values;  ///< By path and time, in the units of the data.
  std::uint64_t paths = 0;
  std::string record;  ///< As JSON: the model, the seed and the version of the random stream.
  Diagnostics diagnostics;
};

/// What a whole series says of times before, between and after its values. The parameters are taken
/// as known, and the noise of measurement is left out.
class Smoother {
 public:
  /// `options` go over those of the fit. These throw InputError.
  Smoother(const std::filesystem::path& model, const std::filesystem::path& data,
           const SmoothedTimes& wanted = {}, const DataOptions& options = {});
  static Smoother from_json(std::string_view model, const TimeSeries& series,
                            const SmoothedTimes& wanted = {}, const DataOptions& options = {});

  /// The wanted times, as the data write them.
  [[nodiscard]] std::vector<std::string> times() const;
  /// One for each of those. Their `ahead` is negative before the last value.
  [[nodiscard]] std::vector<Prediction> at(const std::vector<double>& probabilities = {}) const;
  /// Paths that agree with the data. `run` gives their number, the seed and any other such key.
  [[nodiscard]] SmoothedPaths paths(const Settings& run) const;
  [[nodiscard]] const Diagnostics& diagnostics() const;

 private:
  struct State;
  explicit Smoother(std::shared_ptr<const State> state) : state_(std::move(state)) {}

  std::shared_ptr<const State> state_;
};

}  // namespace carmats
