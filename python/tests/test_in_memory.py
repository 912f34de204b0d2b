"""A run needs no folder."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carmats

KEYS = {
    "driver": "cts",
    "alpha": 0.6,
    "lambda_": 9,
    "horizon": 1,
    "steps": 4,
    "paths": 2000,
    "underlying": {"spot": 100},
    "functionals": [{"kind": "asian_call", "strike": 100, "name": "=call"}],
    "sweep": {"delta": [0.2, 0.3]},
}


def test_it_gives_the_summary_of_a_folder_and_writes_nothing():
    keys = KEYS | {"sensitivities": ["spot"], "statistics": {"target_standard_error": 0.001}}
    table = carmats.run(**keys)
    assert not list(Path().iterdir()) and table["paths_used"].min() > 2048
    assert table.equals(carmats.run(output="folder", seed=table.attrs["seed"], **keys))


def test_an_experiment_holds_the_samples():
    keys = KEYS | {"seed": 1, "statistics": {"times": [1], "keep_samples": True}}
    experiment = carmats.Experiment(**keys)
    experiment.run("folder")
    experiment.run()
    assert np.array_equal(experiment.samples[1], carmats.load_samples("folder", 1))
    with pytest.warns(carmats.UnusedKeyWarning, match="keep_samples"):
        carmats.run(**keys)


def test_the_command_prints_it(command):
    flags = "run --driver gaussian --times 1 --paths 100"
    assert "variance" in command(flags).stdout and "--seed" in command(flags).stderr
    table = pd.read_csv(io.StringIO(command(f"{flags} -o -").stdout))
    assert table["exact"].tolist() == pytest.approx([0, 1]) and not list(Path().iterdir())
    assert "needs a folder" in command(f"{flags} --seed 1 --shard 0/2", status=2).stderr
