"""Estimate a premium standard deviation from ten synthetic years, and see how far each year moves it."""

from datetime import date
from pathlib import Path

import polars as pl

from lastro.standard_formula import Rules
from lastro.usp import LossSeries, Parameter, standard_value, study


def main(samples: int = 999) -> None:
    years = pl.read_csv(Path(__file__).with_name("motor.csv"))
    volumes, losses = (years[name].to_numpy().astype(float) for name in ("volume", "loss"))
    standard = standard_value("premium_net", "motor_liability", Rules(date(2025, 12, 31)))
    data = LossSeries(tuple(years["year"]), volumes, losses)
    results = study(Parameter("premium_net", "motor_liability", data, standard), samples=samples)
    print(f"Standard {standard:.2%}, specific {results['sigma']:.2%}")
    print(f"95% interval: {results['lower']:.2%} to {results['upper']:.2%}")
    print(results.tables["leave_one_out"])


if __name__ == "__main__":
    main()
