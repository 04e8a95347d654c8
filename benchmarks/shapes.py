"""Runs that each have their own mesh, at two sizes: training, and a field on its shape against a fixed mesh.

Usage: python -m benchmarks.shapes [--nodes 10000 100000] [--runs 100] [--dimension 3]
       python -m benchmarks.shapes --as-input [--runs 60]    the shape as an input, against its parameters
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

import ghmaps
from benchmarks.tables import header, row
from core.fields import RunFile, cells

BOUNDS = [(1.5, 2.5), (0.1, 0.3), (1, 2)]
SIX_TETRAHEDRA = [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]]


def temperature(points: np.ndarray, length: float, neck: float, cooling: float) -> np.ndarray:
    return np.exp(-cooling * points[:, 0] / length) + neck * np.sin(3 * points[:, 0] + 4 * points[:, 1])


def bar(parameters: np.ndarray, nodes: int, dimension: int, rng: np.random.Generator) -> ghmaps.Run:
    """A bar with a neck, in triangles or tetrahedra whose number and places differ from run to run."""
    counts = np.round(
        (nodes / 2) ** (1 / dimension) * rng.uniform(0.93, 1.07, dimension) * [2, 1, 1][:dimension]
    ).astype(int)
    points = cells.grid_points([np.linspace(0, 1, count) for count in counts])
    points += rng.uniform(-0.15, 0.15, points.shape) / counts * ((points > 0) & (points < 1))
    points[:, 1:] = (points[:, 1:] - 0.5) * (1 - 2 * parameters[1] * np.exp(-30 * (points[:, :1] - 0.5) ** 2))
    points[:, 0] *= parameters[0]
    table = cells.grid_cells(counts.tolist())["cell_points"].reshape(-1, 2**dimension)
    simplices = table[:, SIX_TETRAHEDRA if dimension == 3 else [[0, 1, 2], [0, 2, 3]]].reshape(
        -1, dimension + 1
    )
    mesh = ghmaps.Mesh.of(points, simplices, "tetrahedron" if dimension == 3 else "triangle")
    return ghmaps.Run(temperature(points, *parameters), ghmaps.Mesh(**vars(mesh) | {"on": "points"}))


def membrane(parameters: np.ndarray, rng: np.random.Generator) -> ghmaps.Run:
    """The sag under a uniform load, by finite elements. The parameters are the harmonics of its outline."""

    def radius(angles: np.ndarray) -> np.ndarray:
        orders = 2 + np.arange(len(parameters)) // 2
        return 1 + np.cos(np.outer(angles, orders) - np.arange(len(orders)) % 2 * np.pi / 2) @ (
            parameters / orders
        )

    rings = int(rng.integers(18, 23))
    counts = 6 * np.arange(1, rings + 1)
    angles = np.concatenate([2 * np.pi * (np.arange(count) + rng.random()) / count for count in counts])
    disc = np.r_[0, np.repeat(counts / counts[-1], counts) * np.exp(1j * angles)]
    triangles = Delaunay(np.c_[disc.real, disc.imag]).simplices
    places = disc * (1 + (radius(np.angle(disc)) - 1) * np.abs(disc))
    edges = np.roll(places[triangles], 1, axis=1) - np.roll(places[triangles], -1, axis=1)
    areas = np.abs((edges[:, 0].conj() * edges[:, 1]).imag) / 2
    entries = (edges[:, :, None].conj() * edges[:, None]).real / (4 * areas[:, None, None])
    pairs = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    stiffness, free = sparse.csr_array((entries.ravel(), pairs)), len(disc) - counts[-1]
    loads, sag = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3)), np.zeros(len(disc))
    sag[:free] = spsolve(stiffness[:free, :free], loads[:free])
    return ghmaps.Run(sag, ghmaps.Mesh.of(np.c_[places.real, places.imag], triangles, "triangle"))


# The bounds, how a run is made, and the columns that do not describe the shape.
FAMILIES = {
    "Bar, 1,500 nodes in 2D": (BOUNDS, lambda row, rng: bar(row, 1500, 2, rng), [2]),
    "Bar, 1,500 nodes in 3D": (BOUNDS, lambda row, rng: bar(row, 1500, 3, rng), [2]),
    "Membrane, 4 harmonics": ([(-0.2, 0.2)] * 4, membrane, []),
    "Membrane, 16 harmonics": ([(-0.2, 0.2)] * 16, membrane, []),
}
TEST_RUNS = 30


def measure_as_input(family: str, count: int) -> list[str]:
    (bounds, run_of, loads), rng = FAMILIES[family], np.random.default_rng(0)
    rows, queries = ghmaps.design(bounds, count), rng.uniform(*np.transpose(bounds), (TEST_RUNS, len(bounds)))
    runs, new = ([run_of(one, rng) for one in own] for own in (rows, queries))
    truth, started = [run.values for run in new], time.process_time()

    def error(found: list[np.ndarray]) -> str:
        shares = [
            np.linalg.norm(one - own) / np.linalg.norm(own) for one, own in zip(found, truth, strict=True)
        ]
        return f"{np.mean(shares):.2%}"

    told = ghmaps.train(rows, runs).without_warnings()
    between = time.process_time()
    model = ghmaps.train(rows[:, loads], runs, options={"shape_input": True}).without_warnings()
    trained = time.process_time()
    query = {"parameters": queries[:, loads], "input_fields": [run.mesh for run in new]}
    found = model.predict(**query)
    seconds = (time.process_time() - trained) / TEST_RUNS
    by_parameters = [
        told.predict(one, points=run.mesh.coordinates, beyond="nearest")[0]
        for one, run in zip(queries, new, strict=True)
    ]
    is_within = np.abs(np.concatenate(found) - np.concatenate(truth)) <= 1.96 * np.concatenate(
        model.std(**query)
    )
    return [
        error(by_parameters),
        error(found),
        f"{model.card.validation.mean_error:.2%}",
        f"{is_within.mean():.0%}",
        f"{model.outside(**query).sum()} of {TEST_RUNS}",
        f"{(trained - between) / (between - started):.1f}",
        f"{1000 * seconds:.0f}",
    ]


def fastest(call) -> float:
    return min(-time.perf_counter() + (call(), time.perf_counter())[1] for _ in range(30))


def measure(nodes: int, count: int, dimension: int) -> list[float]:
    rows, query, rng = ghmaps.design(BOUNDS, count), np.array([2.1, 0.17, 1.3]), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        runs = RunFile.write(Path(folder) / "runs", (bar(one, nodes, dimension, rng) for one in rows))
        started = time.perf_counter()
        model = ghmaps.train(rows, runs).without_warnings()
        seconds, peak = (
            time.perf_counter() - started,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        )
    new = bar(query, nodes, dimension, rng)
    error = np.linalg.norm(
        model.predict(query, points=new.mesh.coordinates)[0] - new.values
    ) / np.linalg.norm(new.values)
    places = np.tile(model.coordinates(query)[0], (1 + dimension, 1))
    places += rng.normal(0, 0.01, places.shape)
    started = time.perf_counter()
    fixed = ghmaps.train(rows, [temperature(places, *one) for one in rows]).without_warnings()
    peer = time.perf_counter() - started
    ratio = fastest(lambda: (model.predict(query), model.coordinates(query))) / fastest(
        lambda: fixed.predict(query)
    )
    return [seconds, seconds / peer, peak, error, model.card.validation.mean_error, ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--dimension", type=int, choices=[2, 3], default=3)
    parser.add_argument("--as-input", action="store_true")
    arguments = parser.parse_args()
    if arguments.as_input:
        header(
            "Family",
            "Error with parameters",
            "Error by shape",
            "Card",
            "Within 1.96 bars",
            "Marked",
            "Training ÷ with parameters",
            "A query, ms",
        )
        for family in FAMILIES:
            row(family, *measure_as_input(family, arguments.runs))
        return
    header(
        "Nodes",
        "Training, s",
        "÷ fixed mesh",
        "Peak memory, GB",
        "Error",
        "Card",
        "A field on its shape ÷ fixed mesh",
    )
    for nodes in arguments.nodes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            figures = process.submit(measure, nodes, arguments.runs, arguments.dimension).result()
        row(f"{nodes:,}", *(f"{figure:.3g}" for figure in figures))


if __name__ == "__main__":
    main()
