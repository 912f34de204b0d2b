// Paths, the exact law, and an experiment with a functional of one's own: drawdown FOLDER
#include <algorithm>
#include <carmats/carmats.hpp>
#include <iostream>

namespace {

double largest_fall(std::span<const double> /*times*/, std::span<const double> path) {
  double peak = path.front();
  double fall = 0;
  for (const double value : path) {
    peak = std::max(peak, value);
    fall = std::max(fall, peak - value);
  }
  return fall;
}

}  // namespace

int main(int argc, char** argv) try {
  const carmats::Settings settings{.driver = "tss",
                                   .alpha = 0.5,
                                   .ar = {3, 2},
                                   .ma = {3, 1},
                                   .horizon = 10,
                                   .steps = 100,
                                   .paths = 10'000,
                                   .seed = 1};
  const carmats::Simulation simulation(settings);
  double sum = 0;
  simulation.for_each_batch([&](const carmats::Batch& batch) {
    for (std::size_t path = 0; path < batch.paths; ++path) sum += batch[path * simulation.points()];
  });
  std::cout << "sample mean " << sum / static_cast<double>(simulation.paths()) << ", exact mean "
            << carmats::Law(settings).cumulants()[0] << '\n';

  const auto experiment = carmats::Experiment::from_json(carmats::settings_to_json(settings),
                                                         {{"drawdown", largest_fall}});
  const carmats::SummaryRow row = experiment.run(argc > 1 ? argv[1] : "drawdown-results").back();
  std::cout << row.statistic << ' ' << row.estimate << " +- " << row.standard_error << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
