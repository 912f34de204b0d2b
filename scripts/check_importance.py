"""Shows what importance sampling gains on rare events, and that its intervals are honest.

The references are by Fourier methods, but for the last, which is by this method with many paths.

Usage: check_importance.py [SEEDS]
"""

import math
import sys
import time
import warnings
from typing import Any

import numpy as np

import carmats

Keys = dict[str, Any]
YEAR: Keys = {"horizon": 1, "steps": 52}
MARKET = YEAR | {"underlying": {"spot": 100, "rate": 0.05, "dividend": 0.01}}
LEVY = MARKET | {"driver": "cts", "alpha": 1.5, "delta": 0.02, "lambda_minus": 5, "lambda_plus": 12}
CARMA: Keys = {
    **{"driver": "cts", "alpha": 1.1, "delta": 0.015, "lambda_plus": 3, "lambda_minus": 8},
    **{"ar": [0.75, 0.035], "ma": [0.18, 1], "initial_state": [0, 0], "dt": 1, "steps": 30},
    "underlying": {"level": math.log(50), "exponential": True},
}


def chance(condition: str) -> Keys:
    return {"formula": condition, "discount": False}


# The model, the functional, the value, and its standard error.
CASES: dict[str, tuple[Keys, Keys, float, float]] = {
    "Lévy: call at 200": (LEVY, {"kind": "call", "strike": 200}, 5.26732e-4, 0),
    "Lévy: S(1) ≤ 22.3": (LEVY, chance("last(S) <= 100 * exp(-1.5)"), 1.06532e-6, 0),
    "Lévy: passage down to 20": (LEVY, chance("any(S <= 20)"), 7.139e-7, 0),
    "Gaussian: S(1) ≥ 264": (
        MARKET | {"driver": "gaussian", "sigma": 0.2},
        chance("last(S) >= 100 * exp(0.97)"),
        1.01708e-6,
        0,
    ),
    "gts: L(1) ≥ 37": (
        YEAR | {"driver": "gts", "alpha": 0.5, "beta": 3},
        chance("last(S) >= 37"),
        9.7638e-7,
        0,
    ),
    "CARMA: call at 300": (CARMA, {"kind": "call", "strike": 300}, 1.19845e-4, 0),
    "CARMA: S(30) ≥ 300": (CARMA, {"kind": "digital_call", "strike": 300}, 1.32347e-6, 0),
    "CARMA: passage up to 750": (CARMA, {"kind": "first_passage", "barrier": 750}, 8.18e-7, 5e-9),
}


def run(name: str, is_aimed: bool = True, **keys: Any) -> Any:
    model, functional, _, _ = CASES[name]
    wanted: Keys = {"importance": "rare"} if is_aimed else {"moments": []}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return carmats.run(
            **model, functionals=[functional | {"name": "rare"}], statistics=wanted, **keys
        )


def seconds(name: str, is_aimed: bool) -> float:
    start = time.process_time()
    run(name, is_aimed, paths=2_000_000, seed=1, threads=1, scheme="table", controls=False)
    return time.process_time() - start


def main() -> None:
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print("| Event | Value | Gain for equal paths | For equal time | Intervals that cover |")
    print("|---" * 5 + "|")
    met = []
    for name, (_, _, value, error) in CASES.items():
        rows = run(name, paths=5000, sweep={"seed": list(range(seeds))})
        reach = 1.96 * np.hypot(rows["standard_error"], error)
        covered = ((rows["estimate"] - value).abs() <= reach).mean()
        gain = rows["variance_saved"].median()
        in_time = gain * seconds(name, False) / seconds(name, True)
        print(
            f"| {name} | {value:.3g} | {gain:,.0f} | {in_time:,.0f} | {covered:.1%} |", flush=True
        )
        met.append(in_time >= 1000 and 0.92 <= covered <= 0.98)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
