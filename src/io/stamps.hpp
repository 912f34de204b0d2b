#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "io/dates.hpp"

namespace carmats {

/// A column of dates or clock times, with one reading for all of them.
struct Stamps {
  /// Throws an InputError that names the entry.
  using Refuse =
      std::function<void(std::size_t entry, const std::string& cause, const std::string& remedy)>;

  Stamps() = default;
  /// `cause` follows the entry in a message.
  Stamps(std::vector<Moment> moments, const Refuse& refuse);
  /// Of keys. Throws an InputError under `key`.
  Stamps(const std::string& key, const std::vector<std::string>& texts);

  /// Seconds since 1970 in UTC or, with no offset, as written.
  [[nodiscard]] double instant(std::size_t entry) const {
    return seconds[entry] - (offsets.empty() ? 0 : offsets[entry]);
  }
  [[nodiscard]] double earliest() const;
  [[nodiscard]] std::vector<double> days_since_earliest() const;
  [[nodiscard]] bool are_midnights() const;

  std::vector<double> seconds;  ///< Since 1970, on the clock as it is written.
  std::vector<double> offsets;  ///< From UTC; empty if none is written.
  bool has_dates = false;
  bool has_clocks = false;
};

}  // namespace carmats
