"""Shows that the bounds of optimal exercise hold the values of Fourier dynamic programming.

Each contract runs with 2,000 paths, the state observed, and otherwise default settings.

Usage: check_exercise.py [SEEDS]
"""

import sys
import warnings
from typing import Any

import pandas

import carmats

Keys = dict[str, Any]
DAILY: Keys = {"dt": 1, "initial_state": [0]}
A = DAILY | {"driver": "gaussian", "sigma": 0.08, "ar": [0.1]}
B = DAILY | {"driver": "cts", "alpha": 1.1, "delta": 0.015, "ar": [0.2]}
B |= {"lambda_plus": 3, "lambda_minus": 8}
C = B | {"ar": [0.75, 0.035], "ma": [0.18, 1], "initial_state": [0, 0]}
ENERGY: Keys = {"exponential": True, "rate": 1e-4}
SWING: Keys = {
    "steps": 60,
    "underlying": ENERGY | {"level": 3.912023005428146},
    "functionals": [{"kind": "swing_call", "strike": 50, "min_total": 10, "max_total": 15}],
}


def storage(**terms: Any) -> Keys:
    return {
        "steps": 365,
        "underlying": ENERGY | {"level": 3, "seasons": [[365, 0.2, 0]]},
        "functionals": [{"kind": "storage", "capacity": 30, "max_injection": 1} | terms],
    }


def put(spot: float, strike: float, rate: float, years: float, dates: int, **driver: Any) -> Keys:
    return driver | {
        "driver": "cts" if "alpha" in driver else "gaussian",
        "horizon": years,
        "steps": dates,
        "underlying": {"spot": spot, "rate": rate},
        "functionals": [{"kind": "bermudan_put", "strike": strike}],
    }


# The puts of Longstaff and Schwartz's table 1, by spot, and then by sigma and years.
TABLE = {
    36: (4.47781, 4.84023, 7.10127, 8.50678),
    38: (3.25012, 3.74476, 6.14759, 7.66803),
    40: (2.31407, 2.88456, 5.31197, 6.91707),
    42: (1.61698, 2.21236, 4.58247, 6.24431),
    44: (1.10987, 1.68983, 3.94769, 5.64124),
}
GAMMA = {"alpha": 0, "delta": 5, "lambda_minus": 18.36631724, "lambda_plus": 37.81076169}
SKEWED = {"alpha": 1.0102, "delta": 0.42, "lambda_minus": 4.37, "lambda_plus": 191.2}

# The keys, the value, and how far that may be off.
CASES: dict[str, tuple[Keys, float, float]] = {
    "Gaussian put": (put(100, 110, 0.1, 1, 10, sigma=0.2), 10.47952012, 0),
    "CGMY put, Y = 1.5": (put(100, 80, 0.1, 1, 10, alpha=1.5, lambda_=5), 28.82978198, 0),
    "CGMY put, Y = 0.5": (put(1, 1, 0.1, 1, 64, alpha=0.5, lambda_=5), 0.1120291, 5e-8),
    "CGMY put, Y = 1.0102": (put(90, 98, 0.06, 0.25, 64, **SKEWED), 9.21816, 5e-6),
    "Variance gamma put": (put(100, 110, 0.1, 1, 10, **GAMMA), 9.0406461, 0),
    "Swing, A": (A | SWING, 122.8936, 5e-5),
    "Swing, B": (B | SWING, 122.6756, 5e-5),
    "Swing, B with lambda_plus = 1.5": (B | SWING | {"lambda_plus": 1.5}, 168.912, 5e-4),
    "Swing, C": (C | SWING, 78.272, 0.003),
    "Simple storage, A": (A | storage(max_withdrawal=1, final_inventory="sell"), 721.1427, 5e-5),
    "Storage, B": (
        B | storage(max_withdrawal=2, injection_cost=0.1, withdrawal_cost=0.1),
        845.790,
        5e-4,
    ),
} | {
    f"Put, spot {spot}, sigma {sigma}, {years} y": (
        put(spot, 40, 0.06, years, 50 * years, sigma=sigma),
        value,
        5e-6,
    )
    for spot, values in TABLE.items()
    for (sigma, years), value in zip([(0.2, 1), (0.2, 2), (0.4, 1), (0.4, 2)], values, strict=True)
}


def bounds(name: str, seeds: int) -> Any:
    keys, value, slack = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sweep = {"seed": list(range(1, seeds + 1))}
        rows = carmats.run(**keys, paths=2000, exercise={"observe": "state"}, sweep=sweep)
    above = (rows["estimate"] - value - slack) / rows["standard_error"]
    below = (value - slack - rows["upper_bound"]) / rows["upper_standard_error"]
    return rows.assign(
        name=name,
        reference=value,
        gap=(rows["upper_bound"] - rows["estimate"]) / value,
        miss=pandas.concat([above, below], axis=1).max(axis=1),
    )


def main() -> None:
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    rows = pandas.concat([bounds(name, seeds) for name in CASES])
    print("| Contract | Reference | Lower | Upper | Standard error | Widest gap | Held | Notes |")
    print("|---" * 8 + "|")
    for name, group in rows.groupby("name", sort=False):
        mean = group.mean(numeric_only=True)
        print(
            f"| {name} | {mean['reference']:.7g} | {mean['estimate']:.7g} "
            f"| {mean['upper_bound']:.7g} | {mean['standard_error']:.1g} "
            f"| {group['gap'].max():.4%} | {(group['miss'] <= 1.96).mean():.0%} "
            f"| {group['note'].notna().sum()} |"
        )
    held = (rows["miss"] <= 1.96).mean()
    print(f"In {held:.1%} of {len(rows)} runs the bounds hold it within 1.96 standard errors.")
    sys.exit(not (held >= 0.93 and rows["gap"].max() <= 0.001))


if __name__ == "__main__":
    main()
