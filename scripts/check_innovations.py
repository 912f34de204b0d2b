"""Tests what a step adds to the state against its exact law, and fits such paths.

python scripts/check_innovations.py [--models 200] [--steps 400000] [--series 100]
"""

import argparse
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, stats

import carmats

Floats = NDArray[np.float64]
Keys = dict[str, Any]

TOLERANCE = 1e-3
FALSE_ALARM = 0.01
SCHEMES: dict[str, Keys] = {"default": {}, "series": {"scheme": "series"}}
FITTED = [("cts", 0.5, 0.1, 2000), ("tss", 0.5, 0.01, 5000)]
FITTED += [("tss", 0.8, 0.003, 3000), ("cts", 1.4, 0.01, 3000)]


@dataclass
class Case:
    driver: Keys
    state_matrix: Floats
    dt: float

    @property
    def order(self) -> int:
        return len(self.state_matrix)

    def keys(self) -> Keys:
        """The process in companion form, with every state shown."""
        identity = np.eye(self.order)
        return self.driver | {
            "state_matrix": self.state_matrix,
            "input_matrix": identity[:, -1:],
            "output_matrix": identity,
        }

    def flow(self, times: Floats) -> Floats:
        """e^(At) by Taylor's series, which keeps the digits of the smallest entries."""
        term = np.broadcast_to(np.eye(self.order), (times.size, self.order, self.order))
        total: Floats = term.copy()
        for power in range(1, 60):
            term = term @ self.state_matrix * (times[:, None, None] / power)
            total += term
        return total


def draw_case(number: int) -> Case:
    random = np.random.default_rng([28, number])

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    alpha = random.uniform(0.1, 1.9)
    driver: Keys = {"driver": "cts", "alpha": alpha}
    if alpha < 1 and random.random() < 0.6:
        driver |= {"driver": "tss", "delta": spread(0.3, 3), "lambda_": spread(0.3, 3)}
        if random.random() < 0.2:
            driver |= {"driver": "gts", "beta": random.uniform(4.5, 8)}
    else:
        sides = ("delta_plus", "delta_minus", "lambda_plus", "lambda_minus")
        driver |= {name: spread(0.3, 3) for name in sides}
    if random.random() < 0.2:
        driver["p"] = spread(0.6, 2.5)
    order = 1 + number % 4
    roots = [complex(-spread(0.1, 3)) for _ in range(order)]
    if order > 1 and random.random() < 0.4:
        roots[0] += 1j * spread(0.2, 3)
        roots[1] = roots[0].conjugate()
    matrix = np.eye(order, k=1)
    matrix[-1] = -np.poly(roots).real[:0:-1]
    return Case(driver, matrix, spread(1e-4, 1))


def log_characteristic(case: Case, coordinate: int) -> Callable[[Floats], NDArray[np.complex128]]:
    """∫ ψ(u g(s)) ds over a step, for p = 1, by the midpoint rule in √s."""
    roots = (np.arange(1500) + 0.5) / 1500
    kernel = case.flow(case.dt * roots**2)[:, coordinate, -1]
    times = 2 * case.dt * roots / roots.size
    keys, alpha = case.driver, case.driver["alpha"]
    sides = {1: "_plus", -1: "_minus"} if keys["driver"] == "cts" else {1: ""}
    rays = [
        (sign, keys["delta" + end], keys["lambda" + (end or "_")]) for sign, end in sides.items()
    ]

    def exponent(frequencies: Floats) -> NDArray[np.complex128]:
        total = np.zeros(frequencies.size, complex)
        for sign, weight, rate in rays:
            z = -1j * sign * np.outer(frequencies, kernel) / rate
            jumps = (1 + z) ** alpha - 1 - (alpha * z if alpha > 1 else 0)
            total += weight * math.gamma(-alpha) * rate**alpha * (jumps @ times)
        return total

    return exponent


def inverted(exponent: Callable[[Floats], NDArray[np.complex128]], x: Floats) -> Floats:
    """Gil-Pelaez's formula, with φ(u)/u straight between close frequencies (Filon's rule)."""
    lowest = highest = np.log(1e-7 / np.abs(x).max())
    while exponent(np.exp([highest]))[0].real > -14:
        highest += 4
    logs = np.arange(lowest, highest + 0.5, 0.2)
    coarse = exponent(np.exp(logs))
    last = np.argmax(coarse.real < -14)
    u = np.exp(np.arange(logs[0], logs[last], 0.005))
    # Without its location, φ turns slowly.
    shift = coarse[last].imag / np.exp(logs[last])
    curve = np.exp(interpolate.CubicSpline(logs, coarse)(np.log(u)) - 1j * shift * u) / u
    widths, middles = np.diff(u), (u[1:] + u[:-1]) / 2
    angles = np.outer(x - shift, widths / 2)
    sinc = np.sinc(angles / np.pi)
    odd = np.divide(sinc - np.cos(angles), angles, out=angles / 3, where=np.abs(angles) > 1e-3)
    panels = (curve[1:] + curve[:-1]) * sinc - 1j * np.diff(curve) * odd
    integral = (np.exp(-1j * np.outer(x - shift, middles)) * panels).imag @ widths / 2
    cdf: Floats = 0.5 - integral / np.pi
    return cdf


def exact_cdf(case: Case, coordinate: int, x: Floats) -> Floats:
    """In closed form as far as the exponent for p = 1, and otherwise from the exact law."""
    if case.driver["driver"] != "gts" and "p" not in case.driver:
        return inverted(log_characteristic(case, coordinate), x)
    zero = np.zeros(case.order)
    law = carmats.law(**case.keys(), initial_state=zero, time=case.dt, component=coordinate)
    return np.asarray(law.cdf(x), dtype=float)


def innovations(case: Case, count: int, keys: Keys) -> tuple[Floats, bool, list[str]]:
    """From one path or, where rounding hides them there, from one step of each of many."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        along = carmats.Simulation(**case.keys(), dt=case.dt, steps=count, **keys)
        if "rounding" not in along.record["warning_codes"]:
            path = along.generate().reshape(-1, case.order).astype(float)
            added = path[1:] - path[:-1] @ case.flow(np.array([case.dt]))[0].T
            return added, True, along.record["warning_codes"]
        zero = np.zeros(case.order)
        step = carmats.Simulation(
            **case.keys(), initial_state=zero, times=[case.dt], paths=count, **keys
        )
    return step.generate().reshape(count, -1).astype(float), False, step.record["warning_codes"]


def distance(case: Case, coordinate: int, sample: Floats) -> float:
    """Kolmogorov's, at sixty of the sample's quantiles, on both sides of each."""
    sample = np.sort(sample)
    levels = np.sin(np.linspace(0.02, np.pi / 2 - 0.02, 60)) ** 2
    x = sample[(levels * sample.size).astype(int)]
    sides = np.array([np.searchsorted(sample, x), np.searchsorted(sample, x, side="right")])
    return float(np.abs(sides / sample.size - exact_cdf(case, coordinate, x)).max())


def critical_distance(count: int, tests: int) -> float:
    """What a sample within the tolerance passes in all of so many tests, but by FALSE_ALARM."""
    return TOLERANCE + math.sqrt(math.log(2 * tests / FALSE_ALARM) / (2 * count))


def check_laws(models: int, count: int) -> bool:
    limit = critical_distance(count, 2 * sum(1 + number % 4 for number in range(models)))
    print(
        f"| Scheme | Models | From a path | Warn of a miss | Largest distance (limit {limit:.4f}) |"
    )
    print("|---|---|---|---|---|")
    passed = True
    for name, keys in SCHEMES.items():
        largest, of_paths, warned = 0.0, 0, 0
        for number in range(models):
            case = draw_case(number)
            added, is_of_path, codes = innovations(case, count, keys | {"seed": number})
            found = np.max([distance(case, j, added[:, j]) for j in range(case.order)])
            misses = bool(set(codes) - {"scheme_bias", "double_precision"})
            if not found <= limit or misses:
                print(f"model {number}: {found:.4f} {codes} {case.dt:.2g} {case.driver}")
            largest, of_paths = np.maximum(largest, found), of_paths + is_of_path
            warned += misses
        print(f"| {name} | {models} | {of_paths} | {warned} | {largest:.4f} |")
        passed = passed and largest <= limit
    return passed


def check_fits(series: int, rows: list[tuple[str, float, float, int]]) -> bool:
    least = stats.binom.ppf(FALSE_ALARM / (2 * len(rows)), series, 0.95)
    print("| Driver | alpha | Step | Scheme | Mean estimate | Covered |\n|---|---|---|---|---|---|")
    passed = True
    for driver, alpha, dt, steps in rows:
        for name, keys in SCHEMES.items():
            model = carmats.Model(driver=driver, alpha=alpha, ar=[1])
            simulation = model.simulation(dt=dt, steps=steps, paths=series, seed=2, **keys)
            shape: Keys = {"symmetric": True} if driver == "cts" else {}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fits: Any = carmats.fit(
                    simulation.generate(), simulation.times, driver=driver, order=(1, 0), **shape
                )
            covered = int((abs(fits.alpha - alpha) < 1.96 * fits.alpha_standard_error).sum())
            cells = f"{fits.alpha.mean():.3f} | {covered / series:.0%}"
            print(f"| `{driver}` | {alpha} | {dt} | {name} | {cells} |")
            passed = passed and covered >= least
    return bool(passed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--series", type=int, default=100)
    given = parser.parse_args()
    passed = not given.models or check_laws(given.models, given.steps)
    passed = (not given.series or check_fits(given.series, FITTED)) and passed
    raise SystemExit(0 if passed else 1)


if __name__ == "__main__":
    main()
