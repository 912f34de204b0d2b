"""A volatility that moves, beside each other feature of simulations and experiments."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import carmats

pytestmark = pytest.mark.filterwarnings("error::carmats.AccuracyWarning")
# V has a gamma law with shape 2 and rate 50 in the long run.
GAMMA_OU = {"driver": "tss", "alpha": -1, "delta": 300, "lambda": 50, "ar": [3]}
INDEX = {
    **{"driver": "gaussian", "volatility": GAMMA_OU | {"initial_state": [0.09], "leverage": -1}},
    **{"horizon": 1, "steps": 8, "paths": 40_000, "seed": 1},
}
MARKET = {"underlying": {"spot": 100}, "statistics": {"moments": []}}
VARIANCE = {"statistics": {"moments": ["variance"], "times": [1]}}


def variance_of_index(start=0.09, leverage=-1, decay=3):
    mean = 300 / 50**2 / decay
    return mean + (start - mean) * -np.expm1(-decay) / decay + leverage**2 * 600 / 50**3


def agrees(table, exact):
    return np.all(np.abs(table["estimate"] - exact) <= 5 * table["standard_error"] + 1e-9)


def test_seasons_follow_the_calendar_from_any_first_date():
    keys = {"driver": "gaussian", "volatility": {"seasons": [[365.25, 0.9, -0.4]]}}

    def rate(day):
        angle = 2 * np.pi * day / 365.25
        return np.exp(0.9 * np.cos(angle) - 0.4 * np.sin(angle))

    for first in ("2026-01-10", "2026-07-10"):
        day = (pd.Timestamp(first) - pd.Timestamp("1970-01-01")).days
        exact = integrate.quad(rate, day, day + 40)[0]
        table = carmats.run(
            **keys,
            start_date=first,
            times=[40],
            paths=20_000,
            seed=1,
            statistics={"moments": ["variance"]},
        )
        assert table["exact"].item() == pytest.approx(exact, rel=1e-9) and agrees(table, exact)


def test_daily_seasons_follow_the_local_clock():
    keys = {"driver": "gaussian", "volatility": {"seasons": [[24, 1, 0]], "output": True}}
    keys |= {
        "ar": [1],
        "time_unit": "hour",
        "time_zone": "Europe/Berlin",
        "dt": 1,
        "steps": 48,
        "seed": 1,
    }
    rates = carmats.simulate(**keys, start_date="2026-03-28")[0, :, 1]
    hours = pd.date_range("2026-03-28", periods=49, freq="h", tz="Europe/Berlin").hour
    assert rates == pytest.approx(np.exp(np.cos(2 * np.pi * hours / 24)), rel=1e-6)


def test_a_record_gives_its_paths_again(command):
    Path("m.json").write_text(json.dumps(INDEX | {"paths": 50}))
    command("levy m.json -o a.npy")
    command("levy a.npy.json -o b.npy")
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert np.array_equal(np.load("a.npy"), carmats.levy(**INDEX | {"paths": 50}))


def test_shards_merge_into_the_whole_run(command):
    Path("e.json").write_text(
        json.dumps(INDEX | MARKET | {"functionals": [{"formula": "mean(V)"}]})
    )
    command("run e.json -o whole")
    for shard in range(2):
        command(f"run e.json -o parts --shard {shard}/2")
    command("merge parts")
    assert Path("parts/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_a_sweep_moves_its_keys():
    table = carmats.run(**INDEX, **VARIANCE, sweep={"volatility.leverage": [0, -2]})
    exact = [variance_of_index(leverage=leverage) for leverage in (0, -2)]
    assert table["exact"].tolist() == pytest.approx(exact, rel=1e-9) and agrees(table, exact)


def test_a_sensitivity_is_the_slope_of_the_exact_price():
    def call(leverage):
        keys = INDEX | {"volatility": INDEX["volatility"] | {"leverage": leverage}}
        return carmats.price(**keys, spot=100, kind="call", strike=100)["estimate"].item()

    table = carmats.run(
        **INDEX | MARKET,
        functionals=[{"kind": "call", "strike": 100}],
        sensitivities={"keys": ["volatility.leverage"]},
    )
    assert agrees(table.iloc[1:], (call(-0.999) - call(-1.001)) / 0.002) and len(table) == 2


def test_controls_keep_the_value_and_cut_the_error():
    keys = INDEX | MARKET | {"functionals": [{"kind": "asian_call", "strike": 100}]}
    controlled = carmats.run(**keys).iloc[0]
    plain = carmats.run(**keys | {"paths": 1_000_000, "seed": 2}, controls=False).iloc[0]
    assert controlled["variance_saved"] > 10
    error = np.hypot(plain["standard_error"], controlled["standard_error"])
    assert controlled["estimate"] == pytest.approx(plain["estimate"], abs=5 * error)


def test_a_steady_volatility_gives_the_price_of_black_and_scholes():
    steady = {"driver": "tss", "alpha": 0.5, "delta": 1e-9, "drift": 0.04, "ar": [1]}
    row = carmats.price(driver="gaussian", volatility=steady, spot=100, strike=100, to=1).iloc[0]
    assert row["estimate"] == pytest.approx(100 * (2 * stats.norm.cdf(0.1) - 1), abs=1e-5)
    assert row["standard_error"] == 0


def test_each_path_may_have_its_own_model():
    keys = INDEX | {"paths": 2, "tolerance": 1e-2}
    both = carmats.levy(**keys, per_path={"sigma": [1, 3]})
    assert np.array_equal(both[1], carmats.levy(**keys, sigma=3)[1])


def test_the_driver_alone_runs_on_the_same_clock(command):
    Path("m.json").write_text(json.dumps(INDEX | {"ar": [1], "initial_state": [0]}))
    command("levy m.json -o l.npy")
    squares = np.load("l.npy")[:, -1].astype(float) ** 2
    assert squares.mean() == pytest.approx(variance_of_index(), abs=5 * stats.sem(squares))


def test_an_exponential_without_a_mean_is_refused():
    wild = INDEX | {"volatility": GAMMA_OU | {"leverage": 60}}
    with pytest.raises(carmats.InputError, match="volatility"):
        carmats.price(**wild, spot=100, strike=100)


@pytest.mark.parametrize(
    ("driver", "start"),
    [
        ({"driver": "tss", "alpha": 0.6, "p": 2, "ar": [2, 5]}, {}),
        ({"driver": "tss", "alpha": -1, "delta": 3, "ar": [1]}, {"initial_state": [1]}),
        ({"driver": "gts", "alpha": 0.4, "beta": 12, "lambda": 5, "ar": [1]}, {}),
        ({"driver": "cts", "alpha": 1.7, "delta": 0.1, "sigma": 0.5, "drift": 1}, {}),
    ],
)
def test_paths_follow_the_exact_quantiles_on_an_uneven_grid(driver, start):
    volatility = {"driver": "tss", "alpha": 0.5, "ar": [3, 2], "leverage": 0.2}
    table = carmats.run(
        **driver | start,
        volatility=volatility | {"seasons": [[5, 0.4, 0.3]]},
        times=[0.3, 0.35, 4],
        paths=20_000,
        seed=1,
        statistics={"moments": ["mean"], "quantiles": [0.1, 0.9], "times": [4]},
    )
    assert len(table) == 3 and agrees(table, table["exact"])
