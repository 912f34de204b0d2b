"""Dates, zones and units, from a fit to a price."""

import datetime
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carmats

GAUSSIAN = {"driver": "gaussian", "order": (1, 0)}
RUN = "run weekly_model.toml --data-file weekly.csv -o -"
LEVEL, SATURDAY = 50.105627795644835, -15.280187611051332


@pytest.fixture(autouse=True)
def _inputs(cases):
    cases("calendar")


def summary(done):
    return pd.read_csv(io.StringIO(done.stdout))


def test_dates_count_from_the_end_of_the_data(command):
    row = summary(command(f"{RUN} --with dated_times.toml")).iloc[0]
    assert (row["t"], row["date"]) == (13, "2024-01-13")
    assert row["exact"] == pytest.approx(LEVEL + SATURDAY, abs=2e-3)

    future = carmats.Forecast("weekly_model.toml", "weekly.csv")
    dates = [datetime.date(2024, 1, 5), datetime.date(2024, 1, 13)]
    table = carmats.run(future, times=dates, paths=100, functionals=[{"kind": "value"}])
    assert table["exact"].iloc[-1] == pytest.approx(row["exact"])
    by_date = future.simulate(times=dates, seed=1)
    assert np.array_equal(by_date, future.simulate(times=[5, 13], seed=1))
    assert future.at("2024-01-13").equals(future.at(13))
    told = json.loads(
        command("forecast weekly_model.toml weekly.csv --ahead 2024-01-13 --json").stdout
    )
    assert told["ahead"] == [13] and told["mean"] == pytest.approx([row["exact"]])


def test_a_curve_is_read_at_its_dates(command):
    assert summary(command(f"{RUN} --with dated_curve.toml"))["exact"][0] == pytest.approx(60)


def test_every_time_of_a_contract_takes_a_date(command):
    template = """driver = "gaussian"\nsigma = 0.01\nstart_date = 2022-05-01\nhorizon = {}\ndt = 1
        paths = 2000\nseed = 1\n[statistics]\ntimes = [{}]\n[underlying]\nspot = 100
        annual_rate = 0.05\n[[functionals]]\nkind = "strip_call"\nstrike = 100
        from = {}\nto = {}\npayment_time = {}\n"""
    Path("a.toml").write_text(
        template.format("2022-07-01", "2022-05-11", "2022-06-01", '"2022-06-30"', "2022-07-05")
    )
    Path("b.toml").write_text(template.format(61, 10, 31, 60, 65))
    assert command("run a.toml -o -").stdout == command("run b.toml -o -").stdout
    assert "2022-05-01" in command("run a.toml --horizon 2022-04-01", status=2).stderr


def test_a_file_of_paths_shows_the_dates(command):
    flags = "simulate --driver gaussian --ar 1 --start-date 2024-02-28 --dt 1 --steps 2 -o -"
    assert summary(command(flags))["date"].tolist() == ["2024-02-28", "2024-02-29", "2024-03-01"]


def test_without_a_calendar_a_curve_is_aligned_with_the_dates_of_the_grid():
    table = carmats.run(
        driver="gaussian",
        ar=[1],
        times=["2024-01-01", "2024-02-01"],
        paths=100,
        statistics={"moments": []},
        underlying={"forward_file": "curve.csv"},
        functionals=[{"kind": "value", "to": 0}, {"kind": "value", "name": "later"}],
    )
    assert table["exact"].tolist() == pytest.approx([60, 80])


def test_weekdays_beside_a_forward_are_reported(command):
    done = command(f"{RUN} --with flat_forward.toml")
    assert "weekdays has no effect" in done.stderr


def test_rows_say_whether_they_are_of_the_price(command):
    done = command(f"{RUN} --with value_at_risk.toml")
    assert summary(done)["values"].tolist() == ["process", "process", "underlying"]
    assert "values" in done.stderr
    prices = summary(command(f"{RUN} --with value_at_risk.toml --values underlying"))
    assert prices["exact"].tolist() == pytest.approx([50.10, 46.84, 50.10], abs=0.01)
    assert (np.abs(prices["estimate"] - prices["exact"]) < 4 * prices["standard_error"]).all()


def test_the_law_and_the_paths_of_a_price_are_lognormal():
    from scipy import stats

    keys = {"driver": "gaussian", "sigma": 0.3, "underlying": {"spot": 80, "rate": 0.02}}
    law = carmats.law(time=2, values="underlying", **keys)
    exact = stats.lognorm(0.3 * np.sqrt(2), scale=80 * np.exp(2 * (0.02 - 0.045)))
    points = np.array([20, 80, 200])
    for method in ("pdf", "cdf", "sf"):
        assert getattr(law, method)(points) == pytest.approx(getattr(exact, method)(points), 1e-5)
    assert law.ppf(0.01) == pytest.approx(exact.ppf(0.01), 1e-6)
    assert law.stats("mvsk") == pytest.approx(exact.stats("mvsk"), 1e-4)
    assert stats.kstest(law.rvs(20_000, random_state=1), exact.cdf).pvalue > 1e-3

    keys |= {"times": [2], "paths": 500, "seed": 1, "values": "underlying"}
    experiment = carmats.Experiment(statistics={"keep_samples": True}, **keys)
    experiment.run()
    assert experiment.samples[0] == pytest.approx(np.asarray(carmats.levy(**keys)), 1e-6)


def test_a_yearly_rate_in_days_is_doubted():
    keys = {"driver": "gaussian", "sigma": 0.01, "start_date": "2024-01-01", "times": [365]}
    keys |= {"paths": 100, "statistics": {"moments": []}, "functionals": [{"kind": "value"}]}
    with pytest.warns(carmats.ModelWarning, match="annual_rate"):
        carmats.run(underlying={"spot": 1, "rate": 0.03}, **keys)
    table = carmats.run(underlying={"spot": 1, "annual_rate": 0.03}, **keys)
    assert table["exact"][0] == pytest.approx(np.exp(0.03))


def test_weekdays_follow_the_local_time(command):
    done = command("fit weekly_offset.csv --driver gaussian --order 1,0 --weekdays sat,sun --json")
    assert json.loads(done.stdout)["estimates"]["sunday"] == pytest.approx(-15.03, abs=0.02)
    assert "UTC" not in done.stderr


@pytest.mark.parametrize("name", ["spring_clock.csv", "autumn_clock.csv"])
def test_a_change_of_the_clocks_leaves_hours_even(name, command):
    flags = f"fit {name} --driver gaussian --order 1,0 --json --diagnostics"
    found = json.loads(command(f"{flags} --time-zone Europe/Berlin --time-unit hour").stdout)
    assert np.diff(found["diagnostics"]["times"]) == pytest.approx(1, abs=1e-6)
    assert "time_zone" in command(flags, status=0 if "spring" in name else 2).stderr


def test_rows_may_repeat_a_time():
    found = carmats.fit("autumn_clock.csv", clock="rows", **GAUSSIAN)
    plain = carmats.fit(pd.read_csv("autumn_clock.csv", sep=";", decimal=",")["Preis"], **GAUSSIAN)
    assert found.estimates["ar"] == pytest.approx(plain.estimates["ar"])


def test_the_record_of_a_forecast_repeats_it(command):
    command("forecast weekly_model.toml weekly.csv --ahead 1,13 --paths 50 --output p.npy")
    command("simulate p.npy.json --output q.npy")
    assert np.array_equal(np.load("p.npy"), np.load("q.npy")) and np.load("p.npy").min() > 20


def test_monthly_data_are_forecast_a_month_ahead():
    values = carmats.simulate(driver="gaussian", ar=[0.5], dt=1, steps=119, seed=1)[0]
    series = pd.Series(values, pd.date_range("2015-01-01", periods=120, freq="MS"))
    table = carmats.forecast(carmats.fit(series, **GAUSSIAN), series)
    assert table["time"].tolist() == [pd.Timestamp("2025-01-01")]


def test_a_warning_of_the_fit_reaches_forecasts_and_prices(command):
    values = np.cumsum(np.cumsum(np.random.default_rng(1).normal(size=300)))
    np.savetxt("walk.csv", values)
    fitted = command("fit walk.csv --driver gaussian --order 1,0 -o walk.toml --json")
    codes = set(json.loads(fitted.stdout)["warning_codes"])
    assert codes <= set(
        json.loads(command("forecast walk.toml walk.csv --json").stdout)["warning_codes"]
    )
    assert (
        codes
        and "warning" in command("run walk.toml --data-file walk.csv --times 1 --paths 100").stderr
    )
