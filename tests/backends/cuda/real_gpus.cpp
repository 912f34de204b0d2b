#include "tests/backends/cuda/gpus.hpp"

namespace carmats::test {

const GpuSystem& gpus_under_test() { return cuda_system(); }
std::uint64_t affordable_paths() { return 100'000; }

}  // namespace carmats::test
