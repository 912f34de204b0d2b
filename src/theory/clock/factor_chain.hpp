#pragma once

#include <Eigen/Core>
#include <vector>

#include "theory/clock/clocked_innovations.hpp"
#include "theory/clock/scaled_laws.hpp"

namespace carmats {

/// How V's grid is laid out. A search holds it fixed, which keeps the likelihood smooth.
struct ChainLayout {
  ChainLayout(const ClockedInnovations& innovations, const StepExponents& exponents);

  double lowest = 0;  ///< Of log V.
  Eigen::Index nodes = 1;
  /// V decays by `shift` nodes in `phases` steps.
  int phases = 1;
  int shift = 1;
  int burn_in = 0;
};

/// V as a Markov chain. Its nodes slide down with V's decay, so that decay spreads nothing: a fixed
/// grid would lend V a false diffusion. What Z adds is split between two nodes, keeping its mean.
class FactorChain {
 public:
  /// It starts from V's stationary law.
  FactorChain(const ChainLayout& layout, StepExponents& exponents);

  void advance();
  /// The values and their probabilities half a step on, where the last step ends.
  [[nodiscard]] std::vector<std::array<double, 2>> at_end_of_step() const;

  [[nodiscard]] RateGrid rates() const {
    return {layout_.lowest - phase_ * exponents_->decay, spacing_, layout_.nodes};
  }
  [[nodiscard]] double mean() const;

  Eigen::VectorXd weights;  ///< With zeros up to a whole block.

 private:
  ChainLayout layout_;
  StepExponents* exponents_;
  double spacing_;
  int phase_ = 0;
  std::vector<Eigen::MatrixXd>
      jumps_;  ///< By the phase that they end in; a column for each source.
  Eigen::VectorXd spare_;
};

}  // namespace carmats
