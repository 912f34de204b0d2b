#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <optional>

#include "backends/backend.hpp"
#include "backends/reference_clock.hpp"
#include "backends/reference_jumps.hpp"
#include "theory/linear/dynamics.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Rows =
    Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

/// e^(A lag) B u: the paper's Σ α_k e^(λ_k lag) or, where the residues would cancel, the matrix
/// exponential itself.
class Response {
 public:
  Response(const Dynamics& dynamics, const Driver& driver) : dynamics_(&dynamics) {
    const Eigen::EigenSolver<MatrixXd> solver(dynamics.a());
    const Eigen::MatrixXcd vectors = solver.eigenvectors();
    const Eigen::MatrixXcd inverse = vectors.partialPivLu().inverse();
    roots_ = solver.eigenvalues();
    const double spread =
        roots_.cwiseAbs().maxCoeff() / std::max(1e-300, roots_.cwiseAbs().minCoeff());
    modal_ = solver.info() == Eigen::Success && inverse.norm() * std::max(1.0, spread) < 1e6;
    for (const DriverRay& ray : driver.rays) {
      inputs_.emplace_back(dynamics.b().lazyProduct(as_vector(ray.direction)));
      const Eigen::VectorXcd modes =
          inverse.lazyProduct(inputs_.back().cast<std::complex<double>>());
      residues_.emplace_back(vectors * modes.asDiagonal());
    }
  }

  void add(const DrawnJump& jump, VectorXd& state) const {
    if (!modal_) {
      state += jump.size * dynamics_->flow(jump.lag).transition.lazyProduct(inputs_[jump.ray]);
      return;
    }
    for (Eigen::Index k = 0; k < roots_.size(); ++k) {
      state += (jump.size * std::exp(roots_[k] * jump.lag) * residues_[jump.ray].col(k)).real();
    }
  }

 private:
  const Dynamics* dynamics_;
  bool modal_;
  Eigen::VectorXcd roots_;
  std::vector<VectorXd> inputs_;
  std::vector<Eigen::MatrixXcd> residues_;
};

/// Y is the sum of kernel × jump, the mean of all that is not drawn, and the Gaussian term. The
/// sum over earlier steps is carried along in the state.
class ReferenceBackend final : public Backend {
 public:
  explicit ReferenceBackend(const Blueprint& blueprint)
      : Backend(blueprint), response_(*blueprint.dynamics, blueprint.model->driver) {}

  [[nodiscard]] std::string device() const override { return "CPU, scalar double precision"; }

  [[nodiscard]] bool is_scalar() const override { return true; }

  void fill(PathRange paths, void* values, Ticker& ticker) const override {
    for (std::uint64_t path = 0; path < paths.count; ++path) {
      const std::size_t offset = path * blueprint().path_length();
      if (blueprint().double_precision) {
        fill_path(paths.first + path, static_cast<double*>(values) + offset, ticker);
      } else {
        fill_path(paths.first + path, static_cast<float*>(values) + offset, ticker);
      }
    }
  }

 private:
  template <class Real>
  void fill_path(std::uint64_t path, Real* values, Ticker& ticker) const {
    const Schedule& schedule = *blueprint().schedule;
    const Eigen::Index states = schedule.states;
    const Rows readout(schedule.readout.data(), schedule.outputs, states);
    ReferenceJumps jumps(blueprint(), path);
    std::optional<ReferenceClock> clock;
    if (schedule.clock) clock.emplace(blueprint(), path);
    VectorXd state = VectorXd::Zero(states);
    VectorXd increment(states);
    for (std::uint32_t step = 0; step < schedule.points; ++step) {
      const Eigen::Index kind = schedule.kind(step);
      increment =
          Rows(&schedule.changes[kind * states * states], states, states).lazyProduct(state);
      increment += Rows(&schedule.drifts[kind * states], states, 1);
      for (std::uint32_t index = 0; index < schedule.kinds[kind].draws; ++index) {
        const Draw draw = schedule.draws[schedule.kinds[kind].first_draw + index];
        increment += Rows(&schedule.weights[draw.weights], states, 1) *
                     jumps.variate(step, index, draw.table);
      }
      ticker.add(schedule.kinds[kind].draws);
      jumps.for_each_in_step(step, [&](const DrawnJump& jump) {
        response_.add(jump, increment);
        ticker.add(1);
      });
      for (std::uint32_t column = 0; !schedule.gaussian_roots.empty() && column < states;
           ++column) {
        increment +=
            Rows(&schedule.gaussian_roots[kind * states * states], states, states).col(column) *
            jumps.normal(step, column);
      }
      if (clock) clock->add_step(step, increment);
      state += increment;
      for (std::size_t output = 0; output < schedule.outputs; ++output) {
        const std::size_t index = std::size_t{step} * schedule.outputs + output;
        values[index] =
            static_cast<Real>(readout.row(static_cast<Eigen::Index>(output)).dot(state) +
                              (schedule.offsets.empty() ? 0 : schedule.offsets[index]));
      }
      if (clock && !schedule.clock->shown_seasons.empty())
        values[(std::size_t{step} + 1) * schedule.outputs - 1] =
            static_cast<Real>(clock->rate(step));
      ticker.add(schedule.outputs);
    }
  }

  Response response_;
};

}  // namespace

std::unique_ptr<Backend> make_reference_backend(const Blueprint& blueprint) {
  return std::make_unique<ReferenceBackend>(blueprint);
}

}  // namespace carmats
