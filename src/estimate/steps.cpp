#include "estimate/steps.hpp"

#include <fmt/format.h>

#include "carmats/error.hpp"
#include "kernels/walks.hpp"
#include "plan/quantile_table.hpp"

namespace carmats {

Steps::Steps(const Job& job, const char* key) : schedule_(&job.schedule) {
  // Down to a tail of 1e-5, with the midpoint rule in each.
  constexpr std::size_t kOctaves = 16;
  constexpr int kParts = 8;

  if (job.method.scheme != Scheme::table)
    throw InputError("scheme", fmt::format("{} needs the table scheme", key),
                     "Give scheme = table, or leave it out");
  if (const std::uint32_t size = std::max(schedule_->states, schedule_->outputs);
      size > kMostWalkStates) {
    throw InputError(key,
                     fmt::format("the process has {} states or components, past its limit of {}",
                                 size, kMostWalkStates),
                     "Use a model of lower order");
  }
  for (const auto& quantiles : schedule_->tables) {
    Table& table = tables_.emplace_back();
    for (std::size_t octave = 0; octave < table.variates.size(); ++octave) {
      const bool below = octave >= Odds::kOctaves;
      table.variates.at(octave) = quantiles->quantile(Odds::middle(octave), below);
      for (int part = 0; part < kParts && octave % Odds::kOctaves < kOctaves; ++part) {
        const double width = Odds::true_odds(octave) / kParts;
        const double x = quantiles->quantile(width * (kParts + part + 0.5), below);
        table.mean += width * x;
        table.variance += width * x * x;
      }
    }
    table.variance = std::max(0.0, table.variance - table.mean * table.mean);
  }
}

Eigen::MatrixXd Steps::transition(std::size_t step) const {
  const double* rows = &schedule_->changes[schedule_->kind(step) * states() * states()];
  return Eigen::Map<const Eigen::MatrixXd>(rows, states(), states()).transpose() +
         Eigen::MatrixXd::Identity(states(), states());
}

std::span<const Draw> Steps::draws(std::size_t step) const {
  const StepKind& kind = schedule_->kinds[schedule_->kind(step)];
  return std::span(schedule_->draws).subspan(kind.first_draw, kind.draws);
}

Eigen::VectorXd Steps::weights(Draw draw) const {
  return Eigen::Map<const Eigen::VectorXd>(&schedule_->weights[draw.weights], states());
}

Eigen::RowVectorXd Steps::readout(std::size_t component) const {
  return Eigen::Map<const Eigen::RowVectorXd>(&schedule_->readout[component * states()], states());
}

Eigen::VectorXd Steps::mean(std::size_t step) const {
  Eigen::VectorXd sum = Eigen::Map<const Eigen::VectorXd>(
      &schedule_->drifts[schedule_->kind(step) * states()], states());
  for (const Draw draw : draws(step)) sum += tables_[draw.table].mean * weights(draw);
  return sum;
}

Eigen::MatrixXd Steps::covariance(std::size_t step) const {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(states(), states());
  for (const Draw draw : draws(step))
    sum += tables_[draw.table].variance * weights(draw).lazyProduct(weights(draw).transpose());
  return sum;
}

double Steps::output(std::size_t step, std::size_t component, const Eigen::VectorXd& state) const {
  const std::vector<double>& offsets = schedule_->offsets;
  return readout(component).dot(state) +
         (offsets.empty() ? 0 : offsets[step * schedule_->outputs + component]);
}

}  // namespace carmats
