"""Speed in process: against the faster peer, against a field of our own, and against brute force.

Usage, with the benchmark extra: python -m benchmarks.speed [CASE ...]
Everything runs on one thread.
"""

import argparse
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import ghmaps
from benchmarks.cases import CASES, Case, closed_form
from benchmarks.peers import train_peer
from benchmarks.tables import header, medians, row, seconds_of

BATCH = 100
OTHER_METHODS = {"cylinder": ("ghmaps", "paper"), "vibrating_string": ("frames",)}
PEERS = ("EZyRB", "scikit-learn, untuned")
CYLINDER = ghmaps.EXAMPLES["cylinder"]
RANDOM = np.random.default_rng(0)
SAMPLES = 8192
STRIP = 10_000  # cells whose samples brute force holds at once


def fresh_rows(count: int, bounds=CYLINDER.bounds) -> np.ndarray:
    return RANDOM.uniform(*np.transpose(bounds), (count, len(bounds)))


def vibrating_string(speed: float, damping: float) -> np.ndarray:
    """Five modes, space by time. Each run has a low rank, which suits `frames`."""
    x, t, k = np.linspace(0, 1, 180)[:, None], np.linspace(0, 5, 220), np.arange(1, 6)[:, None, None]
    return (np.sin(np.pi * k * x) * np.cos(np.pi * k * speed * t) * np.exp(-damping * k * t) / k**2).sum(
        axis=0
    )


def hot_spot(across: float, along: float, radius: float, rise: float) -> np.ndarray:
    """The temperature around a beam. It is no product of two profiles, and needs a stretched grid."""
    grid = np.linspace(0, 1, 128)
    distance = np.hypot(*np.meshgrid(grid - along, grid - across))
    return rise * (1 + 0.5 * (distance / radius) ** 2) ** -2


def front(speed: float, width: float, jump: float) -> np.ndarray:
    """A flame that runs along a tube, space by time."""
    ahead = np.subtract.outer(np.linspace(-0.15, 0.85, 256), speed * np.linspace(0, 1, 100))
    return jump / (1 + np.exp(2 * ahead / width))


CASES = CASES | {
    "hot_spot": partial(closed_form, hot_spot, [(0.25, 0.75), (0.25, 0.75), (0.04, 0.08), (1, 5)], 200),
    "front": partial(closed_form, front, [(0.3, 0.7), (0.01, 0.03), (1, 2)], 150),
    "vibrating_string": partial(closed_form, vibrating_string, [(0.8, 1.2), (0.05, 0.3)], 100),
}


def timed(functions: list[Callable], model: ghmaps.Surrogate, count: int = 1) -> list[float]:
    """Seconds for each row. No row comes twice in a row."""
    repeats = 20 if count == 1 else 1
    streams = [
        iter(fresh_rows(5 * repeats * count, model.card.bounds).reshape(5 * repeats, count, -1))
        for _ in functions
    ]
    calls = [lambda one=one, rows=rows: one(next(rows)) for one, rows in zip(functions, streams, strict=True)]
    return [seconds / count for seconds in medians(calls, 5, repeats)]


def models_of(name: str, case: Case) -> Iterator[tuple[str, ghmaps.Surrogate]]:
    yield f"`{name}`", ghmaps.train(case.parameters, case.fields)
    for method in OTHER_METHODS.get(name, ()):
        yield f"`{name}` by `{method}`", ghmaps.train(case.parameters, case.fields, method)


def measured(model: ghmaps.Surrogate, peers: list[Callable]) -> list[float]:
    checking, model = model, model.without_warnings()
    probes = partial(model.predict, cells=RANDOM.integers(np.prod(model.card.field_shape), size=10))
    gradient = partial(model.gradient, weights=RANDOM.random(model.card.field_shape))
    with warnings.catch_warnings(action="ignore", category=ghmaps.OutsideWarning):
        one, checked, probed, slopes, pulled, *theirs = timed(
            [model.predict, checking.predict, probes, model.jacobian, gradient, *peers], model
        )
    batch, *their_batches = timed([model.predict, *peers], model, BATCH)
    return [
        1e6 * one,
        1e6 * checked,
        min(theirs) / one,
        min(their_batches) / batch,
        probed / one,
        slopes / one,
        pulled / one,
    ]


def factors(model: ghmaps.Surrogate) -> list[float]:
    """Times faster than an SVD of the field: whole, and to the model's own error."""
    shape, error = model.card.matrix_shape, model.card.validation.mean_error
    model.factors(fresh_rows(40, model.card.bounds))
    functions = [model.factors, partial(model.factors, tolerance=error)]
    *ours, svd = timed(
        [*functions, lambda rows: np.linalg.svd(model.predict(rows).reshape(shape), False)], model
    )
    return [svd / one for one in ours]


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
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    titles = [
        "One field, µs",
        "With the check",
        "Times faster",
        "In a batch",
        "Ten probes",
        "Jacobian (parameters)",
        "Gradient",
        "`factors`",
    ]
    header("Model", "Values", *titles)
    leads, cylinder = [], None
    for name in parser.parse_args().cases or CASES:
        case = CASES[name](0)
        peers = [train_peer(peer, case.parameters, case.fields) for peer in PEERS]
        for at, (label, model) in enumerate(models_of(name, case)):
            with threadpool_limits(1):
                # With no cache, each query of `ghmaps` and `paper` builds its tangent spaces.
                one, checked, lead, in_a_batch, probed, slopes, pulled = measured(
                    ghmaps.Surrogate.from_state(model.state(), 0), peers
                )
                thin = (
                    factors(model.without_warnings())
                    if min(model.card.matrix_shape) >= 100 and not at
                    else []
                )
            shares = (
                f"{probed:.2f}",
                f"{slopes:.1f} ({len(model.card.bounds)})",
                f"{pulled:.1f}",
                ", ".join(f"{own:.1f}" for own in thin),
            )
            row(
                label,
                f"{case.fields[0].size:,}",
                f"{one:,.0f}",
                f"{checked:,.0f}",
                f"{lead:.1f}",
                f"{in_a_batch:.1f}",
                *shares,
            )
            leads += [(lead, lead * one / checked, in_a_batch)] * (not at)
            cylinder = (model.without_warnings(), case.fields.nbytes) if label == "`cylinder`" else cylinder
    print(
        "\nGeometric means of `auto`: {:.1f} for one field, {:.1f} with the check, {:.1f} in a batch.".format(
            *np.exp(np.log(leads).mean(axis=0))
        )
    )
    if cylinder:
        joblib.dump(cylinder[0].state(), stored := io.BytesIO())
        print(f"The cylinder's stored model has {stored.tell() / cylinder[1]:.1%} of the runs' bytes.")
        studies(cylinder[0])


if __name__ == "__main__":
    main()
