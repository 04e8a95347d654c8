"""Inputs that are whole functions, against closed forms: answers, bars, marks, derivatives and refusals."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import core
from core.harmonics.input_kernel import InputAxes
from core.harmonics.input_tuning import _Objective
from core.harmonics.loss import Loss
from core.harmonics.regression import regress
from core.harmonics.tuning import Design
from core.support.effort import Effort

X = np.linspace(0, 2, 41)
LOW = {"effort": "low"}


def profiles(count, seed, x=X, modes=14):
    """Of about unit variance, at any points."""
    waves = np.arange(modes)
    sizes = np.random.default_rng(seed).standard_normal((count, modes)) / (1 + waves) ** 1.5
    return sizes @ np.cos(np.pi * waves[:, None] * x / 2)


def integral(values):
    return cumulative_trapezoid(values, X, initial=0)


def temperature(flux, conductivity):
    """Along a rod whose left end is held at 1."""
    return 1 + np.reshape(flux, (-1, 1)) * integral(1 / conductivity)


def rods(count, seed, x=X):
    return np.random.default_rng(seed + 1).uniform(1, 2, count), np.exp(0.5 * profiles(count, seed, x))


def error(found, truth):
    return np.mean(np.linalg.norm(found - truth, axis=-1) / np.linalg.norm(truth, axis=-1))


@cache
def rod():
    flux, conductivity = rods(120, 0)
    return core.train(
        {"flux": flux},
        (fields := temperature(flux, conductivity)),
        options=LOW,
        input_fields={"k [W/m/K]": conductivity},
        input_points=X,
        scalars={"tip": fields[:, -1]},
    ).without_warnings()


@cache
def beam():
    loads = np.random.default_rng(0).standard_normal((60, len(X)))
    return core.train(None, integral(integral(loads)), input_fields=loads).without_warnings()


def test_a_field_that_is_linear_in_its_input_comes_out_so():
    loads = np.vstack(
        [np.random.default_rng(1).standard_normal((5, len(X))), 50 * np.sin(X), np.eye(len(X))[7]]
    )
    assert error(beam().predict(input_fields=loads), integral(integral(loads))) < 1e-6
    assert beam().card.parameter_names == []
    assert beam().card.grade == "accurate"


def test_the_card_and_the_bars_hold_for_new_inputs():
    flux, conductivity = rods(300, 10)
    found, truth = rod().predict(flux, input_fields=conductivity), temperature(flux, conductivity)
    assert error(found, truth) < 5e-3
    assert 0.5 < rod().card.validation.mean_error / error(found, truth) < 2
    assert np.mean(np.abs(found - truth) <= 1.96 * rod().std(flux, input_fields=conductivity) + 1e-12) > 0.88
    assert rod().outside(flux, input_fields=conductivity).mean() < 0.1
    assert error(rod().scalars(flux, input_fields=conductivity), truth[:, -1:]) < 1e-2


def test_runs_that_share_an_input_are_held_out_together():
    conductivity, flux = np.repeat(rods(16, 0)[1], 5, axis=0), np.random.default_rng(0).uniform(1, 2, 80)
    model = core.train(flux, temperature(flux, conductivity), options=LOW, input_fields=conductivity)
    flux, conductivity = rods(200, 10)
    found = model.without_warnings().predict(flux, input_fields=conductivity)
    assert model.card.validation.mean_error > error(found, temperature(flux, conductivity)) / 3


def test_the_logarithm_is_an_assumption_that_needs_a_gain_and_can_be_overridden():
    [assumption] = [one for one in rod().card.assumptions if one.kind == "log_input" and not one.outputs]
    assert assumption.override == 'scale={"k": "linear"}'
    flux, conductivity = rods(40, 0)
    options = LOW | {"scale": {"k": "linear"}}
    plain = core.train(
        flux, temperature(flux, conductivity), options=options, input_fields={"k": conductivity}
    )
    linear = core.train(None, integral(conductivity), options=LOW, input_fields=conductivity)
    assert "log_input" not in [one.kind for model in (plain, linear) for one in model.card.assumptions]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda k: k * np.exp(0.3 * (-1) ** np.arange(len(X))), "roughness"),
        (lambda k: 1000 * k, "values far beyond"),
        (lambda k: k - 2, "values far beyond"),
        (lambda k: np.exp(1.6 * np.cos(np.pi * X / 2)) + 0 * k, "farther from the runs' mean"),
    ],
)
def test_an_unlike_input_is_marked_with_the_reason_and_its_bars_grow(change, reason):
    usual = rods(1, 3)[1][0]
    inputs = [usual, change(usual)]
    assert rod().outside(1.5, input_fields=inputs).tolist() == [False, True]
    assert reason in rod().reasons(1.5, input_fields=inputs)[1]
    bars = np.linalg.norm(rod().std(1.5, input_fields=inputs), axis=1)
    assert 5 * bars[0] < bars[1] < np.inf


def test_a_mixture_of_inputs_that_are_each_one_bump_is_marked():
    def bumps(centres):
        return np.exp(-(((X - np.reshape(centres, (-1, 1))) / 0.15) ** 2))

    inputs = bumps(np.linspace(0.4, 1.6, 40))
    model = core.train(None, integral(inputs**2), options=LOW, input_fields=inputs)
    queries = np.vstack([bumps(0.77), bumps([0.6, 1.4]).mean(axis=0)])
    assert model.outside(input_fields=queries).tolist() == [False, True]


@pytest.mark.parametrize(
    "x", [np.linspace(0, 2, 333), np.linspace(2, 0, 150), np.linspace(0, 2**0.5, 90) ** 2]
)
def test_a_query_may_give_its_input_at_other_points(x):
    flux, elsewhere = rods(20, 10, x)
    found = rod().predict(flux, input_fields=elsewhere, input_points=x)
    assert error(found, rod().predict(flux, input_fields=rods(20, 10)[1])) < 1e-3
    assert rod().outside(flux, input_fields=elsewhere, input_points=x).mean() <= 0.15


def test_an_input_on_a_grid_may_come_on_another_grid_or_on_scattered_points():
    def grid(n, m):
        return np.stack(np.meshgrid(np.linspace(0, 1, n), np.linspace(0, 3, m), indexing="ij"), axis=-1)

    slopes, points = np.random.default_rng(0).random((20, 2)), grid(4, 6)
    model = core.train(
        None, slopes, options=LOW, input_fields=np.moveaxis(points @ slopes.T, -1, 0), input_points=points
    )
    scattered = grid(7, 19)
    scattered[1:-1, 1:-1] += np.random.default_rng(1).uniform(-0.04, 0.04, (5, 17, 2))
    for own in (grid(9, 5), scattered.reshape(-1, 2)):
        found = model.predict(input_fields=own @ [0.3, 0.6], input_points=own)
        assert found[0] == pytest.approx([0.3, 0.6], abs=1e-5)


def test_each_run_may_have_its_input_at_its_own_points():
    points = [np.linspace(0, 2, 100 + run) for run in range(40)]
    inputs = [profiles(40, 0, x)[run] for run, x in enumerate(points)]
    model = core.train(None, integral(profiles(40, 0)), options=LOW, input_fields=inputs, input_points=points)
    found = model.without_warnings().predict(input_fields=profiles(9, 5, points[3]), input_points=points[3])
    assert error(found, integral(profiles(9, 5))) < 5e-3


def test_several_inputs_of_any_shapes_go_by_name_and_may_have_a_mask():
    def runs(count, seed):
        patches = np.random.default_rng(seed).random((count, 2, 3))
        patches[:, 0, 1] = np.nan
        inputs = {"source (W)": profiles(count, seed, modes=5), "patches": patches}
        return inputs, integral(inputs["source (W)"]) + np.nansum(patches, axis=(1, 2))[:, None] * X

    inputs, fields = runs(40, 0)
    model = core.train(None, fields, options=LOW, input_fields=inputs).without_warnings()
    inputs, fields = runs(10, 1)
    found = model.predict(input_fields={"patches": inputs["patches"], "Source": inputs["source (W)"]})
    assert error(found, fields) < 1e-4
    assert list(model.card.relevance) == ["source", "patches"]
    with pytest.raises(core.InputError, match="lacks patches"):
        model.predict(input_fields={"source": inputs["source (W)"]})
    with pytest.raises(core.InputError, match="2 of source and 10 of patches"):
        model.predict(input_fields=inputs | {"source (W)": inputs["source (W)"][:2]})


def test_derivatives_in_the_parameters_and_in_the_input():
    conductivity, weights = rods(1, 3)[1], np.eye(len(X))[-1]
    jacobian = rod().jacobian(1.5, input_fields=conductivity)
    assert error(jacobian[:, 0], integral(1 / conductivity)) < 0.02
    assert rod().gradient(1.5, weights, input_fields=conductivity)[0] == pytest.approx(jacobian[0, :, -1])
    change = conductivity * profiles(1, 4)
    found = rod().input_gradient(1.5, weights, input_fields=conductivity)["k"]
    assert np.sum(found * change) == pytest.approx(-1.5 * integral(change / conductivity**2)[0, -1], rel=0.05)
    exact = integral(integral(np.eye(len(X))))[:, -1]
    assert beam().input_gradient(None, weights, input_fields=X)["input"][0] == pytest.approx(exact, abs=1e-6)


def test_a_second_fit_finds_the_few_directions_that_matter():
    def runs(count, seed):
        inputs = np.random.default_rng(seed).standard_normal((count, 30))
        return inputs, np.exp(inputs.mean(axis=1, keepdims=True) * 3 * X) - X

    inputs, fields = runs(150, 0)
    errors = []
    for rivals in (False, True):
        axes = InputAxes((np.full(30, 30**-0.5),))
        design = Design(inputs / 30**0.5, np.zeros(30), Effort(rivals=rivals, finished=1), 0, inputs=axes)
        queries, truth = runs(100, 1)
        errors.append(error(regress(design, fields, np.ones(150)).fit.map(queries / 30**0.5), truth))
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.parametrize("family", ["matern52", "gaussian"])
def test_the_gradient_of_the_tuning_loss_agrees_with_differences(family):
    random, spreads = np.random.default_rng(0), (0.8 ** np.arange(5), 0.5 ** np.arange(3))
    points = np.hstack(
        [random.random((30, 2)), 0.4 * random.standard_normal((30, 8)) * np.concatenate(spreads)]
    )
    loss = Loss(family, points, np.sin(points @ random.standard_normal((10, 3))), np.ones(30))
    objective = _Objective(loss, InputAxes(spreads), np.array([1.0, 0.5]))
    start = objective.starts()[0]
    settings = start + 0.2 * random.standard_normal(len(start))
    steps = 1e-5 * np.eye(len(settings))
    slopes = [(objective(settings + step)[0] - objective(settings - step)[0]) / 2e-5 for step in steps]
    assert objective(settings)[1] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("method", ["ghmaps", "frames", "paper"])
def test_the_grassmannian_methods_take_input_fields_too(method):
    def runs(count, seed):
        inputs = 0.3 * profiles(count, seed, modes=2)
        return inputs, np.exp(-np.linspace(0, 1, 6)[:, None] * np.exp(inputs[:, None, ::5]))

    inputs, fields = runs(40, 0)
    model = core.train(None, fields, method, LOW, input_fields=inputs).without_warnings()
    inputs, fields = runs(200, 1)
    found = error(*(own.reshape(200, -1) for own in (model.predict(input_fields=inputs), fields)))
    assert found < (2 * model.card.validation.mean_error if method == "paper" else 0.02)


def test_words_periods_a_constant_and_complex_fields_go_with_an_input():
    def runs(count, seed):
        random, inputs = np.random.default_rng(seed), profiles(count, seed, modes=3)
        table = {"angle": random.uniform(0, 360, count), "kind": random.choice(["a", "b"], count)}
        factors = np.exp(1j * np.radians(table["angle"])) * (1 + (table["kind"] == "b"))
        return table | {"g": np.full(count, 9.8)}, inputs, factors[:, None] * (3 + integral(inputs))

    table, inputs, fields = runs(90, 0)
    model = core.train(table, fields, options=LOW | {"periodic": {"angle": 360}}, input_fields=inputs)
    table, inputs, fields = runs(20, 1)
    table["angle"] += 720
    assert error(model.without_warnings().predict(table, input_fields=inputs), fields) < 0.01


def test_a_run_without_any_load_is_no_failed_run():
    loads = np.vstack([np.zeros(len(X)), 3 + profiles(39, 0)])
    model = core.train(None, integral(loads), options=LOW, input_fields=loads)
    assert model.card.n_failed == 0
    assert np.abs(model.without_warnings().predict(input_fields=0 * X)).max() < 1e-5


def test_it_is_saved_pickled_labelled_and_reported_whole(tmp_path):
    flux, conductivity = rods(3, 10)
    rod().save(tmp_path / "rod.ghmaps")
    for other in (core.load(tmp_path / "rod.ghmaps"), pickle.loads(pickle.dumps(rod()))):
        assert np.array_equal(*(one.predict(flux, input_fields=conductivity) for one in (other, rod())))
        assert other.card.description.input_fields[0].unit == "W/m/K"
    assert rod().predict_dataset({"flux": 1.5}, input_fields=conductivity)["tip"].shape == (3,)
    assert beam().predict_dataset(input_fields=conductivity)["fields"].shape == (3, len(X))
    assert rod().diagnostics()["parameters"].shape == (120, 1)
    assert "W/m/K" in core.report(rod())


def test_onnx_takes_the_input_itself(tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    flux, conductivity = rods(4, 10)
    conductivity[2] *= 1000
    for model, parameters in [(rod(), flux[:, None]), (beam(), None)]:
        core.export_model(model, tmp_path / "model.onnx")
        fed = {"input_fields": np.vstack([conductivity[:3], np.full(len(X), np.nan)])}
        fed |= {} if parameters is None else {"parameters": parameters}
        fields, outside = runtime.InferenceSession(tmp_path / "model.onnx").run(["fields", "outside"], fed)
        assert error(fields[:3], model.predict(parameters, input_fields=conductivity)[:3]) < 1e-6
        assert outside.tolist() == [*model.outside(parameters, input_fields=conductivity)[:3], True]
        assert np.isnan(fields[3]).all()
    with pytest.raises(core.InputError, match="as ONNX"):
        core.export_model(rod(), tmp_path / "model.c")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({}, r"takes the input field k \(W/m/K\) of shape \(41,\)"),
        ({"input_fields": np.ones(40)}, r"k has shape \(40,\); give \(41,\).*`input_points`"),
        ({"input_fields": {"k [W/cm/K]": X}}, r"should be k \(W/m/K\); units are never converted"),
        ({"input_fields": {"q": X}}, "unknown name q"),
        ({"input_fields": np.where(X == 1, np.nan, 1)}, r"k is nan at \[20\]"),
        ({"input_fields": ["a"] * 41}, "give numbers"),
        ({"input_fields": X, "input_points": 1000 * X}, "span 0 to 2000, and the runs' points 0 to 2"),
        ({"input_fields": X, "input_points": X / 2}, "span 0 to 1, and the runs' points 0 to 2"),
        ({"input_fields": X, "input_points": X[::2]}, r"for these `input_points` give \(21,\)"),
        ({"input_fields": X, "input_points": X.round()}, "a place twice"),
    ],
)
def test_a_wrong_input_is_refused_by_name(query, message):
    with pytest.raises(core.InputError, match=message):
        rod().predict(1.5, **query)


def test_other_queries_that_cannot_be_meant_are_refused():
    plain = core.train([1, 2, 3], [[1], [2], [3]])
    for call, message in [
        (lambda: plain.predict([2], input_fields=X), "takes no input fields"),
        (lambda: beam().predict(X), "give only `input_fields`"),
        (lambda: beam().predict(input_fields=X, input_points=X), "did not say where"),
        (lambda: beam().jacobian(input_fields=X), "input_gradient"),
        (lambda: rod().predict(input_fields=X), "give `parameters`"),
        (lambda: rod().suggest(3), "cannot suggest"),
        (lambda: core.train({"k": X}, X, input_fields={"k": np.eye(len(X))}), "both called k"),
    ]:
        with pytest.raises(core.InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (np.ones((9, 4)), "for each of the 10 runs"),
        (np.ones((10, 4)), "same input fields"),
        (np.where(np.eye(10, 1), np.nan, profiles(10, 0)), "of run 0 holds NaN"),
        (1j * profiles(10, 0), "real and imaginary parts"),
        (np.broadcast_to(1.0, (10, 1001, 1000)), "limit is 1,000,000"),
        ({"a": profiles(10, 0), "b": np.ones((10, 3))}, "b is the same in every run"),
    ],
)
def test_runs_with_wrong_inputs_are_refused(inputs, message):
    with pytest.raises(core.InputError, match=message):
        core.train(None, profiles(10, 1), input_fields=inputs)


def test_the_card_warns_of_few_inputs_and_of_one_in_another_unit_but_not_of_a_wide_range():
    def warnings_of(loads, factors=1):
        fields = np.reshape(factors, (-1, 1)) * integral(loads)
        parameters = None if np.isscalar(factors) else factors
        return " ".join(core.train(parameters, fields, "linear", LOW, input_fields=loads).card.warnings)

    loads = profiles(30, 0, modes=4)
    assert "only 2 different input fields" in warnings_of(loads[np.arange(30) % 2], np.linspace(1, 2, 30))
    assert "of run 7 lies far from all" in warnings_of(loads * np.where(np.arange(30) == 7, 1000, 1)[:, None])
    assert "input field" not in warnings_of((3 + loads) * np.geomspace(1, 1000, 30)[:, None])


def test_a_data_array_goes_by_its_dimensions_coordinates_and_units():
    xr = pytest.importorskip("xarray")

    def planes(slopes, count):
        x, y = (xr.DataArray(own := np.linspace(0, 1, count), {name: own}, name) for name in "xy")
        found = xr.DataArray(slopes[:, 0], dims="run") * x + xr.DataArray(slopes[:, 1], dims="run") * y
        return found.rename("q").assign_attrs(units="W")

    slopes = np.random.default_rng(0).random((20, 2))
    model = core.train(None, slopes, options=LOW, input_fields=planes(slopes, 4))
    for count in (4, 7):
        query = planes(np.array([[0.3, 0.6]]), count).transpose("y", "run", "x").isel(x=slice(None, None, -1))
        assert model.predict(input_fields=query)[0] == pytest.approx([0.3, 0.6], abs=1e-5)
    with pytest.raises(core.InputError, match="q is in kW, which should be W"):
        model.predict(input_fields=query.assign_attrs(units="kW"))
