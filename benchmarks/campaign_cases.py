"""Design problems on the simulations of the accuracy gate, each with its truth in plain NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks import gate_cases
from benchmarks.gate_cases import STUDIES, Study

PEAK, LOW, MEAN = ({"reduce": reduce} for reduce in ("max", "min", "mean"))


def at(*index: int) -> dict:
    return {"reduce": "at", "probe": list(index)}


class Design(NamedTuple):
    """`cost` is to be least, and any `load` at most the `limit`. The parameters are p0, p1 and so on."""

    study: Study
    quantities: dict[str, dict]
    truth: Callable[[np.ndarray, np.ndarray], tuple[float, ...]]  # those two, from a row and its field
    limit: float | None = None


def three_wells(a: float, b: float, c: float) -> np.ndarray:
    """One number with several minima, so that a field is of no help."""
    centres, depths = np.array([[0.2, 0.3, 0.7], [0.75, 0.7, 0.35], [0.3, 0.85, 0.2]]), [1.0, 1.3, 0.8]
    return np.array([2 - np.exp(-6 * ((centres - [a, b, c]) ** 2).sum(axis=1)) @ depths])


def beam(root: float, tip: float, width: float, web: float) -> np.ndarray:
    """The bending stress along a tapered beam with a hollow section."""
    height = root + (tip - root) * gate_cases.X
    return 60 * (1.02 - gate_cases.X) / (width * height**2 * (1 - (1 - web) ** 4))


DESIGNS = {
    "cooling_fin": Design(
        STUDIES["cooling_fin"],
        {"cost": {"expression": "p0 + p2 / 50 - p1 / 5"}, "tip": LOW, "load": {"expression": "-tip"}},
        lambda row, field: (row[0] + row[2] / 50 - row[1] / 5, -field.min()),
        -310,
    ),
    "beam": Design(
        Study(beam, [(1, 3), (0.3, 2), (0.5, 2), (0.1, 0.6)], 0),
        {"cost": {"expression": "(p0 + p1) * p2 * (0.2 + p3)"}, "load": PEAK},
        lambda row, field: ((row[0] + row[1]) * row[2] * (0.2 + row[3]), field.max()),
        25,
    ),
    "plume": Design(
        STUDIES["plume"],
        {"ground": at(12, 0), "cost": {"expression": "ground + p0 + p1 / 4"}, "load": PEAK},
        lambda row, field: (field[12, 0] + row[0] + row[1] / 4, field.max()),
        9,
    ),
    "string": Design(
        STUDIES["string"],
        {"late": at(20, 70), "cost": {"expression": "late + (p1 - 0.3)^2"}},
        lambda row, field: (field[20, 70] + (row[1] - 0.3) ** 2,),
    ),
    "spot": Design(
        STUDIES["spot"],
        {"a": at(22, 25), "b": at(33, 36), "cost": {"expression": "-a - 1.2 * b"}, "load": MEAN},
        lambda row, field: (-field[22, 25] - 1.2 * field[33, 36], field.mean()),
        0.045,
    ),
    "drawdown": Design(
        STUDIES["drawdown"],
        {"cost": {"expression": "p1 / 10 + p2 / 10 + p4 / 30 - p0"}, "load": PEAK},
        lambda row, field: (row[1] / 10 + row[2] / 10 + row[4] / 30 - row[0], field.max()),
        0.15,
    ),
    "three_wells": Design(
        Study(three_wells, 3 * [(0, 1)], 0), {"cost": PEAK}, lambda row, field: (field[0],)
    ),
}
