import doctest
import gc
import importlib
import math
import os
import pickle
import pkgutil
import signal
import threading

import celerite2.terms
import numpy as np
import pytest
import scipy.stats

import carmats

KEYS = {"driver": "tss", "alpha": 0.5, "ar": [3, 2], "ma": [3, 1]}
MODEL = carmats.Model(**KEYS)
GRID = {"horizon": 2, "steps": 100, "paths": 20, "seed": 1}


def test_the_paths_are_those_of_the_command_line(command):
    command(
        "simulate --driver tss --alpha 0.5 --lambda 2 --ar 3,2 --ma 3,1 "
        "--horizon 2 --steps 100 --paths 20 --seed 1 -o a.npy"
    )
    values = carmats.simulate(**KEYS, **GRID, lambda_=2)
    assert values.dtype == np.float32 and values.flags.owndata
    assert np.array_equal(values, np.load("a.npy"))
    assert np.array_equal(carmats.simulate("a.npy.json", output="b.npy"), values)


def test_batches_and_dlpack_hold_the_same_paths():
    values = MODEL.simulate(**GRID, backend="cpu")
    assert np.array_equal(np.concatenate(list(MODEL.batches(7, **GRID, backend="cpu"))), values)
    held = MODEL.simulation(**GRID, backend="cpu").generate_on_device()
    shared = np.from_dlpack(held)
    assert np.shares_memory(shared, np.from_dlpack(held))
    del held
    gc.collect()
    assert np.array_equal(shared, values)


def test_any_array_is_a_list():
    expected = MODEL.simulate(times=[0.0, 2.0, 4.0], seed=1)
    for times in ((0, 2, 4), range(0, 5, 2), np.arange(5)[::2], np.array([4, 2, 0], ">f4")[::-1]):
        assert np.array_equal(
            MODEL.simulate(times=times, ar=np.int8([3, 2]), seed=np.uint64(1)), expected
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"alpha": math.nan}, "alpha: nan"),
        ({"alhpa": 1}, "'alpha'"),
        ({"ar": [1j]}, "ar: a complex"),
        ({"ar": None, "ma": None, "process": "carma"}, "ar: it is missing"),
        ({"paths": True}, "paths"),
        ({"seed": 2**64}, "seed"),
    ],
)
def test_bad_input_is_a_value_error(keys, words):
    with pytest.raises(ValueError, match=words):
        carmats.simulate(**{**KEYS, **GRID, **keys})


def test_a_shortfall_in_accuracy_warns_at_the_callers_line():
    with pytest.warns(carmats.AccuracyWarning, match="short of the tolerance") as caught:
        MODEL.simulate(n=1, times=[1])
    assert caught[0].filename == __file__


def test_objects_pickle():
    def again(thing):
        return pickle.loads(pickle.dumps(thing))

    simulation = MODEL.simulation(times=[1], paths=3)
    assert again(MODEL) == MODEL == eval(repr(MODEL), {"Model": carmats.Model})
    assert np.array_equal(again(simulation).generate(), simulation.generate())
    assert again(MODEL.law()).cdf(2) == MODEL.law().cdf(2)
    assert again(MODEL.describe()).n == MODEL.describe()["n"]
    experiment = carmats.Experiment(**KEYS, times=[1], sweep={"lambda_": [1, 2]})
    assert again(experiment).dry_run() == experiment.dry_run()
    assert isinstance(again(carmats.InputError("key: cause")), ValueError)


def test_other_threads_run_and_ctrl_c_stops_the_work():
    # The timer needs the GIL to send the signal.
    timer = threading.Timer(1.6, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        MODEL.simulate(n=1e7, times=[1], paths=10**6)


def test_long_work_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("carmats._feedback._QUIET_SECONDS", -1)
    MODEL.simulate(**GRID, progress=True)
    assert "left" in capsys.readouterr().err


def test_the_law_reads_like_scipy():
    law = carmats.law(driver="tss", alpha=0.5)
    known = scipy.stats.invgauss(0.5 / math.sqrt(math.pi), scale=2 * math.pi)
    x = np.linspace(0.1, 9, 12).reshape(3, 4).T
    for name in ("pdf", "cdf", "sf"):
        assert np.allclose(getattr(law, name)(x), getattr(known, name)(x), rtol=0, atol=1e-6)
    for name in ("logpdf", "logcdf", "logsf"):
        assert np.allclose(
            getattr(law, name)([0.05, 40]), getattr(known, name)([0.05, 40]), rtol=1e-6
        )
    assert law.cf(-0.5j) == pytest.approx(math.exp(2 * math.sqrt(math.pi) * (1 - math.sqrt(0.5))))
    assert np.allclose(law.stats("mvsk"), known.stats("mvsk"), rtol=1e-8)
    assert np.allclose(law.interval(0.9), known.interval(0.9), rtol=1e-5)
    assert scipy.stats.kstest(law.rvs(20_000, random_state=1), known.cdf).pvalue > 1e-4
    assert law.rvs((2, 3), np.random.default_rng(1)).shape == (2, 3) and np.isscalar(law.rvs())


def test_kstest_accepts_the_paths_and_rejects_another_model():
    sample = MODEL.simulate(times=[5], paths=10_000, seed=1)[:, 0]
    assert scipy.stats.kstest(sample, MODEL.law().cdf).pvalue > 1e-4
    assert scipy.stats.kstest(sample, MODEL.law(p=1.2).cdf).pvalue < 1e-4


def test_the_autocovariance_is_celerite2s():
    # Its oscillator is CARMA(2,0), with a = (w0/Q, w0²) and variance S0 w0 Q.
    lags = np.linspace(0, 5, 30)
    for quality in (0.3, 4):
        model = carmats.Model.from_cgmy(C=1, G=2, M=3, Y=1.4, ar=[2 / quality, 4])
        noise = math.gamma(0.6) * (2**-0.6 + 3**-0.6)
        term = celerite2.terms.SHOTerm(S0=noise / (2 * 2**4), w0=2, Q=quality)
        assert np.allclose(
            model.law().autocovariance(lags), term.get_value(lags), rtol=1e-8, atol=1e-12
        )


def test_a_model_from_roots():
    assert carmats.Model.from_roots([-1 + 2j, -1 - 2j], driver="tss", alpha=0.5).keys["ar"] == [
        2,
        5,
    ]
    with pytest.raises(ValueError, match="conjugate"):
        carmats.Model.from_roots([-1 + 2j], driver="tss", alpha=0.5)


def test_a_tempering_function():
    model = carmats.Model(alpha=0.5, rays=[{"direction": [1], "function": lambda r: math.exp(-r)}])
    assert model.law().mean() == pytest.approx(math.sqrt(math.pi), rel=1e-5)


def test_an_experiment_with_a_functional_of_ones_own():
    keys = {**KEYS, **GRID, "paths": 2000, "statistics": [], "functionals": [{"kind": "maximum"}]}
    keys |= {"controls": False, "scheme": "table", "nodes": [8, 8], "kappa": 10}
    table = carmats.run(output="out", custom={"own": lambda _, values: values.max()}, **keys)
    assert table["estimate"][1] == pytest.approx(table["estimate"][0], rel=1e-12)
    assert table.equals(carmats.load_results("out"))
    with pytest.raises(ZeroDivisionError):
        carmats.run(output="failing", custom={"own": lambda *_: 1 / 0}, **keys)
    for index in range(2):
        carmats.Experiment(**keys).run_shard("shards", index, 2)
    assert carmats.merge("shards").equals(table[:1])


@pytest.mark.parametrize(
    "name",
    [
        "",
        *(
            f".{found.name}"
            for found in pkgutil.iter_modules(carmats.__path__)
            if found.name[0] != "_" and not found.name.startswith("lib")
        ),
    ],
)
def test_the_docstring_examples_run(name):
    assert doctest.testmod(importlib.import_module("carmats" + name)).failed == 0
