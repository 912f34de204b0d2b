#pragma once

#include <memory>
#include <string>
#include <vector>

#include "backends/backend.hpp"
#include "io/json.hpp"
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

  /// Under `auto`, moves to the CPU if a GPU has too little memory for it.
  void make_room_for(const Reduction& reduction);

  ExactProcess process;
  Method method;
  std::vector<std::string> warnings;
  bool double_precision = false;
  Schedule schedule;
  std::string backend_reason;
  std::unique_ptr<Backend> backend;
  Json more_record = Json::object();  ///< What a forecast adds to the record of its paths.

 private:
  /// Sets the members before the schedule.
  Schedule plan(const Demand& demand);
  [[nodiscard]] Blueprint blueprint() const;
  void on_gpu_if_it_fits(const std::function<void()>& attempt);

  bool may_fall_back_ = false;
};

/// Fills in the keys that make a later job take the same method.
void write_method(const Model& model, const Method& method, Settings& settings);

/// As the public one, for a job that asks questions of its own.
Description describe(const Settings& settings, const std::vector<double>& lags,
                     const Demand& demand);

/// Below 2^53, so that any reader of JSON keeps it.
std::uint64_t random_seed();

}  // namespace carmats
