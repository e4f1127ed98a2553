"""Effective draws of the reserve a second, beside NumPyro's NUTS, and the memory of a 40 x 40 triangle.

Both sides fit the static model with counts to the motor triangle, under the same priors, with four chains of
1,000 draws run one after another, and simulate the reserve. NUTS has 1,000 warm-up steps and is timed on its
first run, which compiles, and again on a compiled one. Imports are timed on neither side; Lastro's time
includes its diagnostics. The effective size is arviz's bulk estimate.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.harness import Row, report, run_process
from lastro.arrays import FloatArray
from lastro.bayes import MODELS, fit_claims
from lastro.bayes.reading import read_claims
from lastro.reserving import Triangle
from lastro.streams import stream

MOTOR = Path(__file__).parent.parent / "examples" / "motor_liability" / "triangle.csv"


def large_triangle(size: int = 40) -> tuple[Triangle, Triangle]:
    """Synthetic quarterly amounts and counts, whose late cells have few payments or none."""
    generator, (origin, age) = stream(1, "large triangle"), np.indices((size, size))
    counts = generator.poisson(
        2000 * np.exp(0.01 * origin + generator.normal(0, 0.1, age.shape)) / (1 + age) ** 1.6
    )
    amounts = counts * generator.lognormal(0.04 * age, 0.3)
    paid, numbers = (
        Triangle.from_rows(np.where(origin + age < size, cells, np.nan), cumulative=False, origin_months=3)
        for cells in (amounts, counts)
    )
    return paid, numbers


def nuts(paid: Triangle, counts: Triangle) -> Callable[[int], FloatArray]:
    """A function from a seed to the reserve's draws, (chains, draws), which is compiled on its first call."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    known = ~np.isnan(paid.values)
    numbers = counts.increments[known]
    severities = np.log(paid.increments[known] / numbers)

    def two_way(name: str) -> Any:
        mean = numpyro.sample(f"{name} mean", distributions.Normal(0, 1000**0.5))
        effects = numpyro.sample(f"{name} effects", distributions.Normal(0, 10).expand([2, len(known) - 1]))
        origin, age = jnp.pad(effects, ((0, 0), (1, 0)))
        grid = mean + origin[:, None] + age
        numpyro.deterministic(name, grid[~known])
        return grid[known]

    def model() -> None:
        precision = numpyro.sample("precision", distributions.Gamma(0.001, 0.001))
        numpyro.sample("z", distributions.Normal(two_way("severity"), precision**-0.5), obs=severities)
        numpyro.sample("n", distributions.Poisson(jnp.exp(two_way("count"))), obs=numbers)

    @jax.jit
    def chain(key: Any) -> Any:
        sampler = MCMC(NUTS(model), num_warmup=1000, num_samples=1000, progress_bar=False)
        sampler.run(key)
        return sampler.get_samples()

    def run(seed: int) -> FloatArray:
        generator, reserves = stream(seed, "nuts"), []
        for key in jax.random.split(jax.random.key(seed), 4):
            draws = {name: np.asarray(values) for name, values in chain(key).items()}
            sizes = generator.lognormal(draws["severity"], draws["precision"][:, None] ** -0.5)
            reserves.append((generator.poisson(np.exp(draws["count"])) * sizes).sum(1))
        return np.array(reserves)

    return run


def _rate(run: Callable[[], FloatArray]) -> tuple[float, float]:
    """Effective draws a second, and the median reserve."""
    start = time.perf_counter()
    draws = run()
    seconds = time.perf_counter() - start
    return float(array_stats.ess(draws, method="bulk")) / seconds, float(np.median(draws))


def main() -> None:
    if "--large" in sys.argv:
        paid, counts = large_triangle()
        convergence = fit_claims(paid, sys.argv[-1], counts=counts).convergence
        print(f"R-hat {convergence.rhat:.3f}, effective size {convergence.effective_size:,.0f}")
        return
    paid, counts = read_claims(MOTOR, cumulative=False)
    assert counts is not None
    peer = nuts(paid, counts)
    ours, median = _rate(lambda: fit_claims(paid, "static_counts", counts=counts).reserve.reshape(4, -1))
    (cold, _), (warm, theirs) = _rate(lambda: peer(1)), _rate(lambda: peer(2))
    fits = [fit_claims(paid, name, counts=counts).convergence for name in MODELS]
    rhat, size = max(fit.rhat for fit in fits), min(fit.effective_size for fit in fits)
    rows = [
        Row(
            "Effective draws a second over NUTS's, compilation included",
            f"{ours / cold:.0f} x ({ours:,.0f} and {cold:,.0f})",
            "10 x or more",
            ours >= 10 * cold,
        ),
        Row(
            "The same, NUTS already compiled",
            f"{ours / warm:.0f} x ({ours:,.0f} and {warm:,.0f})",
            "none",
            True,
        ),
        Row(
            "Median reserve, ours and NUTS's",
            f"{median:,.0f} and {theirs:,.0f}",
            "within 5%",
            abs(median / theirs - 1) < 0.05,
        ),
        Row("Worst R-hat of the eight models, motor triangle", f"{rhat:.4f}", "under 1.01", rhat < 1.01),
        Row("Least effective size of the eight", f"{size:,.0f}", "over 400", size > 400),
    ]
    for name in ("static_counts", "development_counts"):
        # A child's peak starts from its parent's size, so the measured process is a grandchild.
        usage = run_process([sys.executable, "-c", _MEASURE, name])
        megabytes, seconds, diagnostics = usage.output.split(maxsplit=2)
        measured = f"{float(megabytes):,.0f} MB, {float(seconds):.0f} s; {diagnostics.strip()}"
        rows.append(Row(f"40 x 40 triangle, {name}", measured, "under 1,000 MB", float(megabytes) < 1000))
    report("bayes", "Bayesian provisions", rows)


_MEASURE = """
import sys
from benchmarks.harness import run_process
single = {"OPENBLAS_NUM_THREADS": "1"}
usage = run_process([sys.executable, "-m", "benchmarks.bayes", "--large", sys.argv[1]], single)
print(usage.megabytes, usage.seconds, usage.output)
"""

if __name__ == "__main__":
    main()
