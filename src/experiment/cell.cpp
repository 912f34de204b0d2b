#include "experiment/cell.hpp"

#include <fmt/format.h>

#include "experiment/asked.hpp"
#include "experiment/sensitivities.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"
#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"
#include "theory/sample_skewness.hpp"

namespace carmats {
namespace {

/// It depends on the plan alone, since the blocks fix the order of the additions.
std::uint64_t choose_block_paths(const Blueprint& blueprint) {
  std::uint64_t paths = 256;
  while (paths > 16 &&
         (blueprint.work(paths) > 1e8 || paths * blueprint.path_length() > (1U << 18))) {
    paths /= 2;
  }
  while (paths > 1 &&
         (blueprint.work(paths) > 2e9 || paths * blueprint.path_length() > (1U << 23))) {
    paths /= 2;
  }
  return paths;
}

}  // namespace

SweepCell::SweepCell(const Spec& spec, const Settings& settings, Use use, const Method* chosen)
    : use_(use),
      job_(settings, cuda_system(), use == Use::paths ? Demand{} : demand_of(spec, chosen)),
      error_(job_.process, {job_.method.n, job_.method.kappa}),
      paths_(job_.run.paths) {
  const WantedStatistics& wanted = spec.statistics;
  const std::uint64_t block = choose_block_paths(job_.backend->blueprint());
  reduction_.block_paths = block;
  add_statistics(*this, spec);
  means_ = add_functionals(*this, spec);
  for (const std::string& key : spec.sensitivities.keys)
    sensitivities_.emplace_back(*this, spec, settings, key);
  warnings_.insert(warnings_.begin(), job_.warnings.begin(), job_.warnings.end());
  warnings_.insert(warnings_.begin(), spec.notes.begin(), spec.notes.end());
  if (reporters_.empty()) {
    throw InputError("statistics", "nothing is asked for", "Ask for a statistic or a functional");
  }
  if (wanted.target_standard_error) {
    if (targets_.empty()) {
      throw InputError("statistics.target_standard_error",
                       "there is no mean or functional to apply it to", "Ask for one");
    }
    // Later stages begin at a block, and a few paths say little about their own error.
    paths_ = (std::max<std::uint64_t>(paths_, 1000) + block - 1) / block * block;
  }
  const double path_bytes = 8 * static_cast<double>(reduction_.samples.size());
  if (const double bytes = path_bytes * static_cast<double>(paths_); bytes > limits::kSampleBytes) {
    throw InputError("statistics.keep_samples",
                     fmt::format("one cell would keep {:.3g} GB, past the limit of {} GB",
                                 bytes / 1e9, limits::kSampleBytes / 1e9),
                     "Keep fewer times or paths, or use simulate");
  }
  most_paths_ =
      std::min({wanted.max_paths, limits::kPaths - *job_.settings.first_path,
                static_cast<std::uint64_t>(limits::kSampleBytes / std::max(1e-3, path_bytes))});
}

SweepCell::~SweepCell() = default;

double SweepCell::copies() const { return 1 + 2 * static_cast<double>(sensitivities_.size()); }

Tally SweepCell::draw(PathRange paths, const Progress& progress) const {
  double done = 1 / copies();
  Tally tally = job_.backend->reduce(paths, reduction_, part_of(progress, 0, done));
  for (const Sensitivity& sensitivity : sensitivities_) {
    sensitivity.draw(paths, part_of(progress, done, done + 2 / copies()), tally);
    done += 2 / copies();
  }
  return tally;
}

const Marginal& SweepCell::marginal(std::size_t component, double time) {
  const ExactProcess& process = job_.process;
  const auto [entry, is_new] = marginals_.try_emplace({component, process.span(time)});
  if (is_new) {
    entry->second = {process.cumulants(component, time), process.scale(component, time),
                     process.deterministic_part(component, time),
                     job_.method.scheme == Scheme::series ? error_.mean_bias(component, time) : 0,
                     std::min(tail_index_of(process, component, time, 1),
                              tail_index_of(process, component, time, -1))};
  }
  return entry->second;
}

const Law& SweepCell::law(std::size_t component, double time) {
  if (marginal(component, time).scale == 0) throw AccuracyError("the value is a constant");
  return laws_.try_emplace({component, job_.process.span(time)}, job_.settings, time, component)
      .first->second;
}

// Measured sizes: the program with its libraries, a law with its inversion, and a row with its
// reporter and its line of text.
double SweepCell::memory_bytes(const Spec& spec) const {
  constexpr double kProgram = 14e6;
  constexpr double kLaw = 1.5e6;
  constexpr double kRow = 600;
  const Blueprint& blueprint = job_.backend->blueprint();
  const WantedStatistics& wanted = spec.statistics;
  const auto tally = static_cast<double>(reduction_.sum_count * sizeof(ExactSum) +
                                         reduction_.bin_count * sizeof(std::uint64_t));
  const auto batch = static_cast<double>(std::min(paths_, host_batch_paths(blueprint, reduction_)));
  const auto results =
      static_cast<double>(reduction_.functionals.size() + reduction_.custom_functionals.size());
  const double worker = tally + batch * (static_cast<double>(blueprint.path_bytes()) + 8 * results +
                                         8 * static_cast<double>(reduction_.sum_count) /
                                             static_cast<double>(reduction_.block_paths));
  const double workers = std::min(static_cast<double>(blueprint.threads_for(paths_)),
                                  std::ceil(static_cast<double>(paths_) / batch));
  const auto counted = static_cast<double>(reduction_.counts.size());
  const double laws = job_.model.system.starts_stationary() ? 1 : counted + std::min(16.0, results);
  const double rows =
      static_cast<double>(reporters_.size() * std::max<std::size_t>(1, wanted.orders.size())) +
      counted * static_cast<double>(wanted.histogram_bins + wanted.quantiles.size());
  return kProgram + 2 * copies() * job_.schedule.bytes() + workers * worker + 3 * tally +
         kLaw * laws + kRow * rows +
         static_cast<double>(reduction_.fixings.size() * sizeof(Fixing)) +
         3 * 8 * static_cast<double>(paths_ * reduction_.samples.size());
}

PowerSums SweepCell::add_sums(Standardised first, std::optional<Standardised> second,
                              std::uint32_t powers) {
  if (reduction_.power_sums.size() % 256 == 0) pulse();
  if (reduction_.power_sums.size() == limits::kStatistics) {
    throw InputError("statistics.times",
                     fmt::format("there are more than {} statistics", limits::kStatistics),
                     "List fewer times");
  }
  reduction_.power_sums.push_back(
      {first, second.value_or(first), second.has_value(), powers, reduction_.sum_count});
  reduction_.sum_count += powers;
  return reduction_.power_sums.back();
}

PowerSums SweepCell::reserve_sums(Standardised value, std::uint32_t powers) {
  const PowerSums sums = add_sums(value, {}, powers);
  reduction_.power_sums.pop_back();
  return sums;
}

Counts SweepCell::add_counts(Standardised value, bool is_sketch, std::uint32_t bins) {
  reduction_.counts.push_back({value, is_sketch, bins, reduction_.bin_count});
  reduction_.bin_count += bins;
  return reduction_.counts.back();
}

const std::array<double, 4>& SweepCell::squared_skewness(std::size_t component, double time,
                                                         double paths) {
  // It changes slowly with the time, and a grid may have millions.
  const double earlier = std::min(time, std::exp2(std::floor(8 * std::log2(time)) / 8));
  const auto [entry, is_new] =
      squared_skewness_.try_emplace({component, job_.process.span(earlier)});
  if (is_new) entry->second = squared_skewness_of_moments(job_.process, component, earlier, paths);
  return entry->second;
}

Miss SweepCell::miss(const std::vector<Question>& questions) const {
  Miss worst;
  for (const Question& question : questions) {
    const Miss found = job_.method.miss(question);
    if (std::isnan(found.error)) return found;
    worst.take_worse(found);
  }
  return worst;
}

std::vector<SummaryRow> SweepCell::rows(const Tally& tally) const {
  std::vector<SummaryRow> all;
  Phase phase("computing exact values");
  for (std::size_t index = 0; index < reporters_.size(); ++index) {
    phase.reach(index, reporters_.size());
    reporters_[index](tally, all);
  }
  for (SummaryRow& row : all) {
    row.paths = tally.paths;
    if (!row.note.empty()) continue;
    if (std::isnan(row.estimate)) {
      row.note = "no estimate: too few paths, or values that are constant or out of range";
    } else if (std::isnan(row.standard_error)) {
      row.note = "no standard error: too few paths, or values out of range";
    }
  }
  return all;
}

SweepCell::Standing SweepCell::standing(const Tally& tally) const {
  Standing worst{0, kInfinity};
  for (const Target& target : targets_) {
    const Standing found = target(tally);
    if (std::isnan(found.standard_error)) return found;
    worst = {std::max(worst.standard_error, found.standard_error),
             std::min(worst.effective_paths, found.effective_paths)};
  }
  return worst;
}

Demand demand_of(const Spec& spec, const Method* chosen) {
  return {[&spec](const ExactProcess& process) { return experiment_questions(process, spec); },
          spec.stream_version, chosen};
}

}  // namespace carmats
