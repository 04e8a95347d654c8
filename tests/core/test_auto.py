"""`auto` finds the candidate that suits the field."""

import numpy as np
import pytest

import core
from core.runs.grids import grid_shape
from tests.core.cases import QUERIES, TRUTH, error, errors, sampled, train
from tests.support.runs import base_set

LINE = np.linspace(0, 1, 160)
GRID = np.linspace(0, 1, 48)
SCATTERED = np.random.default_rng(0).random((2, 400))


def front(speed, width):
    return np.tanh((LINE[:, None] - 0.2 - speed * np.linspace(0.2, 1, 6)) / width)


def spot(x, y):
    return 0.5 + 1 / (1 + ((GRID[:, None] - x) ** 2 + (GRID[:40] - y) ** 2) / 0.01) ** 2


def front_on_a_mesh(place, tilt):
    return np.tanh((SCATTERED[0] - place - tilt * SCATTERED[1]) / 0.03)


def spot_on_a_mesh(x, y):
    return np.exp(-((SCATTERED[0] - x) ** 2 + (SCATTERED[1] - y) ** 2) / 0.01)


@pytest.mark.parametrize(
    ("simulate", "bounds", "winner"),
    [
        (front, [(0.2, 0.6), (0.015, 0.03)], "aligned"),
        (spot, [(0.3, 0.7), (0.25, 0.6)], "stretched"),
        (front_on_a_mesh, [(0.2, 0.7), (0, 0.2)], "logit"),
        (spot_on_a_mesh, [(0.2, 0.8), (0.2, 0.8)], "logarithm"),
    ],
)
def test_a_moving_feature_is_followed(simulate, bounds, winner):
    runs, (queries, exact) = sampled(simulate, bounds, 60), sampled(simulate, bounds, 30, seed=1, margin=0.1)
    model = core.Surrogate.from_state(train(*runs, "auto").state())
    assert winner in max(model.card.candidates, key=lambda candidate: candidate.share).name
    assert error(model, queries, exact) < error(train(*runs), queries, exact) / 5
    predicted, cells = model.predict(queries), [301, 7, 8, 399]
    np.testing.assert_allclose(model.predict(queries, cells), predicted.reshape(30, -1)[:, cells], atol=1e-10)
    np.testing.assert_allclose(model.predict(queries[4]), predicted[4:5], atol=1e-10)
    far = model.predict([[9, -9], [-1e9, 1e9]])
    assert np.isfinite(far).all()


def test_a_grid_is_found_in_a_flat_vector():
    def flat(*arguments):
        return sampled(*arguments, [(0.3, 0.7), (0.25, 0.6)], 8)[1].reshape(8, -1)

    assert grid_shape(flat(spot), (1920,)) == (48, 40)
    assert grid_shape(flat(spot_on_a_mesh), (400,)) == (400,)
    assert grid_shape(flat(lambda a, b: np.sin(9 * a * LINE + b)), (160,)) == (160,)


def test_small_components_are_predicted_as_well_as_large_ones():
    def flow(a, b):
        return np.array([1e5 * (a + b * LINE), 1e-3 * np.sin(4 * a * LINE + 3 * b)])

    (queries, exact), bounds = sampled(flow, [(1, 2), (0, 1)], 20, seed=1, margin=0.1), [(1, 2), (0, 1)]
    model = core.train(*sampled(flow, bounds, 60), component_names=["p", "u"])
    assert errors(model.predict(queries)[:, 1], exact[:, 1]).mean() < 1e-3
    assert [part.name for part in model.card.validation.components] == ["p", "u"]


def test_a_small_component_that_is_only_noise_does_not_spoil_the_others():
    def flow(a, b):
        return np.array([a * np.sin(3 * b * LINE), 1e-9 * random.normal(size=LINE.shape)])

    random, bounds = np.random.default_rng(0), [(1, 2), (1, 2)]
    queries, exact = sampled(flow, bounds, 20, seed=1, margin=0.1)
    model = core.train(*sampled(flow, bounds, 30), "linear", component_names=["Ux", "Uz"])
    assert errors(model.predict(queries)[:, 0], exact[:, 0]).mean() < 1e-4


def test_noise_is_smoothed():
    parameters, fields = base_set(80)
    noise = 0.01 * np.sqrt((fields**2).mean()) * np.random.default_rng(0).standard_normal(fields.shape)
    assert error(train(parameters, fields + noise, "auto"), QUERIES, TRUTH) < 0.005


def test_a_moving_shock_is_aligned_and_an_edge_that_stays_is_not():
    def surface(place):
        return np.tanh((LINE - place) / 0.01) + 3 * place * (LINE > 0.15) - 2 * (LINE > 0.9)

    runs, test = sampled(surface, [(0.25, 0.8)], 40), sampled(surface, [(0.25, 0.8)], 50, seed=1, margin=0.1)
    model = train(*runs, "auto", effort="normal")
    assert model.state()["parts"]["pipeline"]["step"]["part"] == "partition of unity"
    assert error(model, *test) < error(train(*runs), *test) / 3
    np.testing.assert_allclose(model.predict(test[0], [90, 24]), model.predict(test[0])[:, [90, 24]])
