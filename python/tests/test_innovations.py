"""What a step adds to the state has its exact law, wherever a user gets paths."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import carmats

pytestmark = pytest.mark.filterwarnings("error::carmats.AccuracyWarning")
SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/check_innovations.py"))
TSS = {"driver": "tss", "alpha": 0.5, "seed": 1}
SMOOTH = {"driver": "gaussian", "ar": [0.2, 1], "seed": 1}


def assert_inverse_gaussian(sample, dt):
    """The law of TSS over dt. An innovation of a slow process differs by a factor near 1."""
    mean, shape = dt * math.sqrt(math.pi), 2 * math.pi * dt**2
    found = stats.kstest(sample.ravel(), stats.invgauss(mean / shape, scale=shape).cdf).statistic
    assert found < SCRIPT["critical_distance"](sample.size, 20) + dt / 4


def innovations_of(paths, dt):
    paths = np.asarray(paths, dtype=float)
    return paths[:, 1:] - math.exp(-dt) * paths[:, :-1]


def test_a_few_of_the_scripts_models():
    assert SCRIPT["check_laws"](16, 100_000)


def test_the_script_sees_too_few_jumps():
    case = SCRIPT["Case"](TSS | {"delta": 1, "lambda_": 1}, np.array([[-1.0]]), 0.01)
    added, _, codes = SCRIPT["innovations"](case, 100_000, {"n": 300})
    assert SCRIPT["distance"](case, 0, added[:, 0]) > 0.02
    assert codes == ["short_of_tolerance"]


def test_fits_of_default_paths_cover_alpha():
    assert SCRIPT["check_fits"](8, [("tss", 0.5, 0.01, 2000)])


@pytest.mark.parametrize(
    "keys",
    [{}, {"scheme": "series"}, {"series": "inverse"}, {"per_path": {"ar[0]": [1, 1]}}],
    ids=str,
)
def test_paths_and_their_driver_on_a_fine_grid(keys):
    simulation = carmats.Simulation(**TSS, ar=[1], dt=0.01, steps=20_000, paths=2, **keys)
    assert simulation.settings["scheme"] == ("series" if keys else "table")
    added = innovations_of(simulation.generate(), 0.01)
    assert_inverse_gaussian(added, 0.01)
    driven = np.diff(simulation.driver_paths())
    assert_inverse_gaussian(driven, 0.01)
    assert np.allclose(added, driven, rtol=0.011, atol=2e-6)


def test_the_driver_under_tables_begins_at_time_0():
    keys = {"ar": [0.5], "times": [0.3, 1], "paths": 20_000, "scheme": "table"}
    simulation = carmats.Simulation(**TSS, **keys)
    driver = simulation.driver_paths()
    exact = stats.invgauss(1 / (0.6 * math.sqrt(math.pi)), scale=2 * math.pi * 0.09)
    assert stats.kstest(driver[:, 0], exact.cdf).statistic < SCRIPT["critical_distance"](20_000, 20)
    assert (simulation.generate()[:, 0] > math.exp(-0.15) * driver[:, 0]).all()
    with pytest.raises(carmats.InputError, match="scheme = series"):
        simulation.jumps()


def test_the_drivers_first_step_under_the_series():
    simulation = carmats.Simulation(**TSS, ar=[1], times=[0.01, 1], paths=500, scheme="series")
    assert_inverse_gaussian(simulation.driver_paths()[:, 0], 0.01)


def test_brownian_motion_under_tables_outlasts_the_kernel():
    keys = {"ar": [2], "times": [0, 100], "paths": 4000, "scheme": "table", "seed": 1}
    driver = carmats.Simulation(driver="gaussian", **keys).driver_paths()[:, 1]
    assert stats.kstest(driver / 10, "norm").statistic < SCRIPT["critical_distance"](4000, 20)


def test_kept_samples_formulas_and_functionals_of_ones_own():
    keys = TSS | {"ar": [1], "dt": 0.01, "steps": 20, "paths": 2000, "scheme": "series"}
    carmats.run(**keys, output="kept", statistics={"keep_samples": True})
    kept = np.load(next(Path("kept").rglob("*.npy")))
    assert_inverse_gaussian(innovations_of(kept.reshape(2000, -1), 0.01), 0.01)

    median = stats.invgauss(50 / math.sqrt(math.pi), scale=2e-4 * math.pi).median()
    formula = f"sum(t > 0 and S - exp(-0.01) * previous(S) < {median}) / 20"
    own = {"own": lambda _, y: np.mean(innovations_of(y.reshape(1, -1), 0.01) < median)}
    for asked in ({"functionals": [{"name": "low", "formula": formula}]}, {"custom": own}):
        row = carmats.run(**keys, statistics={"moments": []}, **asked).iloc[-1]
        assert abs(row["estimate"] - 0.5) < 0.002 + 4 * row["standard_error"]


def test_statistics_of_single_times_keep_the_cheaper_series():
    keys = TSS | {"ar": [1], "dt": 0.01, "steps": 100, "paths": 5000}
    carmats.run(**keys, output="moments", statistics={"times": [1]})
    text = Path("moments/experiment.json").read_text()
    settings = json.loads(text)["cells"][0]["settings"]
    assert settings["scheme"] == "series" and settings["n"] < 100


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "table", "dt": 0.01, "steps": 40_000},
        {"scheme": "table", "times": np.cumsum([0] + [0.01] * 40_000 + [1])},
        {"dt": 0.01, "steps": 40_000, "volatility": {"seasons": [[1e6, 1e-6, 0]]}},
    ],
    ids=["regular", "with a long step", "under a clock"],
)
def test_a_smooth_process_has_its_second_differences(keys):
    covariances = carmats.law(**SMOOTH).autocovariance(0.01 * np.arange(3))
    found = np.diff(carmats.simulate(**SMOOTH, **keys)[0, :40_001].astype(float), 2).var()
    assert found / (covariances @ [6, -8, 2]) == pytest.approx(1, abs=0.035)


def test_the_gaussian_term_of_a_very_smooth_process():
    # The third differences of thrice integrated noise have the variance 11/20 dt^5.
    path = carmats.simulate(
        driver="gaussian", ar=[3, 3, 1], dt=1e-4, steps=40_000, scheme="series", seed=1
    )
    assert np.diff(path[0], 3).var() / 1e-20 == pytest.approx(0.55, rel=0.04)


def test_describe_gives_the_error_of_the_innovation():
    keys = {"driver": "tss", "alpha": 0.5, "ar": [1], "dt": 0.01, "steps": 100}
    assert 0 < carmats.describe(**keys, scheme="series").innovation_error <= 1e-3
    one_node = carmats.describe(**SMOOTH, dt=0.01, steps=100, nodes=[8, 1])
    assert one_node.warning_codes == ["short_of_tolerance"]
    # The midpoint rule gives (1, s) a singular covariance.
    assert one_node.innovation_error == pytest.approx(1, abs=1e-3)


def test_precision_follows_the_innovations():
    path = carmats.levy(**TSS, dt=1e-3, steps=100_000)[0]
    assert path.dtype == np.float64
    assert_inverse_gaussian(np.diff(path), 1e-3)
    assert carmats.simulate(**TSS, ar=[1], dt=0.01, steps=10).dtype == np.float32
    with pytest.warns(carmats.SchemeWarning, match="use precision = double"):
        carmats.simulate(**TSS, ar=[1], dt=1e-3, steps=10, precision="single")
    with pytest.warns(carmats.SchemeWarning, match="lost in the rounding"):
        carmats.simulate(driver="tss", alpha=0.1, ar=[1], dt=1e-3, steps=10)


def test_the_bound_of_the_corollary_has_the_dropped_mean():
    found = carmats.describe(
        driver="tss", alpha=0.8, ar=[3, 2], ma=[3, 1], small_jumps="drop", n=100
    )
    # The residues are 2 and -1, and the kernel's integral is 3/2.
    mean, variance = found.dropped_moments[:2]
    assert found.mse_bound == pytest.approx(5 * 0.75 * variance + (1.5 * mean) ** 2, rel=1e-4)
    assert found.mse < found.mse_bound


def test_an_atom_is_not_at_minus_infinity():
    keys = {"driver": "cts", "alpha": -0.5, "times": [1]}
    assert carmats.law(**keys).cdf(-math.inf) == 0
    bins = {"moments": [], "histogram": 2, "histogram_range": [-0.5, 2]}
    exact = carmats.run(**keys, paths=20_000, seed=1, statistics=bins)["exact"]
    assert exact.sum() == pytest.approx(1) and exact.iloc[0] == pytest.approx(0.303, abs=1e-3)


def test_a_callable_tempering_serves_an_experiment():
    ray = {"direction": [1], "weight": 0.5, "function": lambda r: (1 + 2 * r) * np.exp(-r)}
    keys = {"driver": "rays", "rays": [ray], "ar": [1], "times": [0], "paths": 1000, "seed": 1}
    for alpha in ({"alpha": 0.5}, {"sweep": {"alpha": [0.5]}}):
        row = carmats.run(**keys, **alpha, statistics={"moments": ["mean"]}).iloc[0]
        assert row["exact"] == pytest.approx(math.sqrt(math.pi), rel=1e-5)


def test_warnings_name_only_what_is_so(command):
    carmats.levy(driver="cts", alpha=0.9995, times=[1])
    with pytest.warns(carmats.AccuracyWarning, match="not centred"):
        carmats.levy(driver="cts", alpha=0.9995, delta_plus=1.01, times=[1])
    assert "warning" not in command("simulate --driver gaussian --ar 1 --times 1").stderr
    with pytest.warns(carmats.AccuracyWarning, match="not a finite number"):
        row = carmats.run(**TSS, times=[1], paths=5000, custom={"own": lambda *_: math.nan})
    assert "too few" not in row["note"].iloc[-1]


def test_simulate_takes_a_model_with_no_ar(command):
    keys = TSS | {"times": [1, 2], "paths": 3}
    command("simulate --driver tss --alpha 0.5 --seed 1 --times 1,2 --paths 3 -o driver.npy")
    assert (carmats.simulate(**keys) == carmats.levy(**keys)).all()
    assert (np.load("driver.npy") == carmats.levy(**keys)).all()
