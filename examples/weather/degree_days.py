"""From daily temperatures to options on degree days.

The series is simulated here, for a southern city whose summers vary far more than its winters.
"""

import pandas

import carmats

YEAR = 365.25
# A degree day is one degree above or below 18 °C for one day. Each pays 20, up to a cap.
CONTRACTS = [
    {
        "name": "January cooling call",
        "formula": "20 * min(max(sum(max(S - 18, 0)) - 120, 0), 100)",
        "from": "2027-01-01",
        "to": "2027-01-31",
    },
    {
        "name": "July heating call",
        "formula": "20 * min(max(sum(max(18 - S, 0)) - 260, 0), 100)",
        "from": "2027-07-01",
        "to": "2027-07-31",
    },
]


def past_temperatures() -> "pandas.Series[float]":
    days = pandas.date_range("2007-01-01", "2026-11-30")
    values = carmats.simulate(
        driver="gaussian",
        sigma=2.6,
        ar=[0.5],
        volatility={"seasons": [[YEAR, 0.8, 0.2]]},
        underlying={"level": 15.5, "seasons": [[YEAR, 4.8, 1.9]]},
        values="underlying",
        start_date=days[0],
        dt=1,
        steps=days.size - 1,
        seed=1,
    )[0]
    return pandas.Series(values, days)


def prices(fit: carmats.Fit) -> pandas.DataFrame:
    table = carmats.run(
        fit.forecast(),
        horizon="2027-07-31",
        dt=1,
        functionals=CONTRACTS,
        statistics={"moments": []},
        paths=50_000,
        seed=1,
    )
    return table.set_index("statistic")[["estimate", "standard_error"]]


def main() -> None:
    fit = carmats.fit(
        past_temperatures(),
        driver="gaussian",
        order=(1, 0),
        seasons=[YEAR],
        volatility_seasons=[YEAR],
    )
    print(fit)
    print(prices(fit).round(1).to_string())


if __name__ == "__main__":
    main()
