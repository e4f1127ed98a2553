from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel_beside_a_warehouse_folder(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples/notebook/close.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "Clear the notebook's outputs."

    (tmp_path / "warehouse").mkdir()
    for name in ("PREFECT_API_URL", "PREFECT_HOME"):  # it starts the embedded server, as a user's would
        monkeypatch.delenv(name, raising=False)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in code for output in cell.outputs]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert printed == "2026-06-30/v1 2026-06-30-v1.html equals the preview: True\n"
    assert max(len(str(output)) for output in outputs) < 50_000
