#pragma once

#include <vector>

#include "theory/linear/dynamics.hpp"

namespace carmats {

/// Flows over the many lengths of an irregular grid. The first few are the dynamics' own. Later
/// ones join a short Taylor series to stored powers of two, in double precision and with no
/// allocation, which is some twenty times as fast.
class FlowTable {
 public:
  /// After this many lengths, such shortcuts pay for setting them up.
  static constexpr int kFewLengths = 256;

  explicit FlowTable(const Dynamics& dynamics, Eigen::MatrixXd input_covariance = {});

  /// It lasts until the next call.
  const Flow& operator()(double time);

 private:
  void set_up();
  void append(const Flow& later);

  const Dynamics* dynamics_;
  Eigen::MatrixXd input_covariance_;
  int calls_ = 0;
  double unit_;               ///< A power of two, with ‖A‖ · unit at most 1/4.
  std::vector<Flow> taylor_;  ///< The terms in (time / unit)^1, ^2, ...
  std::vector<Flow> powers_;  ///< Over unit · 2^k.
  Flow flow_;
  Flow spare_;
};

}  // namespace carmats
