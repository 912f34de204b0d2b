#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/settings.hpp"
#include "io/json.hpp"

namespace carmats {

inline constexpr int kRecordFormatVersion = 1;

/// How a key's value is written as a flag.
enum class KeyForm { text, number, list, nested };

struct Key {
  std::string_view name;
  KeyForm form;
  std::string_view help;
  std::string_view kind;  ///< real, whole, text, reals (of any shape), wholes or rays.
};

/// Every member of Settings.
const std::vector<Key>& settings_keys();
std::vector<std::string_view> settings_key_names();

Settings to_settings(const Json& table);
Json to_json(const Settings& settings);

/// The keys of a TOML file or a record, with the files that it names found from its folder.
Json read_keys(const std::filesystem::path& file);

/// Sets the members of `overrides`. A new grid replaces the old one.
void override_keys(Json& table, const Json& overrides);

}  // namespace carmats
