"""Studies over a lognormal permeability, against the solver itself.

Usage: python -m benchmarks.input_studies [statistics] [map] [calibration] [size]
"""

import sys
import time
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import ghmaps
from core.inputs.sensitivity import cell_sizes

from .input_fields import pressure_of
from .tables import header, row

SIZE, RUNS, SOLVED, SEEDS = 16, 300, 20_000, 20
SPREAD, LENGTH, NOISE = 0.6, 0.3, 3e-4  # of the logarithm; and of a sensor, where the pressure is about 0.07
MEAN = np.exp(SPREAD**2 / 2)
RANDOM = {"mean": MEAN, "std": MEAN * np.sqrt(np.expm1(SPREAD**2)), "length": LENGTH}
DESCRIBED = {"random_fields": {"input": RANDOM | {"covariance": "matern32", "distribution": "lognormal"}}}
SENSORS = [[i, j] for i in (2, 6, 9, 13) for j in (2, 6, 9, 13)]
PEAK, CENTRE = {"peak": {"reduce": "max"}}, {"centre": {"reduce": "at", "probe": [8, 8]}}


def centres(size: int) -> np.ndarray:
    return (np.indices((size, size)).reshape(2, -1).T + 0.5) / size


def permeabilities(count: int, seed: int) -> np.ndarray:
    distances = np.sqrt(3) * cdist(centres(SIZE), centres(SIZE)) / LENGTH
    factor = np.linalg.cholesky((1 + distances) * np.exp(-distances))
    scores = np.random.default_rng(seed).standard_normal((count, SIZE**2))
    return np.exp(SPREAD * scores @ factor.T).reshape(count, SIZE, SIZE)


def solved(inputs: np.ndarray) -> np.ndarray:
    return np.array(list(map(pressure_of, inputs)))


@cache
def aquifer() -> ghmaps.Surrogate:
    inputs = permeabilities(RUNS, 0)
    model = ghmaps.train(None, solved(inputs), input_fields=inputs, input_points=centres(SIZE))
    print(f"The card's mean error is {model.card.validation.mean_error:.1%}.")
    return model.without_warnings()


def apart(found: np.ndarray, exact: np.ndarray) -> str:
    return f"{np.linalg.norm(found - exact) / np.linalg.norm(exact):.1%}"


def statistics() -> None:
    model, fields = aquifer(), solved(permeabilities(SOLVED, 1))
    limit = np.quantile(fields.max(axis=(1, 2)), 0.995)
    found = ghmaps.statistics(model, DESCRIBED | {"quantities": PEAK, "limits": {"peak": {"above": limit}}})
    header("Mean", "Deviation", "Quantiles", "A probability of 0.005", "Outside")
    row(
        apart(found["mean"], fields.mean(axis=0)),
        apart(found["std"], fields.std(axis=0)),
        apart(found["quantiles"], np.quantile(fields, found["quantile_levels"], axis=0)),
        f"{found['limit_probability'][0]:.4f}",
        f"{found['outside_share']:.1%}",
    )


def sensitivity() -> None:
    model, inputs, changes = aquifer(), permeabilities(10, 2), np.log(permeabilities(200, 3))
    steps = 1 + 1e-6 * np.eye(SIZE**2).reshape(-1, SIZE, SIZE)
    exact = np.array([(solved(one * steps) - pressure_of(one))[:, 8, 8] / 1e-6 for one in inputs])
    header("Map", "Cell by cell", "Along changes like the runs'")
    for name, sizes in (("gradient", 1), ("density", cell_sizes(model.description.input_fields[0]))):
        maps = model.quantity_input_gradient(None, CENTRE, input_fields=inputs, per_size=name == "density")
        found = (maps["input"][:, 0] * inputs).reshape(exact.shape) * sizes
        along = [own @ changes.reshape(len(changes), -1).T for own in (found, exact)]
        row(name, apart(found, exact), apart(*along))


def calibration() -> None:
    model, ways = (
        aquifer(),
        {"Described": DESCRIBED, "The runs'": {}, "Noise unknown": DESCRIBED | {"noise": None}},
    )
    header("Prior", "Within ±1.96 std", "Within the 90% interval", "Spread kept", "Converged", "CPU time")
    for name, keys in ways.items():
        started, shares = time.process_time(), []
        for seed, truth in enumerate(permeabilities(SEEDS, 4)):
            noise = NOISE * np.random.default_rng(seed).standard_normal(len(SENSORS))
            measured = pressure_of(truth)[tuple(np.transpose(SENSORS))] + noise
            found = ghmaps.calibrate(
                model, {"measured": measured, "probes": SENSORS, "noise": NOISE, "ess": 200} | keys
            )
            low, high = found["input_interval"]
            within = np.abs(truth - found["input_mean"]) < 1.96 * found["input_std"]
            each = within, (low < truth) & (truth < high), found["input_spread_kept"], found["converged"]
            shares.append(list(map(np.mean, each)))
        seconds = (time.process_time() - started) / SEEDS
        row(name, *(f"{share:.0%}" for share in np.mean(shares, axis=0)), f"{seconds:.1f} s")


def size() -> None:
    """A source of 10,000 values that is only blurred, which is quick to solve."""
    sources = gaussian_filter(
        np.random.default_rng(0).standard_normal((RUNS, 100, 100)), (0, 10, 10), mode="wrap"
    )
    fields = gaussian_filter(sources, (0, 10, 10))[:, ::5, ::5]
    model = ghmaps.train(None, fields, "linear", input_fields=sources, input_points=centres(100))
    random = {"random_fields": {"input": {"length": 0.14}}}
    measured = {"measured": fields[0, ::4, ::4], "slice": "::4, ::4", "noise": 0.01 * fields.std()}
    header("Study of 10,000 values", "CPU time")
    for study, request in [(ghmaps.statistics, {"quantities": PEAK}), (ghmaps.calibrate, measured)]:
        started = time.process_time()
        study(model, random | request)
        row(study.__name__, f"{time.process_time() - started:.0f} s")


if __name__ == "__main__":
    PARTS = {"statistics": statistics, "map": sensitivity, "calibration": calibration, "size": size}
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
