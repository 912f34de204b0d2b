#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>
#include "carmats/diagnostic.hpp"
#include "carmats/error.hpp"

namespace carmats {

/// A table that can be read in two ways, whichever columns are wanted.
class AmbiguousTable : public InputError {
 public:
  using InputError::InputError;
};

struct WantedColumn {
  std::string key;                      ///< By which a user can choose it.
  std::optional<std::string> choice;    ///< That key's value: a name, or a number from 1.
  std::vector<std::string_view> names;  ///< By which it is known otherwise, the surest first.
  bool is_time = false;                 ///< It may hold dates or clock times.
  bool may_be_missing = false;          ///< Then such a cell is NaN.
};

/// The column of times, as every table names it.
WantedColumn time_column(std::string key, std::optional<std::string> choice);

struct NumberTable {
  std::vector<std::vector<double>> columns;
  Diagnostics diagnostics;
  std::string time_zero;           ///< The earliest date, if the times are days since then.
  std::optional<double> day_zero;  ///< The same in days since 1970.
  bool has_zone = false;

  std::vector<std::string> names;
  bool names_first_column = false;  ///< It was chosen, or known by its name.
  bool has_dates = false;           ///< In any column.
  std::size_t spare_columns = 0;    ///< Of numbers that vary, beside an index.
  std::size_t blank_lines = 0;

  [[nodiscard]] std::vector<std::vector<double>> rows() const;
};

/// The wanted columns of a table, of which the first is expected to rise.
///
/// Cells may be separated by commas, semicolons, tabs, bars or spaces, with decimal points or
/// commas, below title rows. A table that can be read in two ways, or a row that cannot be read, is
/// an InputError under `key`.
NumberTable read_number_table(const std::string& key, const std::filesystem::path& file,
                              const std::vector<WantedColumn>& wanted);
/// The same from UTF-8 text; `name` is for messages. Rows must meet each COLUMN=VALUE of `where`.
NumberTable parse_number_table(const std::string& key, const std::string& name,
                               std::string_view text, const std::vector<WantedColumn>& wanted,
                               const std::vector<std::string>& where = {});

}  // namespace carmats
