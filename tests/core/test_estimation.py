"""The whole field from a few sensors, against the closed forms that made the measurements."""

from functools import cache

import numpy as np
import pytest

import ghmaps
from tests.core.cases import released_models
from tests.core.driven_cases import X, error, late, late_lag, linear_rod, rod, rod_of_any_conductivity, waves

pytestmark = pytest.mark.filterwarnings("ignore::ghmaps.OutsideWarning", "ignore:The measurements do not fit")

PLACES = np.linspace(0, 1, 60)
TIMES = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.5, 200))
POWERS = 10 * waves(TIMES)


def bump(rows):
    return rows[:, :1] * np.exp(-(((PLACES - rows[:, 1:]) / 0.25) ** 2))


@cache
def bump_model():
    rows = ghmaps.design([(1, 2), (0.3, 0.7)], 40)
    description = ghmaps.Description(mesh=ghmaps.Mesh(PLACES))
    return ghmaps.train(
        rows, bump(rows), "linear", {"effort": "low"}, description=description, scalars={"height": rows[:, 0]}
    )


def noisy(values, size, seed=0):
    return values + size * np.random.default_rng(seed).standard_normal(np.shape(values))


@pytest.mark.parametrize(("count", "allowed"), [(1, 0.75), (3, 0.04)])
def test_a_static_field_with_bars_that_hold(count, allowed):
    model, rows = bump_model(), ghmaps.design([(1, 2), (0.3, 0.7)], 40, seed=1)
    probes, truth = model.sensors(count)["probes"], bump(rows)
    asked = {"peak": {"reduce": "max"}, "height": None}
    found = [
        model.estimate(one, 0.01, probes=probes, quantities=asked)
        for one in noisy(truth[:, probes[:, 0]], 0.01)
    ]
    fields, bars, values, own = (
        np.array([one[key] for one in found]) for key in ("fields", "std", "quantities", "quantity_std")
    )
    assert error(fields, truth) < allowed
    assert (np.abs(fields - truth) <= 1.96 * bars).mean() > 0.88
    assert np.linalg.norm(bars) < 2 * np.linalg.norm(fields - truth)
    assert (np.abs(values - rows[:, :1]) <= 1.96 * own).mean() > 0.85
    assert all(one["explained"] for one in found)


def test_points_gaps_and_measurements_that_do_not_fit():
    model, points = bump_model(), PLACES[[10, 20, 30, 40, 50], None]
    measured = bump(np.array([[1.4, 0.45]]))[0, 10:60:10].tolist()
    found = model.estimate([*measured[:4], None], 1e-3, points=points, cells=[30])
    assert found["parameters"] == pytest.approx([1.4, 0.45], abs=0.005)
    assert found["fields"] == pytest.approx(measured[2:3], abs=0.005)
    with pytest.warns(UserWarning, match="do not fit"):
        found = model.estimate(np.add(measured, [0, 0, 0.3, 0, 0]), 1e-3, points=points)
    assert not found["explained"]
    assert found["misfit"] > 10
    assert "value 2" in found["warnings"][0]


def test_a_poor_model_does_as_well_as_the_span_of_its_runs():
    """The field mixes three shapes, but in a way that twelve runs cannot learn."""
    rows, shapes = ghmaps.design([(0, 1)] * 2, 32), np.cos(np.outer([1, 4, 7], PLACES))
    fields = np.sin(rows @ [[31, 17, 23], [13, 29, 41]]) @ shapes
    model = ghmaps.train(rows[:12], fields[:12], "linear", {"effort": "low"})
    probes = model.sensors(4)["probes"][:, 0]
    found = [model.estimate(one[probes], 1e-3, probes=probes)["fields"] for one in fields[12:]]
    assert error(found, fields[12:]) < 0.05


def test_every_kind_of_static_model_finds_its_own_field():
    for name, model in released_models().items():
        rows = model.diagnostics()["parameters"]
        truth, usual = (
            model.without_warnings().predict(rows[:1])[0],
            np.nan_to_num(model.without_warnings().predict(rows)).mean(axis=0),
        )
        probes = model.sensors(min(4, truth.size))["probes"]
        size = np.sqrt(np.nanmean(np.abs(truth - usual) ** 2))
        found = model.estimate(truth[tuple(probes.T)] if truth.ndim else [truth], 1e-3 * size, probes=probes)
        assert np.sqrt(np.nanmean(np.abs(found["fields"] - truth) ** 2)) < 0.5 * size, name
        assert np.isnan(found["fields"]).mean() == pytest.approx(np.isnan(truth).mean(), abs=0.05), name


def test_sensors_go_where_they_are_allowed_and_beat_a_cluster():
    model = linear_rod()
    found = model.sensors(2)
    assert sorted(found["points"].ravel() > 0.5) == [False, True]
    assert found["error"][1] < 0.2 * model.sensors(2, probes=[0, 1])["error"][1]
    assert (np.abs(model.sensors(3, region={"low": [0.3], "high": [0.7]})["points"] - 0.5) <= 0.2).all()
    assert model.sensors(2, points=[[0.21], [0.22], [0.77], [5.0]])["points"].max() == 0.77


@pytest.mark.parametrize(("make", "row"), [(linear_rod, []), (rod_of_any_conductivity, [1])])
def test_a_filter_finds_the_field_and_the_signals(make, row):
    model, truth = make(), rod(TIMES, POWERS)
    probes = model.sensors(3)["probes"][:, 0]
    measured = noisy(truth[:, probes], 0.05)
    measured[100:106] = measured[::7, 2] = np.nan
    query = {"probes": probes, "parameters": row, "quantities": {"peak": {"reduce": "max"}}}
    found = model.estimate(measured, 0.05, times=TIMES, **query)
    kept = np.r_[:100, 108:200]
    assert error(found["fields"][kept], truth[kept]) < 0.03
    assert (np.abs(found["fields"] - truth) <= 1.96 * found["std"]).mean() > 0.9
    assert found["std"][105].max() > 10 * found["std"][99].max()
    assert np.abs(found["signals"] - POWERS)[kept][5:].mean() < 0.6
    assert found["quantities"] == pytest.approx([truth.max()], abs=3 * found["quantity_std"][0])
    assert found["explained"]
    first = model.estimate(measured[:81], 0.05, times=TIMES[:81], **query)
    rest = model.estimate(measured[80:], 0.05, times=TIMES[80:], state=first["state"], **query)
    assert rest["fields"] == pytest.approx(found["fields"][80:], abs=1e-6)


def test_a_filter_that_starts_in_the_middle_and_a_sensor_that_fails():
    model, truth = linear_rod(), rod(TIMES, POWERS)[50:]
    measured, query = (
        noisy(truth[:, [1, 5, 10]], 0.05),
        {"points": X[[1, 5, 10], None], "times": TIMES[50:], "signals": POWERS[50:]},
    )
    found = model.estimate(measured, 0.05, **query)
    assert error(found["fields"][10:], truth[10:]) < 0.005
    assert (np.abs(found["fields"] - truth) <= 1.96 * found["std"]).mean() > 0.9
    assert found["explained"]
    measured[100:, 1] += 1
    found = model.estimate(measured, 0.05, **query)
    assert not found["explained"]
    assert "as sensor 1 shows" in found["warnings"][0]


@pytest.mark.parametrize("is_known", [True, False])
def test_a_filter_with_a_delay(is_known):
    times = np.arange(150.0)
    truth = late(signals := 10 * waves(times, 1))
    found = late_lag().estimate(
        noisy(truth, 0.1), 0.1, probes=[0], times=times, signals=signals if is_known else None
    )
    assert np.sqrt(np.mean((found["fields"] - truth) ** 2)) < (0.01 if is_known else 0.12)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: bump_model().estimate([1], 0.1), "either `probes` or `points`"),
        (lambda: bump_model().estimate([1, 2], 0.1, probes=[3]), "give 1 finite values"),
        (lambda: bump_model().estimate([None], 0.1, probes=[3]), "only gaps"),
        (lambda: bump_model().estimate([1], -1, probes=[3]), "`noise` must be"),
        (lambda: bump_model().estimate([1], 1, probes=[3.5]), "whole number"),
        (lambda: bump_model().estimate([1], 1, points=[[7]]), "off the shape"),
        (lambda: bump_model().estimate([1], 1, probes=[3], times=[0]), "leave out `times`"),
        (lambda: bump_model().sensors(0), "1 to 256"),
        (lambda: bump_model().sensors(3, probes=[1, 1, 2]), "Only 2"),
        (lambda: linear_rod().estimate([1], 1, probes=[3]), "needs `times`"),
        (lambda: linear_rod().estimate([1, 2], 1, probes=[3], times=[0, 1, 2]), r"give \[3, 1\]"),
        (lambda: linear_rod().estimate([1], 1, probes=[3], times=[0], signals={"fan": [1]}), "fan"),
    ],
)
def test_what_is_refused(ask, message):
    with pytest.raises(ghmaps.InputError, match=message):
        ask()
