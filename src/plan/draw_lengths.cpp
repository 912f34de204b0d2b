#include "plan/draw_lengths.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace carmats {
namespace {

constexpr std::size_t kMostExactLengths = 32;

DrawLengths::Lengths lengths_of_nodes(const Grid& grid, const NodeLayout& layout) {
  return [&](const auto& visit) {
    for (std::size_t step = 0; step < (grid.is_regular() ? 2 : grid.points()); ++step) {
      const double count =
          grid.is_regular() && step > 0 ? static_cast<double>(grid.points() - 1) : 1;
      for (const NodeLayout::Stretch& stretch : layout.stretches(step)) {
        for (const GaussNode& node : *stretch.rule) visit(stretch.length(node), count);
      }
    }
  };
}

}  // namespace

std::vector<Line> lines_of(const Driver& driver) {
  std::vector<Line> lines;
  for (std::size_t ray = 0; ray < driver.rays.size(); ++ray) {
    const auto direction = as_vector(driver.rays[ray].direction);
    auto line = std::ranges::find_if(lines, [&](const Line& known) {
      return std::min((direction - as_vector(known.direction)).norm(),
                      (direction + as_vector(known.direction)).norm()) < 1e-15;
    });
    if (line == lines.end()) line = lines.insert(line, {driver.rays[ray].direction, {}});
    line->rays.push_back({ray, 0, direction.dot(as_vector(line->direction)) < 0, 1});
  }
  return lines;
}

// An error in each of N draws adds up to at most N of them, against a spread that grows as √N.
DrawLengths::DrawLengths(double tolerance, const Lengths& for_each_length) {
  double nodes = 0;
  for_each_length([&](double /*length*/, double count) { nodes += count; });
  const double growth = std::sqrt(std::max(1.0, nodes));
  table_accuracy_ =
      std::pow(10.0, std::floor(std::clamp(std::log10(tolerance / (30 * growth)), -10.0, -7.0)));
  bits_ = std::min(50, static_cast<int>(std::ceil(std::log2(100 * growth / tolerance))));

  std::map<double, double> first_of_rounded;
  double rounding = 0;
  int lowest = 0;
  int highest = 0;
  for_each_length([&](double length, double /*count*/) {
    const int exponent = std::ilogb(rounded(length));
    lowest = first_of_rounded.empty() ? exponent : std::min(lowest, exponent);
    highest = first_of_rounded.empty() ? exponent : std::max(highest, exponent);
    if (first_of_rounded.size() > kMostExactLengths) return;
    rounding = std::max(
        rounding,
        std::abs(first_of_rounded.try_emplace(rounded(length), length).first->second / length - 1));
  });
  binary_ = first_of_rounded.size() > kMostExactLengths;
  if (binary_) {
    rounding = std::ldexp(1.0, -bits_);
    first_of_rounded.clear();
    for (int exponent = lowest - bits_; exponent <= highest; ++exponent) {
      first_of_rounded.emplace(std::ldexp(1.0, exponent), std::ldexp(1.0, exponent));
    }
  }
  for (const auto& [key, length] : first_of_rounded) {
    index_of_rounded_[key] = lengths_.size();
    lengths_.push_back(length);
  }
  for_each_length([&](double length, double count) {
    int exponent = 0;
    const auto digits =
        static_cast<std::uint64_t>(std::ldexp(std::frexp(rounded(length), &exponent), bits_ + 1));
    draws_per_path_ += count * (binary_ ? std::popcount(digits) : 1);
  });
  error_ = growth * (3 * table_accuracy_ + 10 * rounding);
}

DrawLengths::DrawLengths(const Model& model, const NodeLayout& layout)
    : DrawLengths(model.tolerance, lengths_of_nodes(*model.grid, layout)) {}

double DrawLengths::rounded(double length) const {
  const int shift = bits_ - std::ilogb(length);
  return std::ldexp(std::round(std::ldexp(length, shift)), -shift);
}

std::vector<std::size_t> DrawLengths::parts(double length) const {
  if (!binary_) return {index_of_rounded_.at(rounded(length))};
  std::vector<std::size_t> found;
  for (double rest = rounded(length); rest > 0; rest -= lengths_[found.back()]) {
    found.push_back(std::ilogb(rest) - std::ilogb(lengths_[0]));
  }
  return found;
}

}  // namespace carmats
