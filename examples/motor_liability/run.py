"""Fit the eight Bayesian claims models to the motor triangle, and value each."""

import argparse
from pathlib import Path

import numpy as np

from lastro.bayes import MODELS, fit_claims, value_claims
from lastro.bayes.reading import read_claims
from lastro.curves import Curve


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="in each of four chains")
    parser.add_argument("models", nargs="*", default=MODELS)
    options = parser.parse_args(arguments)
    paid, counts = read_claims(Path(__file__).with_name("triangle.csv"), cumulative=False)
    print(f"{'model':20}{'median':>9}{'97.5%':>9}{'loss':>7}{'R-hat':>7}{'estimate':>10}{'margin':>8}")
    for model in options.models:
        fit = fit_claims(paid, model, counts=counts, draws=options.draws)
        value = value_claims(fit, Curve.flat(0.25))  # illustrative: the book's curve is not published
        median, high = np.quantile(fit.reserve, [0.5, 0.975])
        print(
            f"{model:20}{median:9,.0f}{high:9,.0f}{fit.criteria.loss:7.1f}{fit.convergence.rhat:7.3f}"
            f"{value['valuation.current_estimate']:10,.0f}{value['valuation.tail_95.margin']:8,.0f}"
        )
        for text in fit.warnings:
            print(f"  Warning: {text}")


if __name__ == "__main__":
    main()
