#include "settings/price_keys.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "carmats/error.hpp"
#include "payoff/kinds.hpp"
#include "settings/document.hpp"

namespace carmats {
namespace {

Json kind_of_table(const Json& table) {
  return table.value("kind", table.contains("formula") ? Json("formula") : Json());
}

bool takes_strike(const Json& table) {
  const Json name = kind_of_table(table);
  const auto* kind = std::ranges::find(kKindNames, name.is_string() ? name.get<std::string>() : "");
  if (kind == kKindNames.end()) return true;  // Its own check names the fault.
  const Takes takes = rules_of(static_cast<Kind>(kind - kKindNames.begin())).takes;
  return takes == Takes::strike || takes == Takes::any_strike;
}

/// Another kind, or a formula, replaces what a lone contract pays. Its other terms stay.
void override_contract(Json& table, const Json& terms) {
  if (terms.contains("formula") && !table.contains("formula")) table.erase("kind");
  if (terms.contains("kind") && terms["kind"] != "formula" && terms["kind"] != "bermudan")
    table.erase("formula");
  table.update(terms);
  if (!terms.contains("strike") && !takes_strike(table)) table.erase("strike");
}

/// In a book a term goes to the contracts that have it; to all if none has, or if it is `to`.
void override_book(Json& tables, const Json& terms) {
  for (const auto& term : terms.items()) {
    const auto has_it = [&](const Json& table) { return table.contains(term.key()); };
    const bool is_for_all = term.key() == "to" || std::ranges::none_of(tables, has_it);
    for (Json& table : tables) {
      if (is_for_all || has_it(table)) table[term.key()] = term.value();
    }
  }
}

void override_contracts(Json& tables, Json terms) {
  if (tables.is_object()) tables = Json::array({tables});
  const bool names_payoff = terms.contains("kind") || terms.contains("formula");
  const auto pays_the_same = [&](const Json& table) {
    return !terms.contains("formula") &&
           terms.value("kind", kind_of_table(table)) == kind_of_table(table);
  };
  const bool may_join =
      tables.is_array() && !tables.empty() && std::ranges::all_of(tables, &Json::is_object) &&
      (names_payoff || !terms.contains("strike") || std::ranges::any_of(tables, takes_strike));
  if (may_join && tables.size() == 1) return override_contract(tables[0], terms);
  if (may_join && std::ranges::all_of(tables, pays_the_same)) return override_book(tables, terms);
  if (terms.contains("strike") && !names_payoff) terms["kind"] = "call";
  tables = Json::array({terms});
}

ExperimentFile file_of_prices(Json document) {
  gather_market(document);
  Json terms;
  for (const Key& key : short_price_keys()) {
    if (!document.contains(key.name)) continue;
    terms[key.name] = document[key.name];
    document.erase(key.name);
  }
  if (!terms.is_null()) override_contracts(document["functionals"], terms);
  if (!document.contains("functionals"))
    throw InputError("strike", "there is nothing to price",
                     "Give strike and to, or a formula, or functionals");
  if (document.contains("output") && document["output"] != "-")
    throw InputError("output", "a price writes no folder", "Leave it out, or use run");
  if (!document.contains("statistics")) document["statistics"] = {{"moments", Json::array()}};

  ExperimentFile file(std::move(document));
  file.ask_for_prices();
  return file;
}

}  // namespace

std::vector<Key> short_price_keys() {
  std::vector<Key> keys = keys_of(KeyTable::functionals);
  std::erase_if(keys, [](const Key& key) { return key.name == "underlying"; });
  for (const Key& key : keys_of(KeyTable::underlying)) {
    if (std::ranges::count(kMarketParameters, key.name) > 0) keys.push_back(key);
  }
  return keys;
}

ExperimentFile price_file(std::string_view json) {
  return file_of_prices(parse_json("price", json));
}

ExperimentFile price_file(const Settings& settings, const std::vector<PricedOption>& options) {
  Json document = to_json(settings);
  for (const PricedOption& option : options) {
    Json& table = document["functionals"].emplace_back(Json::object());
    if (option.kind || !option.formula) table["kind"] = option.kind.value_or("call");
    if (!option.strike.empty())
      table["strike"] = static_cast<const std::vector<double>&>(option.strike);
    if (option.to) table["to"] = *option.to;
    if (option.formula) table["formula"] = *option.formula;
    if (option.name) table["name"] = *option.name;
  }
  return file_of_prices(std::move(document));
}

}  // namespace carmats
