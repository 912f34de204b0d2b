"""The steps joined as users join them: file, fit, forecast, curve, price, record and repeat."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carmats

DAYS = {"day": 1, "hour": 1 / 24, "year": 365}
pytestmark = pytest.mark.filterwarnings("ignore::carmats.FitWarning")


def write_series(zone, step):
    """It ends on 20 March 2024, so that what follows spans the change of the clocks in Europe."""
    dates = pd.date_range(end="2024-03-20", periods=900, freq=step, tz=zone)
    noise = carmats.simulate(driver="gaussian", sigma=0.05, ar=[0.4], dt=1, steps=899, seed=7)[0]
    prices = 50 * np.exp(noise - 0.2 * (dates.dayofweek == 6))
    pd.DataFrame({"date": dates.tz_localize(None), "price": prices}).to_csv("data.csv", index=False)


def fitted(zone, unit, log):
    keys = {"log": log, "time_unit": unit, "time_zone": zone, "weekdays": "sun"}
    fit = carmats.fit(
        "data.csv", driver="gaussian", order=(1, 0), seasons=[30 / DAYS[unit]], **keys
    )
    fit.save(f"{unit}.toml")
    return carmats.Forecast(f"{unit}.toml", "data.csv")


def exact_prices(future, times, **keys):
    contracts = [{"kind": "value"}, {"kind": "strip_call", "strike": 45}]
    table = carmats.run(
        future, times=times, paths=100, statistics={"moments": []}, functionals=contracts, **keys
    )
    return table["exact"].to_numpy()


@pytest.mark.parametrize(
    ("zone", "step", "log"),
    [
        (*place, log)
        for place, log in itertools.product(
            [(None, "D"), ("Europe/Berlin", "D"), ("Europe/Berlin", "5h"), ("Asia/Tokyo", "7h")],
            [False, True],
        )
    ],
)
def test_identities(zone, step, log, command):
    write_series(zone, step)
    dates = pd.to_datetime(["2024-03-22", "2024-03-31", "2024-04-07"]).tz_localize(zone)
    Path("curve.csv").write_text(
        "start,end,price\n2024-03-21,2024-03-31,48\n2024-04-01,2024-04-30,53\n"
    )
    market = {"forward_file": "curve.csv", "annual_rate": 0.04}
    found = []
    for unit in DAYS:
        future = fitted(zone, unit, log)
        table = future.at(dates)
        assert table["time"].dt.tz_localize(None).tolist() == dates.tz_localize(None).tolist()
        plain = exact_prices(future, dates)
        assert plain[0] == pytest.approx(table["mean"].iloc[-1], 1e-9)
        assert exact_prices(future, table.index.to_numpy()) == pytest.approx(plain, 1e-12)
        found.append([*plain, *exact_prices(future, dates, underlying=market)])

        flags = f"{unit}.toml data.csv --ahead 2024-03-22,2024-03-31,2024-04-07 --seed 3 --paths 9"
        told = json.loads(command(f"forecast {flags} --output p.npy --json").stdout)
        assert told["mean"] == pytest.approx(table["mean"].tolist(), 1e-12)
        command("simulate p.npy.json --output q.npy")
        assert np.array_equal(np.load("p.npy"), np.load("q.npy"))
        assert np.array_equal(np.load("p.npy"), future.simulate(times=dates, seed=3, paths=9))
    # The optimiser stops at slightly different points in different units.
    assert np.array(found) == pytest.approx(np.array([found[0]] * 3), 1e-4)
