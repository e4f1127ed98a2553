"""Series from a project's history, and specific parameters in a close."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from lastro.errors import InputError
from lastro.report.html import write_page
from lastro.report.sections.usp import section
from lastro.results import Results
from lastro.usp import LossSeries, np_factor
from schemas.settings.usp import Adjustment, SegmentUspSettings
from tasks.capital.position import calculate
from tasks.capital.usp import SegmentEstimator, specific_parameters
from tasks.capital.usp_history import SegmentPast
from tasks.studies import usp_study
from tasks.valuation.reserving import reserve_line
from tests.builders import example_inputs, make_inputs

TODAY, SEGMENT = date(2025, 12, 31), "motor_liability"
YEARS = range(2020, 2026)
FIRST = np.array([100.0, 120, 90, 150, 130, 160])  # paid in the accident year
SECOND = np.array([50.0, 72, 36, 90, 52])  # and in the next, after which nothing is left
PREMIUMS = np.array([200.0, 220, 240, 260, 280, 300])


def project(day=TODAY, rules=None, usp=None, **tables):
    """One claim a year, reserved at 10 when it is reported."""
    claims = [
        {
            "claim_id": str(year),
            "accident_date": date(year, 2, 1),
            "date": date(year + lag, 3, 1),
            "paid": paid,
            "case_change": case,
        }
        for lag, amounts, case in ((0, FIRST, 10), (1, SECOND, -10))
        for year, paid in zip(YEARS, amounts, strict=False)
    ]
    quarters = [(3, 31), (6, 30), (9, 30), (12, 31)]
    premiums = [
        {"date": date(y, *q), "months": 3, "earned": x / 4}
        for y, x in zip(YEARS, PREMIUMS, strict=True)
        for q in quarters
    ]
    tables = {"claims": claims, "premiums": premiums, **tables}
    tables = {kind: [{"date": day, "line": "a", **row} for row in rows] for kind, rows in tables.items()}
    settings = {
        "lines": {"a": {"segment": SEGMENT, "claims_expense_ratio": 0.1}},
        "usp": {"segments": {SEGMENT: usp} if usp else {}},
    }
    inputs = make_inputs(day, settings, rules, **tables)
    return inputs, {"a": reserve_line(inputs, "a")}


def past(adjustments=(), **options):
    return SegmentPast(*project(**options), SEGMENT, adjustments)


def treaty(form, share=1.0, **terms):
    return {"treaty": form, "type": form, "reinsurer": "Re", "share": share, **terms}


def first_reserves():
    """Each year's reserve at its own end, from the factor known then; the first year takes today's."""
    known = np.cumsum(SECOND) / np.cumsum(FIRST[:5])
    return FIRST * np.append(known[-1], known)


def test_losses_are_as_seen_at_the_end_of_their_first_year():
    found = past()
    series = found.history(net=False).premium_series(found.premiums(net=False))
    assert series.years == tuple(YEARS)
    assert series.volumes == approx(PREMIUMS)
    assert series.losses == approx(1.1 * (FIRST + first_reserves()))


def test_the_reserve_series_leaves_out_the_new_accident_year():
    series = past().history(net=True).reserve_series()
    assert series.years == tuple(YEARS)[1:]
    assert series.volumes == approx(1.1 * first_reserves()[:5])
    assert series.losses == approx(1.1 * SECOND)


def test_booked_estimates_take_the_place_of_re_reserving():
    booked = [{"date": date(y, 12, 31), "origin": date(y, 12, 31), "gross": y - 2000} for y in YEARS[1:]]
    booked += [{"date": TODAY, "origin": date(2024, 12, 31), "gross": 5}]
    history = past(booked_estimates=booked).history(net=True)
    assert history.premium_series(PREMIUMS).losses == approx(1.1 * FIRST[1:] + np.arange(21, 26))
    assert history.reserve_series().volumes == approx(np.arange(21, 25))
    assert history.reserve_series().losses == approx(1.1 * SECOND[1:] + [0, 0, 0, 5])
    assert past(day=date(2025, 6, 30), booked_estimates=booked).last_day == date(2024, 12, 31)
    with pytest.raises(InputError, match="net estimate is needed"):
        past(booked_estimates=booked, reinsurance=[treaty("quota_share", 0.2)]).history(net=True)


def test_net_data_are_restated_to_the_programme_in_force():
    found = past(
        reinsurance=[
            treaty("quota_share", 0.2),
            treaty("excess_of_loss", 0.5, retention=100, limit=60, premium=15),
        ]
    )
    kept = 0.8 * (FIRST[:5] + SECOND)
    assert found.history(net=True).paid.values[:5, 1] == approx(
        1.1 * (kept - 0.5 * np.clip(kept - 100, 0, 60))
    )
    assert found.premiums(net=True) == approx(PREMIUMS * (0.8 - 15 / 300))
    assert found.history(net=False).paid.values[:, 0] == approx(1.1 * FIRST)


def test_years_end_on_the_valuation_date():
    found = past(day=date(2025, 6, 30))
    assert found.history(net=False).paid.values[:, 0] == approx(1.1 * FIRST[1:])
    assert found.premiums(net=False) == approx((PREMIUMS[:-1] + PREMIUMS[1:]) / 2)


def test_an_adjustment_changes_only_its_year():
    found = past([Adjustment(year=2023, claims=0.5, premium=2, reason="Storm")])
    assert found.history(net=False).paid.values[:, 0] == approx(1.1 * FIRST * [1, 1, 1, 0.5, 1, 1])
    assert found.premiums(net=False) == approx(PREMIUMS * [1, 1, 1, 2, 1, 1])


@pytest.mark.parametrize("form", ["excess_of_loss", "stop_loss"])
def test_the_np_factor_uses_claims_as_first_estimated(form):
    layers = [
        treaty(form, retention=120, limit=20),
        treaty(form, retention=140, limit=30) | {"treaty": "Upper"},
    ]
    found = specific_parameters(
        *project(usp={"np_factor": form, "approved": ["np_factor"]}, reinsurance=layers)
    )
    own = np_factor((FIRST + 10).mean(), ((FIRST + 10) ** 2).mean(), 120, 50, form=form)
    assert found.approved[SEGMENT].np_factor == approx(0.43 * own + 0.57 * 0.8)
    with pytest.raises(InputError, match="not recognisable"):
        past(reinsurance=[treaty(form, 0.9, retention=120)]).layer_losses(form)


def test_reinsurance_is_counted_once():
    own = LossSeries(tuple(YEARS), PREMIUMS, 1.1 * (FIRST + first_reserves())).estimate()

    def approved(basis, rules=None, **tables):
        return specific_parameters(
            *project(rules=rules, usp={"premium": basis, "approved": ["premium"]}, **tables)
        ).approved[SEGMENT]

    net, gross = approved("net", date(2027, 1, 29)), approved("gross")
    assert (net.sigma_premium, net.sigma_premium_gross) == (approx(0.43 * own + 0.57 * 0.08), None)
    assert (gross.sigma_premium, gross.sigma_premium_gross) == (None, approx(0.43 * own + 0.57 * 0.1))
    review, cover = date(2027, 1, 30), [treaty("excess_of_loss", retention=1e6, premium=0)]
    assert approved("net", review).sigma_premium == approx(0.43 * own + 0.57 * 0.1)
    assert approved("net", review, reinsurance=cover).sigma_premium == approx(net.sigma_premium)


def test_the_higher_reserve_method_counts_unless_one_is_chosen():
    def results(**settings):
        return (
            SegmentEstimator(*project(), SEGMENT, SegmentUspSettings(**settings))
            .estimate("reserve")
            .results()
            .under(f"usp.{SEGMENT}.reserve")
        )

    prudent = results(reserve="prudent")
    low, high = sorted(("method1", "method2"), key=lambda method: prudent[f"{method}.sigma"])
    assert prudent["sigma"] == prudent[f"{high}.sigma"] > prudent[f"{low}.sigma"]
    assert results(reserve=low, reserve_reason="Fits better")["sigma"] == prudent[f"{low}.sigma"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"premium": "gross", "np_factor": "stop_loss"}, "forbids"),
        ({"reserve": "method1"}, "reserve_reason"),
        ({"premium": "net", "approved": ["reserve"]}, "approved but not estimated"),
    ],
)
def test_inconsistent_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        SegmentUspSettings(**settings)


def test_too_few_years_stop_a_close_only_if_the_parameter_is_approved():
    day = date(2023, 12, 31)
    assert not specific_parameters(*project(day, usp={"premium": "net"})).approved
    with pytest.raises(InputError, match=r"motor liability, premium: cannot be estimated.*there are 4"):
        specific_parameters(*project(day, usp={"premium": "net", "approved": ["premium"]}))


@cache
def close(approve, volumes="scaled"):
    motor = {
        "approved": ["premium", "reserve"] * approve,
        "adjustments": [{"year": 2012, "claims": 0.9, "reason": "Storm"}],
    }
    segments = {
        SEGMENT: motor,
        "general_liability": {"approved": ["np_factor"] * approve},
        "assistance": {"premium": "net"},
    }
    usp = {
        "samples": 99,
        "segments": segments,
        "revision": {"health": {"approved": approve}},
        "production": [1.0],
        "production_volumes": volumes,
    }
    position = calculate(example_inputs(date(2016, 3, 31), {"usp": usp}))
    plan = usp_study.plan(position.valuation)
    return Results().include(
        position.results, usp_study.collect(position, plan, [job.run() for job in plan.jobs])
    )


def test_the_study_foretells_what_approval_does():
    before, after = close(False), close(True, "fixed")
    assert before["scr.total"] != after["scr.total"]
    for name in (
        "scr.nonlife.premium_reserve",
        "scr.health.slt",
        "scr.total",
        "provisions.risk_margin",
        "ratio.scr",
    ):
        assert before[name] == before[f"usp.standard.{name}"] == approx(after[f"usp.standard.{name}"])
        assert after[name] == approx(before[f"usp.specific.{name}"])
    shock = after["usp.health.revision.shock"]
    assert after["scr.health.slt.revision"] == approx(before["scr.health.slt.revision"] * shock / 0.04)
    assert any("Approval binds" in text for text in after.warnings)
    assert any("assistance, premium: cannot be estimated" in text for text in before.warnings)


def test_production_moves_the_volumes_only_if_asked():
    scaled, fixed = (
        results.tables["usp.production"].row(0, named=True)
        for results in (close(False), close(True, "fixed"))
    )
    series = close(False).tables[f"usp.{SEGMENT}.reserve.method1.series"]
    doubled = (series[name].to_numpy() * ([1] * 8 + [2]) for name in ("volume", "loss"))
    own = LossSeries(tuple(series["year"]), *doubled).estimate()
    assert scaled["reserve_sigma"] == fixed["reserve_sigma"] == approx(0.67 * own + 0.33 * 0.09)
    assert abs(fixed["scr_against_specific"]) < 0.01
    assert scaled["premium_and_reserve"] > 1.3 * fixed["premium_and_reserve"]


def test_every_figure_leads_back_to_rows_and_the_report_shows_the_evidence(tmp_path):
    results = close(True, "fixed")
    for name, figure in results.under("usp").figures.items():
        assert all(parent in results for parent in figure.parents)
        assert figure.parents or figure.sources or name.endswith(".standard")
    premium = results.tables["usp.parameters"].row(0, named=True)
    assert premium["unadjusted"] != premium["value"]
    assert results.tables["usp.projections"]["value"][0] == premium["value"]
    found = section(results)
    write_page(
        tmp_path / "page.html",
        "USP",
        [replace(found, blocks=[b for b in found.blocks if not hasattr(b, "series")])],
    )
    assert "Storm" in (tmp_path / "page.html").read_text()
    assert section(Results()) is None


def test_a_line_of_triangles_joins_a_line_of_transactions():
    inputs, _ = project()
    grain = {"line": "b", "origin_months": 12, "development_months": 12}
    cells = [
        {
            "origin": date(year, 1, 1),
            "date": date(end, 12, 31),
            "paid": 2 * (FIRST[at] + (SECOND[at] if end > year else 0)),
            **grain,
        }
        for at, year in enumerate(YEARS)
        for end in range(year, 2026)
    ]
    tables = {kind: inputs.table(kind) for kind in ("claims", "premiums")}
    inputs = make_inputs(
        TODAY, {"lines": {name: {"segment": SEGMENT} for name in "ab"}}, triangles=cells, **tables
    )
    history = SegmentPast(inputs, {name: reserve_line(inputs, name) for name in "ab"}, SEGMENT, ()).history(
        net=True
    )
    assert history.premium_series(PREMIUMS).losses == approx(3 * (FIRST + first_reserves()))


def test_data_are_not_restated_to_a_layer_without_a_retention():
    layer = treaty("excess_of_loss", limit=5, premium=1)
    with pytest.raises(InputError, match="no retention"):
        specific_parameters(*project(usp={"premium": "net", "approved": ["premium"]}, reinsurance=[layer]))
