"""Speed in process against the fastest peer, and statistics against brute force.

Usage, with the benchmark extra: python -m benchmarks.speed
"""

import argparse
import io
from collections.abc import Callable
from functools import partial

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import ghmaps
from benchmarks.cases import CASES
from benchmarks.peers import PEERS, train_peer
from benchmarks.tables import header, medians, row, seconds_of

CYLINDER = ghmaps.EXAMPLES["cylinder"]
RANDOM = np.random.default_rng(0)
SAMPLES = 8192
STRIP = 10_000  # cells whose samples brute force holds at once


def fresh_rows(count: int, bounds=CYLINDER.bounds) -> np.ndarray:
    return RANDOM.uniform(*np.transpose(bounds), (count, len(bounds)))


def against_peers(what: str, model: ghmaps.Surrogate, peers: dict[str, Callable], count: int) -> None:
    rows = partial(fresh_rows, count, model.card.bounds)
    calls = [lambda predict=predict: predict(rows()) for predict in (model.predict, *peers.values())]
    ours, *theirs = medians(calls, 5, 40 if count == 1 else 1)
    fastest = f"{1e3 * min(theirs):.2f} ms ({list(peers)[int(np.argmin(theirs))]})"
    row(what, f"{1e3 * ours:.2f} ms", fastest, f"{min(theirs) / ours:.3g}")


def brute_force(model: ghmaps.Surrogate, order: bool) -> None:
    """Predict every field of the same study, and reduce them with numpy."""
    first, second = fresh_rows(SAMPLES), fresh_rows(SAMPLES)
    sums = np.zeros((6, *model.card.field_shape))
    kept = np.empty((SAMPLES * order, sums[0].size), np.float32)
    for start in range(0, SAMPLES, 64):
        a, b = first[start : start + 64], second[start : start + 64]
        fields, others = model.predict(a), model.predict(b)
        sums[:2] += fields.sum(axis=0), (fields**2).sum(axis=0)
        for axis, swapped in enumerate(np.eye(2, dtype=bool)):
            change = model.predict(np.where(swapped, b, a)) - fields
            sums[2 + axis :: 2] += (others * change).sum(axis=0), (change**2).sum(axis=0)
        if order:
            kept[start : start + 64] = fields.reshape(64, -1)
    for start in range(0, kept.shape[1] * order, STRIP):
        np.quantile(kept[:, start : start + STRIP], [0.05, 0.5, 0.95], axis=0)


def studies(model: ghmaps.Surrogate) -> None:
    header(f"Statistics of {SAMPLES:,} samples", "Ours", "Brute force", "Times faster")
    for what, quantiles in [
        ("Mean, deviation and Sobol' fields", []),
        ("The same with three quantiles", None),
    ]:
        request = ghmaps.StatisticsRequest(n_samples=SAMPLES, quantiles=quantiles)
        ours = seconds_of(partial(ghmaps.statistics, model, request))
        theirs = seconds_of(partial(brute_force, model, quantiles is None))
        row(what, f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="+", default=list(PEERS), choices=list(PEERS))
    parser.add_argument(
        "--cases", nargs="+", choices=list(CASES), help="one field of each, in place of the cylinder"
    )
    arguments = parser.parse_args()
    header("What", "Ours", "Fastest peer", "Times faster")
    for name in arguments.cases or ():
        case = CASES[name](0)
        peers = {peer: train_peer(peer, case.parameters, case.fields) for peer in arguments.peers}
        against_peers(f"One field of `{name}`", ghmaps.train(case.parameters, case.fields), peers, 1)
    if arguments.cases:
        return

    parameters, fields = CYLINDER.sample()
    peers = {name: train_peer(name, parameters, fields) for name in arguments.peers}
    default, tangent = ghmaps.train(parameters, fields), ghmaps.train(parameters, fields, "ghmaps")
    with threadpool_limits(1):
        tangent.predict(fresh_rows(4000), cells=[0])

    against_peers("One field", default, peers, 1)
    against_peers("1,000 fields", default, peers, 1000)
    against_peers("One field by `ghmaps`, warm cache", tangent, peers, 1)
    joblib.dump(default.state(), stored := io.BytesIO())
    print(f"\nThe stored model has {stored.tell() / fields.nbytes:.1%} of the runs' bytes.")
    peers.clear()
    studies(default)


if __name__ == "__main__":
    main()
