"""What release 0.1.0 wrote, and the programs of its manual, keep working."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from test_batch_runs import MPIRUN, needs_mpi

import carmats

RELEASE = Path(__file__).parents[2] / "tests/data/release-0.1.0"


@pytest.fixture(autouse=True)
def _release_files(_outside_the_checkout):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    Path("examples").symlink_to("manual")


def assert_the_released_summary(folder, rounding=1e-5):
    """Another instruction set rounds the paths in another way."""
    found, released = carmats.load_results(folder), carmats.load_results(RELEASE / "finished")
    assert list(found) == list(released) and found["statistic"].equals(released["statistic"])
    for column in ("estimate", "standard_error"):
        assert np.allclose(found[column], released[column], rtol=rounding, atol=rounding / 100)
    assert np.allclose(found["exact"], released["exact"], atol=1e-6, equal_nan=True)
    assert json.loads(Path(folder, "experiment.json").read_text())["random_stream_version"] == 1


@pytest.mark.parametrize("name", ["carma", "driver", "inverse", "plane"])
def test_a_record_repeats_its_paths_and_keeps_its_keys(command, name):
    command(f"simulate records/{name}.npy.json -o again.npy")
    assert np.allclose(np.load("again.npy"), np.load(f"records/{name}.npy"), rtol=1e-5, atol=1e-5)
    before, now = (
        json.loads(Path(f"{stem}.npy.json").read_text()) for stem in (f"records/{name}", "again")
    )
    assert before.keys() <= now.keys()
    for key in before["settings"].keys() - {"output"}:
        assert now["settings"][key] == before["settings"][key]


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
    for line in Path("manual/commands.txt").read_text().splitlines():
        command(line.removeprefix("carmats"))
    assert np.load("paths.npy").shape == (1000, 10_001) and Path("results/report.html").exists()


@pytest.mark.parametrize("page", ["readme", "python"])
def test_the_programs_of_its_manual_run(page):
    names = {}
    exec(Path(f"manual/{page}.txt").read_text(), names)
    assert names["paths"].shape == (1000, 10_001)
