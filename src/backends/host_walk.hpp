#pragma once

#include <vector>

#include "backends/backend.hpp"
#include "kernels/walks.hpp"
#include "plan/plan.hpp"

namespace carmats {

/// As the `place` of a view whose kernels run on the host.
inline constexpr auto kOnHost = [](const auto& vector) {
  return vector.empty() ? nullptr : vector.data();
};

/// The plan of a blueprint, as walks want it.
template <class Real>
class HostWalk {
 public:
  explicit HostWalk(const Blueprint& blueprint)
      : plan_(*blueprint.model, *blueprint.schedule, blueprint.seed),
        changes_(narrow(blueprint.schedule->changes)),
        drifts_(narrow(blueprint.schedule->drifts)),
        readout_(narrow(blueprint.schedule->readout)),
        offsets_(narrow(blueprint.schedule->offsets)),
        walk_{plan_.view(kOnHost), blueprint.seed,    kOnHost(changes_),
              kOnHost(drifts_),    kOnHost(readout_), kOnHost(offsets_)} {}
  HostWalk(const HostWalk&) = delete;
  HostWalk& operator=(const HostWalk&) = delete;
  ~HostWalk() = default;

  [[nodiscard]] const Walk<Real>& view() const { return walk_; }

 private:
  static std::vector<Real> narrow(const std::vector<double>& numbers) {
    return {numbers.begin(), numbers.end()};
  }

  Plan<Real> plan_;
  std::vector<Real> changes_;
  std::vector<Real> drifts_;
  std::vector<Real> readout_;
  std::vector<Real> offsets_;
  Walk<Real> walk_;
};

}  // namespace carmats
