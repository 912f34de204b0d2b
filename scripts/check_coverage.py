"""Shows that error bars are honest: how often a 95% interval covers the exact value.

It draws seeded models, grids and statistics, and runs each at default settings.

Usage: check_coverage.py [MODELS] [SCHEME]
"""

import math
import sys
import tempfile
import warnings
from typing import Any

import numpy as np
import pandas

import carmats

PATHS = 20_000


def spread(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(math.log(low), math.log(high))))


def draw_driver(random: np.random.Generator) -> dict[str, Any]:
    name = random.choice(["tss", "cts", "cts", "gts"])
    keys: dict[str, Any] = {
        "driver": str(name),
        "alpha": random.uniform(0.05, 1.95 if name == "cts" else 0.95),
        "p": random.choice([1, 1, 1, 0.7, 2]),
        "lambda_": spread(random, 1, 20),
        # One model in five is made of rare spikes.
        "delta": spread(random, *((0.01, 0.1) if random.random() < 0.2 else (0.1, 10))),
    }
    if name == "cts":
        keys["lambda_minus"] = spread(random, 1, 20)
        keys["delta_minus"] = keys["delta"] * spread(random, 0.3, 3)
    if name == "gts":
        keys["beta"] = random.uniform(5, 20)
    return keys


def draw_model(random: np.random.Generator) -> dict[str, Any]:
    keys = draw_driver(random)
    step, steps = spread(random, 1e-4, 10), int(spread(random, 1, 100))
    if random.random() < 0.3:
        keys["times"] = np.cumsum(step * random.uniform(0.2, 1.8, min(steps, 6))).tolist()
    else:
        keys |= {"horizon": step * steps, "steps": steps}
    if order := random.integers(3):
        rate = spread(random, 0.1, 10)
        damping = spread(random, 0.5, 5)
        keys["ar"] = [rate] if order == 1 else [damping * rate, rate**2]
        keys["ma"] = [1] if order == 1 else [rate * spread(random, 0.3, 3), random.integers(2)]
        if random.random() < 0.3:
            keys["initial_state"] = [0] * order
    return keys


def draw_volatility(random: np.random.Generator, model: dict[str, Any]) -> dict[str, Any]:
    """Seasons, a V of mean 1, or both, on the time scale of the model's grid."""
    span = model.get("horizon") or model["times"][-1]
    keys: dict[str, Any] = {}
    kind = random.integers(4)
    if kind < 2:
        keys["seasons"] = [[span * spread(random, 0.3, 3), *random.uniform(-0.7, 0.7, 2)]]
        # A stationary start must not reach back over thousands of periods.
        keys["seasons"][0][0] = max(keys["seasons"][0][0], 1 / model.get("ar", [math.inf])[0])
    if kind == 0:
        return keys
    alpha, decay = random.choice([-1, 0, 0.5, 0.8]), spread(random, 0.3, 5) / span
    rate = (1 - alpha) / 2 / spread(random, 0.1, 2)
    delta = decay * rate ** (1 - alpha) / math.gamma(1 - alpha)
    keys |= {"driver": "tss", "alpha": alpha, "delta": delta, "lambda": rate, "ar": [decay]}
    deviation = float(carmats.law(**model, time=span).std())
    keys["leverage"] = random.choice([0, -0.3]) * deviation * rate
    if ("ar" not in model or "initial_state" in model) and random.random() < 0.5:
        keys["initial_state"] = [spread(random, 0.3, 3)]
    return keys


def draw_experiment(seed: int, has_clock: bool = False) -> dict[str, Any]:
    """Statistics at one time, and options struck at quantiles of its law."""
    random = np.random.default_rng(seed)
    keys = draw_model(random)
    if has_clock:
        keys["volatility"] = draw_volatility(random, keys)
    times = keys.get("times") or np.linspace(0, keys["horizon"], keys["steps"] + 1)[1:].tolist()
    time = times[random.integers(len(times))]
    law = carmats.law(**keys, time=time)
    strikes = law.ppf(random.uniform(0.1, 0.9, 2))
    # An exponential needs a spread such as prices have, and a call on it a variance.
    exponential = random.random() < 0.5 and 1e-3 < law.std() < 1 and abs(law.mean()) < 5
    if exponential:
        strikes = np.exp(strikes)
    functionals = [{"kind": "put", "strike": strikes[0], "to": time}]
    if not exponential or (keys["driver"] != "gts" and keys["p"] > 1 and not has_clock):
        functionals.append({"kind": "call", "strike": strikes[1], "to": time})
    levels = [random.uniform(0.01, 0.2), random.uniform(0.2, 0.8), random.uniform(0.8, 0.99)]
    tails = [random.uniform(0.01, 0.1), random.uniform(0.9, 0.99)]
    if len(functionals) > 1:
        functionals.append({"kind": "value", "to": time, "quantiles": tails, "shortfall": tails})
    return keys | {
        "paths": PATHS,
        "seed": seed,
        "statistics": {"times": [time], "moments": ["mean", "variance"], "quantiles": levels},
        "underlying": {"exponential": exponential},
        "functionals": functionals,
    }


def draw_market(seed: int) -> dict[str, Any]:
    """Options that have no exact value, and so take control variates."""
    random = np.random.default_rng(seed)
    keys: dict[str, Any] = {
        "driver": "cts",
        "alpha": random.uniform(0.2, 1.8),
        "lambda_plus": spread(random, 8, 40),
        "lambda_minus": spread(random, 4, 40),
        "delta": spread(random, 0.02, 0.2),
        "horizon": spread(random, 0.25, 2),
        "steps": int(spread(random, 4, 30)),
    }
    if random.random() < 0.3:
        keys |= {"ar": [spread(random, 0.5, 5)], "initial_state": [0], "scheme": "fastest"}
    width = float(carmats.law(**keys).std())
    strike = math.exp(width * random.uniform(-0.7, 0.7))
    knock = {"barrier": math.exp(-width), "direction": "down", "knock": "out"}
    return keys | {
        "statistics": {"moments": []},
        "underlying": {"spot": 1},
        "functionals": [
            {"kind": "asian_call", "strike": strike},
            {"kind": "call", "strike": strike, "name": "barrier call", **knock},
            {"kind": "lookback_put"},
        ],
    }


def summary(**keys: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return carmats.run(output=folder, **keys)


def run_markets(count: int) -> Any:
    """Other paths, 50 times as many, stand in for the exact value."""
    tables = []
    for seed in range(count):
        rows = summary(paths=PATHS, seed=seed, **draw_market(seed))
        many = summary(paths=50 * PATHS, seed=seed + count, **draw_market(seed))
        error = np.hypot(rows["standard_error"], many["standard_error"])
        covered = (rows["estimate"] - many["estimate"]).abs() <= 1.96 * error
        # Saying at which fixings a path is watched is no warning.
        doubts = rows["note"].fillna("").str.replace(r"the [a-z ]+ \d+ fixings", "", regex=True)
        tables.append(rows.assign(warned=doubts != "", covered=covered))
    return pandas.concat(tables)


def run_models(count: int, scheme: str | None = None, has_clock: bool = False) -> Any:
    """The rows that have an exact value. `warned` marks those with a note of any kind."""
    tables = [summary(scheme=scheme, **draw_experiment(seed, has_clock)) for seed in range(count)]
    rows = pandas.concat(tables).dropna(subset="exact")
    rows["warned"] = rows["note"].notna()
    rows["covered"] = (rows["estimate"] - rows["exact"]).abs() <= 1.96 * rows["standard_error"]
    return rows


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    scheme = sys.argv[2] if len(sys.argv) > 2 else None
    clocked = run_models(count // 2, has_clock=True).assign(statistic="any, with `[volatility]`")
    rows = pandas.concat([run_models(count, scheme), run_markets(count // 2), clocked])
    print("| statistic | rows | warn | of the others, cover |\n|---|---|---|---|")
    for name, group in [*rows.groupby("statistic", sort=False), ("all", rows)]:
        warned, covered = group["warned"].mean(), group["covered"][~group["warned"]].mean()
        print(f"| {name} | {len(group)} | {warned:.1%} | {covered:.1%} |")
    sys.exit(not (warned < 0.1 and 0.93 <= covered <= 0.97))


if __name__ == "__main__":
    main()
