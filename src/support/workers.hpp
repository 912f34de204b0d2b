#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "carmats/error.hpp"
#include "carmats/progress.hpp"
#include "kernels/ticker.hpp"
#include "support/phase.hpp"

namespace carmats {

/// Runs `work` once for each worker, while the calling thread reports progress against
/// `total_work`. The first exception stops the others and is thrown here.
void run_workers(std::size_t workers, double total_work, const Progress& progress,
                 const std::function<void(std::size_t worker, Ticker&)>& work);

/// Calls visit(index) for each index on so many threads, in which pulse() works as it does here.
/// Of the exceptions, that of the lowest index is thrown.
void for_each_index(std::size_t count, std::size_t threads,
                    const std::function<void(std::size_t)>& visit, Phase* phase = nullptr);

/// The share of a longer task from `from` to `to`.
Progress part_of(const Progress& progress, double from, double to);

/// The cores that this process may use.
std::size_t available_cores();

}  // namespace carmats
