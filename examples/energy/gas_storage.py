"""From a series of gas prices and monthly quotes to the value of a storage.

The series is simulated here, and the quotes in gas_quotes.csv are made up.
"""

from pathlib import Path

import numpy as np
import pandas

import carmats


def past_prices() -> "pandas.Series[float]":
    days = pandas.date_range("2022-01-01", "2027-03-31")
    swings = carmats.simulate(
        driver="cts",
        alpha=1.2,
        delta=0.004,
        lambda_=8,
        ar=[0.04],
        dt=1,
        steps=days.size - 1,
        seed=1,
    )[0]
    return pandas.Series(32 * np.exp(swings), days)


def main() -> None:
    fit = carmats.fit(past_prices(), log=True, order=(1, 0), symmetric=True)
    storage = {
        "kind": "storage",
        "capacity": 60,
        "max_injection": 1,
        "max_withdrawal": 2,
        "injection_cost": 0.3,
        "withdrawal_cost": 0.2,
    }
    experiment = carmats.Experiment(
        fit.forecast(),
        underlying={
            "forward_file": Path(__file__).with_name("gas_quotes.csv"),
            "annual_rate": 0.03,
        },
        horizon="2028-03-31",
        dt=1,
        functionals=[storage],
        tolerance=1e-5,  # The bounds have so little noise that a coarser scheme's bias could show.
        paths=2000,
        seed=1,
    )
    columns = ["intrinsic_value", "estimate", "upper_bound", "standard_error"]
    print(experiment.run()[columns].to_string(index=False))

    assert experiment.exercise is not None
    by_month = experiment.exercise.groupby(experiment.exercise["date"].str[:7])["total"].last()
    print(f"The expected inventory at the end of each month:\n{by_month.round(1).to_string()}")


if __name__ == "__main__":
    main()
