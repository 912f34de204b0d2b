#pragma once

#include <stdexcept>
#include <string>

namespace carmats {

/// Bad input. The message reads "key: cause. Remedy."
class InputError : public std::invalid_argument {
 public:
  InputError(const std::string& key, const std::string& cause, const std::string& remedy)
      : std::invalid_argument(key + ": " + cause + ". " + remedy + "."),
        key_(key),
        cause_(cause),
        remedy_(remedy) {}

  [[nodiscard]] const std::string& key() const noexcept { return key_; }
  [[nodiscard]] const std::string& cause() const noexcept { return cause_; }
  [[nodiscard]] const std::string& remedy() const noexcept { return remedy_; }

 private:
  std::string key_;
  std::string cause_;
  std::string remedy_;
};

/// A result that cannot be given to its promised accuracy.
class AccuracyError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The progress callback asked to stop.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("interrupted") {}
};

}  // namespace carmats
