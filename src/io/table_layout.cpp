#include "io/table_layout.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <map>

#include <set>
#include "carmats/error.hpp"
#include "io/dates.hpp"
#include "io/separator.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

constexpr std::size_t kUnplaced = SIZE_MAX;
/// A header is looked for in so many records.
constexpr std::size_t kMostTitles = 500;

/// A title may hold a year, and a name a digit, but a damaged number must not pass for either.
bool looks_numeric(std::string_view cell) {
  const auto count = [&](int (*test)(int)) {
    return std::ranges::count_if(cell, [&](unsigned char letter) { return test(letter) != 0; });
  };
  return is_value(cell) || (count(std::isdigit) > 0 && count(std::isalpha) < 2 &&
                            std::isalpha(static_cast<unsigned char>(cell[0])) == 0);
}

/// "Time (days)" is known by "time".
std::string stem_of(std::string_view name) {
  return lower_case(trimmed(name.substr(0, name.find_first_of("([/"))));
}

bool is_index_name(std::string_view name) {
  return name.empty() || name.starts_with("Unnamed: ") || name == "index";
}

}  // namespace

void TableSource::fail(const std::string& cause, const std::string& remedy) const {
  throw InputError(key, fmt::format("in '{}', {}", name, cause), remedy);
}

TableLayout::TableLayout(TableSource source, std::string_view text,
                         const std::vector<WantedColumn>& wanted,
                         const std::vector<std::string>& where)
    : source_(std::move(source)),
      wanted_(&wanted),
      separator_(choose_separator(text)),
      records_(text, separator_) {
  find_rows();
  if (commas_may_be_decimal()) {
    if (names_.empty() && !wanted[0].choice) {
      throw AmbiguousTable(
          source_.key,
          fmt::format(
              "in '{}', line {} may be the one number {},{} with a decimal comma, or two columns",
              source_.name, line(0), cell(0, 0), cell(0, 1)),
          fmt::format("For one number add a header line; for two columns give {} = 1 or 2",
                      wanted[0].key));
    }
    if (names_.size() == 1) {
      records_ = Records(text, separator_ = Records::kNoSeparator);
      find_rows();
    }
  }
  for (std::size_t column = 0; separator_ == ' ' && column + 2 < width_; ++column) {
    const std::string words =
        fmt::format("{} {} {}", cell(0, column), cell(0, column + 1), cell(0, column + 2));
    if (parse_moment(words) && !parse_moment(cell(0, column))) {
      source_.fail(
          fmt::format("'{}' on line {} may be a date or three cells", printable(words), line(0)),
          "Separate the cells by commas, or write the dates as 2024-01-31");
    }
  }
  // R's write.table gives its row names no header.
  const bool names_rows = names_.size() + 1 == width_ && !names_.empty() && separator_ != ' ';
  if (names_rows || (separator_ == ' ' && names_.size() + 1 == width_ && cell(0, 0) == "1"))
    names_.insert(names_.begin(), "");
  if (separator_ == ' ' && names_.size() != width_ && after_header_ > 0) {
    if (!names_.empty() && !names_a_column(after_header_ - 1) && width_ > 1)
      skipped_.push_back(records_.line(after_header_ - 1));
    names_.clear();
  }
  for (std::size_t row = 0; row < rows(); ++row) {
    const std::size_t cells = records_.width(rows_[row]);
    // With spaces a missing cell shifts the rest, and with commas so does a decimal comma.
    if (cells > std::max(width_, names_.size()) || (separator_ == ' ' && cells < width_)) {
      source_.fail(
          fmt::format("line {} has {} cells, and most lines have {}", line(row), cells, width_),
          "Give each row the same cells; with decimal commas, separate cells by semicolons");
    }
  }
  if (!names_.empty() && width_ > names_.size()) {
    source_.fail(
        fmt::format("its header has {} cells, and its rows have {}", names_.size(), width_),
        "Name every column; with decimal commas, separate cells by semicolons");
  }
  for (const std::string& condition : where) keep_rows(condition);
  find_columns();
  if (where.empty()) take_rows_with_hashes();
  std::sort(skipped_.begin(), skipped_.end());
}

void TableLayout::keep_rows(const std::string& condition) {
  const std::size_t equals = condition.find('=');
  if (equals == std::string::npos) {
    throw InputError("where", fmt::format("'{}' has no equals sign", printable(condition)),
                     "Give COLUMN=VALUE");
  }
  const std::size_t column = chosen_column({"where", condition.substr(0, equals), {}});
  const std::string value = lower_case(trimmed(std::string_view(condition).substr(equals + 1)));
  const std::optional<double> number = cell_number(value);
  std::set<std::string> others;
  std::erase_if(rows_, [&](std::uint32_t record) {
    const std::string_view text = records_.cell(record, column);
    if (lower_case(text) == value || (number && cell_number(text) == number)) return false;
    if (others.size() < 8) others.insert(printable(text));
    return true;
  });
  if (rows_.empty()) {
    throw InputError("where",
                     fmt::format("no row of '{}' has {}", source_.name, printable(condition)),
                     fmt::format("Give a value such as {}", fmt::join(others, ", ")));
  }
  filtered_.push_back(column);
}

bool TableLayout::is_index(std::size_t column) const {
  return column == 0 && !names_.empty() && is_index_name(name(0)) && !parse_moment(cell(0, 0));
}

void TableLayout::describe(NumberTable& table) const {
  for (const std::size_t column : positions_) table.names.emplace_back(name(column));
  table.names_first_column = names_first_column_;
  table.blank_lines = filtered_.empty() ? line(rows() - 1) - line(0) + 1 - rows() : 0;
  for (std::size_t column = 0; column < width_; ++column) {
    const bool is_number = cell_number(cell(0, column)).has_value();
    table.has_dates = table.has_dates || (!is_number && parse_moment(cell(0, column)));
    const bool is_used =
        std::ranges::count(positions_, column) + std::ranges::count(filtered_, column) > 0;
    if (!is_number || is_used || is_index(column)) continue;
    std::size_t row = 1;
    while (row < rows() && cell(row, column) == cell(0, column)) ++row;
    if (row < rows()) ++table.spare_columns;
  }
}

bool TableLayout::is_hash_label(std::size_t record) const {
  const std::string_view label = records_.cell(record, 0);
  return records_.width(record) > 1 && label.size() > 1 && label[1] != ' ';
}

bool TableLayout::is_comment(std::size_t record) const {
  if (all_labels_have_hashes_ && is_hash_label(record)) return false;
  return (records_.begins_with_hash(record) && !is_missing(records_.cell(record, 0))) ||
         records_.cell(record, 0).starts_with("sep=");
}

bool TableLayout::has_values(std::size_t record) const {
  std::size_t values = 0;
  std::size_t missing = 0;
  for (std::size_t column = 0; column < records_.width(record); ++column) {
    values += looks_numeric(records_.cell(record, column)) ? 1 : 0;
    missing += is_missing(records_.cell(record, column)) ? 1 : 0;
  }
  // Between spaces a title's year is a cell of its own.
  if (separator_ == ' ' && 2 * (values + missing) < records_.width(record) &&
      record + 1 < records_.size() &&
      records_.width(record) != records_.width(records_.size() - 1)) {
    return false;
  }
  // pandas numbers the columns that have no name, and leaves the index without one.
  const bool numbers_columns =
      record == 0 && records_.cell(record, 0).empty() && records_.cell(record, 1) == "0";
  return !numbers_columns && (values > 0 || missing == records_.width(record));
}

bool TableLayout::names_a_column(std::size_t record) const {
  for (std::size_t column = 0; column < records_.width(record); ++column) {
    const std::string_view name = records_.cell(record, column);
    for (const WantedColumn& wanted : *wanted_) {
      if (std::ranges::count(wanted.names, stem_of(name)) > 0 ||
          (wanted.choice == name && !is_value(name)))
        return true;
    }
  }
  return false;
}

void TableLayout::find_rows() {
  if (const auto line = records_.open_quote()) {
    source_.fail(fmt::format("the quote on line {} is never closed", *line),
                 "Close it, or remove it");
  }
  const auto next_with = [&](std::size_t record, const auto& test) {
    while (record < records_.size() && (is_comment(record) || !test(record))) ++record;
    return record;
  };
  const auto with_values = [&](std::size_t record) { return has_values(record); };
  std::size_t first = next_with(0, with_values);
  if (first == records_.size()) {
    all_labels_have_hashes_ = true;
    first = next_with(0, with_values);
  }
  // A header that names a wanted column settles it, whatever numbers the titles above it hold.
  for (std::size_t record = 0; record < std::min(records_.size(), kMostTitles); ++record) {
    if (is_comment(record) || has_values(record) || !names_a_column(record)) continue;
    const std::size_t next = next_with(record + 1, [](std::size_t /*any*/) { return true; });
    if (next == records_.size() || (!has_values(next) && names_a_column(next))) continue;
    // Rows of values above it would be a table of their own.
    if (record < first || !is_value(records_.cell(first, 0))) first = next;
    break;
  }
  if (first == records_.size())
    source_.fail("it holds no row of numbers", "Give one row for each value");

  rows_.clear();
  std::map<std::size_t, std::size_t> rows_of_width;
  for (std::size_t record = first; record < records_.size(); ++record) {
    if (is_comment(record)) continue;
    rows_.push_back(static_cast<std::uint32_t>(record));
    ++rows_of_width[records_.width(record)];
  }
  width_ = std::max_element(
               rows_of_width.rbegin(), rows_of_width.rend(),
               [](const auto& left, const auto& right) { return left.second < right.second; })
               ->first;
  find_names(first);
}

void TableLayout::find_names(std::size_t first_row) {
  names_.clear();
  skipped_.clear();
  for (std::size_t record = 0; record < first_row; ++record) {
    if (!is_comment(record)) skipped_.push_back(record);
  }
  after_header_ = skipped_.empty() ? 0 : skipped_.back() + 1;
  const auto take_names = [&](std::size_t record) {
    for (std::size_t column = 0; column < records_.width(record); ++column)
      names_.emplace_back(records_.cell(record, column));
  };
  if (!skipped_.empty()) {
    take_names(skipped_.back());
    skipped_.pop_back();
  } else if (first_row > 0 && records_.begins_with_hash(first_row - 1) &&
             !has_values(first_row - 1)) {
    // NumPy writes a header as a comment.
    take_names(first_row - 1);
    names_[0] = std::string(trimmed(std::string_view(names_[0]).substr(1)));
    if (names_[0].empty() && separator_ == ' ') names_.erase(names_.begin());
    if (names_.size() != width_) names_.clear();
  }
  for (std::size_t& record : skipped_) record = records_.line(record);
}

bool TableLayout::commas_may_be_decimal() const {
  if (separator_ != ',' || wanted_->size() > 1) return false;
  for (std::size_t row = 0; row < rows(); ++row) {
    const std::string_view after = cell(row, 1);
    const bool has_digits =
        !after.empty() && std::isdigit(static_cast<unsigned char>(after[0])) != 0;
    if (records_.full_width(rows_[row]) != 2 || !has_digits ||
        !cell_number(fmt::format("{},{}", cell(row, 0), after)))
      return false;
  }
  return true;
}

std::string_view TableLayout::name(std::size_t column) const {
  return column < names_.size() ? std::string_view(names_[column]) : std::string_view();
}

std::string TableLayout::label(std::size_t column) const {
  return name(column).empty() ? fmt::format("{}", column + 1)
                              : fmt::format("{} ('{}')", column + 1, printable(name(column)));
}

std::size_t TableLayout::chosen_column(const WantedColumn& wanted) const {
  const std::string& choice = *wanted.choice;
  const std::size_t count = std::max(width_, names_.size());
  std::size_t number = 0;
  if (const auto [end, error] =
          std::from_chars(choice.data(), choice.data() + choice.size(), number);
      error == std::errc{} && end == choice.data() + choice.size() && number >= 1 &&
      number <= count) {
    return number - 1;
  }
  std::vector<std::size_t> found;
  for (const bool exactly : {true, false}) {
    for (std::size_t column = 0;
         column < names_.size() && (exactly || found.empty() || name(found[0]) != choice);
         ++column) {
      if (exactly ? name(column) == choice
                  : lower_case(name(column)) == lower_case(trimmed(choice)))
        found.push_back(column);
    }
  }
  if (found.size() == 1) return found[0];
  std::vector<std::string> labels;
  for (std::size_t column = 0; column < std::min<std::size_t>(count, 20); ++column)
    labels.push_back(label(column));
  throw InputError(
      wanted.key,
      fmt::format("'{}' has {} column '{}'", source_.name, found.empty() ? "no" : "more than one",
                  printable(choice)),
      fmt::format("Give the name or the number of one of {}", fmt::join(labels, ", ")));
}

std::optional<std::size_t> TableLayout::named_column(const WantedColumn& wanted) const {
  for (const std::string_view known : wanted.names) {
    std::vector<std::size_t> found;
    for (std::size_t column = 0; column < names_.size(); ++column) {
      if (stem_of(name(column)) == known && std::ranges::count(positions_, column) == 0)
        found.push_back(column);
    }
    // A capital T is as often a temperature.
    const auto is_doubtful = [&](std::size_t column) {
      return name(column).starts_with('T') && known == "t";
    };
    if (found.size() > 1 || (found.size() == 1 && width_ > wanted_->size() && !rises(found[0])))
      std::erase_if(found, is_doubtful);
    if (found.size() > 1) {
      source_.fail(fmt::format("the columns {} and {} could each be the one wanted",
                               label(found[0]), label(found[1])),
                   fmt::format("Give {}", wanted.key));
    }
    if (!found.empty()) return found[0];
  }
  return std::nullopt;
}

bool TableLayout::rises(std::size_t column) const {
  if (parse_moment(cell(0, column))) return true;
  std::optional<double> previous;
  for (std::size_t row = 0; row < rows(); ++row) {
    const std::optional<double> value = cell_number(cell(row, column));
    if (value && previous && *value < *previous) return false;
    if (value) previous = value;
  }
  return true;
}

void TableLayout::find_columns() {
  const std::vector<WantedColumn>& wanted = *wanted_;
  for (const WantedColumn& column : wanted)
    positions_.push_back(column.choice ? chosen_column(column) : kUnplaced);
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (positions_[i] == kUnplaced) positions_[i] = named_column(wanted[i]).value_or(kUnplaced);
  }
  names_first_column_ = positions_[0] != kUnplaced;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (positions_[i] != kUnplaced) continue;
    std::vector<std::size_t> free;
    for (std::size_t column = 0; column < width_; ++column) {
      const bool holds_values = is_value(cell(0, column)) || is_value(cell(rows() - 1, column)) ||
                                width_ == wanted.size();
      const bool is_clock_of_date =
          column > 0 && parse_moment(cell(0, column - 1)) && cell(0, column).find(':') < 3;
      if (!is_index(column) && holds_values && !is_clock_of_date &&
          std::ranges::count(positions_, column) + std::ranges::count(filtered_, column) == 0)
        free.push_back(column);
    }
    const auto open = static_cast<std::size_t>(std::ranges::count(positions_, kUnplaced));
    if (free.size() < open) {
      source_.fail(
          fmt::format("there are too few columns of numbers: {} are needed", wanted.size()),
          "Separate the cells by commas or, with decimal commas, by semicolons");
    }
    // With columns to spare, the first one wanted is the one that rises, and the others need names.
    const bool in_order = free.size() == open;
    if (!in_order && i == 0 &&
        std::ranges::any_of(free, [&](std::size_t column) { return rises(column); })) {
      std::erase_if(free, [&](std::size_t column) { return !rises(column); });
    }
    if (free.size() > 1 && !in_order) {
      source_.fail(
          fmt::format("the columns {} and {} could each be the one wanted", label(free[0]),
                      label(free[1])),
          fmt::format("Give {}{}", wanted[i].key,
                      separator_ == ','
                          ? "; or, if commas are decimal marks, separate cells by semicolons"
                          : ""));
    }
    positions_[i] = free[0];
  }
  for (std::size_t i = 0; i < positions_.size(); ++i) {
    const std::size_t first = std::ranges::find(positions_, positions_[i]) - positions_.begin();
    if (first == i) continue;
    throw InputError(wanted[i].key, fmt::format("it is the same column as {}", wanted[first].key),
                     "Choose another");
  }
}

// "#1,0.5" is a row whose label begins with a hash, and "# 1,0.5" or "#0.5" one that is commented
// out.
void TableLayout::take_rows_with_hashes() {
  const bool has_labels = std::ranges::count(positions_, 0U) == 0;
  for (std::size_t record = after_header_; record < records_.size(); ++record) {
    if (!is_comment(record) ||
        records_.width(record) < std::max(width_, std::ranges::max(positions_) + 1))
      continue;
    const auto holds_value = [&](std::size_t column) {
      std::string_view text = records_.cell(record, column);
      if (column == 0) text = text.size() > 1 ? text.substr(1) : records_.cell(record, 1);
      return is_value(trimmed(text));
    };
    if (!std::ranges::all_of(positions_, holds_value)) continue;
    if (has_labels && records_.width(record) == width_ && is_hash_label(record)) {
      rows_.push_back(static_cast<std::uint32_t>(record));
    } else {
      skipped_.push_back(records_.line(record));
    }
  }
  std::sort(rows_.begin(), rows_.end());
}

}  // namespace carmats
