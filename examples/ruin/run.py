"""Studies after Carvalho (2017), on synthetic data: python -m examples.ruin.run --help"""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from examples.ruin.motor import DEVIATIONS, MEANS, motor_process
from lastro.arrays import FloatArray
from lastro.ruin import Grid, RiskProcess, Var, claim_by_claim, estimate_ruin, fit_var, ultimate_ruin
from lastro.ruin.capital import least, solvency_test
from lastro.ruin.classical import Normal
from lastro.simulation import Counts, Gamma, compound
from lastro.streams import stream

START = np.array([100.0, 1000.0, 1000.0, 100.0])
CAPITALS = (0, 100, 500, 1000, 2000, 3000, 5000, 7000, 10_000, 13_000, *range(15_000, 55_001, 5000))
NO_LAGS = np.empty((0, 4, 4))


def generate(months: int = 72, seed: int = 1) -> pl.DataFrame:
    """A book in which claim size moves the next premium, and exposure the next claim count."""
    lag = np.array([[0.8, 0.002, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.85, 0], [0, 0, 0.002, 0.6]])
    mean, deviation = np.array([66.0, 8800.0, 100_000.0, 735.0]), np.array([0.8, 450.0, 900.0, 35.0])
    model = Var(lag[None], np.diag(deviation**2), intercept=mean - lag @ mean)
    premium, size, exposure, count = model.generate(months, stream(seed, "book"), start="stationary").T
    return pl.DataFrame(
        {
            "month": (np.datetime64("2020-01") + np.arange(months)).astype(str),
            "premium_per_exposure": premium.round(2),
            "claim_size": size.round(2),
            "exposure": exposure.round().astype(int),
            "claim_count": count.round().astype(int),
        }
    )


def controlled(
    own: float, to_premium: float, to_count: float, variance: float, intercept: bool
) -> RiskProcess:
    """A VAR(1) whose intercept, if it has one, holds the means at the starting values."""
    lag = own * np.eye(4)
    lag[0, 1], lag[3, 2] = to_premium, to_count
    return RiskProcess(Var(lag[None], variance * np.eye(4), intercept * (START - lag @ START)), START[None])


def dependence(
    paths: int, horizon: int = 100, variance: float = 10.0, intercept: bool = True
) -> pl.DataFrame:
    """The 41 cases at each capital, with the capital for a ruin probability of 10%."""
    pairs = [(0.0, 0.0), *(pair for x in (0.3, 0.6, 0.9) for pair in ((x, 0.0), (0.0, x), (x, x)))]
    grid, frames = Grid(CAPITALS, (0.0,), horizon, paths, target=0.1), []
    for own, (to_premium, to_count) in [*product((0.0, 0.3, 0.6, 0.9), pairs), (1.0, (0.0, 0.0))]:
        tally = estimate_ruin(controlled(own, to_premium, to_count, variance, intercept), grid)
        p_values, capital = solvency_test(tally.probability, tally.spread, 0.1, paths)[0], tally.capital()
        columns = {
            "own_lag": own,
            "size_to_premium": to_premium,
            "exposure_to_count": to_count,
            "capital": CAPITALS,
            "probability": tally.probability[0],
            "replicate_deviation": tally.spread[0],
            "p_value": p_values,
            "needed": capital.value,
            "needed_error": capital.standard_error,
            "needed_by_test": float(least(CAPITALS, p_values <= 0.05)),
        }
        frames.append(pl.DataFrame(columns).fill_nan(None))
    return pl.concat(frames)


def from_flows(premiums: FloatArray | float, claims: FloatArray) -> RiskProcess:
    """Independent draws of a period's premium and claims, as a process with one policy and one claim."""
    rows = np.column_stack(np.broadcast_arrays(premiums, claims, 1.0, 1.0))
    return RiskProcess(Var(NO_LAGS, np.cov(rows.T)), np.empty((0, 4)), rows)


def baseline_processes() -> dict[str, RiskProcess]:
    def normal(deviations: FloatArray) -> RiskProcess:
        return RiskProcess(Var(NO_LAGS, np.diag(deviations**2), MEANS), MEANS[None])

    totals = compound(Counts(MEANS[3]), Gamma(1, MEANS[1])).draw(stream(1, "totals"), 100_000)[0]
    return {
        "VAR(3), synthetic residuals": motor_process(),
        "Four independent normals": normal(DEVIATIONS),
        "Fixed premium, compound Poisson": from_flows(MEANS[0] * MEANS[2], totals),
        "Fixed premium, normal count and size": normal(np.array([0, 177.84, 0, 44.52])),
    }


def baselines(paths: int, horizon: int = 12) -> pl.DataFrame:
    """The motor book with and without dependence, over one horizon."""
    grid, rows = Grid((0.0,), (0.0, 0.05, 0.1, 0.2), horizon, paths), []
    for name, process in baseline_processes().items():
        tally = estimate_ruin(process, grid)
        for at, loading in enumerate(grid.loadings):
            capital = tally.capital(at)
            measured = tally.probability[at, 0], max(capital.value, 0.0), capital.standard_error
            rows.append((name, loading, *measured, tally.negative / paths))
    columns = ["model", "loading", "ruin_without_capital", "needed", "needed_error", "negative_paths"]
    return pl.DataFrame(rows, columns, orient="row")


def validation(paths: int, claims: int = 1200, sample: int = 100_000) -> pl.DataFrame:
    """Bias and mean squared error of a replicate against the exact probability. A step is one claim."""
    grid, frames = Grid((0.0, 1000.0, 2000.0, 5000.0, 10_000.0), (0.0,), claims, paths), []
    exponential, normal = ("exponential", Gamma(1, 1000)), ("normal", Normal(1000, 10))
    for (name, law), loading in ((exponential, 0.2), (exponential, 0.8), (normal, 0.1), (normal, 0.2)):
        exact, generator = ultimate_ruin(law, loading, grid.capitals), stream(1, name)
        worst = claim_by_claim(law, loading, claims=claims, paths=paths).reshape(-1, 1000, 1)
        # The premium between two claims and the next claim, observed and then modelled as a VAR(1).
        data = np.column_stack(
            [generator.exponential(1000 * (1 + loading), sample), law.draw(generator, sample)]
        )
        fit = fit_var(data, 1)
        lag = np.zeros((1, 4, 4))
        lag[:, :2, :2] = fit.model.coefficients
        plain = from_flows(*(fit.residuals + fit.model.intercept).T)
        fitted = RiskProcess(
            replace(plain.model, coefficients=lag), np.append(data[-1], [1, 1])[None], plain.residuals
        )
        estimates = {
            "direct": (worst >= np.array(grid.capitals)).mean(axis=1),
            "through a VAR(1)": estimate_ruin(fitted, grid).ruined[:, 0] / 1000,
        }
        for method, replicates in estimates.items():
            columns = {
                "claims": name,
                "loading": loading,
                "method": method,
                "capital": grid.capitals,
                "exact": exact,
                "bias": replicates.mean(axis=0) - exact,
                "mean_squared_error": ((replicates - exact) ** 2).mean(axis=0),
                "largest_lag_t": float(np.abs(fit.estimates / fit.errors)[:, :2].max()),
            }
            frames.append(pl.DataFrame(columns))
    return pl.concat(frames)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Prints one study as CSV.")
    parser.add_argument("study", choices=["generate", "dependence", "baselines", "validation"])
    parser.add_argument("--replicates", type=int, default=10, help="of 1,000 paths each")
    parser.add_argument("--steps", type=int, help="months, or claims in the validation")
    parser.add_argument("--variance", type=float, default=10.0, help="of the experiment's shocks")
    parser.add_argument("--no-intercept", action="store_true", help="let the experiment's means decay")
    given = parser.parse_args(arguments)
    paths, steps = 1000 * given.replicates, given.steps
    studies = {
        "generate": lambda: generate(steps or 72),
        "dependence": lambda: dependence(paths, steps or 100, given.variance, not given.no_intercept),
        "baselines": lambda: baselines(paths, steps or 12),
        "validation": lambda: validation(paths, steps or 1200),
    }
    print(studies[given.study]().with_columns(pl.col(float).round(6)).write_csv(), end="")


if __name__ == "__main__":
    main()
