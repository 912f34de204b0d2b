#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace carmats {

enum class Kind {
  value,
  average,
  minimum,
  maximum,
  first_passage,
  passage_time,
  call,
  put,
  asian_call,
  asian_put,
  strip_call,
  strip_put,
  digital_call,
  digital_put,
  lookback_call,
  lookback_put,
  average_strike_call,
  average_strike_put,
};

enum class Direction { up, down };
enum class Knock { out, in };
enum class Averaging { time, fixings };

inline constexpr std::array<std::string_view, 18> kKindNames{"value",
                                                             "average",
                                                             "minimum",
                                                             "maximum",
                                                             "first_passage",
                                                             "passage_time",
                                                             "call",
                                                             "put",
                                                             "asian_call",
                                                             "asian_put",
                                                             "strip_call",
                                                             "strip_put",
                                                             "digital_call",
                                                             "digital_put",
                                                             "lookback_call",
                                                             "lookback_put",
                                                             "average_strike_call",
                                                             "average_strike_put"};
inline constexpr std::array<std::string_view, 2> kDirectionNames{"up", "down"};
inline constexpr std::array<std::string_view, 2> kKnockNames{"out", "in"};
inline constexpr std::array<std::string_view, 2> kAveragingNames{"time", "fixings"};

/// One [[functionals]] table.
struct Contract {
  std::optional<Kind> kind{};
  std::optional<std::string> name{};
  std::vector<double> strike{};
  std::vector<double> barrier{};
  std::optional<Direction> direction{};
  std::optional<Knock> knock{};
  std::optional<double> from{};
  std::optional<double> to{};
  std::optional<double> every{};
  std::optional<Averaging> averaging{};
  std::optional<bool> discount{};
  std::optional<std::vector<double>> past_fixings{};
  std::optional<double> payment_time{};
  bool to_names_a_day = false;  ///< It was given as a date, with no clock time.
};

/// Checks the tables, and gives a named contract for each strike and barrier. Throws InputError.
std::vector<Contract> single_contracts(const std::vector<Contract>& tables);

}  // namespace carmats
