"""Arguments that are unusual or at odds with each other get the right answer or a refusal."""

import numpy as np
import pytest

import core
from tests.core.cases import train

X = np.linspace(0, 1, 20)
ROWS, QUERIES = core.design([(1, 2), (0, 1)], 25), core.design([(1.1, 1.9), (0.1, 0.9)], 40, seed=1)
LAND = X > 0.8


def decay(rows):
    return rows[:, :1] * np.exp(-X * rows[:, 1:2])


def assert_masks_the_land(model):
    np.testing.assert_allclose(model.predict(QUERIES), np.where(LAND, np.nan, decay(QUERIES)), 1e-3)


@pytest.mark.parametrize("collected", [np.ma.array, list])
def test_the_mask_of_a_masked_array_counts(collected):
    assert_masks_the_land(train(ROWS, collected([np.ma.array(one, mask=LAND) for one in decay(ROWS)])))


def with_scalars(scalars):
    return core.train(ROWS, decay(ROWS), "linear", core.Options(effort="low"), scalars=scalars)


@pytest.mark.parametrize("collected", [np.ma.array, np.ma.MaskedArray.tolist])
def test_a_scalar_that_is_masked_or_none_is_a_gap(collected):
    model = with_scalars(collected(np.ma.masked_equal(np.where(np.arange(25) % 3, ROWS[:, 0], -999), -999)))
    np.testing.assert_allclose(model.scalars(QUERIES), QUERIES[:, :1], 1e-3)
    assert not model.card.warnings


def test_the_card_names_a_scalar_that_a_whole_region_lacks():
    [warning] = with_scalars(np.where(ROWS[:, 0] < 1.6, ROWS.sum(axis=1), np.nan)).card.warnings
    assert "s0 has no values in the region of" in warning


def test_ragged_scalars_are_refused():
    with pytest.raises(core.InputError, match="as many real numbers"):
        with_scalars([[1.0], *ROWS[1:].tolist()])


@pytest.mark.parametrize("fill", [9.96921e36, -1e20])
def test_a_fill_value_is_a_mask(fill):
    model = train(ROWS, np.where(LAND, fill, decay(ROWS)).astype(np.float32))
    assert_masks_the_land(model)
    assert f"4 of 20 cells hold {fill:g} in every run" in model.card.warnings[0]


def test_a_huge_value_that_is_a_component_or_that_varies_is_no_fill_value():
    fields = np.stack([decay(ROWS), np.full((25, 20), 1e20)], axis=-1)
    assert not core.check_runs(ROWS, fields)
    assert not core.check_runs(ROWS, np.where(LAND, 1e20 * ROWS[:, :1], decay(ROWS)))
    assert not core.check_runs(ROWS, np.where(LAND, 1e20, 1e18 * decay(ROWS)))
    assert not core.check_runs(ROWS, np.where(LAND, 1e20, 0 * decay(ROWS)))


def test_declared_bounds_cannot_widen_a_constant_parameter():
    model = train(np.c_[ROWS, np.full(25, 5)], decay(ROWS), bounds={"p2": (4, 6)})
    assert model.outside([[1.5, 0.5, 5], [1.5, 0.5, 6]]).tolist() == [False, True]
    assert not model.card.declared_bounds


def test_declared_bounds_make_up_no_words():
    rows = [[word, load] for word in ("oak", "steel") for load in np.linspace(1, 2, 8)]
    model = train(rows, np.array([load * len(word) for word, load in rows]), bounds={"p0": (-3, 9)})
    assert set(model.suggest(60)[:, 0]) == {0, 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"minimum": 2, "maximum": 1}, "minimum of 0 would be 2, above its maximum of 1"),
        ({"total": -5, "minimum": 0}, "total is -5, which no field within"),
        ({"component_sum": 3, "maximum": 1}, "component_sum is 3, which no field within"),
        ({"total": 20, "component_sum": 1}, "keeps one sum"),
    ],
)
def test_constraints_that_cannot_all_hold_are_refused_before_the_fit(options, cause):
    fields, stages = np.stack([decay(ROWS) / 3, 1 - decay(ROWS) / 3], axis=-1), []
    with pytest.raises(core.InputError, match=cause):
        core.train(ROWS, fields, "linear", core.Options(**options), progress=lambda *at: stages.append(at[0]))
    assert "fitting linear" not in stages


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scalar_that_touches_zero_keeps_its_sign(sign):
    model = with_scalars(sign * np.maximum(ROWS[:, 0] - 1.4, 0))
    assert (sign * model.scalars(QUERIES)).min() == 0


def test_rows_of_objects_can_be_asked_as_they_can_be_trained_on():
    model = train(ROWS.astype(object), decay(ROWS))
    np.testing.assert_array_equal(model.predict(QUERIES.astype(object)), model.predict(QUERIES))
    with pytest.raises(core.InputError, match="2 real numbers"):
        model.predict(np.array([[1.5, "oak"]], object))


def test_changing_the_diagnostics_leaves_the_model_as_it_is():
    model = train(ROWS, decay(ROWS))
    model.diagnostics()["parameters"][:] = 0
    np.testing.assert_array_equal(model.diagnostics()["parameters"], ROWS)


def test_an_example_refuses_transposed_rows():
    with pytest.raises(core.InputError, match=r"shape \(2, 25\)"):
        core.EXAMPLES["cones"].solve(ROWS.T)


def test_labelled_parameters_go_by_their_labels():
    model = core.train(
        ROWS, decay(ROWS), "linear", core.Options(effort="low"), parameter_names=["a (N)", "b"]
    )
    np.testing.assert_allclose(model.predict({"b": QUERIES[:, 1], "a": QUERIES[:, 0]}), decay(QUERIES), 1e-3)
    np.testing.assert_array_equal(model.predict({"b": 0.5, "a (N)": 1.5}), model.predict([1.5, 0.5]))
    with pytest.raises(core.InputError, match=r"lacks 'a \(N\)' and has the unknown name 'c'"):
        model.predict({"c": 1.5, "b": 0.5})


def test_masked_parameters_and_masked_values_of_a_run_are_not_taken_for_data():
    with pytest.raises(core.InputError, match="finite"):
        train(np.ma.masked_greater(ROWS, 1.9), decay(ROWS))
    runs = [core.Run(one, times=X + at / 1000) for at, one in enumerate(decay(ROWS))]
    runs[3] = core.Run(np.ma.array(runs[3].values, mask=LAND), times=X)
    with pytest.raises(core.InputError, match="3"):
        core.train(ROWS, runs)
