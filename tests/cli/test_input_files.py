"""From a folder of VTK's own files, with an inlet profile beside each, to a tested model."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from tests.formats.test_solver_meshes import image, with_values

pytestmark = pytest.mark.slow


def write_runs(folder, count, seed):
    """T is linear in a source on the mesh and in the slope of an inlet, whose points are each run's own."""
    random = np.random.default_rng(seed)
    for run in range(count):
        (own := folder / f"case_{run}").mkdir(parents=True)
        source = random.random(2) @ [np.ones(15), np.linspace(0, 1, 15)]
        y, slope = np.linspace(0, 1, random.integers(5, 9)), random.random()
        pd.DataFrame({"y (m)": y, "u (m/s)": slope * y}).to_csv(own / "inlet.csv", index=False)
        writer = vtkXMLImageDataWriter()
        writer.SetInputData(with_values(with_values(image(), source, "source"), source.cumsum() + slope, "T"))
        writer.SetFileName(str(own / "result.vti"))
        assert writer.Write()


def test_a_folder_becomes_a_model_that_is_tested(ghmaps, server, tmp_path):
    write_runs(tmp_path / "study", 20, 0)
    write_runs(tmp_path / "test", 4, 1)
    ghmaps("init study -o input_fields=source -o input_files=*/inlet.csv")
    options = tomllib.loads((tmp_path / "study/study.toml").read_text())["read"]
    assert (options["input_fields"], options["input_files"]) == (["source"], "*/inlet.csv")
    assert "input fields source, u (m/s); field 15" in ghmaps("upload study --name heated").stderr
    ghmaps("train heated heated --option effort=low")
    ghmaps("upload test --like heated --name heated-like")
    ghmaps("upload test --input-fields source --input-files */inlet.csv --name heated-alone")
    for test in ("heated-like", "heated-alone"):
        assert server.client.evaluate("heated", test)["errors"].max() < 1e-3
