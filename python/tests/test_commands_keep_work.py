"""Bad outputs are refused before the work, and advice can be followed."""

import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import carmats

FIT = "fit weekly.csv --driver gaussian --order 1,0"


@pytest.fixture(autouse=True)
def _inputs(cases):
    cases("calendar")


def test_a_report_does_not_replace_the_data(command):
    Path("d.html").write_text(before := Path("weekly.csv").read_text())
    assert "report" in command("fit d.html --report d.html", status=2).stderr
    assert Path("d.html").read_text() == before


@pytest.mark.parametrize(
    "arguments",
    [
        f"{FIT} --report nowhere/a.html",
        f"{FIT} --report a.pdf",
        f"{FIT} --output nowhere/a.toml",
        "forecast weekly_model.toml weekly.csv --ahead 1 --output a.txt",
        "forecast weekly_model.toml weekly.csv --ahead 1 --output weekly.csv",
    ],
)
def test_a_bad_output_is_refused_before_any_result(arguments, command):
    done = command(arguments, status=2)
    assert not done.stdout and re.search("report|output", done.stderr)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_report_says_so_and_leaves_nothing(sent, command):
    command("run --driver gaussian --ar 1 --horizon 1 --steps 9 --paths 100 -o folder")
    before = sorted(Path("folder").iterdir())
    process = command.start("report folder", stderr=subprocess.PIPE, text=True)
    while "matplotlib" not in Path(f"/proc/{process.pid}/maps").read_text():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(sent)
    assert "Traceback" not in process.communicate()[1] and process.returncode > 0
    assert sorted(Path("folder").iterdir()) == before


def test_run_takes_the_keys_that_choose_the_data(command):
    done = command("run weekly_model.toml --data-file weekly.csv --to 2023-06-30 --times 1 -o -")
    assert "2023-07-01" in done.stdout


def test_a_fit_has_what_it_prints():
    fit = carmats.fit("weekly.csv", driver="gaussian", order=(1, 0), weekdays="sat,sun")
    assert fit.standard_errors["ar[0]"] == fit.standard_errors["ar"][0]
    place = fit.covariance["names"].index("ar[0]")
    variance = fit.covariance["matrix"][place][place]
    assert (
        np.sqrt(variance)
        == pytest.approx(fit.standard_errors["ar[0]"])
        == pytest.approx(fit.standard_errors["ar[0]"])
    )


def test_one_task_of_slurm_needs_no_mpi(command, monkeypatch):
    for name, value in {
        "PMIX_RANK": "0",
        "SLURM_STEP_NUM_TASKS": "1",
        "CARMATS_MPI_LIBRARY": "none.so",
    }.items():
        monkeypatch.setenv(name, value)
    assert "variance" in command("run --driver gaussian --times 1 --paths 100 --seed 1 -o -").stdout


def test_the_package_has_the_version_of_the_library(checkout):
    assert f'\nversion = "{carmats.__version__}"' in (checkout / "pyproject.toml").read_text()
