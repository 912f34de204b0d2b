"""carmats.price, against Black and Scholes."""

import io
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.stats import norm

import carmats

KEYS = {"driver": "gaussian", "sigma": 0.25, "spot": 100, "rate": 0.04, "dividend": 0.01}


def black(strike, years=0.5, spot=100):
    deviation = 0.25 * np.sqrt(years)
    middle = (np.log(spot / strike) + 0.03 * years) / deviation
    asset = spot * np.exp(-0.01 * years) * norm.cdf(middle + deviation / 2)
    return asset - strike * np.exp(-0.04 * years) * norm.cdf(middle - deviation / 2)


def test_exact_prices_draw_no_paths(command):
    strikes = np.linspace(70, 140, 50)
    rows = carmats.price(**KEYS, strike=strikes, to=0.5)
    np.testing.assert_allclose(rows["estimate"], black(strikes), atol=3e-6)
    np.testing.assert_allclose(rows["implied_volatility"], 0.25, atol=1e-6)
    assert (rows[["paths_used", "standard_error"]] == 0).all(axis=None)

    flags = " ".join(f"--{key} {value}" for key, value in KEYS.items())
    text = command(f"price {flags} --strike 70 --to 0.5 --output -").stdout
    assert pandas.read_csv(io.StringIO(text))["estimate"][0] == pytest.approx(black(70))


def test_a_dated_option_has_a_yearly_volatility():
    rows = carmats.price(
        **{"driver": "gaussian", "sigma": 0.25 / np.sqrt(365), "start_date": "2027-01-01"},
        **{"spot": 100, "annual_rate": 0.04, "kind": "put", "strike": 95},
        to=np.datetime64("2027-04-01"),
    )
    assert rows["implied_volatility"][0] == pytest.approx(0.25, abs=1e-6)
    assert rows["date"][0] == "2027-04-01"


def test_gamma_and_theta_exact_and_drawn():
    keys = KEYS | {"strike": 105, "sensitivities": ["spot", "gamma", "theta"], "seed": 1}
    exact = [
        black(105),
        (black(105, spot=100.01) - black(105, spot=99.99)) / 0.02,
        (black(105, spot=100.1) + black(105, spot=99.9) - 2 * black(105)) / 0.01,
        (black(105, 0.4999) - black(105, 0.5001)) / 0.0002,
    ]
    rows = carmats.price(**keys, to=0.5)
    assert list(rows["statistic"][2:]) == ["gamma(call)", "theta(call)"]
    np.testing.assert_allclose(rows["estimate"], exact, rtol=2e-3)
    assert not rows["paths_used"].any()

    # The same payoff, in a form that has no exact value.
    del keys["strike"]
    rows = carmats.price(**keys, horizon=0.5, steps=4, formula="max(S(0.5), 105) - 105")
    assert rows["exact"].isna().all()
    assert (abs(rows["estimate"] - exact) < 4 * rows["standard_error"]).all(), rows


def test_theta_keeps_a_forward_curve_at_its_dates():
    rows = carmats.price(
        **{"driver": "gaussian", "sigma": 2, "forward": [[0, 10], [2, 30]], "rate": 0.1},
        **{"kind": "value", "discount": True, "to": 1, "sensitivities": ["theta"]},
    )
    np.testing.assert_allclose(rows["estimate"], np.exp(-0.1) * np.array([20, 2]), rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"sigma": 0, "strike": 90, "to": 1}, 100 * np.exp(-0.01) - 90 * np.exp(-0.04)),
        ({"kind": "put", "strike": 110, "to": 0}, 10),
        ({"strike": 90, "horizon": 0}, 10),
        ({"kind": "asian_call", "strike": 90, "to": -1, "past_fixings": [92, 98]}, 5),
        (
            {"sigma": 0, "kind": "asian_call", "strike": 90, "times": [1, 2], "seed": 1},
            np.exp(-0.08) * (50 * np.exp(0.03) + 50 * np.exp(0.06) - 90),
        ),
    ],
)
def test_what_is_certain_has_its_plain_value(keys, value):
    assert carmats.price(**KEYS | keys)["estimate"][0] == pytest.approx(value, rel=1e-12)


def test_exact_and_drawn_rows_stand_side_by_side():
    options = [{"kind": kind, "strike": 100} for kind in ("call", "asian_call")]
    rows = carmats.price(**KEYS, horizon=0.5, steps=5, functionals=options, seed=1)
    assert list(rows["paths_used"]) == [0, 100_000]
    assert rows["estimate"][0] == pytest.approx(black(100))


def test_a_price_below_the_error_of_the_inversion_says_so():
    rows = carmats.price(**KEYS, strike=[100, 400], to=0.5)
    assert rows["note"].isna()[0] and "exact only to" in rows["note"][1]
    assert np.isnan(rows["implied_volatility"][1])


def test_gamma_is_not_taken_in_a_logarithm():
    market = {"level": 4, "exponential": True}
    with pytest.raises(carmats.InputError, match="spot or forward"):
        carmats.price(
            driver="gaussian", underlying=market, strike=50, to=1, sensitivities=["gamma"]
        )


def test_a_model_keeps_its_underlying_for_payoffs():
    market = {name: KEYS[name] for name in ("spot", "rate", "dividend")}
    model = carmats.Model(driver="gaussian", sigma=0.1, underlying=market).replace(sigma=0.25)
    assert carmats.price(model, strike=90, to=0.5)["estimate"][0] == pytest.approx(black(90))
    keys = {"times": [0.5], "paths": 1000, "seed": 1, "statistics": {"moments": []}}
    keys["functionals"] = [{"kind": "call", "strike": 90}]
    assert carmats.run(model, **keys)["exact"][0] == pytest.approx(black(90))

    Path("model.toml").write_text('driver = "gaussian"\nunderlying.level = 90')
    with pytest.warns(carmats.ModelWarning, match="values of Y"):
        model = carmats.Model("model.toml")
    assert carmats.run(model, **keys)["exact"][0] == pytest.approx(np.sqrt(0.25 / np.pi))
