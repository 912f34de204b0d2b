#include "theory/numerics/numerics.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace carmats {

TEST(Numerics, AWideAngleIsReducedToItsLastBit) {
  for (int step = -200; step < 2500; ++step) {
    const Wide angle = (step % 2 == 0 ? 1 : -1) * std::exp(step / 100.0L);
    EXPECT_LE(std::abs(unit_at(angle) - std::polar(Wide{1}, angle)),
              2 * std::numeric_limits<Wide>::epsilon())
        << angle;
  }
}

}  // namespace carmats
