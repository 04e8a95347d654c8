"""Each kind of goal, against closed forms. With a function for the solver, campaigns repeat exactly."""

import base64
import re

import numpy as np
import pytest
from scipy import stats

import ghmaps

X = np.linspace(0, 1, 30)
BOX = {"a": {"bounds": [1, 2]}, "b": {"bounds": [0.5, 3]}}
QUERIES = np.random.default_rng(0).uniform([1, 0.5], [2, 3], (2000, 2))
QUANTITIES = {"peak": {"reduce": "max"}, "tail": {"reduce": "at", "probe": [29]}}


def wave(a, b):
    return a * np.exp(-b * X) + 0.2 * np.sin(a * b * X)


def decay(a, b):
    return a * np.exp(-b * X)


def campaign(folder, solver, goal, parameters=BOX, **tables):
    """The model, and the rows that the solver was given."""
    calls = []

    def counted(**values):
        calls.append(values)
        return solver(**values)

    study = {"parameters": parameters, "quantities": QUANTITIES, "goal": goal} | tables
    return ghmaps.run(study, counted, folder=folder), calls


def pooled_error(predicted, true):
    return np.sqrt(((predicted - true) ** 2).sum() / ((true - true.mean(axis=0)) ** 2).sum())


def fields_of(solver, rows):
    return np.array([solver(*row) for row in rows])


def test_an_error_that_is_claimed_is_true_and_the_report_has_its_history(tmp_path):
    model, calls = campaign(tmp_path, wave, {"error": 0.003})
    done = model.card.campaign
    assert (done.reached, done.runs) == (True, len(calls))
    assert done.runs < 35
    assert pooled_error(model.predict(QUERIES), fields_of(wave, QUERIES)) < 1.5 * 0.003
    assert done.history[-1].error == done.error <= 0.003 < done.history[1].error
    assert ghmaps.load(tmp_path / "model.ghmaps").card == model.card
    assert done.summary in model.card.advice
    drawn = re.search(r'base64,([^"]+)" alt="The error against the number of runs', ghmaps.report(model))
    assert ">0.01<" in base64.b64decode(drawn[1]).decode()

    again, more = campaign(tmp_path, wave, {"error": 0.003})
    assert (again.card.campaign.reached, more) == (True, [])


def test_a_budget_that_is_spent_says_how_far_it_got_and_what_more_would_take(tmp_path):
    model, calls = campaign(tmp_path, wave, {"error": 1e-3, "max_runs": 16})
    done, true = model.card.campaign, pooled_error(model.predict(QUERIES), fields_of(wave, QUERIES))
    assert (done.reached, len(calls)) == (False, 16)
    assert true / 1.5 < done.error < 10 * true
    assert "new runs across the space" in done.summary
    assert "It may take about" in done.summary
    assert "Noise" not in done.summary


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, len(X)], ids=["of a run", "of each value"])
def test_noise_is_named_as_the_limit(tmp_path, size):
    random = np.random.default_rng(0)

    def noisy(a, b):
        return decay(a, b) + random.normal(0, 0.02, size)

    done = campaign(tmp_path, noisy, {"error": 0.005, "max_runs": 60})[0].card.campaign
    assert not done.reached
    assert "Noise is the limit" in done.summary
    assert done.runs < 50


def test_a_quantity_may_be_the_goal_while_the_field_stays_rough(tmp_path):
    def rough(a, b):
        return {"T": np.sin(25 * a * b * X), "mass": a * b**2}

    model, calls = campaign(tmp_path, rough, {"error": 0.01, "quantities": "mass"})
    assert model.card.campaign.reached
    assert len(calls) < 25
    assert model.card.validation.pooled_error > 0.3
    assert pooled_error(model.scalars(QUERIES)[:, 0], QUERIES[:, 0] * QUERIES[:, 1] ** 2) < 0.015


@pytest.mark.slow
def test_it_learns_to_keep_away_from_where_the_solver_fails(tmp_path):
    def fails(a, b):
        return (a - 1) + (b - 0.5) / 2.5 > 1.35

    def diverging(a, b):
        if fails(a, b):
            raise FloatingPointError("diverged")
        return wave(a, b)

    model, calls = campaign(tmp_path, diverging, {"error": 0.002})
    done, sound = model.card.campaign, QUERIES[~fails(*QUERIES.T)]
    assert done.reached
    assert 0 < done.failed == sum(fails(**one) for one in calls) <= 0.25 * done.runs
    assert pooled_error(model.predict(sound), fields_of(wave, sound)) < 1.5 * 0.002
    assert "FloatingPointError" in (tmp_path / "runs" / next(iter(done.failures)) / "solver.log").read_text()


def test_the_best_design_was_solved_keeps_its_constraint_and_is_the_optimum(tmp_path):
    """On the constraint b = ln 5a, so the cost is least at a² = 1.3."""
    goal = {"minimize": "a^2 - 2.6 * b", "constraints": {"tail": {"above": 0.2}}}
    model, calls = campaign(tmp_path, decay, goal)
    done, least = model.card.campaign, 1.3 - 2.6 * np.log(np.sqrt(1.3) / 0.2)
    assert done.reached
    assert done.best in calls
    assert decay(**done.best)[-1] >= 0.2
    assert done.value == pytest.approx(done.best["a"] ** 2 - 2.6 * done.best["b"])
    assert least <= done.value <= least + 0.01 * abs(least)
    assert len(calls) <= 18


@pytest.mark.slow
def test_an_optimum_of_words_whole_numbers_and_levels_under_an_equality(tmp_path):
    parameters = {
        "metal": {"choices": ["steel", "brass"]},
        "fins": {"bounds": [2, 9], "integer": True},
        "gauge": {"choices": [1, 2, 4]},
        "a": {"bounds": [1, 2]},
    }

    def sink(metal, fins, gauge, a):
        assert (type(fins), gauge in (1, 2, 4)) == (int, True)
        return {
            "T": decay(a, 1),
            "cost": (fins - 6.2) ** 2 / 9 + (gauge - 2) ** 2 / 4 + (metal == "steel") + a,
        }

    goal = {"minimize": "cost", "constraints": {"peak": {"equals": 1.5}}, "max_runs": 40}
    done = campaign(tmp_path, sink, goal, parameters)[0].card.campaign
    assert (done.reached, done.failed) == (True, 0)
    assert done.best == {"metal": "brass", "fins": 6, "gauge": 2, "a": pytest.approx(1.5, abs=0.011)}


def test_constraints_that_cannot_hold_end_it_early_with_no_best_design(tmp_path):
    model, calls = campaign(tmp_path, decay, {"maximize": "tail", "constraints": {"peak": {"below": 0.5}}})
    assert (model.card.campaign.reached, model.card.campaign.best) == (False, None)
    assert "No design within the bounds can keep the constraints" in model.card.campaign.summary
    assert len(calls) < 20


@pytest.mark.slow
def test_an_optimum_beside_where_the_solver_fails(tmp_path):
    def diverging(a, b):
        return decay(a, b) * (np.nan if a > 1.7 else 1)

    done = campaign(tmp_path, diverging, {"maximize": "tail", "max_runs": 40})[0].card.campaign
    assert done.reached
    assert done.value == pytest.approx(1.7 * np.exp(-0.5), rel=0.03)


LOAD = {"type": "lognormal", "mean": 1.3, "std": 0.1}
LOG_STD = np.sqrt(np.log1p((0.1 / 1.3) ** 2))
LOG_MEAN = np.log(1.3) - LOG_STD**2 / 2


@pytest.mark.slow
def test_a_robust_optimum_fails_as_often_as_it_may(tmp_path):
    goal = {"minimize": "b", "scatter": {"b": 0.05}, "distributions": {"a": LOAD}}
    goal["constraints"] = {"tail": {"below": 0.3, "probability": 0.999}}
    model, calls = campaign(tmp_path, decay, goal)
    best = model.card.campaign.best
    assert model.card.campaign.reached
    assert best in calls
    assert 5e-4 < stats.norm.sf(np.log(0.3), LOG_MEAN - best["b"], np.hypot(LOG_STD, 0.05)) < 1.05e-3


@pytest.mark.slow
def test_a_small_probability_is_found_to_its_precision(tmp_path):
    distributions = {"a": LOAD, "b": {"type": "normal", "mean": 1.7, "std": 0.2}}
    goal = {"limits": {"tail": {"above": 0.52}}, "distributions": distributions, "precision": 0.1}
    model, calls = campaign(tmp_path, decay, goal)
    true = stats.norm.sf(np.log(0.52), LOG_MEAN - 1.7, np.hypot(LOG_STD, 0.2))
    assert model.card.campaign.reached
    assert model.card.campaign.value == pytest.approx(true, rel=0.1)
    assert true < 2e-4
    assert len(calls) < 25


@pytest.mark.slow
def test_a_probability_that_is_decided_beyond_the_bounds_is_not_claimed(tmp_path):
    goal = {
        "limits": {"peak": {"above": 3}},
        "distributions": {"a": {"type": "normal", "mean": 1.5, "std": 0.5}},
    }
    model, calls = campaign(tmp_path, wave, goal)
    assert not model.card.campaign.reached
    assert "widen the bounds" in model.card.campaign.summary
    assert len(calls) < 25


def test_a_space_of_few_designs_ends_when_all_are_solved(tmp_path):
    parameters = {"a": {"bounds": [1, 3], "integer": True}, "b": {"choices": [0.5, 2]}}
    model, calls = campaign(tmp_path, decay, {"error": 0.01}, parameters)
    assert sorted(tuple(one.values()) for one in calls) == [(a, b) for a in (1, 2, 3) for b in (0.5, 2)]
    assert "every design solved" in model.card.campaign.summary
