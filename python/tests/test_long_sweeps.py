"""Sweeps of many small cells."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import carmats

SWEEP = f"""driver = "tss"\nar = [1]\ntimes = [0, 1]\npaths = 600\nseed = 1
[sweep]\nalpha = {np.linspace(0.2, 0.6, 25).round(3).tolist()}\ndelta = [1, 2, 3, 4]
[statistics]\ntimes = [1]\nquantiles = [0.5]\n"""


@pytest.fixture
def summary(command):
    Path("sweep.toml").write_text(SWEEP)
    command("run sweep.toml -o whole --threads 1")
    return Path("whole/summary.csv").read_text()


def test_threads_and_shards_give_the_same_bytes_in_few_files(summary, command):
    assert command("run sweep.toml -o - --threads 3").stdout == summary
    for shard in (0, 1):
        command(f"run sweep.toml -o part{shard} --shard {shard}/2")
    command("merge part0 part1 -o joined")
    assert Path("joined/summary.csv").read_text() == summary
    assert all(len(os.listdir(f"{name}/checkpoints")) < 10 for name in ("whole", "part0", "joined"))


def test_a_cell_is_what_its_keys_give_alone(summary):
    table = carmats.load_results("whole").query("cell == 57")
    keys = {"alpha": table["alpha"].iloc[0], "delta": table["delta"].iloc[0]}
    assert carmats.run("sweep.toml", **keys)["estimate"].tolist() == table["estimate"].tolist()


def test_a_damaged_bundle_is_redone(summary, command):
    for bundle in Path("whole/checkpoints").glob("*.tallies"):
        data = bytearray(bundle.read_bytes()[:-5000])
        data[200:210] = b"0123456789"
        bundle.write_bytes(data)
    Path("whole/summary.csv").unlink()
    assert "damaged" in command("run sweep.toml -o whole").stderr
    assert Path("whole/summary.csv").read_text() == summary


def test_ranks_share_the_cells(summary, command):
    launch = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", "3", command.path]
    subprocess.run([*launch, "run", "sweep.toml", "-o", "ranks"], check=True, timeout=200)
    assert Path("ranks/summary.csv").read_text() == summary


def test_the_first_bad_cell_is_the_one_named():
    with pytest.raises(carmats.InputError, match=r"alpha = 1\.5"):
        carmats.Experiment(driver="tss", times=[1], threads=4, sweep={"alpha": [0.5, 1.5, 2.5, 3]})
