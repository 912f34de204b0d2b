"""Calibrates a CGMY model to a table of implied volatilities, by least squares on exact prices.

The quotes are made up: they are those of C = 0.6, G = 6, M = 14 and Y = 0.6, to 0.01 of a point.
"""

import numpy as np
import pandas
from numpy.typing import NDArray
from scipy.optimize import least_squares

import carmats

STRIKES = [85, 92, 100, 108, 115]
QUOTES = pandas.DataFrame(
    [
        [27.72, 24.3, 20.82, 19.29, 19.98],
        [25.4, 23.6, 21.86, 20.66, 20.22],
        [24.24, 23.36, 22.49, 21.8, 21.35],
    ],
    index=pandas.Index([0.25, 0.5, 1.0], name="years"),
    columns=STRIKES,
)


def volatilities(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
    """In percent, by maturity and strike."""
    calls = [{"kind": "call", "strike": STRIKES, "to": years} for years in QUOTES.index]
    model = carmats.Model.from_cgmy(*parameters)
    table = carmats.price(model, spot=100, rate=0.03, functionals=calls)
    found: NDArray[np.float64] = table["implied_volatility"].to_numpy()
    return 100 * found.reshape(QUOTES.shape)


def main() -> None:
    fit = least_squares(
        lambda parameters: (volatilities(parameters) - QUOTES.to_numpy()).ravel(),
        x0=[0.3, 4, 10, 0.8],
        bounds=([0.01, 1, 2, 0.1], [10, 50, 50, 1.8]),
        diff_step=1e-4,  # Well above the 1e-7 to which prices are exact.
        x_scale="jac",
    )
    print(", ".join(f"{name} = {value:.3g}" for name, value in zip("CGMY", fit.x, strict=True)))
    print(f"The worst quote is missed by {np.abs(fit.fun).max():.3f} points of volatility.")


if __name__ == "__main__":
    main()
