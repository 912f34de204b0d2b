"""Backtests, many series, the error of a fit, and what a fit says of its series."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
PLAIN = {"driver": "gaussian", "order": (1, 0)}


def paths_of(count=1, size=500, **keys):
    keys = keys or {"driver": "gaussian", "ar": [0.3]}
    return carmats.simulate(**keys, dt=1, steps=size - 1, paths=count, seed=1, precision="double")


def normal_forecasts(found, series, first, last, ahead):
    rate, level = found.estimates["ar"][0], found.estimates["level"]
    variance = found.estimates["sigma"] ** 2 * -np.expm1(-2 * rate * ahead) / (2 * rate)
    return stats.norm(level + np.exp(-rate * ahead) * (series[first:last] - level), variance**0.5)


def test_a_gaussian_backtest_has_the_scores_of_its_formulas(command):
    series = paths_of()[0]
    pd.Series(np.exp(series)).to_csv("p.csv")
    flags = "--log --driver gaussian --order 1,0 --train 0.6 --ahead 5,1 --json"
    scores = json.loads(command(f"backtest p.csv {flags}").stdout)
    found = carmats.fit(series[:300], **PLAIN)
    for index, ahead in enumerate([5, 1]):
        law, outcomes = (
            normal_forecasts(found, series, 299, 500 - ahead, ahead),
            series[299 + ahead :],
        )
        assert scores["forecasts"][index] == outcomes.size
        assert scores["log_score"][index] == pytest.approx(law.logpdf(outcomes).mean(), abs=1e-4)
        assert scores["coverage"][index] == pytest.approx(
            np.mean(np.abs(law.cdf(outcomes) - 0.5) < 0.49)
        )
        for level, loss in zip(scores["probabilities"], scores["pinball"][index], strict=True):
            excess = outcomes - law.ppf(level)
            assert loss == pytest.approx(np.mean(excess * (level - (excess < 0))), rel=1e-3)


def test_each_refit_knows_only_earlier_rows():
    series = paths_of()[0]
    logs = [
        normal_forecasts(
            carmats.fit(series[:rows], **PLAIN), series, rows - 1, min(rows + 99, 499), 1
        ).logpdf(series[rows : rows + 100])
        for rows in (350, 450)
    ]
    table = carmats.backtest(series, refit_every=100, **PLAIN)
    assert table["log_score"][1] == pytest.approx(np.concatenate(logs).mean(), abs=1e-6)


def test_a_true_model_covers_and_clustered_misses_are_found():
    series = paths_of(size=12_000, driver="cts", alpha=1.2, delta=0.1, lambda_=0.3, ar=[0.3])[0]
    table = carmats.backtest(series, order=(1, 0), train=0.5, ahead=[1, 10])
    assert (
        np.allclose(table["coverage"], 0.98, atol=0.012) and table["clustering_p_value"][1] > 0.01
    )
    wild = series * np.tile([1] * 190 + [6] * 10, 60)
    assert carmats.backtest(wild, order=(1, 0), train=0.5)["clustering_p_value"][1] < 1e-6


@pytest.mark.parametrize(
    "keys", [{"train": 1}, {"train": 0.01}, {"ahead": 151}, {"ahead": 1.5}, {"refit_every": 0}]
)
def test_a_bad_backtest_is_refused_by_its_key(keys):
    with pytest.raises(carmats.InputError, match=f"^{next(iter(keys))}:"):
        carmats.backtest(paths_of()[0], **PLAIN, **keys)


def test_many_series_are_their_own_fits_and_a_bad_one_costs_its_row(command):
    paths = paths_of(4)
    paths[2] = 7
    with pytest.warns(carmats.FitWarning, match="1 of 4 series could not be fitted"):
        table = carmats.fit(paths, **PLAIN)
    assert "constant" in table["error"][2] and table["sigma"].isna().tolist() == [0, 0, 1, 0]
    alone = carmats.fit(paths[3], **PLAIN)
    assert table["ar[0]"][3] == alone.estimates["ar"][0]
    assert table["ar[0]_standard_error"][3] == alone.standard_errors["ar"][0]
    names = ["=1+1", "b", "c", "d"]
    frame = (
        pd.DataFrame(paths.T, columns=names)
        .rename_axis("t")
        .reset_index()
        .melt("t", var_name="site")
    )
    frame = frame.sort_values("t", kind="stable")
    by_frame = carmats.fit(frame, by="site", time_column="t", **PLAIN)
    assert by_frame.index.tolist() == names
    assert np.allclose(by_frame["sigma"], table["sigma"], equal_nan=True)
    is_sound = (frame["t"] != 9) | (frame["site"] != "b")
    frame.assign(value=frame["value"].astype(str).where(is_sound, "x")).to_csv(
        "all.csv", index=False
    )
    command("fit all.csv --by site --driver gaussian --order 1,0 -o table.csv")
    written = pd.read_csv("table.csv")
    assert (
        written["series"].tolist() == ["'=1+1", "b", "c", "d"] and "line 39" in written["error"][1]
    )
    assert np.allclose(written["sigma"][[0, 3]], table["sigma"][[0, 3]])
    assert carmats.fit("all.csv", by="site", **PLAIN)["sigma"].count() == 2
    assert "report:" in command("fit all.csv --by site --report r.html", status=2).stderr
    assert "driver:" in command("fit all.csv --by site --driver none", status=2).stderr


def test_the_bootstrap_agrees_with_the_standard_errors():
    days = pd.date_range("2020-01-01", periods=1000, tz="America/Chicago")
    prices = pd.Series(np.exp(0.1 * paths_of(size=1000)[0] + 0.001 * np.arange(1000)), days)
    found = carmats.fit(prices, log=True, trend=True, weekdays="sun", **PLAIN)
    table = found.bootstrap(200, seed=1)[found.params.index]
    assert np.all(np.abs(table.mean() - found.params) < 0.5 * found.bse)
    assert np.allclose(table.std(), found.bse, rtol=0.25)


def test_the_error_of_the_mean_and_the_scale_gives_student_intervals():
    sample = np.random.default_rng(1).normal(5, 2, 20)
    forecast = carmats.fit(sample, driver="gaussian", order=(0, 0)).forecast()
    exact = stats.t(19, sample.mean(), sample.std(ddof=1) * np.sqrt(1.05))
    table = forecast.at(1, [0.01, 0.9], parameter_uncertainty=True)
    assert np.allclose(exact.cdf(table[[0.01, 0.9]]), [0.01, 0.9], atol=0.004)


def test_the_error_of_a_fit_needs_its_data_and_gives_no_paths(command):
    pd.Series(paths_of()[0]).to_csv("p.csv")
    command("fit p.csv --order 1,0 --to 400 -o m.toml")
    wide = "forecast m.toml p.csv --parameter-uncertainty"
    assert "error of the fit" in command(f"{wide} --to 499").stdout
    for more in ("--from 100", "--ahead 1 -o x.npy"):
        assert "parameter_uncertainty:" in command(f"{wide} {more}", status=2).stderr
    assert not Path("x.npy").exists()


def test_the_names_of_statsmodels():
    series = pd.Series(paths_of()[0], pd.date_range("2020-01-01", periods=500))
    found = carmats.fit(series, **PLAIN)
    assert found.params.index.tolist() == ["sigma", "ar[0]", "level"]
    assert np.allclose(found.conf_int(0.1)[1], found.params + 1.6448536 * found.bse)
    law = normal_forecasts(found, series.to_numpy(), 0, 499, 1)
    assert np.allclose(found.fittedvalues[1:], law.mean())
    assert np.allclose(found.resid, series - found.fittedvalues)
    assert found.aic == pytest.approx(6 - 2 * law.logpdf(series[1:]).sum())
    assert found.bic - found.aic == pytest.approx(3 * np.log(499) - 6)
    assert found.predict().equals(found.fittedvalues)
    later = found.predict(499, 502)
    assert (later.index == pd.date_range(series.index[-1], periods=4)).all()
    assert later.iloc[-1] == pytest.approx(
        normal_forecasts(found, series.to_numpy(), 499, 500, 3).mean()[0]
    )


def test_increments_half_lives_and_the_spectrum(command):
    keys = {"driver": "tss", "alpha": 0.5, "ar": [1.1, 0.1], "ma": [0.3, 1]}
    model = "--driver tss --alpha 0.5 --ar 1.1,0.1 --ma 0.3,1"
    command(f"simulate {model} --dt 0.1 --steps 20000 --seed 1 -o y.csv --driver-output l.npy")
    flags = "--driver tss --order 2,1 --drift 0 --innovations i.csv --spectrum s.csv --json"
    found = json.loads(command(f"fit y.csv {flags}").stdout)
    recovered, true = pd.read_csv("i.csv")["increment"][1:], np.diff(np.load("l.npy")[0])
    assert np.std(recovered - true) < 0.1 * true.std() and abs(np.mean(recovered - true)) < 0.02
    for row, rate in zip(found["half_lives"], (0.1, 1), strict=True):
        assert abs(row["half_life"] - np.log(2) / rate) < 3 * row["standard_error"]
    band = pd.read_csv("s.csv")
    exact = carmats.law(**keys).spectrum(band["frequency"])
    assert np.all(
        np.abs(np.log(band["density"] / exact)) < 1.7 * np.log(band["upper"] / band["density"])
    )
    assert np.all(band["upper"] < 3 * band["lower"])
