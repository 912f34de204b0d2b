#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace carmats {

/// How local clocks stand to UTC. Times are in seconds since 1970.
class TimeZone {
 public:
  /// The zone `none`, whose clocks are taken as they are written, whatever offset follows them.
  TimeZone() = default;
  /// Such as Europe/Berlin, UTC, +01:00 or none. Throws an InputError under `key`.
  TimeZone(const std::string& key, const std::string& name);
  explicit TimeZone(double offset);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_none() const { return name_ == "none"; }
  [[nodiscard]] bool is_fixed() const { return rules_ == nullptr; }

  [[nodiscard]] double offset(double instant) const;
  [[nodiscard]] double local(double instant) const { return instant + offset(instant); }
  /// The first and the last instant at which the clocks show this; empty if they skip it.
  [[nodiscard]] std::optional<std::pair<double, double>> instants(double local) const;
  /// For times in rising order, where the clocks may go back: one that they show twice is the
  /// first at its first place, and the last after that. NaN for one that they skip.
  [[nodiscard]] std::vector<double> instants(const std::vector<double>& locals) const;

  /// In local time, with the offset unless the zone has none.
  [[nodiscard]] std::string text(double instant, bool with_clock = false) const;

 private:
  struct Rules;

  std::string name_ = "none";
  double fixed_offset_ = 0;
  std::shared_ptr<const Rules> rules_;
};

}  // namespace carmats
