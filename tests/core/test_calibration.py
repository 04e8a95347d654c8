"""Calibration, against posteriors that are computed on a grid from the exact simulation."""

from functools import cache

import numpy as np
import pytest
from scipy import special

import ghmaps
from ghmaps import Axis, Description, InputError
from tests.support import sheet
from tests.support.runs import base_fields, base_set

TIMES = np.linspace(0, 3, 12)
BOUNDS = [(1, 2), (0.3, 1.5)]


def decay(size, rate):
    return np.asarray(size)[..., None] * np.exp(-np.asarray(rate)[..., None] * TIMES)


@cache
def decaying():
    return sheet.trained(decay, BOUNDS, 30, description=Description(axes=[Axis("time", "s", TIMES)]))


def calibrate(model, measured, **request):
    return ghmaps.calibrate(model, ghmaps.CalibrationRequest(measured=measured, **request))


def noisy(values, noise, seed=0):
    return values + noise * np.random.default_rng(seed).normal(size=np.shape(values))


@pytest.mark.parametrize("case", ["known noise", "unknown noise", "normal prior"])
def test_the_posterior_is_that_on_a_grid(case):
    measured = noisy(decay(1.4, 0.8), 0.08)
    measured[3] = np.nan
    grid = np.meshgrid(*(np.linspace(*ends, 300) for ends in BOUNDS))
    squares = np.nansum((decay(*grid) - measured) ** 2, axis=-1)
    logs = -11 / 2 * np.log(squares) if case == "unknown noise" else -squares / (2 * 0.08**2)
    request = {} if case == "unknown noise" else {"noise": 0.08}
    if case == "normal prior":
        logs -= (grid[0] - 1.5) ** 2 / (2 * 0.05**2)
        request["distributions"] = {"p0": {"type": "normal", "mean": 1.5, "std": 0.05}}
    weights, points = special.softmax(logs).ravel(), np.reshape(grid, (2, -1))
    covariance = np.cov(points, aweights=weights)
    deviations = np.sqrt(np.diag(covariance))

    found = calibrate(decaying(), measured, **request)
    assert (np.abs(found["samples"].mean(axis=0) - points @ weights) < 0.12 * deviations).all()
    np.testing.assert_allclose(np.cov(found["samples"].T), covariance, 0.2)
    assert (np.abs(found["best"] - points[:, weights.argmax()]) < 0.15 * deviations).all()
    assert (found["r_hat"] < 1.02).all()
    assert (found["ess"] >= 1000).all()
    assert found["warnings"].size == (case == "normal prior")  # which the measurements hardly narrow


@pytest.mark.slow
@pytest.mark.parametrize(("n_runs", "noise"), [(30, None), (7, 1e-5)])
def test_90_percent_intervals_hold_the_truth(n_runs, noise):
    """With 7 runs, the model's own error is far above the noise."""
    model, hits = sheet.trained(decay, BOUNDS, n_runs), []
    for seed, truth in enumerate(np.random.default_rng(1).uniform(*np.transpose(BOUNDS), (24, 2))):
        found = calibrate(model, noisy(decay(*truth), noise or 0.02, seed), noise=noise, ess=100, seed=seed)
        hits.append((found["interval"][0] <= truth) & (truth <= found["interval"][1]))
    assert 0.78 <= np.mean(hits) <= (0.98 if n_runs > 7 else 1)


@pytest.mark.slow
def test_many_exact_probes_do_not_average_away_the_models_error():
    model, hits = ghmaps.train(*base_set(12), "linear", sheet.QUICK), []
    for truth in np.random.default_rng(1).uniform([1.2, 0.4], [1.8, 0.6], (8, 2)):
        low, high = calibrate(model, base_fields([truth])[0, ::2], slice="::2", noise=0, ess=100)["interval"]
        hits.append((low <= truth) & (truth <= high))
    assert np.mean(hits) >= 0.75


def test_two_modes_and_a_parameter_without_effect_are_reported():
    model = sheet.trained(lambda a, b: decay(1 + (a - 0.5) ** 2, 0.5) + 1e-6 * b, [(0, 1), (0, 1)])
    found = calibrate(model, noisy(decay(1.09, 0.5), 0.002), noise=0.002)
    np.testing.assert_allclose(np.sort(found["modes"][:, 0]), [0.2, 0.8], atol=0.01)
    np.testing.assert_allclose(found["mode_shares"], 0.5, atol=0.1)
    assert found["undetermined"].tolist() == [False, True]
    assert "2 separate sets" in found["warnings"][0]
    assert "do not determine p1" in found["warnings"][1]


def test_a_product_of_two_parameters_is_one_ridge():
    model = sheet.trained(lambda a, b: decay(a * b, 0.5), [(1, 2), (1, 2)])
    found = calibrate(model, noisy(decay(2, 0.5), 0.005), noise=0.005)
    assert len(found["modes"]) == 1
    assert found["samples"].prod(axis=1) == pytest.approx(2, abs=0.02)
    assert "only a combination of p0 with p1" in " ".join(found["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.005, None])
def test_a_misfit_that_no_parameters_explain_is_reported(noise):
    times = np.linspace(0, 3, 40)
    model = sheet.trained(lambda size, rate: size * np.exp(-rate * times), BOUNDS)
    measured = noisy(1.5 * np.exp(-0.8 * times) + 0.1 * np.sin(4 * times), 0.005)
    found = calibrate(model, measured, noise=noise, ess=100)
    assert not found["explained"]
    assert found["warnings"][0].startswith("No parameters explain the measurements")


def test_points_a_table_and_quantities_all_find_the_truth():
    truth, points = [1.7, 0.9], [[0.3, 0.4], [1.5, 0.2], [1.1, 0.9]]
    values = sheet.fields(truth, points)[0]
    columns = {
        "y": [0.4, 0.2, 0.9],
        "x (m)": [0.3, 1.5, 1.1],
        "uy": values[:, 1],
        "ux": [None, *values[1:, 0]],
    }
    for measured, request in [
        (values, {"points": points}),
        (columns, {}),
        ([3.4, 0.35], {"quantities": {"peak": {"reduce": "max", "component": "ux"}, "lift": None}}),
        ([3.4, 0.9], {"probes": [[1, "ux"], [2, "uy"]]}),
    ]:
        found = calibrate(sheet.model(), measured, noise=1e-3, ess=100, **request)
        np.testing.assert_allclose(found["best"], truth, atol=1e-3)


@pytest.mark.slow
def test_a_table_of_places_and_times_with_a_repeat():
    def history(size, rate):
        return decay(size, rate)[:, None] * (1 + sheet.POINTS[:, 0])

    description = Description(
        axes=[Axis("t", "s", TIMES, 0)], components=[ghmaps.Variable("T")], mesh=sheet.DESCRIPTION.mesh
    )
    x, time = np.array([0.5, 0.5, 1.5, 1.5, 1.5]), TIMES[[0, 4, 4, 8, 8]]
    table = {
        "x": x,
        "y": np.full(5, 0.5),
        "time": time,
        "T": 1.3 * np.exp(-0.6 * time) * (1 + x),
        "std": [1e-3] * 5,
    }
    found = calibrate(sheet.trained(history, BOUNDS, 20, description=description), table, ess=100)
    np.testing.assert_allclose(found["best"], [1.3, 0.6], atol=2e-3)
    assert np.isfinite(found["measured"]).sum() == 5


def test_a_word_and_complex_values():
    rows = [[word, k] for word in ("steel", "brass") for k in np.linspace(1, 2, 10)]
    fields = [(1 + (word == "steel")) * np.exp(1j * k * TIMES) for word, k in rows]
    model = ghmaps.train(rows, fields, "linear", sheet.QUICK)
    found = calibrate(model, 2 * np.exp(1.37j * TIMES), noise=0.01, ess=100)
    np.testing.assert_allclose(found["best"], [1, 1.37], atol=1e-3)
    assert (found["samples"][:, 0] == 1).all()


def test_the_same_seed_gives_the_same_samples_and_a_budget_holds():
    one, other = (
        calibrate(decaying(), decay(1.4, 0.8), noise=0.01, ess=10**5, max_evaluations=20_000) for _ in "ab"
    )
    np.testing.assert_array_equal(one["samples"], other["samples"])
    assert one["n_evaluations"] < 30_000
    assert "has not converged" in one["warnings"][0]


@pytest.mark.parametrize(
    ("measured", "request_", "cause"),
    [
        ([1, 2, 3], {"probes": [0, 1]}, r"`measured` has shape \[3\]; give real values of shape \[2\]"),
        ([None, None], {"probes": [0, 1]}, "only gaps"),
        ([1, 2, 3], {"points": [[9, 9]]}, r"`measured\[0, 0\]` lies off the shape"),
        ([1, 2], {"probes": [0, 1], "noise": [1, 2, 3]}, "`noise` has shape"),
        ([1, 2], {"probes": [0, 1], "noise": -1}, "`noise` must be"),
        ([1, 2], {"probes": [0, 1], "points": [[1, 1]]}, "cannot go with"),
        ([1], {"probes": [0], "distributions": {"c": {"type": "fixed", "value": 1}}}, "no parameter c"),
        ({"x": [1], "y": [0.5], "T (°C)": [20]}, {}, "give the same unit"),
        ({"drag (kN)": [1e-7], "lift": [0.3]}, {}, "give the same unit"),
        ({"x": [1], "y": [0.5], "T": [300], "T_std (mK)": [20]}, {}, "the noise in the unit of T"),
        ({"lift": [0.3], "error (%)": [2]}, {}, "the noise in the unit of lift"),
        (np.ones((2, 3)), {"points": [[1, 0], [1, 1]], "noise": np.ones((3, 2))}, "`noise` has shape"),
        ({"x": [1], "y": [0.5], "T": [300], "p": [1]}, {}, "the column p"),
    ],
)
def test_refusals(measured, request_, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(sheet.model(), measured, **request_)
