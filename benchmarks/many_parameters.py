"""Fields of 20 to 1,000 parameters, beside a plain Gaussian process with a length for each.

Usage: python -m benchmarks.many_parameters [--seeds 2] [CASE ...]
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import ghmaps
from benchmarks.many_parameter_cases import CASES, Case
from benchmarks.tables import header, relative_errors, row
from core.harmonics.kernel import profile, profile_slope
from core.support.arrays import Array

ITERATIONS = 60


def plain_process(rows: Array, fields: Array) -> Callable[[Array], Array]:
    """A Matérn 5/2 kernel and a noise for all cells, by their likelihood (Rasmussen and Williams, ch. 5)."""
    mean, widths, count = fields.mean(axis=0), np.ptp(rows, axis=0), len(rows)
    values = fields - mean

    def loss(logs: Array) -> tuple[float, Array]:
        places, noise = (rows - rows.mean(axis=0)) / widths / np.exp(logs[1:]), np.exp(logs[0])
        shape = profile("matern52", squares := cdist(places, places, "sqeuclidean"))
        inverse = np.linalg.inv(matrix := shape + noise * np.eye(count))
        misfit = np.vdot(values, weights := inverse @ values)
        by_matrix = (inverse - count / misfit * weights @ weights.T) / 2
        by_squares = by_matrix * profile_slope("matern52", squares, shape)
        by_places = 4 * (by_squares.sum(axis=1)[:, None] * places - by_squares @ places)
        value = (count * np.log(abs(misfit)) + np.linalg.slogdet(matrix)[1]) / 2
        return value, np.r_[noise * np.trace(by_matrix), -(by_places * places).sum(axis=0)]

    start, bounds = np.r_[-5, np.ones(len(widths))], [(-20, 2)] + [(-4, 7)] * len(widths)
    logs = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": ITERATIONS}).x
    lengths = widths * np.exp(logs[1:])

    def kernel(others: Array) -> Array:
        return profile("matern52", cdist(others / lengths, rows / lengths, "sqeuclidean"))

    weights = np.linalg.solve(kernel(rows) + np.exp(logs[0]) * np.eye(count), values)
    return lambda others: mean + kernel(others) @ weights


def measure(case: Case, seed: int) -> list[float]:
    rows, fields, queries, exact = case.drawn(seed)
    started = time.process_time()
    model = ghmaps.train(rows, fields).without_warnings()
    trained = time.process_time()
    peer = plain_process(rows, fields)
    seconds, peer_seconds = trained - started, time.process_time() - trained
    spread, found = np.linalg.norm(exact - fields.mean(axis=0)), model.predict(queries)
    ours, theirs = (
        np.array([relative_errors(one, exact).mean(), np.linalg.norm(one - exact) / spread])
        for one in (found, peer(queries))
    )
    started = time.process_time()
    for query in queries:
        model.predict(query)
    each = (time.process_time() - started) / len(queries)
    covered = np.mean(np.abs(found - exact) <= 1.96 * model.std(queries))
    card = model.card.validation.pooled_error / ours[1]
    return [ours[1], *ours / theirs, seconds, seconds / peer_seconds, card, covered, 1e3 * each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="; ".join(CASES))
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    ghmaps.train(*CASES["sparse, 20"].drawn(0)[:2])  # The first training also imports and compiles.
    ratios = "Relative ÷ plain", "Pooled ÷ plain", "Seconds", "÷ plain", "Card ÷ true"
    header("Case, parameters", "Runs", "Pooled error", *ratios, "In the band", "Predict, ms")
    for name in arguments.cases or CASES:
        with threadpool_limits(1):
            figures = np.exp(
                np.log([measure(CASES[name], seed) for seed in range(arguments.seeds)]).mean(axis=0)
            )
        forms = ".3f", ".2f", ".2f", ".1f", ".1f", ".1f", ".1%", ".2f"
        row(name, CASES[name].runs, *map(format, figures, forms))


if __name__ == "__main__":
    main()
