#include "io/number_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <optional>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

using Cells = std::vector<std::string>;

struct Line {
  std::size_t number;
  std::string_view text;
};

Cells cells_of(std::string_view line, char separator) {
  Cells cells(1);
  bool quoted = false;
  for (const char letter : line) {
    if (letter == '"') {
      quoted = !quoted;
    } else if (letter == separator && !quoted) {
      if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
    } else {
      cells.back() += letter;
    }
  }
  for (std::string& cell : cells) cell = std::string(trimmed(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

std::optional<double> cell_number(std::string cell) {
  std::replace(cell.begin(), cell.end(), ',', '.');
  return parse_number(cell);
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// Such as "12,500", where the comma may group thousands.
bool may_be_grouped(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell[0] != '0' && cell.size() == comma + 4 &&
         std::all_of(cell.begin() + comma + 1, cell.end(), is_digit);
}

/// Such as "#N/A" or "#DIV/0!", which must not pass for a comment.
bool is_spreadsheet_error(std::string_view text) {
  const std::string_view cell = text.substr(0, text.find_first_of(",;\t|"));
  if (!cell.starts_with('#') || cell.find(' ') != std::string_view::npos) return false;
  return cell.ends_with('!') || cell.ends_with('?') || cell == "#N/A" || cell == "#NV";
}

/// A title may begin with a year, but a damaged number must not pass for a title.
bool looks_numeric(std::string_view cell) {
  return cell_number(std::string(cell)).has_value() || is_spreadsheet_error(cell) ||
         (std::any_of(cell.begin(), cell.end(), is_digit) &&
          std::count_if(cell.begin(), cell.end(),
                        [](unsigned char letter) { return std::isalpha(letter); }) < 2);
}

class TableReader {
 public:
  TableReader(std::string key, const std::filesystem::path& file, std::vector<ColumnNames> columns)
      : key_(std::move(key)),
        name_(printable(file.string())),
        text_(read_text_file(key_, file)),
        columns_(std::move(columns)) {
    std::size_t number = 0;
    for (const std::string_view line : split(text_, '\n')) {
      ++number;
      const std::string_view text = trimmed(line);
      // A lone pair of quotes is how a missing value is written in a table of one column.
      const bool blank =
          text.find_first_not_of(",;\t|\" ") == std::string_view::npos && text != "\"\"";
      const bool comment =
          (text.starts_with('#') && !is_spreadsheet_error(text)) || text.starts_with("sep=");
      if (!blank && !comment) lines_.push_back({number, line});
    }
    if (lines_.empty()) fail("it holds no numbers", "Give one row for each value");
  }

  Matrix read() {
    choose_separator();
    const std::size_t first = first_row();
    const std::vector<std::size_t> positions = find_columns(first);
    const std::size_t width =
        std::max(cells(first).size(), first > 0 ? cells(first - 1).size() : 0);
    Matrix rows;
    for (std::size_t line = first; line < lines_.size(); ++line) {
      const Cells row = cells(line);
      if (row.size() > (by_header_ ? width : positions.size())) {
        fail(
            fmt::format("line {} has {} cells, which is too many", lines_[line].number, row.size()),
            "Name the columns in a header row; with decimal commas, separate cells by semicolons");
      }
      rows.emplace_back();
      for (const std::size_t position : positions) {
        rows.back().push_back(number(position < row.size() ? row[position] : "", line));
      }
    }
    const bool semicolons = lines_.back().text.find(';') != std::string_view::npos;
    if (!grouped_.empty() && (has_point_ || (!has_plain_comma_ && !semicolons))) {
      fail(fmt::format("the comma in '{}' may be a decimal comma or a thousands separator",
                       grouped_),
           "Write numbers with a decimal point and no thousands separator");
    }
    if (has_point_ && has_plain_comma_) {
      fail("it mixes decimal points and decimal commas",
           "Use one of them, and no thousands separator");
    }
    return rows;
  }

 private:
  [[noreturn]] void fail(const std::string& cause, const std::string& remedy) const {
    throw InputError(key_, fmt::format("in '{}', {}", name_, cause), remedy);
  }

  [[nodiscard]] Cells cells(std::size_t line) const {
    return cells_of(lines_[line].text, separator_);
  }

  /// The last line is data, whatever stands above it.
  void choose_separator() {
    const std::string_view last = trimmed(lines_.back().text);
    for (const char candidate : {';', '\t', '|'}) {
      separator_ = candidate;
      if (last.find(candidate) != std::string_view::npos) return;
    }
    separator_ = ' ';
    const Cells spaced = cells_of(last, ' ');
    if (spaced.size() > 1 && last.find(", ") == std::string_view::npos &&
        last.find(" ,") == std::string_view::npos &&
        std::all_of(spaced.begin(), spaced.end(), cell_number)) {
      return;
    }
    separator_ = ',';
    if (columns_.size() > 1) return;
    // In a single column a comma is a decimal comma, unless a header names several columns.
    const std::size_t first = first_row();
    const bool several = first > 0 && cells(first - 1).size() > 1 && named(first - 1, 0);
    if (!several && !last.ends_with(',')) separator_ = ';';
  }

  [[nodiscard]] std::size_t first_row() const {
    for (std::size_t line = 0; line < lines_.size(); ++line) {
      const Cells row = cells(line);
      if (line > 0 && named(line - 1, 0) && !named(line, 0)) return line;
      if (!row.empty() && looks_numeric(row[0]) && !named(line, 0)) return line;
      if (!row.empty() && std::all_of(row.begin(), row.end(), [](const std::string& cell) {
            return cell.empty() || looks_numeric(cell);
          })) {
        return line;
      }
    }
    fail("it holds no row of numbers", "Give one row for each value");
  }

  [[nodiscard]] std::optional<std::size_t> named(std::size_t line, std::size_t column) const {
    Cells header = cells(line);
    for (std::size_t position = 0; position < header.size(); ++position) {
      std::string& name = header[position];
      for (char& letter : name) {
        letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
      }
      if (std::count(columns_[column].begin(), columns_[column].end(), name) > 0) return position;
    }
    return std::nullopt;
  }

  std::vector<std::size_t> find_columns(std::size_t first) {
    std::vector<std::size_t> positions;
    std::size_t found = 0;
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      const auto position = first > 0 ? named(first - 1, column) : std::nullopt;
      found += position ? 1 : 0;
      positions.push_back(position.value_or(columns_.size()));
    }
    by_header_ = found == columns_.size();
    for (std::size_t& position : positions) {
      if (by_header_ || position < columns_.size()) continue;
      std::size_t free = 0;
      while (std::count(positions.begin(), positions.end(), free) > 0) ++free;
      position = free;
    }
    return positions;
  }

  double number(const std::string& cell, std::size_t line) {
    const std::optional<double> value = cell_number(cell);
    if (!value || !std::isfinite(*value)) {
      fail(fmt::format("line {} has {} where a number belongs", lines_[line].number,
                       cell.empty() ? "an empty cell" : "'" + printable(cell) + "'"),
           fmt::format("Give {} plain finite number{} a row, with no units, dates or thousands "
                       "separators",
                       columns_.size(), columns_.size() > 1 ? "s" : ""));
    }
    has_point_ = has_point_ || cell.find('.') != std::string::npos;
    if (may_be_grouped(cell)) {
      grouped_ = cell;
    } else {
      has_plain_comma_ = has_plain_comma_ || cell.find(',') != std::string::npos;
    }
    return *value;
  }

  std::string key_;
  std::string name_;
  std::string text_;
  std::vector<ColumnNames> columns_;
  std::vector<Line> lines_;
  char separator_ = ',';
  bool by_header_ = false;
  bool has_point_ = false;
  bool has_plain_comma_ = false;
  std::string grouped_;
};

}  // namespace

Matrix read_number_table(const std::string& key, const std::filesystem::path& file,
                         const std::vector<ColumnNames>& columns) {
  return TableReader(key, file, columns).read();
}

}  // namespace carmats
