#include "experiment/functional_keys.hpp"

#include <fmt/format.h>

#include <map>
#include <set>

#include "carmats/error.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

constexpr const char* kFunctionals = "functionals.";

PathRule rule_of(const std::string& kind) {
  if (kind == "value" || kind == "average") return PathRule::sum;
  if (kind == "minimum" || kind == "maximum") return PathRule::extreme;
  if (kind == "first_passage" || kind.starts_with("digital")) return PathRule::passage;
  if (kind == "passage_time") return PathRule::passage_time;
  if (kind.starts_with("lookback")) return PathRule::lookback;
  return kind.starts_with("strip") ? PathRule::strip : PathRule::option;
}

/// What a kind of functional does with the keys.
struct Kind {
  explicit Kind(const std::string& name)
      : option(name.ends_with("call") || name.ends_with("put")),
        passage(name.find("passage") != std::string::npos),
        at_one_time(name == "value" || name == "call" || name == "put" ||
                    name.starts_with("digital")),
        averaged(name.starts_with("average") || name.starts_with("asian")),
        strip(name.starts_with("strip")) {}

  bool option;
  bool passage;
  bool at_one_time;
  bool averaged;
  bool strip;
};

void reject_keys_of_other_kinds(const Json& table, const std::string& name) {
  const Kind kind(name);
  const bool may_knock = kind.option && !kind.strip;
  const bool watched = !kind.at_one_time || (may_knock && table.contains("barrier"));
  for (const auto& [key, allowed] :
       {std::pair{"strike", kind.option && !name.starts_with("average")},
        {"barrier", kind.passage || may_knock},
        {"direction", kind.passage || may_knock},
        {"knock", may_knock},
        {"from", watched},
        {"every", watched},
        {"past_fixings", watched && !kind.passage && !kind.strip},
        {"payment_time", !kind.passage},
        {"averaging", kind.averaged},
        {"discount", !kind.option && !kind.passage}}) {
    if (table.contains(key) && !allowed) {
      throw InputError(std::string(kFunctionals) + key,
                       fmt::format("it is not a key of kind '{}'", name), "Remove it");
    }
  }
}

std::vector<double> thresholds_of(const Json& table, const char* key) {
  std::vector<double> thresholds;
  read_member(kFunctionals, table, key, thresholds);
  if (thresholds.empty()) {
    throw InputError(std::string(kFunctionals) + key, "it is missing",
                     "Give a number, or a list of them");
  }
  require_finite(std::string(kFunctionals) + key, thresholds);
  return thresholds;
}

bool is_second_choice(const Json& table, const char* key, const char* first, const char* second) {
  std::optional<std::string> choice;
  read_member(kFunctionals, table, key, choice);
  return require_choice(std::string(kFunctionals) + key, choice, {first, second}) == 1;
}

/// One for each barrier of an option, or one that is empty.
std::vector<std::optional<Knock>> knocks_of(const Json& table, const Kind& kind) {
  if (!kind.option ||
      !(table.contains("barrier") || table.contains("direction") || table.contains("knock")))
    return {std::nullopt};
  for (const char* key : {"direction", "knock"}) {
    if (table.contains(key)) continue;
    throw InputError(std::string(kFunctionals) + key, "it is missing",
                     "Give barrier with direction (up or down) and knock (in or out)");
  }
  std::vector<std::optional<Knock>> knocks;
  for (const double barrier : thresholds_of(table, "barrier")) {
    knocks.emplace_back(Knock{barrier, is_second_choice(table, "direction", "up", "down"),
                              is_second_choice(table, "knock", "out", "in")});
  }
  return knocks;
}

void read_times(const Json& table, WantedFunctional& wanted) {
  const std::string prefix = kFunctionals;
  for (const auto& [key, time] : {std::pair{"from", &wanted.from},
                                  {"to", &wanted.to},
                                  {"payment_time", &wanted.payment_time}}) {
    read_member(prefix, table, key, *time);
    require_non_negative(prefix + key, time->value_or(0));
  }
  read_member(prefix, table, "every", wanted.every);
  require_positive(prefix + "every", wanted.every.value_or(1));
  if (table.value("past_fixings", Json()) != Json::array())
    read_member(prefix, table, "past_fixings", wanted.past_fixings);
  require_finite(prefix + "past_fixings", wanted.past_fixings);
  wanted.equal_weights = is_second_choice(table, "averaging", "time", "fixings");
  if (!table.contains("past_fixings")) return;
  if (table.contains("averaging") && !wanted.equal_weights) {
    throw InputError(prefix + "averaging", "past fixings have no times to weigh them by",
                     "Use fixings, or remove it");
  }
  wanted.equal_weights = true;
}

void read_functional(const Json& table, std::vector<WantedFunctional>& all) {
  const std::string prefix = kFunctionals;
  require_table("functionals", table,
                {"kind", "name", "strike", "barrier", "direction", "knock", "from", "to", "every",
                 "averaging", "discount", "past_fixings", "payment_time"});
  std::string name;
  read_member(prefix, table, "kind", name);
  require_choice(
      prefix + "kind", name,
      {"value", "average", "minimum", "maximum", "first_passage", "passage_time", "call", "put",
       "asian_call", "asian_put", "strip_call", "strip_put", "digital_call", "digital_put",
       "lookback_call", "lookback_put", "average_strike_call", "average_strike_put"});
  reject_keys_of_other_kinds(table, name);
  const Kind kind(name);
  WantedFunctional wanted;
  wanted.rule = rule_of(name);
  wanted.at_one_time = kind.at_one_time;
  wanted.floating = name.starts_with("average_strike") ||
                    (wanted.rule == PathRule::lookback && !table.contains("strike"));
  wanted.name = name;
  read_member(prefix, table, "name", wanted.name);
  read_times(table, wanted);
  if (kind.option || kind.passage || wanted.payment_time) wanted.discounted = !kind.passage;
  read_member(prefix, table, "discount", wanted.discounted);
  wanted.downward = kind.passage ? is_second_choice(table, "direction", "up", "down")
                                 : name.ends_with("put") || name == "minimum";

  std::vector<std::optional<double>> thresholds{std::nullopt};
  if (kind.passage || (kind.option && !wanted.floating)) {
    const std::vector<double> given = thresholds_of(table, kind.option ? "strike" : "barrier");
    thresholds.assign(given.begin(), given.end());
  }
  const std::vector<std::optional<Knock>> knocks = knocks_of(table, kind);
  for (const std::optional<Knock>& knock : knocks) {
    for (const std::optional<double>& threshold : thresholds) {
      all.push_back(wanted);
      all.back().knock = knock;
      all.back().threshold = threshold;
      if (knocks.size() > 1) all.back().name += fmt::format(" barrier={}", knock->barrier);
    }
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
    for (const char* key : {"direction", "knock", "barrier", "from", "every", "averaging",
                            "discount", "payment_time", "past_fixings"}) {
      std::set<Json> values;
      for (const std::size_t row : rows) values.insert(tables[row]->value(key, Json()));
      for (const std::size_t row : rows) {
        const Json value = tables[row]->value(key, Json());
        const bool in_a_column =
            key == std::string_view("barrier") && (!all[row].knock || value.is_array());
        if (values.size() == 1 || value.is_null() || in_a_column) continue;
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
