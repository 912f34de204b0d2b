#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "settings/parameter.hpp"

namespace carmats {

/// A run that has a model for each path.
class PathModels {
 public:
  static bool are_asked_for(const Settings& settings) {
    return !settings.per_path.empty() || settings.per_path_file;
  }

  /// Reads the files, and checks the columns and the first row. Throws InputError.
  explicit PathModels(Settings given);

  [[nodiscard]] std::size_t rows() const { return columns_.begin()->second.size(); }
  [[nodiscard]] std::uint64_t first_path() const { return shared_.first_path.value_or(0); }
  /// For the row's one path.
  [[nodiscard]] Request of_row(std::size_t row) const;
  /// The settings of the whole run, with the rows of its files in their place.
  [[nodiscard]] Settings whole() const;
  [[nodiscard]] const FilesRead& files() const { return files_; }

  /// Adds the row's number to an InputError.
  static void naming_the_row(std::size_t row, const std::function<void()>& work);
  static std::string label(std::size_t row);

 private:
  void check_columns();

  Settings shared_;
  Columns columns_;
  ParameterValues parameters_;  ///< One for each column, at the first row.
  std::optional<Request> first_;
  FilesRead files_;
};

}  // namespace carmats
