#include <fmt/format.h>

#include "estimate/doubts.hpp"
#include "estimate/statistics/grid_value.hpp"

namespace carmats {
namespace {

/// Runs `fill`, and notes in the row if the exact law is out of reach.
template <class Fill>
void with_law(SummaryRow& row, const Fill& fill) {
  try {
    fill();
  } catch (const AccuracyError& error) {
    remark(row, std::string("no exact law: ") + error.what());
  }
}

/// Bins are a share of their distance from the origin wide, and reach over 64 octaves.
struct SketchScale {
  double origin;
  double unit;

  [[nodiscard]] bool resolves(double value) const {
    return std::abs(value - origin) > 0x1p-36 * unit;
  }
};

/// By falling unit. A law may span more octaves than one sketch has.
std::vector<SketchScale> sketch_scales(const GridValue& at, const Spec& spec) {
  // A law that piles up against its floor needs the fine bins there.
  const Marginal law = at.marginal();
  const SketchScale by_moments{
      std::abs(law.centre() - law.floor) < 4 * law.scale ? law.floor : law.centre(), law.unit()};
  if (at.estimation->is_only_checked() || !spec.rules.sketches_follow_law()) return {by_moments};
  try {
    const Law& exact = at.law();
    const double median = exact.quantile(0.5);
    const double spread = exact.quantile(0.75) - exact.quantile(0.25);
    // Coarse numbers, so that every machine finds the same.
    const double grain = std::ldexp(1.0, std::ilogb(spread) - 8);
    const double origin = std::abs(median - law.floor) <= 4 * spread || !std::isnormal(grain)
                              ? law.floor
                              : grain * std::round(median / grain);
    std::vector<double> distances{std::abs(exact.quantile(1e-4) - origin),
                                  std::abs(exact.quantile(1 - 1e-4) - origin)};
    for (const double level : spec.statistics.quantiles)
      distances.push_back(std::abs(exact.quantile(level) - origin));
    std::sort(distances.rbegin(), distances.rend());
    std::vector<SketchScale> scales;
    for (const double distance : distances) {
      if (distance > 1e-270 && (scales.empty() || !scales.back().resolves(origin + distance))) {
        scales.push_back({origin, std::ldexp(1.0, std::ilogb(distance) - 12)});
      }
    }
    if (!scales.empty()) return scales;
  } catch (const AccuracyError&) {  // The moments must do, and the rows say that there is no law.
  }
  return {by_moments};
}

struct Sketch {
  SketchScale scale;
  Counts counts;
};

struct Sample {
  SketchScale scale;
  SampleLaw law;
};

void report_quantile(const GridValue& at, const std::vector<Sample>& samples, const Tally& tally,
                     double probability, Rows& rows) {
  const auto paths = static_cast<double>(tally.paths);
  const bool constant = at.marginal().scale == 0;
  SampleEstimate best{constant ? 0 : kNaN, constant ? 0 : kNaN};
  SketchScale scale = samples[0].scale;
  for (auto sample = samples.begin();
       !constant && sample != samples.end() && std::isnan(best.standard_error); ++sample) {
    const SampleEstimate found = sample->law.quantile(probability);
    if (std::isnan(found.value)) continue;
    best = found;
    scale = sample->scale;
  }
  SummaryRow& row = at.add_row(rows, "quantile", best, scale.origin, scale.unit);
  row.argument = probability;
  with_law(row, [&] { row.exact = constant ? scale.origin : at.law().quantile(probability); });
  if (constant) return;
  const std::optional<Atom> atom = at.atom(0, 1);
  const bool is_on_atom = atom && std::abs(row.estimate - atom->place) <= atom->rounding;
  if (is_on_atom) {
    row.estimate = atom->place;
    remark(row, "it is the value with no jump");
  }
  const double beyond = paths * std::min(probability, 1 - probability);
  if (beyond < 10) {
    doubt(row, Code::few_paths,
          fmt::format("it rests on about {:.2g} paths beyond it, too few to trust (use more paths)",
                      beyond));
  } else if (!is_on_atom && !(row.standard_error > 2 * at.rounding(row.estimate))) {
    doubt(row, Code::rounding,
          at.job().double_precision
              ? "the values here are too close together to be told apart"
              : "the values here are within their rounding (use precision = double)");
  }
  check_scheme(row, at.job(), at.discrepancy(Quantity::level, probability), paths);
  // By level, since a quantile's error is far from normal where the law spans many octaves.
  if (std::isnan(row.exact + row.estimate) || row.doubtful) return;
  const double reach = std::sqrt(2 * std::log(1e4 * at.estimation->row_count()) * probability *
                                 (1 - probability) / paths) +
                       3 / paths;
  const double slack = at.rounding(row.estimate) + std::abs(row.estimate - scale.origin) / 512;
  with_law(row, [&] {
    const double lowest = is_on_atom ? atom->below : at.law().cdf(row.estimate - slack);
    const double highest = is_on_atom ? atom->up_to : at.law().cdf(row.estimate + slack);
    if (lowest <= probability + reach && highest >= probability - reach) return;
    doubt(row, Code::far_from_exact,
          fmt::format("it is far from its exact value: its exact level is {:.4g}",
                      at.law().cdf(row.estimate)));
  });
}

void report_distance(const GridValue& at, const Sample& sample, const Tally& tally, Rows& rows) {
  // Kolmogorov's law has mean 0.8687 and standard deviation 0.2603.
  const auto paths = static_cast<double>(tally.paths);
  const double root = std::sqrt(paths);
  SummaryRow& row = at.add_row(rows, "cdf_distance", {kNaN, kNaN}, 0, 1);
  with_law(row, [&] {
    row.estimate = sample.law.distance(
        [&](double z) { return at.law().cdf(sample.scale.origin + sample.scale.unit * z); });
    row.standard_error = 0.2603 / root;
    row.exact = 0;
    remark(row, fmt::format("draws from the exact law give {:.2g} on average", 0.8687 / root));
    if (row.estimate * root > std::sqrt(std::log(2e4 * at.estimation->row_count()) / 2)) {
      doubt(row, Code::far_from_exact,
            "the sample is not from the exact law, or is lost in its rounding");
    }
  });
}

std::pair<double, double> histogram_range(const GridValue& at, const WantedStatistics& wanted) {
  if (!wanted.histogram_range.empty()) {
    return {wanted.histogram_range[0], wanted.histogram_range[1]};
  }
  const Marginal law = at.marginal();
  const std::pair rough{law.centre() - 5 * law.unit(), law.centre() + 5 * law.unit()};
  try {
    if (at.estimation->is_only_checked()) return rough;
    const std::pair range{at.law().quantile(0.001), at.law().quantile(0.999)};
    return range.first < range.second ? range : rough;
  } catch (const AccuracyError&) {
    return rough;
  }
}

}  // namespace

void add_sketch(const GridValue& at, const Spec& spec) {
  std::vector<Sketch> sketches;
  for (const SketchScale& scale : sketch_scales(at, spec)) {
    sketches.push_back({scale, at.estimation->main_stage().add_counts(
                                   at.from(scale.origin, scale.unit), true, sketch::kBins)});
  }
  at.estimation->add_reporter(
      [at, &wanted = spec.statistics, sketches](const Tally& tally, Rows& rows) {
        std::vector<Sample> samples;
        samples.reserve(sketches.size());
        for (const auto& [scale, counts] : sketches)
          samples.push_back({scale, {tally, counts, at.atom(scale.origin, scale.unit)}});
        for (const double probability : wanted.quantiles)
          report_quantile(at, samples, tally, probability, rows);
        if (wanted.cdf_distance) report_distance(at, samples[0], tally, rows);
      });
}

void add_histogram(const GridValue& at, const WantedStatistics& wanted) {
  const auto bins = static_cast<std::uint32_t>(wanted.histogram);
  const std::pair range = histogram_range(at, wanted);
  const double lower = range.first;
  const double width = (range.second - lower) / bins;
  // An atom on an edge belongs to the bin above, however the paths round it.
  const std::optional<Atom> atom = at.atom(lower, width);
  const double atom_edge =
      atom && std::abs(std::remainder(atom->place, 1)) <= atom->rounding + 1e-12
          ? std::round(atom->place)
          : kNaN;
  const double nudge = std::isnan(atom_edge) ? 0 : (atom->rounding + 1e-12) * width;
  const Counts counts =
      at.estimation->main_stage().add_counts(at.from(lower - nudge, width), false, bins + 2);
  const auto share_below = [=](double edge, double x) {
    return edge == atom_edge ? atom->below : at.share_below(x);
  };
  const auto report = [=](const Tally& tally, Rows& rows) {
    const auto paths = static_cast<double>(tally.paths);
    for (std::uint32_t bin = 0; bin < counts.bins; ++bin) {
      const double share = static_cast<double>(tally.counts[counts.first_bin + bin]) / paths;
      SummaryRow& row =
          at.add_row(rows, "histogram", {share, std::sqrt(share * (1 - share) / paths)}, 0, 1);
      row.argument = bin == 0 ? -kInfinity : lower + width * (bin - 1);
      row.upper = bin > bins ? kInfinity : lower + width * bin;
      with_law(row, [&] {
        row.exact =
            std::max(0.0, share_below(bin, row.upper) - share_below(bin - 1.0, row.argument));
      });
      const double expected = std::isnan(row.exact) ? share : row.exact;
      const double deviation = std::sqrt(std::max(expected * (1 - expected), 10 / paths));
      if (paths * std::min(share, 1 - share) < 10 &&
          paths * std::min(expected, 1 - expected) > 1e-3) {
        remark(row, "too few paths for the standard error to hold");
      }
      const Discrepancy discrepancy = at.discrepancy(Quantity::law);
      check_scheme(row, at.job(),
                   {discrepancy.error, std::min(discrepancy.bias, discrepancy.error / deviation)},
                   paths);
      check_against_exact(row, deviation / std::sqrt(paths), 3 / paths, at.estimation->row_count());
    }
  };
  at.estimation->add_reporter(report);
}

}  // namespace carmats
