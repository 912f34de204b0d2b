import io
import json
import math
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

MODEL = "--driver tss --alpha 0.5 --ar 3,2 --ma 3,1"
PATHS = f"simulate {MODEL} --horizon 1 --steps 10 --paths 3 --seed 1"


def test_every_format_holds_the_same_paths(command):
    command(f"{PATHS} --output a.npy")
    command(f"{PATHS} --output a.csv")
    printed = command(f"{PATHS} --output -")
    table = pd.read_csv(io.StringIO(printed.stdout))
    assert printed.stdout == Path("a.csv").read_text() and printed.stderr == ""
    assert list(table) == ["path", "t", "value"]
    assert table["t"][:11].tolist() == [step / 10 for step in range(11)]
    assert np.array_equal(table["value"].astype(np.float32), np.load("a.npy").ravel())
    record = json.loads(Path("a.npy.json").read_text())
    assert (
        record["format_version"],
        record["random_stream_version"],
        record["settings"]["seed"],
    ) == (1, 4, 1)


def test_flags_override_the_file_and_take_negative_numbers(command, checkout):
    command(
        f"simulate {checkout}/examples/paper.toml --times 0 --paths 1 "
        "--initial-state -1,-2 --precision double -o a.npy"
    )
    assert np.load("a.npy")[0, 0] == pytest.approx(-5, abs=1e-12)


def test_a_multivariate_file(command, checkout):
    command(f"simulate {checkout}/examples/two_dimensions.toml --paths 4 -o a.npy")
    levy = command(f"levy {checkout}/examples/two_dimensions.toml --paths 4 --times 1 -o -")
    assert np.load("a.npy").shape == (4, 1001, 2)
    assert (
        levy.stdout.startswith("path,t,value_0,value_1\n") and "ignores ar_matrices" in levy.stderr
    )


def test_with_no_output_it_prints_sample_beside_exact_moments(command):
    printed = command(f"simulate {MODEL} --times 1 --paths 20000 --seed 1").stdout
    line = next(line for line in printed.splitlines() if line.startswith("mean"))
    sample, exact, error = map(float, line.split()[1:])
    assert exact == pytest.approx(1.5 * math.sqrt(math.pi), rel=1e-5)
    assert abs(sample - exact) < 5 * error and "draws/s" in printed


def test_describe_and_law(command):
    found = json.loads(command("describe --driver gts --alpha 0.5 --beta 3 --ar 2,1 --json").stdout)
    assert found["residues"] is None and found["cumulants"][3] is None
    assert np.allclose(found["roots"], [[-1, 0], [-1, 0]])
    assert "infinite" in command("describe --driver gts --alpha 0.5 --beta 3 --ar 2,1").stdout
    law = json.loads(command(f"law {MODEL} --cdf -1,1e3 --autocovariance 0 --json").stdout)
    assert law["cdf"] == pytest.approx([0, 1], abs=1e-6)
    assert law["autocovariance"] == pytest.approx([math.sqrt(math.pi) / 2 * 11 / 12])
    assert "cannot be computed" in command(f"law {MODEL} --p 0.5 --logsf 1e6", status=1).stderr


def test_verify_passes(command):
    assert "All checks passed" in command("verify").stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--alpha nan", "alpha: nan"),
        ("--alpha 0,5", "decimal point"),
        ("--alhpa 1", "'alpha'"),
        ("--beta 3", "gts"),
        ("--ar -1,2", "not stationary"),
        ("--ar 3 2", "by commas"),
        ("--paths", "--paths"),
        ("--output a.xlsx", ".npy"),
        ("--output absent/a.npy", "folder that exists"),
        ("--steps 100000 --paths 1000000000", "space"),
        ("--backend cuda", "backend"),
    ],
)
def test_bad_input_is_named_and_destroys_nothing(command, flags, words):
    Path("a.npy").write_text("earlier")
    no_gpu = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}
    assert words in command(f"{PATHS} --output a.npy {flags}", status=2, env=no_gpu).stderr
    assert os.listdir() == ["a.npy"] and Path("a.npy").read_text() == "earlier"


def test_a_full_disk_leaves_the_earlier_file(command):
    def little_space():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    Path("a.npy").write_text("earlier")
    assert (
        "cannot write"
        in command(f"{PATHS} --paths 1000 -o a.npy", status=1, preexec_fn=little_space).stderr
    )
    assert os.listdir() == ["a.npy"] and Path("a.npy").read_text() == "earlier"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_long_run_shows_time_left_and_stops_cleanly(command, stop):
    screen, terminal = pty.openpty()
    process = command.start(f"{PATHS} --n 1e6 --paths 1000000 -o a.npy", stderr=terminal)
    os.close(terminal)
    shown = b""
    while b"left" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(stop)
    assert process.wait(timeout=60) == (1 if stop == signal.SIGINT else -stop)
    assert os.listdir() == []
    os.close(screen)


@pytest.mark.parametrize("job", ["simulate -o null.npy", "run -o results"])
def test_memory_does_not_grow_with_the_paths(command, job):
    # A child's peak starts at its parent's size, so a small parent measures it.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    os.symlink("/dev/null", "null.npy")
    peaks = []
    for paths in (3000, 30_000):
        words = f"{job.replace('results', str(paths))} {MODEL} --paths {paths}"
        words += " --horizon 100 --steps 10000 --threads 2 --backend cpu"
        output = subprocess.check_output(
            [sys.executable, "-c", measure, command.path, *words.split()]
        )
        peaks.append(int(output.split()[-1]) / 1024)
    assert peaks[1] < min(256, peaks[0] + 8)
