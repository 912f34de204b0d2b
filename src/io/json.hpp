#pragma once

#include <cstdint>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

/// JSON is the common form of TOML files, records, flags and Python arguments.
namespace carmats {

using Json = nlohmann::ordered_json;

/// A TOML or JSON file. Throws InputError.
Json read_document(const std::filesystem::path& file);
Json parse_json(const std::string& key, std::string_view text);
/// NaN and infinity become null.
std::string dump(const Json& value, int indent = -1);
/// NaN and infinity as the strings that read_value takes, so that they survive dump().
Json with_named_non_finite(Json value);

/// A table with none but the known keys.
void require_table(const std::string& key, const Json& value,
                   const std::vector<std::string_view>& known);

/// Typed reads, which throw an InputError under `key`. One value counts as a list of one.
void read_value(const std::string& key, const Json& value, double& target);
void read_value(const std::string& key, const Json& value, std::uint64_t& target);
void read_value(const std::string& key, const Json& value, std::string& target);
void read_value(const std::string& key, const Json& value, bool& target);
[[noreturn]] void reject_empty_list(const std::string& key);

template <class T>
void read_value(const std::string& key, const Json& value, std::vector<T>& target) {
  if (value.is_array() && value.empty()) reject_empty_list(key);
  target.assign(value.is_array() ? value.size() : 1, T{});
  for (std::size_t i = 0; i < target.size(); ++i) {
    read_value(key, value.is_array() ? value[i] : value, target[i]);
  }
}

template <class T>
void read_value(const std::string& key, const Json& value, std::optional<T>& target) {
  read_value(key, value, target.emplace());
}

/// Reads `table[name]` if it is there. `prefix` leads the key in messages.
template <class T>
void read_member(const std::string& prefix, const Json& table, const std::string& name, T& target) {
  if (const auto found = table.find(name); found != table.end() && !found->is_null()) {
    read_value(prefix + name, *found, target);
  }
}

}  // namespace carmats
