"""A peak in exported C is searched for, and is that of the whole field wherever it is asked."""

import shutil
from functools import cache

import numpy as np
import pytest
from scipy.special import expit

import ghmaps
from core.compiled import library
from core.compiled.tracing import traced
from core.names.variables import Variable
from core.portable import outputs
from core.portable.c_source import c_source
from core.portable.peaks import with_searches
from core.portable.request import ExportRequest
from core.portable.searches import Search
from core.surrogate import model_of
from tests.core.cases import base_model
from tests.portable.test_c_and_fmu import called

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")

RANDOM = np.random.default_rng(0)
CELLS = 1110  # which fill no group
WAVES = RANDOM.normal(size=(2, 7))
SMOOTH = np.cos(np.outer(np.arange(7), np.linspace(0, 5, CELLS)) + RANDOM.normal(size=(7, 1)))
ROUGH = RANDOM.normal(size=(7, CELLS)).astype(np.float32)
BY_CELL = RANDOM.normal(size=CELLS)
BY_COMPONENT = np.tile([-0.5, 2.0, 3.0], CELLS // 3)
USUAL = RANDOM.uniform(0, 0.1, (16, 2))
ANYWHERE = RANDOM.uniform(-9, 9, (400, 2))


def smooth(rows):
    return np.sin(rows @ WAVES) @ SMOOTH


def rough(rows):
    return np.cos(rows @ WAVES) @ ROUGH


def in_threes(field):
    return field.reshape(len(field), -1, 3)


def outer(rows):
    left, right = np.sin(rows @ WAVES) @ SMOOTH[:, :600], rough(rows)[:, :820]
    return (left.reshape(len(rows), 30, 20) @ right.reshape(len(rows), 20, 41)).reshape(len(rows), -1)


# Each field, with the peaks of it that are searched for.
FIELDS = {
    "smooth": (smooth, "max min"),
    "rough, in single precision": (rough, "max min"),
    "a plateau": (lambda p: np.sin(p @ WAVES) @ np.minimum(SMOOTH, -0.9), "max min"),
    "scaled by cell": (lambda p: smooth(p) * BY_CELL + 1e3 * BY_CELL[::-1], "max min"),
    "a blend": (lambda p: 0.3 * smooth(p) - 0.7 * rough(p), "max min"),
    "an amplitude of either sign": (lambda p: (smooth(p) + BY_CELL) * p[:, :1], "max min"),
    "a logarithm": (lambda p: -2 * np.sinh(np.clip(smooth(p), -3, 3)), "max min"),
    "a logit": (lambda p: 1 - expit(smooth(p)), "max min"),
    "bounds by component": (lambda p: np.clip(smooth(p), -BY_COMPONENT, 3 * BY_COMPONENT**2), "max min"),
    "models side by side": (lambda p: np.hstack([np.exp(smooth(p)), 3 * rough(p)])[:, ::-2], "max min"),
    "a length": (lambda p: np.sqrt(np.square(in_threes(smooth(p) + BY_CELL)).sum(axis=-1)), "max min"),
    "a product of two factors": (outer, "max min"),
    "an absolute value": (lambda p: np.abs(smooth(p) + 1), "max"),
    "a difference of squares": (lambda p: np.square(in_threes(rough(p))) @ np.array([1.0, -1, 1]), ""),
    "a sine": (lambda p: np.sin(smooth(p)), ""),
    "a pole": (lambda p: 1 / (smooth(p) + 0.1), ""),
    "a rise and a fall": (lambda p: np.exp(own := smooth(p)) - 3 * own, ""),
    "a blend with a transform": (lambda p: np.exp(smooth(p)) + rough(p), ""),
    "a transform and numbers": (
        lambda p: np.exp(smooth(p)) + np.hstack([p[:, :1], p[:, 1:]])[:, [0, 1] * 555],
        "",
    ),
    "part of a product": (lambda p: outer(p)[:, 1:], ""),
}


def searches_in(graph):
    return sum(isinstance(node, Search) for node in graph.nodes)


def in_c(graph, rows, folder):
    count = graph.result.width - 1
    found = outputs.ExportedOutputs([Variable("peak")] * count, graph, np.zeros(count), None)
    (file := folder / "peaks.c").write_text(c_source(base_model("linear").card, found, "peaks"))
    return called(file, rows, count)[:, :-1]


@pytest.mark.parametrize("name", FIELDS)
def test_a_search_gives_the_whole_fields_peak_or_is_not_used(name, tmp_path):
    field, searched = FIELDS[name]

    def peaks(rows, kinds):
        return np.hstack([*(getattr(field(rows), kind)(axis=1)[:, None] for kind in kinds), 0 * rows[:, :1]])

    def graph_of(kinds):
        return with_searches(traced(lambda rows: peaks(rows, kinds), (1, 2)), USUAL, 2**21)

    assert [kind for kind in ("max", "min") if searches_in(graph_of([kind]))] == searched.split()
    if kinds := searched.split():
        found = in_c(graph_of(kinds), ANYWHERE, tmp_path)
        np.testing.assert_allclose(found, peaks(ANYWHERE, kinds)[:, :-1], rtol=1e-10, atol=1e-10)


def test_no_search_where_the_whole_field_is_needed_anyway_or_the_tables_grow_too_large():
    def graph_of(other):
        return traced(lambda p: np.hstack([smooth(p).max(axis=1)[:, None], other(p)]), (1, 2))

    assert not searches_in(with_searches(graph_of(lambda p: np.sin(smooth(p))), USUAL, 2**21))
    assert not searches_in(with_searches(graph_of(np.sin), USUAL, SMOOTH.size))


def test_coefficients_that_overflow_give_no_number_and_no_kernels_are_needed(tmp_path):
    with library.left_to_numpy():
        graph = traced(
            lambda p: np.hstack([((p * p) @ SMOOTH[:2]).max(axis=1)[:, None], 0 * p[:, :1]]), (1, 2)
        )
        graph = with_searches(graph, USUAL, 2**21)
    found = in_c(graph, [[1, 2], [1e200, 1]], tmp_path)
    np.testing.assert_allclose(found[:, 0], [([1, 4] @ SMOOTH[:2]).max(), np.nan])


@cache
def stressed_bar():
    """Its stresses peak at a place that follows the parameters."""
    rows, places = ghmaps.design([(0.2, 0.8), (1, 2)], 30, seed=1), np.linspace(0, 1, 400)
    bumps = rows[:, 1:] * np.exp(-(((places - rows[:, :1]) / 0.3) ** 2))
    fields = np.stack([bumps, 0.4 - bumps * places, 0.5 * bumps**2], axis=-1)
    components = [ghmaps.Variable(name, "MPa") for name in ("sxx", "syy", "sxy")]
    description = ghmaps.Description(components=components, component_axis=1)
    return ghmaps.train(rows, fields, "linear", {"effort": "low"}, description=description)


@pytest.mark.parametrize(
    "asked",
    [
        {
            "high": {"reduce": "max"},
            "low": {"reduce": "min"},
            "far": {"reduce": "absmax", "component": "syy"},
        },
        {"peak": {"reduce": "max", "component": "mises"}, "use": {"expression": "peak / 3"}},
    ],
)
@pytest.mark.filterwarnings("ignore:.*(plane|tensor|taken)")
def test_a_models_peaks_between_and_beyond_its_runs(asked, tmp_path):
    model, rows = stressed_bar().without_warnings(), ghmaps.design([(-0.5, 1.5), (0, 3)], 300, seed=2)
    graph = outputs.chosen_outputs(model_of(model), ExportRequest(quantities=asked)).graph
    assert searches_in(graph)
    assert graph.widest < 400
    ghmaps.export_model(model, file := tmp_path / "bar.c", quantities=asked)
    expected = np.column_stack([model.quantities(rows, asked), model.outside(rows)])
    assert 0 < expected[:, -1].mean() < 1
    np.testing.assert_allclose(called(file, rows, len(asked)), expected, rtol=1e-5, atol=1e-6)
