#pragma once

#include <memory>
#include <string>
#include <vector>

#include "backends/backend.hpp"
#include "settings/request.hpp"
#include "theory/accuracy.hpp"

namespace carmats {

/// Settings, checked and planned, with the back end that runs them.
/// Its `settings` have every choice filled in.
struct Job : Request {
  /// Throws InputError.
  explicit Job(const Settings& given, const GpuSystem& gpus = cuda_system());
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job() = default;

  ExactProcess process;
  Accuracy accuracy;
  std::vector<std::string> warnings;
  bool double_precision;
  Schedule schedule;
  std::string backend_reason;
  std::unique_ptr<Backend> backend;
};

/// Below 2^53, so that any reader of JSON keeps it.
std::uint64_t random_seed();

}  // namespace carmats
