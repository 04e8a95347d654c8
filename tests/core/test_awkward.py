"""Data that breaks surrogates, in every method that owes an accurate answer."""

import numpy as np
import pytest

import core
from tests.core.cases import ACCURATE, METHODS, QUERIES, TRUTH, base_model, error, errors, train
from tests.support.runs import base_fields, base_set

pytestmark = pytest.mark.slow

PARAMETERS, FIELDS = base_set()
X, T = np.linspace(0, 1, 40)[:, None], np.linspace(0, 1, 30)
accurate = pytest.mark.parametrize("method", ACCURATE)
every = pytest.mark.parametrize("method", METHODS)


def warned(model, *words):
    return any(all(word in warning for word in words) for warning in model.card.warnings)


def as_good_as_base(model_error, method, factor=3):
    floor = 2e-5 if method == "frames" else 1e-6  # its faintest columns follow the rounding
    return model_error < factor * error(base_model(method)) + floor


def test_a_repeated_run_is_merged_before_validation():
    model = train(PARAMETERS[[*range(40), 3]], FIELDS[[*range(40), 3]])
    assert warned(model, "3", "40", "merged")
    assert model.card.validation == base_model("linear").card.validation


def test_runs_that_disagree_are_averaged():
    model = train(PARAMETERS[[*range(40), 3]], np.concatenate([FIELDS, 1.1 * FIELDS[3:4]]))
    assert warned(model, "3", "40", "averaged")
    averaged = FIELDS * np.where(np.arange(40) == 3, 1.05, 1)[:, None, None]
    assert error(model, QUERIES, train(PARAMETERS, averaged).predict(QUERIES)) < 1e-3


@accurate
def test_a_cluster_of_near_twins_does_no_harm(method):
    rows = np.vstack([PARAMETERS, PARAMETERS[3] + np.random.default_rng(0).uniform(-1e-12, 1e-12, (10, 2))])
    assert as_good_as_base(error(train(rows, base_fields(rows), method)), method)


@accurate
def test_finer_grids_of_runs_are_no_worse(method):
    grids = [np.mgrid[1 : 2 : side * 1j, 0.3 : 0.7 : side * 1j].reshape(2, -1).T for side in (5, 10, 20)]
    models = [train(rows, base_fields(rows), method) for rows in grids]
    coarse, medium, fine = map(error, models)
    assert coarse / 2 < models[0].card.validation.mean_error
    assert coarse > medium
    assert fine < max(medium, 2e-7)


@accurate
def test_the_units_of_parameters_do_not_matter(method):
    model = train(PARAMETERS * [1e11, 1e-6], FIELDS, method)
    assert error(model, QUERIES * [1e11, 1e-6], base_model(method).predict(QUERIES)) < 1e-7


@accurate
@pytest.mark.parametrize(("scale", "dtype"), [(1e-12, np.float64), (1e27, np.float32)])
def test_the_units_of_fields_do_not_matter(method, scale, dtype):
    model = train(PARAMETERS, (FIELDS * scale).astype(dtype), method)
    assert as_good_as_base(error(model, QUERIES, TRUTH * scale), method)


@accurate
def test_a_large_offset_does_not_hide_the_variation(method):
    model = train(PARAMETERS, FIELDS + 101325, method)
    assert as_good_as_base(errors(model.predict(QUERIES) - 101325, TRUTH).mean(), method)
    assert 1e4 * model.card.validation.mean_error < model.card.validation.variation_error < 1e-3


@accurate
def test_a_constant_parameter_is_named_and_guarded(method):
    model = train(np.c_[PARAMETERS, np.full(40, 5)], FIELDS, method)
    assert warned(model, "p2", "constant")
    assert model.outside([[1.5, 0.5, 5], [1.5, 0.5, 6]]).tolist() == [False, True]
    assert as_good_as_base(error(model, np.c_[QUERIES, np.full(40, 5)]), method)


@accurate
def test_a_parameter_without_effect_is_found(method):
    idle, other = np.random.default_rng(2).random((2, 40))
    model = train(np.c_[PARAMETERS, idle], FIELDS, method, effort="normal")
    assert as_good_as_base(error(model, np.c_[QUERIES, other]), method, 10)
    assert model.card.relevance["p2"] < 1e-6 < 0.1 < model.card.relevance["p1"]


def test_broken_runs_are_named():
    fields = FIELDS.copy()
    fields[7], fields[9, 2, 2] = np.nan, np.inf
    assert core.broken_runs(PARAMETERS, fields) == [7, 9]
    with pytest.raises(core.InputError, match=r"7.*9"):
        train(PARAMETERS, fields)


def test_unequal_counts_are_named():
    with pytest.raises(core.InputError, match="39 fields for 40"):
        train(PARAMETERS, FIELDS[:39])


@accurate
def test_a_mask_comes_back_as_nan(method):
    mask = (X > 0.8) & (T < 0.3)
    model = train(PARAMETERS, np.where(mask, np.nan, FIELDS), method)
    for output in (model.predict, model.std):
        assert (np.isnan(output(QUERIES)) == mask).all()
    assert errors(model.predict(QUERIES)[:, ~mask], TRUTH[:, ~mask]).mean() < 1e-3


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_one_parameter_may_be_a_plain_list(shape):
    speeds = np.linspace(0.25, 0.7, 20)
    model = train(speeds.reshape(shape), base_fields(np.c_[np.ones(20), speeds]))
    assert error(model, [0.3, 0.4], base_fields([[1, 0.3], [1, 0.4]])) < 1e-4


@every
def test_a_field_that_passes_through_zero_keeps_its_sign(method):
    loads, queries, shape = (
        np.linspace(-1, 1, 21),
        np.array([-0.55, -0.04, 0.04, 0.55]),
        np.sin(np.pi * X) * np.sin(np.pi * T),
    )
    model = train(loads, loads[:, None, None] * shape, method)
    assert np.isfinite(
        [model.card.validation.max_error, error(model, queries, queries[:, None, None] * shape)]
    ).all()
    if method != "paper":
        assert error(model, queries, queries[:, None, None] * shape) < 1e-3


@accurate
def test_singular_values_may_cross(method):
    def simulate(shares):
        first, second = (np.sin(k * np.pi * X) * np.sin(k * np.pi * T) for k in (1, 2))
        return np.array([share * first + (1 - share) * second for share in shares])

    shares, queries = np.random.default_rng(0).random(30), np.linspace(0.45, 0.55, 5)
    assert error(train(shares, simulate(shares), method), queries, simulate(queries)) < 1e-3


@every
def test_disjoint_regimes_give_a_finite_answer_and_a_warning(method):
    shares = np.linspace(0, 1, 30)
    fields = np.array([(1 + p) * ((X < 0.5) == (p < 0.5)) * ((T < 0.5) == (p < 0.5)) for p in shares])
    model = train(shares, fields, method)
    assert warned(model, "two regimes")
    assert np.isfinite(model.predict(np.linspace(0.4, 0.6, 9))).all()
    if method != "paper":
        assert error(model, [0.2], 1.2 * fields[:1]) < 0.05


@every
def test_a_rank_beyond_the_data_is_capped(method):
    fields = np.array([a * np.sin(X) * T + c * X**2 * np.cos(T) for a, c in PARAMETERS])
    model = train(PARAMETERS, fields, method, rank=10)
    assert warned(model, "rank 10", "capped")
    assert np.isfinite(model.predict(QUERIES)).all()


@every
@pytest.mark.parametrize("count", [2, 4])
def test_defaults_shrink_to_few_runs(method, count):
    model = core.train(PARAMETERS[:count], FIELDS[:count], method)
    assert warned(model, "too few")
    assert np.isfinite([model.predict(QUERIES), model.std(QUERIES)]).all()
    assert model.suggest(2).shape == (2, 2)


def test_an_impossible_option_is_refused_without_training():
    with pytest.raises(core.InputError, match="neighbours is 20"):
        core.check_options(PARAMETERS[:4], "ghmaps", core.Options(neighbours=20))


@every
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_fields_that_never_change_are_returned(method, value):
    model = train(PARAMETERS[:12], np.full((12, 30, 4), value), method)
    np.testing.assert_allclose(model.predict(QUERIES), value, atol=0.1 if method == "paper" else 1e-9)
    assert np.isfinite(model.std(QUERIES)).all()


def test_a_later_format_is_refused():
    with pytest.raises(core.InputError, match="format 999"):
        core.Surrogate.from_state(base_model("linear").state() | {"format": 999})
