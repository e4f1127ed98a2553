"""What `lastro bayes` does with one triangle: fit the models, choose one and value it."""

from collections.abc import Sequence

from lastro.bayes.comparison import held_out_cells, hold_out
from lastro.bayes.fit import fit_run_off, sample_for
from lastro.bayes.models import ClaimsModel
from lastro.bayes.run_off import RunOff
from lastro.bayes.summary import choose, claims_results
from lastro.bayes.term_structure import CurveFit
from lastro.bayes.valuation import value_claims
from lastro.curves import Curve
from lastro.results import Results


def calculate(
    run_off: RunOff,
    models: Sequence[ClaimsModel],
    *,
    draws: int,
    seed: int,
    diagonals: int,
    curve: Curve | None = None,
    dynamic: CurveFit | None = None,
    booked: float | None = None,
) -> Results:
    """The figures are those of the model that best predicts the last `diagonals`, or else of the first."""
    for model in models:
        sample_for(run_off, model)
    scores = {}
    if diagonals:
        held_out_cells(run_off, diagonals)
        scores = {model.name: hold_out(run_off, model, diagonals, draws, seed) for model in models}
    fits = [fit_run_off(run_off, model, draws, seed) for model in models]
    best, comparison = choose(fits, scores)
    results = claims_results(best)
    if scores or len(fits) > 1:
        results.tables["comparison"] = comparison
    results.warn(*(f"{fit.model.name}: {text}" for fit in fits if fit is not best for text in fit.doubts))
    if dynamic is not None:
        results.include(dynamic.to_results(seed).prefixed("curve", subject="Dynamic curve"))
    if curve is not None or dynamic is not None:
        results.include(value_claims(best, curve, dynamic, booked=booked))
    return results
