#pragma once

#include <Eigen/Core>
#include <vector>

/// Here a polynomial z^k + c[0] z^(k-1) + ... + c[k-1] is the list c.
namespace carmats {

using Monic = std::vector<double>;

Monic times(const Monic& left, const Monic& right);

/// P₁ = z + c₁ and P_k = z P_(k-1) + c_k P_(k-2), over all positive c, give each stable polynomial
/// exactly once.
Monic from_routh(const Eigen::VectorXd& log_c);
/// Not finite for a polynomial that is not stable.
Eigen::VectorXd to_routh(const Monic& polynomial);

/// b(z) by rising power, and back.
std::vector<double> as_ma(const Monic& polynomial);
Monic from_ma(const std::vector<double>& ma);

/// Each b(z) with the same modulus on the imaginary axis, itself first.
std::vector<std::vector<double>> mirror_images(const std::vector<double>& ma);

}  // namespace carmats
