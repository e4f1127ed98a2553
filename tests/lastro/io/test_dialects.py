"""A table written in a random dialect reads back equal, or is refused as ambiguous until told."""

import csv
import gzip
import io
from datetime import date

from hypothesis import given, settings
from hypothesis import strategies as st

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_table

COLUMNS = [Column("name", "text"), Column("date", "date"), Column("amount", "amount")]
NAMES = st.text("abcéçÅ 0123,;\"'=<>", min_size=1, max_size=8).map(lambda text: f"0{text}x")
ROWS = st.lists(
    st.tuples(NAMES, st.dates(date(1950, 1, 1), date(2100, 1, 1)), st.integers(-(10**11), 10**11)),
    min_size=1,
    max_size=6,
)
DATES = {
    "%Y-%m-%d": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%Y": "dmy",
    "%d %b %Y": None,
    "%Y%m%d": None,
}
DIALECTS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "separator": st.sampled_from(",;\t|"),
        "line_end": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "marks": st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
        "places": st.integers(0, 3),
        "negative": st.sampled_from(["-{}", "({})", "{}-"]),
        "currency": st.sampled_from(["{}", "€{}", "{} €"]),
        "date": st.sampled_from(list(DATES)),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "order": st.permutations(range(3)),
        "title": st.booleans(),
        "total": st.booleans(),
        "packed": st.booleans(),
    }
)


def written(rows, dialect):
    places, (group, point) = dialect["places"], dialect["marks"]

    def number(units):
        digits = f"{abs(units) / 10**places:,.{places}f}".translate({44: group, 46: point})
        return (dialect["negative"] if units < 0 else "{}").format(dialect["currency"].format(digits))

    lines = [[dialect["case"](column.name) for column in COLUMNS]]
    lines += [[name, day.strftime(dialect["date"]), number(units)] for name, day, units in rows]
    lines += [["Total", "", number(sum(row[2] for row in rows))]] * dialect["total"]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["separator"], lineterminator=dialect["line_end"], quoting=dialect["quoting"]
    )
    writer.writerows([["Payments; all lines, 2024"], []] * dialect["title"])
    writer.writerows([line[at] for at in dialect["order"]] for line in lines)
    data = text.getvalue().encode(dialect["encoding"])
    return gzip.compress(data) if dialect["packed"] else data


@settings(max_examples=80)
@given(ROWS, DIALECTS)
def test_a_table_reads_back_equal(tmp_path_factory, rows, dialect):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(written(rows, dialect))
    try:
        table = read_table(path, COLUMNS)
    except InputError as error:
        assert "--decimal" in str(error) or "--date-order" in str(error)
        table = read_table(
            path, COLUMNS, ReadOptions(decimal=dialect["marks"][1], date_order=DATES[dialect["date"]])
        )
    assert table.frame.drop("source_row").rows() == [(n, d, u / 10 ** dialect["places"]) for n, d, u in rows]
