"""The machine gives what NumPy gives, and derivatives that differences confirm."""

import gc
import os
import subprocess
import sys
import weakref

import numpy as np
import pytest
from scipy import interpolate, linalg, special

import core
from core.compiled import library, operations
from core.compiled.program import Compiled
from core.compiled.tracing import UntraceableError
from core.harmonics.descent import Objective, Priors
from core.harmonics.holdout import Groups
from core.harmonics.kernel import FAMILIES, Kernel
from core.harmonics.loss import Loss, MarginalLikelihood
from core.methods.linear.resampling import resample_together, to_grid
from core.methods.linear.transformed import Logarithm, Logit
from core.selection.tails import BlendByValue
from core.stopping import StoppedError, stopping_when
from core.surrogate import field_model_of
from tests.core.cases import QUERIES, TRUTH, base_model, error, released_models, rows_around, train
from tests.support.runs import base_set

pytestmark = pytest.mark.skipif(library.loaded() is None, reason="There is no C compiler")

MATRIX = np.random.default_rng(0).standard_normal((6, 7))
WIDENING = np.cos(np.arange(12 * 603).reshape(12, 603) ** 2) / 3
KERNEL = Kernel("gaussian", 2 * MATRIX[0, :6], MATRIX[:, 1:], MATRIX[1, :6] ** 2, MATRIX[2, :6] / 9, 0, 0.25)


def tail_and_front(x):
    tail = Logarithm(0.01, 0.01).undo(5 * x)  # which reaches its limit
    return BlendByValue(0.1).values([tail, Logit(-1, 2, 1e-3).undo(9 * x[:, ::-1])])


def resampled(x, values):
    nodes = np.arange(9) + 0.3 * x[:, :9]
    return resample_together(nodes, values, 4 + 5 * x[:, 5:]).reshape(len(x), -1)


FUNCTIONS = {
    "transforms": tail_and_front,
    "a chain": lambda x: np.maximum(tail_and_front(wide := x @ WIDENING) * wide + x[:, :1], -9) - wide,
    "features": lambda x: np.hstack(KERNEL.features(3 * x[:, :6])),
    "stencils": lambda x: resampled(x, (x @ WIDENING[:, :45]).reshape(-1, 9, 5)),
    "fixed values": lambda x: resampled(x, np.tile(WIDENING[:9, :11], (len(x), 1, 1))),
    "arithmetic": lambda x: np.sinh(x) / (2 + x * x) - np.log1p(np.abs(x)) * special.expit(3 * x[:, :1]),
    "bounds": lambda x: np.where(x > 0.2, np.clip(x, x[:, :1], 0.7), np.sqrt(2 + x)),
    "functions": lambda x: (
        np.tanh(3 * x) * np.log(1e-30 * (2 + x)) + np.cos(x) * np.sin(5 * x) + np.rint(2 * x)
    ),
    "powers": lambda x: x**3 + (2 + x) ** -1.5 + 2.0**x + (2 + x) ** x[:, :1] + x**0,
    "sums": lambda x: (
        x * np.sum(x, axis=1, keepdims=True) + np.mean(x, axis=1)[:, None] + np.max(x, 1)[:, None]
    ),
    "NaN unused": lambda x: np.where(x > 0, np.sqrt(x) * np.log(x) + x**1.5, x) + np.where(x <= 2, x, np.nan),
    "products": lambda x: (MATRIX.T @ x.reshape(-1, 6, 2) @ x[:, :4].reshape(-1, 2, 2)).reshape(len(x), -1),
    "single": lambda x: (x.reshape(-1, 2, 6) @ MATRIX.astype(np.float32)).mT.reshape(len(x), -1),
    "lines": lambda x: np.hstack(
        [np.maximum.accumulate(x, axis=-1), x.reshape(-1, 3, 4).min(axis=1), np.cumsum(x, axis=1)]
    ),
    "gather": lambda x: operations.gathered(
        x.reshape(-1, 3, 2),
        operations.last_below(np.maximum.accumulate(x.reshape(-1, 6)[:, :3], axis=-1), x.reshape(-1, 6)),
    ).reshape(len(x), -1),
    "transposed": lambda x: (
        (x @ np.cos(np.arange(900).reshape(12, 75)))[:, 5:].reshape(-1, 7, 10).mT.reshape(len(x), -1)
    ),
    "scatter": lambda x: operations.added_at(2 * x, np.array([3, 0, 3]), x[:, :3] * x[:, 3:6]),
    "polar": lambda x: operations.polar(x.reshape(-1, 4, 3) * [1, 1e-3, 1e-6]).reshape(len(x), -1),
    "branches": lambda x: operations.either(np.clip(0.5 + x[:, :1], 0, 1), x, np.exp, lambda own: own * own),
}


def differences(function, rows, step=1e-6):
    return (
        np.stack([function(rows + one) - function(rows - one) for one in step * np.eye(rows.shape[1])], 1)
        / 2
        / step
    )


def assert_gradient_agrees(compiled, rows, steps, share):
    jacobian = compiled.jacobian(rows, steps)
    weights = np.random.default_rng(2).standard_normal((len(rows), jacobian.shape[2]))
    expected = np.einsum("mqk,mk->mq", jacobian, weights)
    allowed = share * max(1, np.abs(expected).max())
    np.testing.assert_allclose(compiled.gradient(rows, weights, steps), expected, 0, allowed)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_operation_and_its_derivative(name):
    function, rows = FUNCTIONS[name], np.random.default_rng(1).uniform(-1, 1, (70, 12))
    compiled = Compiled(function)
    np.testing.assert_allclose(compiled(rows), function(rows), 1e-9, 1e-9 if name == "polar" else 1e-14)
    np.testing.assert_array_equal(compiled(rows), np.vstack([compiled(row[None]) for row in rows]))
    np.testing.assert_allclose(
        compiled.jacobian(rows, np.ones(12)),
        differences(function, rows),
        1e-3,
        1e-3 if name == "polar" else 1e-7,
    )
    assert_gradient_agrees(compiled, rows, np.ones(12), 1e-12)


def test_a_stretched_polynomial_is_exact():
    random = np.random.default_rng(0)
    nodes, places = np.sort(random.uniform(0, 1, (3, 20))), random.uniform(0, 1, (3, 30))

    def powers(x):
        return x[..., None] ** np.arange(6.0)

    def resample(rows):
        return resample_together(rows[:, :20], powers(rows[:, :20]), rows[:, 20:]).reshape(len(rows), -1)

    found = Compiled(resample)(np.hstack([nodes, places]))
    np.testing.assert_allclose(found.reshape(3, 30, 6), powers(places), atol=1e-9)


def test_fused_features_keep_every_digit():
    """Kernel weights would magnify a difference, and so change the fields of stored models."""
    rows = np.random.default_rng(0).random((50, 6))
    fused, plain = (
        Compiled(lambda x, features=features: np.hstack(features(x)))(rows)
        for features in (KERNEL.features, KERNEL._features)
    )
    np.testing.assert_array_equal(fused, plain)


def test_fused_arithmetic_refuses_rows_of_two_widths():
    with pytest.raises(ValueError, match="do not fit"):
        Compiled(lambda x: BlendByValue(1).values([x, x[:, :2]]))(np.ones((1, 5)))


@pytest.mark.parametrize("count", [1, 7, 130])
def test_a_batch_in_two_stages_gives_each_row_its_own_field(count):
    random = np.random.default_rng(0)
    first, second = random.standard_normal((2, 40, 9000)) / 6

    def function(x):
        return np.tanh(x @ first) * np.exp(x[:, :1]) + (x @ second)[:, ::-1]

    rows, compiled = random.standard_normal((count, 40)), Compiled(function)
    np.testing.assert_allclose(compiled(rows), function(rows), atol=1e-12)
    steps = np.eye(40)[3]
    slopes = (function(rows[:9] + 1e-6 * steps) - function(rows[:9] - 1e-6 * steps)) / 2e-6
    np.testing.assert_allclose(compiled.jacobian(rows[:9], steps)[:, 3], slopes, atol=1e-7)


def through_a_view(x):
    doubled = 2 * x
    part = doubled[:, :2]
    part *= 3
    return doubled


def beneath_a_view(x):
    doubled = 2 * x
    part = doubled.reshape(len(x), 2, -1)
    doubled += 1
    return part[:, 0]


def beside_a_copy(x):
    doubled = 2 * x
    part = doubled[:, [1, 0]]
    part *= 3
    return np.hstack([doubled, part])


@pytest.mark.parametrize("function", [through_a_view, beneath_a_view])
def test_writing_through_a_view_is_refused(function):
    with pytest.raises(UntraceableError, match="view"):
        Compiled(function)(np.ones((1, 4)))


def test_writing_into_a_copy_is_recorded():
    rows = np.arange(4.0)[None]
    np.testing.assert_array_equal(Compiled(beside_a_copy)(rows), beside_a_copy(rows))


@pytest.mark.parametrize("seed", range(12))
def test_products_of_any_size(seed):
    random = np.random.default_rng(seed)
    count, inner, width = (int(2 ** random.uniform(0, most)) for most in (7, 9.5, 11))
    rows, matrix = random.standard_normal((count, inner)), random.standard_normal((inner, width))
    matrix = matrix.astype(np.float32 if seed % 2 else float)
    np.testing.assert_allclose(Compiled(lambda own: own @ matrix)(rows), rows @ matrix, atol=1e-11)


def test_the_exponential_is_right_to_rounding():
    rows = np.linspace(-700, 700, 100_001)[None]
    np.testing.assert_allclose(Compiled(np.exp)(rows), np.exp(rows), 5e-16)


def test_the_polar_factor_is_scipys():
    matrix = np.random.default_rng(0).standard_normal((40, 9))
    found = Compiled(lambda rows: operations.polar(rows.reshape(-1, 40, 9)).reshape(len(rows), -1))(
        matrix.reshape(1, -1)
    )
    np.testing.assert_allclose(found.reshape(40, 9), linalg.polar(matrix)[0], atol=1e-13)


@pytest.mark.parametrize("seed", range(6))
def test_lines_come_back_to_the_grid(seed):
    random, gaps = np.random.default_rng(seed), np.full((3, 31), 0.1)
    nodes = np.linspace(-1, 20, 31) + random.uniform(-0.2, 0.2, gaps.shape)
    quintic = interpolate.BarycentricInterpolator(np.linspace(-1, 20, 6), random.random(6))
    found = to_grid(nodes.reshape(1, -1), quintic(nodes).reshape(1, -1), gaps, 20, None)
    np.testing.assert_allclose(found.reshape(3, 20), np.tile(quintic(np.arange(20)), (3, 1)), atol=1e-10)

    # Nodes that cross and end short of the grid, and values that overshoot.
    rows = np.append(np.tile(np.linspace(2, 17, 31), 3), np.zeros(93)) + random.standard_normal((2, 186))
    compiled = Compiled(lambda own: to_grid(own[:, :93], own[:, 93:], gaps, 20, 0.05))
    found, jacobian = compiled(rows), compiled.jacobian(rows, np.ones(186))
    assert_gradient_agrees(compiled, rows, np.ones(186), 1e-11)
    with library.left_to_numpy():
        np.testing.assert_allclose(found, compiled(rows), atol=1e-9)
        np.testing.assert_allclose(jacobian, differences(compiled, rows, 1e-7), 1e-4, 1e-4)


def test_every_kind_of_model_agrees_with_numpy():
    for name, model in released_models().items():
        rows, cells = rows_around(model), np.array([5, 1, 5]) % field_model_of(model).parts.layout.n_cells
        whole, part = field_model_of(model).parts.compiled(None), field_model_of(model).parts.compiled(cells)
        found, jacobian = whole(rows), whole.jacobian(rows, field_model_of(model).domain.box.steps)
        with library.left_to_numpy():
            expected, by_differences = (
                whole(rows),
                whole.jacobian(rows, field_model_of(model).domain.box.steps),
            )
            outside = model.outside(rows)
        size, columns = np.abs(expected).max(), field_model_of(model).parts.layout.columns(cells)
        np.testing.assert_allclose(found, expected, atol=1e-6 * size, err_msg=name)
        np.testing.assert_allclose(part(rows), found[:, columns], atol=1e-10 * size, err_msg=name)
        assert np.isclose(jacobian, by_differences, 0, 1e-3 * np.abs(jacobian).max()).mean() > 0.99, name
        assert model.outside(rows).tolist() == outside.tolist(), name
        for compiled in (whole, part):
            assert_gradient_agrees(compiled, rows, field_model_of(model).domain.box.steps, 1e-4)


def test_the_jacobian_is_exact():
    """A difference would lose half of the digits that this fit has."""
    rows, x = core.design([(1, 2), (0, 1)], 60), np.linspace(0, 1, 7)
    model = train(rows, rows[:, :1] * x + rows[:, 1:] * x**2, minimum="off")
    jacobian = model.jacobian([[1.3, 0.4], [1.3 + 1e-9, 0.4]])
    np.testing.assert_allclose(jacobian[0], [x, x**2], atol=1e-5)
    np.testing.assert_allclose(jacobian[0], jacobian[1], atol=1e-7)


@pytest.mark.parametrize("kind", [Loss, MarginalLikelihood])
@pytest.mark.parametrize(("family", "count"), list(zip(FAMILIES, (7, 16, 33, 70), strict=True)))
def test_the_losses_agree_with_numpy(kind, family, count):
    random = np.random.default_rng(count)
    points = random.random((count, 3))
    values = np.sin(3 * points @ random.standard_normal((3, count // 6)))
    sets = [
        random.permutation(count)[: count // size * size].reshape(-1, size) for size in (2, 3 + count // 4)
    ]
    groups = [Groups(runs, random.random((len(runs), 1, 1)) / 2) for runs in sets]
    loss = kind(family, points, values - values.mean(axis=0), random.random(count), groups * (kind is Loss))
    settings = np.r_[random.standard_normal(12) / 2 - 0.5, -6, 0.2, -0.1, 0.3]
    for priors in (None, Priors(settings / 2, random.random(16), 20)):
        objective, jacobian = Objective(loss, priors), np.zeros((2, 1, 16))
        value, lowest = (
            objective.values([settings], jacobian[0]),
            objective.descend(settings, [(-6, 2)] * 16, 300, 1e-9),
        )
        with library.left_to_numpy():
            np.testing.assert_allclose(value, objective.values([settings], jacobian[1]), 1e-8)
            assert lowest[0] == pytest.approx(objective.values([lowest[1]])[0], 1e-6, 1e-6)
            further = objective.descend(lowest[1], [(-6, 2)] * 16, 20, 1e-9)[0]
        np.testing.assert_allclose(jacobian[0], jacobian[1], atol=1e-6 * np.abs(jacobian).max())
        assert lowest[0] - further < 0.05 * (value[0] - further)


def test_without_a_compiler_numpy_trains_and_predicts(tmp_path):
    script = (
        "from pathlib import Path; from core.compiled import library;"
        f"library._folders = lambda: [Path({str(tmp_path)!r})]; assert library.loaded() is None;"
        "from tests.core.cases import *; model = base_model('frames');"
        "print(error(model), np.isfinite(model.jacobian(QUERIES[0])).all(), model.outside([9, 9])[0])"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"CC": "no-such-compiler"},
        capture_output=True,
        text=True,
    )
    found, *flags = ended.stdout.split() or [ended.stderr]
    assert (float(found) < 1e-3, flags) == (True, ["True", "True"])


def test_an_error_in_python_passes_through_the_machine():
    model, looks = base_model("ghmaps"), iter([False])
    model.predict(QUERIES[0])
    with pytest.raises(StoppedError), stopping_when(lambda: next(looks, True)):
        model.predict(QUERIES)
    assert error(model, QUERIES, TRUTH) < 1e-2


def test_a_model_frees_its_arrays_as_soon_as_it_is_dropped():
    state = train(*base_set(12)).state()
    gc.disable()
    try:
        model = core.Surrogate.from_state(state)
        model.predict(QUERIES), model.predict(QUERIES, [3]), model.outside(QUERIES)
        parts = [
            weakref.ref(one)
            for one in (
                field_model_of(model).parts,
                field_model_of(model).parts.domain,
                field_model_of(model).parts.pipeline,
            )
        ]
        del model
        assert [one() for one in parts] == [None] * 3
    finally:
        gc.enable()
