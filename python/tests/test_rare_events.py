"""Importance sampling, against Fourier values."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

import carmats

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/check_importance.py"))
PUT = SCRIPT["LEVY"] | {"functionals": [{"kind": "put", "strike": 25}], "paths": 5000, "seed": 1}


@pytest.mark.parametrize("name", SCRIPT["CASES"], ids=range(8))
def test_a_rare_event_has_its_value(name):
    _, _, value, error = SCRIPT["CASES"][name]
    row = SCRIPT["run"](name, paths=50_000, seed=1).iloc[0]
    assert row["estimate"] == pytest.approx(value, abs=4 * (row["standard_error"] + error))
    assert row["variance_saved"] > 1500
    assert not isinstance(row["note"], str), row["note"]


def test_every_row_is_weighted_alike_on_the_reference():
    keys = PUT | {"functionals": [*PUT["functionals"], {"kind": "value", "discount": True}]}
    rows, slow = (
        carmats.run(**keys, statistics={"importance": "put"}, backend=name, precision="double")
        for name in ("cpu", "reference")
    )
    assert (abs(rows["estimate"] - rows["exact"]) < 4 * rows["standard_error"]).all()
    assert list(slow["estimate"]) == pytest.approx(list(rows["estimate"]), rel=1e-8)


@pytest.mark.parametrize(("kind", "tail"), [("digital_put", 1e-6), ("digital_call", 1 - 1e-6)])
def test_risk_rows_are_those_of_the_normal_law(kind, tail):
    z = stats.norm.ppf(tail)
    rows = carmats.run(
        **{"driver": "gaussian", "horizon": 1, "steps": 5, "paths": 20_000, "seed": 1},
        functionals=[
            {"kind": kind, "strike": z},
            {"kind": "value", "quantiles": tail, "shortfall": tail},
        ],
        statistics={"importance": kind},
    )[2:]
    exact = [z, stats.norm.pdf(z) / 1e-6 * (1 if z > 0 else -1)]
    assert (abs(rows["estimate"] - exact) < 4 * rows["standard_error"]).all(), rows
    assert (rows["standard_error"] < 0.01).all(), rows


def test_greeks_of_a_far_put_have_their_exact_values():
    rows = carmats.run(
        **PUT | {"paths": 20_000},
        statistics={"importance": "put"},
        sensitivities=["spot", "gamma", "theta", "lambda_minus"],
    )
    assert (abs(rows["estimate"] - rows["exact"]) < 4 * rows["standard_error"]).all(), rows
    assert (rows["standard_error"] < 0.25 * abs(rows["exact"])).all(), rows


def test_a_run_with_too_few_hits_names_the_key():
    with pytest.warns(carmats.SamplingWarning, match=r"statistics\.importance"):
        carmats.run(**PUT, statistics={"moments": []})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scheme": "series"}, "needs the table scheme"),
        ({"functionals": [{"kind": "put", "strike": [25, 30]}]}, "2 functionals are named"),
        ({"functionals": [{"kind": "average", "name": "put"}]}, "no strike or barrier"),
        ({"custom": {"mine": lambda times, values: values[0]}}, "of your own"),
    ],
)
def test_what_it_does_not_serve_is_refused_by_name(keys, words):
    with pytest.raises(carmats.InputError, match=words):
        carmats.run(**PUT | keys, statistics={"importance": "put"})
