"""One triangle in the spellings and shapes in which it might be misread."""

import pytest

ROWS = [[100, 150, 165, 170], [110, 160, 180], [120, 185], [130]]
YEARS, LAGS = [2020, 2021, 2022, 2023], [1, 2, 3, 4]
FIRST, SECOND, THIRD = 495 / 330, 345 / 310, 170 / 165
RESERVE = 180 * THIRD + 185 * SECOND * THIRD + 130 * FIRST * SECOND * THIRD - 495


def wide(origins=YEARS, ages=LAGS, rows=ROWS, fill=""):
    lines = [
        [origin, *row, *[fill] * (len(ages) - len(row))] for origin, row in zip(origins, rows, strict=False)
    ]
    return "".join(",".join(map(str, line)) + "\n" for line in [["origin", *ages], *lines])


def long(headers, cells):
    lines = [f"{2020 + i},{j + 1},{cells(row, j)}\n" for i, row in enumerate(ROWS) for j in range(len(row))]
    return f"origin,development,{headers}\n{''.join(lines)}"


@pytest.fixture
def reserve(cli, tmp_path):
    def run(text, *more, form="--cumulative"):
        (tmp_path / "paid.csv").write_text(text)
        return cli("reserve", tmp_path / "paid.csv", form, "--json", *more)

    return run


@pytest.mark.parametrize(
    ("origins", "ages", "step"),
    [
        (["98", "99", "00", "01"], LAGS, 12),
        (["FY20", "FY21", "FY22", "FY23"], LAGS, 12),
        ([202303, 202304, 202401, 202402], LAGS, 3),
        ([20233, 20234, 20241, 20242], LAGS, 3),
        (["2023.3", "2023.4", "2024.1", "2024.2"], LAGS, 3),
        ([202401, 202402, 202403, 202404], LAGS, 1),
        (YEARS, ["N", "N+1", "N+2", "N+3"], 12),
        (YEARS, ["1st", "2nd", "3rd", "4th"], 12),
    ],
)
def test_labels(reserve, origins, ages, step):
    found = reserve(wide(origins, ages)).json
    assert found["figures"]["reserve.total"] == pytest.approx(RESERVE)
    assert [row["origin"] for row in found["tables"]["origins"]] == list(map(str, origins))
    assert [row["age"] for row in found["tables"]["factors"]] == [step * lag for lag in LAGS]
    assert "No amount is given" not in " ".join(found["warnings"])


def test_a_row_of_zeros_for_next_year_is_the_future(reserve):
    found = reserve(wide([*YEARS, 2024], rows=[*ROWS, []], fill=0)).json
    assert found["figures"]["reserve.total"] == pytest.approx(RESERVE)
    assert "10 zeros below the latest diagonal" in found["warnings"][0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (wide(ages=[1, 2, 3, "4 and later"]), 'column "4 and later": This column is not read'),
        (wide(ages=["first year", 2, 3, 4]), 'column "first year": This column is not read'),
        (long("claims,paid_loss", lambda row, j: f"3,{row[j]}"), 'not from "paid_loss"'),
        (long("incurred", lambda row, j: row[j]), "leaves out the case reserves"),
        (wide(rows=ROWS[:1]), "A single origin or age"),
        (wide(ages=[1], rows=[[5], [6]]), "A single origin or age"),
    ],
)
def test_what_may_understate_the_reserve_is_warned_of(reserve, text, warning):
    assert warning in " ".join(reserve(text).json["warnings"])


@pytest.mark.parametrize("form", ["--cumulative", "--incremental"])
def test_of_both_forms_the_declared_one_is_read(reserve, form):
    text = long("cumulative,incremental", lambda row, j: f"{row[j]},{row[j] - [0, *row][j]}")
    assert reserve(text, form=form).json["figures"]["reserve.total"] == pytest.approx(RESERVE)


@pytest.mark.parametrize("name", ["start", "end", "full"])
def test_any_header_separates_triangles(reserve, name):
    text = long(f"value,{name}", lambda row, j: f"{row[j]},a")
    (group,) = reserve(text, "--by", name).json["groups"]
    assert (group["key"], group["figures"]["reserve.total"]) == ({name: "a"}, pytest.approx(RESERVE))


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (wide(), ["--method", "cape_cod", "--loss-ratio", "0.7"], "its own loss ratio"),
        (wide(), ["--tail", "0.05"], "1.05 adds 5%"),
        (wide(), ["--by", "line", "--by", "line"], "named twice"),
    ],
)
def test_refusals(reserve, text, more, message):
    done = reserve(text, *more)
    assert (done.code, message in done.err) == (2, True)


def test_a_bootstrap_far_from_mack_is_warned_of(reserve):
    incurred = [[1000, 1100, 1102, 1103], [1000, 900, 903], [1000, 1010], [1000]]
    assert "times Mack's error" not in " ".join(reserve(wide(), "--bootstrap", 500).json["warnings"])
    assert "times Mack's error" in " ".join(reserve(wide(rows=incurred), "--bootstrap", 500).json["warnings"])


def test_the_bootstrap_does_not_depend_on_the_unit(reserve):
    tiny = wide(rows=[[f"{value}e-15" for value in row] for row in ROWS])
    found, usual = (reserve(text, "--bootstrap", 500).json["figures"] for text in (tiny, wide()))
    assert found["bootstrap.sd"] * 1e15 == pytest.approx(usual["bootstrap.sd"])


def test_calendar_periods_numbered_like_the_origins(reserve):
    text = wide(LAGS, LAGS, [[""] * i + row for i, row in enumerate(ROWS)])
    found = reserve(text + "Volume weighted,1.5,1.11,1.03,\n").json
    (warning,) = found["warnings"]
    assert found["figures"]["reserve.total"] == pytest.approx(RESERVE)
    assert "row 6: Another table begins" in warning


def test_quarterly_lags_are_recognised_with_a_cell_missing_from_the_latest_diagonal(reserve):
    rows = [list(range(10, 10 + length)) for length in (14, 9, 6, 2)]
    found = reserve(wide(ages=range(1, 15), rows=rows)).json
    assert [row["age"] for row in found["tables"]["factors"]][:2] == [3, 6]
    assert "origin 2021 at 30 months" in found["warnings"][0]


def test_a_whole_diagonal_of_zero_increments_is_warned_of(reserve):
    found = reserve(wide([*YEARS, 2024], rows=[*ROWS, []], fill=0), form="--incremental").json
    assert "Every amount from 2024-12-31 on is zero" in found["warnings"][0]


@pytest.mark.parametrize(
    ("origins", "below"),
    [(YEARS, "\nLink ratios\norigin,1-2,2-3,3-4,\n2020,1.5,1.1,1.03,\n"), (LAGS, "f_k,1.5,1.11,1.03,\n")],
)
def test_tables_on_one_sheet(reserve, origins, below):
    for more in ((), ("--range", "A1:E5")):
        result = reserve(wide(origins) + below, *more).json
        assert result["figures"]["reserve.total"] == pytest.approx(RESERVE)
        assert any("Another table begins" in text for text in result["warnings"]) == (not more)
