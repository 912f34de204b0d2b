#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "kernels/plan_view.hpp"
#include "plan/schedule.hpp"

namespace carmats {

/// A schedule as the constants that kernels of one precision need. The schedule must outlive it.
template <class Real>
class Plan {
 public:
  Plan(const Model& model, const Schedule& schedule, std::uint64_t seed);

  /// `place` returns a pointer to a vector's contents where the kernels run; null if it is empty.
  template <class Place>
  [[nodiscard]] PlanView<Real> view(Place&& place) const {
    return {seed_,
            schedule_->points,
            schedule_->states,
            schedule_->outputs,
            static_cast<std::uint32_t>(sources_.size()),
            sparse_terms_,
            schedule_->sums_sparse_moments,
            place(sources_),
            place(pieces_),
            place(schedule_->kinds),
            place(strata_),
            place(weights_),
            place(gaussian_roots_),
            place(schedule_->kind_of_step),
            place(sparse_limits_),
            place(schedule_->draws),
            place(tables_),
            place(rows_),
            schedule_->has_lone_draw};
  }

  [[nodiscard]] ClockView<Real> clock_view(const auto& place) const {
    if (!schedule_->clock) return {};
    const ClockSchedule& own = *schedule_->clock;
    ClockView<Real> view{
        own.shape,
        place(own.steps),
        place(own.cells),
        place(clock_.numbers),
        place(own.factor_draws),
        place(own.lines),
        place(clock_.added),
        place(clock_.moves),
        place(clock_.readout),
        place(clock_.offsets),
        place(clock_.seasons),
        place(clock_.shown_seasons),
        place(clock_.filtered),
        static_cast<std::uint32_t>(own.filtered.size() / 2),
        own.draws,
        schedule_->kind_of_step.empty() && schedule_->outputs == 1 && own.has_plain_steps(),
        static_cast<Real>(own.lowest),
        static_cast<Real>(own.highest),
        static_cast<Real>(own.floor),
        {},
        {}};
    std::ranges::copy(own.start, view.start);
    std::ranges::copy(own.reading, view.reading);
    return view;
  }

 private:
  struct ClockNumbers {
    std::vector<Real> numbers, added, moves, readout, offsets, seasons, shown_seasons, filtered;
  };

  void add_clock();
  void add_source(const Model& model, const JumpSource& source);
  void add_table(const QuantileTable& table);
  void add_pieces(const std::vector<Piece<double>>& pieces);
  void add_gaussian_roots();

  const Schedule* schedule_;
  std::uint64_t seed_;
  std::uint32_t sparse_terms_ = 1;
  std::vector<Source<Real>> sources_;
  std::vector<Piece<Real>> pieces_;
  std::vector<Stratum<Real>> strata_;
  std::vector<Real> weights_;
  std::vector<Real> gaussian_roots_;
  std::vector<Real> sparse_limits_;
  std::vector<Quantiles<Real>> tables_;
  std::vector<QuantileRow<Real>> rows_;
  ClockNumbers clock_;
};

}  // namespace carmats
