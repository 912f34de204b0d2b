#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <cstdint>
#include <string>

#include "kernels/simd/tile.hpp"

namespace carmats::test {

/// Runs a test with each instruction set of this CPU as the only one.
class EveryTarget : public testing::TestWithParam<std::int64_t> {
 protected:
  void SetUp() override {
    hwy::SetSupportedTargetsForTest(GetParam());
    hwy::GetChosenTarget().Update(GetParam());
    if (std::string(tile_kernels<float>().target) != hwy::TargetName(GetParam())) {
      GTEST_SKIP() << "served by the portable kernels";
    }
  }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }
};

}  // namespace carmats::test
