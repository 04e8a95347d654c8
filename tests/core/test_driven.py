"""Driven models against closed forms: what they learn, and how they answer."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import ghmaps
from core.compiled.library import left_to_numpy
from core.parameters.stirring import stirring_signals
from tests.core.driven_cases import (
    X,
    error,
    late_lag,
    linear_rod,
    rod,
    rod_of_any_conductivity,
    stairs,
    waves,
)

pytestmark = pytest.mark.filterwarnings("ignore::ghmaps.OutsideWarning")

UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.05, 2.6, 90))
POWERS = 10 * waves(UNEVEN)


def test_a_linear_system_is_exact_at_any_times():
    model = linear_rod()
    found, truth = model.simulate(UNEVEN, POWERS), rod(UNEVEN, POWERS)
    assert model.card.dynamics.is_linear
    assert model.card.grade == "accurate"
    assert error(found["fields"], truth) < 1e-5
    assert not found["outside"].any()
    assert not len(found["warnings"])


@pytest.mark.parametrize(
    "levels", [[[5, 0], [0, 5]], [[5, 0], [0, 5], [3, 3]], [[2, 0], [5, 0], [0, 5], [0, 1]]]
)
def test_step_responses_are_enough(levels):
    times = np.arange(70.0)
    powers = [np.tile(one, (70, 1)) for one in levels]
    model = ghmaps.train(None, [rod(times, one) for one in powers], signals=powers, time=times)
    assert model.card.dynamics.is_linear
    assert error(model.simulate(times, 5 * waves(times))["fields"], rod(times, 5 * waves(times))) < 1e-4
    assert [one.kind for one in model.card.assumptions] == ["rest"] * (len(levels) == 2)
    assert any("constant in each run" in text for text in model.card.warnings)


@pytest.mark.parametrize("make", [linear_rod, rod_of_any_conductivity])
def test_the_answer_does_not_depend_on_how_the_time_is_cut_up(make):
    model = make()
    row = [0.9] * len(model.card.parameter_names)
    whole, state = model.simulate(UNEVEN, POWERS, row), None
    for at in range(len(UNEVEN) - 1):
        times = np.linspace(UNEVEN[at], UNEVEN[at + 1], 3)
        found = model.simulate(times, POWERS[[at, at, at + 1]], row, state=state)
        state = found["state"].tolist()
        assert found["fields"][-1] == pytest.approx(whole["fields"][at + 1], abs=1e-7)
    with left_to_numpy():
        assert model.simulate(UNEVEN, POWERS, row)["fields"] == pytest.approx(whole["fields"], abs=1e-7)


def test_a_parameter_and_honest_bars():
    model, times = rod_of_any_conductivity(), np.arange(200.0)
    found, truth = model.simulate(times, 10 * waves(times), {"k": 0.83}), rod(times, 10 * waves(times), 0.83)
    assert error(found["fields"], truth) < min(2e-3, 4 * model.card.validation.pooled_error)
    assert (np.abs(found["fields"] - truth) <= 1.96 * found["std"]).mean() > 0.9
    assert model.card.relevance["k"] > 0.5
    beyond = model.simulate(times, 10 * waves(times), {"k": 2})
    assert beyond["outside"].all()
    assert "k is 2" in beyond["warnings"][-1]
    assert (np.abs(beyond["fields"] - rod(times, 10 * waves(times), 2)) <= 1.96 * beyond["std"]).mean() > 0.9


def test_outside_marks_the_times_and_names_the_signal():
    times = np.arange(300.0)
    powers = np.where((times[:, None] // 10 == 10) & [False, True], 14, 10 * waves(times))
    with pytest.warns(ghmaps.OutsideWarning):
        found = linear_rod().simulate(times, powers)
    assert found["outside"][100:110].all()
    assert not found["outside"][np.r_[:100, 160:300]].any()
    assert "right (W) leaves its range" in found["warnings"][0]
    assert found["std"][112].min() > 100 * found["std"][99].max()


def test_it_stays_bounded_for_any_signal():
    model, times = rod_of_any_conductivity(), np.arange(3000.0)
    for size in (30, 1e4, 1e90):
        found = model.simulate(times, size * (2 * stairs(1, 3000, longest=200) - 1), [0.6])
        assert np.abs(found["fields"] - 300).max() < 30 * size
        assert np.isfinite(found["std"]).all()
        assert found["outside"].mean() > 0.8


def test_signals_that_were_never_stirred_apart():
    times, level = np.arange(200.0), stairs(0, 200, 1)
    powers = np.c_[level, 2 * level, np.full(200, 7)]
    model = ghmaps.train(
        None, rod(times, powers[:, :2]), signals=powers, time=times, signal_names=["a", "b", "c"]
    )
    assert [text.partition(",")[0] for text in model.card.warnings] == [
        "The runs never stirred c",
        "The runs never stirred a and b apart",
    ]
    found = model.simulate([0, 1, 2], [[0.5, 1, 7], [0.5, 0.5, 7], [0.5, 1, 8]])
    assert found["outside"].tolist() == [False, True, True]


def test_a_first_field():
    model, truth = linear_rod(), rod(UNEVEN, POWERS)
    later = model.simulate(UNEVEN[30:], POWERS[30:], initial=truth[30])
    assert error(later["fields"], truth[30:]) < 1e-4
    assert not later["outside"].any()
    odd = model.simulate(UNEVEN, POWERS, initial=300 + 9 * (-1) ** np.arange(12))
    assert odd["outside"][0]
    assert not odd["outside"][-1]


def test_parts_and_quantities():
    model, truth = linear_rod(), rod(UNEVEN, POWERS)
    by_name = {"right": POWERS[:, 1], "left (W)": POWERS[:, 0]}
    assert model.simulate(UNEVEN, by_name, cells=[3, 7])["fields"] == pytest.approx(truth[:, [3, 7]])
    between = np.array([np.interp(0.33, X, one) for one in truth])
    assert model.simulate(UNEVEN, POWERS, points=[[0.33]])["fields"][:, 0] == pytest.approx(between)
    wanted = {
        "peak": {"reduce": "max"},
        "when": {"reduce": "max", "where": "time"},
        "where": {"reduce": "max", "where": "x"},
        "early": {"reduce": "max", "time": [0.5 + UNEVEN[0], 20]},
        "end": {"reduce": "at", "point": 0.33},
        "dose": {"reduce": "integral"},
        "rise": {"expression": "peak - 300"},
    }
    found = model.simulate(UNEVEN, POWERS, quantities=wanted, output=["quantities", "quantity_std"])
    time, place = np.unravel_index(truth.argmax(), truth.shape)
    early, dose = truth[1:][UNEVEN[1:] <= 20].max(), np.trapezoid(np.trapezoid(truth, X), UNEVEN)
    expected = [truth.max(), UNEVEN[time], X[place], early, between[-1], dose, truth.max() - 300]
    assert found["quantities"][1] == pytest.approx(expected[1], abs=1)  # It lies between the times.
    assert found["quantities"][2] == pytest.approx(expected[2], abs=X[1] / 2)
    assert found["quantities"][[0, 3, 4, 5, 6]] == pytest.approx(
        np.array(expected)[[0, 3, 4, 5, 6]], rel=1e-5
    )
    assert found["quantity_history"][:, 6] == pytest.approx(truth.max(axis=1) - 300, abs=1e-3)
    assert found["quantity_units"].tolist()[:3] == ["K", "s", "m"]
    assert 0 < found["quantity_std"][0] < 1e-3
    assert "fields" not in found


@pytest.mark.slow
def test_studies_under_given_signals():
    model, times = rod_of_any_conductivity(), np.arange(0, 30.0, 2)
    drive, peak = {"times": times, "signals": 10 * waves(times)}, {"peak": {"reduce": "max"}}
    truths = np.array([rod(times, drive["signals"], k) for k in np.linspace(0.6, 1.2, 41)])
    found = ghmaps.statistics(model, {"drive": drive, "n_samples": 256, "quantities": peak})
    assert found["mean"] == pytest.approx(truths.mean(axis=0), abs=0.03)
    assert found["std"][-1] == pytest.approx(truths.std(axis=0)[-1], abs=0.03)
    assert found["quantity_mean"] == pytest.approx([truths.max(axis=(1, 2)).mean()], abs=0.03)
    measured = {"points": [[X[2]]], "measured": truths[10, :, 2], "noise": 0.01}
    assert ghmaps.calibrate(model, {"drive": drive, "ess": 100} | measured)["best"] == pytest.approx(
        [0.75], abs=0.005
    )
    goal = {
        "drive": drive,
        "quantities": peak,
        "minimize": "k",
        "constraints": {"peak": {"below": truths[20].max()}},
    }
    assert ghmaps.optimize(model, goal)["parameters"].ravel() == pytest.approx([0.9], abs=0.01)


def test_a_saved_model_gives_the_same(tmp_path):
    model = rod_of_any_conductivity().with_quantities({"peak": {"reduce": "max"}})
    model.save(tmp_path / "rod.ghmaps")
    usual = model.simulate(UNEVEN, POWERS, [1], output=["fields", "quantities"])
    for other in (ghmaps.load(tmp_path / "rod.ghmaps"), pickle.loads(pickle.dumps(model))):
        found = other.simulate(UNEVEN, POWERS, [1], output=["fields", "quantities"])
        assert other.card == model.card
        assert all(np.array_equal(found[key], usual[key]) for key in usual)
    assert "signal:" in repr(model)


def test_a_file_with_any_array_spoilt_is_refused_or_works(tmp_path):
    rod_of_any_conductivity().save(tmp_path / "rod.ghmaps")
    with zipfile.ZipFile(tmp_path / "rod.ghmaps") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    refused = 0
    for name in members.keys() - {"model.json"}:
        array = np.load(io.BytesIO(members[name]))
        np.save(spoilt := io.BytesIO(), np.concatenate([array, array]) if array.ndim else array)
        with zipfile.ZipFile(tmp_path / "odd.ghmaps", "w") as archive:
            for own, content in (members | {name: spoilt.getvalue()}).items():
                archive.writestr(own, content)
        try:
            model = ghmaps.load(tmp_path / "odd.ghmaps")
        except ghmaps.InputError:
            refused += 1
        else:
            assert np.isfinite(model.simulate(UNEVEN, POWERS, [1])["fields"]).all(), json.dumps(name)
    assert refused > len(members) / 2


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda model: model.predict([1]), "use `simulate`"),
        (lambda model: ghmaps.statistics(model), "`drive`"),
        (lambda model: model.simulate([0, 1], [[1, 1], [1, 1]]), "needs `parameters`.* k"),
        (lambda model: model.simulate([0, 1, 1], np.ones((3, 2)), [1]), r"times\[2\].*ascending"),
        (lambda model: model.simulate([0, 1], [1, 1], [1]), r"give \[2, 2\]"),
        (lambda model: model.simulate([0, 1], [[1, 1], [1, None]], [1]), r"signals\[1\]` has nan for u1"),
        (lambda model: model.simulate([0, 1], {"u0": [1, 1], "x": [1, 1]}, [1]), "`signals` lacks 'u1'"),
        (lambda model: model.simulate([0, 1e12], np.ones((2, 2)), [1]), "check their unit"),
        (lambda model: model.simulate([0, 1], np.ones((2, 2)), [1], state=[1, 2]), "`state` must be"),
        (lambda model: model.simulate([0, 1], np.ones((2, 2)), [1], initial=[1, 2]), "`initial` has shape"),
        (lambda model: model.simulate([0, 1], np.ones((2, 2)), [1], output=["x"]), "`output` has 'x'"),
        (lambda _: ghmaps.train([1, 2, 3], [1, 2, 3]).simulate([0, 1], [1, 1]), "use `predict`"),
    ],
)
def test_queries_that_are_refused(ask, message):
    with pytest.raises(ghmaps.InputError, match=message):
        ask(rod_of_any_conductivity())


T = np.arange(20.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": None}, "give `time`"),
        ({"time": T[::-1]}, "ascending"),
        ({"time": T[:-1]}, "In run 0, `time` has shape"),
        ({"signals": [np.where(T == 3, np.nan, T)]}, "signal 0 is nan at time 3"),
        ({"fields": [T + 0j]}, "real numbers"),
        ({"fields": [0 * T]}, "same at all times"),
        ({"fields": [T, T]}, "1 runs in `signals`, 2 in `fields`"),
        ({"fields": [T[:5]], "signals": [T[:5]], "time": T[:5]}, "at least 12"),
        ({"parameters": [[1], [2], [3]], "fields": [T, T], "signals": [T, T]}, "2 runs and 3 rows"),
        ({"signal_names": ["a", "b"]}, "2 signal names for 1"),
        ({"method": "frames"}, "no method 'frames'"),
    ],
)
def test_runs_that_are_refused(changes, message):
    with pytest.raises(ghmaps.InputError, match=message):
        ghmaps.train(**{"parameters": None, "fields": [T], "signals": [T], "time": T} | changes)


def test_designed_signals_stir_everything():
    times = np.arange(100.0)
    powers = stirring_signals({"left": (0, 10), "right": (2, 4)}, 4, times)
    assert (powers.min(axis=(0, 1)).tolist(), powers.max(axis=(0, 1)).tolist()) == ([0, 2], [10, 4])
    assert np.array_equal(stirring_signals([(0, 10), (2, 4)], 2, times), powers[:2])
    model = ghmaps.train(None, [rod(times, one) for one in powers], signals=powers, time=times)
    assert not model.card.warnings
    assert model.card.validation.pooled_error < 1e-5


@pytest.mark.parametrize(
    "make", [linear_rod, pytest.param(rod_of_any_conductivity, marks=pytest.mark.slow), late_lag]
)
def test_the_report(make):
    page = ghmaps.report(model := make())
    assert f"<td>{model.card.dynamics.signal_names[0]}</td>" in page
    assert "free runs" in page
    assert page.count("<img") == 2 + bool(model.card.parameter_names)
