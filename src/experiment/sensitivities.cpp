#include "experiment/sensitivities.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "experiment/doubts.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// The variance of a payoff that jumps grows as the step shrinks.
double default_step(const Spec& spec) {
  const bool jumps = !spec.custom_functionals.empty() ||
                     std::ranges::any_of(spec.functionals, [](const WantedFunctional& wanted) {
                       return wanted.knock || wanted.rule == PathRule::passage ||
                              wanted.rule == PathRule::passage_time;
                     });
  return jumps ? 1e-2 : 1e-3;
}

}  // namespace

Sensitivity::Side Sensitivity::moved(const SweepCell& cell, const Spec& spec, const MovedKey& key,
                                     double shift) {
  Side side{std::make_unique<Spec>(spec), nullptr, {}, shift};
  side.spec->underlying = key.underlying(shift);
  side.spec->statistics = {};
  side.spec->sensitivities = {};
  side.spec->controls = false;
  side.cell = std::make_unique<SweepCell>(
      *side.spec, key.settings(shift),
      cell.is_only_checked() ? SweepCell::Use::check : SweepCell::Use::run);
  side.samples = side.cell->reduction();
  side.samples.power_sums.clear();
  side.samples.sum_count = 0;
  side.samples.block_paths = cell.reduction().block_paths;
  for (const MeanRow& mean : side.cell->means())
    side.samples.samples.push_back({true, mean.sums.first.index, 0, 1});
  return side;
}

Sensitivity::Sensitivity(SweepCell& cell, const Spec& spec, const Settings& given,
                         const std::string& key) {
  const MovedKey number(cell, spec, given, key);
  const double step = number.step(spec.sensitivities.step.value_or(default_step(spec)));
  // At the edge of its range a key moves one way, and less far, as the error is then of first
  // order.
  const std::array<std::array<double, 2>, 3> choices{
      {{-step, step}, {0, step / 4}, {-step / 4, 0}}};
  for (std::size_t choice = number.has_break_below(step) ? 1 : 0; sides_.size() < 2; ++choice) {
    sides_.clear();
    try {
      for (const double shift : choices.at(choice))
        sides_.push_back(moved(cell, spec, number, shift));
    } catch (const InputError& error) {
      if (choice + 1 < choices.size()) continue;
      const std::string_view message = error.what();
      throw InputError("sensitivities.keys",
                       fmt::format("'{}' cannot be moved either way ({})", printable(key),
                                   message.substr(0, message.find(". "))),
                       "Leave it out");
    }
  }
  add_rows(cell, key);
}

void Sensitivity::add_rows(SweepCell& cell, const std::string& key) {
  const double width = sides_[1].shift - sides_[0].shift;
  for (std::size_t index = 0; index < cell.means().size(); ++index) {
    const MeanRow& base = cell.means()[index];
    const MeanRow& lower = sides_[0].cell->means()[index];
    const MeanRow& upper = sides_[1].cell->means()[index];
    // A unit of about a slope's size, as sums are cut at a fixed bit.
    sums_.push_back(cell.reserve_sums(
        {true, index, 0, std::ldexp(base.sums.first.inverse_scale, std::ilogb(width) + 7)}, 4));
    MeanRow row{sums_.back(), base.blank, base.miss,
                std::min(lower.moment_limit, upper.moment_limit), base.is_constant};
    row.blank.statistic = fmt::format("d({})/d({})", base.blank.statistic, key);
    row.blank.note =
        fmt::format("a difference from {:+.3g} to {:+.3g}", sides_[0].shift, sides_[1].shift);
    if (base.exact)
      row.exact = [&lower, &upper, width] { return (upper.exact() - lower.exact()) / width; };
    row.exact_accuracy = 5e-7 * (std::abs(base.sums.first.centre) + base.unit()) / width;
    row.check_tail = [&base](SummaryRow& found, double /*paths*/) {
      if (base.moment_limit <= 3 && found.standard_error > 0)
        doubt(found, "the payoff has no third moment, so the standard error may be too small");
    };
    cell.add_reporter([&cell, row](const Tally& tally, std::vector<SummaryRow>& rows) {
      rows.push_back(row.report(cell, tally));
    });
  }
}

void Sensitivity::draw(PathRange paths, const Progress& progress, Tally& tally) const {
  // Whole blocks of the cell, whose size is a power of two up to this.
  constexpr std::uint32_t kLargestBlock = 256;
  const std::uint64_t batch = kLargestBlock * (1 + 2048 / sums_.size());
  const auto block = static_cast<std::uint32_t>(sides_[0].samples.block_paths);
  const double width = sides_[1].shift - sides_[0].shift;
  for (std::uint64_t done = 0; done < paths.count; done += batch) {
    const auto count = static_cast<std::uint32_t>(std::min(batch, paths.count - done));
    const double share = static_cast<double>(done) / static_cast<double>(paths.count);
    const auto values = [&](const Side& side) {
      return side.cell->job()
          .backend
          ->reduce({paths.first + done, count}, side.samples, part_of(progress, share, share))
          .samples;
    };
    const std::vector<double> lower = values(sides_[0]);
    const std::vector<double> upper = values(sides_[1]);
    const auto slope = [&](const Standardised& of, std::uint32_t path) {
      const std::size_t at = path * sums_.size() + of.index;
      return (upper[at] - lower[at]) / width;
    };
    for (std::uint32_t first = 0; first < count; first += block) {
      for (const PowerSums& sums : sums_) {
        sum_powers(sums, first, std::min(count, first + block), slope,
                   [&](std::size_t index, double sum) { tally.sums[index].add(sum); });
      }
    }
  }
}

}  // namespace carmats
