#include <gtest/gtest.h>
#include <vector_functions.h>

#include <random>

#define QUALIFIERS static inline  // Makes cuRAND's device code host code.
#include <curand_philox4x32_x.h>

#include "kernels/philox.hpp"

namespace carmats::test {
namespace {

TEST(Philox, IsBitIdenticalToCurand) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  const auto word = [&] { return static_cast<std::uint32_t>(random()); };
  for (int i = 0; i < 100'000; ++i) {
    const uint4 counter{word(), word(), word(), word()};
    const uint2 key{word(), word()};
    const uint4 theirs = curand_Philox4x32_10(counter, key);
    const Block ours =
        philox({counter.x, counter.y, counter.z, counter.w}, std::uint64_t{key.y} << 32 | key.x);
    ASSERT_TRUE(ours.x == theirs.x && ours.y == theirs.y && ours.z == theirs.z &&
                ours.w == theirs.w);
  }
}

}  // namespace
}  // namespace carmats::test
