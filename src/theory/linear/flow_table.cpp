#include "theory/linear/flow_table.hpp"

#include <cmath>

namespace carmats {
namespace {

/// to = (to + term) · factor. Plain loops beat Eigen's for the few numbers of a small state.
void scale_and_add(Eigen::MatrixXd& to, double factor, const Eigen::MatrixXd& term) {
  for (Eigen::Index i = 0; i < to.size(); ++i)
    to.data()[i] = (to.data()[i] + term.data()[i]) * factor;
}

}  // namespace

FlowTable::FlowTable(const Dynamics& dynamics, Eigen::MatrixXd input_covariance)
    : dynamics_(&dynamics),
      input_covariance_(std::move(input_covariance)),
      unit_(std::ldexp(
          1.0,
          std::ilogb(std::min(1e200, 0.25 / dynamics.a().cwiseAbs().rowwise().sum().maxCoeff())))) {
}

void FlowTable::set_up() {
  constexpr int kTerms = 16;  // (1/2)^16 / 17! is below 1e-19.
  const Eigen::MatrixXd a = dynamics_->a() * unit_;
  Flow term{{}, a, dynamics_->b() * unit_, {}};
  if (input_covariance_.size() > 0) {
    term.covariance =
        term.response.lazyProduct(input_covariance_).eval().lazyProduct(dynamics_->b().transpose());
  }
  for (int k = 2; k <= kTerms + 1; ++k) {
    taylor_.push_back(term);
    term.change = a.lazyProduct(taylor_.back().change) / k;
    term.response = a.lazyProduct(taylor_.back().response) / k;
    if (term.covariance.size() == 0) continue;
    const Eigen::MatrixXd half = a.lazyProduct(term.covariance);
    term.covariance = (half + half.transpose()) / k;
  }
}

void FlowTable::append(const Flow& later) {
  spare_.change.noalias() = later.transition.lazyProduct(flow_.change);
  flow_.change = spare_.change + later.change;
  spare_.transition.noalias() = later.transition.lazyProduct(flow_.transition);
  flow_.transition.swap(spare_.transition);
  spare_.response.noalias() = later.transition.lazyProduct(flow_.response);
  flow_.response = spare_.response + later.response;
  if (flow_.covariance.size() == 0) return;
  spare_.covariance.noalias() = later.transition.lazyProduct(flow_.covariance);
  flow_.covariance.noalias() =
      spare_.covariance.lazyProduct(later.transition.transpose()) + later.covariance;
}

const Flow& FlowTable::operator()(double time) {
  if (calls_ < kFewLengths || !(time / unit_ < 0x1p52)) {
    ++calls_;
    return flow_ = dynamics_->flow(time, input_covariance_);
  }
  if (taylor_.empty()) set_up();
  auto units = static_cast<std::uint64_t>(time / unit_);
  const double rest = time / unit_ - static_cast<double>(units);
  for (const auto part : {&Flow::change, &Flow::response, &Flow::covariance}) {
    (flow_.*part).setZero();
    for (std::size_t term = taylor_.size(); term-- > 0;)
      scale_and_add(flow_.*part, rest, taylor_[term].*part);
  }
  flow_.transition = flow_.change;
  flow_.transition.diagonal().array() += 1;
  for (std::size_t bit = 0; units > 0; ++bit, units /= 2) {
    if (bit == powers_.size())
      powers_.push_back(
          dynamics_->flow(std::ldexp(unit_, static_cast<int>(bit)), input_covariance_));
    if (units % 2 == 1) append(powers_[bit]);
  }
  return flow_;
}

}  // namespace carmats
