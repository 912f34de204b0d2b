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
#include "theory/numerics/gauss_nodes.hpp"
#include "theory/numerics/simd/arrays.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;

double infinity_norm(const MatrixXd& matrix) {
  return matrix.cwiseAbs().rowwise().sum().maxCoeff();
}

constexpr int kEnd = chebyshev::kNodes;

/// e^(Aτ) - I at the Chebyshev nodes of a width, and in row kEnd at its end. Entry (i, j) is in
/// column j · states + i.
class NodeChanges {
 public:
  explicit NodeChanges(const Dynamics& dynamics) : dynamics_(&dynamics) {}

  const MatrixXd& of(double width) {
    MatrixXd& changes = by_width_[width];
    if (changes.size() > 0) return changes;
    if (const auto half = by_width_.find(width / 2); half != by_width_.end())
      return changes = doubled(half->second);
    static const Eigen::ArrayXd kShares = Eigen::ArrayXd::NullaryExpr(kEnd + 1, [](Eigen::Index j) {
      return (1 + (j < kEnd ? chebyshev::node(static_cast<int>(j)) : 1)) / 2;
    });
    return changes = dynamics_->short_changes(width * kShares);
  }

 private:
  [[nodiscard]] MatrixXd doubled(const MatrixXd& changes) const {
    const Eigen::Index states = dynamics_->a().rows();
    MatrixXd squares = MatrixXd::Zero(changes.rows(), changes.cols());
    for (Eigen::Index entry = 0; entry < changes.cols(); ++entry) {
      const Eigen::Index i = entry % states;
      for (Eigen::Index k = 0; k < states; ++k)
        squares.col(entry) += changes.col(k * states + i).cwiseProduct(changes.col(entry - i + k));
    }
    return 2 * changes + squares;
  }

  const Dynamics* dynamics_;
  std::map<double, MatrixXd> by_width_;
};

/// The coefficients of e^(Aτ)·response, if few enough terms follow it. An input whose response
/// has fallen below its floor no longer holds the width back. `slack` multiplies the allowed
/// errors.
std::optional<MatrixXd> fit_rung(const MatrixXd& changes, const MatrixXd& response,
                                 const Eigen::RowVectorXd& floors, double remaining, double slack) {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, chebyshev::kNodes, Eigen::RowMajor>;
  static const Rows kFit = chebyshev::fit();
  const Eigen::Index states = response.rows();
  Rows coefficients = Rows::Zero(response.size(), chebyshev::kNodes);
  for (Eigen::Index input = 0; input < response.cols(); ++input) {
    auto rows = coefficients.middleRows(input * states, states);
    for (Eigen::Index state = 0; state < states; ++state) {
      chebyshev::Row values = chebyshev::Row::Zero();
      add_columns(&changes(0, state), states * changes.rows(), entries_of(response.col(input)),
                  entries_of(values));
      values.array() += response(state, input);
      add_columns(kFit.data(), chebyshev::kNodes, entries_of(values), entries_of(rows.row(state)));
    }
    const double size = std::max(floors[input] * remaining, chebyshev::tail(rows, 0));
    for (const PolynomialAccuracy wanted : {kSinglePolynomials, kDoublePolynomials}) {
      if (chebyshev::tail(rows, wanted.terms) > slack * wanted.error * size) return std::nullopt;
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
                               const std::string& key, const Cuts* cuts) {
  // The errors go as the 8th and the 16th power of the roots, so this allows a move of 19%.
  constexpr double kSlackOfCuts = 16;
  const std::size_t most = std::min<std::size_t>(limits::kRungs, 4'000'000 / dynamics.b().size());
  const Eigen::RowVectorXd floors = 1e-12 * dynamics.b().cwiseAbs().colwise().maxCoeff();
  const double reach = std::min(1 / infinity_norm(dynamics.a()), span > 0 ? 2 * span : 1);
  const double narrow = std::ldexp(1.0, std::ilogb(reach));
  double width = narrow;

  NodeChanges changes(dynamics);
  MatrixXd transition = MatrixXd::Identity(dynamics.a().rows(), dynamics.a().rows());
  MatrixXd response = dynamics.b();
  std::vector<Rung> ladder;
  for (double start = 0, remaining = 1;
       ladder.empty() || (start < span && remaining > negligible);) {
    pulse();
    const auto fit = [&](double trial, double slack = 1) {
      return fit_rung(changes.of(trial), response, floors, remaining, slack);
    };
    if (cuts != nullptr && ladder.size() == cuts->ladder.size()) cuts = nullptr;
    if (cuts != nullptr) {
      const double given = cuts->ladder[ladder.size()].width;
      for (width = std::min(narrow, given); width < given; width *= 2) changes.of(width);
    }
    std::optional<MatrixXd> coefficients = fit(width, cuts != nullptr ? kSlackOfCuts : 1);
    if (!coefficients) cuts = nullptr;
    while (!coefficients && start + width / 2 > start) coefficients = fit(width /= 2);
    // One doubling a rung at most, so that the nodes cannot step over a fast mode.
    for (int growth = cuts != nullptr  ? 0
                      : ladder.empty() ? 4
                                       : 1;
         growth > 0 && start + width < span; --growth) {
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
    const MatrixXd change = changes.of(width).row(kEnd).reshaped(response.rows(), response.rows());
    response += change.lazyProduct(response).eval();
    transition += change.lazyProduct(transition).eval();
    remaining = cuts != nullptr ? cuts->ladder[ladder.size()].remaining : infinity_norm(transition);
    ladder.push_back({start, width, std::move(*coefficients), remaining});
    start += width;
  }
  return ladder;
}

std::vector<Rung>::const_iterator last_rung_for(const std::vector<Rung>& ladder,
                                                double negligible) {
  return std::ranges::find_if(ladder,
                              [&](const Rung& rung) { return rung.remaining <= negligible; });
}

}  // namespace carmats
