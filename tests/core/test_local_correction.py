"""The correction that is local in space: where it gains, where it must stay away, and what follows."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import core
import ghmaps
from core.fields.description import Description, InputField, completed
from core.fields.mesh import Mesh
from core.harmonics.tuning import Design
from core.methods.local.fitting import fit_correction
from core.methods.local.sites import Sites, shared_sites, stencils_of
from core.methods.problem import FitProblem
from core.runs.layout import Layout
from core.support.effort import Effort
from core.support.scratch import Scratch

QUICK = {"effort": "low"}


def media(count, seed, shape=(12, 12)):
    noise = np.random.default_rng(seed).standard_normal((count, *shape))
    return np.exp(gaussian_filter(noise, (0, *[0.7] * len(shape))))


def stress(loads, stiffness):
    """A cell that is stiffer than its neighbours takes more load. There is a free edge, and a hole."""
    field = loads[:, :, None] * stiffness / gaussian_filter(stiffness, (0, 1, 1), mode="nearest")
    field[:, 0], field[:, 5, 5] = 0, np.nan
    return field


def runs(count, seed):
    loads, stiffness = np.random.default_rng(seed).uniform(1, 1.5, (count, 1)), media(count, seed)
    return loads, stiffness, stress(loads, stiffness)


def error(predicted, exact):
    missed, exact = (np.nan_to_num(one).reshape(len(one), -1) for one in (predicted - exact, exact))
    return np.mean(np.linalg.norm(missed, axis=1) / np.linalg.norm(exact, axis=1))


def is_corrected(model):
    return any(one.share for one in model.card.candidates if one.name == "local correction")


@pytest.fixture(scope="module")
def model():
    loads, stiffness, fields = runs(60, 0)
    scalars = {"total": loads[:, 0] * stiffness.mean(axis=(1, 2))}
    return ghmaps.train(
        loads, fields, options=QUICK, input_fields=stiffness, scalars=scalars
    ).without_warnings()


def test_it_finds_the_fine_scales_that_too_few_runs_do_not_span(model):
    loads, stiffness, fields = runs(60, 0)
    plain = ghmaps.train(loads, fields, "linear", QUICK, input_fields=stiffness).without_warnings()
    loads, stiffness, exact = runs(40, 1)
    found = model.predict(loads, input_fields=stiffness)
    assert is_corrected(model)
    assert not is_corrected(plain)
    assert error(found, exact) < 0.35 * error(plain.predict(loads, input_fields=stiffness), exact)
    assert 0.9 < model.card.validation.mean_error / error(found, exact) < 1.6
    assert np.mean(np.abs(found - exact) <= 1.96 * model.std(loads, input_fields=stiffness) + 1e-12) > 0.9
    np.testing.assert_allclose(found[:, 0], 0, atol=1e-12)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(exact))


def test_it_reproduces_its_runs(model):
    loads, stiffness, fields = runs(60, 0)
    assert (
        error(model.predict(loads, input_fields=stiffness), fields) < 1.5 * model.card.validation.mean_error
    )
    assert not any("does not reproduce" in one for one in model.card.warnings)


def test_derivatives_are_those_of_the_corrected_field(model):
    loads, stiffness, _ = runs(1, 2)
    cells, weights, step = [30, 31, 100], np.array([[1.0, -2.0, 0.5]]), 1e-5
    direction = np.random.default_rng(0).standard_normal(stiffness.shape)

    def slope(of_load, of_input):
        above, below = (
            model.predict(loads + own * of_load, cells, input_fields=stiffness + own * of_input)
            for own in (step, -step)
        )
        return (above - below) / (2 * step)

    gradient = model.input_gradient(loads, weights, cells, input_fields=stiffness)["input"]
    assert np.vdot(gradient, direction) == pytest.approx(np.vdot(weights, slope(0, direction)), rel=1e-5)
    np.testing.assert_allclose(model.jacobian(loads, cells, input_fields=stiffness)[:, 0], slope(1, 0), 1e-5)


def test_a_saved_model_gives_the_same_fields_scalars_and_quantities(model, tmp_path):
    loads, stiffness, _ = runs(3, 3)
    model.save(tmp_path / "stress.ghmaps")
    loaded, given = ghmaps.load(tmp_path / "stress.ghmaps"), {"input_fields": stiffness}
    fields = model.predict(loads, **given)
    np.testing.assert_array_equal(loaded.predict(loads, **given), fields)
    np.testing.assert_array_equal(loaded.scalars(loads, **given), model.scalars(loads, **given))
    peak = {"peak": {"reduce": "max"}}
    np.testing.assert_allclose(loaded.quantities(loads, peak, **given)[:, 0], np.nanmax(fields, axis=(1, 2)))
    assert (loaded.quantity_std(loads, peak, **given) > 0).all()


def test_a_stencil_of_the_input_comes_out_exactly_and_stays_linear():
    def curvature(profiles):
        return np.diff(np.pad(profiles, [(0, 0), (1, 1)], mode="edge"), 2)

    profiles, new = np.split(np.random.default_rng(0).standard_normal((45, 200)), [40])
    model = ghmaps.train(None, curvature(profiles), options=QUICK, input_fields=profiles).without_warnings()
    assert error(model.predict(input_fields=2 * new), curvature(2 * new)) < 0.02


@pytest.mark.parametrize("kind", ["exact", "far"])
def test_it_stays_away_where_nothing_is_local(kind):
    rng, inputs = np.random.default_rng(0), np.log(media(40, 0, (8, 8) if kind != "exact" else (4, 5)))
    flat = inputs.reshape(40, -1)
    fields = 3 + flat @ rng.random((flat.shape[1],) * 2)
    assert not is_corrected(
        ghmaps.train(None, fields.reshape(inputs.shape), options=QUICK, input_fields=inputs)
    )


def test_a_run_is_not_read_back_from_the_mean_of_the_others(tmp_path):
    """That is what the global model predicts for noise, and it is an exact function of the missing run."""
    inputs, rows = np.random.default_rng(0).standard_normal((2, 40, 256))
    design = Design(inputs[:, :0], np.zeros(0), Effort(), 0)
    problem = FitProblem.of(design, [rows], (256,), ghmaps.Options(), Scratch(tmp_path))
    means, cells = (rows.sum(axis=0) - rows) / 39, np.arange(256)[:, None]
    found = fit_correction(
        problem, means.__getitem__, Sites(cells * 1.0, cells, (0,), cells), inputs.__getitem__
    )
    assert found is None or error(found.held_out(np.arange(40)), rows) > 0.93 * error(means, rows)


@pytest.mark.slow
def test_on_a_mesh_it_goes_by_the_nearest_points():
    rng = np.random.default_rng(0)
    points = rng.random((200, 2))
    near = np.exp(-np.square(points[:, None] - points).sum(axis=2) / 0.05**2)
    inputs = rng.uniform(1, 2, (70, 200))
    fields = inputs**2 / (inputs @ (near / near.sum(axis=0)))
    given = {"input_points": points, "description": Description(mesh=Mesh(points))}
    model = ghmaps.train(None, fields[:50], options=QUICK, input_fields=inputs[:50], **given)
    plain = ghmaps.train(None, fields[:50], "linear", QUICK, input_fields=inputs[:50], **given)
    errors = [
        error(one.without_warnings().predict(input_fields=inputs[50:]), fields[50:]) for one in (model, plain)
    ]
    assert errors[0] < 0.4 * errors[1]


@pytest.mark.parametrize(
    ("field", "component_axis", "given", "expected"),
    [
        ((2, 5, 6), 0, (5, 6), np.arange(30)[:, None]),
        ((5, 6), None, (5, 6, 2), np.arange(60).reshape(30, 2)),
        ((5, 6), None, (30,), np.arange(30)[:, None]),
        ((5, 6), None, (6,), np.tile(np.arange(6), 5)[:, None]),
        ((4, 6), None, (2, 3), np.kron(np.arange(6).reshape(2, 3), np.ones((2, 2))).reshape(-1, 1)),
        ((5, 6), None, (7,), None),
        ((8,), None, (8,), None),
    ],
)
def test_each_site_gets_the_input_values_that_lie_there(field, component_axis, given, expected):
    count = 1 if component_axis is None else field[component_axis]
    layout = Layout(field, False, np.zeros(0, int), component_axis, np.zeros(count), np.ones(count))
    sites = shared_sites(layout, completed(Description(input_fields=(InputField(shape=given),)), 0, field))
    np.testing.assert_array_equal(sites and sites.input_columns, expected)


def test_stencils_on_a_grid_widen_threefold_and_stop_at_the_edge():
    stencils = stencils_of(np.indices((10, 10)).reshape(2, -1).T * 1.0)
    np.testing.assert_array_equal(stencils[0, 55], [44, 45, 46, 54, 55, 56, 64, 65, 66])
    np.testing.assert_array_equal(stencils[1, 15], [2, 5, 8, 12, 15, 18, 42, 45, 48])


def test_factored_methods_are_spared_only_for_rough_inputs(model):
    def is_spared(model):
        return any("too many modes" in one.note for one in model.card.candidates)

    smooth = gaussian_filter(media(20, 0), (0, 4, 4))
    assert is_spared(model)
    assert not is_spared(ghmaps.train(None, smooth**2, options=QUICK, input_fields=smooth))


@pytest.mark.slow
def test_onnx_gives_the_corrected_field(model, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    loads, stiffness, _ = runs(3, 4)
    core.export_model(model, tmp_path / "model.onnx")
    session = runtime.InferenceSession(tmp_path / "model.onnx")
    fed = dict(zip([one.name for one in session.get_inputs()], (loads, stiffness), strict=True))
    expected = model.predict(loads, input_fields=stiffness)
    np.testing.assert_allclose(session.run(["fields"], fed)[0], expected, atol=1e-8)


def test_studies_see_the_corrected_field(model):
    loads, stiffness, exact = runs(10, 5)
    tested = ghmaps.evaluate(model, loads, exact, input_fields=stiffness)
    assert np.mean(tested["errors"]) == pytest.approx(
        error(model.predict(loads, input_fields=stiffness), exact)
    )
