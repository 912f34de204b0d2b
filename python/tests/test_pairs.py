"""Exercise and importance under a clock and after data, against grids and exact values."""

import numpy as np
import pytest

import carmats

# V jumps 6 times a year by an exponential of mean 1/50, and decays at the rate 3.
RATE, JUMPS, SIZE, DECAY, LEVERAGE, START = 0.05, 6, 1 / 50, 3, -1, 0.09
GAMMA_OU = {"driver": "tss", "alpha": -1, "delta": JUMPS / SIZE, "lambda": 1 / SIZE, "ar": [DECAY]}
VOLATILITY = GAMMA_OU | {"initial_state": [START], "leverage": LEVERAGE}
YEAR = {"horizon": 1, "steps": 10, "underlying": {"spot": 100, "rate": RATE}, "seed": 1}
BROWNIAN = YEAR | {"driver": "gaussian", "volatility": VOLATILITY}
CTS = {"driver": "cts", "alpha": 1.2, "delta": 1.5, "lambda_plus": 12, "lambda_minus": 6}
DATA = [[t, 0.2 * np.sin(t * t)] for t in range(-30, 1)]
AFTER_DATA = {
    **{"driver": "cts", "alpha": 1.1, "delta": 0.03, "lambda_plus": 6, "lambda_minus": 8},
    **{"ar": [0.75, 0.035], "ma": [0.18, 1], "observations": DATA, "dt": 1, "steps": 6, "seed": 1},
    "underlying": {"level": np.log(50), "exponential": True},
}
SLOW = {"driver": "tss", "alpha": 0.5, "delta": 0.1, "lambda": 1, "ar": [0.2]}
MODELS = {
    "clock": BROWNIAN,
    "jumps on a clock": BROWNIAN | CTS,
    "seasons": YEAR | CTS | {"delta": 0.1, "volatility": {"seasons": [[1, 0.8, 0.3]]}},
    "data": AFTER_DATA,
    "clock and data": AFTER_DATA | {"volatility": SLOW},
}
pytestmark = pytest.mark.filterwarnings("ignore:.*taken as Gaussian")
every_model = pytest.mark.parametrize("keys", MODELS.values(), ids=MODELS)


def put_on_grid(strike, dates, is_bermudan, parts=6):
    """By Fourier terms in log S, and nodes in V so far apart that its decay moves one node."""
    h = 1 / dates / parts
    v = START * np.exp(DECAY * h * np.arange(-85, 45))[:, None]
    x = np.linspace(-1.6, 1.6, 512, endpoint=False)
    w = 2j * np.pi * np.fft.rfftfreq(x.size, x[1] - x[0])
    drift = RATE - JUMPS * (1 / (1 - LEVERAGE * SIZE) - 1)
    clock_time = v * -np.expm1(-DECAY * h) / DECAY
    diffusion = np.exp((w * w - w) / 2 * clock_time + (w * drift - RATE) * h)
    # A jump's density is exponential, and the value is linear between nodes.
    c = 1 / SIZE - LEVERAGE * w
    gap = c * np.diff(v, axis=0)
    fall = np.exp(-c * v) / (c * SIZE)
    far = -np.expm1(-gap) / gap - np.exp(-gap)
    near, far, rise = fall[:-1] * (-np.expm1(-gap) - far), fall[:-1] * far, np.exp(c * v)

    def jumped(f):
        pieces = np.vstack([near * f[:-1] + far * f[1:], fall[-1] * f[-1]])
        return JUMPS * (rise * np.cumsum(pieces[::-1], axis=0)[::-1] - f)

    def jumps_over(f, time):
        return f + time * jumped(f + time / 2 * jumped(f))

    payoff = np.maximum(strike - 100 * np.exp(x), 0) + 0 * v
    value = payoff
    for _ in range(dates):
        f = np.fft.rfft(np.maximum(value, payoff) if is_bermudan else value)
        for part in range(parts):
            f = jumps_over(f, h if part > 0 else h / 2)
            f = diffusion * np.vstack([f[:1], f[:-1]])
        value = np.fft.irfft(jumps_over(f, h / 2))
    return value[85, x.size // 2]


def holds(row, value, slack=0):
    lowest = row["estimate"] - 4 * row["standard_error"] - slack
    return lowest <= value <= row["upper_bound"] + 4 * row["upper_standard_error"] + slack


def agrees(rows):
    return (abs(rows["estimate"] - rows["exact"]) < 4 * rows["standard_error"]).all()


def test_a_bermudan_under_the_clock_has_the_value_of_a_grid():
    puts = [{"kind": kind, "strike": 105} for kind in ("bermudan_put", "put")]
    rows = carmats.run(**BROWNIAN, functionals=puts, paths=4000)
    assert put_on_grid(105, 10, False) == pytest.approx(rows["exact"][1], abs=2e-3)
    value = put_on_grid(105, 10, True)
    assert holds(rows.iloc[0], value, 2e-3), (value, rows)
    assert rows["upper_bound"][0] - rows["estimate"][0] < 0.003 * value


@every_model
def test_a_swing_with_no_limit_is_a_strip(keys):
    strike = {"strike": 100 if "spot" in keys["underlying"] else 50}
    both = [{"kind": "swing_put", "max_total": 10} | strike, {"kind": "strip_put"} | strike]
    rows = carmats.run(**keys, functionals=both, paths=2000)
    assert holds(rows.iloc[0], rows["exact"][1]), rows
    assert rows["upper_bound"][0] - rows["estimate"][0] < 0.005 * rows["exact"][1]


def test_the_holder_sees_the_volatility():
    formula = {"kind": "bermudan", "formula": "V - 0.05", "from": 1}
    rows = carmats.run(
        **BROWNIAN, functionals=[formula, {"formula": "max(V(1) - 0.05, 0)"}], paths=4000
    )
    assert holds(rows.iloc[0], rows["exact"][1]), rows


@every_model
def test_importance_gives_exact_prices_risks_and_slopes(keys):
    is_spot = "spot" in keys["underlying"]
    rows = carmats.run(
        **keys,
        functionals=[
            {"kind": "put", "strike": 25 if is_spot else 22},
            {"kind": "value", "quantiles": 1e-5, "shortfall": 1e-5},
        ],
        sensitivities=["spot" if is_spot else "level"],
        statistics={"importance": "put"},
        paths=40_000,
    )
    assert len(rows) == 6 and agrees(rows.drop(3)), rows
    assert (rows["standard_error"][[0, 2, 4]] < 0.1 * abs(rows["exact"][[0, 2, 4]])).all(), rows
    assert (rows["variance_saved"][[0, 2]] > 100).all(), rows
