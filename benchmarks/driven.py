"""Driven models beside opinf, estimates beside python-sensors, and the cost of a step.

Usage, with a C compiler: python -m benchmarks.driven [models] [sensors] [speed]
"""

import ctypes
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import opinf
import pysensors
from scipy.stats import gmean

import ghmaps
from benchmarks import cases
from benchmarks.driven_cases import CASES, Runs
from benchmarks.tables import header, medians, row

OPERATORS, MODES, RIDGES = ("cAB", "cABN", "cAHBN", "cAHGBN"), (3, 6, 10, 16), (1e-8, 1e-4, 1e-2, 1)
STATIC_CASES = ("viscous_shock", "moving_source", "front_on_a_mesh", "resonances")
SENSORS, NOISE = 4, 0.01  # of the field's variation
SOLVED = 1e-8  # the solver is no more exact, so smaller errors count as equal
LOOP = """
void loop(int steps, const double *parameters, const double *inputs, double dt)
{
    double state[STATES], outputs[OUTPUTS];
    ghmaps_start(parameters, inputs, state);
    for (int i = 0; i < steps; i++) ghmaps_step(parameters, inputs + i * INPUTS, dt, state, outputs);
}
"""


def error(found: np.ndarray, exact: np.ndarray) -> float:
    flat = exact.reshape(-1, exact.shape[-1])
    missed = np.linalg.norm(np.reshape(found, flat.shape) - flat) / np.linalg.norm(flat - flat.mean(axis=0))
    return float(np.nan_to_num(missed, nan=np.inf))


@cache
def trained(name: str) -> tuple[ghmaps.Surrogate, float, Runs, Runs]:
    train, test = CASES[name]()
    started = time.process_time()
    model = ghmaps.train(train.parameters, train.fields, signals=train.signals, time=train.times)
    return model, time.process_time() - started, train, test


def by_opinf(train: Runs, test: Runs, operators: str, modes: int, ridge: float, lagged: bool) -> np.ndarray:
    """The parameters are constant inputs. With `lagged`, the last step's change is part of the state."""
    mean = train.fields.mean(axis=(0, 1))
    basis = opinf.basis.PODBasis(num_vectors=min(modes, len(mean))).fit(np.vstack(train.fields - mean).T)
    size = np.abs(basis.compress(np.vstack(train.fields - mean).T)).max()

    def states(fields: np.ndarray) -> np.ndarray:
        own = basis.compress((fields - mean).T) / size
        return np.vstack([own, np.diff(own, prepend=own[:, :1])]) if lagged else own

    def inputs(runs: Runs) -> np.ndarray:
        return np.concatenate([runs.signals, np.repeat(runs.parameters[:, None], len(runs.times), 1)], axis=2)

    middle, spread = inputs(train).mean(axis=(0, 1)), inputs(train).std(axis=(0, 1))
    known, drives = list(map(states, train.fields)), ((inputs(train) - middle) / spread)[:, :-1]
    model = opinf.models.DiscreteModel(operators, solver=opinf.lstsq.L2Solver(ridge))
    model.fit(
        np.hstack([one[:, :-1] for one in known]),
        np.hstack([one[:, 1:] for one in known]),
        np.vstack(drives).T,
    )
    runs = zip(test.fields, (inputs(test) - middle) / spread, strict=True)
    found = (model.predict(states(fields[:1])[:, 0], len(fields), drive.T) for fields, drive in runs)
    return np.array([basis.decompress(size * one[: basis.reduced_state_dimension]).T + mean for one in found])


def tuned_opinf(train: Runs, test: Runs) -> np.ndarray:
    """Its settings are those with the best free runs on a quarter of the runs."""
    is_held = np.arange(len(train.fields)) % 4 == 2
    kept, held = (
        Runs(train.parameters[own], train.times, train.signals[own], train.fields[own])
        for own in (~is_held, is_held)
    )
    settings = [
        one
        for one in product(OPERATORS, MODES, RIDGES, (False, True))
        if one[1] <= max(MODES[0], train.fields.shape[2])
        and one[1] * (1 + one[3]) <= (10 if "G" in one[0] else 20)
    ]
    return by_opinf(
        train, test, *min(settings, key=lambda one: error(by_opinf(kept, held, *one), held.fields))
    )


def models() -> None:
    header("Case", "Runs", "ghmaps", "Its card", "Within its band", "opinf", "Ratio", "Training", "opinf's")
    ratios = []
    for name in CASES:
        model, seconds, train, test = trained(name)
        found = [model.simulate(test.times, *run) for run in zip(test.signals, test.parameters, strict=True)]
        fields, bars = (np.array([one[key] for one in found]) for key in ("fields", "std"))
        started = time.process_time()
        ours, theirs = error(fields, test.fields), error(tuned_opinf(train, test), test.fields)
        ratios.append(max(theirs, SOLVED) / max(ours, SOLVED))
        row(
            f"`{name}`",
            len(train.fields),
            *(f"{one:.1e}" for one in (ours, model.card.validation.pooled_error)),
            f"{(np.abs(fields - test.fields) <= 1.96 * bars).mean():.0%}",
            f"{theirs:.1e}",
            f"{ratios[-1]:.1f}",
            *(f"{one:.0f} s" for one in (seconds, time.process_time() - started)),
        )
    print(f"\nGeometric mean of the ratios: {gmean(ratios):.1f}")


def by_pysensors(train: np.ndarray, test: np.ndarray, noise: float) -> float:
    """It gets whichever number of modes and way to reconstruct is best on the test itself."""
    mean, errors = train.mean(axis=0), []
    for modes, method in product((2, SENSORS, 2 * SENSORS, 4 * SENSORS), (None, "unregularized")):
        model = pysensors.SSPOR(pysensors.basis.SVD(modes, random_state=0), n_sensors=SENSORS).fit(
            train - mean, seed=0
        )
        measured = np.random.default_rng(0).normal((test - mean)[:, model.selected_sensors], noise)
        errors.append(error(mean + model.predict(measured, method=method, noise=noise), test))
    return min(errors)


def sensors() -> None:
    header("Case", "ghmaps", "Within its band", "python-sensors", "Ratio", "An estimate")
    ratios = []
    for name in (*STATIC_CASES, *(name for name in CASES if name != "chain")):
        if name in CASES:
            model, _, train, test = trained(name)
            known, exact = np.vstack(train.fields), test.fields
            queries = [{"times": test.times, "parameters": one} for one in test.parameters]
        else:
            case = cases.CASES[name](0)
            model, known = (
                ghmaps.train(case.parameters, case.fields),
                case.fields.reshape(len(case.fields), -1),
            )
            exact, queries = case.exact.reshape(len(case.exact), -1), [{}] * len(case.exact)
        noise = NOISE * (known - known.mean(axis=0)).std()
        cells = np.ravel_multi_index(model.sensors(SENSORS, noise=noise)["probes"].T, model.card.field_shape)
        measured, started = np.random.default_rng(0).normal(exact[..., cells], noise), time.process_time()
        found = [
            model.estimate(one, noise, probes=cells, **query)
            for one, query in zip(measured, queries, strict=True)
        ]
        seconds = (time.process_time() - started) / exact[..., 0].size
        fields, bars = (np.reshape([one[key] for one in found], exact.shape) for key in ("fields", "std"))
        ours, theirs = error(fields, exact), by_pysensors(known, exact.reshape(-1, exact.shape[-1]), noise)
        ratios.append(theirs / ours)
        band = (np.abs(fields - exact) <= 1.96 * bars + 1e-12).mean()
        row(
            f"`{name}`",
            f"{ours:.1e}",
            f"{band:.0%}",
            f"{theirs:.1e}",
            f"{ratios[-1]:.1f}",
            f"{1e3 * seconds:.2g} ms",
        )
    print(f"\nGeometric mean of the ratios: {gmean(ratios):.1f}")


def speed() -> None:
    lengths = (1_000, 10_000, 100_000)
    header("Case", "States", "A step in C", *(f"In Python, of {one:,}" for one in lengths))
    for name in ("rod", "chain", "fin"):
        model, _, train, _ = trained(name)
        step, own = model.card.dynamics.step, train.parameters[0]
        signals = np.resize(train.signals, (lengths[-1], train.signals.shape[2]))
        with tempfile.TemporaryDirectory() as folder:
            ghmaps.export_model(
                model, file := Path(folder) / "model.c", quantities={"peak": {"reduce": "max"}}
            )
            file.write_text(file.read_text() + LOOP)
            subprocess.run(
                ["cc", "-O2", "-shared", "-fPIC", file, "-o", library := file.with_suffix(".so"), "-lm"],
                check=True,
            )
            in_c = partial(
                ctypes.CDLL(library).loop, lengths[1], own.ctypes, signals.ctypes, ctypes.c_double(step)
            )
        calls = [partial(model.simulate, step * np.arange(count), signals[:count], own) for count in lengths]
        times = np.divide(medians([in_c, *calls], 3, 1), (lengths[1], *lengths))
        row(f"`{name}`", model.card.dynamics.n_states, *(f"{1e6 * one:.1f} µs" for one in times))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (models, sensors, speed):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
