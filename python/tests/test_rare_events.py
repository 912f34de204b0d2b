"""Importance sampling, against Fourier values."""

import runpy
from pathlib import Path

import pytest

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


def test_a_run_with_too_few_hits_names_the_key():
    with pytest.warns(carmats.SamplingWarning, match=r"statistics\.importance"):
        carmats.run(**PUT, statistics={"moments": []})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scheme": "series"}, "needs the table scheme"),
        ({"sensitivities": ["spot"]}, "sensitivities"),
        ({"functionals": [{"kind": "put", "strike": 25, "quantiles": 0.5}]}, "quantiles"),
        ({"functionals": [{"kind": "put", "strike": [25, 30]}]}, "2 functionals are named"),
        ({"functionals": [{"kind": "average", "name": "put"}]}, "no strike or barrier"),
        ({"custom": {"mine": lambda times, values: values[0]}}, "of your own"),
        ({"ar": [3, 2], "observations": [[-1, 0.1], [0, 0.2]]}, "filtered from data"),
    ],
)
def test_what_it_does_not_serve_is_refused_by_name(keys, words):
    with pytest.raises(carmats.InputError, match=words):
        carmats.run(**PUT | keys, statistics={"importance": "put"})
