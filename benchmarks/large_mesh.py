"""A mesh of five million hexahedra through a real server and its page, and boxes on a smaller one beside VTK.

Usage, with the test extra and Chromium: python -m benchmarks.large_mesh [boxes | server [CELLS_A_SIDE]]
The server's study takes 5 GB of temporary disk space.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPlane, vtkUnstructuredGrid
from vtkmodules.vtkFiltersGeneral import vtkTableBasedClipDataSet
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

import ghmaps
from benchmarks.tables import header, row, seconds_of
from benchmarks.uploads import private_bytes
from core.fields import cells
from tests.support.server import Server
from tests.web.browsing import open_model, plot

SIDE, BOX_SIDE, RUNS, BOXES = 171, 63, 16, 9
QUERY = [1.4, 0.55]
PATIENCE = 600_000  # milliseconds


def block(side: int) -> ghmaps.Mesh:
    """The unit cube, graded towards one wall, with warped cells."""
    points = cells.grid_points([np.linspace(0, 1, side + 1)] * 3)
    points += 0.05 * np.sin(np.pi * points) * np.sin(2 * np.pi * np.roll(points, 1, axis=1))
    points[:, 2] **= 1.5
    return ghmaps.Mesh(points, **cells.grid_cells([side + 1] * 3))


def temperature(points: np.ndarray, power: float, place: float) -> np.ndarray:
    return 300 + 80 * power / (1 + ((points - [place, 0.5, 0.2]) ** 2).sum(axis=1) / 0.1)


def as_vtk(mesh: ghmaps.Mesh) -> vtkUnstructuredGrid:
    grid, table = vtkUnstructuredGrid(points=vtkPoints(data=numpy_to_vtk(mesh.coordinates))), vtkCellArray()
    table.SetData(8, numpy_to_vtkIdTypeArray(mesh.cell_points))
    grid.SetCells(cells.HEXAHEDRON, table)
    return grid


def with_values(grid: vtkUnstructuredGrid, values: np.ndarray) -> vtkUnstructuredGrid:
    (array := numpy_to_vtk(values, deep=True)).SetName("T")
    (grid.GetCellData() if len(values) == grid.GetNumberOfCells() else grid.GetPointData()).AddArray(array)
    return grid


def integral_by_vtk(grid: vtkUnstructuredGrid, low: np.ndarray, high: np.ndarray) -> float:
    for corner, normals in (low, np.eye(3)), (high, -np.eye(3)):
        for normal in normals:
            clip = vtkTableBasedClipDataSet(
                input_data=grid, clip_function=vtkPlane(origin=corner, normal=normal)
            )
            clip.Update()
            grid = clip.GetOutput()
    (integral := vtkIntegrateAttributes(input_data=grid)).Update()
    return abs(
        float(vtk_to_numpy(integral.GetOutput().GetPointData().GetArray("T"))[0])
    )  # Its sign is how the cells turn.


def boxes() -> None:
    mesh, powers, random = block(BOX_SIDE), np.linspace(1, 2, 6), np.random.default_rng(0)
    fields = np.array([temperature(mesh.coordinates, power, 0.5) for power in powers])
    model = ghmaps.train(powers, fields, "linear", description=ghmaps.Description(mesh=mesh))
    grid, times, gaps = with_values(as_vtk(mesh), fields[2]), [], []
    for low, high in zip(*(random.uniform(at, at + 0.3, (BOXES, 3)) for at in (0.05, 0.65)), strict=True):
        box = {"low": low.tolist(), "high": high.tolist()}
        ours = partial(
            model.quantities, [powers[2]], {"heat": ghmaps.Quantity(reduce="integral", region=box)}
        )
        times.append((seconds_of(ours), seconds_of(theirs := partial(integral_by_vtk, grid, low, high))))
        gaps.append(abs(ours()[0, 0] / theirs() - 1))
    later, by_vtk = np.median(times[1:], axis=0)
    header(
        "Hexahedra", "The first box", "Each later one", "Against the first", "Against VTK", "They differ by"
    )
    ratios = f"{later / times[0][0]:.3f}", f"{later / by_vtk:.2f}", f"{max(gaps):.0e}"
    row(f"{BOX_SIDE**3:,}", f"{times[0][0]:.2f} s", f"{1e3 * later:.0f} ms", *ratios)


def write_study(folder: Path, mesh: ghmaps.Mesh, centres: np.ndarray) -> None:
    rows, grid = np.random.default_rng(0).uniform([1, 0.4], [2, 0.7], (RUNS, 2)), as_vtk(mesh)
    table = np.column_stack([np.arange(RUNS), rows])
    np.savetxt(folder / "doe.csv", table, "%.17g", ",", header="case,power,place", comments="")
    for run, parameters in enumerate(rows):
        with_values(grid, temperature(centres, *parameters))
        writer = vtkXMLUnstructuredGridWriter(file_name=str(folder / f"case{run}.vtu"), input_data=grid)
        writer.SetCompressionLevel(1)
        writer.EncodeAppendedDataOff()
        writer.Write()


def browse(server: Server, view: str, label: str) -> str:
    fetched = {"json": 0, "other": 0}

    def count(reply) -> None:
        if "/v1/" in reply.url:
            is_json = "json" in reply.headers["content-type"]
            fetched["json" if is_json else "other"] += int(
                reply.headers.get("content-length") or len(reply.body())
            )

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        page.on("response", count)
        open_model(page, server, "block", view)
        plot(page, label).locator(".main-svg").first.wait_for()
    return f"{fetched['json'] / 1e3:.0f} kB of JSON, {fetched['other'] / 1e6:.0f} MB in binary"


def through_a_server(side: int) -> None:
    mesh = block(side)
    centres = cells.cell_centres(mesh.coordinates, mesh.cell_points, mesh.cell_offsets)
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch) / "store") as server:
        (folder := Path(scratch) / "study").mkdir()
        write_study(folder, mesh, centres)
        unit = seconds_of(vtkXMLUnstructuredGridReader(file_name=str(folder / "case0.vtu")).Update) * RUNS
        header(
            f"{RUNS} runs of {side**3:,} cells",
            "Seconds",
            "Against VTK's reading",
            "Private memory",
            "Result",
        )

        def step(name: str, work: Callable[[], object]) -> None:
            peak, started = 0, time.perf_counter()
            with ThreadPoolExecutor(1) as pool:
                working = pool.submit(work)
                while not working.done():
                    peak = max(peak, sum(private_bytes(server)))
                    time.sleep(0.02)
            seconds = time.perf_counter() - started
            row(
                name,
                f"{seconds:.1f}",
                f"{seconds / unit:.2f}",
                f"{peak / 1e9:.1f} GB",
                working.result() or "",
            )

        def field_error() -> str:
            exact = temperature(centres, *QUERY)
            error = np.linalg.norm(server.client.predict("block", QUERY)[0] - exact) / np.linalg.norm(exact)
            return f"error {error:.0e}"

        def quantity(exact: float, **definition: object) -> str:
            found = server.client.outputs("block", QUERY, quantities={"own": definition})["quantities"]
            return f"error {abs(found[0, 0] / exact - 1):.0e}"

        def mean_within(low: list[float], high: list[float]) -> Callable[[], str]:
            nodes, weights = np.polynomial.legendre.leggauss(30)
            points = np.add(low, np.subtract(high, low) * cells.grid_points([(nodes + 1) / 2] * 3))
            exact = cells.grid_points([weights / 2] * 3).prod(axis=1) @ temperature(points, *QUERY)
            return partial(quantity, exact, reduce="mean", region={"low": low, "high": high})

        def value_at(*point: float) -> Callable[[], str]:
            return partial(quantity, temperature(np.array([point]), *QUERY)[0], reduce="at", point=point)

        step("Upload", lambda: server.client.upload(folder, name="block") and None)
        step("Training", lambda: server.client.train("block", "block") and None)
        step("The first field", field_error)
        step("The peak, with its error bar", partial(quantity, 300 + 80 * QUERY[0], reduce="max"))
        step("The mean in a box", mean_within([0.2, 0.3, 0.1], [0.7, 0.8, 0.6]))
        step("The mean in another", mean_within([0.1, 0.2, 0.15], [0.8, 0.6, 0.7]))
        step("The value at a point", value_at(0.3, 0.4, 0.5))
        step("The value at another", value_at(0.6, 0.7, 0.1))
        step("The report", lambda: f"{len(server.client.report('block')) / 1e6:.1f} MB")
        step("The page: explore", partial(browse, server, "explore", "The field at these parameters"))
        step("The page: judge", partial(browse, server, "judge", "difference"))


if __name__ == "__main__":
    part, *sizes = sys.argv[1:] or ["both"]
    if part != "server":
        boxes()
    if part != "boxes":
        through_a_server(int(sizes[0]) if sizes else SIDE)
