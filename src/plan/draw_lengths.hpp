#pragma once

#include <functional>
#include <map>
#include <vector>

#include "theory/law/node_layout.hpp"
#include "theory/levy/exponent.hpp"

namespace carmats {

/// Rays that point along one line, and so share a table.
struct Line {
  std::vector<double> direction;
  std::vector<Exposure> rays;  ///< For a unit of time.
};

std::vector<Line> lines_of(const Driver& driver);

/// The lengths of time that get a table. If the nodes have many, each is split in binary, so that
/// the powers of two serve all.
class DrawLengths {
 public:
  /// Calls visit(length, how often it occurs) for the nodes of a path.
  using Lengths =
      std::function<void(const std::function<void(double length, double count)>& visit)>;

  DrawLengths(double tolerance, const Lengths& for_each_length);
  DrawLengths(const Model& model, const NodeLayout& layout);

  /// Rising.
  [[nodiscard]] const std::vector<double>& lengths() const { return lengths_; }
  /// Those that add up to a node's length, but for rounding. The longest comes first.
  [[nodiscard]] std::vector<std::size_t> parts(double length) const;

  /// For one line.
  [[nodiscard]] double draws_per_path() const { return draws_per_path_; }
  /// What each table is built to.
  [[nodiscard]] double table_accuracy() const { return table_accuracy_; }
  /// What the tables and the rounded lengths add to a path's error, in the tolerance's terms.
  [[nodiscard]] double error() const { return error_; }

 private:
  [[nodiscard]] double rounded(double length) const;

  int bits_;
  bool binary_ = false;
  std::map<double, std::size_t> index_of_rounded_;
  std::vector<double> lengths_;
  double draws_per_path_ = 0;
  double table_accuracy_;
  double error_;
};

}  // namespace carmats
