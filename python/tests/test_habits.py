"""What Python's users expect without reading the manual."""

import datetime
import inspect
import io
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest

import carmats
import carmats.plot

OU = {"driver": "tss", "alpha": 0.5, "ar": [1]}


def times_of(times):
    return carmats.Simulation(**OU, times=times).times.tolist()


def test_a_data_frame_gives_its_values():
    assert times_of(pandas.read_csv(io.StringIO("1\n2\n5\n"), header=None)) == [1, 2, 5]
    with pytest.raises(carmats.InputError, match="lost first row"):
        times_of(pandas.read_csv(io.StringIO("1\n2\n5\n")))
    with pytest.raises(carmats.InputError, match="2 columns"):
        times_of(pandas.DataFrame({"a": [1], "b": [2]}))


DATES = pandas.to_datetime(["2024-02-28 00:00", "2024-02-28 12:00", "2024-03-01 00:00"])


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        DATES.to_numpy().astype("datetime64[ns]"),
        DATES.tz_localize("UTC").tz_convert(datetime.timezone(datetime.timedelta(hours=5))),
        pandas.Series(DATES),
        pandas.DataFrame({"day": DATES}),
        list(DATES.to_pydatetime()),
        DATES - DATES[0],
        (DATES - DATES[0]).to_numpy(),
    ],
)
def test_dates_are_elapsed_days(dates):
    assert times_of(dates) == [0, 0.5, 2]


def test_dates_that_cannot_be_days_are_refused():
    for times in ([DATES[0], pandas.NaT], [DATES[0], 3], np.array([1, 2], "timedelta64[M]")):
        with pytest.raises(carmats.InputError, match="times"):
            times_of(times)
    table = carmats.run(**OU, times=DATES, paths=100, statistics={"times": DATES[1:]})
    assert sorted(set(table["t"])) == [0.5, 2]


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.SeedSequence])
def test_numpy_seeds(kind):
    first, again, other = (carmats.simulate(**OU, times=[1], seed=kind(s)) for s in (1, 1, 2))
    assert first == again != other


def test_a_sweep_survives_a_key_and_a_pickle():
    experiment = carmats.Experiment(**OU, times=[1], paths=10, sweep={"alpha": [0.3, 0.5, 0.8]})
    assert "3 cells" in repr(experiment)
    assert "3 cells" in repr(pickle.loads(pickle.dumps(experiment)))
    settings = carmats.Simulation(**OU, times=[1], paths=10).settings
    assert "2 cells" in repr(carmats.Experiment(**settings, sweep={"alpha": [0.3, 0.8]}))


def test_a_model_serves_as_a_file_and_shows_its_keys():
    model = carmats.Model(**OU, times=[1], paths=2000, seed=1)
    assert (model.alpha, model.lambda_, model.beta) == (0.5, 1, None)
    assert not hasattr(model, "alhpa")
    assert carmats.run(model, "out")["exact"][0] == pytest.approx(np.sqrt(np.pi))
    assert (carmats.simulate(model) == model.simulate()).all()
    with pytest.raises(carmats.InputError, match="file: a dict"):
        carmats.run(OU, "out")


def test_an_experiment_file_gives_its_model():
    Path("e.toml").write_text("driver='tss'\nar=[1]\ntimes=[1]\n[sweep]\nalpha=[0.3,0.5]\n")
    with pytest.warns(UserWarning, match="first cell"):
        assert carmats.Model("e.toml").alpha == 0.3
    assert carmats.Model("e.toml", alpha=0.5).alpha == 0.5


def test_intervals_of_an_array():
    law = carmats.law(**OU)
    lower, upper = law.interval([0.5, 0.9])
    assert law.cdf(upper) - law.cdf(lower) == pytest.approx([0.5, 0.9])


def test_home_paths_and_iterators(tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home/t.txt").write_text("1\n2\n")
    assert carmats.simulate(**OU, times_file="~/t.txt", output="~/x.npy").shape == (1, 2)
    experiment = carmats.Experiment(**OU, times=[1], paths=4000, seed=1)
    for index in range(2):
        experiment.run_shard(f"~/{index}", index, 2)
    assert carmats.merge((f"~/{i}" for i in range(2)), "~/all").equals(experiment.run("~/one"))
    assert carmats.report("~/all") == tmp_path / "home/all/report.html"
    assert not Path("~").exists()


def test_a_functional_must_give_one_number():
    with pytest.raises(carmats.InputError, match=r"custom: 'path' returned .* \(2,\)"):
        carmats.run(**OU, output="out", times=[1, 2], paths=10, custom={"path": lambda t, y: y})


def test_paths_in_place_become_an_array():
    simulation = carmats.Simulation(**OU, times=[1, 2], paths=3, backend="cpu")
    assert np.array_equal(np.asarray(simulation.generate_on_device()), simulation.generate())


def test_names_come_back_as_given_and_reach_the_report():
    names = ["=1+1", "'=1+1", "-down", "'plain", "histogram"]
    functionals = [{"kind": "call", "strike": 1.5, "name": name} for name in names]
    table = carmats.run(**OU, output="out", times=[1], paths=2000, seed=1, functionals=functionals)
    assert table["statistic"].tolist()[-5:] == names
    page = carmats.report("out").read_text()
    assert '<td class="text">histogram</td><td>1.5</td>' in page
    assert '<th class="text">statistic</th><th>strike or barrier</th>' in page
    assert '>functionals[0].kind</td><td class="text">call<' in page


def public_functions():
    for module in (carmats, carmats.plot):
        for name, item in vars(module).items():
            if name.startswith("_") or not getattr(item, "__module__", "").startswith("carmats"):
                continue
            if inspect.isfunction(item):
                yield item
            elif inspect.isclass(item) and not issubclass(item, Exception):
                members = (getattr(item, name) for name in vars(item) if not name.startswith("_"))
                for member in members:
                    yield getattr(member, "fget", None) or getattr(member, "func", member)


def test_every_public_member_explains_its_parameters():
    functions = list(public_functions())
    assert len(functions) > 50
    for function in functions:
        text = inspect.getdoc(function)
        assert text, function
        for name, parameter in inspect.signature(function).parameters.items():
            entry = f"\n**{name}\n" if parameter.kind is parameter.VAR_KEYWORD else f"\n{name} : "
            assert name == "self" or entry in text, (function, name)


def test_signatures_name_every_key(checkout):
    assert {"alpha", "lambda_", "dt"} <= set(inspect.signature(carmats.Model).parameters)
    assert {"alpha", "sweep", "custom"} <= set(inspect.signature(carmats.run).parameters)
    written = runpy.run_path(str(checkout / "scripts/write_key_types.py"))["source"]()
    assert written == (checkout / "python/carmats/_key_types.py").read_text()


def test_mypy_catches_a_typo(checkout, monkeypatch):
    Path("use.py").write_text(
        "import carmats\n"
        "carmats.run(driver='tss', alpha=0.5, ar=[3, 2], times=range(3), sweep={'p': [1, 2]})\n"
        "carmats.Model(alhpa=0.5)\n"
        "carmats.simulate(alpha='half')\n"
    )
    monkeypatch.setenv("MYPYPATH", str(checkout / "python"))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "use.py"]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    assert [line.split(":")[1] for line in lines if ": error:" in line] == ["3", "4"]
