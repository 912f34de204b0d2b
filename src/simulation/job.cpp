#include "simulation/job.hpp"

#include <fmt/format.h>

#include <random>

#include "simulation/gpu_choice.hpp"
#include "theory/truncation.hpp"

namespace carmats {
namespace {

const Model& with_grid(const Model& model) {
  if (!model.grid) {
    throw InputError("horizon", "there is no grid",
                     "Give horizon and steps, or times, or times_file");
  }
  return model;
}

bool is_out_of_single_range(const ExactProcess& process) {
  const auto extreme = [](double size) { return size > 1e15 || (size > 0 && size < 1e-15); };
  bool found = extreme(process.dynamics().b().cwiseAbs().maxCoeff());
  for (std::size_t ray = 0; ray < process.model().driver.rays.size(); ++ray) {
    const double variance = process.finite_ray_variance(ray);
    const double fourth = process.ray_moment(ray, 4);
    found = found || extreme(std::sqrt(variance)) ||
            (std::isfinite(fourth) && extreme(std::sqrt(fourth / variance)));
  }
  for (std::size_t output = 0; output < process.model().system.outputs(); ++output) {
    found = found || extreme(process.scale(output, process.last_time())) ||
            std::abs(process.deterministic_part(output, process.model().grid->first())) > 1e30;
  }
  return found;
}

/// Why single precision would blur the values, or nothing.
std::string single_precision_flaw(const ExactProcess& process, double n) {
  const Model& model = process.model();
  const Driver& driver = model.driver;
  if (std::min(driver.alpha, driver.p) < 1e-3) return "alpha or p is below 0.001";
  if (driver.tail_index() < 0.5) return "the tail is so heavy that jumps may overflow";
  const Truncation truncation(driver, model.series, n);
  const double time = process.last_time();
  for (std::size_t output = 0; output < model.system.outputs(); ++output) {
    const double mean = process.cumulants(output, time)[0];
    double sums = 0;
    for (std::size_t ray = 0; ray < driver.rays.size() && driver.tail_index() > 2; ++ray) {
      sums += truncation.kept(ray, 1) *
              process.kernel(output, ray).within(process.span(time))[kAbsoluteFirst];
    }
    const double ratio =
        std::max(sums, std::isfinite(mean) ? std::abs(mean) : 0) / process.scale(output, time);
    // Rounding is about 1e-7 of the largest sum.
    if (ratio > 2000 && std::isfinite(ratio)) {
      return fmt::format("the mean or the sum of the jumps is {:.2g} standard deviations", ratio);
    }
  }
  return "";
}

bool choose_double_precision(const ExactProcess& process, double n, const RunChoices& run,
                             std::vector<std::string>& warnings) {
  const bool given = run.precision != Precision::automatic;
  if (given ? run.precision == Precision::double_precision
            : run.backend == BackendKind::reference) {
    return true;
  }
  const bool out_of_range = is_out_of_single_range(process);
  if (out_of_range && given) {
    throw InputError("precision",
                     "the model's scales lie beyond 1e-15 to 1e15, the range of single precision",
                     "Use precision = double, or other units");
  }
  const std::string flaw = out_of_range ? "the model's scales lie beyond 1e-15 to 1e15"
                                        : single_precision_flaw(process, n);
  if (flaw.empty()) return false;
  warnings.push_back(given ? "single precision is too coarse here, since " + flaw +
                                 "; use precision = double"
                           : "double precision is used, since " + flaw);
  return !given;
}

}  // namespace

std::uint64_t random_seed() {
  std::random_device entropy;
  return std::uniform_int_distribution<std::uint64_t>(0, (std::uint64_t{1} << 53) - 1)(entropy);
}

Job::Job(const Settings& given, const GpuSystem& gpus)
    : Request(given),
      process(exact_process_on_grid(with_grid(model))),
      accuracy(resolve_accuracy(process)),
      warnings(accuracy.warnings),
      double_precision(choose_double_precision(process, accuracy.n, run, warnings)),
      schedule(process, accuracy, double_precision, run.paths) {
  if (!run.seed) run.seed = random_seed();
  if (!run.threads) run.threads = available_cores();
  const Blueprint blueprint{&model,    &process.dynamics(), &schedule,
                            *run.seed, double_precision,    *run.threads};
  std::vector<int> devices;
  if (run.backend == BackendKind::automatic || run.backend == BackendKind::cuda) {
    devices = choose_gpus(gpus, run, backend_reason);
    run.backend = devices.empty() ? BackendKind::cpu : BackendKind::cuda;
  }
  backend = run.backend == BackendKind::cuda  ? gpus.make(blueprint, devices)
            : run.backend == BackendKind::cpu ? make_cpu_backend(blueprint)
                                              : make_reference_backend(blueprint);

  settings.n = accuracy.n;
  if (!model.system.is_driver()) settings.kappa = accuracy.kappa;
  settings.paths = run.paths;
  settings.first_path = run.first_path;
  settings.seed = run.seed;
  settings.precision = double_precision ? "double" : "single";
  settings.threads = run.threads;
  settings.backend = name_of(run.backend);
  if (!devices.empty()) settings.devices.assign(devices.begin(), devices.end());
}

}  // namespace carmats
