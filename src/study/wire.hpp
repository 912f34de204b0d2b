#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "carmats/experiment.hpp"
#include "study/study.hpp"

namespace carmats {

/// Values as bytes, for ranks of one build.
class Wire {
 public:
  Wire() = default;
  /// For reading.
  explicit Wire(std::string bytes) : bytes_(std::move(bytes)), is_reading_(true) {}

  /// Writes each value, or reads it.
  template <class... Values>
  void operator()(Values&... values) {
    (pass(values), ...);
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  template <class Plain>
  requires std::is_trivially_copyable_v<Plain>
  void pass(Plain& value) { pass_bytes(&value, sizeof value); }

  template <class Item>
  void pass(std::vector<Item>& items) {
    items.resize(pass_size(items.size()));
    for (Item& item : items) pass(item);
  }

  void pass(std::string& text) {
    text.resize(pass_size(text.size()));
    pass_bytes(text.data(), text.size());
  }

  void pass(Diagnostic& told) { (*this)(told.code, told.severity, told.text); }

  void pass(CheckedCell& cell) {
    (*this)(cell.settings, cell.digest, cell.seed, cell.backend, cell.device, cell.diagnostics,
            cell.accuracy, cell.paths, cell.jumps, cell.values, cell.memory_bytes,
            cell.sample_bytes, cell.correction);
  }

  void pass(SummaryRow& row) {
    (*this)(row.statistic, row.t, row.estimate, row.standard_error, row.exact, row.bias,
            row.argument, row.upper, row.component, row.paths, row.note, row.doubtful,
            row.variance_saved, row.doubts, row.is_of_underlying, row.date, row.implied_volatility,
            row.upper_bound, row.upper_standard_error, row.intrinsic_value);
  }

  std::size_t pass_size(std::size_t size) {
    pass(size);
    if (is_reading_) require_left(size);
    return size;
  }

  void require_left(std::size_t size) const {
    if (size > bytes_.size() - read_)
      throw std::runtime_error("a rank sent a damaged message. Run again to resume.");
  }

  void pass_bytes(void* value, std::size_t size) {
    if (!is_reading_) {
      bytes_.append(static_cast<const char*>(value), size);
      return;
    }
    require_left(size);
    read_ += bytes_.copy(static_cast<char*>(value), size, read_);
  }

  std::string bytes_;
  bool is_reading_ = false;
  std::size_t read_ = 0;
};

}  // namespace carmats
