#include "estimate/training.hpp"

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

#include "backends/host_walk.hpp"
#include "kernels/scalar_walks.hpp"
#include "kernels/simd/walks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"
#include "support/workers.hpp"

namespace carmats {
namespace {

template <class Real>
class Trainer {
 public:
  Trainer(const Job& job, const ExerciseTerms& terms, const PolicyLayout& layout,
          const WantedExercise& wanted, Policy<Real>& policy)
      : terms_(&terms),
        layout_(&layout),
        policy_(&policy),
        walk_(job.backend->blueprint()),
        code_(terms, policy, static_cast<std::uint32_t>(wanted.training_draws),
              job.schedule.outputs),
        view_(code_.view(kOnHost)),
        find_means_((job.backend->is_scalar() ? scalar_walk_kernels<Real>() : walk_kernels<Real>())
                        .exercise_means.at(policy.features - 1)),
        paths_(wanted.training_paths),
        threads_(terms.work(wanted.training_draws) * static_cast<double>(paths_) >
                         1e5 * static_cast<double>(terms.steps())
                     ? *job.run.threads
                     : 1),
        states_(paths_ * terms.steps()),
        means_(paths_ * view_.row) {}

  void train(const std::vector<double>& starts) {
    Phase phase("fitting the policy");
    for_each_share([&](std::size_t path, Real* /*scratch*/) { draw(path, starts); });
    std::size_t done = terms_->dates.size();
    for (std::size_t step = terms_->steps(); step-- > 0;) {
      phase.reach(terms_->steps() - step, terms_->steps());
      for (std::uint32_t axis = 0; axis < policy_->features; ++axis) place_knots(step, axis);
      if (step + 1 < terms_->steps()) fit(step, terms_->allowed(done));
      if (done > 0 && terms_->dates[done - 1].point == step) --done;
    }
  }

 private:
  using State = scalar::WalkState<ScalarOps<Real>>;
  using Lane = scalar::OneLane<Real>;

  template <class Visit>
  void for_each_share(const Visit& visit) {
    for_each_index(threads_, threads_, [&](std::size_t share) {
      std::vector<Real> scratch(view_.scratch());
      for (std::size_t path = paths_ * share / threads_; path < paths_ * (share + 1) / threads_;
           ++path)
        visit(path, scratch.data());
    });
  }

  /// On a quarter of the paths, 3% of the steps get a draw whose log-odds are uniform on ±16, so
  /// that the policy has seen the spikes.
  void draw(std::size_t path, const std::vector<double>& starts) {
    const Walk<Real>& walk = walk_.view();
    State state;
    for (std::uint32_t step = 0; step < terms_->steps(); ++step) {
      state = state.moved(walk, walk.plan.kind(step));
      for (std::size_t s = 0; step == 0 && !starts.empty() && s < kMostWalkStates; ++s)
        state.x[s] += static_cast<Real>(starts[path * kMostWalkStates + s]);
      const StepKind kind = walk.plan.kinds[walk.plan.kind(step)];
      Block counter = stream::counter(path, step, stream::address(2, stream::kExerciseRung), 0);
      for (; counter.y < kind.draws; ++counter.y) {
        const Block words = philox(counter, walk.keys);
        double word = static_cast<std::int32_t>(words.x) + 0.5;
        if (path % 4 == 0 && words.y < 0.03 * 0x1p32 / kind.draws)
          word = std::copysign(0x1p32 / (1 + std::exp(std::abs(word) * 0x1p-27)), word);
        const Draw draw = walk.plan.draws[kind.first_draw + counter.y];
        state.add(walk, draw,
                  scalar::variate_of<Lane>(walk.plan, draw.table, static_cast<Real>(word)));
      }
      states_[step * paths_ + path] = state;
    }
  }

  [[nodiscard]] QuantileRow<Real>* cells(std::size_t step, std::uint32_t axis) const {
    const std::array<std::uint32_t, kMostFeatures>& knots = policy_->knots;
    return &policy_->cells[step * (knots[0] + knots[1] + knots[2]) +
                           std::accumulate(knots.begin(), knots.begin() + axis, 0U)];
  }

  /// At mean + sd / 2 · sinh(z), with z evenly spaced over the range of the paths.
  void place_knots(std::size_t step, std::uint32_t index) {
    // Below the first, knots on an exponential would be too close for single precision. The second
    // keeps that exponential finite.
    constexpr double kLeastSpread = 0.02;
    constexpr double kFarthest = 30;

    const PolicyLayout::Step& law = layout_->steps[step];
    Eigen::RowVectorXd weights = law.features.row(index);
    const bool is_exponential = index == 0 && policy_->is_exponential;
    const double own_spread =
        std::sqrt(std::max(0.0, weights.lazyProduct(law.covariance).dot(weights)));
    const double spread = is_exponential ? std::max(own_spread, kLeastSpread) : 1;
    weights *= own_spread > 1e-30 ? spread / own_spread : 0;

    Axis<Real>& axis = policy_->steps[step].axes[index];
    std::copy(weights.begin(), weights.end(), axis.weights);
    axis.centre = static_cast<Real>(weights.dot(law.mean));
    axis.inverse_scale = static_cast<Real>(2 / spread);
    std::pair range{-spread, spread};
    for (const State& state : std::span(states_).subspan(step * paths_, paths_)) {
      const double feature = std::inner_product(axis.weights, axis.weights + kMostWalkStates,
                                                state.x, -static_cast<double>(axis.centre));
      range = {std::min(range.first, feature), std::max(range.second, feature)};
    }
    if (is_exponential)
      range = {std::max(range.first, -kFarthest), std::min(range.second, kFarthest)};

    const std::uint32_t count = policy_->knots.at(index);
    const double first = std::asinh(2 * range.first / spread);
    const double gap = (std::asinh(2 * range.second / spread) - first) / (count - 1);
    axis.first_knot = static_cast<Real>(first / std::numbers::ln2);
    axis.knots_in_bit = static_cast<Real>(std::numbers::ln2 / gap);
    const auto place = [&](std::uint32_t knot) {
      const double feature = spread / 2 * std::sinh(first + gap * knot);
      return is_exponential ? std::exp(feature) : feature;
    };
    for (std::uint32_t knot = 0; knot < count; ++knot)
      cells(step, index)[knot] = {{static_cast<Real>(place(knot)),
                                   static_cast<Real>(1 / (place(knot + 1) - place(knot))), 0, 0}};
  }

  /// On each coefficient's distance from the chord of its neighbours. A far smaller one on its
  /// distance from the next settles a slope that no path tells.
  void add_penalties(std::size_t step) {
    constexpr double kOnChord = 0.1;
    constexpr double kOnSlope = 1e-9;

    for (std::uint32_t axis = 0; axis < policy_->features; ++axis) {
      const std::uint32_t count = policy_->knots.at(axis);
      const auto stride = std::accumulate(policy_->knots.begin() + axis + 1, policy_->knots.end(),
                                          Eigen::Index{1}, std::multiplies());
      for (Eigen::Index knot = 0; knot < normal_.rows(); ++knot) {
        const Eigen::Index along = knot / stride % count;
        if (along + 1 < count) add_square<2>({knot, knot + stride}, {1, -1}, kOnSlope);
        if (along == 0 || along + 1 == count) continue;
        const QuantileRow<Real>* cell = cells(step, axis) + along;
        const double share =
            cell[0].powers[1] / (static_cast<double>(cell[0].powers[1]) + cell[-1].powers[1]);
        add_square<3>({knot - stride, knot, knot + stride}, {share - 1, 1, -share}, kOnChord);
      }
    }
  }

  template <std::size_t kCount>
  void add_square(const std::array<Eigen::Index, kCount>& knots,
                  const std::array<double, kCount>& weights, double factor) {
    for (std::size_t i = 0; i < kCount; ++i) {
      for (std::size_t j = 0; j < kCount; ++j)
        normal_(knots[i], knots[j]) += factor * weights[i] * weights[j];
    }
  }

  /// Regresses the mean of the next step's worth on the hat functions, for all levels at once.
  void fit(std::size_t step, std::pair<std::int64_t, std::int64_t> levels) {
    for_each_share([&](std::size_t path, Real* scratch) {
      find_means_({&walk_.view(), &view_, scratch}, path, static_cast<std::uint32_t>(step + 1),
                  states_[step * paths_ + path].x, &means_[path * view_.row]);
    });

    const auto knots = static_cast<Eigen::Index>(policy_->all_knots());
    const Eigen::Index count = levels.second + 1 - levels.first;
    normal_.setZero(knots, knots);
    Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(count, knots);
    with_features(policy_->features, [&](auto features) {
      using Hats = scalar::Corners<Lane, features>;
      for (std::size_t path = 0; path < paths_; ++path) {
        const Hats hats(view_, static_cast<std::uint32_t>(step), states_[step * paths_ + path],
                        walk_.view().plan.states);
        const Eigen::Map<const Eigen::Vector<Real, Eigen::Dynamic>> means(
            &means_[path * view_.row + levels.first], count);
        std::array<Eigen::Index, Hats::kCount> corners{};
        std::array<double, Hats::kCount> weights{};
        for (std::uint32_t corner = 0; corner < Hats::kCount; ++corner) {
          corners.at(corner) =
              static_cast<Eigen::Index>(hats.first) + Hats::distance(view_, corner);
          sums.col(corners.at(corner)) +=
              (weights.at(corner) = hats.weights[corner]) * means.template cast<double>();
        }
        add_square(corners, weights, 1);
      }
    });
    add_penalties(step);

    // In this order of the knots the matrix is a band.
    const Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>, Eigen::Lower,
                                Eigen::NaturalOrdering<int>>
        factors(normal_.sparseView());
    const Eigen::MatrixXd fitted = factors.solve(sums.transpose());
    for (Eigen::Index knot = 0; knot < knots; ++knot) {
      Real* row =
          &policy_->continuation[(step * knots + knot) * view_.row + view_.margin + levels.first];
      for (Eigen::Index level = 0; level < count; ++level)
        row[level] = static_cast<Real>(fitted(knot, level));
    }
  }

  const ExerciseTerms* terms_;
  const PolicyLayout* layout_;
  Policy<Real>* policy_;
  HostWalk<Real> walk_;
  ExerciseCode<Real> code_;
  ExerciseView<Real> view_;
  typename WalkKernels<Real>::Means find_means_;
  std::size_t paths_;
  std::size_t threads_;
  std::vector<State> states_;  ///< By step and path.
  std::vector<Real> means_;    ///< By path and level.
  Eigen::MatrixXd normal_;
};

template <class Real>
Policy<Real> blank_policy_of(const Job& job, const ExerciseTerms& terms,
                             const PolicyLayout& layout) {
  Policy<Real> policy{
      .features = static_cast<std::uint32_t>(layout.knots.size()),
      .is_exponential = job.model.observable_of(layout.components[0])->is_exponential(),
      .filters = layout.filters};
  std::ranges::copy(layout.knots, policy.knots.begin());
  policy.steps.resize(terms.steps());
  for (std::size_t step = 0; step < terms.steps(); ++step) {
    const Eigen::MatrixXd& filter = layout.steps[step].filter;
    for (Eigen::Index row = 0; row < filter.rows(); ++row)
      std::copy(filter.row(row).begin(), filter.row(row).end(), policy.steps[step].filter[row]);
  }
  policy.cells.resize(terms.steps() * (policy.knots[0] + policy.knots[1] + policy.knots[2]));
  policy.continuation.resize(terms.steps() * policy.all_knots() * row_of_levels(terms));
  return policy;
}

}  // namespace

AnyPolicy blank_policy(const Job& job, const ExerciseTerms& terms, const PolicyLayout& layout) {
  if (job.double_precision) return blank_policy_of<double>(job, terms, layout);
  return blank_policy_of<float>(job, terms, layout);
}

void train(const Job& job, const Program& program, const ExerciseTerms& terms,
           const PolicyLayout& layout, const WantedExercise& wanted, AnyPolicy& policy) {
  std::vector<double> starts;
  if (program.start_errors) {
    run_workers(1, 1, pulse_as_progress(), [&](std::size_t /*worker*/, Ticker& ticker) {
      starts = program.start_errors({limits::kPaths - wanted.training_paths, wanted.training_paths},
                                    ticker);
    });
  }
  std::visit([&](auto& own) { Trainer(job, terms, layout, wanted, own).train(starts); }, policy);
}

}  // namespace carmats
