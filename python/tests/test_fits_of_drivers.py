"""Independent values and Lévy processes, on samples from SciPy and NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import carmats

pytestmark = pytest.mark.filterwarnings("ignore::carmats.AccuracyWarning")


def assert_holds(found, truth):
    for key, value in truth.items():
        assert abs(found.estimates[key] - value) < 3.5 * found.standard_errors[key], key


def inverse_gaussian(time):
    """That of tss with alpha = 1/2 and delta = lambda = 1."""
    return stats.invgauss(0.5 / np.sqrt(np.pi) / time, scale=2 * np.pi * time**2)


def test_independent_inverse_gaussian_values(command):
    law = inverse_gaussian(1)
    sample = law.rvs(4000, random_state=1)
    found = carmats.fit(sample, driver="tss", order=(0, 0))
    assert_holds(found, {"alpha": 0.5, "delta": 1, "lambda": 1, "level": law.mean()})
    known = carmats.fit(sample, driver="tss", order=(0, 0), alpha=0.5, delta=1, lambda_=1, drift=0)
    assert known.log_likelihood == pytest.approx(law.logpdf(sample).sum(), abs=0.02)
    levels = [0.05, 0.5, 0.95]
    assert np.allclose(known.forecast().at([1, 7])[levels], law.ppf(levels), rtol=1e-4)
    assert stats.kstest(known.simulate(3, seed=1).ravel(), law.cdf).pvalue > 0.001
    known.save("m.toml")
    command("simulate m.toml --times 5 --paths 5000 --seed 1 --values underlying -o x.npy")
    assert stats.kstest(np.load("x.npy").ravel(), law.cdf).pvalue > 0.001
    call = [{"kind": "call", "strike": 2}]
    price = carmats.run("m.toml", times=[3], paths=20_000, seed=1, statistics=[], functionals=call)
    exact = law.expect(lambda x: x - 2, lb=2)
    assert abs(price["estimate"][0] - exact) < 4 * price["standard_error"][0] + 1e-4
    assert "independent" in command("simulate m.toml --times 1,2", status=2).stderr
    titles = {ax.get_title() for ax in found.plot().axes}
    assert {"Series", "Innovations", "Forecast"} <= titles
    assert "Half-lives" not in titles


def test_an_inverse_gaussian_process_at_uneven_times():
    generator = np.random.default_rng(1)
    gaps = generator.choice([0.5, 1, 3], 3000)
    steps = inverse_gaussian(gaps).rvs(random_state=generator)
    values, times = 7 + np.cumsum(steps), np.cumsum(gaps)
    found = carmats.fit(values, times, driver="tss", process="levy")
    assert_holds(found, {"alpha": 0.5, "delta": 1, "lambda": 1, "mean": np.sqrt(np.pi)})
    keys = {"alpha": 0.5, "delta": 1, "lambda_": 1, "drift": 0}
    known = carmats.fit(values, times, driver="tss", process="levy", **keys)
    exact = inverse_gaussian(gaps).logpdf(steps)[1:].sum()
    assert known.log_likelihood == pytest.approx(exact, abs=0.3)
    assert np.allclose(known.diagnostics["increments"], steps[1:])
    median = known.forecast().at(2)[0.5].item()
    assert median - values[-1] == pytest.approx(inverse_gaussian(2).median(), rel=1e-4)
    assert np.allclose(known.simulate(2, seed=1)[:, 0], values[0])


def test_a_variance_gamma_log_price_is_fitted_and_priced(command):
    generator = np.random.default_rng(1)
    days = pd.bdate_range("2005-01-03", periods=4000)
    gaps = np.diff(days.values, prepend=days.values[0]) / np.timedelta64(1, "D")
    changes = generator.gamma(1.5 * gaps, 1 / 130) - generator.gamma(1.5 * gaps, 1 / 120)
    prices = pd.Series(100 * np.exp(np.cumsum(changes)), days, name="close")
    prices.to_csv("p.csv")
    command("fit p.csv --log --process levy -o m.toml --report fit.html")
    found = carmats.fit(prices, log=True, process="levy")
    assert_holds(found, {"alpha": 0, "lambda_plus": 130, "lambda_minus": 120})
    forecast = carmats.forecast("m.toml", "p.csv", ahead=30)
    keys = {"times": [0, 30], "paths": 20_000, "seed": 1, "statistics": []}
    kinds = [{"kind": "value", "to": 0}, {"kind": "value"}]
    for table in (
        carmats.run("m.toml", functionals=kinds, **keys),
        carmats.run("m.toml", data_file="p.csv", functionals=kinds, **keys),
    ):
        assert table["estimate"][0] == pytest.approx(prices.iloc[-1], rel=1e-6)
        assert table["exact"][1] == pytest.approx(forecast["mean"].item(), rel=1e-6)
    assert carmats.simulate("m.toml", times=[1, 2], paths=2).shape == (2, 2)
    command("report m.toml")


@pytest.mark.parametrize(
    ("keys", "key"),
    [({"order": (1, 0)}, "order"), ({"trend": True}, "trend"), ({"noise": True}, "noise")],
)
def test_what_a_levy_process_lacks_is_refused_by_name(keys, key):
    with pytest.raises(carmats.InputError, match=f"^{key}:"):
        carmats.fit(np.arange(99) % 7, process="levy", **keys)
