#pragma once

#include <memory>
#include <string>
#include <vector>

#include "backends/backend.hpp"
#include "plan/method.hpp"
#include "settings/request.hpp"

namespace carmats {

/// Settings, checked and planned, with the back end that runs them.
/// Its `settings` have every choice filled in.
struct Job : Request {
  /// Throws InputError.
  explicit Job(const Settings& given, const GpuSystem& gpus = cuda_system(),
               const Demand& demand = {});
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job() = default;

  ExactProcess process;
  Method method;
  std::vector<std::string> warnings;
  bool double_precision = false;
  Schedule schedule;
  std::string backend_reason;
  std::unique_ptr<Backend> backend;

 private:
  /// Sets the members before the schedule.
  Schedule plan(const Demand& demand);
};

/// Fills in the keys that make a later job take the same method.
void write_method(const Model& model, const Method& method, Settings& settings);

/// As the public one, for a job that asks questions of its own.
Description describe(const Settings& settings, const std::vector<double>& lags,
                     const Demand& demand);

/// Below 2^53, so that any reader of JSON keeps it.
std::uint64_t random_seed();

}  // namespace carmats
