"""The demo's simulation: steady heat conduction in an aluminium plate that cools two chips."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from core import Axis, Description, Variable

CONDUCTIVITY = 200.0  # W/(m K)
AIR = 25.0  # °C
CELL = 1e-3  # m
X, Y = np.arange(0.5, 100), np.arange(0.5, 60)  # the cells' centres, in mm

BOUNDS = [(1.0, 5.0), (10.0, 40.0), (60.0, 200.0)]
DESCRIPTION = Description(
    parameters=[Variable("thickness", "mm"), Variable("power", "W"), Variable("cooling", "W/m²K")],
    axes=[Axis("y", "mm", Y), Axis("x", "mm", X)],
    components=[Variable("T", "°C")],
)


def temperature(thickness: float, power: float, cooling: float) -> NDArray[np.float64]:
    """T (y, x) from −k t ∇²T + h (T − air) = q, by finite volumes. No heat leaves by the edges."""
    conduction = CONDUCTIVITY * thickness * 1e-3 * sparse.kronsum(_line(len(X)), _line(len(Y)))
    balance = conduction + cooling * CELL**2 * sparse.eye_array(len(X) * len(Y))
    heat = power * (0.7 * _chip(30, 35) + 0.3 * _chip(75, 20))
    return np.reshape(AIR + spsolve(balance.tocsc(), heat.ravel()), heat.shape)


def _line(cells: int) -> sparse.csr_array:
    """The net outflow of each cell in a row, for a unit conductance between neighbours."""
    steps = np.diff(np.eye(cells), axis=0)
    return sparse.csr_array(steps.T @ steps)


def _chip(x: float, y: float) -> NDArray[np.float64]:
    """Each cell's share of a square of 10 mm with this centre."""
    covered = np.outer(np.abs(Y - y) < 5, np.abs(X - x) < 5)
    return np.asarray(covered / covered.sum())
