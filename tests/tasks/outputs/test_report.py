import html
import re
import shutil
import zipfile
from dataclasses import replace
from datetime import date

import fastexcel
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.report.close import close_sections
from lastro.report.sections import summary, views
from lastro.report.sections.attention import attention
from lastro.results import Results
from tasks.outputs.report import read_record, write_report
from tests.published import publish_close
from tests.small_project import edit, write_small_project
from warehouse import Warehouse

SCRIPT = "<script>document.title=1</script><img src=x>"
ENTITY, LINE, ISSUER = f"=1+1 {SCRIPT}", "=2+2<script>", f"=3+3 {SCRIPT}"
NOTICE, REASON, CHANGE = "<r><t>Markup</t></r>", f"@SUM(A1) {SCRIPT}", f"A new study {SCRIPT}"
EXTRA = f"""
[what_if]
sensitivities = false
stresses."{SCRIPT}" = {{ reserves = 5.0 }}

[checks.waivers]
assets_repeated = "Nothing was traded. {SCRIPT}"

[[dated]]
from = 2025-06-30
reason = "{CHANGE}"
lines.medical.expense_ratio = 0.25
"""


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """Two year-ends of the small insurer under hostile names. Its input files are then taken away."""
    folder = write_small_project(tmp_path_factory.mktemp("report"))
    settings = folder / "lastro.toml"
    edit(settings, '"Small Mutual"', f'"{ENTITY}"\nnotice = "{NOTICE}"')
    edit(settings, "[lines.motor]", f'[lines."{LINE}"]')
    edit(settings, "From a study.", REASON)
    settings.write_text(settings.read_text() + EXTRA)
    edit(folder / "assets.csv", "Firm", ISSUER)
    for name in ("triangles", "premiums", "volumes", "reinsurance"):
        edit(folder / f"{name}.csv", "motor", LINE)
    publish_close(folder, date(2024, 12, 31))
    project, run = publish_close(folder, checked=True, seed=7)
    for path in folder.glob("*.csv"):
        path.unlink()
    return project, run, write_report(project, run)


@pytest.fixture(scope="module")
def record(closed):
    return read_record(Warehouse(closed[0].warehouse_path), closed[1])


def words(path):
    return html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", path.read_text(), flags=re.S))


def with_figures(record, **values):
    results = Results().include(record.results)
    for key, value in values.items():
        name = key.replace("__", ".")
        results.figures[name] = replace(results.figures[name], value=value)
    return replace(record, results=results)


def test_the_sections_come_in_order_and_a_study_that_did_not_run_is_absent(record):
    assert [section.title for section in close_sections(record)] == [
        *(
            "Summary",
            "Balance sheet and own funds",
            "From the accounts to own funds",
            "What the best estimate holds",
            "Capital requirements",
            "Where the numbers come from",
        ),
        *("Since the last close", "History", "The 2027 rules", "Sensitivities and stresses"),
        *("Claims reserves", "Yield curves", "Catastrophe, lapse and annuities"),
        *("Reinsurance", "Data quality and judgement", "Audit"),
    ]


def test_the_report_holds_the_judgements_and_the_audit_trail(closed):
    _, run, path = closed
    text = words(path)
    for expected in (ENTITY, NOTICE, LINE, ISSUER, REASON, CHANGE, "Waived: Nothing was traded.", "--seed"):
        assert expected in text
    assert f"lastro verify --head {run.head}" in text
    assert run.results_hash in text
    assert "The opening position is that of 2024-12-31/v1" in text


def test_the_summary_gives_the_surplus_and_the_change(closed, record):
    before = Warehouse(closed[0].warehouse_path)
    before, now = before.results(before.find("2024-12-31")), record.results
    verdict, facts, moved, *_ = summary.section(record).blocks
    assert f"EUR {(now['own_funds.eligible_scr'] - now['scr.total']) / 1e6:.3g}m" in verdict.text
    points = 100 * (now["ratio.scr"] - before["ratio.scr"])
    assert facts.notes["ratio.scr"] == f"{points:+.1f} points since 31 Dec 2024"
    steps = [float(re.search(r"(\S+) points", point.text)[1]) for point in moved.items[1:]]
    assert sum(steps) == pytest.approx(points, abs=0.3)


def test_attention_is_ranked_and_short(record):
    texts = [point.text for point in attention(record)]
    places = [
        next(at for at, text in enumerate(texts) if part in text)
        for part in ("not covered in 1 case", "1 failed data check waived", "4 amounts supplied")
    ]
    assert places == sorted(places)
    assert len(texts) <= 6


def test_a_breach_leads_the_page(record):
    scr = record.results["scr.total"]
    short = with_figures(record, own_funds__eligible_scr=scr - 2e6, ratio__scr=1 - 2e6 / scr)
    verdict = summary.section(short).blocks[0]
    assert verdict.tone == "breach"
    assert verdict.text.startswith("The SCR is not covered: EUR 2m is lacking. The MCR is covered")
    both = attention(with_figures(short, own_funds__eligible_mcr=1.0))
    assert [(point.tone, point.text[:7]) for point in both[:2]] == [
        ("breach", "The MCR"),
        ("breach", "The SCR"),
    ]


def test_a_warning_on_a_study_is_not_taken_for_one_on_the_close(record):
    plain = Results({n: replace(f, supplied="") for n, f in record.results.figures.items()})
    calm = replace(record, results=plain, earlier=None, outcomes=record.outcomes.clear())
    plain.warn("Internal model: Few scenarios.")
    assert attention(calm)[0].text.startswith("Nothing pressing")
    plain.warn("There is no tail.")
    assert attention(calm)[0].text == "A warning on the close: There is no tail."


def test_the_views_of_capital_stand_side_by_side():
    results = Results()
    given = {"scr.total": 18, "ratio.scr": 2, "model.capital": 24, "model.ratio": 1.5, "ruin.capital": 3}
    for name, value in given.items():
        results.add(name, value)
    results.tables["usp.capital"] = pl.DataFrame(
        {
            "figure": ["scr.total", "ratio.scr"],
            "standard": [20, 1.8],
            "official": [18.0, 2],
            "specific": [16, 2.25],
        },
        strict=False,
    )
    assert views.section(results).blocks[0].frame["view", "capital", "cover"].rows() == [
        ("Standard formula, as closed", 18, 2),
        ("Standard parameters only", 20, 1.8),
        ("With specific parameters", 16, 2.25),
        ("Internal model", 24, 1.5),
        ("Ruin capital", 3, None),
    ]


def test_a_bridge_that_cannot_be_calculated_does_not_stop_the_report(closed, tmp_path, monkeypatch):
    def refuse(*_):
        raise InputError("The old curve is refused.")

    monkeypatch.setattr("tasks.outputs.report.bridge", refuse)
    monkeypatch.setattr("lastro.report.charts.draw", lambda *_: "")
    text = words(write_report(*closed[:2], tmp_path / "board.html"))
    assert "The bridge from 2024-12-31/v1 could not be calculated. The old curve is refused." in text
    assert "points since 31 Dec 2024" in text
    assert [path.name for path in tmp_path.iterdir()] == ["board.html"]


def test_a_first_a_replaced_and_a_pro_forma_run_say_what_they_are(small, monkeypatch):
    monkeypatch.setattr("lastro.report.charts.draw", lambda *_: "")
    project, first = publish_close(small)
    publish_close(small, seed=2)
    _, review = publish_close(small, rules=date(2027, 1, 30))
    text = words(write_report(project, first))
    assert "No earlier close is published" in text
    assert "not the version that stands for its date: that is 2025-12-31/v2" in text
    assert "History" not in text
    text = words(write_report(project, review))
    for expected in (
        "Pro forma: calculated under the rules of 2027-01-30",
        "Provisional:",
        "against 2025-12-31/v2",
    ):
        assert expected in text

    workbook = project.reports / "2025-12-31-v1.xlsx"
    workbook.write_text("completed by hand")
    write_report(project, first)
    assert workbook.read_text() == "completed by hand"


def test_the_workbook_holds_each_cell_as_a_number_under_its_codes(closed, record):
    book = fastexcel.read_excel(closed[2].with_suffix(".xlsx"))
    found = {}
    for template in (name for name in book.sheet_names if name.startswith("S.")):
        columns = ()
        for _, code, *cells in book.load_sheet(template, header_row=None, dtypes="string").to_polars().rows():
            if re.fullmatch(r"C\d{4}", cells[0] or ""):
                columns = cells
            elif code:
                found |= {(template, code, c): float(x) for c, x in zip(columns, cells, strict=True) if x}
    stored = record.results.tables["templates"].select("template", "row_code", "column_code", "value")
    assert found == pytest.approx({row[:3]: row[3] for row in stored.rows()})
    with zipfile.ZipFile(closed[2].with_suffix(".xlsx")) as archive:
        sheets = "".join(archive.read(n).decode() for n in archive.namelist() if "worksheets/sheet" in n)
    assert "<f>" not in sheets
    assert len(re.findall(r'<c r="\w+" s="\d+"><v>', sheets)) >= 2 * stored.height  # also on the long sheet
    about = dict(book.load_sheet("About", header_row=None).to_polars().rows())
    assert (about["Undertaking"], about["Notice"].strip()) == (ENTITY, NOTICE)


def test_the_commands_reach_the_templates(closed, record, cli, tmp_path):
    root, target = closed[0].root, tmp_path / "filing.xlsx"
    assert cli("templates", "latest", "--project", root, "--output", target).out.strip() == str(target)
    assert pl.read_excel(target, sheet_name="Checks")["passed"].all()
    refused = cli("templates", "latest", "--project", root, "--output", tmp_path / "filing.csv")
    assert (refused.code, ".xlsx" in refused.err) == (2, True)
    query = """SELECT value FROM "detail.templates"
        WHERE valuation_date = '2025-12-31' AND template = 'S.25.01.21' AND row_code = 'R0220'"""
    rows = cli("sql", query, "--project", root, "--json").json["tables"]["rows"]
    assert rows == [{"value": record.results["scr.total"]}]


def test_in_a_browser(closed):
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("There is no chromium on the PATH.")
    requests, faults, address = [], [], closed[2].as_uri()
    overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    with api.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 380, "height": 700}
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(address)
        assert page.title() == page.inner_text("h1") == ENTITY
        assert page.locator("script, img").count() == 0
        assert page.evaluate(overflow) == 0

        source = page.locator('[id="figure-scr.market.property"]')
        assert not source.is_visible()
        for label in ("Basic solvency capital requirement", "Market risk", "Property risk"):
            page.locator(".tree summary", has_text=label).click()
        assert source.is_visible()
        assert re.search(r"Article: 174(?s:.*)assets\.csv, row 10 ", source.inner_text())
        broken = (
            """[...document.querySelectorAll("a")].filter(a => !document.getElementById(a.hash.slice(1)))"""
        )
        assert page.evaluate(f"{broken}.map(a => a.hash)") == []

        issuer = page.get_by_text(ISSUER, exact=True).first
        assert not issuer.is_visible()
        page.set_viewport_size({"width": 703, "height": 700})  # A4 within its margins
        page.check("#unfold")
        page.emulate_media(media="print")
        assert issuer.is_visible()
        assert page.evaluate(overflow) == 0
    assert (requests, faults) == ([address], [])
