"""Warnings have codes and classes, and those of a fit reach what follows from it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import carmats

KEYS = {"driver": "tss", "alpha": 0.5, "ar": [1], "times": [1], "seed": 1}
VALUE = {"times": [1], "paths": 100, "statistics": [], "functionals": [{"kind": "value"}]}


def test_a_warning_has_the_class_of_its_topic_and_its_code_is_in_the_record():
    with pytest.warns(carmats.SchemeWarning) as caught:
        record = carmats.Simulation(**KEYS, n=1).record
    assert [warning.message.code for warning in caught] == ["short_of_tolerance"]
    assert record["warning_codes"] == ["short_of_tolerance"] and len(record["warnings"]) == 1


def test_the_manual_explains_every_code(checkout):
    listed = re.findall(r"^\| `(\w+)` \|", (checkout / "docs/diagnostics.md").read_text(), re.M)
    assert sorted(listed) == sorted(carmats._core.topics())


@pytest.fixture
def short_fit():
    # It is smooth, so a first-order fit finds a time scale as long as the series.
    series = carmats.simulate(driver="gaussian", ar=[0.1, 0.0025], dt=1, steps=99, seed=1)[0]
    np.savetxt("short.csv", series)
    with pytest.warns(carmats.FitWarning):
        fit = carmats.fit("short.csv", driver="gaussian", order=(1, 0))
    assert "short_series" in fit.warning_codes
    fit.save("model.toml")
    return fit


def test_the_warnings_of_a_fit_reach_forecasts_and_prices(short_fit, command):
    with pytest.warns(carmats.FitWarning, match="in the fit"):
        forecast = short_fit.forecast()
    assert "short_series" in forecast.simulation(times=[1]).record["warning_codes"]
    for model in (forecast, "model.toml"):
        with pytest.warns(carmats.AccuracyWarning) as caught:
            carmats.run(model, **VALUE)
        assert "short_series" in [warning.message.code for warning in caught]
    found = json.loads(command("forecast model.toml short.csv --json").stdout)
    assert "short_series" in found["warning_codes"]


def test_they_go_by_their_codes_and_not_their_words(short_fit, command):
    text = Path("model.toml").read_text()
    for codes, passed_on in (('["law_mismatch"]', 1), ('["no_jumps"]', 0), ("[]", 1)):
        text = re.sub(r"warnings = .*", 'warnings = ["anything"]', text)
        Path("model.toml").write_text(
            re.sub(r"warning_codes = .*", f"warning_codes = {codes}", text)
        )
        found = json.loads(command("forecast model.toml short.csv --json").stdout)
        assert found["warnings"] == ["in the fit, anything"] * passed_on
