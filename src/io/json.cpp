#include "io/json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "io/toml.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

[[noreturn]] void reject_type(const std::string& key, const Json& value, const char* wanted,
                              const std::string& remedy) {
  const std::string shown =
      value.is_number_float() ? fmt::format("{}", value.get<double>()) : dump(value);
  throw InputError(key, fmt::format("{} is not {}", printable(shown), wanted), remedy);
}

}  // namespace

Json read_document(const std::filesystem::path& file) {
  const std::string text = read_text_file("file", file);
  const std::string name = printable(file.string());
  return trimmed(text).starts_with('{') ? parse_json(name, text) : parse_toml(name, text);
}

Json parse_json(const std::string& key, std::string_view text) {
  // Copying and printing recurse, and finding a key is linear, so both are limited on the way.
  std::array<std::size_t, limits::kNesting + 1> keys_at_depth{};
  const auto check_shape = [&](std::size_t depth, Json::parse_event_t event,
                               const Json& /*value*/) {
    const bool opens =
        event == Json::parse_event_t::object_start || event == Json::parse_event_t::array_start;
    if (opens ? depth == limits::kNesting
              : event == Json::parse_event_t::key && ++keys_at_depth.at(depth) > limits::kKeys) {
      throw InputError(
          key,
          fmt::format("the JSON is nested more than {} deep, or has more than {} keys in a table",
                      limits::kNesting, limits::kKeys),
          "Check its brackets");
    }
    if (opens) keys_at_depth.at(depth + 1) = 0;
    return true;
  };
  try {
    return Json::parse(text, check_shape);
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw InputError(key, "it is not valid JSON: " + printable(what.substr(what.find(' ') + 1)),
                     "Correct it");
  }
}

std::string dump(const Json& value, int indent) {
  return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

Json with_named_non_finite(Json value) {
  if (value.is_number_float() && !std::isfinite(value.get<double>())) {
    return std::isnan(value.get<double>()) ? "nan" : value > 0 ? "inf" : "-inf";
  }
  if (!value.is_structured()) return value;
  for (Json& member : value) member = with_named_non_finite(std::move(member));
  return value;
}

void require_table(const std::string& key, const Json& value,
                   const std::vector<std::string_view>& known) {
  if (!value.is_object()) {
    reject_type(key, value, "a table", fmt::format("Give a table with keys such as {}", known[0]));
  }
  for (const auto& item : value.items()) {
    if (std::find(known.begin(), known.end(), item.key()) == known.end()) {
      reject_unknown_key(item.key(), known);
    }
  }
}

void read_value(const std::string& key, const Json& value, double& target) {
  // JSON has no other way to carry these to the range checks.
  if (value.is_string() && (value == "nan" || value == "inf" || value == "-inf")) {
    target = parse_number(value.get<std::string>()).value_or(0);
    return;
  }
  if (!value.is_number()) {
    reject_type(key, value, "a number", "Give a number, with a decimal point and no quotes");
  }
  target = value.get<double>();
}

void read_value(const std::string& key, const Json& value, std::uint64_t& target) {
  if (value.is_number_unsigned() || (value.is_number_integer() && value.get<std::int64_t>() >= 0)) {
    target = value.get<std::uint64_t>();
    return;
  }
  // TOML's numbers end below 2^63.
  if (const auto* text = value.get_ptr<const std::string*>();
      text != nullptr && key.ends_with("seed")) {
    const auto [end, error] = std::from_chars(text->data(), text->data() + text->size(), target);
    if (error == std::errc{} && end == text->data() + text->size()) return;
  }
  const double number = value.is_number_float() ? value.get<double>() : -1;
  if (!(number >= 0 && number <= 0x1p53 && number == std::floor(number))) {
    reject_type(key, value, "a whole number in range",
                "Give a non-negative whole number within the key's limit, without quotes");
  }
  target = static_cast<std::uint64_t>(number);
}

void read_value(const std::string& key, const Json& value, std::string& target) {
  if (!value.is_string()) reject_type(key, value, "text", "Give a name in quotes");
  target = value.get<std::string>();
}

void read_value(const std::string& key, const Json& value, bool& target) {
  if (!value.is_boolean()) reject_type(key, value, "true or false", "Give true or false");
  target = value.get<bool>();
}

void reject_empty_list(const std::string& key) {
  throw InputError(key, "the list is empty", "Give at least one value, or remove the key");
}

}  // namespace carmats
