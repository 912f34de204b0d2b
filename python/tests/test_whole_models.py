"""A model keeps all of itself, whichever way it is given and changed."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
DAYS = pd.date_range(end="2026-12-31", periods=400)
SHARE = {"driver": "gaussian", "sigma": 0.2}
MARKET = {"spot": 100, "rate": 0.05, "dividend": 0.01}
CALL = {"kind": "call", "strike": 100, "to": 1}


def black(forward, strike, deviation):
    upper = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - deviation)


def written(name, keys):
    Path(name).write_text(json.dumps(keys))
    return name


def prices(command, arguments):
    return pd.read_csv(io.StringIO(command(f"price {arguments} --output -").stdout))


def process(**keys):
    return carmats.simulate(dt=1, steps=len(DAYS) - 1, seed=1, **keys)[0].astype(float)


@pytest.fixture(scope="module")
def log_fit():
    y = process(driver="gaussian", sigma=0.1, ar=[0.2])
    series = pd.Series(80 * np.exp(y - 0.2 * (DAYS.day_of_week >= 5)), DAYS)
    return carmats.fit(series, log=True, driver="gaussian", order=(1, 0), weekdays=["sat", "sun"])


def deviation_of(fit, ahead):
    rate = fit.estimates["ar[0]"]
    return fit.estimates["sigma"] * np.sqrt(-np.expm1(-2 * rate * ahead) / (2 * rate))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("unit", [1, 24])
def test_a_trend_goes_on_from_the_end_of_dated_data(zone, unit):
    series = pd.Series(50 + 0.02 * np.arange(400) + process(driver="gaussian", ar=[0.7]), DAYS)
    series = series.tz_localize(zone)
    time_unit = "hour" if unit == 24 else "day"
    fit = carmats.fit(series, driver="gaussian", order=(1, 0), trend=True, time_unit=time_unit)
    level, ahead = fit.diagnostics["level"][-1], 3 * unit
    left = (series.iloc[-1] - level) * np.exp(-fit.estimates["ar[0]"] * ahead)
    mean = level + fit.estimates["trend"] * ahead + left
    assert 56 < mean < 60
    assert fit.forecast().at(ahead)["mean"].iloc[0] == pytest.approx(mean)
    for model in (fit, fit.model, fit.forecast()):
        assert carmats.price(model, kind="value", to=ahead).estimate[0] == pytest.approx(mean)
    assert carmats.law(fit, values="underlying", time=ahead).mean() == pytest.approx(mean - left)


def test_one_key_leaves_the_rest_of_its_table(command):
    file = written("m.json", SHARE | {"underlying": MARKET, "functionals": [CALL]})
    price = np.exp(-0.05) * black(100 * np.exp(0.04), 100, 0.2)
    more = written("more.json", {"underlying": {"dividend": 0.01}})
    for flags in ("--spot 100", "--rate 0.05", "--strike 100", "--to 1", f"--with {more}"):
        assert prices(command, f"{file} {flags}").estimate[0] == pytest.approx(price), flags
    assert carmats.price(file, underlying={"spot": 100}).estimate[0] == pytest.approx(price)
    no_dividend = carmats.price(file, underlying={"dividend": None}).estimate[0]
    assert no_dividend == pytest.approx(np.exp(-0.05) * black(100 * np.exp(0.05), 100, 0.2))


def test_a_key_takes_the_place_of_those_that_it_excludes():
    file = written("m.json", SHARE | {"underlying": MARKET, "functionals": [CALL]})
    forward = carmats.price(file, forward=104).estimate[0]
    assert forward == pytest.approx(np.exp(-0.05) * black(104, 100, 0.2))
    yearly = carmats.price(file, annual_rate=0.01, time_unit="year").estimate[0]
    assert yearly == pytest.approx(np.exp(-0.01) * black(100, 100, 0.2))
    seasonal = carmats.Model(**SHARE, underlying={"level": 3, "weekdays": range(7)})
    assert carmats.price(seasonal, forward=7, kind="value", to=2).estimate[0] == pytest.approx(7)
    centred = carmats.Model(driver="tss", alpha=0.5, centred=True)
    assert centred.law(drift=1).mean() == pytest.approx(1 + np.sqrt(np.pi))
    matrices = carmats.Model(**SHARE, ar=[3, 2], ma=[3, 1]).law(ar_matrices=[[[2]]])
    assert matrices.var() == pytest.approx(0.2**2 / 4)


def test_the_terms_of_a_price_join_those_of_the_files_contracts():
    asian = {"kind": "asian_put", "strike": 1, "averaging": "fixings", "from": 1}
    flat = {"driver": "gaussian", "sigma": 0, "dt": 1, "steps": 2, "seed": 1}
    flat |= {"underlying": {"level": [[0, 0], [2, 4]]}}
    lone = written("lone.json", flat | {"functionals": [asian]})
    assert carmats.price(lone, strike=5).estimate.tolist() == pytest.approx([5 - 3])
    assert carmats.price(lone, kind="asian_call").estimate.tolist() == pytest.approx([3 - 1])
    assert carmats.price(lone, kind="average").estimate.tolist() == pytest.approx([3])
    book = written("book.json", flat | {"functionals": [asian, {"kind": "value"}]})
    assert carmats.price(book, strike=5).estimate.tolist() == pytest.approx([2, 4])
    assert carmats.price(book, kind="call", strike=1).estimate.tolist() == pytest.approx([3])


def test_sweeps_and_rows_join_key_by_key_too():
    keys = {"driver": "tss", "times": [1], "functionals": [{"kind": "value"}]}
    file = written("m.json", keys | {"sweep": {"alpha": [0.5], "delta": [1, 2]}})
    root = np.sqrt(np.pi)
    assert carmats.price(file, sweep={"alpha": [0.5]}).estimate.tolist() == pytest.approx(
        [root, 2 * root]
    )
    assert carmats.price(file, delta=3).estimate.tolist() == pytest.approx([3 * root])
    rows = carmats.Model(driver="gaussian", times=[1], per_path={"drift": [1, 2], "sigma": [0, 0]})
    assert rows.simulate(per_path={"drift": [3, 4]}).ravel().tolist() == [3, 4]
    assert rows.simulate(drift=5).ravel().tolist() == [5, 5]


def test_a_forecasts_paths_keep_the_logarithm_and_the_weekdays_under_quotes(log_fit):
    quotes = {"forward": [["2026-12-31", "2027-01-31", 80]]}
    paths = log_fit.forecast().simulate(underlying=quotes, dt=1, steps=31, paths=4000, seed=1)
    logs = np.log(paths.astype(float))
    assert paths.mean() == pytest.approx(80, rel=0.01)
    assert logs[:, 31].std() == pytest.approx(deviation_of(log_fit, 31), rel=0.06)
    assert (logs[:, 31] - logs[:, 29]).mean() == pytest.approx(
        log_fit.estimates["sunday"], abs=0.01
    )


def test_a_model_keeps_the_logarithm_of_its_fit(log_fit):
    log_fit.save("m.toml")
    price = black(80, 80, deviation_of(log_fit, 4))
    copied = pickle.loads(pickle.dumps(log_fit.model))
    for model in ("m.toml", carmats.Model("m.toml"), log_fit.model.replace(seed=1), copied):
        assert carmats.price(model, forward=80, strike=80, to=4).estimate[0] == pytest.approx(price)
    again = carmats.Forecast(carmats.Model("m.toml"), pd.Series([60.0, 70.0], DAYS[-2:]))
    assert again.at(1e-9)["mean"].iloc[0] == pytest.approx(70)


@pytest.mark.parametrize("kind", ["carma", "levy"])
def test_a_fitted_driver_keeps_its_mean_when_its_jumps_change(kind):
    y = process(driver="tss", alpha=0.5, delta=0.3, ar=[0.5])
    shape = {"order": (1, 0)} if kind == "carma" else {"process": "levy"}
    fit = carmats.fit(y if kind == "carma" else y.cumsum(), driver="tss", alpha=0.5, **shape)
    mean = fit.estimates["level"] if kind == "carma" else y.sum() + 60 * fit.estimates["mean"]
    terms = {"kind": "value", "to": 60}
    rows = carmats.price(fit, sweep={"delta": [0.1, 1]}, sensitivities=["lambda"], **terms)
    assert rows.estimate.tolist() == pytest.approx([mean, 0, mean, 0], abs=1e-6)
    same = carmats.price(fit, drift=fit.estimates["drift"], **terms)
    assert same.estimate[0] == pytest.approx(mean)


@pytest.mark.parametrize("values", ["process", "underlying"])
@pytest.mark.parametrize("name", ["quotes.csv", "data.csv"])
def test_no_output_replaces_an_input(command, name, values):
    Path("quotes.csv").write_text("start,end,price\n2025-01-01,2025-01-31,60\n")
    Path("data.csv").write_text("date,price\n2024-12-31,1\n2025-01-01,2\n")
    before = Path(name).read_text()
    keys = SHARE | {"ar": [1], "dt": 1, "steps": 3, "values": values, "data_file": "data.csv"}
    file = written("m.json", keys | {"underlying": {"forward_file": "quotes.csv"}})
    assert "replace the input" in command(f"simulate {file} -o {name}", status=2).stderr
    assert "replace the input" in command(f"smooth {file} data.csv -o {name}", status=2).stderr
    for write in (
        lambda: carmats.simulate(file, output=name),
        lambda: carmats.Model(file).simulation().write(name),
    ):
        with pytest.raises(carmats.InputError, match="replace the input"):
            write()
    assert Path(name).read_text() == before


def test_a_fitted_model_travels_with_its_start(command):
    Path("here").mkdir()
    series = pd.Series(50 + process(driver="gaussian", ar=[0.2]), DAYS.rename("date"), name="price")
    series.to_csv("here/prices.csv")
    fit = carmats.fit("here/prices.csv", driver="gaussian", order=(1, 0))
    fit.save("here/model.toml")
    Path("here").rename("there")
    assert "model" in carmats.report("there/model.toml", "fit.html").read_text()
    shutil.copy("there/model.toml", "alone.toml")
    shutil.rmtree("there")
    assert Path("alone.toml").stat().st_size < 2000

    level, rate = fit.estimates["level"], fit.estimates["ar[0]"]
    mean = level + (series.iloc[-1] - level) * np.exp(-rate)
    done = command("price alone.toml --kind value --to 1")
    assert f"{mean:.6g}" in done.stdout and "stationary" not in done.stderr
    run = carmats.run("alone.toml", times=[1], values="underlying", paths=1000, seed=1)
    assert run.exact.tolist() == pytest.approx([mean, deviation_of(fit, 1) ** 2])
    for flag in ("--start stationary", "--start-date 2030-01-01"):
        found = prices(command, f"alone.toml --kind value --to 1 {flag}")
        assert found.estimate[0] == pytest.approx(level)
    assert carmats.law("alone.toml").std() == pytest.approx(deviation_of(fit, np.inf))
    paths = carmats.simulate("alone.toml", times=[0], paths=4000, seed=1)
    assert paths.std() == pytest.approx(deviation_of(fit, np.inf), rel=0.06)


@pytest.mark.parametrize("change", [{"level": 4.0}, {"weekdays": [0.1] * 7}, {"trend": 0.01}])
def test_another_level_leaves_the_last_price_as_it_was_seen(log_fit, change):
    series = pd.Series(np.exp(log_fit.diagnostics["values"]), DAYS.rename("date"), name="price")
    series.to_csv("prices.csv")
    keys = {"underlying": change, "values": "underlying", "times": [0, 3], "paths": 1000}
    alone = carmats.run(log_fit, **keys, statistics=["mean"]).exact
    assert alone[0] == pytest.approx(series.iloc[-1])
    again = carmats.run(log_fit, **keys, statistics=["mean"], data_file="prices.csv").exact
    assert alone[1] == pytest.approx(again[1])


def drawn_market(random):
    rate = {"rate": round(random.uniform(0, 0.002), 5)}
    return rate | random.choice(
        [
            {"spot": 50, "dividend": 0.001},
            {"forward": [[0, 48], [9, 55]], "exponential": True},
            {"forward": [["2026-12-31", "2027-01-31", 52]], "weekdays": [0, 0, 0, 0, 0, -1, -2]},
            {"level": 3.9, "exponential": True, "seasons": [[7, 0.1, 0]], "trend": 0.01},
        ]
    )


def drawn_experiment(random):
    drivers = [
        {"driver": "gaussian", "sigma": 0.1},
        {"driver": "cts", "alpha": 0.7, "delta": 0.02, "lambda_plus": 9, "lambda_minus": 6},
        {"driver": "tss", "alpha": 0.4, "delta": 0.05, "lambda": 8, "centred": True},
    ]
    processes = [{}, {"ar": [0.3], "initial_state": [0.1]}, {"ar": [1.1, 0.2], "ma": [0.5, 1]}]
    clocks = [{}, {}, {"volatility": {"seasons": [[7, 0.3, 0.1]]}}]
    keys = random.choice(drivers) | random.choice(processes) | random.choice(clocks)
    keys |= {"start_date": "2026-12-31", "constants": {"low": 50, "high": 60}}
    return keys | drawn_job(random) | {"underlying": drawn_market(random)}


def drawn_job(random):
    contract = random.choice(
        [
            {"kind": "asian_call", "strike": 50, "averaging": "fixings", "from": 1},
            {"kind": "put", "strike": 55, "barrier": 70, "direction": "up", "knock": "out"},
        ]
    )
    run = {"dt": 1, "steps": 5, "paths": 256, "seed": int(random.integers(1000)), "threads": 1}
    return run | {"functionals": [contract]}


def split(keys, random):
    """Two sets of keys that make up these, at any depth."""
    first, second = {}, {}
    for name, value in keys.items():
        if isinstance(value, dict):
            parts = zip((first, second), split(value, random), strict=True)
            for side, part in parts:
                side |= {name: part} if part else {}
        else:
            (first if random.random() < 0.5 else second)[name] = value
    return first, second


def as_flags(keys):
    def text(value):
        return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))

    flags = {f"--{name.replace('_', '-')}": value for name, value in keys.items()}
    return " ".join(
        flag if value is True else f"{flag}={text(value)}" for flag, value in flags.items()
    )


def from_record(folder):
    return json.loads(Path(folder, "experiment.json").read_text())["experiment"]


@pytest.mark.parametrize("seed", range(12))
def test_every_route_gives_one_price(command, seed):
    random = np.random.default_rng(seed)
    keys = drawn_experiment(random)
    contracts = {"functionals": keys.pop("functionals")}
    first, second = split(keys, random)
    whole, part = written("whole.json", keys | contracts), written("part.json", first | contracts)
    carmats.run(whole, "folder", statistics=[])
    found = {
        "flags": prices(command, f"{part} {as_flags(second)}"),
        "with": prices(command, f"{part} --with {written('more.json', second)}"),
        "arguments": carmats.price(part, **second),
        "Model": carmats.price(carmats.Model(**keys).replace(**second), **contracts),
        "Model of a file": carmats.price(carmats.Model(whole), **contracts),
        "record": carmats.price(**from_record("folder")),
    }
    own = [{name: value} for name, value in (keys | contracts["functionals"][0]).items()]
    for table in ("underlying", "constants"):
        own += [{table: {name: value}} for name, value in keys[table].items()]
    found |= {str(again): carmats.price(whole, **again) for again in random.choice(own, 5, False)}
    price = carmats.price(whole).estimate[0]
    for route, rows in found.items():
        assert rows.estimate.tolist() == pytest.approx([price], rel=1e-12), route

    # The paths of a record are those of its keys.
    paths = carmats.Model(whole, values="underlying").simulate(output="paths.npy")
    assert np.array_equal(carmats.simulate("paths.npy.json", output="again.npy"), paths)


FITS = [
    {"driver": "gaussian", "order": (2, 1), "log": True, "trend": True},
    {"driver": "gaussian", "order": (1, 0), "noise": True, "seasons": [30]},
    {"driver": "cts", "alpha": 0.7, "order": (1, 0), "log": True, "weekdays": ["sun"]},
    {"driver": "gaussian", "process": "levy", "log": True, "volatility": True},
    {"driver": "gaussian", "order": (1, 0), "log": True, "volatility_seasons": [7]},
]


@pytest.mark.parametrize("seed", range(len(FITS)))
def test_every_route_from_a_fit_gives_one_price(command, seed):
    random = np.random.default_rng(seed)
    y = process(driver="cts", alpha=0.7, delta=0.05, lambda_=12, ar=[1.1, 0.2], ma=[0.5, 1])
    pd.Series(50 * np.exp(y), DAYS.rename("date"), name="price").to_csv("prices.csv")
    fit = carmats.fit("prices.csv", **FITS[seed])
    fit.save("model.toml")
    markets = [{"rate": 0.001}, {"forward": 52}, {"forward": [["2026-12-31", "2027-01-31", 52]]}]
    for index, market in enumerate(markets):
        job = drawn_job(random) | {"underlying": market}
        more = written("job.json", job)
        command(f"run model.toml --with {more} -o folder{index}")
        found = {
            "file": prices(command, f"model.toml --with {more}"),
            "data": prices(command, f"model.toml --with {more} --data-file prices.csv"),
            "Model": carmats.price(fit.model, **job),
            "Model of a file": carmats.price(carmats.Model("model.toml"), **job),
            "Forecast": carmats.price(fit.forecast(), **job),
            "Forecast of a file": carmats.price(
                carmats.Forecast("model.toml", "prices.csv"), **job
            ),
            "record": carmats.price(**from_record(f"folder{index}")),
        }
        price = carmats.price(fit, **job).estimate[0]
        for route, rows in found.items():
            assert rows.estimate.tolist() == pytest.approx([price], rel=1e-6), route
