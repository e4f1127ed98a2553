"""Insurers' published reports and Lloyd's 2020 workbook."""

import csv
from datetime import date

import pytest

from lastro.standard_formula import Rules, solvency
from lastro.standard_formula.capital import Activity, operational_risk
from lastro.standard_formula.default import type1_risk, type2_charge
from lastro.standard_formula.market import symmetric_adjustment
from lastro.standard_formula.premium_reserve import premium_reserve_charge, segment_risk

SUBJECT = "Standard formula"
WORKBOOK = "Lloyd's year-end 2020 standard-formula workbook"
RULES_2020 = Rules(date(2020, 12, 31))
INSURERS = {
    "isp": "Intesa Sanpaolo Protezione",
    "ispa": "Intesa Sanpaolo Assicurazioni",
    "poste": "Poste Assicura",
    "vittoria": "Vittoria Assicurazioni",
    "helvetia": "Helvetia Vita",
    "cavita": "Crédit Agricole Vita",
}
MODULE_ROWS = {"market": 10, "default": 20, "life": 30, "health": 40, "nonlife": 50}
ADJUSTMENT_ROWS = {"operational": 130, "lac_tp": 140, "lac_dt": 150, "add_on": 210}
TIER_COLUMNS = {"tier1_unrestricted": 20, "tier1_restricted": 30, "tier2": 40, "tier3": 50}
LIFE_CELLS = {
    "guaranteed": (210, 110),
    "discretionary": (220, 110),
    "unit_linked": (230, 110),
    "other": (240, 110),
    "capital_at_risk": (250, 120),
}
SEGMENT_ROWS = {
    "medical_expense": 20,
    "income_protection": 30,
    "workers_compensation": 40,
    "motor_liability": 50,
    "other_motor": 60,
    "marine_aviation_transport": 70,
    "fire_property": 80,
    "general_liability": 90,
    "credit_suretyship": 100,
    "legal_expenses": 110,
    "assistance": 120,
    "misc_financial_loss": 130,
}


@pytest.fixture(scope="module")
def read(shared):
    def rows(name):
        with (shared / "reference/standard-formula/cases" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return rows


def describe(case):
    insurer, year = case.split("_")
    return f"{INSURERS[insurer]}, published solvency figures at the end of {year}", date(int(year), 12, 31)


def cells(read, case):
    return {
        (row["template"][2:4], int(row["row"][1:]), int(row["column"][1:])): float(row["value"])
        for row in read("sfcr_qrt")
        if row["case"] == case
    }


def inputs_and_results(case):
    """The cells of the templates that go into `scr`, and those that must come out."""
    given = {f"scr.{name}": ("25", row, 110) for name, row in MODULE_ROWS.items()}
    given |= {f"scr.{name}": ("25", row, 100) for name, row in ADJUSTMENT_ROWS.items()}
    given |= {f"own_funds.{name}": ("23", 500, column) for name, column in TIER_COLUMNS.items()}
    provisions, premiums, overall = (30, 40, 130) if case == "vittoria_2024" else (20, 30, 70)
    given |= {f"mcr.best_estimate.{name}": ("28", row, provisions) for name, row in SEGMENT_ROWS.items()}
    given |= {f"mcr.written_premium.{name}": ("28", row, premiums) for name, row in SEGMENT_ROWS.items()}
    given |= {f"mcr.life.{name}": ("28", *cell) for name, cell in LIFE_CELLS.items()}
    given["mcr.absolute_floor"] = ("28", 350, overall)
    if case in ("helvetia_2025", "cavita_2024"):
        given |= {"scr.total": ("23", 580, 10), "mcr.total": ("23", 600, 10)}
    corridor = {"linear": 300, "cap": 320, "floor": 330, "combined": 340, "total": 400}
    return given, {
        "scr.diversification": ("25", 60, 110),
        "scr.bscr": ("25", 100, 110),
        "scr.total": ("25", 220, 100),
        "mcr.linear.nonlife": ("28", 10, 10),
        "mcr.linear.life": ("28", 200, 80),
        **{f"mcr.{name}": ("28", row, overall) for name, row in corridor.items()},
        "own_funds.eligible_scr": ("23", 540, 10),
        "own_funds.eligible_mcr": ("23", 550, 10),
        "ratio.scr": ("23", 620, 10),
        "ratio.mcr": ("23", 640, 10),
    }


@pytest.mark.parametrize(
    "case", ["isp_2024", "poste_2024", "poste_2023", "vittoria_2024", "helvetia_2025", "cavita_2024"]
)
def test_reports_through_the_command(case, read, published, cli, tmp_path):
    found, (given, wanted), (source, day) = cells(read, case), inputs_and_results(case), describe(case)
    file = tmp_path / "figures.csv"
    file.write_text(
        "figure,value\n" + "".join(f"{k},{found[at]:.0f}\n" for k, at in given.items() if at in found)
    )
    figures = cli("scr", file, "--date", day, "--json").json["figures"]
    checked = {name: found[at] for name, at in wanted.items() if at in found}
    assert len(checked) >= 2
    for name, expected in checked.items():
        tolerance = 0.005 if name.startswith("ratio") else 2  # one report rounds its ratios to a percent
        published(SUBJECT, name, figures[name], expected, tolerance=tolerance, source=source)


@pytest.mark.parametrize("case", ["isp_2024", "poste_2024", "vittoria_2024"])
def test_reconciliation_reserve(case, read, published):
    found, (source, day) = cells(read, case), describe(case)
    items = {"excess_of_assets": 700, "own_shares": 710, "foreseeable_dividends": 720, "share_capital": 730}
    results = solvency(
        {f"own_funds.{k}": found.get(("23", row, 60), 0.0) for k, row in items.items()}, Rules(day)
    )
    for name, cell in (("reconciliation_reserve", ("23", 760, 60)), ("tier1_unrestricted", ("23", 500, 20))):
        name = f"own_funds.{name}"
        published(SUBJECT, name, results[name], found[cell], tolerance=2, source=source)


@pytest.mark.parametrize(
    ("case", "module", "node"),
    [
        ("isp_2024", "market", "scr.market"),
        ("ispa_2024", "market", "scr.market"),
        ("isp_2024", "nonlife", "scr.nonlife"),
        ("isp_2024", "health_cat", "scr.health.catastrophe"),
        ("isp_2024", "health_nslt", "scr.health.nslt"),
        ("isp_2024", "health", "scr.health"),
    ],
)
def test_sub_modules(case, module, node, read, published):
    ours = {"interest": "interest_up", "accident_concentration": "concentration"}
    parts = {
        ours.get(row["component"], row["component"]): float(row["value"])
        for row in read("sfcr_submodules")
        if (row["case"], row["module"]) == (case, module)
    }
    expected, (source, day) = parts.pop("total"), describe(case)
    results = solvency({f"{node}.{name}": value for name, value in parts.items()}, Rules(day))
    published(SUBJECT, node, results[node], expected, tolerance=0.1, source=source)


@pytest.fixture(scope="module")
def workbook(read):
    rows = read("workbook_other_input") + read("workbook_expected")
    return {(row["calculation"], row["item"], row["quantity"]): float(row["value"]) for row in rows}


def test_workbook_premium_and_reserve_risk(read, workbook, published):
    rows, risks = read("workbook_premium_reserve_input"), []
    for segment in dict.fromkeys(row["segment"] for row in rows):
        own = [
            (float(r["premium_next_12m"]), float(r["claims_best_estimate"]))
            for r in rows
            if r["segment"] == segment
        ]
        risk = segment_risk(segment, *map(sum, zip(*own, strict=True)), RULES_2020, regions=map(sum, own))
        expected = [workbook["premium_reserve", segment, name] for name in ("sigma", "div", "volume")]
        ours = [risk.sigma, risk.diversification, risk.volume]
        published(
            SUBJECT,
            f"{segment}: sigma, DIV, volume",
            ours,
            expected,
            tolerance=[1e-10, 1e-10, 1e-6],
            source=WORKBOOK,
        )
        risks.append(risk)
    for module, item in (("nonlife", "nonlife"), ("health", "health_nslt")):
        ours, expected = (
            premium_reserve_charge(risks, module, RULES_2020),
            workbook["premium_reserve", item, "scr"],
        )
        published(
            SUBJECT, f"{module} premium and reserve risk", ours, expected, tolerance=1e-5, source=WORKBOOK
        )


def test_workbook_default_risk(workbook, published):
    losses, probabilities = (
        [workbook["default", f"type1_name_{n}", key] for n in range(1, 5)] for key in ("lgd", "pd")
    )
    first = type1_risk(losses, probabilities, RULES_2020)
    second = type2_charge(
        *(workbook["default", "type2", f"lgd_{key}"] for key in ("overdue_intermediaries", "other")),
        RULES_2020,
    )
    both = solvency({"scr.default.type1": first.charge, "scr.default.type2": second}, RULES_2020)[
        "scr.default"
    ]
    expected = [
        workbook["default", *key]
        for key in (("type1", "variance"), ("type1", "scr"), ("type2", "scr"), ("all", "scr"))
    ]
    published(
        SUBJECT,
        "default risk",
        [first.variance, first.charge, second, both],
        expected,
        tolerance=1e-4,
        source=WORKBOOK,
    )


def test_workbook_operational_risk_and_symmetric_adjustment(workbook, published):
    keys = ("earned_last_12m", "earned_previous_12m", "gross_best_estimate")
    nonlife = Activity(*(workbook["operational", "nonlife", key] for key in keys))
    life = Activity(
        *(workbook["operational", "life", k] - workbook["operational", "unit_linked", k] for k in keys)
    )
    risk = operational_risk(
        nonlife, life, RULES_2020, unit_linked_expenses=workbook["operational", "unit_linked", "expenses"]
    )
    ours = [risk.on_premiums, risk.on_provisions, risk.charge(workbook["operational", "all", "bscr"])]
    expected = [workbook["operational", "all", key] for key in ("op_premiums", "op_provisions", "scr")]
    published(SUBJECT, "operational risk", ours, expected, tolerance=1e-8, source=WORKBOOK)
    current, average, expected = (
        workbook["symmetric_adjustment", "index", key] for key in ("current", "average", "value")
    )
    ours = symmetric_adjustment(current / average, RULES_2020)
    published(SUBJECT, "symmetric adjustment", ours, expected, tolerance=1e-10, source=WORKBOOK)
