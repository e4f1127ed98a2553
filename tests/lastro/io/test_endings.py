"""A file cut short is refused, and one that only lacks its last line end is not."""

import gzip
import io
import zipfile

import pytest

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_table, read_triangle_cells

PADDED = "Accident year,12,24,36,48\n2022,3000,5000,5900,6000\n2023,3200,5500,6500,\n2024,3500,5700,,\n"
RAGGED = PADDED.replace(",,\n", "\n").replace(",\n", "\n")
COLUMNS = [Column("id", "text"), Column("amount", "amount"), Column("date", "date", required=False)]
AMOUNTS = "id,amount\na,10.50\nb,2000.25\nc,3.00\n"
DATED = "id,amount,date\na,1,2025-10-31\nb,2,2025-11-30\nc,3,2025-12-01\n"


@pytest.mark.parametrize(
    "text",
    [PADDED + end for end in ("2025,40", "2025,400", "2025,40\n", "2025,", "2025", "20")]
    + [RAGGED + end for end in ("2025,40", "2025,", "2025")]
    + [RAGGED.replace(",", " ") + "2025 40"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_file_cut_in_last_row(write, text, encoding):
    with pytest.raises(InputError, match="row 5: The file seems to be cut short"):
        read_triangle_cells(write(text.encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        PADDED + "2025,4000,,,",
        PADDED + "2025,4000\n",
        PADDED + "2025,40,,,",
        PADDED + "2025,4000,,,\nSource: claims system",
        RAGGED + "2025,4000",
        RAGGED + "2025,40\n",
        "origin,1,2\n2023,10,20\n2024,10,20\n2025,10",
    ],
)
def test_a_ragged_or_unended_triangle_is_read(write, text):
    assert "2025" in read_triangle_cells(write(text)).frame["origin_label"]


@pytest.mark.parametrize(
    "text", [AMOUNTS + "d,12", AMOUNTS + "d,125.7", DATED + "d,4", DATED + "d,4,2025-12", DATED + "d,4,2025"]
)
def test_a_cut_in_the_last_cell_shows_against_the_column(write, text):
    with pytest.raises(InputError, match="row 5: The file seems to be cut short"):
        read_table(write(text), COLUMNS)
    assert read_table(write(text), COLUMNS, ReadOptions(range="1:4")).frame.height == 3


@pytest.mark.parametrize(
    "text", [AMOUNTS + "d,1.75", DATED + "d,4\n", DATED + "d,4,", "id,amount\na,1.25\nb,2.75\nc,3.25\nd,4"]
)
def test_a_whole_last_row_is_read(write, text):
    assert read_table(write(text), COLUMNS).frame.height == 4


def test_a_packed_file_cut_anywhere_is_refused(write):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("a.csv", AMOUNTS)
    for whole in (gzip.compress(AMOUNTS.encode()), archive.getvalue()):
        for end in range(4, len(whole)):
            with pytest.raises(InputError, match="cut short"):
                read_table(write(whole[:end]), COLUMNS)
