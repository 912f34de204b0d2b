"""Fits of three public series against those of other software. The files are not ours to ship."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import carmats

FOLDER = Path(os.environ.get("CARMATS_SERIES", Path(__file__).parents[3] / "shared/data"))
READING = {
    "power": {"where": {"Country": "Germany"}, "to": "2020-12-31", "weekdays": "sat,sun"},
    "gas": {"log": True},
    "xray": {"time_column": 1, "value_column": 2, "error_column": 3},
}
LEVELS = ("level", "saturday", "sunday")
pytestmark = [
    pytest.mark.skipif(not (FOLDER / "reference.json").exists(), reason="the series are absent"),
    pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning"),
]


def reference(name):
    return json.loads((FOLDER / "reference.json").read_text())[name]


def fit(name, **keys):
    return carmats.fit(FOLDER / reference(name)["file"], **READING[name], **keys)


@pytest.mark.parametrize("name", READING)
def test_the_gaussian_maxima(name):
    found = fit(name, driver="gaussian").summary
    scores = {tuple(row["order"]): row for row in found["orders"]}
    assert found["observations"] == reference(name)["n"]
    for order, known in reference(name)["gaussian"].items():
        row = scores[tuple(map(int, order.split(",")))]
        assert row["gaussian_log_likelihood"] == pytest.approx(known["loglik"], abs=0.01)
        assert row["bic"] == pytest.approx(known["bic"], abs=0.1)
    for (p, q), row in scores.items():
        for lower in {(p - 1, q), (p, q - 1), (p - 1, q - 1)} & set(scores):
            assert row["gaussian_log_likelihood"] > scores[lower]["gaussian_log_likelihood"] - 0.01


@pytest.mark.parametrize("name", READING)
def test_the_forecasts(name):
    for known in reference(name)["gaussian"].values():
        keys = {"ar": known["ar"], "ma": known["ma"], "sigma": known["driver_variance"] ** 0.5}
        levels = dict(zip(LEVELS, known["regression"], strict=False))
        model = fit(name, driver="gaussian", fix=levels, **keys)
        table = model.forecast().at(known["forecast"]["ahead"])
        level = np.full(3, levels["level"])
        if name == "power":
            level += [[0, *known["regression"][1:]][max(0, t.weekday() - 4)] for t in table["time"]]
        to_scale = np.log if name == "gas" else np.array
        middle, upper = to_scale(table[0.5]), to_scale(table[0.95])
        wanted = known["forecast"]
        assert np.allclose(middle - level, wanted["mean_minus_regression"], rtol=2e-4, atol=1e-5)
        assert np.allclose((upper - middle) / 1.6448536, wanted["sd"], rtol=2e-4)


@pytest.mark.parametrize("name", ["power", "gas"])
def test_the_exact_likelihood_at_a_point(name):
    point = reference(name)["driver"]["1,0"]["exact_point"]
    wanted, levels = point.pop("loglik"), dict(zip(LEVELS, point.pop("regression"), strict=False))
    assert fit(name, fix=levels, **point).log_likelihood == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize("name", ["power", "gas"])
def test_prices_have_jumps_and_clustered_volatility(name):
    found, known = fit(name, order=(2, 1)), reference(name)["driver"]["2,1"]
    assert found.estimates["alpha"] == pytest.approx(known["cts"]["alpha"], abs=0.02)
    assert found.gain == pytest.approx(known["gain"]["cts"], rel=0.005)
    assert any("volatility clusters" in warning for warning in found.warnings)


def test_gas_in_trading_days():
    found = fit("gas", order=(1, 0), clock="rows")
    assert found.gaussian_log_likelihood == pytest.approx(9886.281, abs=0.01)
    assert found.log_likelihood == pytest.approx(12909.4, abs=0.5)


def test_the_light_curve_does_not_identify_alpha():
    found = fit("xray", order=(2, 1))
    assert "alpha is not identified" in found.warnings[0]
    assert found.standard_errors["alpha"] is None


@pytest.mark.parametrize(
    ("name", "keys", "scores"),
    [("power", {"weekdays": "all"}, [-3.322, -3.580]), ("gas", {"clock": "rows"}, [1.365, 0.281])],
)
def test_backtests_reach_the_scores_of_a_prototype(name, keys, scores):
    table = carmats.backtest(
        FOLDER / reference(name)["file"], order=(2, 1), ahead=[1, 10], **READING[name] | keys
    )
    assert np.allclose(table["log_score"], scores, atol=0.02)
