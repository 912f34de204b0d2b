#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engine/backend.hpp"
#include "theory/accuracy.hpp"

namespace carmats {

/// Settings, checked and planned, with the back end that runs them.
struct Job {
  /// Throws InputError.
  explicit Job(const Settings& given, const GpuSystem& gpus = cuda_system());
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job() = default;

  Model model;
  ExactProcess process;
  Accuracy accuracy;
  std::vector<std::string> warnings;
  bool double_precision;
  Schedule schedule;
  Settings settings;  ///< With every choice filled in.
  std::string backend_reason;
  std::unique_ptr<Backend> backend;
};

/// Below 2^53, so that any reader of JSON keeps it.
std::uint64_t random_seed();

}  // namespace carmats
