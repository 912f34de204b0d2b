#include "cli/invocation.hpp"

#include <fmt/format.h>

#include <charconv>

#include "carmats/error.hpp"
#include "cli/flag_values.hpp"
#include "cli/terminal.hpp"
#include "experiment/data_start.hpp"
#include "experiment/spec.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats::cli {
namespace {

Json number_of(const std::string& key, std::string_view text) {
  std::uint64_t whole = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), whole);
  if (error == std::errc{} && stop == text.data() + text.size()) return whole;
  const std::optional<double> number = parse_number(text);
  if (!number) {
    throw InputError(key, fmt::format("'{}' is not a number in range", printable(text)),
                     "Give a number with a decimal point, such as 0.5 or 1e-3");
  }
  return *number;
}

}  // namespace

Json flag_value(const std::string& key, KeyForm form, const std::string& text) {
  if (form == KeyForm::text) return text;
  if (form == KeyForm::number) return number_of(key, text);
  if (form == KeyForm::nested) return parse_json(key, text);
  std::string_view items = trimmed(text);
  if (items.starts_with('[') && items.ends_with(']')) items = items.substr(1, items.size() - 2);
  Json list = Json::array();
  for (const std::string_view item : split(items, ',')) list.push_back(number_of(key, item));
  return list;
}

std::vector<double> Invocation::numbers(const std::string& option) const {
  if (!has(option)) return {};
  return flag_value(option, KeyForm::list, options.at(option)).get<std::vector<double>>();
}

Json Invocation::value(const std::string& option) const {
  return number_of(option, options.at(option));
}

Json Invocation::document() const {
  Json table = files.empty() ? Json::object() : read_keys(files[0]);
  if (has("with")) override_experiment(table, read_keys(options.at("with")));
  override_experiment(table, keys);
  if (has("data_file")) table["data_file"] = options.at("data_file");
  return table;
}

bool Invocation::has_experiment() const {
  const Json table = document();
  return table.contains("sweep") || table.contains("statistics") || table.contains("functionals");
}

Json Invocation::model_keys() const {
  Json table = document();
  if (table.contains("sweep") && table["sweep"].is_object() && !table["sweep"].empty()) {
    const Json first = Spec(table, {}).swept(0);
    warn(fmt::format("{} takes one model, so it takes the sweep's first, {}; a flag picks another",
                     command, printable(dump(first))));
    override_keys(table, first);
  }
  std::vector<std::string> notes;
  keep_process_keys(table, notes);
  for (const std::string& note : notes) warn(note);
  return table;
}

}  // namespace carmats::cli
