#include "theory/linear/ladder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "carmats/error.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"
#include "theory/numerics/chebyshev.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;

double infinity_norm(const MatrixXd& matrix) {
  return matrix.cwiseAbs().rowwise().sum().maxCoeff();
}

/// e^(Aτ) - I at the Chebyshev nodes of a width, and last at its end.
class NodeChanges {
 public:
  explicit NodeChanges(const Dynamics& dynamics) : dynamics_(&dynamics) {}

  const std::vector<MatrixXd>& of(double width) {
    std::vector<MatrixXd>& changes = by_width_[width];
    if (!changes.empty()) return changes;
    const auto half = by_width_.find(width / 2);
    for (int j = 0; j <= chebyshev::kNodes; ++j) {
      if (half != by_width_.end()) {
        const MatrixXd& change = half->second[j];
        changes.emplace_back(2 * change + change.lazyProduct(change));
      } else {
        const double position = j < chebyshev::kNodes ? chebyshev::node(j) : 1;
        changes.push_back(dynamics_->remembered_change(width * (1 + position) / 2));
      }
    }
    return changes;
  }

 private:
  const Dynamics* dynamics_;
  std::map<double, std::vector<MatrixXd>> by_width_;
};

/// The coefficients of e^(Aτ)·response, if few enough terms follow it. An input whose response
/// has fallen below its floor no longer holds the width back.
std::optional<MatrixXd> fit_rung(const std::vector<MatrixXd>& changes, const MatrixXd& response,
                                 const Eigen::RowVectorXd& floors) {
  const Eigen::Index states = response.rows();
  MatrixXd values(response.size(), chebyshev::kNodes);
  for (int j = 0; j < chebyshev::kNodes; ++j) {
    Eigen::Map<MatrixXd>(values.col(j).data(), states, response.cols()) =
        response + changes[j].lazyProduct(response);
  }
  MatrixXd coefficients = values.lazyProduct(chebyshev::fit());
  for (Eigen::Index input = 0; input < response.cols(); ++input) {
    const auto rows = coefficients.middleRows(input * states, states);
    const double size = std::max(floors[input], chebyshev::tail(rows, 0));
    for (const PolynomialAccuracy wanted : {kSinglePolynomials, kDoublePolynomials}) {
      if (chebyshev::tail(rows, wanted.terms) > wanted.error * size) return std::nullopt;
    }
  }
  return coefficients;
}

}  // namespace

Rung Rung::shortened(double part) const {
  MatrixXd values(coefficients.rows(), chebyshev::kNodes);
  for (int j = 0; j < chebyshev::kNodes; ++j) {
    const double position = part / width * (1 + chebyshev::node(j)) - 1;
    values.col(j) = coefficients.lazyProduct(chebyshev::basis(position).transpose());
  }
  return {start, part, values.lazyProduct(chebyshev::fit())};
}

std::vector<Rung> build_ladder(const Dynamics& dynamics, double span, double negligible,
                               const std::string& key) {
  const std::size_t most = std::min<std::size_t>(limits::kRungs, 4'000'000 / dynamics.b().size());
  const Eigen::RowVectorXd floors = 1e-12 * dynamics.b().cwiseAbs().colwise().maxCoeff();
  const double reach = std::min(1 / infinity_norm(dynamics.a()), span > 0 ? 2 * span : 1);
  double width = std::ldexp(1.0, std::ilogb(reach));

  NodeChanges changes(dynamics);
  MatrixXd transition = MatrixXd::Identity(dynamics.a().rows(), dynamics.a().rows());
  MatrixXd response = dynamics.b();
  std::vector<Rung> ladder;
  for (double start = 0, remaining = 1;
       ladder.empty() || (start < span && remaining > negligible);) {
    pulse();
    const auto fit = [&](double trial) {
      return fit_rung(changes.of(trial), response, floors * remaining);
    };
    std::optional<MatrixXd> coefficients = fit(width);
    while (!coefficients && start + width / 2 > start) coefficients = fit(width /= 2);
    // One doubling a rung at most, so that the nodes cannot step over a fast mode.
    for (int growth = ladder.empty() ? 4 : 1; growth > 0 && start + width < span; --growth) {
      std::optional<MatrixXd> wider = fit(2 * width);
      if (!wider) break;
      coefficients = std::move(wider);
      width *= 2;
    }
    if (!coefficients || ladder.size() == most) {
      throw InputError(key,
                       fmt::format("the kernel is so lightly damped that it needs more than the "
                                   "limit of {} polynomial pieces",
                                   most),
                       "Add damping, or give initial_state and a shorter horizon");
    }
    ladder.push_back({start, width, std::move(*coefficients)});
    const MatrixXd& change = changes.of(width).back();
    response += change.lazyProduct(response).eval();
    transition += change.lazyProduct(transition).eval();
    remaining = infinity_norm(transition);
    start += width;
  }
  return ladder;
}

}  // namespace carmats
