import numpy as np
import pytest
from scipy.stats import qmc

import core
from tests.core.cases import METHODS, error, errors, sampled, train

X = np.linspace(0, 1, 12)
BOUNDS = [(0, 1), (0, 1)]


def ripples(a, b):
    """Rough enough that the error is the method's, and not rounding."""
    return 1 + np.abs(X[:, None] - a) ** 1.5 * np.cos(3 * b * X) + b * np.sin(4 * X[:, None] * X)


@pytest.mark.parametrize("method", METHODS)
def test_the_card_and_the_error_bars_foretell_new_runs(method):
    model, (queries, exact) = (
        train(*sampled(ripples, BOUNDS, 100), method),
        sampled(ripples, BOUNDS, 400, seed=1),
    )
    inside, predicted = ~model.outside(queries), model.predict(queries)
    assert inside.mean() > 0.9
    assert 0.5 < model.card.validation.mean_error / errors(predicted, exact)[inside].mean() < 2.5
    assert 0.88 < np.mean(np.abs(predicted - exact) <= 1.96 * model.std(queries)) < 0.995
    assert 0.88 < model.card.validation.coverage < 0.995


def test_a_faulty_run_that_is_kept_is_the_worst():
    parameters, fields = sampled(ripples, BOUNDS, 60)
    fields[17] *= 1.5
    assert train(parameters, fields, keep_suspect_runs=True).card.validation.worst_runs[0].run == 17


def test_fields_unrelated_to_the_parameters_are_called_poor():
    random = np.random.default_rng(0)
    card = train(random.random((30, 2)), 100 + random.random((30, 50)), "auto").card
    assert card.validation.variation_error > 0.9
    assert any("poor" in warning for warning in card.warnings)


def test_a_hole_and_an_empty_corner_are_outside():
    parameters, fields = sampled(ripples, BOUNDS, 300)
    kept = (np.linalg.norm(parameters - 0.35, axis=1) > 0.2) & (parameters.sum(axis=1) < 1.5)
    model = train(parameters[kept], fields[kept])
    assert model.outside([[0.35, 0.35], [0.95, 0.95], [0.7, 0.3]]).tolist() == [True, True, False]


def test_the_cells_of_a_coarse_grid_are_inside():
    rows = np.mgrid[0:1:3j, 0:1:20j].reshape(2, -1).T
    model = train(rows, [ripples(*row) for row in rows])
    assert not model.outside(np.random.default_rng(0).random((200, 2))).any()


@pytest.mark.slow
def test_suggested_runs_beat_random_ones():
    queries, ratios = sampled(ripples, BOUNDS, 200, seed=99), []
    for seed in range(4):
        rows, fields = sampled(ripples, BOUNDS, 40, seed)
        chosen = np.vstack([rows[:25], train(rows[:25], fields[:25]).suggest(15)])
        ratios.append(
            error(train(chosen, [ripples(*row) for row in chosen]), *queries)
            / error(train(rows, fields), *queries)
        )
    assert np.median(ratios) < 0.9


@pytest.mark.parametrize("sign", [1, -1])
def test_suggestions_reach_every_decade_that_the_runs_do(sign):
    powers = core.design([(-4, 0), (1, 2)], 30)
    fields = 3 + powers[:, 1:] * np.sin(powers[:, :1] * np.linspace(2, 4, 40))
    model = train(np.c_[sign * 10 ** powers[:, 0], powers[:, 1]], fields)
    assert set(np.floor(np.log10(sign * model.suggest(20)[:, 0]))) == {-4, -3, -2, -1}


def test_a_first_design_fills_its_bounds():
    unit = (core.design([(1, 3), (-5, 5)], 32) - [1, -5]) / [2, 10]
    assert (np.arange(32) == np.sort((32 * unit).astype(int), axis=0).T).all()
    assert qmc.discrepancy(unit) < qmc.discrepancy(np.random.default_rng(0).random((32, 2))) / 5


@pytest.mark.parametrize(
    ("rows", "cause"), [([[1, 2, 3]], "2 numbers"), ([[1, np.nan]], "Row 0, column 1"), ("ab", "numbers")]
)
def test_a_bad_query_is_explained(rows, cause):
    with pytest.raises(core.InputError, match=cause):
        train(*sampled(ripples, BOUNDS, 6)).predict(rows)


def test_suggestions_reach_round_bounds_but_pass_no_run_that_lies_on_one():
    rows = core.design([(0.2, 0.6), (10, 50)], 20)
    rows[rows[:, 1].argmax(), 1] = 50
    model = train(rows, np.sin(rows[:, :1] * rows[:, 1:] * np.linspace(0, 0.3, 30)))
    low, high = np.quantile(model.suggest(40), [0, 1], axis=0)
    assert (low >= [0.2, 10]).all()
    assert (high <= [0.6, 50]).all()
    assert low[0] < rows[:, 0].min()
    assert high[0] > rows[:, 0].max()
