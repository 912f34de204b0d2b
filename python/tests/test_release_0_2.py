"""What release 0.2.0 wrote, and the programs of its manual, keep working."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from test_batch_runs import MPIRUN, needs_mpi

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")
RELEASE = Path(__file__).parents[2] / "tests/data/release-0.2.0"
R_LIBRARY = Path(__file__).parents[2] / "build/r/carmats.Rcheck"
CAPS = "run model.toml --with caps.toml --data-file prices.csv -o"


@pytest.fixture(autouse=True)
def _release_files(_outside_the_checkout):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    Path("examples").symlink_to("manual")


def assert_the_released_summary(folder, released="finished", errors=0.01):
    """Within so many standard errors, as another instruction set rounds the paths otherwise."""
    found, released = carmats.load_results(folder), carmats.load_results(RELEASE / released)
    assert set(released) <= set(found) and found["statistic"].equals(released["statistic"])
    for column in ("estimate", "standard_error"):
        gaps = (found[column] - released[column]).abs()
        assert (gaps <= errors * released["standard_error"]).all(), column
    assert np.allclose(found["exact"], released["exact"], atol=1e-6, equal_nan=True)
    assert found["variance_saved"].isna().equals(released["variance_saved"].isna())
    assert json.loads(Path(folder, "experiment.json").read_text())["random_stream_version"] == 2


@pytest.mark.parametrize("name", ["series", "table", "uneven", "driver", "poisson", "forecast"])
def test_a_record_repeats_its_paths_and_keeps_its_keys(command, name):
    command(f"simulate records/{name}.npy.json -o again.npy")
    assert np.allclose(np.load("again.npy"), np.load(f"records/{name}.npy"), rtol=1e-5, atol=1e-5)
    before, now = (
        json.loads(Path(f"{stem}.npy.json").read_text()) for stem in (f"records/{name}", "again")
    )
    for key in before["settings"].keys() - {"output"}:
        assert now["settings"][key] == before["settings"][key]


def test_its_model_gives_its_forecast_and_its_paths(command):
    released = json.loads(Path("forecast.json").read_text())
    found = json.loads(command("forecast model.toml prices.csv --ahead 1,5,6 --json").stdout)
    assert found["time"] == released["time"] and released.keys() <= found.keys()
    for key in released.keys() - {"time", "warnings"}:
        assert np.allclose(found[key], released[key], rtol=1e-6), key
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
    assert_the_released_summary("finished", errors=1e-9)
    assert len(list(Path("finished/checkpoints").glob("*.tally"))) == 2


def test_a_half_done_folder_resumes_with_its_own_paths_controls_and_moves(command):
    command("run experiment.toml -o half")
    assert_the_released_summary("half")
    assert "another" in command("run experiment.toml -o half --n 50", status=2).stderr


def test_so_does_one_that_starts_from_data(command):
    command(f"{CAPS} half_caps")
    assert_the_released_summary("half_caps", "caps")


@needs_mpi
def test_it_resumes_under_mpi_too(command):
    arguments = [*MPIRUN, "-n", "2", command.path, "run", "experiment.toml", "-o", "half"]
    subprocess.run(arguments, check=True, timeout=200)
    assert_the_released_summary("half")


def test_its_shards_merge(command):
    command("merge half other_half -o merged")
    assert_the_released_summary("merged", errors=1e-9)


def test_the_commands_of_its_manual_run(command):
    for line in Path("manual/commands.txt").read_text().splitlines():
        command(line.removeprefix("carmats"))
    assert np.load("paths.npy").shape == (1000, 31) and Path("shards/summary.csv").exists()


@pytest.mark.parametrize("page", ["readme", "python"])
def test_the_programs_of_its_manual_run(page):
    names = {}
    exec(Path(f"manual/{page}.txt").read_text(), names)
    assert isinstance(names["model"], carmats.Model)


@pytest.mark.skipif(not R_LIBRARY.exists(), reason="scripts/check_r has not run")
def test_the_r_of_its_manual_runs(command):
    more = {"R_LIBS": str(R_LIBRARY), "CARMATS_COMMAND": command.path}
    done = subprocess.run(["Rscript", "manual/r.txt"], env=os.environ | more, capture_output=True)
    assert done.returncode == 0 and b"asian_call" in done.stdout, done.stderr
