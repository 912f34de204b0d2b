import runpy
from pathlib import Path

import pytest

import carmats

HEAVY = {
    "driver": "cts",
    "alpha": 1.98,
    "lambda_": 5,
    "times": [1],
    "paths": 1000,
    "seed": 1,
    "statistics": [],
    "underlying": {"exponential": True},
    "functionals": [{"kind": "value"}],
}


def test_intervals_cover_on_a_few_of_the_scripts_models(checkout):
    rows = runpy.run_path(checkout / "scripts/check_coverage.py")["run_models"](30)
    covered = rows["covered"][~rows["warned"]]
    # Rows of one model move together, so about 100 of them count: three deviations are 0.065.
    assert len(covered) > 150 and covered.mean() > 0.95 - 0.065
    assert rows["warned"].mean() < 0.1


def test_a_note_shows_wherever_its_row_does(command):
    with pytest.warns(carmats.AccuracyWarning, match="too heavy"):
        table = carmats.run(output="out", **HEAVY)
    assert "too heavy" in table["note"][0]
    assert "too heavy" in carmats.report("out").read_text()
    merged = command("merge out")
    assert "too heavy" in merged.stdout and "too heavy" in merged.stderr


def test_prices_show_among_the_moments_of_every_time(command):
    keys = 'driver = "gaussian"\ndt = 1\nsteps = 100\npaths = 1000\nseed = 1\n'
    Path("e.toml").write_text(keys + '[[functionals]]\nkind = "put"\nstrike = [0, 1]\n')
    *table, last = command("run e.toml -o out").stdout.splitlines()
    assert [line.split()[1] for line in table] == ["statistic", "put", "put"]
    assert "204 rows" in last


def test_a_faster_way_is_named_in_one_line(command):
    keys = "--driver tss --alpha 0.8 --tolerance 1e-6 --times 1 --scheme series --paths 1000"
    (line,) = command(f"levy {keys} -o draws.npy").stderr.splitlines()
    assert "scheme = table would be about" in line
    with pytest.warns(carmats.SpeedWarning):
        carmats.Simulation(driver="tss", alpha=0.8, n=1e5, times=[1], paths=10_000)
