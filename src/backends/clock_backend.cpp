#include "backends/backend.hpp"
#include "backends/host_walk.hpp"
#include "kernels/simd/clock_paths.hpp"
#include "kernels/simd/tile.hpp"

namespace carmats {
namespace {

/// The CPU's back end under a clock, where each lane must take its steps in order.
template <class Real>
class ClockBackend final : public Backend {
 public:
  explicit ClockBackend(const Blueprint& blueprint)
      : Backend(blueprint),
        plan_(*blueprint.model, *blueprint.schedule, blueprint.seed),
        view_(plan_.view(kOnHost)),
        clock_(plan_.clock_view(kOnHost)) {}

  [[nodiscard]] std::string device() const override { return cpu_name(blueprint().threads); }

  void fill(PathRange paths, void* values, Ticker& ticker) const override {
    draw_clock_paths(view_, clock_, paths.first, paths.count, static_cast<Real*>(values), ticker);
    ticker.add(static_cast<std::uint64_t>(blueprint().work(paths.count)));
  }

  void generate(PathRange paths, void* values, const Progress& progress) const override {
    const auto vectors = static_cast<std::uint64_t>(1 + 2e4 / blueprint().work(kWidestVector));
    generate_by_shares(paths, values, vectors * kWidestVector, progress);
  }

 private:
  Plan<Real> plan_;
  PlanView<Real> view_;
  ClockView<Real> clock_;
};

}  // namespace

std::unique_ptr<Backend> make_clock_backend(const Blueprint& blueprint) {
  if (blueprint.double_precision) return std::make_unique<ClockBackend<double>>(blueprint);
  return std::make_unique<ClockBackend<float>>(blueprint);
}

}  // namespace carmats
