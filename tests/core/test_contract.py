"""What every method owes its callers."""

import numpy as np
import pytest

import core
from tests.core.cases import METHODS, QUERIES, TRUTH, base_model, error, errors, train
from tests.support.runs import base_fields, base_set

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_it_is_accurate_between_the_runs(method):
    assert error(base_model(method)) < (0.2 if method == "paper" else 1e-4)


def test_a_row_of_a_batch_equals_the_single_query(method):
    model = base_model(method)
    for output in (model.predict, model.std, model.diffusion_coordinates):
        singles = np.concatenate([output(row) for row in QUERIES])
        for count in (1, 30, 40):
            assert errors(output(QUERIES[:count]), singles[:count]).max() < 1e-6
    assert (
        errors(model.predict(QUERIES), np.concatenate([model.predict(row) for row in QUERIES])).max() < 1e-12
    )


def test_factors_are_an_svd_of_the_field(method):
    u, s, v = base_model(method).factors(QUERIES[:5])
    np.testing.assert_allclose(u * s[:, None] @ v.mT, base_model(method).predict(QUERIES[:5]), atol=1e-12)
    for side in (u, v):
        np.testing.assert_allclose(side.mT @ side - np.eye(s.shape[1]), 0, atol=1e-12)
    assert (np.diff(s) <= 0).all()


def test_chosen_cells_equal_those_of_the_whole_field(method):
    model, cells = base_model(method), [1199, 0, 317, 317, 45]
    for output, tolerance in [(model.predict, 1e-12), (model.std, 1e-8), (model.jacobian, 1e-3)]:
        whole = output(QUERIES[:3])
        np.testing.assert_allclose(
            output(QUERIES[:3], cells), whole.reshape(*whole.shape[:-2], -1)[..., cells], atol=tolerance
        )


def test_the_jacobian_matches_differences_and_the_closed_form(method):
    model, rows = base_model(method), QUERIES[:9]
    jacobian = model.jacobian(rows)
    differences = [
        (model.predict(rows + step) - model.predict(rows - step)) / 2e-5 for step in 1e-5 * np.eye(2)
    ]
    assert np.median(errors(jacobian, np.stack(differences, axis=1))) < 1e-3
    if method != "paper":
        x, t, (a, c) = np.linspace(0, 1, 40)[:, None], np.linspace(0, 1, 30), rows.T[..., None, None]
        exact = np.stack([TRUTH[:9] / a, TRUTH[:9] * 100 * t * (x - 0.2 - c * t)], axis=1)
        # `ghmaps` interpolates among a few neighbours, and which ones depends on the processor's rounding.
        assert errors(jacobian, exact).mean() < (4e-3 if method == "ghmaps" else 2e-3)


def test_a_far_query_is_outside_with_a_large_error_bar(method):
    model, rows = base_model(method), [[1.5, 0.5], [2.3, 0.8], [50, -20], [1e300, -1e300]]
    bars = model.std(rows).max(axis=(1, 2))
    assert model.outside(rows).tolist() == [False, True, True, True]
    assert bars[0] < bars[1] < bars[2]
    assert bars[2] > TRUTH.max()
    assert np.isfinite(model.predict(rows)).all()
    assert np.isfinite(bars).all()


def test_its_state_is_plain_and_predicts_the_same(method):
    def leaves(state):
        return (
            [leaf for item in state.values() for leaf in leaves(item)] if isinstance(state, dict) else [state]
        )

    state = base_model(method).state()
    assert {type(leaf) for leaf in leaves(state)} <= {np.ndarray, str, int, float, bool, type(None)}
    np.testing.assert_array_equal(
        core.Surrogate.from_state(state).predict(QUERIES), base_model(method).predict(QUERIES)
    )


@pytest.mark.slow
def test_the_same_runs_give_the_same_model(method):
    np.testing.assert_array_equal(
        train(*base_set(), method).predict(QUERIES), base_model(method).predict(QUERIES)
    )


@pytest.mark.slow
def test_the_error_falls_as_runs_are_added(method):
    few, more = (train(*base_set(count), method) for count in (10, 20))
    assert error(few) > error(base_model(method))
    if method != "paper":
        assert error(few) > 3 * error(more) > 9 * error(base_model(method))


@pytest.mark.parametrize("shape", [(), (7,), (1, 12), (20, 15, 3), (20_000, 3)])
def test_any_shape_comes_back(method, shape):
    def simulate(rows):
        places = np.linspace(0, 1, int(np.prod(shape))).reshape(shape)
        return np.array([a * np.exp(c * (1 + places)) for a, c in rows])

    rows = base_set(24)[0]
    model = train(rows, simulate(rows), method)
    assert error(model, QUERIES[:4], simulate(QUERIES[:4])) < (0.2 if method == "paper" else 2e-3)
    assert model.std(QUERIES[:4]).shape == (4, *shape)
    assert model.jacobian(QUERIES[:1]).shape == (1, 2, *shape)
    u, s, v = model.factors(QUERIES[:1])
    np.testing.assert_allclose((u * s @ v.mT).reshape(1, *shape), model.predict(QUERIES[:1]), atol=1e-10)


def test_complex_fields_stay_complex(method):
    def simulate(rows):
        return base_fields(rows) * np.exp(3j * np.linspace(0, 1, 30) * rows[:, 1, None, None])

    rows = base_set()[0]
    model = train(rows, simulate(rows), method)
    assert error(model, QUERIES, simulate(QUERIES)) < (0.5 if method == "paper" else 1e-3)
    u, s, v = model.factors(QUERIES[:1])
    np.testing.assert_allclose(u * s @ v.mT, model.predict(QUERIES[:1]), atol=1e-10)
