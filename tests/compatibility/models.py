"""Small models that between them use every field of every kind of stored part."""

from contextlib import ExitStack
from dataclasses import MISSING, fields
from pathlib import Path
from typing import get_args
from unittest import mock

import numpy as np
from scipy.spatial import Delaunay

import core
from core.support import state
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.shapes import pulse_run

STORES = Path(__file__).with_name("stores")
ROWS = [[1.5, 0.5], [1.2, 0.62], [2.5, 0.2]]  # the last is outside
WORDED_ROWS = [[1.5, "steel"], [1.2, "brass"], [2.5, "brass"]]
WIDE_ROWS = [[0.4] * 24, [0.6] * 24, [2.5] * 24]
QUICK = {"effort": "low"}

_X = np.linspace(0, 1, 100)


def parts_in(tree):
    """Each part in a model's state."""
    if isinstance(tree, dict):
        if tree.get("part") not in (None, "tuple"):
            yield tree
        for item in tree.values():
            yield from parts_in(item)


def unused_fields(states):
    """Each `part.field` that all these states leave empty or at its default. A cache is never stored."""
    defaults = {
        (name, field.name): state.to_state(None if field.default is MISSING else field.default)
        for name, part in state._PARTS.items()
        for field in fields(part)
        if field.init and field.name != "cache"
    }
    used = {
        (part["part"], key)
        for tree in states
        for part in parts_in(tree)
        for key, value in part.items()
        if value is not None and repr(value) != repr(defaults.get((part["part"], key)))
    }
    return sorted(map(".".join, defaults.keys() - used))


def _runs(parameters, values, **more):
    """As the keywords of `Client.upload`."""
    return {"parameters": parameters, "fields": values, "parameter_names": PARAMETER_NAMES} | more


def described_runs(seed):
    """With units, times, a mesh, components and scalars."""
    rows, times = base_set(10, seed)[0], np.array([0, 0.5, 2])
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.4, 0.6]])
    a, c = rows.T[..., None, None, None]
    description = core.Description(
        axes=[core.Axis("time", "s", times, along=0)],
        components=[core.Variable("T", "K"), core.Variable("p")],
        mesh=core.Mesh.of(points, Delaunay(points).simplices, "triangle", "m"),
    )
    return _runs(
        rows,
        a * np.cos(c * times[:, None, None] + points),
        parameter_names=["a (N)", "c"],
        description=description,
        scalars={"drag (N)": rows.prod(axis=1), "lift": rows[:, 0] - 3 * rows[:, 1]},
    )


def plate_runs(seed):
    """Each has a length and a mesh of its own."""
    rows, rng, plates = base_set(10, seed)[0], np.random.default_rng(seed), []
    for a, c in rows:
        x, y = np.linspace(0, a, rng.integers(5, 8)), np.linspace(0, 1, rng.integers(4, 6))
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        mesh = core.Mesh.of(points, Delaunay(points).simplices, "triangle")
        plates.append(core.Run(np.sin(points + c), mesh))
    return _runs(rows, plates)


def trainings():
    """The name, runs, method and options of each model that the server trains."""
    rows, pulse = base_set(20)
    pulse, (a, c) = pulse[:, 4:29:5, ::8], rows.T[..., None]
    for method in get_args(core.Method):
        yield method, _runs(rows, pulse), method, QUICK
    yield "karcher", _runs(rows, pulse), "ghmaps", QUICK | {"reference": "karcher", "local_bandwidth": 4}
    folded = np.sin(12 * (a[..., None] - 1.5) ** 2 * _X[::20, None] + c[..., None] * _X[::25])
    yield "folded", _runs(rows, folded), "ghmaps", QUICK
    masked = pulse * np.exp(1j * a[..., None])
    masked[:, 0, 0] = np.nan
    yield "complex", _runs(rows, masked), "frames", QUICK

    yield "front", _runs(rows, a * np.tanh(80 * (_X - c))), "auto", {}
    yield "tail", _runs(rows, a / (1 + np.exp(30 * (_X - c)))), "auto", {}
    yield "decades", _runs(rows, np.exp(-25 * a * c * _X[::5])), "auto", {}
    across = (_X[::4, None] - c[:10, None]) ** 2 + (_X[::4] - a[:10, None] / 3) ** 2
    yield "spot", _runs(rows[:10], 1 + 1 / (1 + across / 0.02)), "auto", QUICK

    many, rng = base_set(100)[0], np.random.default_rng(0)
    yield "kink", _runs(many, np.abs(many - [0, 0.5])), "linear", {}
    shares = np.exp(np.stack([a * _X[::20], c + _X[::20], 0 * c * _X[::20]], axis=-1))
    tied = np.column_stack([a, 0.2 + a**2 / 8])
    levels = np.array([[a, c] for a in np.geomspace(0.02, 2, 10) for c in (0.3, 0.7)])
    worded = [[a, "steel" if c > 0.5 else "brass"] for a, c in rows.tolist()]
    sound = many[many.sum(axis=1) <= 2.3]
    for name, runs in {
        "number": _runs(rows, np.sin(rows).prod(axis=1)),
        "shares": _runs(rows, shares / shares.sum(axis=-1, keepdims=True)),
        "tied": _runs(tied, np.sin(a * _X[::10])),
        "levels": _runs(levels, np.sin(np.log(levels[:, :1]) / 3 + levels[:, 1:] * _X[::10])),
        "jump": _runs(many[:60], np.sin(_X[::20] + many[:60, :1]) + 3 * (many[:60] @ [[1], [2.5]] > 2.75)),
        "worded": _runs(worded, np.sin(a * _X[::10]) * (1 + (c > 0.5))),
        "shore": _runs(rows, np.where(c + 0.2 < _X[::4], np.nan, np.sin(a + _X[::4]))),
        "pulses": _runs(rows[:8], [pulse_run(row, rng) for row in rows[:8]]),
        "plates": plate_runs(0),
        "described": described_runs(0),
        "failing": _runs(sound, np.sin(sound), failed=many[many.sum(axis=1) > 2.3]),
        "fidelities": _runs(
            np.c_[a, np.arange(20) < 5], np.sin(a * _X[::10]) + (np.arange(20) < 5)[:, None] / 9
        ),
        "dying": _runs(many[:50], np.logaddexp(0, 30 * (many[:50] @ [[1], [1]] - 2)) * (1 + _X[::20])),
    }.items():
        yield name, runs, "linear", QUICK
    yield "capped", _runs(rows, np.minimum(a * _X[::10], 1)), "linear", QUICK
    bode = np.stack([np.exp(-30 * c * _X[::5]), 400 * a * (1 + _X[::5]) % 360], axis=-1)
    named = core.Description(components=[core.Variable("gain"), core.Variable("phase", "deg")])
    yield "bode", _runs(rows, bode, description=named), "auto", QUICK
    turning = _runs(rows, a * (2 + np.cos(2 * np.pi * c / 0.4 + _X[::10])))
    yield "turning", turning, "linear", QUICK | {"periodic": {"c": 0.4}, "scale": {"a": "log"}}
    wide = rng.random((60, 24))
    waves = np.sin(wide[:, :2].sum(axis=1, keepdims=True) + np.cos(2 * np.pi * wide[:, 2:3]) * _X[::20])
    yield "many", {"parameters": wide, "fields": waves}, "linear", QUICK | {"periodic": {"p2": 1}}


def forced_models():
    """The name and model of those with parts that small studies get only with other constants of `core`."""
    rows = base_set(120)[0]
    x, (a, c) = np.linspace(-1, 1, 24), rows.T[..., None, None]
    dome = a * np.maximum(c**2, x[:, None] ** 2 + x**2)
    steps = (np.append(np.arange(0, end, 0.1), end) for end in rows[:8, 0])
    cut_off = [core.Run(np.cos(times) + rows[run, 1], times=times) for run, times in enumerate(steps)]
    local = {
        "methods.linear.truncation.SMALL_BASIS": 0,
        "selection.compression.ROOM": 10,
        "selection.compression.SAMPLED_CELLS": 0,
        "reduction.local_bases.SAMPLED_CELLS": dome[0].size,
        "reduction.local_bases.WORTHWHILE": 10,
        "reduction.local_bases.PARTS": 2,
    }
    patches = {f"harmonics.regression.LARGEST_{size}": 50 for size in ("WHOLE", "PATCH")}
    fading = (a**8 * np.exp(-3 * c * (1 + x)))[:30, 0]
    blends = {f"{name}.WORTHWHILE": 10 for name in ("harmonics.blending", "selection.search")}
    blends["methods.fitted.BLENDABLE"] = 1e30
    for name, values, method, constants in [
        ("curved", dome[:20], "ghmaps", {}),
        ("local", dome[:30], "linear", local),
        ("patches", dome[:, ::8, 10], "linear", patches),
        ("blends", np.random.default_rng(0).normal(fading, fading / 100), "auto", blends),
        ("cut-off", cut_off, "linear", {"registration.clocks.SIMPLER": np.inf}),
    ]:
        with ExitStack() as changed:
            for constant, value in constants.items():
                changed.enter_context(mock.patch(f"core.{constant}", value))
            model = core.train(rows[: len(values)], values, method, parameter_names=PARAMETER_NAMES)
        yield name, model
