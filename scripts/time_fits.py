#!/usr/bin/env python3
"""Time likelihoods and CARMA(2,1) fits beside celerite2 with SciPy, on one thread."""

import argparse
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import celerite2
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

import carmats

Floats = NDArray[np.float64]

PUBLIC_SERIES: dict[str, dict[str, Any]] = {
    "european_wholesale_electricity_price_data_daily.csv": {
        "where": {"Country": "Germany"},
        "to": "2020-12-31",
        "weekdays": "sat,sun",
    },
    "henry_hub_daily.csv": {"log": True},
    "mcg-6-30-15_rxte_xmm.txt": {"time_column": 1, "value_column": 2, "error_column": 3},
}


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    return min(timeit.repeat(work, number=calls, repeat=3)) / calls


def peer_likelihood(x: Floats, times: Floats, errors: Floats, columns: Floats) -> float:
    """For two real roots. `x` has log variances and rates; `columns` the data and regressors."""
    first, slow, second, fast = np.exp(x)
    kernel = celerite2.terms.RealTerm(a=first, c=slow) + celerite2.terms.RealTerm(a=second, c=fast)
    process = celerite2.GaussianProcess(kernel, t=times, diag=errors**2, check_sorted=False)
    values, design = columns[:, 0], columns[:, 1:]
    if design.size:
        weighted = process.apply_inverse(design).T
        values = values - design @ np.linalg.solve(weighted @ design, weighted @ values)
    return float(process.log_likelihood(values))


def compare(file: Path, keys: dict[str, Any]) -> str:
    fit = carmats.fit(file, order=(2, 1), **keys)
    data = fit.diagnostics
    times, values, weekdays = data["times"], data["values"], keys.get("weekdays")
    errors = data["errors"] if data["errors"].size else 0 * times
    weekend = [times % 7 == day for day in (2, 3)] if weekdays else []
    columns = np.column_stack([values, np.ones_like(times), *weekend])
    half = values.var() / 2
    starts = np.log([[half, 0.01, half, 1], [half, 0.001, half, 0.1], [half, 0.1, half, 3]])
    dates = (86400 * times).astype("datetime64[s]") if data["dated"] else times

    def whole_fit() -> None:
        listed = errors if errors.any() else None
        carmats.fit(values, dates, listed, order=(2, 1), weekdays=weekdays, threads=1)

    def peer_fit() -> float:
        def cost(x: Floats) -> float:
            return -peer_likelihood(x, times, errors, columns)

        box = [(-15, 15)] * 4
        return -float(min(optimize.minimize(cost, start, bounds=box).fun for start in starts))

    # Ours finds the level too, which the peer's likelihood is spared.
    ar, ma = fit.estimates["ar"], fit.estimates["ma"]
    ours = seconds(lambda: fit.gaussian_log_likelihood_at(ar, ma), 100)
    theirs = seconds(lambda: peer_likelihood(starts[0], times, errors, columns[:, :1]), 100)
    return (
        f"{file.name}: likelihood {1e3 * ours:.3f} ms against {1e3 * theirs:.3f}; "
        f"fit {seconds(whole_fit):.2f} s against {seconds(peer_fit):.2f}; "
        f"maxima {fit.gaussian_log_likelihood:.2f} and {peer_fit():.2f}"
    )


def growth(size: int) -> str:
    model = carmats.Model(
        driver="cts", alpha=1.4, delta=0.1, lambda_=0.3, ar=[1.1, 0.1], ma=[0.3, 1]
    )
    series = model.simulate(dt=1, steps=size - 1, seed=1, scheme="fastest")[0]
    taken = timeit.timeit(lambda: carmats.fit(series, order=(2, 1), threads=1), number=1)
    return f"{size:,} simulated values: {taken:.2f} s"


def cost_of_volatility(size: int) -> str:
    factor = {"driver": "tss", "alpha": 0.5, "delta": 0.0214, "lambda": 0.4, "ar": [0.06]}
    model = carmats.Model(
        driver="cts", alpha=1.5, delta=0.2, lambda_=0.5, ar=[0.2], volatility=factor
    )
    several = model.simulate(dt=1, steps=size - 1, paths=5, seed=1)

    def taken(moves: bool) -> float:
        start = timeit.default_timer()
        carmats.fit(several, order=(1, 0), volatility=moves, threads=1)
        return (timeit.default_timer() - start) / len(several)

    return f"{size:,} values with --volatility: {taken(True):.2f} s, and {taken(False):.3f} without"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="with the series of docs/fitting.md")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", carmats.AccuracyWarning)
    for name, keys in PUBLIC_SERIES.items() if folder else ():
        print(compare(folder / name, keys), flush=True)
    for size in (10_000, 100_000, 1_000_000):
        print(growth(size), flush=True)
    for size in (5000, 20_000, 80_000):
        print(cost_of_volatility(size), flush=True)


if __name__ == "__main__":
    main()
