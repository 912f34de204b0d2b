#!/usr/bin/env python3
"""Score forecasts of real series beside those of the arch package's GARCH and EGARCH.

It needs `pip install arch`, which also holds four of the series.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from arch import arch_model
from arch.data import nasdaq, sp500, vix, wti
from scipy import special

import carmats

TRAIN = 0.7
FAR = 10
PATHS = 2000
ROUNDS = 5


def series_of(folder: Path) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Names, values on the scale of the scores, and the options of our fit."""
    table = pandas.read_csv(
        folder / "european_wholesale_electricity_price_data_daily.csv",
        index_col="Date",
        parse_dates=True,
    )
    power = {name: rows.iloc[:, -1] for name, rows in table.groupby("Country")}
    weekly = {"order": (2, 1), "weekdays": "all"}
    yield "German power to 2020", power["Germany"][:"2020-12-31"], weekly
    yield "German power", power["Germany"], weekly
    gas = pandas.read_csv(folder / "henry_hub_daily.csv").iloc[:, 1]
    yield "Henry Hub gas", np.log(gas.dropna().to_numpy()), {"order": (2, 1)}
    yield "WTI oil", np.log(wti.load().iloc[:, 0].dropna().to_numpy()), {"order": (1, 0)}
    for country in ("Spain", "Italy", "Sweden"):
        yield f"Power in {country}", power[country], weekly
    for name, index in [("S&P 500", sp500), ("NASDAQ", nasdaq)]:
        yield name, np.log(index.load()["Adj Close"].to_numpy()), {"process": "levy"}
    yield "VIX", np.log(vix.load()["vix"].dropna().to_numpy()), {"order": (1, 0)}


def peer_scores(series: Any, kind: str) -> list[float]:
    """Power is AR(7) with weekdays, and the rest have AR(1) changes. Errors are skewed t."""
    is_power = isinstance(series, pandas.Series)
    # Unless the errors are near 1, the peer's search can diverge.
    scale, lags = (0.1, 7) if is_power else (100, 1)
    values = scale * np.asarray(series)
    moves = values if is_power else np.diff(values, prepend=values[0])
    days = np.eye(7)[series.index.day_of_week][:, 1:] if is_power else None
    first = int(TRAIN * values.size)
    model = arch_model(
        moves, days, "ARX", lags, kind, o=int(kind == "EGARCH"), dist="skewt", rescale=False
    )
    fit = model.fit(last_obs=first, disp="off", options={"maxiter": 1000})
    shape = fit.params[["eta", "lambda"]].to_numpy()
    draw = type(model.distribution)(seed=1).simulate(shape)
    padded = np.pad(days, ((0, FAR), (0, 0))) if days is not None else np.zeros((0, 0))
    ahead = np.arange(values.size)[:, None] + np.arange(1, FAR + 1)
    later_days = padded[ahead].transpose(2, 0, 1) if is_power else None

    def log_densities(drawn: Any, steps: int) -> Any:
        """The density of the last step, summed over the paths that lead to it."""
        count = values.size - first - steps + 1
        paths = drawn.values[:count, :, :steps]
        ends = paths[..., -1] if is_power else values[first - 1 : -steps, None] + paths.sum(axis=2)
        errors = values[first + steps - 1 :, None] - ends + drawn.residuals[:count, :, steps - 1]
        variances = drawn.residual_variances[:count, :, steps - 1]
        logs = model.distribution.loglikelihood(shape, errors, variances, individual=True)
        return special.logsumexp(logs, axis=1)

    sums = {1: -np.inf, FAR: -np.inf}
    for _ in range(ROUNDS):
        drawn = fit.forecast(
            horizon=FAR,
            start=first - 1,
            method="simulation",
            simulations=PATHS,
            rng=draw,
            x=later_days,
        ).simulations
        sums = {steps: np.logaddexp(sums[steps], log_densities(drawn, steps)) for steps in sums}
    scores = [float(np.mean(logs) + np.log(scale / PATHS / ROUNDS)) for logs in sums.values()]
    # Paths that overflow show that the fit has failed, so neither score is the model's.
    return scores if np.isfinite(scores).all() else [np.nan, np.nan]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with the series of docs/accuracy.md")
    warnings.simplefilter("ignore", carmats.AccuracyWarning)
    np.seterr(over="ignore", invalid="ignore")
    print("| Series | Steps | Constant | `--volatility` | GARCH | EGARCH | 98% intervals held |")
    print("|---" * 7 + "|")
    for name, series, keys in series_of(parser.parse_args().folder):
        ours = [
            carmats.backtest(series, train=TRAIN, ahead=[1, FAR], volatility=moves, **keys)
            for moves in (False, True)
        ]
        scores = [table["log_score"] for table in ours]
        scores += [peer_scores(series, kind) for kind in ("GARCH", "EGARCH")]
        for steps, row in zip((1, FAR), np.transpose(scores), strict=True):
            cells = " | ".join("diverged" if np.isnan(score) else f"{score:.3f}" for score in row)
            print(f"| {name} | {steps} | {cells} | {ours[1]['coverage'][steps]:.1%} |", flush=True)


if __name__ == "__main__":
    main()
