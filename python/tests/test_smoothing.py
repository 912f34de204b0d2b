import json

import celerite2
import numpy as np
import pandas as pd
import pytest

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
SPIKES = {"driver": "tss", "alpha": 0.5, "delta": 0.3, "ar": [1.1, 0.1], "ma": [0.3, 1]}


def test_gaussian_means_and_paths_are_those_of_celerite():
    generator = np.random.default_rng(1)
    times = np.cumsum(generator.exponential(size=200))
    errors = generator.uniform(0.05, 0.3, 200)
    # 1 / (z^2 + 0.4 z + 4) is a damped oscillator.
    kernel = celerite2.terms.SHOTerm(sigma=np.sqrt(1 / 3.2), w0=2, Q=5)
    peer = celerite2.GaussianProcess(kernel, t=times, yerr=errors, mean=3)
    values = 3 + peer.dot_tril(generator.normal(size=200))
    wanted = np.sort([-3, *times[50:53], *np.linspace(80, 85, 11), times[-1] + 1])
    model = carmats.Model(
        driver="gaussian", ar=[0.4, 4], underlying={"level": 3}, values="underlying"
    )
    smoother = carmats.Smoother(model, values, times, errors, at=wanted)
    table, known = smoother.table([0.975]), peer.condition(values, t=wanted)
    assert np.allclose(table["mean"], known.mean, atol=1e-8)
    assert np.allclose(table["standard_deviation"] ** 2, known.variance, atol=1e-8)
    assert np.allclose(table[0.975], known.mean + 1.959964 * np.sqrt(known.variance), atol=1e-6)
    paths = smoother.simulate(paths=20_000, seed=1)
    deviations = np.sqrt(known.variance)
    assert np.all(np.abs(paths.mean(axis=0) - known.mean) < 0.035 * deviations)
    assert np.all(
        np.abs(np.cov(paths.T) - known.covariance) < 0.05 * np.outer(deviations, deviations)
    )
    assert np.array_equal(smoother.simulate(paths=2, first_path=5, seed=1), paths[5:7])


def test_intervals_with_jumps_hold_the_hidden_values():
    series = carmats.simulate(**SPIKES, dt=1, steps=59_999, seed=1, precision="double")[0]
    hidden = np.isin(np.arange(series.size) % 10, [3, 4, 5])
    levels = np.array([0.01, 0.2, 0.5, 0.8, 0.99])
    table = carmats.smooth(
        carmats.Model(**SPIKES), np.where(hidden, np.nan, series), quantiles=levels
    )
    assert np.allclose(table["mean"][~hidden], series[~hidden])
    assert (table["standard_deviation"][~hidden] == 0).all()
    for place in (3, 4, 5):
        below = (series[place::10, None] < table[levels][place::10]).mean()
        assert np.all(np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 6000))


def test_paths_with_jumps_pass_through_the_data_and_follow_the_table():
    series = np.exp(0.2 * carmats.simulate(**SPIKES, dt=1, steps=39, seed=1)[0].astype(float))
    keys = SPIKES | {"ma": [0.06, 0.2], "underlying": {"exponential": True}, "values": "underlying"}
    smoother = carmats.Smoother(carmats.Model(**keys), series, at=[20, 20.25, 20.5, 43])
    table, paths = (
        smoother.table([0.02, 0.5, 0.98]),
        smoother.simulate(paths=20_000, seed=1, tolerance=1e-4),
    )
    assert np.allclose(paths[:, 0], series[19])
    for column in (1, 2, 3):
        row, drawn = table.iloc[column], paths[:, column]
        assert abs(drawn.mean() - row["mean"]) < 4 * drawn.std() / np.sqrt(drawn.size)
        assert drawn.std() == pytest.approx(row["standard_deviation"], rel=0.1)
        for level in (0.02, 0.5, 0.98):
            assert abs(np.mean(drawn < row[level]) - level) < 0.03 * np.sqrt(level * (1 - level))
    ahead = carmats.forecast(carmats.Model(**keys), series, ahead=3, quantiles=[0.02, 0.5, 0.98])
    assert np.allclose(table.iloc[3], ahead[table.columns].iloc[0], rtol=2e-3)


def test_a_brownian_bridge():
    model = carmats.Model(driver="gaussian", sigma=2, drift=5, process="levy")
    table = carmats.smooth(model, [1, 3, 11], [0, 1, 5], at=[2, 6])
    assert np.allclose(table[["mean", "standard_deviation"]], [[5, np.sqrt(3)], [16, 2]])
    with pytest.raises(carmats.InputError, match=r"^times:"):
        carmats.smooth(model, [1, 3, 11], [0, 1, 5], at=-1)


def test_blank_hours_are_filled_across_a_change_of_the_clocks(command):
    hours = pd.date_range("2024-03-10", periods=900, freq="h", tz="Europe/Berlin")
    noise = carmats.simulate(driver="gaussian", sigma=0.1, ar=[0.3], dt=1, steps=899, seed=1)[0]
    truth = pd.Series(50 + 9 * np.cos(np.pi * hours.hour / 12) + noise, hours, name="price")
    blank = np.arange(900) % 50 > 45
    truth.mask(blank).tz_localize(None).to_csv("p.csv")
    command(
        "fit p.csv --driver gaussian --order 1,0 --seasons 1 --time-zone Europe/Berlin -o m.toml"
    )
    command("smooth m.toml p.csv -o filled.csv")
    filled = pd.read_csv("filled.csv")
    assert (pd.to_datetime(filled["time"], utc=True) == hours).all()
    assert np.allclose(filled["mean"], truth, atol=0.5)
    assert (carmats.smooth("m.toml", "p.csv", dt=pd.Timedelta(hours=1)).index == hours[:896]).all()
    one = json.loads(command("smooth m.toml p.csv --times 2024-04-05T23:00 --json").stdout)
    assert one["mean"][0] == pytest.approx(filled["mean"][hours == "2024-04-05 23:00"].item())
    command("smooth m.toml p.csv --paths 3 --seed 1 -o paths.npy")
    assert np.allclose(np.load("paths.npy")[:, ~blank], truth[~blank])
    assert "paths:" in command("smooth m.toml p.csv --seed 1", status=2).stderr
    assert "replace the input" in command("smooth m.toml p.csv -o p.csv", status=2).stderr
