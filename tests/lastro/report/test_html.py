import re
from datetime import date

import polars as pl

from lastro.report.blocks import Chart, HeatTable, Section, Series, Table
from lastro.report.html import render_page
from lastro.report.sections import history
from lastro.report.wording import change, compact, first_few


def page(*blocks, currency=""):
    return render_page("Page", [Section("Shown", blocks, currency), Section("Hollow", []), None])


def test_a_section_without_blocks_is_absent_and_a_long_table_says_what_it_omits():
    html = page(Table("Long", pl.DataFrame({"scr_se": [20_000.4] * 450})))
    assert "Hollow" not in html
    assert html.count(">20,000<") == 400
    assert "50 more rows" in html
    assert "SCR standard error" in html


def test_series_of_one_name_share_a_legend_entry_and_amounts_name_their_currency():
    series = [
        Series(name, [1.0, 2.0], [3.0, 4.0], style) for name in ("Aa", "Bb") for style in ("line", "points")
    ]
    html = page(Chart("Chart", "Years", "Paid", series), currency="SEK")
    assert html.count(">Aa<") == html.count(">Bb<") == 1
    assert ">Paid, in SEK<" in html
    assert ">Years<" in html


def test_shading_by_column_shows_a_link_ratio_against_its_own_age():
    frame = pl.DataFrame({"origin": ["a", "b", "c"], "12": [2.0, 3.0, 4.0], "24": [1.2, 1.1, None]})
    shades = re.findall(r'<td class="(\w\d)"', page(HeatTable("Links", frame, "number", by_column=True)))
    assert shades == ["n6", "p6", "p0", "n6", "p6"]


def test_a_long_history_is_drawn_over_years_and_down_to_the_required_ratio():
    figures = {"own_funds.eligible_scr": 30e6, "scr.total": 15e6, "ratio.scr": 2.0, "ratio.mcr": None}
    closes = pl.DataFrame(
        [{"valuation_date": date(year, 12, 31), "official": True} | figures for year in range(2016, 2026)]
    )
    html = page(*history.section(closes).blocks)
    assert all(f">{text}</text>" in html for text in ("2020", "100%", "200%", "Required"))
    assert history.section(closes.head(1)) is None


def test_short_forms():
    assert [compact(x) for x in (19_784_616, 999_960, -9_648, 0)] == ["19.8m", "1m", "-9.65k", "0"]
    assert [change(x, "ratio") for x in (0.019, -0.0001)] == ["+1.9 points", "0.0 points"]
    assert first_few(list("abcde")) == "a; b; c; and 2 more"
