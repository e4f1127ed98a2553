"""Svensson on the ECB's history, and bond revaluation, each beside a peer. Needs the peers' environment.

History: every day of the ECB's AAA spot rates under LASTRO_REFERENCE. The peer is `calibrate_nss_ols` of
nelson_siegel_svensson, day by day from its default start, on rates in percent, where it fits best.
Revaluation: 10,000 synthetic fixed-coupon bonds under 1,000 curves. Lastro's time includes projecting the
bonds, and its memory is that of a fresh process. QuantLib's excludes building them; it relinks one curve
handle and calls NPV on each bond, for the first 50 curves, and that time is multiplied by 20.
"""

import os
import sys
import time
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, best_of, report, run_process
from lastro.alm import project_bonds
from lastro.arrays import FloatArray
from lastro.curves import Curve, fit_history
from lastro.curves.history import spread_out
from lastro.curves.nelson_siegel import nelson_siegel_loadings
from lastro.io import read_curve_history

DAY = date(2025, 12, 31)
BONDS, CURVES, PEER_CURVES = 10_000, 1_000, 50
YEARS = np.arange(1, 32)


def history_rows() -> list[Row]:
    from nelson_siegel_svensson.calibrate import calibrate_nss_ols

    folder = Path(os.environ.get("LASTRO_REFERENCE", Path(__file__).parents[2] / "shared")) / "data" / "ecb"
    sets = [
        spread_out(read_curve_history(path).frame)[1:] for path in sorted(folder.glob("ecb_aaa_spot_*.csv"))
    ]
    if not sets:
        sys.exit("The ECB's rates are absent: set LASTRO_REFERENCE to the folder of reference data.")
    ours = best_of(lambda: [fit_history(*each) for each in sets])
    errors = [day for each in sets for day in fit_history(*each).errors]

    def peer_error(maturities: FloatArray, rates: FloatArray) -> float:
        try:
            curve, _ = calibrate_nss_ols(maturities, 100 * rates)
        except np.linalg.LinAlgError:
            return np.inf
        return float(np.sqrt(np.mean((curve(maturities) / 100 - rates) ** 2)))

    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        theirs = np.array([peer_error(maturities, day) for maturities, rates in sets for day in rates])
        peer = time.perf_counter() - start
    largest, rms = np.array([(np.abs(day).max(), np.sqrt(np.mean(day**2))) for day in errors]).T
    close, worse = np.mean(largest < 0.5e-4), int((rms > theirs + 1e-8).sum())
    return [
        Row(
            f"Svensson on {len(errors):,} ECB days",
            f"{ours:.2f} s against {peer:.1f} s: {peer / ours:.0f} times as fast",
            "5 times nelson_siegel_svensson",
            peer / ours >= 5,
        ),
        Row(
            "Days with every rate within 0.5 bp",
            f"{close:.1%}; the largest error is {largest.max() * 1e4:.2f} bp",
            "99%, and no failure",
            bool(close >= 0.99 and np.isfinite(largest).all()),
        ),
        Row(
            "Days fitted worse than the peer, by over 0.0001 bp",
            f"{worse}; median error {np.median(rms) * 1e4:.5f} bp against {np.median(theirs) * 1e4:.2f} bp, "
            f"and the peer fails on {np.isinf(theirs).sum()} days",
            "none",
            worse == 0,
        ),
    ]


def synthetic_market() -> tuple[pl.DataFrame, FloatArray]:
    """The bonds, and continuous spot rates (curves, years)."""
    random = np.random.default_rng(1)
    bonds = pl.DataFrame(
        {
            "nominal": 100.0,
            "coupon": random.uniform(0, 0.06, BONDS),
            "frequency": random.choice([1, 2], BONDS),
            "maturity": np.datetime64(DAY) + random.integers(90, 30 * 365, BONDS),
        }
    )
    return bonds, random.normal([0.03, -0.01, 0], 0.01, (CURVES, 3)) @ nelson_siegel_loadings(YEARS, 2.0).T


def revalue(bonds: pl.DataFrame, rates: FloatArray) -> FloatArray:
    book = project_bonds(bonds, DAY, Curve.flat(0.03), days_per_year=365)
    return book.revalue(
        np.array([Curve.from_spots(YEARS, row, "continuous").discount(book.grid) for row in rates])
    )


def revalue_in_quantlib(terms: pl.DataFrame, rates: FloatArray) -> tuple[FloatArray, float]:
    import QuantLib as ql

    today, handle = ql.Date.from_date(DAY), ql.RelinkableYieldTermStructureHandle()
    ql.Settings.instance().evaluationDate = today
    engine, basis, bonds = ql.DiscountingBondEngine(handle), ql.ActualActual(ql.ActualActual.ISMA), []
    rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True)
    for nominal, coupon, frequency, maturity in terms.iter_rows():
        schedule = ql.Schedule(
            today - 370, ql.Date.from_date(maturity), ql.Period(12 // frequency, ql.Months), *rules
        )
        bonds.append(ql.FixedRateBond(0, nominal, schedule, [coupon], basis, ql.Unadjusted))
        bonds[-1].setPricingEngine(engine)
    pillars, values, start = [today + 365 * int(year) for year in (0, *YEARS)], [], time.perf_counter()
    for row in rates:
        handle.linkTo(ql.DiscountCurve(pillars, [1.0, *np.exp(-row * YEARS)], ql.Actual365Fixed()))
        values.append([bond.NPV() for bond in bonds])
    return np.array(values), time.perf_counter() - start


def revaluation_rows(megabytes: float) -> list[Row]:
    bonds, rates = synthetic_market()
    ours = best_of(lambda: revalue(bonds, rates))
    theirs, peer = revalue_in_quantlib(bonds, rates[:PEER_CURVES])
    peer *= CURVES / PEER_CURVES
    gap = np.abs(revalue(bonds, rates[:PEER_CURVES]) - theirs).max()
    return [
        Row(
            f"{BONDS:,} bonds under {CURVES:,} curves",
            f"{ours:.2f} s against {peer:.0f} s (scaled up): {peer / ours:.0f} times as fast",
            "20 times QuantLib",
            peer / ours >= 20,
        ),
        Row("Its peak memory", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000),
        Row("Largest gap from QuantLib, per 100 of face value", f"{gap:.0e}", "under 1e-08", gap < 1e-8),
    ]


def main() -> None:
    if "--revalue-only" in sys.argv:
        revalue(*synthetic_market())
        return
    usage = run_process([sys.executable, "-m", "benchmarks.curves", "--revalue-only"])
    report("curves", "Curves and bond revaluation", [*history_rows(), *revaluation_rows(usage.megabytes)])


if __name__ == "__main__":
    main()
