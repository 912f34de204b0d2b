"""Formulas against NumPy on the same paths, and against exact values."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import carmats

MARKET = {"spot": 100, "rate": 0.05}
MODEL = {"driver": "cts", "alpha": 0.7, "delta": 0.3, "lambda_": 12, "horizon": 1, "steps": 20}
NO_STATISTICS = {"moments": []}
T = np.linspace(0, 1, 21)


def before(s):
    return np.concatenate([s[:, :1], s[:, :-1]], axis=1)


FORMULAS = {
    "20 * min(max(60 - sum(max(100 - S, 0)), 0), 45)": lambda s: (
        20 * np.clip(60 - np.maximum(100 - s, 0).sum(1), 0, 45)
    ),
    "sum(log(S / previous(S))^2)": lambda s: (np.log(s / before(s)) ** 2).sum(1),
    "maximum(S) - minimum(S) + first(S) - last(S)": lambda s: np.ptp(s, axis=1) + 100 - s[:, -1],
    "if(any(S > 112) and not all(S >= 95), S(0.5), -1)": lambda s: np.where(
        (s > 112).any(1) & ~(s >= 95).all(1), s[:, 10], -1
    ),
    "sum(discount(t) * (S > 100 or t == 0.5))": lambda s: (
        np.exp(-0.05 * T) * ((s > 100) | (T == 0.5))
    ).sum(1),
    "sqrt(mean((S - mean(S))^2))": lambda s: s.std(1),
    "maximum(abs(S - previous(previous(S)))) ^ 1.5": lambda s: (
        np.abs(s - before(before(s))).max(1) ** 1.5
    ),
    "-2^2 + exp(mean(log(S))) / max(S(0.25), 90, K)": lambda s: (
        -4 + np.exp(np.log(s).mean(1)) / np.maximum(s[:, 5], 101)
    ),
    "2 * call - max(mean(S) - K, 0)": lambda s: (
        2 * np.maximum(s[:, -1] - 100, 0) - np.maximum(s.mean(1) - 101, 0)
    ),
}


def run(functionals, **keys):
    keys = MODEL | {"underlying": MARKET, "statistics": NO_STATISTICS, "seed": 1} | keys
    return carmats.run(functionals=functionals, **keys)


@pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
@pytest.mark.parametrize(
    ("backend", "precision"), [("cpu", "single"), ("cpu", "double"), ("reference", "double")]
)
def test_each_path_pays_what_numpy_says(backend, precision):
    keys = MODEL | {"underlying": MARKET, "paths": 70, "seed": 3, "scheme": "series", "n": 50}
    experiment = carmats.Experiment(
        **keys,
        backend=backend,
        precision=precision,
        constants={"K": 101},
        functionals=[{"formula": text} for text in FORMULAS] + [{"kind": "call", "strike": 100}],
        statistics={"moments": [], "keep_samples": True, "times": [1]},
    )
    experiment.run()
    paths = carmats.levy(**keys, values="underlying", precision="double")
    paths[:, 0] = 100
    for column, (text, payoff) in enumerate(FORMULAS.items(), 1):
        np.testing.assert_allclose(
            experiment.samples[0][:, column],
            np.exp(-0.05) * payoff(paths),
            rtol=2e-4 if precision == "single" else 1e-9,
            atol=0.02 if precision == "single" else 1e-7,
            err_msg=text,
        )


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("max(mean(S) - 100, 0)", {"kind": "asian_call", "strike": 100, "averaging": "fixings"}),
        ("max(0, 95 - last(S))", {"kind": "put", "strike": 95}),
        ("S(1) >= 105", {"kind": "digital_call", "strike": 105}),
        (
            "max(100 - last(S), 0) * all(S > 80)",
            {"kind": "put", "strike": 100, "barrier": 80, "direction": "down", "knock": "out"},
        ),
    ],
)
def test_a_formula_that_equals_a_kind_gets_its_controls_and_exact_value(text, kind):
    columns = ["estimate", "standard_error", "exact", "variance_saved"]
    own, built_in = (run([table], paths=4000)[columns] for table in ({"formula": text}, kind))
    np.testing.assert_allclose(own, built_in, rtol=1e-5)
    assert own[["exact", "variance_saved"]].notna().any(axis=None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max(last(S) - 100 0)", "','"),
        ("S - 100", "no fold is around it"),
        ("last(S) * notional", "'notional' is not known"),
        ("S(0.33)", "not a time of the grid"),
        ("__import__('os')", "not known"),
        ("(" * 200 + "1" + ")" * 200, "nested"),
        ("1 +" * 3000 + "1", "limit"),
        ("mine + 1", "defined by itself"),
        ("max(last(S) \u2212 100, 0)", "at character 13 .* not ASCII"),
    ],
    ids=range(9),
)
def test_an_error_names_its_cause(text, words):
    with pytest.raises(carmats.InputError, match=words) as caught:
        run([{"formula": text, "name": "mine"}], paths=10)
    assert str(caught.value).startswith("functionals.formula")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("exp(last(S) / 20)", "infinite_moments"),
        ("1 / (last(S) - 100)", "infinite_moments"),
        ("last(S)^7", "infinite_moments"),
        ("min(max(log(last(S) - 100), -1), 1)", "undefined_payoff"),
    ],
)
def test_the_run_says_what_it_cannot_show(text, code):
    with pytest.warns(carmats.AccuracyWarning) as told:
        run([{"formula": text}], paths=1000)
    assert code in [item.message.code for item in told]


def test_a_spread_of_calls_is_bounded_though_each_has_no_variance():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        text = "min(max(last(S) - 100, 0), 10)"
        row = run([{"formula": text}], paths=20_000, lambda_=1.5).iloc[0]
    calls = carmats.price(**MODEL | {"lambda_": 1.5}, **MARKET, strike=[100, 110])["estimate"]
    assert row["estimate"] == pytest.approx(calls[0] - calls[1], abs=4 * row["standard_error"])


PAIR = [{"name": "a", "spot": 100, "rate": 0.05}, {"name": "b", "spot": 96}]


def margrabe(correlation, a=100):
    deviation = np.sqrt(0.3**2 + 0.2**2 - 2 * correlation * 0.06)
    middle = np.log(a / 96) / deviation
    return a * stats.norm.cdf(middle + deviation / 2) - 96 * stats.norm.cdf(middle - deviation / 2)


@pytest.mark.parametrize("scheme", ["table", "series"])
def test_an_exchange_option_has_margrabes_price_and_slopes(scheme):
    rows = carmats.run(
        **{"driver": "gaussian", "sigma": [0.3, 0.2], "correlation": [[1, 0.4], [0.4, 1]]},
        **{"horizon": 1, "steps": 2, "paths": 200_000, "seed": 1, "scheme": scheme},
        underlyings=PAIR,
        constants={"amount": 1},
        functionals=[{"formula": "amount * max(last(a) - last(b), 0)"}],
        sensitivities=["correlation", "a.spot", "a.gamma", "amount", "rate"],
        statistics=NO_STATISTICS,
    )
    exact = [
        margrabe(0.4),
        (margrabe(0.401) - margrabe(0.399)) / 0.002,
        (margrabe(0.4, 100.1) - margrabe(0.4, 99.9)) / 0.2,
        margrabe(0.4, 101) + margrabe(0.4, 99) - 2 * margrabe(0.4),
        margrabe(0.4),
        0,
    ]
    assert (np.abs(rows["estimate"] - exact) < 4 * rows["standard_error"] + 1e-5).all(), rows


def test_a_spread_with_common_jumps_has_its_fourier_price():
    """By the formula of Hurd and Zhou (2010), for a strike of 4."""
    rays = [([1, 0], 0.3, 14), ([0, -1], 0.2, 9), ([-0.6, -0.8], 0.5, 6)]

    def exponent(z1, z2):
        jumps = sum(
            weight * special.gamma(-0.5) * (np.sqrt(rate - z1 * x - z2 * y) - np.sqrt(rate))
            for (x, y), weight, rate in rays
        )
        return jumps + (0.15**2 * z1**2 + 0.1**2 * z2**2) / 2

    grid = np.arange(-80, 80, 0.2)
    z1, z2 = 3 + 1j * grid[:, None], -1 + 1j * grid
    levels = np.log([100 / 4, 96 / 4]) + 0.05 - [exponent(1, 0), exponent(0, 1)]
    payoff = special.loggamma(z1 + z2 - 1) + special.loggamma(-z2) - special.loggamma(z1 + 1)
    terms = np.exp(z1 * levels[0] + z2 * levels[1] + exponent(z1, z2) + payoff)
    exact = 4 * np.exp(-0.05) * terms.sum().real * (0.2 / 2 / np.pi) ** 2

    row = carmats.price(
        alpha=0.5,
        rays=[{"direction": u, "weight": weight, "point": rate} for u, weight, rate in rays],
        **{"process": "levy", "sigma": [0.15, 0.1], "times": [1], "paths": 10**6, "seed": 1},
        underlyings=PAIR,
        formula="max(last(a) - last(b) - 4, 0)",
    ).iloc[0]
    assert row["estimate"] == pytest.approx(exact, abs=4 * row["standard_error"])
    assert row["standard_error"] < 0.002 * exact


def test_risk_rows_of_a_lognormal_and_of_a_capped_payoff():
    levels = [0.01, 0.975]
    rows = carmats.run(
        **{"driver": "gaussian", "sigma": 0.2, "times": [1], "paths": 100_000, "seed": 1},
        underlying={"spot": 100},
        statistics=NO_STATISTICS,
        functionals=[
            {"kind": "value", "quantiles": levels, "shortfall": levels},
            {"name": "cap", "formula": "min(last(S), 123.4)", "quantiles": 0.9, "shortfall": 0.9},
        ],
    ).set_index("statistic")
    z = stats.norm.ppf(levels)
    exact = {
        "quantile(value)": 100 * np.exp(0.2 * z - 0.02),
        "shortfall(value)": 100 * stats.norm.cdf([z[0] - 0.2, 0.2 - z[1]]) / [0.01, 0.025],
    }
    for name, values in exact.items():
        np.testing.assert_allclose(rows.loc[name, "exact"], values, rtol=1e-6)
        assert (
            abs(rows.loc[name, "estimate"] - values) < 4 * rows.loc[name, "standard_error"]
        ).all()
    for name in ("quantile(cap)", "shortfall(cap)"):
        assert rows.loc[name, "estimate"] == pytest.approx(123.4, rel=1e-12)


def test_formulas_take_dates_and_swept_constants():
    rows = carmats.price(
        **{"driver": "gaussian", "sigma": 0.01, "start_date": "2027-01-01", "dt": 1, "steps": 60},
        spot=50,
        constants={"K": 0},
        sweep={"constants.K": [48, 52]},
        formula="max(S(2027-01-31) - K, 0)",
    )
    calls = carmats.price(driver="gaussian", sigma=0.01, spot=50, strike=[48, 52], to=30)
    np.testing.assert_allclose(rows["estimate"], calls["estimate"], rtol=1e-6)


@pytest.mark.parametrize(
    "more",
    [
        {"functionals": [{"formula": "sum(abs(S - previous(S)))", "shortfall": [0.9]}]},
        {"functionals": [{"kind": "put", "strike": 40}], "statistics": {"importance": "put"}},
        {"functionals": [{"kind": "swing_put", "strike": 100, "max_total": 3}]},
    ],
    ids=["risk", "importance", "exercise"],
)
def test_threads_and_shards_give_the_same_bytes(more, tmp_path):
    keys = MODEL | {"underlying": MARKET, "paths": 3000, "seed": 1} | more
    carmats.run(**keys, threads=1, output="whole")
    for index in range(3):
        carmats.Experiment(**keys, threads=2).run_shard("parts", index, 3)
    carmats.merge("parts")
    for file in (tmp_path / "whole").glob("*.csv"):
        assert file.read_bytes() == (tmp_path / "parts" / file.name).read_bytes()
