#include "plan/quantile_table.hpp"

#include "kernels/scalar_ops.hpp"
#include "plan/plan.hpp"
#include "simulation/job.hpp"
#include "tests/helpers/inverse_gaussian.hpp"
#include "tests/helpers/sample.hpp"

#define CARMATS_TARGET gpu
#include "kernels/quantile-inl.hpp"
#undef CARMATS_TARGET

namespace carmats::test {
namespace {

/// Calls check(x, tail, below) for words at every distance from both ends, through the kernels' own
/// lookup.
template <class Real, class Check>
void for_each_tail(Settings settings, const Check& check) {
  settings.scheme = "table";
  settings.precision = sizeof(Real) == 4 ? "single" : "double";
  const Job job{Request(settings)};
  const Plan<Real> plan(job.model, job.schedule, 0);
  const PlanView<Real> view = plan.view([](const auto& vector) { return vector.data(); });
  for (double tail = 0.49; tail > 1e-12; tail *= 0.83) {
    const double words = std::floor(tail * 0x1p32);
    const double fraction = words < 0x1p15 ? tail * 0x1p32 - words : 0.5;
    for (const bool below : {false, true}) {
      const auto word = static_cast<std::uint32_t>(words);
      const Real x = gpu::table_variate(view, view.tables[0], below ? ~word : word, [&] {
        return static_cast<std::uint32_t>(fraction * 0x1p32);
      });
      check(job.schedule.tables[0]->centre + x, (words + fraction) * 0x1p-32, below);
    }
  }
}

TEST(QuantileTable, HasTheTailsOfTheInverseGaussian) {
  for (const double time : {1e-4, 1.0, 30.0}) {
    const InverseGaussian exact{2, 3, time};
    const auto check = [&](double x, double tail, bool below) {
      EXPECT_NEAR(static_cast<double>((below ? exact.cdf(x) : exact.sf(x)) / tail), 1, 1e-4)
          << time << " " << tail;
    };
    const Settings settings{
        .driver = "tss", .alpha = 0.5, .delta = 2, .lambda = 3, .times = {time}};
    for_each_tail<float>(settings, check);
    for_each_tail<double>(settings, check);
  }
}

TEST(QuantileTable, HasTheLawOfEveryKindOfDriver) {
  for (const Settings& settings : std::vector<Settings>{
           {.driver = "tss", .alpha = 0.05, .times = {1e-4}},
           {.driver = "cts", .alpha = 0.05, .p = 0.5, .delta_plus = 3, .times = {0.01}},
           {.driver = "cts", .alpha = 1, .p = 2, .lambda_minus = 4, .times = {1e-4}},
           {.driver = "cts", .alpha = 1.95, .p = 0.7, .delta_minus = 0, .times = {10}},
           {.driver = "gts", .alpha = 0.6, .beta = 0.7, .times = {1}}}) {
    const Law law(settings);
    for_each_tail<double>(settings, [&](double x, double tail, bool below) {
      EXPECT_NEAR(below ? law.cdf(x) : law.sf(x), tail, std::min(1e-4 * tail, 1e-7))
          << settings_to_json(settings);
    });
  }
}

TEST(QuantileTable, AFarWordTakesASecondOneOnEveryBackEnd) {
  // Of 400,000 words about six are among the outermost.
  for (const std::vector<double>& times : {std::vector{1.0}, {1.0, 2.0, 2.5}}) {
    Settings settings{.driver = "cts",
                      .alpha = 0.8,
                      .times = times,
                      .paths = 400'000,
                      .seed = 1,
                      .backend = "cpu",
                      .precision = "double"};
    const std::vector<double> values = Simulation(settings).values();
    settings.backend = "reference";
    EXPECT_LT(largest_gap(values, Simulation(settings).values()), 1e-9);
    EXPECT_GT(std::ranges::max(values), Law(settings, 1).upper_quantile(0x1p-17));
  }
}

}  // namespace
}  // namespace carmats::test
