#include <fmt/format.h>

#include "experiment/asked.hpp"
#include "experiment/doubts.hpp"
#include "experiment/fixings.hpp"
#include "experiment/site.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

/// For a row of this order, whose values have been divided by `unit`.
void check_moment(SummaryRow& row, const Site& site, int order, double unit, double paths) {
  // Beyond this share of the paths, a 95% interval covers less than about 93%.
  constexpr double kMostSquaredSkewness = 0.15;
  const Marginal& law = site.marginal();
  note_missing_moments(row, order, law.tail_index);
  if (law.scale == 0 || !(row.standard_error >= 0)) return;
  const double needed = site.cell->squared_skewness(site.component, row.t, paths).at(order - 1) /
                        kMostSquaredSkewness;
  if (needed > paths) {
    doubt(row, fmt::format("the law's tail is too heavy for this many paths, so the standard error "
                           "may be too small (use {:g} paths)",
                           std::pow(10.0, std::ceil(std::log10(needed)))));
  }
  const double error = site.miss(Ask::cumulants, order).error;
  const double bias = std::isnan(row.bias) ? error * unit : std::abs(row.bias);
  check_scheme(
      row, site.cell->job(),
      {std::isnan(row.bias) ? error : bias / unit, bias / (row.standard_error * std::sqrt(paths))},
      paths);
  check_against_exact(row, row.standard_error, 8 * site.rounding(std::abs(row.exact) + unit),
                      site.cell->row_count());
}

void add_moments(const Site& site, const std::vector<int>& orders, bool targeted) {
  const double tail_index = site.marginal().tail_index;
  if (targeted && tail_index <= 2) {
    throw InputError("statistics.target_standard_error",
                     "the variance is infinite, so the mean has no standard error",
                     "Remove the target, or apply it to a bounded functional");
  }
  const PowerSums sums = site.cell->add_sums(site.standardised(), {}, 2 * orders.back());
  const auto report = [site, &orders, sums, tail_index](const Tally& tally, Rows& rows) {
    constexpr std::array kNames{"mean", "variance", "skewness", "kurtosis"};
    const Marginal& law = site.marginal();
    const SampleMoments sample(tally, sums);
    for (const int order : orders) {
      Estimate estimate = sample.estimate(order);
      if (law.scale == 0) {
        estimate = {order == 1 ? estimate.value : order == 2 ? 0 : kNaN, order <= 2 ? 0 : kNaN};
      }
      const double unit = order <= 2 ? std::pow(law.unit(), order) : 1;
      SummaryRow& row =
          site.add_row(rows, kNames.at(order - 1), estimate, order == 1 ? law.centre() : 0, unit);
      row.exact =
          law.cumulants.at(order - 1) / (order <= 2 ? 1 : std::pow(law.cumulants[1], order / 2.0));
      const Job& job = site.cell->job();
      if (job.method.scheme == Scheme::series) {
        if (order == 1) row.bias = law.mean_bias;
        if (order == 2 && tail_index > 2)
          row.bias = site.cell->error().variance_bias(site.component, row.t);
      }
      if (job.method.scheme == Scheme::table && job.model.system.is_driver() && order <= 2)
        row.bias = 0;
      check_moment(row, site, order, unit, static_cast<double>(tally.paths));
    }
  };
  site.cell->add_reporter(report);
  if (!targeted) return;
  site.cell->add_target([site, sums](const Tally& tally) {
    const Marginal& law = site.marginal();
    if (law.scale == 0) return SweepCell::Standing{0, kInfinity};
    const double kurtosis = 3 + law.cumulants[3] / law.cumulants[1] / law.cumulants[1];
    const auto paths = static_cast<double>(tally.paths);
    const double skewness = std::isfinite(kurtosis) ? 0
                                                    : site.cell->squared_skewness(
                                                          site.component, site.time(), paths)[0];
    return SweepCell::Standing{law.unit() * SampleMoments(tally, sums).estimate(1).standard_error,
                               paths / (std::isfinite(kurtosis) ? kurtosis : 3 + skewness)};
  });
}

/// The means are known, so the mean product of the deviations is unbiased.
void add_autocovariance(const Site& site, const Site& later, double lag) {
  const PowerSums sums = site.cell->add_sums(site.standardised(), later.standardised(), 2);
  const auto report = [=](const Tally& tally, Rows& rows) {
    SummaryRow& row = site.add_row(rows, "autocovariance", SampleMoments(tally, sums).estimate(1),
                                   0, site.marginal().unit() * later.marginal().unit());
    const auto index = static_cast<Eigen::Index>(site.component);
    row.argument = lag;
    row.exact = site.cell->job().process.covariance(row.t, lag)(index, index);
    check_moment(row, site, 2, site.marginal().unit() * later.marginal().unit(),
                 static_cast<double>(tally.paths));
  };
  site.cell->add_reporter(report);
}

std::vector<Site> chosen_sites(SweepCell& cell, const WantedStatistics& wanted) {
  const Model& model = cell.job().model;
  const std::vector<std::size_t> checked = checked_points(model, wanted);
  std::vector<Site> sites;
  for (const std::size_t point : statistic_points(model, wanted)) {
    const auto after = std::upper_bound(checked.begin(), checked.end(), point);
    for (std::size_t component = 0; component < model.system.outputs(); ++component) {
      sites.push_back({&cell, point, component, after == checked.begin() ? point : *(after - 1)});
    }
  }
  return sites;
}

}  // namespace

void add_statistics(SweepCell& cell, const Spec& spec) {
  const WantedStatistics& wanted = spec.statistics;
  const std::vector<Site> sites = chosen_sites(cell, wanted);
  const bool targeted =
      wanted.target_standard_error && spec.functionals.empty() && spec.custom_functionals.empty();
  for (const Site& site : sites) {
    if (!wanted.orders.empty()) add_moments(site, wanted.orders, targeted && wanted.orders[0] == 1);
    if (!wanted.quantiles.empty() || wanted.cdf_distance) add_sketch(site, spec);
    if (wanted.histogram_bins > 0) add_histogram(site, wanted);
    if (wanted.keep_samples) cell.reduction().samples.push_back(site.from(0, 1));
  }
  for (const double lag : wanted.lags) {
    bool used = false;
    for (const Site& site : sites) {
      const std::optional<std::size_t> later = cell.job().model.grid->find(site.time() + lag);
      if (later) add_autocovariance(site, {&cell, *later, site.component, site.checked_point}, lag);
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
