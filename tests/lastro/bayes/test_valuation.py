from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from lastro.bayes import ClaimsModel, value_claims
from lastro.bayes.comparison import HoldOut, crps, held_out_cells, hold_out
from lastro.bayes.run_off import prepare
from lastro.bayes.summary import choose
from lastro.bayes.valuation import CapitalSplit, discount_draws
from lastro.curves import Curve
from lastro.errors import InputError
from tests.lastro.bayes.motor import BOOK, fitted, triangles


def test_the_books_identities(published):
    low, high = CapitalSplit(10.562, 27.425), CapitalSplit(10.562, 32.385)
    ours = [low.margin, high.margin, low.provision, high.provision]
    subject, source = "Bayesian provisions", f"{BOOK}, chapter 4, from its own estimate and values at risk"
    published(
        subject,
        "Margins and provisions",
        ours,
        [1.645, 1.943, 12.208, 12.505],
        tolerance=0.0015,
        source=source,
    )
    published(
        subject,
        "Release and injection",
        [low.release(21), low.injection(21)],
        [8.79, 6.42],
        tolerance=0.01,
        source=source,
    )


def test_the_margins_follow_from_the_draws():
    fit = fitted("development_counts")
    results = value_claims(fit, Curve.flat(0.25), booked=21_000)
    discounted = fit.by_period * 1.25 ** (-(3 * np.arange(1, 12) - 1.5) / 12)
    present = discounted.sum(1)
    assert results["valuation.current_estimate"] == pytest.approx(present.mean())
    margin = results["valuation.tail_95.margin"]
    assert margin == pytest.approx(0.06 * np.sort(discounted, axis=0)[-200:].mean(0).sum())
    assert 750 < margin < 1400
    assert 0.005 < results["valuation.tail_95.margin.se"] / margin < 0.05
    assert results["valuation.percentile_margin"] == pytest.approx(np.sort(present)[3000] - present.mean())
    assert results["valuation.tail_95.diversified"] < results["valuation.tail_95.value_at_risk"]
    assert results["valuation.tail_95.release"] == pytest.approx(21_000 - present.mean() - margin)
    assert "not the Solvency II risk margin" in results.figures["valuation.tail_95.margin"].label


def test_a_dynamic_curve_scatters_about_the_curve_given():
    class TwoCurves:
        def spots(self, times):
            return np.array([[0.01], [0.03]]) + 0 * times

    times = np.array([2.0])
    assert discount_draws(times, 4, None, TwoCurves())[:, 0] == pytest.approx(
        np.array([1.01, 1.01, 1.03, 1.03]) ** -2
    )
    assert discount_draws(times, 2, Curve.flat(0.1), TwoCurves())[:, 0] == pytest.approx([1.09**-2, 1.11**-2])


def test_crps_matches_the_normal_closed_form():
    sample = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert crps(sample, 0.7) == pytest.approx(exact, rel=1e-3)


def test_the_static_held_out_score_matches_students_predictive():
    run_off = prepare(triangles()[0])
    origin, age = np.indices((12, 12))
    design = np.concatenate([np.eye(12)[origin][..., :10], np.eye(12)[age][..., 1:10]], axis=-1)
    past, scored = origin + age < 10, (origin + age >= 10) & (origin + age < 12) & (origin < 10) & (age < 10)
    logs = np.log(run_off.amounts)
    best, (squares,), *_ = np.linalg.lstsq(design[past], logs[past])
    leverage = (design[scored] @ np.linalg.inv(design[past].T @ design[past]) * design[scored]).sum(1)
    exact = stats.t.logpdf(logs[scored], 36, design[scored] @ best, np.sqrt(squares / 36 * (1 + leverage)))
    score = hold_out(run_off, ClaimsModel(), 2, 4000, 1)
    assert score.cells == 17
    assert score.log_score == pytest.approx(exact.mean(), abs=0.02)


def test_held_out_counts_do_not_reach_the_fit():
    paid, counts = triangles()
    run_off, model = prepare(paid, counts=counts), ClaimsModel("static_counts")
    other = replace(
        run_off, counts=np.where(held_out_cells(run_off, 1)[0], 7 * run_off.counts, run_off.counts)
    )
    assert hold_out(run_off, model, 1, 100, 1) == hold_out(other, model, 1, 100, 1)
    with pytest.raises(InputError, match="too small to hold out 10"):
        held_out_cells(run_off, 10)


def test_the_best_held_out_score_wins_among_fits_that_have_converged():
    fits = [fitted(name) for name in ("static", "development_counts", "hierarchical")]
    scores = {
        fit.model.name: HoldOut(17, score, 1.0, 0.9)
        for fit, score in zip(fits, (-1.1, -1.2, -1.0), strict=True)
    }
    assert choose(fits, scores)[1]["chosen"].to_list() == [False, False, True]
    stuck = replace(fits[2].convergence, table=fits[2].convergence.table.with_columns(rhat=1.2))
    assert choose([*fits[:2], replace(fits[2], convergence=stuck)], scores)[0] is fits[0]
