#pragma once

#include <string>
#include <vector>

#include "io/number_table.hpp"
#include "io/records.hpp"

namespace carmats {

/// Throws the InputErrors of one table.
struct TableSource {
  std::string key;
  std::string name;

  [[noreturn]] void fail(const std::string& cause, const std::string& remedy) const;
};

/// Which records of a table are its header and its data, and which columns are the wanted ones.
class TableLayout {
 public:
  TableLayout(TableSource source, std::string_view text, const std::vector<WantedColumn>& wanted,
              const std::vector<std::string>& where);

  /// Fills in what a table tells of its columns.
  void describe(NumberTable& table) const;

  [[nodiscard]] std::size_t rows() const { return rows_.size(); }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t line(std::size_t row) const { return records_.line(rows_[row]); }
  [[nodiscard]] std::string_view cell(std::size_t row, std::size_t column) const {
    return records_.cell(rows_[row], column);
  }
  /// Empty if it has none.
  [[nodiscard]] std::string_view name(std::size_t column) const;
  /// For each wanted column.
  [[nodiscard]] const std::vector<std::size_t>& positions() const { return positions_; }
  [[nodiscard]] char separator() const { return separator_; }
  /// Titles, and comments that could be taken for rows.
  [[nodiscard]] const std::vector<std::size_t>& skipped_lines() const { return skipped_; }

 private:
  [[nodiscard]] bool is_hash_label(std::size_t record) const;
  [[nodiscard]] bool is_comment(std::size_t record) const;
  [[nodiscard]] bool has_values(std::size_t record) const;
  [[nodiscard]] bool names_a_column(std::size_t record) const;
  void find_rows();
  void find_names(std::size_t first_row);
  [[nodiscard]] bool commas_may_be_decimal() const;
  [[nodiscard]] std::string label(std::size_t column) const;
  [[nodiscard]] std::size_t chosen_column(const WantedColumn& wanted) const;
  [[nodiscard]] std::optional<std::size_t> named_column(const WantedColumn& wanted) const;
  [[nodiscard]] bool rises(std::size_t column) const;
  [[nodiscard]] bool is_index(std::size_t column) const;
  void keep_rows(const std::string& condition);
  void find_columns();
  void take_rows_with_hashes();

  TableSource source_;
  const std::vector<WantedColumn>* wanted_;
  char separator_;
  bool all_labels_have_hashes_ = false;
  Records records_;
  std::vector<std::uint32_t> rows_;
  std::vector<std::string> names_;
  std::size_t after_header_ = 0;
  std::size_t width_ = 0;
  std::vector<std::size_t> positions_;
  std::vector<std::size_t> skipped_;
  std::vector<std::size_t> filtered_;
  bool names_first_column_ = false;
};

}  // namespace carmats
