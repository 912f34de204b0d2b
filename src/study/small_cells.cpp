#include "study/small_cells.hpp"

#include <algorithm>
#include <utility>

#include "study/record.hpp"

namespace carmats {

bool is_small(const Study& study, std::size_t cell) {
  // A tenth of a second on a CPU, which is all that a stop can lose.
  constexpr double kMostWork = 3e7;
  constexpr double kMostSampleBytes = 1e6;
  // With fewer, the threads would not end together.
  constexpr std::size_t kLeastCells = 8;
  const CheckedCell& checked = study.cells[cell];
  return study.cells.size() >= kLeastCells && checked.jumps + checked.values <= kMostWork &&
         checked.sample_bytes <= kMostSampleBytes &&
         checked.backend != name_of(BackendKind::reference) &&
         !study.spec().statistics.target_standard_error &&
         study.spec().custom_functionals.empty() && !study.spec().has_exercise();
}

std::unique_ptr<Estimation> prepared(const Study& study, std::size_t cell, std::uint64_t seed) {
  Request request = study.file.request(cell, &study.first);
  if (!request.run.seed) request.run.seed = seed;
  if (is_small(study, cell) && study.cells.size() >= 2 * study.threads) request.run.threads = 1;
  auto estimation = std::make_unique<Estimation>(study.spec(), std::move(request), Purpose::run,
                                                 study.cells[cell].method.get());
  estimation->prepare();
  return estimation;
}

Segment segment_of(const Estimation& estimation, std::size_t cell, Shard shard) {
  const std::uint64_t blocks =
      (estimation.paths() + estimation.block_paths() - 1) / estimation.block_paths();
  return {cell, blocks * shard.index / shard.count, blocks * (shard.index + 1) / shard.count};
}

FinishedCell finish_small_cell(const Study& study, std::size_t cell, std::uint64_t seed,
                               std::optional<Shard> shard) {
  const std::unique_ptr<Estimation> estimation = prepared(study, cell, seed);
  FinishedCell finished;
  finished.segment = segment_of(*estimation, cell, shard.value_or(Shard{}));
  finished.backend = name_of(estimation->job().run.backend);
  if (finished.segment.first == finished.segment.end) return finished;
  const std::uint64_t first = finished.segment.first * estimation->block_paths();
  const std::uint64_t end =
      std::min(estimation->paths(), finished.segment.end * estimation->block_paths());
  Tally tally = estimation->draw({estimation->job().run.first_path + first, end - first}, {});
  finished.hardware = hardware_of(*estimation);
  finished.tally = tally.to_bytes();
  if (shard) return finished;
  finished.rows = estimation->rows(tally);
  finished.samples = std::move(tally.samples);
  return finished;
}

std::string hardware_of(const Estimation& estimation) {
  return without_threads(estimation.job().backend->device());
}

}  // namespace carmats
