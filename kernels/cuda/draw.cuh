#pragma once

#include "kernels/cuda/slices.cuh"

namespace carmats::gpu {

template <class Real>
CARMATS_DEVICE Real variate_at(const DevicePlan<Real>& device, const Quantiles<Real>& table,
                               const stream::WordPlace& place) {
  return table_variate(device.plan, table, place.read(device.keys, 0),
                       [&] { return place.read(device.keys, 1); });
}

/// Consecutive steps of one kind and one group, which one lane fills with all but the series that
/// the group shares. Of the terms, the lane takes share, share + sharers, ...
template <class Real, std::uint32_t kStates>
struct Stretch {
  using Shared = Tile<Real, kStates>;

  const Batch<Real>& batch;
  const Shared& tile;
  std::uint32_t column;  ///< The path within the batch.
  std::uint32_t first;
  std::uint32_t steps;  ///< 1 on the general route.
  Real* entry;
  std::uint32_t share;
  std::uint32_t sharers;

  CARMATS_DEVICE void fill() const {
    const std::uint32_t index = plan().kind(first);
    const StepKind kind = plan().kinds[index];
    start_with(batch.device.drifts + index * tile.states());
    if (kind.cells > 0) {
      const std::uint32_t* slices = batch.device.slicing.first_of_kind + index;
      slices[1] > slices[0] ? add_slices(slices[1] - slices[0]) : add_cells(kind);
    }
    for (std::uint32_t draw = share; draw < kind.draws; draw += sharers) {
      add_draw(plan().draws[kind.first_draw + draw], draw);
    }
    if (plan().gaussian_roots != nullptr && share == 0) {
      add_noise(plan().gaussian_roots + std::uint64_t{index} * tile.states() * tile.states());
    }
  }

 private:
  [[nodiscard]] CARMATS_DEVICE const PlanView<Real>& plan() const { return batch.device.plan; }
  [[nodiscard]] CARMATS_DEVICE std::uint64_t path() const { return batch.first_path + column; }
  [[nodiscard]] CARMATS_DEVICE Real& at(std::uint32_t step, std::uint32_t state) const {
    return entry[step * kWarp + state * tile.plane()];
  }

  CARMATS_DEVICE void start_with(const Real* drifts) const {
    for (std::uint32_t s = 0; s < tile.states(); ++s) {
      const Real drift = share == 0 ? drifts[s] : 0;
      CARMATS_UNROLL
      for (std::uint32_t k = 0; k < (Shared::kSmall ? Shared::kRun : 1); ++k) at(k, s) = drift;
    }
  }

  CARMATS_DEVICE void add_slices(std::uint32_t slices) const {
    const std::uint64_t plane = batch.paths;
    const Real* sums =
        batch.slice_sums + plane * tile.states() * first_slice(batch.device, first) + column;
    for (std::uint32_t k = 0; k < steps; ++k, sums += plane * tile.states() * slices) {
      for (std::uint32_t s = 0; s < tile.states(); ++s) {
        Real sum = 0;
        // Far rungs and late bands first, since they are the small terms.
        for (std::uint32_t back = share; back < slices; back += sharers) {
          sum += sums[((slices - 1 - back) * tile.states() + s) * plane];
        }
        at(k, s) += sum;
      }
    }
  }

  CARMATS_DEVICE void add_cells(const StepKind& kind) const {
    for (std::uint32_t index = share; index < kind.cells; index += sharers) {
      const Cell<Real>& cell = plan().cells[kind.first_cell + index];
      const std::uint32_t first_arrival = plan().first_arrival(first, index);
      if (cell.bands(first_arrival) == 0) continue;
      for (std::uint32_t k = 0; k < steps; ++k) {
        add_cell(batch.device, path(), first + k, cell, first_arrival, {0, 0, 0, 1}, tile.states(),
                 &at(k, 0), tile.plane());
      }
    }
  }

  CARMATS_DEVICE void add_draw(Draw draw, std::uint32_t index) const {
    const Quantiles<Real>& table = plan().tables[draw.table];
    const Real* weights = plan().weights + draw.weights;
    for (std::uint32_t k = 0; k < steps; ++k) {
      if constexpr (Shared::kSmall) {
        if (k % 4 == 0 && steps > 1) k = add_common_variates(table, weights, index, k);
        if (k >= steps) break;
      }
      const Real x =
          variate_at(batch.device, table,
                     plan().has_lone_draw ? stream::lone_word(path())
                                          : stream::table_word(path(), first + k, index));
      for (std::uint32_t s = 0; s < tile.states(); ++s) at(k, s) = fma(weights[s], x, at(k, s));
    }
  }

  /// Four steps from each block, up to one that holds a rare variate. Returns where it stopped.
  CARMATS_DEVICE std::uint32_t add_common_variates(const Quantiles<Real>& table,
                                                   const Real* weights, std::uint32_t index,
                                                   std::uint32_t k) const {
    const RowFinder<ScalarOps<Real>> finder(table.row_bits);
    const QuantileRow<Real>* rows = plan().rows + table.first_row;
    Real weight[kStates];
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) weight[s] = weights[s];
    for (Block counter = stream::table_word(path(), first + k, index).counter; k < steps;
         k += 4, ++counter.y) {
      const Block words = philox(counter, batch.device.keys);
      const Real x[] = {
          common_variate(finder, rows, words.x), common_variate(finder, rows, words.y),
          common_variate(finder, rows, words.z), common_variate(finder, rows, words.w)};
      if (isnan((x[0] + x[1]) + (x[2] + x[3]))) break;
      Real* sums = &at(k, 0);
      CARMATS_UNROLL
      for (std::uint32_t i = 0; i < 4 * kStates; ++i) {
        Real& sum = sums[i % 4 * kWarp + i / 4 * tile.plane()];
        sum = fma(weight[i / 4], x[i % 4], sum);
      }
    }
    return k;
  }

  CARMATS_DEVICE void add_noise(const Real* roots) const {
    using Math = Variates<DeviceOps<Real>>;
    const std::uint32_t states = tile.states();
    for (std::uint32_t k = 0; k < steps; ++k) {
      const Real* root = roots;
      Block counter =
          stream::counter(path(), first + k, stream::address(0, stream::kGaussianRung), 0);
      for (std::uint32_t panel = 0; panel < states; panel += 4, ++counter.y) {
        const Block words = philox(counter, batch.device.keys);
        Real normals[4] = {};
        Math::normals(words.x, words.y, normals[0], normals[1]);
        if (panel + 2 < states) Math::normals(words.z, words.w, normals[2], normals[3]);
        for (std::uint32_t s = 0; s < states; ++s) {
          Real sum = at(k, s);
          CARMATS_UNROLL
          for (std::uint32_t i = 0; i < 4; ++i) {
            if (panel + i < states) sum = fma(*root++, normals[i], sum);
          }
          at(k, s) = sum;
        }
      }
    }
  }
};

/// A lane of the small route takes a run of steps, and one of the general route every so many.
template <class Real, std::uint32_t kStates>
CARMATS_DEVICE void draw_own_steps(const Batch<Real>& batch, const Tile<Real, kStates>& tile,
                                   std::uint32_t column, Chunk chunk) {
  constexpr std::uint32_t kRun = kStates > 0 ? Tile<Real, kStates>::kRun : 1;
  const Team team = tile.team();
  const bool shared = chunk.is_lead_in;
  Real* entry = tile.own_increment();
  for (std::uint32_t step = shared ? 0 : team.lane() * kRun; step < chunk.steps;
       step += team.size(), entry += team.size()) {
    Stretch<Real, kStates>{batch,
                           tile,
                           column,
                           chunk.first + step,
                           min(kRun, chunk.steps - step),
                           entry,
                           shared ? team.lane() : 0,
                           shared ? team.size() : 1}
        .fill();
    if constexpr (kStates > 0) break;
  }
  for (std::uint32_t s = 0; shared && s < tile.states(); ++s) {
    Real& sum = tile.own_increment()[s * tile.plane()];
    sum = team.reduce(sum, [](Real left, Real right) { return left + right; });
  }
}

/// For paths of one draw. A thread takes the four that share a block.
template <class Real>
__global__ void __launch_bounds__(kBlockThreads)
    draw_sheets(const __grid_constant__ Batch<Real> batch) {
  using stream::kSheetPaths;
  using stream::kSheetSide;
  const DevicePlan<Real>& device = batch.device;
  const PlanView<Real>& plan = device.plan;
  const std::uint32_t thread = blockIdx.x * kBlockThreads + threadIdx.x;
  // Columns before the batch wrap around, and so lie past its end.
  const std::uint32_t skipped = batch.first_path % kSheetPaths;
  const std::uint32_t first = thread / kSheetSide * 4 * kSheetSide + thread % kSheetSide;
  stream::WordPlace place = stream::lone_word(batch.first_path - skipped + first);
  const Block block = philox(place.counter, device.keys);
  const std::uint32_t words[] = {block.x, block.y, block.z, block.w};

  std::uint32_t zeros = 0;
  while (plan.kinds[plan.kind(zeros)].draws == 0) ++zeros;
  const Real drift = device.drifts[plan.kind(zeros)];
  const Real weight = plan.weights[0];
  const Real readout = device.readout[0];
  const Quantiles<Real> table = plan.tables[0];
  Real values[4];
  CARMATS_UNROLL
  for (std::uint32_t i = 0; i < 4; ++i) {
    place.word = i;
    const Real x = table_variate(plan, table, words[i], [&] { return place.read(device.keys, 1); });
    values[i] = readout * fma(weight, x, drift);
  }
  for (std::uint32_t point = 0; point < plan.points; ++point) {
    CARMATS_UNROLL
    for (std::uint32_t i = 0; i < 4; ++i) {
      const std::uint32_t column = first + i * kSheetSide - skipped;
      if (column < batch.paths) {
        batch.values[column * plan.points + point] = point < zeros ? 0 : values[i];
      }
    }
  }
}

}  // namespace carmats::gpu
