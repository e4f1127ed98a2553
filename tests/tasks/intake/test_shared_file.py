"""Two sources in one file."""

import pytest

from tests.small_project import FILES, edit, write_small_project


def test_two_sources_read_two_blocks_of_one_file(cli, tmp_path):
    def preview(folder):
        return cli("preview", "--project", folder, "--date", "2025-12-31", "--json").json["figures"]

    apart, joined = write_small_project(tmp_path / "apart"), write_small_project(tmp_path / "joined")
    (joined / "all.csv").write_text(FILES["assets.csv"] + "\n" + FILES["balance_sheet.csv"])
    edit(joined / "lastro.toml", '"assets.csv"', '"all.csv", range = "1:11"')
    edit(joined / "lastro.toml", '"balance_sheet.csv"', '"all.csv", range = "13:"')
    assert preview(joined)["ratio.scr"] == pytest.approx(preview(apart)["ratio.scr"])
