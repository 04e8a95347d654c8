"""Studies of 200 runs of 100,000 cells, each with a velocity and a pressure, as three solvers leave them."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

RUNS, COUNTS = 200, (100, 40, 25)
CENTRES = np.indices(COUNTS[::-1]).reshape(3, -1).T[:, ::-1] + 0.5

_BLOCK = """FoamFile { version 2.0; format ascii; class dictionary; object blockMeshDict; }
vertices ((0 0 0) (100 0 0) (100 40 0) (0 40 0) (0 0 25) (100 0 25) (100 40 25) (0 40 25));
blocks (hex (0 1 2 3 4 5 6 7) (100 40 25) simpleGrading (1 1 1));
boundary ();
defaultPatch { name walls; type wall; }
"""


def flows(folder: Path) -> Iterator[tuple[int, np.ndarray]]:
    """Writes the table, then gives each run's number and its (cells, 4) values."""
    rows = np.random.default_rng(0).uniform(1, 2, (RUNS, 2))
    table = np.column_stack([np.arange(RUNS), rows])
    np.savetxt(folder / "doe.csv", table, "%g", ",", header="case,speed,angle", comments="")
    for run, (speed, angle) in enumerate(rows):
        velocity = speed * np.sin(angle * CENTRES / COUNTS)
        yield run, np.column_stack([velocity, (velocity**2).sum(axis=1)])


def save_openfoam(folder: Path) -> None:
    """Cases in ASCII, each with its own copy of the mesh. It needs OpenFOAM's blockMesh."""
    template = folder / "template"
    shutil.copytree(Path(__file__).parents[1] / "examples/openfoam/case/system", template / "system")
    (template / "system/blockMeshDict").write_text(_BLOCK)
    variables = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    subprocess.run(["blockMesh"], cwd=template, env=variables, check=True, capture_output=True)
    for run, values in flows(folder):
        (time := shutil.copytree(template, folder / f"case{run}", copy_function=os.link) / "500").mkdir()
        for name, kind, powers, own, form in (
            ("U", "vector", "1 -1", values[:, :3], "(%g %g %g)"),
            ("p", "scalar", "2 -2", values[:, 3], "%g"),
        ):
            header = (
                f"FoamFile {{ version 2.0; format ascii; class vol{kind.title()}Field; object {name}; }}\n"
                f"dimensions [0 {powers} 0 0 0 0];\ninternalField nonuniform List<{kind}> {len(own)} ("
            )
            footer = ");\nboundaryField { walls { type zeroGradient; } }"
            np.savetxt(time / name, own, form, header=header, footer=footer, comments="")
    shutil.rmtree(template)


def save_vtu(folder: Path) -> None:
    """Hexahedra, compressed as ParaView writes them."""
    appending = vtkAppendFilter()
    appending.AddInputData(vtkImageData(dimensions=[count + 1 for count in COUNTS]))
    appending.Update()
    grid = appending.GetOutput()
    for run, values in flows(folder):
        for name, own in ("U", values[:, :3]), ("p", values[:, 3]):
            array = numpy_to_vtk(np.ascontiguousarray(own), deep=True)
            array.SetName(name)
            grid.GetCellData().AddArray(array)
        vtkXMLUnstructuredGridWriter(file_name=str(folder / f"case{run}.vtu"), input_data=grid).Write()


def save_fluent(folder: Path) -> None:
    """ASCII exports of parallel runs: each lists its cells in another order."""
    header = "cellnumber,x-coordinate,y-coordinate,z-coordinate,x-velocity,y-velocity,z-velocity,pressure"
    for run, values in flows(folder):
        rows = np.random.default_rng(run).permutation(np.hstack([CENTRES, values]))
        numbered = np.column_stack([np.arange(1, len(rows) + 1), rows])
        np.savetxt(folder / f"case{run}.csv", numbered, "%d" + ",%.9E" * 7, header=header, comments="")
