import json

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import VTK_TRIANGLE, vtkCellArray, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from tests.support.input_models import X, heat, loads, stretch, tile_inputs
from tests.support.shapes import error, plate_run, read_vtu


def test_predict_takes_a_measured_curve_and_the_card_lists_the_input(ghmaps, bar_model, tmp_path):
    (tmp_path / "load.csv").write_text("x (m),load (N/m)\n0,0.5\n2,0.5\n")
    found = json.loads(ghmaps(f"predict {bar_model} --input-fields load.csv").stdout)
    np.testing.assert_allclose(found["fields"], [stretch(0.5 + 0 * X)], atol=1e-3)
    assert "load (N/m)" in ghmaps(f"models {bar_model}").stdout


@pytest.mark.slow
def test_batches_and_pictures_take_files_by_name(ghmaps, bar_model, tile_model, model, tmp_path):
    gains, inputs = tile_inputs(3, seed=1)
    for name, values in inputs.items():
        np.save(tmp_path / f"{name[0]}.npy", values)
    np.savetxt(tmp_path / "gains.csv", gains, header="gain", comments="")
    ghmaps(f"batch {tile_model} gains.csv --input-fields power=p.npy --input-fields bias=b.npy -o found.npz")
    np.testing.assert_allclose(np.load(tmp_path / "found.npz")["fields"], heat(gains, inputs), atol=0.05)

    np.save(tmp_path / "one.npy", loads(1)[0])
    ghmaps(f"plot {bar_model} --input-fields one.npy -o bar.svg")
    assert "one.npy" in (tmp_path / "bar.svg").read_text()
    ghmaps(f"plot {tile_model} --sweep gain -q peak=max -o tile.svg")
    assert "the mean power" in (tmp_path / "tile.svg").read_text()

    for line, words in [
        (f"plot {tile_model} --input-fields power=p.npy", "holds a batch"),
        (f"predict {tile_model} 1.5", "--input-fields"),
        (f"predict {tile_model} 1.5 --input-fields heat=p.npy", "no input field heat"),
        (f"predict {model} 1.5,0.5 --input-fields p.npy", "no input fields"),
    ]:
        assert words in ghmaps(line, status=2).stderr


@pytest.mark.slow
def test_the_answer_for_a_shape_is_written_on_its_mesh(ghmaps, shape_model, tmp_path):
    new = plate_run([1.07, 0.26], np.random.default_rng(99), "cells")
    points, corners = np.pad(new.mesh.coordinates, [(0, 0), (0, 1)]), new.mesh.cell_points
    grid, cells = vtkUnstructuredGrid(points=vtkPoints(data=numpy_to_vtk(points))), vtkCellArray()
    cells.SetData(3, numpy_to_vtkIdTypeArray(corners.astype(np.int64), deep=True))
    grid.SetCells(VTK_TRIANGLE, cells)
    vtkXMLUnstructuredGridWriter(file_name=str(tmp_path / "new.vtu"), input_data=grid).Write()
    ghmaps(f"predict {shape_model} --input-fields new.vtu -o out.vtu")
    found = read_vtu(tmp_path / "out.vtu")
    assert np.array_equal(vtk_to_numpy(found.GetPoints().GetData()), points)
    assert np.array_equal(vtk_to_numpy(found.GetCells().GetConnectivityArray()), corners)
    assert error(vtk_to_numpy(found.GetCellData().GetArray("p")), new.values[:, 1]) < 0.02
    ghmaps(f"plot {shape_model} --input-fields new.vtu -o plate.svg")
    assert "a mesh" in ghmaps(f"models {shape_model}").stdout
    np.save(tmp_path / "load.npy", np.ones(5))
    assert "and no mesh" in ghmaps(f"predict {shape_model} --input-fields load.npy", status=1).stderr
