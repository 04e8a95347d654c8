"""The pooled error, cells of unequal size, components of unequal scale, and the ends that no norm sees."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import core
from core.methods.linear import transformed, truncation
from core.methods.linear.transformed import fit_transformed
from core.selection import search, tails
from core.selection.tails import BlendByValue
from core.trust.verdict import verdict_of
from tests.core.cases import error, errors, sampled, train

X = np.linspace(0, 1, 40)
UNIT = [(0, 1), (0, 1)]


def pooled(predicted, exact, weights=1):
    return np.sqrt(
        np.sum(weights * (predicted - exact) ** 2) / np.sum(weights * (exact - exact.mean(0)) ** 2)
    )


def test_the_pooled_error_of_noisy_runs_is_the_share_of_the_noise():
    rows, fields = sampled(lambda a, b: 50 + a * X + b, UNIT, 150)
    noisy = np.random.default_rng(0).normal(fields, 0.05)
    figures = train(rows, noisy).card.validation
    assert figures.pooled_error == pytest.approx(pooled(fields, noisy), rel=0.05)


def test_a_finely_meshed_corner_does_not_outvote_the_rest():
    x = np.r_[np.linspace(0, 0.02, 300), np.linspace(0.05, 1, 30)]
    rows, fields = sampled(lambda a, b: a + b + 0 * x, UNIT, 80)
    noisy = np.random.default_rng(0).normal(fields, 0.1 * (x > 0.03))
    on_its_axis = core.Description(axes=[core.Axis("x", "m", x)])
    claimed = core.train(rows, noisy, "linear", description=on_its_axis).card.validation.pooled_error
    assert claimed == pytest.approx(pooled(fields, noisy, np.gradient(x)), rel=0.15)
    assert train(rows, noisy).card.validation.pooled_error < claimed / 2


def reacting(rate, inlet):
    return inlet * np.exp(-(((X - 0.2 - 0.6 * rate) / 0.1) ** 2))


def test_a_temperature_neither_hides_nor_spoils_a_concentration():
    def both(*row):
        return np.c_[600 + X * row[0], 1e-3 * reacting(*row)]

    bounds = [(0, 1), (1, 2)]
    rows, fields = sampled(both, bounds, 20)
    queries, exact = sampled(both, bounds, 60, seed=1)
    model = core.train(rows, fields, component_names=["T (K)", "c (mol/l)"])
    alone = core.train(rows, fields[..., 1])
    [fit_alone] = [one.name for one in alone.card.candidates if one.share]
    assert f"c: {fit_alone}" in [one.name for one in model.card.candidates if one.share]
    assert errors(model.predict(queries)[..., 1], exact[..., 1]).mean() < 5e-5
    temperature, concentration = model.card.validation.components
    assert (temperature.unit, concentration.unit) == ("K", "mol/l")
    assert temperature.pooled_error < concentration.pooled_error == model.card.validation.pooled_error
    assert concentration.rms_error == pytest.approx(
        concentration.pooled_error * np.sqrt(fields[..., 1].var(axis=0).mean()), rel=0.1
    )
    assert "in c (mol/l), its worst component" in verdict_of(model.card).verdict
    cells = [0, 41, 79]
    np.testing.assert_allclose(
        model.predict(queries, cells), model.predict(queries).reshape(60, -1)[:, cells]
    )
    samples = core.StatisticsRequest(samples=queries.tolist(), sobol=False)
    np.testing.assert_allclose(
        core.statistics(model, samples)["mean"], model.predict(queries).mean(axis=0), 1e-6, 1e-12
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_runs_are_predicted_as_well_as_the_smallest(seed):
    def burning(fuel, air, damping):
        return np.logaddexp(0, 14 * (fuel * air - 0.3 * damping - 0.15)) * (1 + np.sin(2 * X + air) / 2)

    rows, fields = sampled(burning, [(0, 1)] * 3, 60, seed)
    queries, exact = sampled(burning, [(0, 1)] * 3, 200, seed=9, margin=0.05)
    ours, spline = core.train(rows, fields).predict(queries), RBFInterpolator(rows, fields)(queries)
    assert pooled(ours, exact) < 0.7 * pooled(spline, exact)
    assert errors(ours, exact).mean() < errors(spline, exact).mean() / 2


def test_runs_that_span_many_decades_are_each_predicted():
    def leak(barrier, pressure):
        return pressure * np.exp(-22 * barrier) * (1 + barrier * X)

    bounds = [(0, 1), (1, 2)]
    model = core.train(*sampled(leak, bounds, 40))
    assert error(model, *sampled(leak, bounds, 50, seed=1, margin=0.1)) < 1e-3


def test_the_faint_end_of_a_noisy_field_is_predicted_too():
    def flux(absorption, source):
        return source * np.exp(-absorption * X) / (1 + 3 * X)

    bounds = [(14, 22), (1, 3)]
    rows, fields = sampled(flux, bounds, 40)
    queries, exact = sampled(flux, bounds, 40, seed=1, margin=0.1)
    model = core.train(rows, fields * np.random.default_rng(0).normal(1, 0.01, fields.shape))
    assert np.abs(model.predict(queries) / exact - 1).mean(axis=0).max() < 0.02


@pytest.mark.parametrize(("losses", "is_smaller"), [(transformed.LOSSES, True), ((30.0,), False)])
def test_a_large_fit_for_the_tail_is_compressed_only_where_that_is_harmless(monkeypatch, losses, is_smaller):
    def spot(place, radius):
        grid = np.linspace(0, 1, 100)
        return (1 + ((grid[:, None] - place) ** 2 + (grid - 0.5) ** 2) / radius**2) ** -3

    def fitted(problem, transform):
        found.extend([tails.fit_tail(problem, transform), fit_transformed(problem, transform)])
        return found[0]

    bounds, found = [(0.25, 0.75), (0.05, 0.08)], []
    monkeypatch.setattr(truncation, "SMALL_BASIS", 0)
    monkeypatch.setattr(transformed, "LOSSES", losses)
    monkeypatch.setattr(search, "fit_tail", fitted)
    rows, fields = sampled(spot, bounds, 30)
    core.train(rows, fields, options={"effort": "low"})
    costs = [one.pipeline.sources[0].step.basis.cost for one in found]
    assert costs[0] < costs[1] / 3 if is_smaller else costs[0] == costs[1]
    queries, exact = sampled(spot, bounds, 30, seed=1, margin=0.1)
    points, exact = (queries - rows.min(axis=0)) / np.ptp(rows, axis=0), exact.reshape(30, -1)
    errors = [np.abs(one.pipeline.predict(points) / exact - 1)[exact < 1e-3].mean() for one in found]
    assert errors[0] < min(1.1 * errors[1], 0.01)


def test_a_fit_for_the_tail_cannot_take_strong_values_away():
    faint, strong = np.array([[1e-12, 1e-12, 0.9]]), np.array([[1e-4, 1.0, 1.0]])
    assert BlendByValue(1e-3).values([faint, strong])[0] == pytest.approx([1e-12, 1, 1], rel=1e-3, abs=0)


def test_rounding_on_a_wall_is_not_called_a_missed_bar():
    def channel(speed, bend):
        return np.r_[np.zeros(30), speed * np.sin(X + bend + 0.1)]

    model = train(*sampled(channel, [(1, 2), (0, 1)], 20))
    runs = sampled(channel, [(1, 2), (0, 1)], 30, seed=1, margin=0.1)
    assert core.evaluate(model, *runs, quantities={"least": {"reduce": "min"}})["quantity_coverage"] == [1]


def test_a_floor_of_noise_is_no_tail():
    rows, fields = sampled(reacting, [(0, 1), (1, 2)], 40)
    noisy = fields + np.abs(np.random.default_rng(0).normal(0, 3e-4, fields.shape))
    assert "blend by value" not in str(core.train(rows, noisy).state()["parts"]["pipeline"])
