"""Data at risk, limits, signals and clusters, through the command."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from test_batch_runs import MPIRUN, needs_mpi, wait_for_a_checkpoint

import carmats

OU = "--driver tss --alpha 0.5 --ar 1"
SMALL = "driver='tss'\nalpha=0.5\nar=[1]\nseed=1\npaths=6000\nbackend='cpu'\n"


def irregular_times(count):
    np.savetxt("t.txt", np.random.default_rng(1).exponential(0.1, count).cumsum())


def test_an_input_is_never_the_output(command):
    Path("t.csv").write_text("1\n2\n")
    os.symlink("t.csv", "link.csv")
    for output in ("t.csv", "./t.csv", "link.csv"):
        assert "input" in command(f"simulate {OU} --times-file t.csv -o {output}", status=2).stderr
    assert Path("t.csv").read_text() == "1\n2\n"


def test_a_replaced_file_keeps_its_permissions(command):
    Path("a.npy").touch(0o600)
    command(f"simulate {OU} --times 1 -o a.npy")
    assert Path("a.npy").stat().st_mode & 0o777 == 0o600


def test_racing_runs_leave_data_beside_its_own_record(command):
    for _ in range(15):
        runs = [command.start(f"simulate {OU} --times 1 --paths {n} -o a.npy") for n in (1, 2, 3)]
        assert [run.wait() for run in runs] == [0, 0, 0]
        record = json.loads(Path("a.npy.json").read_text())
        assert len(np.load("a.npy")) == record["settings"]["paths"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_checking_cells_shows_progress_and_stops(command, stop):
    alphas = np.linspace(0.1, 0.9, 20_000).tolist()
    Path("e.toml").write_text(f"{SMALL}times=[1]\nstatistics.quantiles=[0.5]\nsweep.alpha={alphas}")
    screen, terminal = pty.openpty()
    process = command.start("run e.toml -o out", stderr=terminal)
    os.close(terminal)
    shown = b""
    while b"checking the cells" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(stop)
    assert process.wait(timeout=60) == 1
    assert not Path("out/summary.csv").exists()
    os.close(screen)


def test_files_past_a_limit_are_refused(command):
    Path("deep.toml").write_text(".".join("a" * 20_000) + "=1")
    Path("wide.toml").write_text("".join(f"k{i}=1\n" for i in range(10_000)))
    Path("deep.json").write_text('{"a":' * 20_000 + "1" + "}" * 20_000)
    for name, words in (("deep.toml", "32"), ("wide.toml", "1000"), ("deep.json", "32")):
        assert words in command(f"describe {name}", status=2).stderr


def test_a_plan_too_large_is_refused_before_it_is_built():
    irregular_times(100_000)
    with pytest.raises(carmats.InputError, match="GB"):
        carmats.Simulation(
            driver="cts",
            alpha=1.4,
            state_matrix=-np.diag(np.linspace(1, 4, 32)),
            input_matrix=np.ones((32, 1)),
            output_matrix=np.ones((1, 32)),
            times_file="t.txt",
        )


def test_a_dry_run_counts_the_memory_of_functionals(command):
    strikes = np.linspace(0, 3, 1000).tolist()
    Path("e.toml").write_text(
        f"{SMALL}horizon=365\nsteps=8760\nthreads=2\nstatistics.moments=[]\n"
        f"[[functionals]]\nkind='asian_call'\nstrike={strikes}"
    )
    printed = command("run e.toml --paths 64 --dry-run").stdout
    said = float(re.search(r"([\d.]+) MB", printed)[1])
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)"
    )
    run = [command.path, "run", "e.toml", "--paths", "64", "-o", "out"]
    assert 0.5 < said / float(subprocess.check_output([sys.executable, "-c", measure, *run])) < 2
    assert Path("out/summary.csv").exists()


def test_the_record_holds_long_times_once(command):
    irregular_times(2000)
    Path("e.toml").write_text(
        f"{SMALL}times_file='t.txt'\nn=5\nstatistics.moments=[]\nsweep.delta={list(range(1, 11))}\n"
        "[[functionals]]\nkind='maximum'"
    )
    command("run e.toml --paths 16 -o out")
    assert Path("out/experiment.json").stat().st_size < 4 * Path("t.txt").stat().st_size
    cells = carmats.experiment.read_record("out")["cells"]
    assert cells[9]["settings"]["times"] == np.loadtxt("t.txt").tolist()
    command("merge out")


def test_uneven_shards_of_swept_files_merge_from_another_folder(command):
    Path("a.txt").write_text("1\n2\n")
    Path("b.txt").write_text("3\n")
    Path("e.toml").write_text(SMALL + "sweep.times_file=['a.txt','b.txt']")
    command("run e.toml -o whole")
    for shard in ("0/2", "1/3", "2/3"):
        command(f"run e.toml -o parts --shard {shard}")
    Path("elsewhere").mkdir()
    command("merge ../parts", cwd="elsewhere")
    assert Path("parts/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_other_hardware_is_recorded_and_said(command):
    Path("e.toml").write_text(SMALL + "times=[1]")
    command("run e.toml -o out --shard 0/2")
    record = json.loads(Path("out/experiment.json").read_text())
    Path("out/experiment.json").write_text(json.dumps({**record, "hardware": ["CPU with NEON"]}))
    assert "NEON" in command("run e.toml -o out").stderr
    assert len(json.loads(Path("out/experiment.json").read_text())["hardware"]) == 2


@needs_mpi
def test_each_rank_draws_its_own_shard(command):
    Path("e.toml").write_text(SMALL + "times=[1]")
    command("run e.toml -o whole")
    each = f"exec {command.path} run e.toml -o parts --shard $OMPI_COMM_WORLD_RANK/2"
    subprocess.run([*MPIRUN, "-n", "2", "sh", "-c", each], check=True, timeout=100)
    command("merge parts")
    assert Path("parts/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


@needs_mpi
def test_a_lone_rank_has_every_core(command):
    words = f"simulate {OU} --times 1 --backend cpu -o".split()
    subprocess.run([command.path, *words, "a.npy"], check=True)
    subprocess.run([*MPIRUN, "-n", "1", command.path, *words, "b.npy"], check=True, timeout=100)
    alone, ranked = (json.loads(Path(f"{name}.npy.json").read_text()) for name in "ab")
    assert ranked["device"] == alone["device"]
    assert "AVX3" not in alone["device"]


@needs_mpi
def test_a_signal_to_any_rank_stops_the_run(command):
    Path("e.toml").write_text(SMALL.replace("6000", "1e9") + "times=[1]\nn=1000")
    each = f"echo $$ > pid$OMPI_COMM_WORLD_RANK; exec {command.path} run e.toml -o out"
    process = subprocess.Popen([*MPIRUN, "-n", "2", "sh", "-c", each])
    try:
        wait_for_a_checkpoint(process)
        os.kill(int(Path("pid1").read_text()), signal.SIGTERM)
        assert process.wait(timeout=60) != 0
    finally:
        process.terminate()


def test_an_nvcc_too_old_gives_a_cpu_build(checkout):
    Path("nvcc").write_text("#!/bin/sh\necho 'Cuda compilation tools, release 11.8, V11.8.89'\n")
    Path("nvcc").chmod(0o755)
    options = [f"-DCMAKE_CUDA_COMPILER={Path('nvcc').resolve()}"]
    done = subprocess.run(
        ["cmake", "-S", checkout, "-B", "build", *options], capture_output=True, text=True
    )
    assert done.returncode == 0 and "CPU alone, since nvcc is release 11.8" in done.stderr


def test_every_command_takes_an_experiment_file(command, checkout):
    file = checkout / "examples/convergence.toml"
    assert "sweep's first" in command(f"describe {file}").stderr
    command(f"law {file} --cdf 1")
    command(f"simulate {file} --paths 2 -o a.npy")
    assert len(np.load("a.npy")) == 2


def test_help_shows_the_file_and_an_example(command):
    printed = command("help simulate").stdout
    assert "[FILE]" in printed and "Example: carmats simulate" in printed
    assert "folder" in command("merge --help").stdout


def test_dt_and_the_largest_seed(command):
    Path("m.toml").write_text(f"seed='{2**64 - 1}'\nhorizon=1\ndt=0.1")
    by_step = command(f"simulate m.toml {OU} -o -").stdout
    assert (
        by_step == command(f"simulate {OU} --horizon 1 --steps 10 --seed {2**64 - 1} -o -").stdout
    )
    assert "dt" in command(f"simulate {OU} --horizon 1 --dt 0.3", status=2).stderr
