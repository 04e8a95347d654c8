"""Exported C: the time of a call, the search for a peak against the whole field, and the time to export.

The file for the whole field is the graph as recorded, which also repeats the regression for `outside`.

Usage, with a C compiler: python -m benchmarks.exports [CASE ...] [--nodes 10000]
"""

import argparse
import ctypes
import re
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import ghmaps
from benchmarks import shapes
from benchmarks.cases import CASES
from benchmarks.tables import header, medians, row, seconds_of
from core.portable import outputs

USUAL_CASES = ["moving_source", "elastic_block", "graetz", "front_on_a_mesh", "navier_stokes"]
PEAK = {"peak": {"reduce": "max"}}
MOVING = {
    "An integral": {"reduce": "integral"},
    "A point": {"reduce": "at", "point": [1.0, 0.05, 0.05]},
    "The mean in a box": {"reduce": "mean", "region": {"low": [0.2, -0.3, -0.3], "high": [1.1, 0.3, 0.3]}},
    "The peak in a box": {"reduce": "max", "region": {"low": [0.6, -0.3, -0.3], "high": [1.1, 0.3, 0.3]}},
}
LOOP = """
void loop(int rows, const double *parameters, double *outputs)
{
    for (int i = 0; i < rows; i++) ghmaps_predict(parameters + i * PARAMETERS, outputs + i * OUTPUTS);
}
"""


def exported(
    model: ghmaps.Surrogate, rows: np.ndarray, file: Path, **asked: object
) -> Callable[[], np.ndarray]:
    """It gives the file's outputs for the rows."""
    ghmaps.export_model(model, file, **asked)
    file.write_text(file.read_text() + LOOP)
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", file, "-o", file.with_suffix(".so"), "-lm"], check=True)
    loop = ctypes.CDLL(file.with_suffix(".so")).loop
    found = np.empty((len(rows), len(asked.get("probes", PEAK))))

    def call() -> np.ndarray:
        loop(len(rows), rows.ctypes, found.ctypes)
        return found

    return call


def compared(model: ghmaps.Surrogate, rows: np.ndarray, file: Path, **asked: object) -> list[str]:
    if "probes" in asked:
        predict, bars = partial(model.predict, cells=asked["probes"]), model.std(rows, asked["probes"])
    else:
        predict, bars = partial(model.quantities, quantities=PEAK), model.quantity_std(rows, PEAK)
    call = exported(model, rows, file, **asked)
    ours, python = medians([call, lambda: list(map(predict, rows))], 9, 1)
    gap = np.linalg.norm(call() - predict(rows)) / np.linalg.norm(bars)
    kind = "fitted" if "smaller model" in file.read_text() else "exact"
    return [f"{kind}, {1e6 * ours / len(rows):.1f} µs", f"{python / ours:.1f}", f"{gap:.2f}"]


def searched(model: ghmaps.Surrogate, rows: np.ndarray, folder: Path) -> list[str]:
    """No file is a fit. That of one probe shows what any output costs."""
    with mock.patch.object(outputs, "QUICK_COST", np.inf):
        search = exported(model, rows, folder / "search.c", quantities=PEAK)
        probe = exported(model, rows, folder / "probe.c", probes=[0])
        with mock.patch.object(outputs, "with_searches", lambda graph, *_: graph):
            whole = exported(model, rows, folder / "whole.c", quantities=PEAK)
    times = np.array(medians([whole, search, probe], 25, 1))
    return [
        *(f"{one:.1f} µs" for one in 1e6 * times / len(rows)),
        f"{times[0] / times[1]:.1f}",
        f"{np.abs(search() / whole() - 1).max():.0e}",
    ]


def on_a_moving_mesh(nodes: int, folder: Path) -> None:
    rows, random = ghmaps.design(shapes.BOUNDS, 40), np.random.default_rng(0)
    model = ghmaps.train(rows, [shapes.bar(one, nodes, 3, random) for one in rows]).without_warnings()
    header(f"On {len(model.coordinates(rows[0])[0]):,} nodes that move", "Export", "In values of it", "Fit")
    for name, quantity in MOVING.items():
        asked, file = {"it": quantity}, folder / "moving.c"
        [each] = medians([partial(model.quantities, rows[:10], asked)], 3, 1)
        seconds = seconds_of(partial(ghmaps.export_model, model, file, quantities=asked))
        usual, bar = map(float, re.findall(r"by (\S+) \(RMS\).* about (\S+)\.", file.read_text())[0])
        row(name, f"{seconds:.1f} s", f"{10 * seconds / each:.0f}", f"{usual / bar:.2f} error bars")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--nodes", type=int, default=10_000, help="of the moving mesh")
    arguments, peaks = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        figures = ("Times faster", "Gap")
        header("Case", "Runs", "A peak", *figures, "Five probes", *figures)
        for name in arguments.cases or USUAL_CASES:
            (folder := Path(temporary) / name).mkdir()
            case = CASES[name](0)
            model = ghmaps.train(case.parameters[:200], case.fields[:200]).without_warnings()
            rows = np.ascontiguousarray(case.queries[~model.outside(case.queries)], float)
            probes = np.random.default_rng(0).integers(case.fields[0].size, size=5).tolist()
            row(
                f"`{name}`",
                len(case.parameters[:200]),
                *compared(model, rows, folder / "peak.c", quantities=PEAK),
                *compared(model, rows, folder / "probes.c", probes=probes),
            )
            peaks.append([f"`{name}`", *searched(model, rows, folder)])
        header("Case", "Whole field", "Search", "One probe", "Times faster", "Largest relative difference")
        for cells in peaks:
            row(*cells)
        on_a_moving_mesh(arguments.nodes, Path(temporary))


if __name__ == "__main__":
    main()
