"""Groundwater between two rivers, in a soil whose conductivity is a random field.

Usage: python solve.py FOLDER RUNS [SEED]
"""

import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

CELLS, SIDE, THICKNESS = 20, 1000.0, 20.0  # along each side; metres
MEDIAN, LOG_DEVIATION, LENGTH = 10.0, 0.5, 300.0  # m/day; of its logarithm; metres
CENTRES = (np.arange(CELLS) + 0.5) * SIDE / CELLS
POINTS = np.array([(x, y) for x in CENTRES for y in CENTRES])


def head(conductivity: np.ndarray, recharge: float) -> np.ndarray:
    """By finite volumes. The rivers at x = 0 and x = SIDE hold it at 0, and the recharge is in mm/day."""
    steps, each = sparse.diags([1.0, -1.0], [0, -1], shape=(CELLS + 1, CELLS)).tocsr(), sparse.eye(CELLS)
    faces = sparse.vstack([sparse.kron(steps, each), sparse.kron(each, steps[1:-1])])
    conductances = 2 * THICKNESS / (abs(faces) @ (1 / conductivity))
    inflow = np.full(CELLS**2, 1e-3 * recharge * (SIDE / CELLS) ** 2)
    return spsolve((faces.T @ sparse.diags(conductances) @ faces).tocsc(), inflow)


def write(file: Path, label: str, values: np.ndarray) -> None:
    np.savetxt(file, np.c_[POINTS, values], "%.6g", ",", header=f"x (m),y (m),{label}", comments="")


def main(folder: Path, runs: int, seed: int = 0) -> None:
    random, reach = np.random.default_rng(seed), np.sqrt(3) * cdist(POINTS, POINTS) / LENGTH
    root = np.linalg.cholesky((1 + reach) * np.exp(-reach))  # of a Matérn 3/2 covariance
    design = ["run,recharge (mm/d)"]
    for run in range(1, runs + 1):
        conductivity = MEDIAN * np.exp(LOG_DEVIATION * root @ random.standard_normal(CELLS**2))
        recharge, own = round(random.uniform(0.5, 1.5), 3), folder / f"run_{run:03}"
        own.mkdir(parents=True)
        write(own / "conductivity.csv", "conductivity (m/d)", conductivity)
        write(own / "head.csv", "head (m)", head(conductivity, recharge))
        design.append(f"{own.name},{recharge}")
    (folder / "design.csv").write_text("\n".join(design) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
