#include "simulation/start_errors.hpp"

#include "theory/filter/filter_error.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;

Matrix as_rows(const MatrixXd& matrix) {
  Matrix rows;
  for (const auto& row : matrix.rowwise()) rows.emplace_back(row.begin(), row.end());
  return rows;
}

/// With random numbers of its own, and doubles, as the error is a small difference.
std::shared_ptr<const Job> side_job(Settings keys, const Job& job, std::uint64_t stream) {
  keys.seed = *job.run.seed ^ (stream * 0x9E3779B97F4A7C15);
  keys.paths = job.run.paths;
  keys.threads = job.run.threads;
  keys.precision = "double";
  keys.backend = job.run.backend == BackendKind::reference ? "reference" : "cpu";
  keys.scheme = "fastest";
  return std::make_shared<const Job>(keys);
}

/// The whole state at the times of the observations that the filter remembers.
Settings past_keys(const Job& job) {
  const StartError& error = *job.model.start.error;
  const Dynamics& motion = job.process.free_motion();
  const Settings& given = job.settings;
  return {.driver = given.driver,
          .alpha = given.alpha,
          .p = given.p,
          .delta = given.delta,
          .lambda = given.lambda,
          .delta_plus = given.delta_plus,
          .delta_minus = given.delta_minus,
          .lambda_plus = given.lambda_plus,
          .lambda_minus = given.lambda_minus,
          .beta = given.beta,
          .rays = given.rays,
          .state_matrix = as_rows(motion.a()),
          .input_matrix = as_rows(motion.b()),
          .output_matrix = as_rows(MatrixXd::Identity(motion.a().rows(), motion.a().rows())),
          .initial_state = std::vector<double>(error.past_is_stationary ? 0 : motion.a().rows()),
          .tolerance = given.tolerance,
          .times = error.past_times,
          .sigma = given.sigma};
}

/// A column for each path.
MatrixXd values_of(const Job& job, PathRange paths, Ticker& ticker) {
  MatrixXd values(job.backend->blueprint().path_length(), paths.count);
  job.backend->fill(paths, values.data(), ticker);
  return values;
}

}  // namespace

StartErrors draw_start_errors(const Job& job, Diagnostics& diagnostics) {
  const StartError& error = *job.model.start.error;
  const Index order = error.covariance.rows();
  Settings normal_keys{.driver = "gaussian", .times = {1}};
  normal_keys.sigma.assign(order, 1);
  const auto normals = side_job(normal_keys, job, 2);
  if (error.past_times.empty()) {
    return [=, root = error.gaussian_root](PathRange paths, Ticker& ticker) {
      MatrixXd starts = values_of(*normals, paths, ticker);
      for (auto start : starts.colwise()) start = root.lazyProduct(start).eval();
      return starts;
    };
  }
  const auto past = side_job(past_keys(job), job, 1);
  for (const auto& [code, severity, text] : past->method.diagnostics) {
    if (severity == Severity::warning)
      diagnostics.warn(code, "for the error of the filtered start, " + text);
  }

  MatrixXd from_past(order, order * error.weights.cols());
  for (Index k = 0; k < error.weights.cols(); ++k) {
    from_past.middleCols(k * order, order) =
        -error.weights.col(k).lazyProduct(job.process.free_motion().c());
  }
  from_past.rightCols(order) += MatrixXd::Identity(order, order);
  // They differ by the factor of standard_deviation.
  from_past *= std::sqrt(driver_variance(job.model.driver) / driver_variance(past->model.driver));
  return [=, root = error.gaussian_root](PathRange paths, Ticker& ticker) {
    constexpr std::uint64_t kShare = 64;
    MatrixXd starts(order, paths.count);
    for (std::uint64_t done = 0; done < paths.count; done += kShare) {
      const PathRange share{paths.first + done, std::min(kShare, paths.count - done)};
      const MatrixXd pasts = values_of(*past, share, ticker);
      const MatrixXd variates = values_of(*normals, share, ticker);
      // Path by path, so that rounding does not depend on the batch.
      for (Index path = 0; path < pasts.cols(); ++path) {
        const Eigen::VectorXd start =
            from_past.lazyProduct(pasts.col(path)) + root.lazyProduct(variates.col(path));
        starts.col(static_cast<Index>(done) + path) = start;
      }
    }
    return starts;
  };
}

Adjustment add_start_errors(const Job& job, Diagnostics& diagnostics) {
  const StartError& error = *job.model.start.error;
  MatrixXd to_values(job.schedule.points, error.covariance.rows());
  for (Index point = 0; point < to_values.rows(); ++point) {
    to_values.row(point) = job.process.start_weights(job.model.grid->time(point));
    if (!error.reaches(to_values.row(point))) to_values.row(point).setZero();
  }
  return [to_values, outputs = job.schedule.outputs, draw = draw_start_errors(job, diagnostics)](
             PathRange paths, std::span<double> values, Ticker& ticker) {
    const MatrixXd starts = draw(paths, ticker);
    for (Index path = 0; path < starts.cols(); ++path) {
      double* own = &values[path * to_values.rows() * outputs];
      for (Index point = 0; point < to_values.rows(); ++point)
        own[point * outputs] += to_values.row(point).dot(starts.col(path));
    }
  };
}

}  // namespace carmats
