"""The reference prices of tests/estimate/markets_test.cpp, derived without carmats.

Each step back in time is one convolution with the density of the log return, by FFT. The Asian
options use the recursion of Carverhill and Clewlow (Risk 3, 1990).
"""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

WIDTH, POINTS = 40.0, 2**17
GRID = (np.arange(POINTS) - POINTS // 2) * (WIDTH / POINTS)


def step_back(c, g, m, y, carry, step):
    """The map from v to x -> E v(x + log return), for the CGMY martingale."""

    def exponent(z):
        return c * math.gamma(-y) * ((m - z) ** y - m**y + (g + z) ** y - g**y)

    z = 2j * np.pi * np.fft.rfftfreq(POINTS, WIDTH / POINTS)
    factor = np.exp(step * (exponent(z) + z * (carry - exponent(1))))
    return lambda values: np.fft.irfft(np.fft.rfft(values) * factor)


@pytest.mark.parametrize(
    ("cgmy", "steps", "strike", "price"),
    [
        ((0.02, 5, 15, 1.2), 12, 100, 3.045215),
        ((0.02, 5, 15, 1.2), 12, 110, 0.134370),
        ((0.02, 5, 12, 1.5), 250, 100, 4.521510),
        ((0.02, 5, 12, 1.5), 250, 110, 1.017631),
    ],
)
def test_asian_calls(cgmy, steps, strike, price):
    back = step_back(*cgmy, 0.04, 1 / steps)
    put = back(np.maximum(strike - 100 * (1 + np.exp(GRID)) / (steps + 1), 0))
    for _ in range(steps - 1):
        # The last points would take in the other end of the grid.
        put = back(CubicSpline(GRID, put)(np.minimum(np.logaddexp(0, GRID), 15)))
    mean = 100 * np.exp(0.04 * np.arange(steps + 1) / steps).mean()
    assert math.exp(-0.05) * (put[POINTS // 2] + mean - strike) == pytest.approx(price, abs=2e-5)


@pytest.mark.parametrize(
    ("sign", "barrier", "price"),
    [(-1, 80, 2.339381), (1, 80, 9.155071), (-1, 120, 6.195604), (1, 120, 1.814828)],
)
def test_knock_out_options(sign, barrier, price):
    back = step_back(4, 50, 60, 0.7, 0.03, 1 / 12)
    spots = barrier * np.exp(GRID)
    alive = np.heaviside(GRID if barrier < 100 else -GRID, 0.5) * (np.abs(GRID) < 4)
    values = np.maximum(sign * (spots - 100), 0)
    for _ in range(12):
        values = back(values * alive)
    assert math.exp(-0.05) * np.interp(100, spots, values) == pytest.approx(price, abs=2e-5)
