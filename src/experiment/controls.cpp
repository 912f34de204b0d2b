#include "experiment/controls.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

class ControlChooser {
 public:
  ControlChooser(Pricer& pricer, const PathFunctional& functional)
      : pricer_(&pricer),
        main_(functional[0]),
        fixings_(pricer.fixings(main_).begin(), pricer.fixings(main_).end()) {
    const ExactProcess& process = pricer.process();
    const std::size_t component = pricer.underlying().component;
    const double last = fixings_.back().time;
    // The error of a β needs the fourth moment.
    light_ = (main_.exponential ? exponential_moment_limit(process, component, last)
                                : std::min(tail_index_of(process, component, last, 1),
                                           tail_index_of(process, component, last, -1))) > 4;
  }

  void add_twin(PathFunctional functional) {
    for (PathTerm& term : functional) term.gate.reset();
    const bool bounded = main_.rule == PathRule::passage || (main_.exponential && main_.sign < 0);
    if (!pricer_->can_price(functional) || !(light_ || bounded)) return;
    controls.fitted.push_back(functional);
    controls.first_is_twin = true;
  }

  void add_for_average() {
    const PathTerm sum = pricer_->term(PathRule::sum, fixings_, 1, 0, 1);
    const bool floating = fixings_[0].weight < 0;
    if (main_.sign > 0 && !main_.gate && !floating) controls.whole = {scaled(sum, main_.discount)};
    if (light_) add(sum);
    if (!main_.exponential) return;
    if (floating) {
      if (light_) add(pricer_->term(PathRule::sum, alone(fixings_.back()), 1, 0, 1));
      add_geometric(fixings_, {1});
      return;
    }
    // With weights that add up to 1, at the strike and where it stands as the strike does to E A.
    std::vector<Fixing> whole = fixings_;
    double weight = 0;
    for (const Fixing& fixing : whole) weight += fixing.weight;
    for (Fixing& fixing : whole) fixing.weight /= std::abs(weight - 1) < 1e-9 ? 1 : weight;
    PathTerm geometric = pricer_->term(PathRule::sum, whole, 1, 0, 1);
    geometric.geometric = true;
    const double matched =
        main_.strike * pricer_->expectation({geometric}) / pricer_->expectation({sum});
    add_geometric(whole, {main_.strike / weight, std::isfinite(matched) ? matched : 0});
  }

  /// A put and a digital at the last fixing and halfway to it, and the sums that go with them.
  void add_europeans(const std::vector<Fixing>& watched, double threshold) {
    for (const std::size_t index : {watched.size() - 1, watched.size() / 2}) {
      add(pricer_->term(PathRule::option, alone(watched[index]), -1, threshold, 1));
      if (main_.gate)
        add(pricer_->term(PathRule::passage, alone(watched[index]), -1, threshold, 1));
      if (light_) add(pricer_->term(PathRule::sum, alone(watched[index]), 1, 0, 1));
    }
    if (light_ && main_.rule != PathRule::option)
      add(pricer_->term(PathRule::sum, watched, 1, 0, 1));
  }

  Controls controls{};

 private:
  static PathTerm scaled(PathTerm term, double factor) {
    term.discount *= factor;
    return term;
  }

  void add(const PathTerm& term) {
    const auto is_same = [&](const PathFunctional& known) {
      return std::tie(known[0].rule, known[0].first_fixing, known[0].sign, known[0].strike,
                      known[0].geometric) ==
             std::tie(term.rule, term.first_fixing, term.sign, term.strike, term.geometric);
    };
    if (pricer_->can_price({term}) && std::ranges::none_of(controls.fitted, is_same))
      controls.fitted.push_back({term});
  }

  void add_geometric(const std::vector<Fixing>& fixings, const std::vector<double>& strikes) {
    PathTerm term = pricer_->term(PathRule::option, fixings, -1, 0, 1);
    term.geometric = true;
    if (!pricer_->can_price({term})) return;
    for (const double strike : strikes) {
      term.strike = strike;
      add(term);
    }
    term.rule = PathRule::sum;
    if (pricer_->has_geometric_moment(term, 4)) add(term);
  }

  Pricer* pricer_;
  PathTerm main_;
  std::vector<Fixing> fixings_;
  bool light_;
};

using Values = Eigen::Map<const Eigen::MatrixXd>;

/// Least squares of the first row on the others. Rows that few paths move are left out.
Eigen::VectorXd fit_slopes(Eigen::MatrixXd rows) {
  const Eigen::Index count = rows.rows() - 1;
  Eigen::VectorXd scales(count);
  for (Eigen::Index i = 0; i <= count; ++i) {
    const double size = rows.row(i).cwiseAbs().maxCoeff();
    rows.row(i).array() -= rows.row(i).mean();
    if (i == 0) continue;
    const double norm = rows.row(i).norm();
    const bool moves = norm > 1e-9 * size && (rows.row(i) / norm).array().pow(4).sum() < 1 / 3.0;
    scales(i - 1) = moves ? 1 / norm : 0;
    rows.row(i) = moves ? (rows.row(i) / norm).eval() : Eigen::RowVectorXd::Zero(rows.cols());
  }
  const Eigen::MatrixXd products = rows.lazyProduct(rows.transpose());
  const Eigen::MatrixXd normal =
      products.bottomRightCorner(count, count) + 1e-9 * Eigen::MatrixXd::Identity(count, count);
  return normal.ldlt().solve(products.col(0).tail(count)).cwiseProduct(scales);
}

void subtract(PathFunctional& from, const PathFunctional& control, double slope) {
  for (PathTerm term : control) {
    term.discount *= -slope;
    from.push_back(term);
  }
}

void fit_group(SweepCell& cell, Pricer& pricer, std::span<const Controls> group,
               std::uint64_t paths) {
  // With fewer knocks than this the barrier's own part is left whole, so that its rarity shows.
  constexpr Eigen::Index kLeastKnocks = 20;
  Reduction& reduction = cell.reduction();
  Reduction pilot{.block_paths = reduction.block_paths,
                  .centre = reduction.centre,
                  .fixings = reduction.fixings};
  // The exact values are part of each path's number, so that any β leaves its mean alone.
  std::vector<double> constants;
  for (const Controls& controls : group) {
    PathFunctional& functional = reduction.functionals[controls.index];
    const double exact = pricer.expectation(controls.whole);
    if (std::isfinite(exact)) subtract(functional, controls.whole, 1);
    constants.push_back(std::isfinite(exact) ? exact : 0);
    pilot.functionals.push_back(functional);
    pilot.functionals.insert(pilot.functionals.end(), controls.fitted.begin(),
                             controls.fitted.end());
  }
  for (std::size_t index = 0; index < pilot.functionals.size(); ++index)
    pilot.samples.push_back({true, index, 0, 1});
  const Tally tally =
      cell.job().backend->reduce({limits::kPaths - paths, paths}, pilot, pulse_as_progress());
  const Values values(tally.samples.data(), static_cast<Eigen::Index>(pilot.samples.size()),
                      static_cast<Eigen::Index>(paths));

  Eigen::Index first = 0;
  for (std::size_t member = 0; member < group.size(); ++member) {
    const Controls& controls = group[member];
    const auto count = static_cast<Eigen::Index>(controls.fitted.size());
    Eigen::MatrixXd rows = values.middleRows(std::exchange(first, first + 1 + count), 1 + count);
    const bool rarely_knocked = controls.first_is_twin &&
                                (rows.row(0).array() != rows.row(1).array()).count() < kLeastKnocks;
    Eigen::VectorXd exact(count);
    for (Eigen::Index i = 0; i < count; ++i) {
      exact(i) = pricer.expectation(controls.fitted[i]);
      if (!std::isfinite(exact(i))) rows.row(1 + i).setZero();
    }
    const Eigen::VectorXd slopes =
        rarely_knocked ? Eigen::VectorXd::Unit(count, 0).eval() : fit_slopes(rows);
    PathFunctional& functional = reduction.functionals[controls.index];
    for (Eigen::Index i = 0; i < count; ++i) {
      if (!std::isnormal(slopes(i)) || !std::isfinite(exact(i))) continue;
      subtract(functional, controls.fitted[i], slopes(i));
      constants[member] += slopes(i) * exact(i);
    }
    functional.push_back(pricer.constant(constants[member]));
  }
}

}  // namespace

Controls choose_controls(Pricer& pricer, const PathFunctional& functional, double typical) {
  const PathTerm& main = functional[0];
  const bool is_chance =
      main.rule == PathRule::passage_time || (main.rule == PathRule::passage && !main.gate);
  if (is_chance || pricer.can_price(functional)) return {};
  const auto copy = [&](const auto& of) {
    return std::vector(pricer.fixings(of).begin(), pricer.fixings(of).end());
  };
  ControlChooser chooser(pricer, functional);
  if (main.gate) chooser.add_twin(functional);
  if (main.rule == PathRule::option && main.fixings > 1) {
    chooser.add_for_average();
  } else if (main.fixings > 1) {
    chooser.add_europeans(copy(main), main.rule == PathRule::extreme ? typical : main.strike);
  }
  if (main.gate && std::isfinite(main.gate->barrier)) {
    chooser.add_europeans(copy(*main.gate), main.gate->barrier);
    if (main.fixings == 1) chooser.add_europeans(copy(main), main.strike);
  }
  return chooser.controls;
}

void fit_controls(SweepCell& cell, Pricer& pricer, std::span<const Controls> all, bool has_target) {
  constexpr std::size_t kGroup = 32;
  const double affordable = has_target ? 4e6 / cell.job().backend->blueprint().work(1) : 0;
  const auto paths = static_cast<std::uint64_t>(std::clamp(
      std::max(static_cast<double>(cell.job().run.paths) / 8, affordable), 256.0, 8192.0));
  const Phase phase("fitting control variates");
  for (std::size_t first = 0; first < all.size(); first += kGroup)
    fit_group(cell, pricer, all.subspan(first, std::min(kGroup, all.size() - first)), paths);
}

}  // namespace carmats
