#include "fit/assessment.hpp"

#include <algorithm>
#include <cmath>

#include "fit/error_law.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// The most by which the probabilities `below` lie above the uniform law's, or `above` below them.
double distance_of(VectorXd below, VectorXd above) {
  std::sort(below.begin(), below.end());
  std::sort(above.begin(), above.end());
  const auto count = static_cast<double>(below.size());
  const VectorXd even = VectorXd::LinSpaced(below.size(), 0.5, count - 0.5) / count;
  return std::max((below - even).maxCoeff(), (even - above).maxCoeff()) + 0.5 / count;
}

}  // namespace

Assessment::Assessment(const FitProblem& problem, const SecondOrder& model,
                       const CentredNoise& noise, double blur, double slack) {
  const Groups groups = group_times(problem, model);
  const Innovations found(problem, model, groups);
  const VectorXd& all = found.standardised;
  const Index first = problem.first_scored();
  const Index count = problem.size() - first;
  innovations = all.tail(count);
  fitted = as_vector(problem.sample.values) - all.cwiseProduct(found.deviations);
  if (problem.is_levy()) fitted(0) = problem.sample.values[0];
  points = VectorXd::LinSpaced(1001, innovations.minCoeff() - 0.5, innovations.maxCoeff() + 0.5);
  density.setZero(points.size());
  probabilities.resize(count);
  VectorXd below(count);
  VectorXd above(count);
  ErrorLaws laws(noise, 2 * points.cwiseAbs().maxCoeff() + 10, blur);
  for (std::size_t group = 0; group < groups.size(); ++group) {
    const ErrorLaw law = laws.of(found.kernels[group]);
    for (const Index k : groups[group]) {
      const double nearer = all(k) - std::clamp(all(k), -2 * slack, 2 * slack);
      impossible += std::max(law.pdf(all(k)), law.pdf(nearer)) < ErrorLaw::kLeastDensity ? 1 : 0;
      probabilities(k - first) =
          std::clamp(law.cdf(all(k)), ErrorLaw::kLeastDensity, 1 - ErrorLaw::kLeastDensity);
      below(k - first) = law.cdf(all(k) - slack);
      above(k - first) = law.cdf(all(k) + slack);
    }
    const double share = static_cast<double>(groups[group].size()) / static_cast<double>(count);
    density += share * points.unaryExpr([&](double point) { return law.pdf(point); });
  }
  distance = distance_of(probabilities, probabilities);
  sure_distance = distance_of(below, above);
}

double autocorrelation(const VectorXd& values, Index lag) {
  const VectorXd centred = values.array() - values.mean();
  return centred.head(values.size() - lag).dot(centred.tail(values.size() - lag)) /
         centred.squaredNorm();
}

}  // namespace carmats
