"""Another model, another regressor and a step that cannot be traced each fit their seam."""

import subprocess
import sys
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import core
from core.harmonics.maps import Fit
from core.harmonics.regression import Regression
from core.pipeline.pipeline import Pipeline, Step
from core.support import state
from core.support.cache import Cache
from core.surrogate import field_model_of

ROWS = core.design([(1, 2), (0, 1)], 40)
QUERIES = np.array([[1.3, 0.4], [1.8, 0.7]])


def bowl(rows):
    return 1 + (rows[:, :1] - [1.2, 1.4, 1.6]) ** 2 + (rows[:, 1:] - 0.3) ** 2 * [1, 2, 3]


class ClosedForm:
    """It has no stored parts. It borrows the design of a model whose answers are all wrong."""

    def __init__(self):
        wrong = field_model_of(core.train(ROWS, -ROWS @ np.ones((2, 3)), "linear", {"effort": "low"}))
        for name in ("card", "description", "space", "inputs", "runs", "domain", "sampler"):
            setattr(self, name, getattr(wrong, name))
        self.marks = SimpleNamespace(outside=wrong.domain.outside, strays=wrong.domain.strays)
        self.held_out = SimpleNamespace(varies=np.ones(3, bool), residuals=lambda *_: iter(()))

    def values(self, rows, cells=None, places=None, components=None, *, masked=True):
        return bowl(rows) if cells is None else bowl(rows)[:, cells]

    def bars(self, rows, *part, masked=True):
        return 1e-9 * self.values(rows, *part)

    def turn_of(self, component):
        return None

    def quantities(self, named, only=None):
        named = {name: named[name] for name in (named if only is None else only)}

        def values(rows):
            return np.column_stack([getattr(np, one.reduce)(bowl(rows), axis=1) for one in named.values()])

        about = {"names": list(named), "definitions": list(named.values()), "marks": self.marks}
        about |= {"variables": list(map(core.Variable, named)), "terms": [], "warnings": []}
        return SimpleNamespace(**about, values=values, std=lambda rows: 1e-9 * values(rows))


def test_the_studies_take_any_model_with_the_protocol():
    model, mean = ClosedForm(), {"mean": {"reduce": "mean"}}
    best = core.optimize(model, {"quantities": mean, "minimize": "mean"})["parameters"][0]
    np.testing.assert_allclose(best, [1.4, 0.3], atol=1e-3)
    found = core.calibrate(model, {"measured": bowl(QUERIES)[1], "noise": 1e-3, "ess": 100})
    np.testing.assert_allclose(found["best"], QUERIES[1], atol=1e-3)
    found = core.statistics(model, {"quantities": mean, "fields": False, "samples": QUERIES.tolist()})
    np.testing.assert_allclose(found["quantity_mean"], bowl(QUERIES).mean())
    np.testing.assert_array_equal(core.evaluate(model, QUERIES, bowl(QUERIES))["errors"], 0)


@pytest.fixture
def own_parts(monkeypatch):
    for table in ("_PARTS", "_NAMES", "_SHAPES"):
        monkeypatch.setattr(state, table, dict(getattr(state, table)))


@pytest.mark.usefixtures("own_parts")
def test_linear_takes_another_regressor(monkeypatch, tmp_path):
    @state.stored("spline")
    @dataclass(frozen=True)
    class Spline:
        points: np.ndarray
        values: np.ndarray

        def __call__(self, points):
            return RBFInterpolator(self.points, self.values)(points)

    def spline(design, values, weights, metric=None):
        points = design.points
        others = ~np.eye(len(points), dtype=bool)
        held_out = np.vstack([Spline(points[kept], values[kept])(points[~kept]) for kept in others])
        return Regression(Fit(Spline(points, values), held_out), [])

    training = import_module("core.training.fitting")
    monkeypatch.setattr(training, "prepare", partial(training.prepare, regressor=spline))
    core.train(ROWS, bowl(ROWS), "linear", {"keep_suspect_runs": True}).save(tmp_path / "m.ghmaps")
    model = core.load(tmp_path / "m.ghmaps")
    assert (abs(model.predict(QUERIES) - bowl(QUERIES)) < 3 * model.std(QUERIES)).all()
    assert 1e-4 < model.card.validation.mean_error < 0.05  # A kernel would be far nearer on a parabola.
    np.testing.assert_allclose(
        model.jacobian(QUERIES)[:, 0], 2 * (QUERIES[:, :1] - [1.2, 1.4, 1.6]), atol=0.05
    )
    with pytest.raises(core.InputError, match=r"step (Spline|Scaled) runs only in NumPy"):
        core.export_model(model, tmp_path / "m.onnx")


class Sorted(Step):
    def values(self, inputs, columns=None):
        rows = np.sort(inputs[0], axis=1)
        return rows if columns is None else rows[:, columns]


class HalvedInPlace(Step):
    def values(self, inputs, columns=None):
        first = inputs[0][:, :1]
        first *= 0.5
        return inputs[0] if columns is None else inputs[0][:, columns]


@pytest.mark.parametrize(
    ("step", "exact"),
    [(Sorted(), lambda rows: np.sort(bowl(rows))), (HalvedInPlace(), lambda rows: bowl(rows) * [0.5, 1, 1])],
)
def test_a_step_that_cannot_be_traced_runs_in_numpy(step, exact, tmp_path):
    trained = core.train(ROWS, bowl(ROWS), "linear")
    parts = field_model_of(trained).parts
    parts = replace(parts, pipeline=Pipeline(step, (parts.pipeline,)), likeness=None)
    model = core.Surrogate(parts, trained.description, Cache(0))
    np.testing.assert_allclose(model.predict(QUERIES), exact(QUERIES), 1e-3)
    differences = (
        np.stack([exact(QUERIES + one) - exact(QUERIES - one) for one in 1e-6 * np.eye(2)], 1) / 2e-6
    )
    np.testing.assert_allclose(model.jacobian(QUERIES), differences, atol=1e-2)
    np.testing.assert_allclose(model.gradient(QUERIES, [1, 2, 3]), differences @ [1, 2, 3], atol=5e-2)
    with pytest.raises(core.InputError, match=f"step {type(step).__name__} runs only in NumPy"):
        core.export_model(model, tmp_path / "m.onnx")
    core.export_model(model, tmp_path / "m.c", probes=[0])  # by a fit


def test_every_stored_part_is_known_wherever_a_model_can_be_opened():
    code = "import {}; from core.support.state import _PARTS; print(sorted(_PARTS))"
    few, every = (
        subprocess.check_output([sys.executable, "-c", code.format(name)])
        for name in ("core.surrogate", "core._library")
    )
    assert few == every
