"""Input past the limits is refused in a process whose memory and time are capped."""

import gzip
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

from lastro.io import limits

SCRIPT = """
import resource, sys
from lastro.errors import InputError
from lastro.io import read_triangle_cells
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        read_triangle_cells(path)
    except InputError as error:
        print(error.faults[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The caps are set as Linux has them.")
def test_oversized_input_is_refused_under_a_cap(tmp_path):
    expected = {}

    def case(name, message):
        expected[tmp_path / name] = message
        return tmp_path / name

    with case("sparse.csv", "larger than the limit of 4 GB").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    piece = b"2020,1,1\n" * 2**17
    case("packed.gz", "unpacks to more than").write_bytes(gzip.compress(piece) * 500)
    with zipfile.ZipFile(case("packed.zip", "unpacks to more than"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", piece * 60)
    with xlsxwriter.Workbook(case("far.xlsx", "reaches XFD1048576")) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "origin")
        sheet.write(1_048_575, 16_383, 1)
    case("line.csv", "longer than the limit").write_text("a" * 2**22)
    case("columns.csv", "the limit is 2,000").write_text("a," * 3000)
    case("lags.csv", "the limit is 1,200 by 1,200").write_text(
        "origin,development,value\n2020,1,1\n2020,1800,2\n"
    )
    case("origins.csv", "the limit is 1,200 by").write_text(
        "origin,development,value\n1900-01,1,1\n2024-02,1,2\n"
    )

    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *expected], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    for line, (path, message) in zip(done.stdout.splitlines(), expected.items(), strict=True):
        assert line.startswith(str(path))
        assert message in line
