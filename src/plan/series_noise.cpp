#include <fmt/format.h>

#include <numbers>

#include "plan/cost.hpp"
#include "plan/step_noise.hpp"
#include "support/limits.hpp"
#include "theory/truncation.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

std::vector<JumpSource> list_sources(const Model& model) {
  std::vector<JumpSource> sources;
  for (std::size_t index = 0; index < model.driver.rays.size(); ++index) {
    const DriverRay& ray = model.driver.rays[index];
    if (ray.table || model.series == Series::inverse) {
      sources.push_back({index, {}, ray.weight});
      continue;
    }
    for (const TemperingPart& part : ray.parts) {
      sources.push_back({index, part, ray.weight * part.probability});
    }
  }
  return sources;
}

class SeriesNoise final : public StepNoise {
 public:
  SeriesNoise(const ExactProcess& process, bool double_precision, Schedule& schedule)
      : model_(&process.model()),
        dynamics_(&process.dynamics()),
        schedule_(&schedule),
        ladder_(drawn_ladder(process, double_precision)),
        polynomials_(double_precision ? kDoublePolynomials : kSinglePolynomials),
        whole_rungs_(ladder_.size()) {
    const Driver& driver = model_->driver;
    schedule.sources = list_sources(*model_);
    memory = ladder_.back().end();
    const Truncation truncation(driver, model_->series, schedule.n);
    const bool add_missing = model_->small_jumps != SmallJumps::drop || driver.alpha >= 1;
    using WideVector = Eigen::Matrix<long double, Eigen::Dynamic, 1>;
    WideVector missing = WideVector::Zero(dynamics_->b().cols());
    drawn_mean = VectorXd::Zero(missing.size());
    std::vector<double> dropped_variances;
    for (std::size_t ray = 0; ray < driver.rays.size(); ++ray) {
      const auto direction = as_vector(driver.rays[ray].direction);
      if (add_missing) missing += truncation.missing_mean(ray) * direction.cast<long double>();
      if (const double kept = truncation.kept(ray, 1); std::isfinite(kept)) {
        drawn_mean += kept * direction;
      }
      dropped_variances.push_back(truncation.dropped(ray, 2));
    }
    steady_input = missing.cast<double>() + as_vector(driver.drift);
    if (model_->small_jumps == SmallJumps::gaussian) {
      gaussian_covariance = along_rays_squared(driver, dropped_variances);
    }
  }

  void add(std::size_t /*step*/, double span, VectorXd& /*drift*/) override {
    std::vector<CellLayout>& cells = schedule_->cells;
    for (std::uint32_t rung = 0; rung < ladder_.size() && ladder_[rung].start < span; ++rung) {
      if (ladder_[rung].end() > span) {
        add_cells(ladder_[rung].shortened(span - ladder_[rung].start), rung, cells);
        continue;
      }
      if (whole_rungs_[rung].empty()) add_cells(ladder_[rung], rung, whole_rungs_[rung]);
      cells.insert(cells.end(), whole_rungs_[rung].begin(), whole_rungs_[rung].end());
    }
  }

 private:
  /// After a known start Y may be far smaller than the state, and needs terms of its own.
  [[nodiscard]] int terms_for(const MatrixXd& coefficients) const {
    MatrixXd observed = coefficients;
    if (!model_->system.starts_stationary()) observed = dynamics_->c().lazyProduct(coefficients);
    const auto suffices = [&](const MatrixXd& rows, int terms) {
      return chebyshev::tail(rows, terms) <= polynomials_.error * chebyshev::tail(rows, 0);
    };
    int terms = 1;
    while (terms < polynomials_.terms &&
           !(suffices(coefficients, terms) && suffices(observed, terms))) {
      ++terms;
    }
    return terms;
  }

  void add_cells(const Rung& rung, std::uint32_t index, std::vector<CellLayout>& cells) {
    const Driver& driver = model_->driver;
    const Eigen::Index states = schedule_->states;
    for (std::uint32_t source = 0; source < schedule_->sources.size(); ++source) {
      const JumpSource& law = schedule_->sources[source];
      MatrixXd coefficients = MatrixXd::Zero(states, chebyshev::kNodes);
      for (Eigen::Index input = 0; input < dynamics_->b().cols(); ++input) {
        coefficients += driver.rays[law.ray].direction[input] *
                        rung.coefficients.middleRows(input * states, states);
      }
      const int terms = terms_for(coefficients);
      const double jumps = schedule_->n * (law.weight / driver.total_weight()) * rung.width;
      if (jumps > limits::kJumpsPerCell) {
        throw InputError(
            "n",
            fmt::format("one step would draw {:.3g} jumps on one ray, past the limit of {:.3g}",
                        jumps, limits::kJumpsPerCell),
            "Lower n, or use more steps");
      }
      cells.push_back({rung.start, rung.width, jumps / std::numbers::ln2, source, index,
                       static_cast<std::uint32_t>(terms),
                       static_cast<std::uint32_t>(schedule_->weights.size())});
      append_rows(coefficients.leftCols(terms).lazyProduct(
                      chebyshev::to_powers().topLeftCorner(terms, terms)),
                  schedule_->weights);
    }
  }

  const Model* model_;
  const Dynamics* dynamics_;
  Schedule* schedule_;
  std::vector<Rung> ladder_;
  PolynomialAccuracy polynomials_;
  std::vector<std::vector<CellLayout>> whole_rungs_;
};

}  // namespace

std::unique_ptr<StepNoise> series_noise(const ExactProcess& process, bool double_precision,
                                        Schedule& schedule) {
  return std::make_unique<SeriesNoise>(process, double_precision, schedule);
}

}  // namespace carmats
