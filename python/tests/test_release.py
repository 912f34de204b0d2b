"""What release 0.1.0 wrote, and the programs of its manual, keep working."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import releases
from test_batch_runs import MPIRUN, needs_mpi

import carmats

RELEASE = releases.Release("0.1.0", 1)


@pytest.fixture(autouse=True)
def _release_files(_outside_the_checkout):
    RELEASE.copy_here()


def assert_the_released_summary(folder, rounding=1e-5):
    """Another instruction set rounds the paths in another way."""
    found, released = carmats.load_results(folder), carmats.load_results(RELEASE.files / "finished")
    assert list(found) == list(released) and found["statistic"].equals(released["statistic"])
    for column in ("estimate", "standard_error"):
        assert np.allclose(found[column], released[column], rtol=rounding, atol=rounding / 100)
    assert np.allclose(found["exact"], released["exact"], atol=1e-6, equal_nan=True)
    assert json.loads(Path(folder, "experiment.json").read_text())["random_stream_version"] == 1


@pytest.mark.parametrize("name", ["carma", "driver", "inverse", "plane"])
def test_a_record_repeats_its_paths_and_keeps_its_keys(command, name):
    before, now = releases.repeat_record(command, name)
    assert before.keys() <= now.keys()


def test_tables_keep_every_key_too():
    record = json.loads(Path("records/driver.npy.json").read_text())
    simulation = carmats.Simulation(driver="cts", alpha=1.4, times=[1])
    assert simulation.settings["scheme"] == "table" and record.keys() <= simulation.record.keys()
    assert record["settings"].keys() - {"output"} <= simulation.settings.keys()
    described = json.loads(Path("describe.json").read_text())
    assert described.keys() <= carmats.describe(driver="cts", alpha=1.4).keys()
    now = carmats.describe("records/carma.npy.json")
    for key in ("n", "kappa", "mse", "cumulants", "variance_bias", "jumps_per_path"):
        assert now[key] == pytest.approx(described[key], rel=1e-9)


def test_a_finished_folder_opens_and_draws_nothing_again(command):
    assert "first_passage" in carmats.report("finished").read_text()
    command("run experiment.toml -o finished")
    assert_the_released_summary("finished", rounding=1e-9)
    assert len(list(Path("finished/checkpoints").glob("*.tally"))) == 2


def test_a_half_done_folder_resumes_with_its_own_paths(command):
    command("run experiment.toml -o half")
    assert_the_released_summary("half")
    assert (
        "another experiment"
        in command("run experiment.toml -o half --scheme table", status=2).stderr
    )


@needs_mpi
def test_it_resumes_under_mpi_too(command):
    subprocess.run(
        [*MPIRUN, "-n", "2", command.path, "run", "experiment.toml", "-o", "half"],
        check=True,
        timeout=200,
    )
    assert_the_released_summary("half")


def test_its_shards_merge(command):
    command("merge half other_half -o merged")
    assert_the_released_summary("merged", rounding=1e-9)


def test_the_commands_of_its_manual_run(command):
    releases.run_commands_of_manual(command)
    assert np.load("paths.npy").shape == (1000, 10_001) and Path("results/report.html").exists()


@pytest.mark.parametrize("page", ["readme", "python"])
def test_the_programs_of_its_manual_run(page):
    names = releases.run_python_of_manual(page)
    assert names["paths"].shape == (1000, 10_001)
