"""Twenty parameters and more, against closed forms: the fit, its card and marks, and what uses it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import core
from core.harmonics.holdout import Groups
from core.harmonics.sparse_likelihood import SHARED, Posterior, Settings
from core.harmonics.spectrum import Spectrum
from tests.support.many_parameters import ACTIVE, X, design, field

pytestmark = pytest.mark.filterwarnings("ignore::core.OutsideWarning")
LOW = {"effort": "low"}
MEAN = {"mean": {"reduce": "mean"}}


def pooled(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact - exact.mean(axis=0))


@cache
def wide():
    """With fewer runs than parameters."""
    return core.train(rows := design(80, 250), field(rows), options=LOW)


def small_posterior():
    random = np.random.default_rng(0)
    posterior = Posterior(random.random((25, 6)), random.random((25, 3)), 2.0, np.zeros(6), np.ones(6))
    shared = np.array([SHARED[0], -7, *SHARED[2:]])  # So little noise takes double precision.
    return posterior, Settings(shared, random.normal(size=(4, 6)), random.normal(size=(6, 2)), np.r_[0, 2, 3])


def test_the_posterior_has_the_derivatives_of_its_differences():
    posterior, settings = small_posterior()
    slopes = posterior(settings)[1]
    for name in ("shared", "exceptions", "directions"):
        own = getattr(settings, name)
        step = 1e-6 * np.random.default_rng(1).normal(size=own.shape)
        above, below = (posterior(settings._replace(**{name: own + way * step}))[0] for way in (1, -1))
        assert np.vdot(getattr(slopes, name), step) == pytest.approx((above - below) / 2, rel=1e-5)


def test_held_out_answers_are_those_of_a_fit_without_the_runs(monkeypatch):
    monkeypatch.setattr("core.harmonics.spectrum.RIDGES", np.ones(1))
    posterior, settings = small_posterior()
    kernel, points, values = (
        replace(posterior.kernel(settings), ridge=0.01),
        posterior.points,
        posterior.values,
    )
    held_out = (
        Spectrum(kernel, points).fit(values, [Groups(np.array([[1, 2, 3]]), np.ones((1, 1, 1)))]).held_out
    )
    for runs in [0], [1, 2, 3]:
        blind = Spectrum(kernel, np.delete(points, runs, axis=0)).fit(np.delete(values, runs, axis=0), [])
        np.testing.assert_allclose(held_out[runs], blind.map(points[runs]), atol=1e-9)


def test_the_few_that_matter_are_found_and_sound_queries_are_not_marked():
    model, queries = wide(), design(200, 250, 1)
    assert pooled(model.predict(queries), field(queries)) < 0.02
    assert sorted(model.card.relevance, key=model.card.relevance.get)[:-4:-1] == [f"p{at}" for at in ACTIVE]
    assert model.outside(queries).mean() < 0.06
    assert not any("freely" in warning for warning in model.card.warnings)
    queries[0, ACTIVE[0]], queries[1, 100] = 1.12, 1.6
    assert [reason.split()[0] for reason in model.reasons(queries[:2])] == ["p17", "p100"]


def test_oblique_directions_are_found_and_the_card_is_honest():
    directions = np.random.default_rng(2).normal(size=(30, 2)) / 2
    rows, queries = design(200, 30), design(300, 30, 1)

    def ridges(rows):
        a, b = ((rows - 0.5) @ directions).T[..., None]
        return 3 + np.sin(a + X) + np.tanh(b) * X

    model = core.train(rows, ridges(rows) + np.random.default_rng(3).normal(0, 0.01, (200, len(X))))
    measured = ridges(queries) + np.random.default_rng(4).normal(0, 0.01, (300, len(X)))
    error = pooled(found := model.predict(queries), measured)
    assert error < 0.06  # The best linear fit has 0.3.
    assert 0.5 < model.card.validation.pooled_error / error < 2
    assert 0.9 < np.mean(np.abs(found - measured) < 1.96 * model.std(queries)) < 0.995


def test_noise_is_not_taken_for_a_signal_however_many_settings_could_fit_it():
    model = core.train(design(60, 200), np.random.default_rng(1).normal(size=(60, 2)), options=LOW)
    assert model.card.validation.pooled_error > 0.9


def test_a_linear_field_comes_out_so():
    slopes, rows, queries = design(40, 5, 2), design(70, 40), design(20, 40, 1)
    assert pooled(core.train(rows, rows @ slopes, options=LOW).predict(queries), queries @ slopes) < 1e-6


def test_a_tie_among_many_is_found():
    rows = design(80, 100)
    rows[:, 7] = rows[:, 9] ** 2
    model, queries = core.train(rows, field(rows), options=LOW), design(2, 100, 1)
    queries[:, 9], queries[:, 7] = 0.5, [0.25, 0.7]
    assert model.reasons(queries) == ["", "No run combines p7 and p9 in this way."]


def test_bars_hold_between_the_levels_of_a_screening_design():
    rows, queries = np.round(2 * design(90, 30)) / 2, design(100, 30, 1)
    model = core.train(rows, field(rows), options=LOW)
    assert np.mean(np.abs(model.predict(queries) - field(queries)) < 1.96 * model.std(queries)) > 0.9


def test_runs_changed_one_at_a_time_are_no_faults():
    rows = 0.5 + np.vstack([np.zeros(24), np.eye(24), -np.eye(24)]) / 2
    model = core.train(rows, field(rows), options=LOW)
    assert not model.card.validation.suspect_runs
    assert model.outside(design(10, 24, 1)).all()


def test_runs_too_many_for_one_matrix_are_fitted_in_patches(monkeypatch):
    monkeypatch.setattr("core.harmonics.regression.LARGEST_WHOLE", 100)
    rows, queries = design(140, 20), design(50, 20, 1)
    assert pooled(core.train(rows, field(rows), options=LOW).predict(queries), field(queries)) < 0.01


def test_derivatives_and_the_saved_and_exported_model_agree(tmp_path):
    model, rows, step = wide(), design(3, 250, 1), 1e-3 * np.eye(250)[ACTIVE[0]]
    exact = (field(rows + step) - field(rows - step)) / 2e-3
    np.testing.assert_allclose(model.jacobian(rows)[:, ACTIVE[0]], exact, atol=0.1)
    model.save(tmp_path / "wide.ghmaps")
    np.testing.assert_allclose(core.load(tmp_path / "wide.ghmaps").predict(rows), model.predict(rows))
    runtime = pytest.importorskip("onnxruntime")
    core.export_model(model, tmp_path / "wide.onnx")
    [fields] = runtime.InferenceSession(tmp_path / "wide.onnx").run(["fields"], {"parameters": rows})
    np.testing.assert_allclose(fields, model.predict(rows), rtol=1e-5)


def test_only_the_most_relevant_of_very_many_get_sobol_indices():
    found = core.statistics(wide(), {"n_samples": 512, "quantities": MEAN, "quantiles": []})
    first, second = design(20_000, 20, 1), design(20_000, 20, 2)
    second[:, :17], second[:, 18:] = first[:, :17], first[:, 18:]
    means = [field(rows).mean(axis=1) for rows in (first, second)]
    exact = np.mean((means[0] - means[1]) ** 2) / 2 / means[0].var()
    assert found["quantity_sobol_total"][17, 0] == pytest.approx(exact, abs=0.05)
    for name in ("quantity_sobol_total", "sobol_total_aggregate"):
        assert np.isfinite(found[name]).sum() == 16
    assert any("only the 16" in warning for warning in found["warnings"])


def test_searches_over_too_many_are_refused_and_over_a_few_work():
    goal = {"quantities": MEAN, "maximize": "mean", "n_samples": 64}
    with pytest.raises(core.InputError, match="at most 200 parameters, and 250 are free"):
        core.optimize(wide(), goal)
    with pytest.raises(core.InputError, match="at most 64 parameters, and 250 are unknown"):
        core.calibrate(wide(), {"measured": X.tolist()})
    with pytest.raises(core.InputError, match="Shapley effects are for at most 64"):
        core.statistics(wide(), {"quantities": MEAN, "shapley": True})
    fixed = {f"p{at}": 0.5 for at in range(250) if at != 17}
    best = core.optimize(wide(), goal | {"fixed": fixed})["parameters"][0]
    assert best[17] == pytest.approx((np.pi / 2 - 0.5) / 2, abs=0.02)


def test_more_than_the_limit_is_refused():
    with pytest.raises(core.InputError, match="1001 parameters and the limit is 1000"):
        core.train(design(5, 1001), np.ones((5, 3)))
