"""Studies of models with input fields, against the closed forms of a loaded string."""

from functools import cache

import numpy as np
import pytest
import xarray
from scipy import stats
from scipy.spatial.distance import cdist

import ghmaps
from core.studies.input_fields.gaussian import GaussianField, correlation
from ghmaps import Axis, Description, InputError, InputField
from tests.core import test_local_correction as local

X = np.linspace(0, 1, 24) ** 1.5  # uneven
SIZES = np.gradient(X) * np.r_[0.5, np.ones(22), 0.5]
GREEN = np.minimum.outer(X, X) * (1 - np.maximum.outer(X, X))
RESPONSE = GREEN * SIZES  # from the load to the deflection
MIDDLE = {"middle": {"reduce": "at", "probe": [15]}}
RANDOM = {"mean": 1, "std": 0.3, "length": 0.4, "covariance": "exponential"}
COVARIANCE = 0.3**2 * np.exp(-abs(X - X[:, None]) / 0.4)
LIFT = 0.05  # the right end is raised by up to so much
LOW = {"effort": "low"}


def loads(count, seed, covariance=COVARIANCE):
    return np.random.default_rng(seed).multivariate_normal(np.ones(24), covariance, count, method="eigh")


def deflections(load, lift=0.0):
    return load @ RESPONSE.T + np.multiply.outer(lift, X)


@cache
def string(lifted=False, smooth=False):
    load = loads(120, 0, 0.1 * np.exp(-((X - X[:, None]) ** 2) / 0.5) if smooth else 1.5 * COVARIANCE)
    lift = LIFT * np.random.default_rng(1).permutation(np.linspace(0, 1, 120))
    axes = [Axis("x", "m", X)]
    return ghmaps.train(
        {"lift": lift} if lifted else None,
        deflections(load, lift * lifted),
        options=LOW,
        input_fields=load,
        description=Description(axes=axes, input_fields=[InputField("load", "N/m", axes)]),
    )


@cache
def two_inputs():
    """The second has no points, and a masked cell."""
    load, heat = loads(100, 0), np.random.default_rng(1).normal(size=(100, 2, 2))
    heat[:, 1, 1] = np.nan
    fields = deflections(load, 0.03 * heat[:, 0, 0])
    inputs = {"load": load, "heat": heat}
    return ghmaps.train(None, fields, options=LOW, input_fields=inputs, input_points={"load": X}), inputs


def said(found):
    return " ".join(found.get("warnings", ()))


def test_statistics_at_a_fixed_input_have_only_the_parameters_scatter():
    found = ghmaps.statistics(
        string(True), {"input_fields": [1, 2], "input_points": [0, 1], "n_samples": 256}
    )
    assert found["mean"] == pytest.approx(deflections(1 + X, LIFT / 2), abs=2e-4)
    assert found["std"] == pytest.approx(LIFT * X / np.sqrt(12), abs=2e-4)
    assert found["parameter_names"].tolist() == ["lift"]
    alone = ghmaps.statistics(string(), {"input_fields": np.ones(24), "quantities": MIDDLE, "n_samples": 64})
    assert alone["quantity_mean"] == pytest.approx(RESPONSE[15].sum(), rel=1e-3)
    assert alone["std"].max() < 1e-9
    assert not said(alone)


def test_optimize_and_calibrate_keep_a_given_input():
    load = loads(1, 5)[0]
    target = deflections(load, 0.02)
    request = {"input_fields": load, "quantities": MIDDLE, "minimize": "middle", "n_samples": 64}
    best = ghmaps.optimize(string(True), request | {"constraints": {"middle": {"above": target[15]}}})
    assert best["parameters"][0] == pytest.approx([0.02], abs=2e-4)
    found = ghmaps.calibrate(
        string(True), {"input_fields": load, "measured": target, "noise": 1e-3, "ess": 100}
    )
    assert found["best"] == pytest.approx([0.02], abs=2e-4)
    assert "input_mean" not in found


def test_evaluate_takes_inputs_also_at_their_own_points():
    load, lift = loads(10, 3), np.linspace(0.01, 0.04, 10)
    found = ghmaps.evaluate(string(True), lift, deflections(load, lift), input_fields=load)
    assert found["errors"].max() < 1e-3
    assert found["parameters"].shape == (10, 1)
    assert not found["seen"].any()
    ends = 1 + 0.2 * np.random.default_rng(0).normal(size=(5, 2))
    truth = deflections(ends @ [1 - X, X])

    def described(unit):
        return Description(input_fields=[InputField("load", unit, [Axis("x", "m", [0, 1])])])

    found = ghmaps.evaluate(string(), None, truth, input_fields=ends, description=described("N/m"))
    assert found["errors"].max() < 1e-3
    with pytest.raises(InputError, match="units are never converted"):
        ghmaps.evaluate(string(), None, truth, input_fields=ends, description=described("kN/m"))
    with pytest.raises(InputError, match="give `input_fields`"):
        ghmaps.evaluate(string(), None, truth)


def test_labelled_inputs_are_read_by_their_axes():
    x, y, inputs = [0, 1, 3], [0, 1, 2], np.random.default_rng(0).normal(size=(34, 3, 3))
    runs = xarray.Dataset(
        {"k": (("run", "x", "y"), inputs), "u": (("run", "x"), inputs @ y)}, {"x": x, "y": y}
    )
    model = ghmaps.train(runs.isel(run=slice(30)), options=LOW, input_fields="k")
    turned = runs.isel(run=slice(30, None)).transpose("run", "y", "x")
    assert ghmaps.evaluate(model, turned, input_fields="k")["errors"].max() < 1e-4
    found = ghmaps.statistics(model, {"input_fields": turned["k"], "n_samples": 16})
    assert found["mean"] == pytest.approx(turned["u"].mean("run").values, abs=1e-4)


def test_statistics_over_a_gaussian_field_follow_the_closed_form():
    variance, of_lift = np.diag(RESPONSE @ COVARIANCE @ RESPONSE.T), (LIFT * X) ** 2 / 12
    request = {"random_fields": {"load": RANDOM}, "quantities": MIDDLE, "shapley": True}
    found = ghmaps.statistics(string(True), request)
    assert found["mean"] == pytest.approx(deflections(np.ones(24), LIFT / 2), abs=1e-4)
    assert found["std"] == pytest.approx(np.sqrt(variance + of_lift), rel=0.015, abs=1e-5)
    assert found["parameter_names"].tolist() == ["lift", "load"]
    shares = np.array([of_lift[15], variance[15]]) / (of_lift + variance)[15]
    for key in ("sobol_first", "sobol_total"):
        assert found[key][:, 15] == pytest.approx(shares, abs=0.04)
        assert found[f"quantity_{key}"][:, 0] == pytest.approx(shares, abs=0.04)
    assert found["quantity_shapley"][:, 0] == pytest.approx(shares, abs=0.04)
    assert found["quantity_input_density"][0] == pytest.approx(GREEN[15], abs=2e-3)
    assert not said(found)


@pytest.mark.slow
def test_a_rare_event_under_a_random_field():
    middle = stats.norm(RESPONSE[15].sum(), np.sqrt(RESPONSE[15] @ COVARIANCE @ RESPONSE[15]))
    request = {"quantities": MIDDLE, "limits": {"middle": {"above": middle.isf(1e-5)}}, "fields": False}
    found = ghmaps.statistics(string(), request | {"random_fields": {"load": RANDOM}})
    assert found["limit_probability"] == pytest.approx([1e-5], rel=0.15)
    assert found["quantity_quantiles"][:, 0] == pytest.approx(middle.ppf([0.05, 0.5, 0.95]), rel=0.01)
    # Given samples cannot show it, and say so.
    found = ghmaps.statistics(string(), request | {"input_fields": loads(50, 1)})
    assert "Only 0 of the 50 samples" in said(found)
    assert found["limit_sampling_error"] >= 1 / 50


def test_a_lognormal_field_has_the_given_mean_and_deviation():
    mean, std = 1 + X / 5, 0.2 + X / 5
    random = RANDOM | {"mean": mean, "std": std, "distribution": "lognormal"}
    found = ghmaps.statistics(string(), {"random_fields": {"load": random}})
    spread = np.sqrt(np.log1p((std / mean) ** 2))
    covariance = np.outer(mean, mean) * np.expm1(np.outer(spread, spread) * COVARIANCE / 0.3**2)
    assert found["mean"] == pytest.approx(deflections(mean), abs=1e-4)
    assert found["std"] == pytest.approx(np.sqrt(np.diag(RESPONSE @ covariance @ RESPONSE.T)), 0.015, 1e-5)


def test_samples_count_equally_and_their_fewness_shows_in_the_error():
    load = loads(100, 2)
    truth, found = deflections(load), ghmaps.statistics(string(), {"input_fields": load})
    assert found["mean"] == pytest.approx(string().predict(input_fields=load).mean(axis=0), abs=1e-6)
    assert found["std"] == pytest.approx(truth.std(axis=0), abs=1e-4)
    assert 0.5 < found["mean_error"][15] / (truth[:, 15].std() / 10) < 2
    lift = LIFT * stats.rankdata(truth[:, 15]) / 101  # Rows and inputs stay in their pairs.
    found = ghmaps.statistics(string(True), {"input_fields": load, "samples": lift[:, None].tolist()})
    assert found["std"] == pytest.approx(deflections(load, lift).std(axis=0), abs=1e-4)


def test_the_runs_inputs_are_the_default_and_each_input_has_one_share():
    model, inputs = two_inputs()
    found = ghmaps.statistics(model, {"quantities": MIDDLE})
    parts = np.array([inputs["load"] @ RESPONSE[15], 0.03 * X[15] * inputs["heat"][:, 0, 0]])
    assert "the inputs of the 100 runs are its samples" in said(found)
    assert found["quantity_std"] == pytest.approx([parts.sum(axis=0).std()], rel=1e-3)
    assert found["quantity_sobol_total"][:, 0] == pytest.approx(parts.var(1) / parts.var(1).sum(), abs=0.08)
    expected = np.array([[[0.03 * X[15], 0], [0, np.nan]]])
    assert found["quantity_input_gradient_1"] == pytest.approx(expected, abs=1e-4, nan_ok=True)
    assert "quantity_input_density_1" not in found
    found = ghmaps.statistics(model, {"input_fields": {"load": np.ones(24)}, "random_fields": {"heat": {}}})
    assert found["parameter_names"].tolist() == ["heat"]
    assert found["std"][15] == pytest.approx(parts[1].std(), rel=0.01)


@pytest.mark.parametrize(
    ("change", "reason"), [({"covariance": "exponential"}, "roughness"), ({"std": 1.5}, "farther"), ({}, "")]
)
def test_a_field_unlike_the_runs_is_warned_of(change, reason):
    random = {"mean": 1, "std": 0.25, "length": 0.5} | change
    found = ghmaps.statistics(string(smooth=True), {"random_fields": {"load": random}, "n_samples": 512})
    assert (found["outside_share"] > 0.5) == bool(reason) == bool(said(found))
    assert reason in said(found)


@pytest.mark.parametrize(("dimension", "covariance"), [(1, "gaussian"), (2, "exponential"), (2, "matern52")])
def test_a_field_on_many_points_keeps_its_variance(dimension, covariance):
    points = np.random.default_rng(0).random((2000, dimension)) ** 2 / 0.04
    points[-1] = points[0]
    field, some = GaussianField(points, covariance), np.arange(0, 2000, 100)
    found = field(field.transposed(np.eye(2000)[some]))
    distances = cdist(points[some], points)
    assert found == pytest.approx(correlation(distances, covariance), abs=0.02)
    assert field.error() < 0.01


def test_the_map_of_sensitivity_is_the_greens_function():
    quantities = MIDDLE | {"twice": {"expression": "2 * middle + lift"}}
    query = {"parameters": [0.02], "quantities": quantities, "input_fields": loads(3, 4)}
    expected = np.broadcast_to([GREEN[15], 2 * GREEN[15]], (3, 2, 24))
    assert string(True).quantity_input_gradient(**query)["load"] == pytest.approx(expected * SIZES, abs=2e-4)
    found = string(True).quantity_input_gradient(**query, per_size=True)["load"]
    assert found == pytest.approx(expected, abs=5e-3)
    assert string(True).quantity_jacobian(**query)[0, 0] == pytest.approx([X[15], 2 * X[15] + 1], rel=1e-2)
    # Smooth runs show only its smooth part, and none of the mesh.
    found = string(smooth=True).quantity_input_gradient(None, MIDDLE, input_fields=np.ones(24), per_size=True)
    assert found["load"][0, 0] == pytest.approx(GREEN[15], abs=0.025)


def test_a_recovered_load_has_the_closed_form_posterior():
    probes, noise, load = [4, 9, 13, 17, 21, 23], 1e-3, loads(1, 7)[0]
    forward = np.column_stack([X, RESPONSE])[probes]
    measured = forward @ np.r_[0.02, load] + noise * np.random.default_rng(0).normal(size=6)
    mean, prior = np.r_[0.025, np.ones(24)], np.pad(COVARIANCE, (1, 0))
    prior[0, 0] = 0.006**2
    gain = np.linalg.solve(forward @ prior @ forward.T + noise**2 * np.eye(6), forward @ prior).T
    mean, covariance = mean + gain @ (measured - forward @ mean), prior - gain @ forward @ prior
    std = np.sqrt(np.diag(covariance))
    request = {
        "measured": measured,
        "probes": probes,
        "noise": noise,
        "random_fields": {"load": RANDOM},
        "distributions": {"lift": {"type": "normal", "mean": 0.025, "std": 0.006}},
        "predict": MIDDLE,
    }
    found = ghmaps.calibrate(string(True), request)
    assert np.abs((np.r_[found["best"], found["input_best"]] - mean) / std).max() < 0.05
    assert np.abs((found["input_mean"] - mean[1:]) / std[1:]).max() < 0.12
    assert np.r_[found["samples"].std(), found["input_std"]] == pytest.approx(std, rel=0.07)
    middle = np.r_[X[15], RESPONSE[15]]
    assert found["predicted_samples"].std() == pytest.approx(np.sqrt(middle @ covariance @ middle), rel=0.07)
    assert found["input_samples"].shape == (256, 24)
    assert found["converged"]
    assert not said(found)
    found = ghmaps.calibrate(
        string(True), request | {"measured": 1000 * measured, "ess": 100, "max_evaluations": 10**4}
    )
    assert not found["explained"]


def test_the_runs_inputs_are_the_default_prior_and_the_noise_may_be_unknown():
    load = loads(1, 8)[0]
    measured = deflections(load) + 1e-3 * np.random.default_rng(0).normal(size=24)
    found = ghmaps.calibrate(string(), {"measured": measured, "ess": 200})
    assert "the runs' inputs for its prior" in said(found)
    assert found["noise"][0] == pytest.approx(1e-3, rel=0.4)
    assert (np.abs(found["input_mean"] - load) < 3 * found["input_std"]).all()
    assert found["input_spread_kept"][10:20].max() < 0.7
    assert found["samples"].shape[1] == 0
    assert found["explained"]


@pytest.mark.parametrize(
    ("study", "request_", "message"),
    [
        ("optimize", {}, "takes the input field load, which optimize keeps fixed"),
        ("optimize", {"input_fields": np.ones((2, 24))}, "give a single input"),
        ("calibrate", {"input_fields": np.ones(23)}, r"load has shape \(23,\)"),
        ("statistics", {"input_fields": {"load (kN/m)": np.ones(24)}}, "units are never converted"),
        ("statistics", {"input_fields": ["a"]}, "give real numbers"),
        ("statistics", {"input_points": X}, "give `input_fields` too"),
        ("statistics", {"input_fields": np.ones((3, 24)), "samples": [[0], [0.01]]}, "as many of each"),
        ("statistics", {"input_fields": np.ones(24), "random_fields": {"load": {}}}, "Both"),
        ("statistics", {"random_fields": {"heat": RANDOM}}, "unknown name heat"),
        ("statistics", {"random_fields": {"load": {"std": 1}}}, "give `length`"),
        ("statistics", {"random_fields": {"load": {"length": [1, 2]}}}, "`length` has 2 numbers"),
        ("statistics", {"random_fields": {"load": RANDOM | {"std": -1}}}, "`std` must be at least 0"),
        ("statistics", {"random_fields": {"load": RANDOM | {"mean": np.nan}}}, "one finite number"),
        (
            "statistics",
            {"random_fields": {"load": RANDOM | {"mean": 0, "distribution": "lognormal"}}},
            "above 0",
        ),
        ("statistics", {"distributions": {"load": {"type": "fixed", "value": 1}}}, "no parameter load"),
    ],
)
def test_requests_that_do_not_fit_are_refused(study, request_, message):
    needed = {"optimize": {"quantities": MIDDLE, "minimize": "middle"}, "calibrate": {"measured": X}}
    with pytest.raises(InputError, match=message):
        getattr(ghmaps, study)(string(True), needed.get(study, {}) | request_)


def test_what_a_model_lacks_is_refused():
    model, inputs = two_inputs()
    with pytest.raises(InputError, match=r"random_fields\.heat`: The runs did not say where"):
        ghmaps.statistics(model, {"random_fields": {"heat": RANDOM}})
    with pytest.raises(InputError, match="sizes of the cells of the input field heat"):
        model.quantity_input_gradient(None, MIDDLE, input_fields=inputs, per_size=True)
    with pytest.raises(InputError, match="no parameters to choose"):
        ghmaps.optimize(string(), {"input_fields": X, "quantities": MIDDLE, "minimize": "middle"})
    with pytest.raises(InputError, match="leave at least one"):
        ghmaps.calibrate(string(), {"input_fields": X, "measured": X})
    with pytest.raises(InputError, match="takes no input fields; leave out `random_fields`"):
        ghmaps.statistics(ghmaps.train([1, 2, 3], [[1], [2], [3]]), {"random_fields": {"load": {}}})


@pytest.mark.slow
def test_a_load_whose_sign_cannot_be_told_is_warned_of():
    sizes = np.random.default_rng(0).normal(size=(60, 2))
    load = sizes @ [X, 1 - X]
    model = ghmaps.train(
        None, np.column_stack([sizes[:, 0] ** 2, sizes[:, 1]]), options=LOW, input_fields=load
    )
    found = ghmaps.calibrate(model, {"measured": [1, 0.3], "noise": 0.02, "ess": 100})
    assert "Other inputs, far from these" in said(found)
    assert np.abs(found["input_mean"][[0, -1]]) == pytest.approx([0.3, 1], abs=0.03)


def temperatures(source, conductivity):
    """Of a heated rod that is cooled at its left end, and insulated at its right."""
    return np.reshape(source, (-1, 1)) * np.cumsum((1 - X) * SIZES / conductivity, axis=-1)


@pytest.mark.slow
def test_a_nonlinear_rod_against_monte_carlo_and_its_own_true_inputs():
    def draws(count, seed):
        source = np.random.default_rng([seed, 1]).uniform(1, 1.5, count)
        return source, np.exp(loads(count, seed, 0.25 * np.exp(-((X - X[:, None]) ** 2) / 0.08)) - 1)

    source, inputs = draws(120, 0)
    options = LOW | {"bounds": {"source": (1, 1.5)}}
    model = ghmaps.train(
        {"source": source}, temperatures(source, inputs), options=options, input_fields=inputs, input_points=X
    )
    moments = {"mean": np.exp(0.125), "std": np.exp(0.125) * np.sqrt(np.expm1(0.25))}
    random = {"random_fields": {"input": moments | {"length": 0.2, "distribution": "lognormal"}}}
    found, truth = ghmaps.statistics(model, random), temperatures(*draws(10**5, 1))
    assert found["std"][4:] == pytest.approx(truth.std(axis=0)[4:], rel=0.04)
    assert found["quantiles"][:, 4:] == pytest.approx(
        np.quantile(truth, [0.05, 0.5, 0.95], 0)[:, 4:], rel=0.04
    )
    [source], [own] = draws(1, 3)
    query = {
        "parameters": source,
        "quantities": {"end": {"reduce": "at", "probe": [23]}},
        "input_fields": own,
    }
    density = model.quantity_input_gradient(**query, per_size=True)["input"][0, 0]
    exact = -source * (1 - X) / own**2
    assert np.linalg.norm(density - exact) < 0.15 * np.linalg.norm(exact)
    probes, within, kept, widths = [6, 10, 14, 18, 23], [], [], []
    for seed, (source, truth) in enumerate(zip(*draws(16, 2), strict=True)):
        measured = temperatures(source, truth)[0, probes] + 0.005 * np.random.default_rng(seed).normal(size=5)
        request = {
            "measured": measured,
            "probes": probes,
            "noise": 0.005,
            "ess": 100,
            "max_evaluations": 10**4,
        }
        found = ghmaps.calibrate(model, request | random)
        within.append(np.abs(found["input_mean"] - truth) < 1.96 * found["input_std"])
        assert "Other inputs" not in said(found)
        kept.append(found["input_spread_kept"])
        widths.append(np.ptp(found["interval"]))
    assert 0.88 < np.mean(within) < 0.995
    # The source trades against the conductivity along a curved ridge. Straight moves leave 0.3 of its range.
    assert 0.38 < np.mean(widths) < 0.46
    assert np.mean(kept) < 0.45


@pytest.mark.slow
def test_studies_see_a_local_correction():
    load, stiffness, fields = local.runs(60, 0)
    model = ghmaps.train(load, fields, options=LOW, input_fields=stiffness).without_warnings()
    assert local.is_corrected(model)
    load, stiffness, fields = local.runs(20, 1)
    at = {"at": {"reduce": "at", "probe": [3, 4]}}
    found = ghmaps.statistics(model, {"samples": load.tolist(), "input_fields": stiffness, "quantities": at})
    predicted = model.predict(load, input_fields=stiffness)
    assert found["std"] == pytest.approx(predicted.std(axis=0), abs=1e-4, nan_ok=True)
    stiffness[:, 3, 4] += 1e-5
    change = (model.predict(load, input_fields=stiffness) - predicted)[:, 3, 4].mean() / 1e-5
    assert found["quantity_input_gradient"][0, 3, 4] == pytest.approx(change, rel=0.05)
    found = ghmaps.calibrate(
        model, {"measured": fields[0], "noise": 0.01, "ess": 100, "max_evaluations": 10**4}
    )
    assert np.mean(np.abs(found["input_mean"] - stiffness[0]) < 1.96 * found["input_std"]) > 0.8
