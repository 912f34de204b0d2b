#!/usr/bin/env python3
"""On simulated series: nested likelihoods, the test of p = 1, warnings and intervals."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import carmats

Keys = dict[str, Any]
Finding = tuple[str, str, bool]
"""What was measured, its value, and whether that is as it must be."""

SYMMETRIC: Keys = {"driver": "cts", "alpha": 1.2, "delta": 0.3, "lambda_": 0.5, "ar": [0.5]}
UPWARD: Keys = {"driver": "tss", "alpha": 0.5, "ar": [1]}
MODELS: dict[str, tuple[Keys, float, int, Keys]] = {
    "cts": (SYMMETRIC | {"delta": 0.1, "lambda_": 0.3}, 1, 3000, {}),
    "tss, CARMA(2,1)": (UPWARD | {"ar": [1.1, 0.1], "ma": [0.3, 1]}, 1, 5000, {"driver": "tss"}),
    "compound Poisson": (
        UPWARD | {"alpha": -1, "delta": 0.2, "ar": [0.2]},
        1,
        2000,
        {"driver": "tss"},
    ),
    "Gaussian": ({"driver": "gaussian", "ar": [0.3]}, 1, 300, {"driver": "gaussian"}),
}
"""The model, the step, the length and the options of its fit."""

# Each driver contains the ones that it names.
NESTED: dict[str, tuple[Keys, list[str]]] = {
    "gaussian": ({"driver": "gaussian"}, []),
    "fixed alpha": ({"symmetric": True, "alpha": 0.5}, ["gaussian"]),
    "symmetric": ({"symmetric": True}, ["gaussian", "fixed alpha"]),
    "free p": ({"symmetric": True, "free": "p"}, ["symmetric"]),
    "free sigma": ({"symmetric": True, "free": "sigma"}, ["symmetric"]),
    "tss": ({"driver": "tss"}, ["gaussian"]),
    "gts": ({"driver": "gts"}, ["tss"]),
    "cts": ({}, ["symmetric", "tss"]),
}


def draw(model: Keys, step: float, size: int, count: int, seed: int) -> NDArray[Any]:
    keys: Keys = {"scheme": "fastest", "tolerance": 1e-4, "precision": "double"}
    return carmats.simulate(**model, dt=step, steps=size - 1, paths=count, seed=seed, **keys)


def may_be_at_most(hits: int, count: int, share: float) -> bool:
    """From 200 series on the share itself must hold. Fewer may pass it by chance."""
    return hits <= (share * count if count >= 200 else stats.binom.ppf(0.99, count, share))


def table_of_fits(series: Any, times: Any = None, **keys: Any) -> Any:
    return carmats.fit(series, times, **keys)


def nesting(count: int) -> Iterator[Finding]:
    kinds = [SYMMETRIC, SYMMETRIC | {"p": 2}, UPWARD, {"driver": "gaussian", "ar": [0.5]}]
    series = np.vstack([draw(kind, 1, 1000, count // 4, 10 + i) for i, kind in enumerate(kinds)])
    found = {
        name: table_of_fits(series, order=(1, 0), **keys)["conditional_log_likelihood"]
        for name, (keys, _) in NESTED.items()
    }
    for name, (_, contained) in NESTED.items():
        for other in contained:
            fall = (found[other] - found[name]).max(skipna=False)
            yield f"Largest fall of {name} below {other}", f"{max(0, fall):.3f}", fall <= 0.05


def rejections(model: Keys, step: float, size: int, count: int, **keys: Any) -> int:
    series = draw(model, step, size, count, 20)
    table = table_of_fits(series, step * np.arange(size), order=(1, 0), free="p", **keys)
    return int((table["p_test_p_value"] < 0.05).sum())


def test_of_p(count: int) -> Iterator[Finding]:
    for name, hits in [
        ("symmetric cts", rejections(SYMMETRIC, 1, 3000, count, symmetric=True)),
        ("tss", rejections(UPWARD, 0.1, 3000, count, driver="tss")),
    ]:
        yield f"p = 1 is rejected, {name}", f"{hits / count:.1%}", may_be_at_most(hits, count, 0.09)
    hits = rejections(UPWARD | {"p": 2}, 0.2, 30_000, count // 4, driver="tss")
    yield "It is rejected when p is 2", f"{hits / (count // 4):.0%}", hits > count // 8


def false_warnings(count: int) -> Iterator[Finding]:
    for name, (model, step, size, keys) in MODELS.items():
        order = (len(model["ar"]), len(model.get("ma", [1])) - 1)
        table = table_of_fits(draw(model, step, size, count, 30), order=order, **keys)
        hits = int(((table["warning_codes"] != "") | (table["error"] != "")).sum())
        yield f"Fits that warn, {name}", f"{hits / count:.1%}", may_be_at_most(hits, count, 0.099)


def short_forecasts(count: int) -> Iterator[Finding]:
    """The series are NumPy's, and the coverage is that of the true law ten steps ahead."""
    noise = np.random.default_rng(40).normal(size=(5 * count // 2, 60))
    noise[:, 0] /= 0.6
    for column in range(1, 60):
        noise[:, column] += 0.8 * noise[:, column - 1]

    def coverages(series: NDArray[Any]) -> list[float]:
        forecast = carmats.fit(series, driver="gaussian", order=(1, 0), threads=1).forecast()
        truth = stats.norm(0.8**10 * series[-1], np.sqrt((1 - 0.8**20) / 0.36))
        tables = [forecast.at(10, parameter_uncertainty=wide) for wide in (False, True)]
        return [(truth.cdf(table[0.95]) - truth.cdf(table[0.05])).item() for table in tables]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        known, widened = np.mean(list(pool.map(coverages, noise)), axis=0)
    yield "90% intervals from 60 values cover", f"{known:.1%}", True
    yield "The same with the error of the fit", f"{widened:.1%}", 0.86 <= widened <= 0.94


def volatility(count: int) -> Iterator[Finding]:
    """V has a mean of 1, as that of a fit has."""
    factor: Keys = {"driver": "tss", "alpha": 0.5, "lambda": 0.4, "ar": [0.06]}
    factor["delta"] = 0.06 * np.sqrt(0.4 / np.pi)
    shared = {"ar[0]": 0.2, "level": 0, "volatility.ar[0]": 0.06, "volatility.lambda": 0.4}
    sides = {"delta": 0.2, "lambda": 0.5}
    jumps = {key + side: value for key, value in sides.items() for side in ("_plus", "_minus")}
    drivers: dict[str, Keys] = {"gaussian": {"sigma": 1}, "cts": {"alpha": 1.5, **jumps}}
    for driver, own in drivers.items():
        model: Keys = {"driver": driver, "ar": [0.2], "volatility": factor, **own}
        series = carmats.simulate(**model, dt=1, steps=4999, paths=count, seed=50)
        table = table_of_fits(series, driver=driver, order=(1, 0), volatility=True)
        for key, truth in (own | shared).items():
            misses = int((~(abs(table[key] - truth) < 1.96 * table[f"{key}_standard_error"])).sum())
            covered = f"{1 - misses / count:.1%}"
            yield f"Intervals of {key} cover, {driver}", covered, may_be_at_most(misses, count, 0.1)


def main() -> None:
    every = (nesting, test_of_p, false_warnings, short_forecasts, volatility)
    checks = {check.__name__: check for check in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200, help="in each case, from 8")
    parser.add_argument("--checks", nargs="+", choices=checks, default=list(checks))
    given = parser.parse_args()
    warnings.simplefilter("ignore", carmats.AccuracyWarning)
    failed = False
    for name in given.checks:
        for what, value, holds in checks[name](given.series):
            print(f"| {what} | {value}{'' if holds else ' FAILED'} |", flush=True)
            failed |= not holds
    sys.exit("a check failed" if failed else 0)


if __name__ == "__main__":
    main()
