"""Each cache counts the memory that it really holds, as tracemalloc finds it, and keeps within its limit."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache, partial

import numpy as np
import pytest

import core
from core import field_model
from core.compiled.library import left_to_numpy
from core.fields import cells
from core.fields.region import sites_of
from core.methods.linear import truncation
from core.model import parts
from core.reduction.bases import TuckerBasis
from core.support.cache import Cache
from core.surrogate import field_model_of
from tests.core.cases import sampled

X, ROW = np.linspace(0, 1, 300), [0.5, 1.5]
SLACK = 2**17  # for Python's own free lists and tables


@cache
def state(method):
    def pulse(place, height):
        return height / (1 + ((X[:, None] - place - 0.1 * X[::10]) / 0.1) ** 2)

    rows, fields = sampled(pulse, [(0.3, 0.6), (1, 2)], 40)
    description = core.Description(axes=[core.Axis("x", "m", X), core.Axis("t", "s", X[::10])])
    scalars, options = {"cost": rows[:, 0] ** 2}, {"effort": "low"}
    return core.train(rows, fields, method, options, description=description, scalars=scalars).state()


def held_by(work):
    gc.collect()
    tracemalloc.start()
    try:
        work()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def clear_caches(model):
    for own in (model._cache, *field_model_of(model).caches):
        own.clear()


def at_a_point(share):
    return {"probe": {"reduce": "at", "point": [share, 0.5]}, "cost": None}


def in_a_box(share):
    return {"mean": {"reduce": "mean", "region": {"low": [0, 0], "high": [0.2 + 0.7 * share, 1]}}}


def cells_for(share, count=10):
    return (int(9000 * share) + 7 * np.arange(count)) % 9000


QUESTIONS = {
    "a quantity": lambda model, share: model.quantities(ROW, at_a_point(share)),
    "its Jacobian": lambda model, share: model.quantity_jacobian(ROW, at_a_point(share)),
    "its gradient": lambda model, share: model.quantity_jacobian(ROW, {"one": at_a_point(share)["probe"]}),
    "its error bar": lambda model, share: model.quantity_std(ROW, at_a_point(share)),
    "a mean's Jacobian": lambda model, share: model.quantity_jacobian(ROW, in_a_box(share)),
    "cells": lambda model, share: model.predict(ROW, cells_for(share)),
    "many cells": lambda model, share: model.predict(ROW, cells_for(share, 1000)),
    "most cells": lambda model, share: model.predict(ROW, cells_for(share, 8000)),
    "their gradient": lambda model, share: model.gradient(ROW, np.ones(10), cells_for(share)),
    "points": lambda model, share: model.predict(ROW, points=np.full((200, 2), share)),
    "rows": lambda model, share: model.predict([0.3 + 0.3 * share, 1 + 7 * share % 1]),
}
PAIRS = [("linear", name) for name in QUESTIONS] + [
    (method, name) for method in ("auto", "ghmaps") for name in ("its gradient", "many cells", "rows")
]


@pytest.mark.filterwarnings("ignore::core.OutsideWarning")
@pytest.mark.parametrize(("method", "question"), PAIRS)
def test_what_is_counted_is_what_is_held(method, question):
    model, ask = core.Surrogate.from_state(state(method)), QUESTIONS[question]
    ask(model, 0.01)
    before = model.cache_bytes()
    held = held_by(lambda: [ask(model, share) for share in np.linspace(0.1, 0.9, 15)])
    assert held - SLACK <= model.cache_bytes() - before <= 2.5 * held + SLACK


@pytest.mark.parametrize("on", ["points", "cells"])
def test_a_mesh_that_is_cut_up_is_counted(on):
    mesh = core.Mesh(cells.grid_points([X[::12]] * 3), **cells.grid_cells([25] * 3), on=on)
    loads = np.linspace(1, 2, 6)
    fields = np.outer(loads, 1 + sites_of(mesh)[:, 0])
    model = core.train(loads, fields, "linear", description=core.Description(mesh=mesh))
    model.quantities([1.5], {"peak": {"reduce": "max"}})
    box = {"low": [0.1] * 3, "high": [0.3] * 3}
    for quantity in {"reduce": "mean", "region": box}, {"reduce": "at", "point": [0.5] * 3}:
        before = model.cache_bytes()
        held = held_by(partial(model.quantities, [1.5], {"own": quantity}))
        assert 1e6 < held - SLACK <= model.cache_bytes() - before <= 1.3 * held


@pytest.mark.parametrize("method", ["linear", "auto"])
def test_the_programs_of_the_whole_field_are_counted(method):
    def ask(model):
        model.predict(ROW), model.outside(ROW), model.scalars(ROW), model.gradient(ROW, np.ones((300, 30)))

    ask(core.Surrogate.from_state(state(method)))
    model = core.Surrogate.from_state(state(method))
    held = held_by(lambda: ask(model))
    assert held - SLACK <= model.cache_bytes() <= 2 * held


@pytest.mark.parametrize("way", [nullcontext, left_to_numpy])
def test_the_parts_of_a_compressed_basis_are_counted_and_cleared(monkeypatch, way):
    monkeypatch.setattr(truncation, "SMALL_BASIS", 0)
    runs = sampled(lambda a, b: np.sin(9 * a * X[:, None] + 9 * b * X[::10]), [(0.3, 0.6), (1, 2)], 40)
    model = core.train(*runs, "linear", {"effort": "low", "minimum": "off", "maximum": "off"})
    model = model.without_warnings()
    assert isinstance(field_model_of(model).parts.pipeline.step.basis, TuckerBasis)

    def ask(shares):
        with way():
            for share in shares:
                model.predict(ROW, cells_for(share, 100))

    ask([0.01])
    before, held = model.cache_bytes(), held_by(lambda: ask(np.linspace(0.1, 0.5, 40)))
    assert 0 < held - SLACK <= model.cache_bytes() - before <= 2.5 * held
    assert held_by(lambda: (ask(np.linspace(0.6, 0.9, 40)), clear_caches(model))) < SLACK


def test_entries_that_grow_later_and_in_threads_keep_within_the_limits(monkeypatch):
    monkeypatch.setattr(field_model, "QUANTITY_BYTES", limit := 2**19)
    monkeypatch.setattr(parts, "SELECTION_BYTES", limit)
    model, shares = core.Surrogate.from_state(state("linear")), np.linspace(0.1, 0.9, 30)
    QUESTIONS["its gradient"](model, 0.01)

    def ask():
        for share in shares:
            model.quantities(ROW, {"one": at_a_point(share)["probe"]})
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda share: QUESTIONS["its gradient"](model, share), shares[::-1]))

    assert held_by(ask) < 2 * limit + SLACK
    assert held_by(lambda: (ask(), clear_caches(model))) < SLACK


def test_a_view_counts_as_all_that_it_keeps_alive_and_a_key_counts_too():
    kept = Cache()
    held = held_by(lambda: kept.get(bytes(2**20), lambda: (np.zeros(2**17)[:1],)))
    assert kept.bytes == pytest.approx(held, rel=0.01)
