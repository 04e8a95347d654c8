"""Uploads whose runs each have their own mesh or times."""

import numpy as np
import pytest

from tests.formats.files import NAMES, PARAMETERS, hdf5, json_text, mat, npz, table, vtk, vtu
from tests.formats.reading import DOE, assert_mentions, read, refusal
from tests.support.shapes import plate

RANDOM = np.random.default_rng(0)
TIMES = [np.sort(RANDOM.uniform(0, 1 + run, 20 + run)).round(6) for run in range(12)]
MESHES = [plate([(1, 0, 0.2 + 0.01 * run)], RANDOM, 0.2) for run in range(12)]


def on_mesh(run):
    return MESHES[run][0] @ [1, run]


def files(write, ending):
    return DOE | {f"run{run}{ending}": write(run) for run in range(12)}


def curve(run, rows=slice(None)):
    return table(np.c_[TIMES[run], np.sin(TIMES[run]), TIMES[run] ** 2][rows], ["time (s)", "u (V)", "i"])


def long_table():
    rows = [[run, time, np.sin(time).item(), time**2] for run in range(12) for time in TIMES[run].tolist()]
    return DOE | {"results.csv": table(rows, ["run", "time (s)", "u (V)", "i"])}


@pytest.mark.parametrize(
    "sent",
    [
        files(curve, ".csv"),
        files(lambda run: npz(time=TIMES[run], u=np.array([np.sin(TIMES[run]), TIMES[run] ** 2])), ".npz"),
        long_table(),
    ],
    ids=["tables", "arrays with time last", "one long table"],
)
def test_curves_keep_their_own_times(sent):
    runs = read(sent)
    for times, run in zip(TIMES, runs.fields, strict=True):
        np.testing.assert_array_equal(run.times, times)
        np.testing.assert_array_equal(run.values, np.c_[np.sin(times), times**2])
    assert (runs.description.axes[0].name, runs.warnings) == ("time", [])
    assert_mentions(runs.understood, "its own times")


@pytest.mark.parametrize(
    ("write", "ending"),
    [
        (lambda run: vtu(np.pad(MESHES[run][0], [(0, 0), (0, 1)]), MESHES[run][1], T=on_mesh(run)), ".vtu"),
        (lambda run: vtk(np.pad(MESHES[run][0], [(0, 0), (0, 1)]), MESHES[run][1], T=on_mesh(run)), ".vtk"),
        (lambda run: mat(points=MESHES[run][0], triangles=MESHES[run][1] + 1, T=on_mesh(run)), ".mat"),
        (lambda run: table(np.c_[MESHES[run][0], on_mesh(run)], ["x", "y", "T"]), ".csv"),
    ],
)
def test_each_run_keeps_its_own_mesh(write, ending):
    for number, run in enumerate(read(files(write, ending)).fields):
        np.testing.assert_allclose(run.mesh.coordinates[:, :2], MESHES[number][0], atol=1e-5)
        np.testing.assert_allclose(run.values, on_mesh(number), atol=1e-4)
        assert ending == ".csv" or np.array_equal(run.mesh.cell_points, MESHES[number][1].ravel())


def test_a_table_of_places_and_own_times_becomes_a_history():
    def write(run):
        rows = [[time, x, x * time] for x in (0, 0.5, 2) for time in TIMES[run].tolist()]
        return table(rows, ["time", "x", "T"])

    run = read(files(write, ".csv")).fields[5]
    np.testing.assert_allclose(run.values, np.outer(TIMES[5], run.mesh.coordinates))


def test_a_few_short_runs_are_taken_for_broken_unless_the_option_says_otherwise():
    sent = files(
        lambda run: table(np.c_[TIMES[0], TIMES[0] * run][: 9 if run == 4 else None], ["time", "u"]), ".csv"
    )
    assert_mentions(refusal(read, sent), "run4.csv", "own_points=true")
    assert len(read(sent, drop_broken=True).fields) == 11
    assert [len(run.values) for run in read(sent, own_points=True).fields[3:6]] == [20, 9, 20]


def test_broken_runs_are_named_or_dropped():
    sent = files(curve, ".csv") | {
        "run0.csv": curve(0).replace(repr(TIMES[0][3].item() ** 2), "nan"),
        "run7.csv": "",
    }
    assert_mentions(refusal(read, sent), "run 7")
    runs = read(sent, drop_broken=True)
    np.testing.assert_array_equal(runs.parameters, np.delete(PARAMETERS, [0, 7], axis=0))
    np.testing.assert_array_equal(runs.description.axes[0].values, TIMES[1])


def test_a_run_with_a_missing_time_is_broken():
    sent = files(curve, ".csv") | {"run3.csv": curve(3).replace(repr(TIMES[3][2].item()) + ",", ",")}
    assert_mentions(refusal(read, sent), "run3.csv has a row whose place or time is missing")
    assert len(read(sent, drop_broken=True).parameters) == 11


def test_runs_that_do_not_say_where_their_values_lie_are_refused():
    assert_mentions(refusal(read, files(lambda run: npz(u=TIMES[run]), ".npz")), "no coordinates or times")


def test_a_curve_that_doubles_back_is_not_sorted():
    def contour(run):
        angles = np.linspace(0, 2 * np.pi, 40 + run)
        return table(np.c_[np.cos(angles + 0.01), np.sin(angles)], ["x", "cp"])

    assert_mentions(refusal(read, files(contour, ".csv")), "doubles back on x")


def long_arrays(**changes):
    points, triangles = zip(*MESHES, strict=True)
    return {
        "parameters": PARAMETERS,
        "offsets": np.cumsum([0, *map(len, points)]),
        "points": np.concatenate(points),
        "values": np.concatenate([np.c_[on_mesh(run), -on_mesh(run)] for run in range(12)]),
        "cell_offsets": np.cumsum([0, *map(len, triangles)]),
        "cells": np.concatenate(triangles),
    } | changes


@pytest.mark.parametrize("write", [npz, hdf5, mat, json_text])
def test_long_arrays_with_offsets(write):
    runs = read({"study": write(**long_arrays())}, component_names="u,v", parameter_names=",".join(NAMES))
    assert [one.name for one in runs.description.components] == ["u", "v"]
    np.testing.assert_array_equal(runs.fields[11].values[:, 0], on_mesh(11))
    np.testing.assert_array_equal(runs.fields[11].mesh.cell_points, MESHES[11][1].ravel())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"offsets": long_arrays()["offsets"][1:]}, "offsets must be 13 whole numbers"),
        ({"offsets": long_arrays()["offsets"][::-1]}, "rise from 0"),
        ({"values": long_arrays()["values"][1:]}, "rows of values"),
        ({"cells": long_arrays()["cells"] + 1}, "counted from 0"),
        ({"cells": np.tile(long_arrays()["cells"], 4)}, "12 corners"),
        ({"points": long_arrays()["points"] * np.nan}, "finite"),
    ],
)
def test_bad_long_arrays_name_the_cause(changes, cause):
    assert_mentions(refusal(read, {"study": npz(**long_arrays(**changes))}), cause)
