#pragma once

#include <string>

#include "carmats/settings.hpp"
#include "io/json.hpp"

/// The [[rays]] tables, to and from JSON.
namespace carmats {

void read_value(const std::string& key, const Json& value, GammaLaw& law);
void read_value(const std::string& key, const Json& value, MixturePart& part);
void read_value(const std::string& key, const Json& value, Ray& ray);

void to_json(Json& table, const Ray& ray);

}  // namespace carmats
