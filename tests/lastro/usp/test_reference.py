"""Published results, and results computed apart from this code, in the reference folder."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lastro.reserving import Triangle
from lastro.standard_formula import Rules
from lastro.standard_formula.premium_reserve import SpecificParameters, premium_reserve_charge, segment_risk
from lastro.usp import (
    LayerLosses,
    LossSeries,
    PaidTriangle,
    Parameter,
    credibility,
    revision_shock,
    standard_value,
)
from lastro.usp.diagnostics import normality_statistics, regress, simulated_p_value
from lastro.usp.lognormal import fit_lognormal, likelihood, profile
from lastro.usp.reinsurance import RiskGroup

SUBJECT, THESIS = "Specific parameters", "Dragu, Parâmetros Específicos da Empresa em Solvência II"
RULES = Rules(date(2020, 6, 30))
SEGMENTS = {"nonlife_1": "motor_liability", "nonlife_2": "other_motor", "health_1": "medical_expense"}


@pytest.fixture
def table(shared):
    return lambda name: pl.read_csv(shared / "reference" / "usp" / f"{name}.csv", infer_schema_length=None)


def pair(table, name):
    rows = table("method1_series").filter(series=name)
    return rows["x"].to_numpy().astype(float), rows["y"].to_numpy().astype(float)


def paid(table, name, width=None):
    groups = table(f"triangle_{name}").group_by("accident_year", maintain_order=True)
    return PaidTriangle(Triangle.from_rows([rows["cumulative"].to_list()[:width] for _, rows in groups]))


def test_credibility(table, published):
    rows = table("credibility")
    ours = [
        [credibility(years, name) for name in ("general_liability", "fire_property")]
        for years in rows["years"]
    ]
    published(
        SUBJECT,
        "Credibility factors",
        ours,
        rows.drop("years"),
        tolerance=0,
        source="Regulation 2015/35, Annex XVII G",
    )
    assert credibility(40, "credit_suretyship") == 1


def test_lognormal_method(table):
    for row in table("method1_results_computed").iter_rows(named=True):
        data = LossSeries(tuple(range(row["T"])), *pair(table, row["series"]))
        results = Parameter("reserve", SEGMENTS[row["segment"]], data, row["sigma_standard"]).results()
        for ours, theirs in {
            "sigma": "usp",
            "estimate": "sigma_adjusted",
            "sigma_hat": "sigma_hat",
            "criterion": "criterion",
        }.items():
            assert results[ours] == approx(row[theirs], abs=1e-6)
        assert results["gamma"] == approx(row["gamma"], abs=1e-4)
        assert results["delta"] == approx(row["delta"], abs=1e-3)
        assert results["on_boundary"] == (row["delta"] in (0, 1))


def test_criterion(table):
    for name, delta, *expected, _ in table("method1_criterion_computed").iter_rows():
        x, y = pair(table, name)
        fixed, (best, _) = (
            likelihood(np.log(y / x), x, delta, -2.5),
            profile(np.log(y / x), x, np.array([delta])),
        )
        assert [fixed.criterion, fixed.sigma] == approx(expected[:2], abs=1e-8)
        assert [best.criterion[0], best.sigma[0]] == approx(expected[2:], abs=1e-6)


def test_diagnostics(table):
    x, y = pair(table, "premium_interior")
    origin, line = regress(y, x), regress(y, np.ones(10), x)
    ours = [
        origin.coefficients[0],
        origin.standard_errors[0],
        origin.t[0],
        origin.uncentred_r_squared,
        origin.residual_error,
    ]
    ours += [line.coefficients[0], line.p_values[0], line.coefficients[1]]
    order = ("Cramér-von Mises", "Anderson-Darling", "Kolmogorov-Smirnov", "Shapiro-Wilk", "Jarque-Bera")
    rows = table("method1_diagnostics_computed")
    null = normality_statistics(np.random.default_rng(1).standard_normal((5000, 10)))["Shapiro-Wilk"]
    for values, p_value in zip(
        (np.log(y), fit_lognormal(x, y).residuals), rows.filter(quantity="shapiro_p")["value"], strict=True
    ):
        statistics = normality_statistics(values[None])
        ours += [statistics[name][0] for name in order]
        # The reference is Royston's approximation; ours is simulated, so it carries sampling error.
        assert simulated_p_value(-statistics["Shapiro-Wilk"][0], -null) == approx(
            p_value, abs=3 * math.sqrt(p_value * (1 - p_value) / 5000)
        )
    assert ours == approx(rows.filter(pl.col("quantity") != "shapiro_p")["value"].to_list(), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "tolerance", "source"),
    [
        ("mw2008", 1e-3, "Merz and Wüthrich (2008), as printed by R ChainLadder"),
        ("mw2014", 1e-6, "Merz and Wüthrich (2014), as printed by R ChainLadder"),
        ("taylor_ashe", 0.5, "Taylor and Ashe (1983), as printed by NetSimR"),
    ],
)
def test_one_year_error(table, published, name, tolerance, source):
    results, expected = paid(table, name).describe(), table("method2_published").filter(triangle=name)
    origins = results.tables["origins"]
    for column in ("reserve", "one_year_se"):
        ours = dict(enumerate(origins[column])) | {"total": results[column]}
        given = expected.drop_nulls(column)
        ours = [ours[key if key == "total" else int(key)] for key in given["accident_year"]]
        if ours:
            published(
                SUBJECT,
                f"Reserve method 2, {name}: {column}",
                ours,
                given[column],
                tolerance=tolerance,
                source=source,
            )
    assert expected["one_year_se"].count()


def test_reserve_method_2(table):
    for row in table("method2_usp_computed").iter_rows(named=True):
        data = paid(table, row["triangle"], row["development_years_kept"])
        for segment in ("motor_liability", "medical_expense"):
            results = Parameter("reserve", segment, data, standard_value("reserve", segment, RULES)).results()
            assert results["sigma"] == approx(row[f"usp_{segment}"], rel=1e-8)
        if row["one_year_se_2015_print"]:
            assert results["superseded_2015_estimate"] * results["reserve"] == approx(
                row["one_year_se_2015_print"], rel=1e-8
            )


def test_macks_tests(table, published):
    checks = paid(table, "raa").examine(99, np.random.default_rng(1)).checks
    z, mean, variance, t, t_variance = table("raa_mack_tests")["value"]
    published(
        SUBJECT,
        "Mack's two statistics, RAA",
        [c.statistic for c in checks[:2]],
        [z, t],
        tolerance=1e-8,
        source="Mack (1994), as in R ChainLadder's tests",
    )
    scores = ((z - mean) / math.sqrt(2 * variance), t / math.sqrt(2 * t_variance))
    assert [check.p_value for check in checks[:2]] == approx([math.erfc(score) for score in scores])


def test_non_proportional_factors(table):
    for row in table("np_results_computed").iter_rows(named=True):
        amounts = table("np_amounts").filter(series=row["series"])["amount"].to_numpy().astype(float)
        width = (row["b2"] or math.inf) - row["b1"]
        data = LayerLosses(
            row["method"], (RiskGroup("a", np.arange(len(amounts)) % 7, amounts, row["b1"], width),)
        )
        standard = standard_value("np_factor", "motor_liability", RULES)
        assert Parameter("np_factor", "motor_liability", data, standard).value == approx(
            row["np_usp"], abs=1e-8
        )


def test_revision(table):
    row = table("revision_computed").row(0, named=True)
    shock = revision_shock(row["n_mean"], row["n_sd"], row["x_mean"], row["x_sd"])
    assert (1 + shock) * row["mean"] == approx(row["var_995"], rel=1e-3)


def test_regression_identities_of_the_thesis(table, published):
    """Any series with the printed slope and sums of squares must give the rest of the printed table."""
    for row in table("thesis_regressions").iter_rows(named=True):
        x, noise = np.eye(row["n"])[:2]
        x = x * row["residual_se"] / row["slope_se"]
        fit = regress(row["slope"] * x + noise * row["residual_se"] * math.sqrt(row["n"] - 1), x)
        ours = [
            fit.t[0],
            fit.t[0] ** 2,
            fit.uncentred_r_squared,
            *(fit.coefficients[0] + fit.margins[0] * np.array([-1, 1])),
            fit.p_values[0],
        ]
        expected = np.array([row[name] for name in ("t", "f", "r2", "ci95_low", "ci95_high", "t_p")])
        name = f"Regression, {row['company']} {row['date']}"
        published(SUBJECT, name, ours, expected, tolerance=expected * ([1e-6] * 5 + [1e-4]), source=THESIS)


def test_cramer_von_mises_p_values_allow_for_estimated_parameters(table):
    cases = table("thesis_cvm")
    for (n,), rows in cases.group_by("n"):
        null = normality_statistics(np.random.default_rng(n).standard_normal((15_000, n)))["Cramér-von Mises"]
        ours = [simulated_p_value(w2, null) for w2 in rows["w2_published"]]
        assert ours == approx(rows["p_simulated_computed"].to_list(), abs=0.01)


def test_capital_tables_of_the_thesis(table, published):
    """The volumes, lapse, catastrophe and own funds are solved from some rows; only the others are checks."""
    rows = table("thesis_results").join(
        table("thesis_implied_inputs"), on=["company", "date"], maintain_order="left"
    )
    health, motor = rows.filter(company="health"), rows.filter(company="nonlife")
    risks = [
        segment_risk("medical_expense", vp, vr, RULES, specific=SpecificParameters(sp / 100, None, sr / 100))
        for vp, vr, sp, sr in health.select(
            "v_premium", "v_reserve", "sigma_prem_pct", "sigma_res_pct"
        ).rows()
    ]

    def check(name, ours, expected, tolerance):
        published(SUBJECT, name, ours, expected, tolerance=tolerance, source=THESIS)

    check(
        "Health combined sigma, %", [100 * risk.sigma for risk in risks], health["sigma_combined_pct"], 0.005
    )
    charges = health["scr_premium_reserve"].to_numpy()[-2:]
    check(
        "Health charge, scenarios",
        [premium_reserve_charge([r], "health", RULES) for r in risks[-2:]],
        charges,
        5e-4 * charges,
    )
    parts = motor.select(
        premium_reserve="scr_premium_reserve", catastrophe="scr_cat", lapse="scr_lapse"
    ).to_dicts()[-2:]
    check(
        "Non-life module, scenarios",
        [RULES.correlation("nonlife").aggregate(p) for p in parts],
        motor["scr_underwriting_module"][-2:],
        2,
    )
    check(
        "Health module",
        np.hypot(health["scr_premium_reserve"], health["scr_lapse"]),
        health["scr_underwriting_module"],
        2,
    )
    ratios = rows.with_columns(ratio=100 * pl.col("own_funds") / pl.col("scr"))
    check("Solvency ratio, %", ratios["ratio"], rows["solvency_ratio_pct"], 0.5)
    changes = ratios.with_columns(
        pl.col("ratio") - pl.col("ratio").first().over("company", "date")
    ).drop_nulls("ratio_change_vs_standard_pt")
    check("Change of ratio, points", changes["ratio"], changes["ratio_change_vs_standard_pt"], 0.01)
    gross = [SpecificParameters(sigma_premium_gross=sigma) for sigma in motor["sigma_prem_gross_pct"]]
    net = [segment_risk("motor_liability", 1, 1, RULES, specific=own).premium_sigma for own in gross]
    check("Motor net sigma from gross, %", net, motor["sigma_prem_pct"], 0.01)


def test_roystons_p_values_stand_beside_the_simulated_ones(table):
    series = LossSeries(tuple(range(10)), *pair(table, "premium_interior"))
    checks = series.examine(99, np.random.default_rng(1)).checks
    residuals, logs = (check.p_value for check in checks if "Royston" in check.test)
    expected = table("method1_diagnostics_computed").filter(quantity="shapiro_p")["value"].to_list()
    assert [logs, residuals] == approx(expected, rel=1e-4)
