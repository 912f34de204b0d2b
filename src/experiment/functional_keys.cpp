#include "experiment/functional_keys.hpp"

#include <fmt/format.h>

#include <map>
#include <set>

#include "carmats/error.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

PathRule rule_of(const std::string& kind) {
  if (kind == "value" || kind == "average") return PathRule::sum;
  if (kind == "minimum" || kind == "maximum") return PathRule::extreme;
  if (kind == "first_passage") return PathRule::passage;
  if (kind == "passage_time") return PathRule::passage_time;
  return kind.starts_with("strip") ? PathRule::strip : PathRule::option;
}

void read_functional(const Json& table, std::vector<WantedFunctional>& all) {
  const std::string prefix = "functionals.";
  require_table("functionals", table,
                {"kind", "name", "strike", "barrier", "direction", "from", "to", "every",
                 "averaging", "discount"});
  WantedFunctional wanted;
  std::string kind;
  read_member(prefix, table, "kind", kind);
  require_choice(prefix + "kind", kind,
                 {"value", "average", "minimum", "maximum", "first_passage", "passage_time", "call",
                  "put", "asian_call", "asian_put", "strip_call", "strip_put"});
  wanted.rule = rule_of(kind);
  const bool option = kind.ends_with("call") || kind.ends_with("put");
  const bool passage = kind.find("passage") != std::string::npos;
  wanted.at_one_time = kind == "value" || kind == "call" || kind == "put";
  const bool averaged = kind == "average" || kind.starts_with("asian");
  for (const auto& [key, allowed] : {std::pair{"strike", option},
                                     {"barrier", passage},
                                     {"direction", passage},
                                     {"from", !wanted.at_one_time},
                                     {"every", !wanted.at_one_time},
                                     {"averaging", averaged},
                                     {"discount", !option && !passage}}) {
    if (table.contains(key) && !allowed) {
      throw InputError(prefix + key, fmt::format("it is not a key of kind '{}'", kind),
                       "Remove it");
    }
  }
  wanted.name = kind;
  read_member(prefix, table, "name", wanted.name);
  for (const auto& [key, time] : {std::pair{"from", &wanted.from}, {"to", &wanted.to}}) {
    read_member(prefix, table, key, *time);
    require_non_negative(prefix + key, time->value_or(0));
  }
  read_member(prefix, table, "discount", wanted.discounted);
  read_member(prefix, table, "every", wanted.every);
  require_positive(prefix + "every", wanted.every.value_or(1));
  std::optional<std::string> direction;
  std::optional<std::string> averaging;
  read_member(prefix, table, "direction", direction);
  read_member(prefix, table, "averaging", averaging);
  wanted.downward = require_choice(prefix + "direction", direction, {"up", "down"}) == 1 ||
                    kind.ends_with("put") || kind == "minimum";
  wanted.equal_weights = require_choice(prefix + "averaging", averaging, {"time", "fixings"}) == 1;
  if (!option && !passage) return all.push_back(wanted);

  const std::string key = option ? "strike" : "barrier";
  std::vector<double> thresholds;
  read_member(prefix, table, key, thresholds);
  if (thresholds.empty()) {
    throw InputError(prefix + key, "it is missing", "Give a number, or a list of them");
  }
  for (const double threshold : thresholds) {
    wanted.threshold = require_finite(prefix + key, threshold);
    all.push_back(wanted);
  }
}

/// Unnamed rows that the summary's columns would not tell apart are named by the keys that do.
void tell_apart(std::vector<WantedFunctional>& all, const std::vector<const Json*>& tables) {
  std::map<std::tuple<std::string, std::optional<double>, std::optional<double>>,
           std::vector<std::size_t>>
      alike;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (!tables[i]->contains("name"))
      alike[{all[i].name, all[i].threshold, all[i].to}].push_back(i);
  }
  for (const auto& [columns, rows] : alike) {
    for (const char* key : {"direction", "from", "every", "averaging", "discount"}) {
      std::set<Json> values;
      for (const std::size_t row : rows) values.insert(tables[row]->value(key, Json()));
      for (const std::size_t row : rows) {
        const Json value = tables[row]->value(key, Json());
        if (values.size() == 1 || value.is_null()) continue;
        all[row].name +=
            fmt::format(" {}={}", key, value.is_string() ? value.get<std::string>() : dump(value));
      }
    }
  }
}

}  // namespace

std::vector<WantedFunctional> read_functionals(const Json& tables) {
  const Json list = tables.is_array() ? tables : Json::array({tables});
  std::vector<WantedFunctional> all;
  std::vector<const Json*> sources;
  for (const Json& table : list) {
    read_functional(table, all);
    sources.resize(all.size(), &table);
  }
  tell_apart(all, sources);
  return all;
}

}  // namespace carmats
