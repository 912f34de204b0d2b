"""Looks for bias in single precision, with many i.i.d. draws of each driver.

Usage: check_bias.py [DRAWS]
"""

import sys
import warnings
from typing import Any

import numpy as np

import carmats

DRIVERS: list[dict[str, Any]] = [
    {"driver": "tss", "alpha": 0.5, "n": 100},
    {"driver": "cts", "alpha": 1.4, "n": 300},
    {"driver": "gts", "alpha": 0.5, "beta": 3, "n": 100},
    {"driver": "gts", "alpha": 0.5, "beta": 1.2, "n": 100},
]
LEVELS = np.array([0.01, 0.1, 0.5, 0.9, 0.99, 1 - 1e-4, 1 - 1e-5, 1 - 1e-6, 1 - 2e-7])


def scores(keys: dict[str, Any], draws: int, seed: int) -> list[float]:
    """Of mean and variance (NaN with no standard error), then of the CDF at each level."""
    model = carmats.Model(**keys, times=[1], paths=draws, seed=seed, precision="single")
    law = model.law()
    mean, variance, _, fourth = law.cumulants()
    points = law.ppf(LEVELS)
    below, first, second = np.zeros(LEVELS.size), 0.0, 0.0
    for batch in model.batches():
        values = batch[:, 0].astype(np.float64)
        below += [np.count_nonzero(values <= point) for point in points]
        first += float(np.sum(values - mean))
        second += float(np.sum((values - mean) ** 2))
    moments = [(first, variance), (second - draws * variance, fourth + 2 * variance**2)]
    return [
        *(
            gap / np.sqrt(draws * spread) if np.isfinite(spread) else np.nan
            for gap, spread in moments
        ),
        *((below - draws * LEVELS) / np.sqrt(draws * LEVELS * (1 - LEVELS))),
    ]


def main() -> None:
    draws = int(float(sys.argv[1])) if len(sys.argv) > 1 else 100_000_000
    warnings.simplefilter("ignore", carmats.AccuracyWarning)
    levels = [f"{level:g}" if level < 0.999 else f"1 - {1 - level:.0e}" for level in LEVELS]
    print("|", " | ".join(["driver", "mean", "variance", *levels]), "|")
    print("|---" * (3 + len(levels)) + "|")
    largest = 0.0
    for seed, keys in enumerate(DRIVERS):
        found = scores(keys, draws, seed)
        largest = max(largest, float(np.nanmax(np.abs(found))))
        name = ", ".join(f"{key} {value}" for key, value in keys.items()).removeprefix("driver ")
        print("|", " | ".join([name, *("none" if np.isnan(z) else f"{z:.1f}" for z in found)]), "|")
    sys.exit(largest > 4.5)


if __name__ == "__main__":
    main()
