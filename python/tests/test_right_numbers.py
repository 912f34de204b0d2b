"""Inputs on which a plausible number is easily wrong."""

import warnings

import numpy as np
import pytest
from scipy import stats

import carmats


@pytest.fixture(autouse=True)
def _inputs(cases):
    cases("numbers")


def assert_near(row, value, error=0):
    assert abs(row["estimate"] - value) <= 4 * np.hypot(row["standard_error"], error)


def test_a_move_does_not_cross_a_barrier():
    # Time 0 is no fixing in the reference, so the spot moves freely there.
    contract = {"kind": "call", "strike": 90, "barrier": 90, "direction": "down", "knock": "out"}
    later = carmats.run("delta_barrier.toml", functionals=[contract | {"from": 1 / 12}]).iloc[-1]
    delta = carmats.run("delta_barrier.toml").iloc[-1]
    assert_near(delta, 0.7713, 0.002)
    assert_near(delta, later["estimate"], later["standard_error"])
    with pytest.warns(carmats.SamplingWarning, match="same value"):
        knocked = carmats.run("delta_barrier.toml", underlying={"spot": 89.9})
    assert knocked["estimate"].tolist() == [0, 0]


def test_a_move_fits_the_scale_of_a_key_that_is_zero():
    rows = carmats.run("zero_key_step.toml")
    rows = rows[rows["statistic"].str.startswith("d(")]
    decay, deviation = np.exp(-0.25), 0.01 * np.sqrt((1 - np.exp(-0.5)) / 2)
    exact = [decay * stats.norm.pdf(0) / deviation, decay * stats.norm.sf(0.005 / deviation)]
    assert rows["exact"].tolist() == pytest.approx(exact, 2e-3)
    for (_, row), value in zip(rows.iterrows(), exact, strict=True):
        assert_near(row, value)


def test_the_burn_in_covers_a_huge_location():
    assert_near(carmats.run("stable_burn_in.toml").iloc[0], 0.2585, 0.0014)


def test_controls_leave_an_honest_error_deep_in_the_money():
    rows = [carmats.run("itm_asian.toml", seed=seed).iloc[0] for seed in range(100, 120)]
    for row in rows:
        assert_near(row, 40.29319, 0.00008)


def test_a_tiny_volatility_is_not_rounded_away():
    # S - A is Gaussian to first order, with the weights of the trapezoidal rule.
    variance = np.sum(((np.arange(10) + 0.5) / 10) ** 2) / 10
    assert_near(carmats.run("small_vol.toml").iloc[0], 1e-4 * np.sqrt(variance / (2 * np.pi)))


def test_an_atom_lies_in_its_own_bin():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = carmats.run("atom.toml")
    bins = table[table["statistic"] == "histogram"]
    assert (np.abs(bins["estimate"] - bins["exact"]) <= 4 * bins["standard_error"] + 1e-9).all()
    assert bins["exact"].max() == pytest.approx(0.912, abs=1e-3)
    assert table[table["statistic"] == "quantile"]["exact"].tolist() == [0]


def test_a_spot_past_the_barrier_is_reported():
    with pytest.warns(carmats.ModelWarning, match="barrier"):
        carmats.run("breached_spot.toml")


def test_a_repeated_first_time_keeps_the_controls():
    def saved(times):
        table = carmats.run(
            driver="gaussian",
            sigma=0.2,
            times=times,
            paths=20_000,
            seed=1,
            statistics={"moments": []},
            underlying={"spot": 100},
            functionals=[{"kind": "average_strike_call"}],
        )
        return table["variance_saved"][0]

    times = np.linspace(0, 1, 13).tolist()
    assert saved([0, *times]) == pytest.approx(saved(times), 0.3) and saved(times) > 100


def test_no_drift_is_guessed_to_be_the_martingale_one(command):
    assert "drift" not in command("run cgmy_wolf.toml").stderr
