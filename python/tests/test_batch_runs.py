import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carmats

EXPERIMENT = """
driver = "cts"
ar = [3, 2]
n = 2000
times = [0, 1]
paths = 10001
seed = 5
backend = "cpu"
sweep = { alpha = [0.6, 1.2, 1.7] }
statistics = { quantiles = [0.5], keep_samples = true, target_standard_error = 0.003 }
functionals = [{ kind = "first_passage", barrier = 1 }]
"""
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader"]
needs_mpi = pytest.mark.skipif(shutil.which("mpirun") is None, reason="there is no mpirun")


def results(folder):
    return [(Path(folder) / name).read_bytes() for name in ("summary.csv", "samples-2.npy")]


@pytest.fixture(scope="module")
def expected(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "e.toml").write_text(EXPERIMENT)
    command("run e.toml -o out --threads 3", cwd=folder)
    return results(folder / "out")


@pytest.fixture(autouse=True)
def _experiment_file(_outside_the_checkout):
    Path("e.toml").write_text(EXPERIMENT)


def wait_for_a_checkpoint(process):
    while not list(Path("out").glob("checkpoints/*.tally")):
        assert process.poll() is None
        time.sleep(0.01)


def test_a_dry_run_writes_nothing(command):
    printed = command("run e.toml --output out --dry-run").stdout
    assert "3 cells" in printed and "jumps" in printed and "memory" in printed
    assert os.listdir() == ["e.toml"]


def test_it_refuses_a_live_folder_and_resumes_after_kill(command, expected):
    process = command.start("run e.toml -o out --threads 1")
    wait_for_a_checkpoint(process)
    process.send_signal(signal.SIGSTOP)
    assert "live run" in command("run e.toml -o out", status=2).stderr
    process.kill()
    process.wait()
    assert not Path("out/summary.csv").exists()
    kept = {file: file.stat().st_mtime_ns for file in Path("out").glob("checkpoints/*.tally")}
    command("run e.toml -o out")
    assert results("out") == expected
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert "another experiment" in command("run e.toml -o out --seed 6", status=2).stderr


def test_it_resumes_after_a_full_disk(command, expected):
    def little_space():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert "cannot write" in command("run e.toml -o out", status=1, preexec_fn=little_space).stderr
    assert not Path("out/summary.csv").exists()
    command("run e.toml -o out")
    assert results("out") == expected


def test_the_slurm_example_shards_and_merges(command, expected, checkout):
    Path("sbatch").write_text(
        "#!/bin/bash\n[[ $* == *--cpus-per-task=* && $* == *--time=* ]] || exit 1\n"
        '[[ $1 == --parsable ]] || exec bash -c "${@: -1}"\n'
        'for i in $(seq 0 "${2#--array=0-}"); do\n'
        '  SLURM_ARRAY_TASK_ID=$i bash -c "${@: -1}" >&2 & done\n'
        "wait; echo 1\n"
    )
    Path("sbatch").chmod(0o755)
    path = os.pathsep.join([os.getcwd(), str(Path(command.path).parent), os.environ["PATH"]])
    script = ["bash", checkout / "examples/slurm_array.sh", "e.toml", "out", "3"]
    subprocess.run(script, check=True, env={**os.environ, "PATH": path})
    assert results("out") == expected


@needs_mpi
def test_mpi_gives_the_same_bytes_after_a_dead_rank(command, expected):
    run = [command.path, "run", "e.toml", "-o", "out"]
    note_pid = ["sh", "-c", 'echo $$ > pid$OMPI_COMM_WORLD_RANK; exec "$@"', "sh"]
    process = subprocess.Popen([*MPIRUN, "-n", "2", *note_pid, *run])
    wait_for_a_checkpoint(process)
    os.kill(int(Path("pid1").read_text()), signal.SIGKILL)
    assert process.wait(timeout=100) != 0 and not Path("out/summary.csv").exists()
    subprocess.run([*MPIRUN, "-n", "4", *run], check=True, timeout=200)
    assert results("out") == expected


@pytest.mark.skipif(shutil.which("mpiexec.mpich") is None, reason="there is no MPICH")
def test_the_same_build_runs_under_mpich(command, expected):
    run = ["mpiexec.mpich", "-n", "2", command.path, "run", "e.toml", "-o", "out"]
    subprocess.run(run, check=True, timeout=200, env=os.environ | {"UCX_TLS": "self,sm"})
    assert results("out") == expected


def test_a_missing_mpi_costs_only_mpi(command, expected):
    without = os.environ | {"CARMATS_MPI_LIBRARY": "none.so"}
    command("run e.toml --dry-run", env=without)
    launched = without | {"OMPI_COMM_WORLD_SIZE": "2"}
    assert "--shard" in command("run e.toml -o out", status=2, env=launched).stderr
    assert not Path("out").exists()


def test_a_run_with_no_seed_resumes_with_its_own(command):
    words = "run --driver tss --alpha 0.5 --times 1 --paths 1000 -o out"
    command(words)
    first = Path("out/summary.csv").read_bytes()
    shutil.rmtree("out/checkpoints")
    command(words)
    assert Path("out/summary.csv").read_bytes() == first


def test_a_small_version_of_the_papers_study(command, checkout):
    assert "Table 5" in command("paper -o study --largest-n 100").stdout
    keys = ["table", "alpha", "p", "n", "statistic", "t"]
    exact = pd.read_csv(checkout / "tests/data/paper_bias.csv")
    both = pd.read_csv("study/tables.csv").merge(exact, on=keys, suffixes=("", "_known"))
    assert len(both) == (exact["n"] <= 100).sum() and both["published_error"].notna().all()
    assert np.allclose(both["exact_bias"], both["exact_bias_known"], rtol=1e-5, atol=1e-9)
    # Under Scheme 2 the file's standard errors are those of the untruncated process, so larger.
    ratio = (both["standard_error"] / both["standard_error_known"]).dropna()
    assert np.allclose(ratio[both["table"].isin([2, 3, 4])], 1, rtol=2e-3) and ratio.max() < 1.002
    assert both["standard_error"].isna().equals(both["standard_error_known"].isna())
    assert ((both["our_error"] - both["exact_bias_known"]) / both["standard_error"]).abs().max() < 5

    page = carmats.report("study").read_text()
    assert (page.count("<table"), page.count("<img")) == (5, 7)


def test_the_energy_example(checkout):
    table = carmats.run(checkout / "examples/energy/power.toml", output="out").dropna(
        subset="exact"
    )
    assert set(table["statistic"]) == {"January call", "daily cap, first quarter"}
    assert ((table["estimate"] - table["exact"]).abs() < 5 * table["standard_error"]).all()
    assert table["standard_error"].max() <= 0.5
