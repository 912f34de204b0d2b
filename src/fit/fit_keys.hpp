#pragma once

#include <string_view>
#include <vector>

#include "carmats/forecast.hpp"
#include "io/json.hpp"

namespace carmats {

/// The parameters of the driver, each of which is fixed by a key of its own name.
const std::vector<std::string_view>& driver_parameters();

/// From one flat table, as flags and Python give it. Throws InputError.
FitOptions to_fit_options(const Json& table);
/// Without the options of the data.
Json to_json(const FitOptions& options);
Json to_json(const Prediction& prediction);

/// Throws an InputError if a model file must not be written there.
void check_model_output(const std::filesystem::path& output, const std::filesystem::path& data);
/// Whole or not at all.
void write_model(const Json& keys, const std::filesystem::path& output,
                 const std::filesystem::path& data);

}  // namespace carmats
