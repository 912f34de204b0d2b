#include "settings/price_keys.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "carmats/error.hpp"
#include "settings/document.hpp"

namespace carmats {
namespace {

constexpr std::array<std::string_view, 6> kShortMarketKeys{"spot", "forward",     "level",
                                                           "rate", "annual_rate", "dividend"};

}  // namespace

std::vector<Key> short_price_keys() {
  std::vector<Key> keys = keys_of(KeyTable::functionals);
  std::erase_if(keys, [](const Key& key) { return key.name == "underlying"; });
  for (const Key& key : keys_of(KeyTable::underlying)) {
    if (std::ranges::count(kShortMarketKeys, key.name) > 0) keys.push_back(key);
  }
  return keys;
}

ExperimentFile price_file(Json document) {
  Json contract;
  Json market;
  for (const Key& key : short_price_keys()) {
    const std::string name(key.name);
    if (!document.contains(name)) continue;
    (std::ranges::count(kShortMarketKeys, name) > 0 ? market : contract)[name] = document[name];
    document.erase(name);
  }
  if (!market.is_null()) override_experiment(document, {{"underlying", market}});
  if (contract.contains("strike") && !contract.contains("formula"))
    contract.emplace("kind", "call");
  if (!contract.is_null()) document["functionals"] = Json::array({contract});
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

}  // namespace carmats
