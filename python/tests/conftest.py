import shutil
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

PROGRAM = str(Path(sys.executable).with_name("carmats"))


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[2]


class Command:
    """The installed command. Arguments are split at spaces."""

    path = PROGRAM

    def __call__(self, arguments, status=0, **options):
        done = subprocess.run(
            [PROGRAM, *arguments.split()], capture_output=True, text=True, timeout=200, **options
        )
        assert done.returncode == status, done.stderr
        return done

    def start(self, arguments, **options):
        return subprocess.Popen([PROGRAM, *arguments.split()], **options)


@pytest.fixture(scope="session")
def command():
    return Command()


@pytest.fixture
def cases(checkout, tmp_path):
    """Copies the made-up inputs of tests/data/cases/NAME into the working folder."""
    return lambda name: shutil.copytree(
        checkout / "tests/data/cases" / name, tmp_path, dirs_exist_ok=True
    )
