"""Inputs that are whole functions, in the layouts that users have, and runs that differ only in shape."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ghmaps
from core.inputs.points import points_of
from tests.formats.files import hdf5, json_text, mat, mat73, npy, npz, strip_mesh, table, vtk, vtu, xlsx
from tests.formats.reading import assert_mentions, read, read_once, refusal

RANDOM = np.random.default_rng(0)
N, X, S = 12, np.linspace(0, 2, 20), np.linspace(0, 1, 15) ** 1.5
LOADS, MAPS, FIELDS = RANDOM.random((N, 15)), RANDOM.random((N, 5, 11)), RANDOM.random((N, 20))
ON_FIELD, SPEED = RANDOM.random((N, 20)), RANDOM.random(N)
POINTS, TRIANGLES = strip_mesh(20)
ON_CELLS = RANDOM.random((N, len(TRIANGLES)))
ORDER = RANDOM.permutation(N)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def numbered(name, values, unit=""):
    return {f"{name}_{at}{unit}": column for at, column in enumerate(values.T)}


def each(pattern, write):
    return {pattern.format(run): write(run) for run in range(N)}


def assert_inputs(runs, expected, speed=False, order=slice(None), fields=FIELDS):
    assert [one.label for one in runs.description.input_fields] == list(expected)
    for found, one, wanted in zip(runs.inputs, runs.description.input_fields, expected.values(), strict=True):
        np.testing.assert_allclose(found, wanted[order], 1e-13, 1e-14, strict=True)
        assert one.shape == wanted.shape[1:]
    np.testing.assert_allclose(runs.fields, fields[order], 1e-13, strict=True)
    np.testing.assert_allclose(runs.parameters, SPEED[order, None][:, : int(speed)], 1e-13, strict=True)


def points(runs, at=0):
    return points_of(runs.description.input_fields[at])


DOE = {"doe.csv": csv(run=ORDER, speed=SPEED[ORDER])}
RESULTS = each("run{}/T.csv", lambda run: csv(x=X, T=FIELDS[run]))
INLETS = each("run{}/inlet.csv", lambda run: csv(**{"y (m)": S, "u (m/s)": LOADS[run]}))
MESHES = each("run{}.vtu", lambda run: vtu(POINTS, TRIANGLES, T=FIELDS[run], k=ON_FIELD[run]))


@pytest.mark.parametrize("write", [npz, json_text, hdf5, mat, mat73])
@pytest.mark.parametrize("speed", [False, True])
def test_the_array_of_that_name(write, speed):
    arrays = {"input_points": S, "input_names": ["load"], "input_units": ["N"]}
    arrays |= {"parameters": SPEED[:, None]} if speed else {}
    runs = read({"runs": write(fields=FIELDS, input_fields=LOADS, **arrays)})
    assert_inputs(runs, {"load (N)": LOADS}, speed)
    np.testing.assert_array_equal(points(runs)[:, 0], S)
    assert_mentions(runs.understood, "input field load (N)", "15 values")
    assert not runs.warnings
    assert not [column for column in runs.plan.columns if column.role == "ignored"]


def test_several_by_name_or_by_number():
    wanted = {"load (N/m)": LOADS, "map": MAPS}
    named = {"input_fields/load (N/m)": LOADS, "input_fields/map": MAPS, "input_points/load": S}
    counted = {
        "input_fields_0": LOADS,
        "input_fields_1": MAPS,
        "input_points_0": S,
        "input_names": list(wanted),
    }
    for arrays in (named, counted):
        runs = read({"a.npz": npz(fields=FIELDS, **arrays)})
        assert_inputs(runs, wanted)
        assert (len(points(runs)), points(runs, 1)) == (15, None)


def test_netcdf_variables_keep_their_own_axes_and_units():
    dataset = xr.Dataset(
        {
            "T": (("x", "run"), FIELDS.T),
            "speed": ("run", SPEED),
            "k": (("y", "run", "z"), MAPS.transpose(1, 0, 2), {"units": "m2"}),
            "q": (("run", "s"), ON_FIELD),
        },
        {"x": X, "y": ("y", S[:5], {"units": "m"}), "z": X[:11], "s": X**2},
    )
    runs = read({"a.nc": bytes(dataset.to_netcdf(engine="h5netcdf"))}, input_fields="k,q", parameters="speed")
    assert_inputs(runs, {"k (m2)": MAPS, "q": ON_FIELD}, True)
    assert [axis.label for axis in runs.description.input_fields[0].axes] == ["y (m)", "z"]
    np.testing.assert_array_equal(points(runs, 1)[:, 0], X**2)
    bare = dataset.drop_vars(["speed", "k"]).transpose(..., "run")
    assert_inputs(read({"a.nc": bytes(bare.to_netcdf())}, input_fields="q"), {"q": ON_FIELD})


LONG = {"run": np.repeat(range(N), 20), "x": np.tile(X, N), "k": ON_FIELD.ravel(), "T": FIELDS.ravel()}
WIDE = numbered("q", LOADS, " (W)")
LAYOUTS = {
    "named arrays": (
        {"a.mat": mat(coeff=MAPS, sol=FIELDS)},
        {"input_fields": "coeff"},
        {"coeff": MAPS},
        False,
    ),
    "runs last": (
        {"a.mat": mat(coeff=np.moveaxis(MAPS, 0, -1), sol=FIELDS.T)},
        {"input_fields": "coeff"},
        {"coeff": MAPS},
        False,
    ),
    "a file for each array": (
        {
            "fields.npy": npy(FIELDS),
            "input_fields.npy": npy(LOADS),
            "input_points.npy": npy(S),
            "parameters.npy": npy(SPEED),
        },
        {},
        {"input": LOADS},
        True,
    ),
    "two arrays": ({"u.npy": npy(FIELDS), "k.npy": npy(MAPS)}, {"input_files": "k.npy"}, {"k": MAPS}, False),
    "two tables": (
        {"u.csv": table(FIELDS), "f.csv": table(LOADS)},
        {"input_files": "f.csv"},
        {"f": LOADS},
        False,
    ),
    "inputs and outputs": (
        {"inputs.npz": npz(input_fields=MAPS, parameters=SPEED), "outputs.npz": npz(fields=FIELDS)},
        {},
        {"input": MAPS},
        True,
    ),
    "inputs without parameters": (
        {"inputs.npz": npz(input_fields=MAPS), "outputs.npz": npz(fields=FIELDS)},
        {},
        {"input": MAPS},
        False,
    ),
    "groups": (
        {"a.h5": hdf5(**each("run{}/T", FIELDS.__getitem__), **each("run{}/k", MAPS.__getitem__))},
        {"input_fields": "k"},
        {"k": MAPS},
        False,
    ),
    "parts": (
        {f"part{at}.npz": npz(fields=FIELDS[at : at + 6], input_fields=MAPS[at : at + 6]) for at in (0, 6)},
        {"runs_axis": "first"},
        {"input": MAPS},
        False,
    ),
    "a file of arrays a run": (
        each(
            "run{}.npz",
            lambda run: npz(fields=FIELDS[run], input_fields=LOADS[run], input_points=S, speed=SPEED[run]),
        ),
        {},
        {"input": LOADS},
        True,
    ),
    "meshes alone": (MESHES, {"input_fields": "k"}, {"k": ON_FIELD}, False),
    "cell data": (
        each("run{}.vtk", lambda run: vtk(POINTS, TRIANGLES, on_cells={"k": ON_CELLS[run]}, T=FIELDS[run])),
        {"input_fields": "k"},
        {"k": ON_CELLS},
        False,
    ),
    "a column": (
        each("run{}.csv", lambda run: csv(x=X, k=ON_FIELD[run], T=FIELDS[run])),
        {"input_fields": "k"},
        {"k": ON_FIELD},
        False,
    ),
    "a wide table": (
        {"a.csv": csv(speed=SPEED, **WIDE, **numbered("T", FIELDS))},
        {"input_fields": "q_*"},
        {"q (W)": LOADS},
        True,
    ),
    "a wide table alone": (
        {"a.csv": csv(**WIDE, **numbered("T", FIELDS))},
        {"input_fields": "q_*"},
        {"q (W)": LOADS},
        False,
    ),
    "a long table": (
        {"a.csv": csv(speed=np.repeat(SPEED, 20), **LONG)},
        {"input_fields": "k"},
        {"k": ON_FIELD},
        True,
    ),
    "a long table alone": ({"a.csv": csv(**LONG)}, {"input_fields": "k"}, {"k": ON_FIELD}, False),
    "a column for each run": (
        {
            "T.csv": csv(x=X, **each("run{}", FIELDS.__getitem__)),
            "q.csv": csv(y=S, **{f"run{run}": LOADS[run] for run in ORDER}),
        },
        {"input_files": "q.csv"},
        {"q": LOADS},
        False,
    ),
    "a long table of inputs": (
        RESULTS | {"a.csv": csv(run=np.repeat(ORDER, 15), y=np.tile(S, N), u=LOADS[ORDER].ravel())},
        {"input_files": "a.csv"},
        {"u": LOADS},
        False,
    ),
    "sheets": (
        {"a.xlsx": xlsx(parameters=[["speed", *WIDE], *np.c_[SPEED, LOADS].tolist()], T=FIELDS.tolist())},
        {"input_fields": "q_*"},
        {"q (W)": LOADS},
        True,
    ),
    "profiles alone": (RESULTS | INLETS, {"input_files": "*/inlet.csv"}, {"u (m/s)": LOADS}, False),
    "matrices": (
        RESULTS | each("maps/power_{:02}.txt", lambda run: table(MAPS[run], separator=" ")),
        {"input_files": "maps/*", "input_units": "W"},
        {"power (W)": MAPS},
        False,
    ),
    "two kinds of file": (
        RESULTS | INLETS | each("run{}/k.npy", lambda run: npy(MAPS[run])),
        {"input_files": "*/inlet.csv,*/k.npy"},
        {"u (m/s)": LOADS, "k": MAPS},
        False,
    ),
    "files beside one array": (
        {"a.npz": npz(parameters=SPEED, fields=FIELDS)} | INLETS,
        {"input_files": "*/inlet.csv", "input_names": "inlet"},
        {"inlet (m/s)": LOADS},
        True,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    files, options, expected, speed = LAYOUTS[layout]
    assert_inputs(read(files, **options), expected, speed)


SHUFFLED = {
    "meshes": (DOE | MESHES, {"input_fields": "k"}, {"k": ON_FIELD}),
    "profiles": (DOE | RESULTS | INLETS, {"input_files": "*/inlet.csv"}, {"u (m/s)": LOADS}),
    "columns of the table": (
        {"doe.csv": csv(run=ORDER, speed=SPEED[ORDER], **numbered("q", LOADS[ORDER]))} | RESULTS,
        {"input_fields": "q_*"},
        {"q": LOADS},
    ),
    "files that the table names": (
        {"doe.csv": csv(run=ORDER, speed=SPEED[ORDER], inlet=[f"{chr(110 - run)}.csv" for run in ORDER])}
        | RESULTS
        | {f"inlets/{chr(110 - run)}.csv": INLETS[f"run{run}/inlet.csv"] for run in range(N)},
        {"input_files": "inlets/*"},
        {"u (m/s)": LOADS},
    ),
    "rows of another table": (
        DOE | RESULTS | {"q.csv": csv(run=range(N), **WIDE)},
        {"input_files": "q.csv"},
        {"q (W)": LOADS},
    ),
    "rows beside the fields": (
        DOE | {"results.csv": csv(run=range(N), **WIDE, **numbered("T", FIELDS))},
        {"input_fields": "q_*"},
        {"q (W)": LOADS},
    ),
    "numbered files beside rows": (
        DOE | INLETS | {"results.csv": csv(run=range(N), **numbered("T", FIELDS))},
        {"input_files": "*/inlet.csv"},
        {"u (m/s)": LOADS},
    ),
}


@pytest.mark.parametrize("layout", SHUFFLED)
def test_inputs_stay_with_their_rows(layout):
    files, options, expected = SHUFFLED[layout]
    assert_inputs(read(files, **options), expected, True, ORDER)


@pytest.mark.parametrize("layout", ["profiles", "columns of the table", "rows of another table"])
def test_they_do_so_when_a_run_has_no_result(layout):
    files, options, expected = SHUFFLED[layout]
    runs = read(
        {name: one for name, one in files.items() if name != "run3/T.csv"}, drop_broken=True, **options
    )
    assert_inputs(runs, expected, True, ORDER[ORDER != 3])


def test_nothing_is_guessed_to_be_an_input():
    runs = read(DOE | MESHES)
    assert (runs.component_names, runs.description.input_fields) == (["T", "k"], ())
    runs = read({"a.npz": npz(parameters=SPEED, input_fields=LOADS, fields=FIELDS)}, input_fields="none")
    assert not runs.description.input_fields


def test_a_variable_may_be_an_input_where_the_parameters_explain_little():
    hint = "All of T, k were taken for results"
    assert_mentions(read({"doe.csv": csv(run=range(N), a=np.arange(N) % 2)} | MESHES).warnings, hint)
    assert not read(DOE | MESHES).warnings


def test_two_columns_stay_values_unless_the_first_rises_and_an_axis_is_no_parameter():
    pairs = each("run{}/inlet.csv", lambda run: csv(u=LOADS[run], v=LOADS[run] ** 2))
    assert_inputs(read(RESULTS | pairs, input_files="*/inlet.csv"), {"u": LOADS, "v": LOADS**2})
    runs = read({"a.npz": npz(fields=FIELDS[:, :N], input_fields=LOADS, frequency=X[:N])})
    assert_inputs(runs, {"input": LOADS}, fields=FIELDS[:, :N])


def test_a_name_in_the_input_files_is_still_a_result_elsewhere():
    inlets = each("run{}/inlet.csv", lambda run: csv(s=S, T=LOADS[run], spare=LOADS[run] ** 2))
    runs = read(RESULTS | inlets, input_files="*/inlet.csv", input_fields="T", input_points="s")
    assert_inputs(runs, {"T": LOADS})
    np.testing.assert_array_equal(points(runs)[:, 0], S)


def test_each_column_of_a_profile_is_an_input_in_any_order_of_rows():
    def inlet(run):
        return csv(
            **{
                "y": S[:: (-1) ** run],
                "u (m/s)": LOADS[run, :: (-1) ** run],
                "c": LOADS[run, :: (-1) ** run] ** 2,
            }
        )

    runs = read(RESULTS | each("run{}/inlet.csv", inlet), input_files="*/inlet.csv")
    assert_inputs(runs, {"u (m/s)": LOADS, "c": LOADS**2})


def test_an_input_that_stays_the_same_in_time_counts_once():
    files = {
        f"run{run}/step_{step}.vtu": vtu(
            POINTS, TRIANGLES, T=FIELDS[run] * step, k=ON_FIELD[run], q=ON_FIELD[run] * step
        )
        for run in range(N)
        for step in (1, 2)
    }
    runs = read(DOE | files, input_fields="k,q", time="all")
    histories = [np.stack([one, 2 * one], 1) for one in (ON_FIELD, FIELDS)]
    assert_inputs(runs, {"k": ON_FIELD, "q": histories[0]}, True, ORDER, histories[1])


def own_places(run):
    return np.linspace(0, 1, 8 + run) ** (1 + run / 20)


OWN_POINTS = {
    "profiles": (
        RESULTS
        | each("run{}/inlet.csv", lambda run: csv(y=own_places(run), u=run + SPEED[run] * own_places(run))),
        {"input_files": "*/inlet.csv"},
    ),
    "profiles without a header": (
        RESULTS
        | each("run{}/u.dat", lambda run: table(np.c_[own_places(run), run + SPEED[run] * own_places(run)])),
        {"input_files": "*/u.dat"},
    ),
    "arrays": (
        {
            "a.npz": npz(
                fields=FIELDS,
                input_points=(places := S ** (1 + np.arange(N)[:, None] / 20)),
                input_fields=np.arange(N)[:, None] + SPEED[:, None] * places,
            )
        },
        {},
    ),
}


@pytest.mark.parametrize("layout", OWN_POINTS)
def test_inputs_at_their_own_points_are_carried_to_common_ones(layout):
    files, options = OWN_POINTS[layout]
    runs = read(files, **options)
    np.testing.assert_allclose(
        runs.inputs[0], np.arange(N)[:, None] + SPEED[:, None] * points(runs).T, atol=1e-12
    )
    assert_mentions(runs.understood, "points of their own", "interpolated")


def plate(run, width=1.0):
    x, y = np.meshgrid(np.linspace(0, width, 4 + run), np.linspace(0, 1, 4), indexing="ij")
    corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    triangles = np.vstack([corners[:, None] + [0, 4, 5], corners[:, None] + [0, 5, 1]])
    return np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), triangles


def long_arrays(meshes, **more):
    places = np.vstack([own for own, _ in meshes])
    return npz(
        offsets=np.cumsum([0, *(len(own) for own, _ in meshes)]),
        points=places,
        values=places[:, :1] ** 2,
        **more,
    )


def test_a_variable_on_each_run_s_own_mesh():
    meshes = list(map(plate, range(N)))
    k = [run + own[:, 0] - SPEED[run] * own[:, 1] for run, (own, _) in enumerate(meshes)]
    files = each("run{}.vtu", lambda run: vtu(*meshes[run], T=k[run] ** 2, k=k[run]))
    for sent in (files, {"a.npz": long_arrays(meshes, k=np.concatenate(k))}):
        runs = read(sent, input_fields="k")
        x, y = points(runs).T[:2]
        np.testing.assert_allclose(runs.inputs[0], np.arange(N)[:, None] + x - SPEED[:, None] * y, atol=1e-9)
        assert len(x) == len(meshes[-1][0])


def test_broken_inputs_are_named_or_dropped():
    spoiled = LOADS.copy()
    spoiled[4, 2] = np.nan
    lacking = {name: one for name, one in (RESULTS | INLETS).items() if name != "run4/inlet.csv"}
    for files, options, name in [
        ({"a.npz": npz(fields=FIELDS, input_fields=spoiled)}, {}, "input"),
        (lacking, {"input_files": "*/inlet.csv"}, "u (m/s)"),
    ]:
        assert_mentions(refusal(read, files, **options), "4", "input field", "drop_broken")
        runs = read(files, drop_broken=True, **options)
        assert_inputs(runs, {name: LOADS}, order=np.arange(N) != 4)
        assert runs.failed is None


def test_a_mask_is_no_fault_and_runs_with_the_same_parameters_are_no_duplicates():
    masked = np.where(np.arange(15) == 3, np.nan, LOADS)
    runs = read({"a.npz": npz(parameters=np.arange(N) % 2, fields=FIELDS, input_fields=masked)})
    np.testing.assert_array_equal(runs.inputs[0], masked)
    assert not [warning for warning in runs.warnings if "same parameters" in warning]


BASE = {"fields": FIELDS, "input_fields": LOADS}
REFUSED = {
    "too few": ({"a.npz": npz(fields=FIELDS, input_fields=ON_FIELD[1:])}, {}, ["(11, 20)", "12 runs"]),
    "one number": ({"a.npz": npz(fields=FIELDS, input_fields=SPEED)}, {}, ["option parameters"]),
    "complex": ({"a.npz": npz(fields=FIELDS, input_fields=LOADS * 1j)}, {}, ["complex", "imaginary"]),
    "points": ({"a.npz": npz(**BASE, input_points=X)}, {}, ["input_points (20,)", "(15,)"]),
    "names": ({"a.npz": npz(**BASE, input_names=["a", "b"])}, {}, ["2 input_names"]),
    "misspelt": (DOE | MESHES, {"input_fields": "kk"}, ["input_fields", "kk", "T, k"]),
    "no files": (DOE | RESULTS, {"input_files": "*/inlet.csv"}, ["input_files", "fits none"]),
    "too many": (
        {"a.npz": npz(fields=FIELDS, **numbered("input_fields", RANDOM.random((3, N, 9))))},
        {},
        ["limit is 8"],
    ),
    "too large": (
        {"a.npz": npz(fields=FIELDS[:2], input_fields=np.zeros((2, 1_000_001), "i1"))},
        {},
        ["1,000,000"],
    ),
    "units": (
        RESULTS | INLETS | {"run5/inlet.csv": INLETS["run5/inlet.csv"].replace("m/s", "mm/s")},
        {"input_files": "*/inlet.csv"},
        ["input field", "run5/inlet.csv"],
    ),
    "driven": (
        {"a.npz": npz(time=S[:5], signals=MAPS[..., :1], fields=MAPS, input_fields=LOADS)},
        {},
        ["driven", "no input fields"],
    ),
    "no parameters, meshes": (MESHES, {}, ["table of parameters", "input_fields", "input_files"]),
    "two tables a run": (DOE | RESULTS | INLETS, {}, ["option files", "input_files"]),
    "no parameters, arrays": ({"a.npz": npz(k=MAPS, u=MAPS**2)}, {}, ["input_fields"]),
    "none, and one mesh": (MESHES, {"parameters": "none"}, ["neither parameters nor meshes of their own"]),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case):
    files, options, words = REFUSED[case]
    assert_mentions(refusal(read_once, files, **options), *words)


SHAPES = [plate(run % 3, 1 + SPEED[run]) for run in range(N)]
SHAPE_FILES = each("part_{}.vtu", lambda run: vtu(*SHAPES[run], T=SHAPES[run][0][:, 0] ** 2))


@pytest.mark.parametrize("files", [SHAPE_FILES, {"a.npz": long_arrays(SHAPES)}])
def test_the_shape_is_the_input_where_there_is_no_other(files):
    runs = read(files)
    assert runs.parameters.shape == (N, 0)
    for run, (places, _) in zip(runs.fields, SHAPES, strict=True):
        np.testing.assert_allclose(run.values.ravel(), places[:, 0] ** 2)
    assert_mentions(runs.warnings, "shape is taken for its input")


def test_shapes_may_have_a_table_of_results():
    results = {"doe.csv": csv(file=list(SHAPE_FILES), mass=SPEED)}
    for options in ({"scalars": "mass"}, {"parameters": "none"}):
        runs = read(SHAPE_FILES | results, **options)
        assert runs.parameters.shape == (N, 0)
        np.testing.assert_allclose(runs.scalars[:, 0], SPEED)


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.mark.filterwarnings("ignore:The runs have no parameters")
def test_one_more_shape_keeps_its_mesh(tmp_path):
    study = ghmaps.read(written(tmp_path, SHAPE_FILES))
    [run] = ghmaps.read(tmp_path / "part_4.vtu", like=study).fields
    np.testing.assert_array_equal(run.mesh.coordinates, SHAPES[4][0])


def test_a_test_set_is_read_like_its_study(tmp_path):
    study = ghmaps.read(written(tmp_path / "a", RESULTS | INLETS), input_files="*/inlet.csv")
    np.testing.assert_allclose(study.input_fields, LOADS)
    one = {"new/T.csv": RESULTS["run0/T.csv"], "new/inlet.csv": csv(**{"y (m)": [0, 1], "u (m/s)": [2, 3]})}
    np.testing.assert_allclose(ghmaps.read(written(tmp_path / "b", one), like=study).input_fields, [2 + S])
    study = ghmaps.read(written(tmp_path / "c", MESHES), input_fields="k")
    np.testing.assert_allclose(ghmaps.read(tmp_path / "c/run3.vtu", like=study).input_fields, ON_FIELD[3:4])
