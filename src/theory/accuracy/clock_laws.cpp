#include <algorithm>
#include <optional>

#include "theory/accuracy/compared_laws.hpp"
#include "theory/law/clocked_process.hpp"
#include "theory/numerics/gauss_rule.hpp"

namespace carmats {
namespace {

RoughInversion::Exponent at_gauss_nodes(ClockedSum& sum) {
  return [&sum](double from, double to, bool last_only, RoughInversion::Logs& logs) {
    for (int j = last_only ? kGaussNodes - 1 : 0; j < kGaussNodes; ++j) {
      const std::complex<double> log =
          sum({0, std::lerp(from, to, (1 + gauss_rule()[j].position) / 2)});
      logs(j, 0) += log.real();
      logs(j, 1) += log.imag();
    }
  };
}

/// The scheme's law has the exact one's formula, with a sum over cells for its integral.
class ClockLaws final : public ComparedLaws {
 public:
  ClockLaws(const ExactProcess& process, double memory, const WeightedSum& combination)
      : motion_(&process.clocked()->motion()),
        memory_(memory),
        exact_(*process.clocked(), process.clocked()->terms_of(combination),
               std::clamp(process.model().tolerance / 100, ClockedSum::kExact, 1e-5)),
        cumulants_(exact_.finite_cumulants()) {
    centre = exact_.centre();
    deviation = exact_.scale();
    finest_share = ClockedSum::kResolution;
  }

  void try_out(const Trial& trial, const WeightedSum& /*combination*/) override {
    trial_ = exact_.under({*motion_, memory_, trial.kappa, trial.nodes});
    of_trial_ = trial_->finite_cumulants();
  }

  [[nodiscard]] double cumulant_bias(int order) const override {
    return of_trial_.at(order - 1) - cumulants_.at(order - 1);
  }
  [[nodiscard]] double fourth_cumulant() const override { return cumulants_[3]; }
  RoughInversion::Exponent exact(double /*accuracy*/) override { return at_gauss_nodes(exact_); }
  Shifted of_trial(double /*resolution*/) override { return {at_gauss_nodes(*trial_), 0}; }

 private:
  const ClockMotion* motion_;
  double memory_;
  ClockedSum exact_;
  Cumulants cumulants_;
  std::optional<ClockedSum> trial_;
  Cumulants of_trial_{};
};

}  // namespace

std::unique_ptr<ComparedLaws> laws_under_clock(const ExactProcess& process, double memory,
                                               const WeightedSum& combination) {
  return std::make_unique<ClockLaws>(process, memory, combination);
}

}  // namespace carmats
