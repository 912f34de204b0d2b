#include "io/toml.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cctype>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

Json to_json(const toml::node& node) {
  if (const auto* table = node.as_table()) {
    std::vector<std::pair<const toml::key*, const toml::node*>> members;
    for (const auto& [key, value] : *table) members.emplace_back(&key, &value);
    std::sort(members.begin(), members.end(), [](const auto& left, const auto& right) {
      return left.first->source().begin < right.first->source().begin;
    });
    Json object = Json::object();
    for (const auto& [key, value] : members) object[std::string(key->str())] = to_json(*value);
    return object;
  }
  if (const auto* array = node.as_array()) {
    Json list = Json::array();
    for (const toml::node& value : *array) list.push_back(to_json(value));
    return list;
  }
  if (node.is_integer()) return node.as_integer()->get();
  if (node.is_floating_point()) return node.as_floating_point()->get();
  if (node.is_boolean()) return node.as_boolean()->get();
  return node.is_string() ? node.as_string()->get() : "a date or time";
}

const char* likely_remedy(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (has("\u201C") || has("\u201D") || has("\u2018") || has("\u201E")) {
    return "Replace the curly quotes by straight ones";
  }
  if (has("\u00A0")) return "Replace the no-break spaces by plain ones";
  if (has("\u2212") || has("\u2013")) return "Replace the long dash by a plain minus sign";
  if (has("\\")) return "Write a path with forward slashes, or in single quotes";
  if (has(";")) {
    return "Separate the values of a list by commas, not semicolons, and use decimal points";
  }
  if (!has("=") && !has("[") && !has("]")) {
    return "Write key = value, and start a title or a comment with #";
  }
  if (has(",") && !has("[")) {
    return "Use a decimal point, not a decimal comma, and put a list in [ ]";
  }
  return "Write key = value once for each key, with text in quotes, lists in [ ] and numbers like "
         "0.5";
}

}  // namespace

Json parse_toml(const std::string& name, std::string_view text) {
  try {
    return to_json(toml::parse(text));
  } catch (const toml::parse_error& error) {
    const std::vector<std::string_view> lines = split(text, '\n');
    const std::size_t number = std::clamp<std::size_t>(error.source().begin.line, 1, lines.size());
    const std::string_view line = lines[number - 1];
    throw InputError(name,
                     fmt::format("line {}, '{}', is not valid TOML ({})", number, printable(line),
                                 error.description()),
                     likely_remedy(line));
  }
}

}  // namespace carmats
