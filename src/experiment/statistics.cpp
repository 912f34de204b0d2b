#include <fmt/format.h>

#include <numeric>

#include "experiment/cell.hpp"
#include "experiment/estimates.hpp"
#include "support/limits.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

using Rows = std::vector<SummaryRow>;

/// One component at one point of the grid.
struct Site {
  SweepCell* cell;
  std::size_t point;
  std::size_t component;

  [[nodiscard]] double time() const { return cell->job().model.grid->time(point); }
  [[nodiscard]] const Marginal& marginal() const { return cell->marginal(component, time()); }
  [[nodiscard]] const Law& law() const { return cell->law(component, time()); }
  [[nodiscard]] Standardised from(double centre, double unit) const {
    return {false, point * cell->job().schedule.outputs + component, centre, 1 / unit};
  }
  [[nodiscard]] Standardised standardised() const {
    return from(marginal().centre(), marginal().unit());
  }

  SummaryRow& add_row(Rows& rows, const char* name, Estimate estimate, double centre,
                      double unit) const {
    return rows.emplace_back(SummaryRow{.statistic = name,
                                        .t = time(),
                                        .estimate = centre + unit * estimate.value,
                                        .standard_error = unit * estimate.standard_error,
                                        .component = component});
  }
};

/// Runs `fill`, and notes in the row if the exact law is out of reach.
template <class Fill>
void with_law(SummaryRow& row, const Fill& fill) {
  try {
    fill();
  } catch (const AccuracyError& error) {
    row.note = std::string("no exact law: ") + error.what();
  }
}

void add_moments(const Site& site, const std::vector<int>& orders, bool targeted) {
  const double tail_index = site.marginal().tail_index;
  if (targeted && tail_index <= 2) {
    throw InputError("statistics.target_standard_error",
                     "the variance is infinite, so the mean has no standard error",
                     "Remove the target, or apply it to a bounded functional");
  }
  const PowerSums sums = site.cell->add_sums(site.standardised(), {}, 2 * orders.back());
  const auto report = [site, &orders, sums, tail_index](const Tally& tally, bool exact,
                                                        Rows& rows) {
    constexpr std::array kNames{"mean", "variance", "skewness", "kurtosis"};
    const Marginal& law = site.marginal();
    const SampleMoments sample(tally, sums);
    for (const int order : orders) {
      Estimate estimate = sample.estimate(order);
      if (law.scale == 0) {
        estimate = {order == 1 ? estimate.value : order == 2 ? 0 : kNaN, order <= 2 ? 0 : kNaN};
      }
      SummaryRow& row =
          site.add_row(rows, kNames.at(order - 1), estimate, order == 1 ? law.centre() : 0,
                       order <= 2 ? std::pow(law.unit(), order) : 1);
      row.exact =
          law.cumulants.at(order - 1) / (order <= 2 ? 1 : std::pow(law.cumulants[1], order / 2.0));
      if (order == 1) row.bias = law.mean_bias;
      if (order == 2 && exact && tail_index > 2) {
        row.bias = site.cell->error().variance_bias(site.component, row.t);
      }
      note_missing_moments(row, order, tail_index);
    }
  };
  site.cell->add_reporter(report, targeted);
}

void add_sketch(const Site& site, const WantedStatistics& wanted) {
  // A law that piles up against its floor needs the fine bins there.
  const Marginal& law = site.marginal();
  const double origin =
      std::abs(law.centre() - law.floor) < 4 * law.scale ? law.floor : law.centre();
  const double unit = law.unit();
  const Counts counts = site.cell->add_counts(site.from(origin, unit), true, sketch::kBins);
  const auto report = [site, &wanted, counts, origin, unit](const Tally& tally, bool /*exact*/,
                                                            Rows& rows) {
    const SampleLaw sample(tally, counts);
    const bool constant = site.marginal().scale == 0;
    for (const double probability : wanted.quantiles) {
      SummaryRow& row = site.add_row(
          rows, "quantile", constant ? Estimate{} : sample.quantile(probability), origin, unit);
      row.argument = probability;
      with_law(row, [&] { row.exact = constant ? origin : site.law().quantile(probability); });
    }
    if (!wanted.cdf_distance) return;
    // Kolmogorov's law has mean 0.8687 and standard deviation 0.2603.
    const double root = std::sqrt(static_cast<double>(tally.paths));
    SummaryRow& row = site.add_row(rows, "cdf_distance", {kNaN, kNaN}, 0, 1);
    with_law(row, [&] {
      row.estimate = sample.distance([&](double z) { return site.law().cdf(origin + unit * z); });
      row.standard_error = 0.2603 / root;
      row.exact = 0;
      row.note = fmt::format("draws from the exact law give {:.2g} on average", 0.8687 / root);
    });
  };
  site.cell->add_reporter(report, false);
}

std::pair<double, double> histogram_range(const Site& site, const WantedStatistics& wanted,
                                          bool only_check) {
  if (!wanted.histogram_range.empty()) {
    return {wanted.histogram_range[0], wanted.histogram_range[1]};
  }
  const Marginal& law = site.marginal();
  const std::pair rough{law.centre() - 5 * law.unit(), law.centre() + 5 * law.unit()};
  try {
    return only_check ? rough : std::pair{site.law().quantile(0.001), site.law().quantile(0.999)};
  } catch (const AccuracyError&) {
    return rough;
  }
}

void add_histogram(const Site& site, const WantedStatistics& wanted, bool only_check) {
  const auto bins = static_cast<std::uint32_t>(wanted.histogram_bins);
  const std::pair range = histogram_range(site, wanted, only_check);
  const double lower = range.first;
  const double width = (range.second - lower) / bins;
  const Counts counts = site.cell->add_counts(site.from(lower, width), false, bins + 2);
  const auto report = [=](const Tally& tally, bool /*exact*/, Rows& rows) {
    const auto paths = static_cast<double>(tally.paths);
    for (std::uint32_t bin = 0; bin < counts.bins; ++bin) {
      const double share = static_cast<double>(tally.counts[counts.first_bin + bin]) / paths;
      SummaryRow& row =
          site.add_row(rows, "histogram", {share, std::sqrt(share * (1 - share) / paths)}, 0, 1);
      row.argument = bin == 0 ? -kInfinity : lower + width * (bin - 1);
      row.upper = bin > bins ? kInfinity : lower + width * bin;
      with_law(row, [&] {
        row.exact = std::max(0.0, site.law().cdf(row.upper) - site.law().cdf(row.argument));
      });
    }
  };
  site.cell->add_reporter(report, false);
}

/// The means are known, so the mean product of the deviations is unbiased.
void add_autocovariance(const Site& site, const Site& later, double lag) {
  const PowerSums sums = site.cell->add_sums(site.standardised(), later.standardised(), 2);
  const auto report = [=](const Tally& tally, bool /*exact*/, Rows& rows) {
    SummaryRow& row = site.add_row(rows, "autocovariance", SampleMoments(tally, sums).estimate(1),
                                   0, site.marginal().unit() * later.marginal().unit());
    const auto index = static_cast<Eigen::Index>(site.component);
    row.argument = lag;
    row.exact = site.cell->job().process.covariance(row.t, lag)(index, index);
    note_missing_moments(row, 2, site.marginal().tail_index);
  };
  site.cell->add_reporter(report, false);
}

std::vector<Site> chosen_sites(SweepCell& cell, const WantedStatistics& wanted) {
  const Schedule& schedule = cell.job().schedule;
  const std::size_t times = wanted.times.empty() ? schedule.points : wanted.times.size();
  const bool distributions =
      !wanted.quantiles.empty() || wanted.cdf_distance || wanted.histogram_bins > 0;
  if (!distributions && wanted.orders.empty() && wanted.lags.empty() && !wanted.keep_samples) {
    return {};
  }
  const std::size_t most = distributions ? limits::kDistributions : limits::kStatistics;
  if (times * schedule.outputs > most) {
    throw InputError("statistics.times",
                     fmt::format("there are {} times, past the limit of {} for these statistics",
                                 times, most / schedule.outputs),
                     "List the times that you want");
  }
  std::vector<Site> sites;
  for (std::size_t i = 0; i < times; ++i) {
    const std::size_t point =
        wanted.times.empty() ? i : cell.point_at("statistics.times", wanted.times[i]);
    for (std::size_t component = 0; component < schedule.outputs; ++component) {
      sites.push_back({&cell, point, component});
    }
  }
  return sites;
}

}  // namespace

void add_statistics(SweepCell& cell, const Spec& spec, bool only_check) {
  const WantedStatistics& wanted = spec.statistics;
  const std::vector<Site> sites = chosen_sites(cell, wanted);
  const bool targeted =
      wanted.target_standard_error && spec.functionals.empty() && spec.custom_functionals.empty();
  for (const Site& site : sites) {
    if (!wanted.orders.empty()) add_moments(site, wanted.orders, targeted && wanted.orders[0] == 1);
    if (!wanted.quantiles.empty() || wanted.cdf_distance) add_sketch(site, wanted);
    if (wanted.histogram_bins > 0) add_histogram(site, wanted, only_check);
    if (wanted.keep_samples) cell.reduction().samples.push_back(site.from(0, 1));
  }
  for (const double lag : wanted.lags) {
    bool used = false;
    for (const Site& site : sites) {
      const std::optional<std::size_t> later = cell.job().model.grid->find(site.time() + lag);
      if (later) add_autocovariance(site, {&cell, *later, site.component}, lag);
      used = used || later;
    }
    if (!used) {
      throw InputError("statistics.autocovariance",
                       fmt::format("no chosen time plus the lag {} is on the grid", lag),
                       "Choose earlier times, or lags that are multiples of the step");
    }
  }
}

}  // namespace carmats
