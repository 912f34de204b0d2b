// The entries of WalkKernels that are the same for one lane and for vectors.
#if defined(CARMATS_HOST_WALKS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_HOST_WALKS_INL
#undef CARMATS_HOST_WALKS_INL
#else
#define CARMATS_HOST_WALKS_INL
#endif

#include "kernels/exercise-inl.hpp"

namespace carmats::CARMATS_TARGET {

template <class Real>
WalkState<ScalarOps<Real>> state_from(const Real* numbers) {
  WalkState<ScalarOps<Real>> state;
  if (numbers != nullptr) std::copy_n(numbers, kMostWalkStates, state.x);
  return state;
}

template <class Lanes, std::uint32_t kFeatures>
struct HostExercise {
  using Real = typename Lanes::Real;
  using Work = ExerciseWork<Real>;
  using Engine = Exerciser<Lanes, kFeatures, Walk<Real>>;

  static void means(const Work& work, std::uint64_t path, std::uint32_t step, const Real* before,
                    Real* means) {
    const ExerciseView<Real> view = *work.view;
    Engine(*work.walk, view, work.scratch).find_means(path, step, state_from(before), 1, means);
  }

  static void bounds(const Work& work, std::uint64_t first_path, std::size_t paths,
                     const Real* starts, double* outcomes, std::size_t stride) {
    const ExerciseView<Real> view = *work.view;
    const auto engine = [&](std::size_t path) {
      return Engine(*work.walk, view, work.scratch + path * view.scratch());
    };
    std::array<typename Engine::Progress, kPathsAbreast> progress{};
    for (std::size_t path = 0; path < paths; ++path) progress[path] = engine(path).begin();
    for (std::uint32_t step = 0; step < view.steps; ++step) {
      for (std::size_t path = 0; path < paths; ++path)
        engine(path).advance(
            first_path + path, step,
            state_from(step > 0 || starts == nullptr ? nullptr : starts + path * kMostWalkStates),
            progress[path], outcomes + path, stride);
    }
    for (std::size_t path = 0; path < paths; ++path)
      engine(path).finish(progress[path], outcomes + path, stride);
  }
};

template <class Lanes>
WalkKernels<typename Lanes::Real> with_exercise(WalkKernels<typename Lanes::Real> kernels) {
  kernels.exercise_means = {HostExercise<Lanes, 1>::means, HostExercise<Lanes, 2>::means,
                            HostExercise<Lanes, 3>::means};
  kernels.exercise_bounds = {HostExercise<Lanes, 1>::bounds, HostExercise<Lanes, 2>::bounds,
                             HostExercise<Lanes, 3>::bounds};
  return kernels;
}

}  // namespace carmats::CARMATS_TARGET

#endif
