"""What release 0.2.0 wrote, and the programs of its manual, keep working."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import releases
from test_batch_runs import MPIRUN, needs_mpi

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
RELEASE = releases.Release("0.2.0", 2)
CAPS = "run model.toml --with caps.toml --data-file prices.csv -o"


@pytest.fixture(autouse=True)
def _release_files(_outside_the_checkout):
    RELEASE.copy_here()


@pytest.mark.parametrize("name", ["series", "table", "uneven", "driver", "poisson", "forecast"])
def test_a_record_repeats_its_paths_and_keeps_its_keys(command, name):
    releases.repeat_record(command, name)


def test_its_model_gives_its_forecast_and_its_paths(command):
    releases.repeat_forecast(command, "model.toml prices.csv --ahead 1,5,6")
    command("forecast model.toml prices.csv --horizon 7 --steps 7 --seed 7 --paths 6 -o p.npy")
    assert np.allclose(np.load("p.npy"), np.load("records/forecast.npy"), rtol=1e-5)
    record = json.loads(Path("records/forecast.npy.json").read_text())
    assert record.keys() <= json.loads(Path("p.npy.json").read_text()).keys()


def test_a_fit_keeps_its_keys(command):
    flags = "--log --order 1,0 --symmetric --weekdays sat,sun --json"
    found = json.loads(command(f"fit prices.csv {flags}").stdout)
    released = json.loads(Path("fit.json").read_text())
    assert released.keys() <= found.keys()
    assert released["estimates"].keys() <= found["estimates"].keys()
    assert found["gaussian_log_likelihood"] == pytest.approx(released["gaussian_log_likelihood"])


def test_a_finished_folder_opens_and_draws_nothing_again(command):
    assert "asian_call" in carmats.report("finished").read_text()
    command("run experiment.toml -o finished")
    RELEASE.assert_its_summary("finished", errors=1e-9)
    assert len(list(Path("finished/checkpoints").glob("*.tally"))) == 2


def test_a_half_done_folder_resumes_with_its_own_paths_controls_and_moves(command):
    command("run experiment.toml -o half")
    RELEASE.assert_its_summary("half")
    assert "another" in command("run experiment.toml -o half --n 50", status=2).stderr


def test_so_does_one_that_starts_from_data(command):
    command(f"{CAPS} half_caps")
    RELEASE.assert_its_summary("half_caps", "caps")


@needs_mpi
def test_it_resumes_under_mpi_too(command):
    arguments = [*MPIRUN, "-n", "2", command.path, "run", "experiment.toml", "-o", "half"]
    subprocess.run(arguments, check=True, timeout=200)
    RELEASE.assert_its_summary("half")


def test_its_shards_merge(command):
    command("merge half other_half -o merged")
    RELEASE.assert_its_summary("merged", errors=1e-9)


def test_the_commands_of_its_manual_run(command):
    releases.run_commands_of_manual(command)
    assert np.load("paths.npy").shape == (1000, 31) and Path("shards/summary.csv").exists()


@pytest.mark.parametrize("page", ["readme", "python"])
def test_the_programs_of_its_manual_run(page):
    names = releases.run_python_of_manual(page)
    assert isinstance(names["model"], carmats.Model)


@releases.needs_r
def test_the_r_of_its_manual_runs(command):
    releases.run_r_of_manual(command)
