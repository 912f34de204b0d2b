#pragma once

#include <string>
#include <string_view>

#include "io/json.hpp"
#include "settings/typed_keys.hpp"

namespace carmats {

/// Tables of the schema, from and to JSON.

/// Checks the names and the types of the keys. `name` is the table's, and `prefix` leads its keys
/// in messages. Throws InputError.
template <class Table>
Table read_table(const std::string& name, const std::string& prefix, const Json& table);

/// With a member for each key that is given.
template <class Table>
Json written_table(const Table& table);

/// Dates become times.
Settings to_settings(const Json& table);
inline Json to_json(const Settings& settings) { return written_table(settings); }

/// The members of `table` that are keys of that schema.
template <class Table>
Json keys_within(const Json& table) {
  Json part = Json::object();
  for (const std::string_view name : key_names<Table>()) {
    if (const auto found = table.find(name); found != table.end()) part[std::string(name)] = *found;
  }
  return part;
}

/// From one flat table, as flags and Python give it.
FitOptions to_fit_options(const Json& table);

/// Adds `warnings` and `warning_codes` to a table.
void write_warnings(const Diagnostics& diagnostics, Json& table);

}  // namespace carmats
