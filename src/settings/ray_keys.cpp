#include "settings/ray_keys.hpp"

#include "carmats/error.hpp"

namespace carmats {
namespace {

template <class Law>
void write_law(Json& table, const Law& law) {
  if (law.point) table["point"] = *law.point;
  if (law.gamma) table["gamma"] = {{"shape", law.gamma->shape}, {"rate", law.gamma->rate}};
}

}  // namespace

void read_value(const std::string& key, const Json& value, GammaLaw& law) {
  require_table(key, value, {"shape", "rate"});
  if (!value.contains("shape")) {
    throw InputError(key + ".shape", "it is missing", "Give gamma = { shape = 3, rate = 1 }");
  }
  read_member(key + ".", value, "shape", law.shape);
  read_member(key + ".", value, "rate", law.rate);
}

void read_value(const std::string& key, const Json& value, MixturePart& part) {
  require_table(key, value, {"probability", "point", "gamma"});
  read_member(key + ".", value, "probability", part.probability);
  read_member(key + ".", value, "point", part.point);
  read_member(key + ".", value, "gamma", part.gamma);
}

void read_value(const std::string& key, const Json& value, Ray& ray) {
  require_table(key, value,
                {"direction", "weight", "point", "gamma", "mixture", "table", "table_file",
                 "radius_column", "value_column"});
  const std::string prefix = key + ".";
  read_member(prefix, value, "direction", ray.direction);
  read_member(prefix, value, "weight", ray.weight);
  read_member(prefix, value, "point", ray.point);
  read_member(prefix, value, "gamma", ray.gamma);
  read_member(prefix, value, "mixture", ray.mixture);
  read_member(prefix, value, "table", ray.table);
  read_member(prefix, value, "table_file", ray.table_file);
  read_member(prefix, value, "radius_column", ray.radius_column);
  read_member(prefix, value, "value_column", ray.value_column);
}

void to_json(Json& table, const Ray& ray) {
  if (ray.function) {
    throw InputError("rays", "a tempering function cannot be written as JSON",
                     "Use the settings of a Simulation, where it has become a table");
  }
  table = {{"direction", ray.direction}, {"weight", ray.weight}};
  write_law(table, ray);
  for (const MixturePart& part : ray.mixture) {
    table["mixture"].push_back({{"probability", part.probability}});
    write_law(table["mixture"].back(), part);
  }
  if (!ray.table.empty()) table["table"] = ray.table;
  if (!ray.table_file.empty()) table["table_file"] = ray.table_file;
  if (ray.radius_column) table["radius_column"] = *ray.radius_column;
  if (ray.value_column) table["value_column"] = *ray.value_column;
}

}  // namespace carmats
