"""Which arrays of a file are the parameters and the fields, and what is kept beside them."""

import io
import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from tests.formats import files
from tests.formats.files import CURVES, GRIDS, NAMES, PARAMETERS, T, X, npz
from tests.formats.reading import assert_mentions, assert_runs, read, refusal

A, C = PARAMETERS.T
ROWS = [dict(zip(NAMES, row, strict=True)) for row in PARAMETERS.tolist()]


def _groups(file):
    for run, (row, field) in enumerate(zip(ROWS, GRIDS, strict=True)):
        file[f"run{run}/u"] = field
        file[f"run{run}"].attrs.update(row)


def _records():
    return [{"parameters": row, "fields": field.tolist()} for row, field in zip(ROWS, GRIDS, strict=True)]


UNNAMED = {
    "other names": npz(design=PARAMETERS, T=GRIDS),
    "meaningless names": npz(arr_0=GRIDS, arr_1=PARAMETERS),
    "case and spaces": npz(**{" Parameters ": PARAMETERS, "FIELDS": GRIDS}),
    "big-endian, column-major": npz(
        parameters=PARAMETERS.astype(">f8"), fields=np.asfortranarray(GRIDS.astype(">f8"))
    ),
    "runs last, beside their axes": files.mat(P=PARAMETERS, U=np.moveaxis(GRIDS, 0, -1), x=X, t=T),
    "a column for each run": files.mat(P=PARAMETERS.T, U=np.moveaxis(GRIDS, 0, -1)),
    "a struct": files.mat(study={"inputs": PARAMETERS, "outputs": GRIDS}),
    "an array for each run": npz(mu=PARAMETERS, **{f"u{run}": field for run, field in enumerate(GRIDS)}),
}
NAMED = {
    "npz": npz(parameters=PARAMETERS, fields=GRIDS, parameter_names=NAMES),
    "MATLAB cell": files.mat(parameters=PARAMETERS, fields=GRIDS, parameter_names=np.array(NAMES, object)),
    "MATLAB 7.3 cell": files.mat73(parameters=PARAMETERS, fields=GRIDS, parameter_names=NAMES),
    "vectors": files.mat(a=A, c=C, u=GRIDS),
    "records": files.hdf5(doe=np.rec.fromarrays([A, C], names=NAMES), u=GRIDS),
    "a group for each run": files.hdf5_by(_groups),
    "JSON rows": json.dumps({"parameters": ROWS, "fields": GRIDS.tolist()}),
    "JSON records": json.dumps(_records()),
    "JSON lines": "\n".join(map(json.dumps, _records())),
    "JSON in a code fence": f"```json\n{json.dumps(_records())}\n```\n",
    "JSON in UTF-16": json.dumps(_records()).encode("utf-16"),
}


@pytest.mark.parametrize("name", UNNAMED)
def test_the_one_reading_that_fits_is_used(name):
    assert_runs(read({"study": UNNAMED[name]}), PARAMETERS, GRIDS)


@pytest.mark.parametrize("name", NAMED)
def test_parameter_names_are_kept(name):
    runs = read({"study": NAMED[name]})
    assert_runs(runs, PARAMETERS, GRIDS)
    assert runs.parameter_names == NAMES


def test_y_is_the_result_even_where_it_is_smaller_than_x():
    assert_runs(read({"study": npz(X=PARAMETERS, y=CURVES[:, 0])}), PARAMETERS, CURVES[:, 0])


def test_a_field_called_theta_is_not_taken_for_parameters():
    assert_runs(read({"study": npz(P=PARAMETERS, theta=CURVES)}), PARAMETERS, CURVES)


@pytest.mark.parametrize(
    ("arrays", "option", "value", "parameters", "fields"),
    [
        ({"mu": PARAMETERS, "u": GRIDS, "v": -GRIDS}, "fields", "v", PARAMETERS, -GRIDS),
        ({"P": PARAMETERS, "Q": -PARAMETERS, "u": GRIDS}, "parameters", "Q", -PARAMETERS, GRIDS),
        ({"A": PARAMETERS, "B": CURVES[:, :3]}, "parameters", "A", PARAMETERS, CURVES[:, :3]),
        ({"x": X, "t": T, "usol": GRIDS[0]}, "parameters", "t", T[:, np.newaxis], GRIDS[0].T),
    ],
)
def test_where_several_readings_fit_the_refusal_names_the_option(arrays, option, value, parameters, fields):
    study = {"study": npz(**arrays)}
    assert_mentions(
        refusal(read, study), f"option {option}", *(f"{key} {array.shape}" for key, array in arrays.items())
    )
    assert_runs(read(study, **{option: value}), parameters, fields)


def test_an_option_that_names_nothing_lists_the_choices():
    assert_mentions(refusal(read, {"study": npz(mu=PARAMETERS, u=GRIDS)}, fields="w"), "'w'", "mu, u")


def test_several_arrays_become_components():
    runs = read({"study": npz(mu=PARAMETERS, u=GRIDS, v=-GRIDS)}, fields="v,u")
    assert_runs(runs, PARAMETERS, np.stack([-GRIDS, GRIDS], axis=-1))
    assert (runs.component_names, runs.component_axis) == (["v", "u"], 2)


@pytest.mark.parametrize("write", [files.netcdf3, files.netcdf4])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_netcdf_finds_the_runs_by_their_dimension(write, axis):
    axes = ["x", "t"]
    axes.insert(axis, "run")
    study = write(
        u=(axes, np.moveaxis(GRIDS, 0, axis)), a=(["run"], A), c=(["run"], C), x=(["x"], X), t=(["t"], T)
    )
    runs = read({"study": study})
    assert_runs(runs, PARAMETERS, GRIDS)
    np.testing.assert_array_equal(runs.mesh["coordinates"][:, 0], X)


@pytest.mark.parametrize("write", [files.netcdf3, files.netcdf4])
def test_a_netcdf_sweep_gives_a_run_for_each_combination(write):
    study = {
        "study": write(u=(["a", "c", "n"], CURVES.reshape(4, 3, -1)), a=(["a"], A[:4]), c=(["c"], C[:3]))
    }
    assert_mentions(refusal(read, study), "option parameters")
    assert_runs(read(study, parameters="a,c"), np.array([[a, c] for a in A[:4] for c in C[:3]]), CURVES)


@pytest.mark.parametrize("write", [files.netcdf3, files.netcdf4])
def test_netcdf_values_are_unpacked_and_missing_ones_masked(write):
    stored = np.arange(36, dtype=np.int16).reshape(12, 3) * np.array([1, 0, 1], np.int16)
    stored[:, 1] = -99
    packing = {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": np.int16(-99)}
    runs = read(
        {"study": write(parameters=(["run", "q"], PARAMETERS), fields=(["run", "n"], stored, packing))}
    )
    assert_runs(runs, PARAMETERS, np.where(stored == -99, np.nan, stored / 2 + 10))


@pytest.mark.parametrize("first", [0, 1])
def test_coordinates_cells_and_component_names_are_kept(first):
    points, triangles = files.strip_mesh(7)
    described = {
        "coordinates": points[:, :2],
        "triangles": triangles + first,
        "component_names": list("uvwpT"),
    }
    runs = read({"study": npz(parameters=PARAMETERS, fields=GRIDS, **described)})
    np.testing.assert_array_equal(runs.mesh["coordinates"], points[:, :2])
    np.testing.assert_array_equal(runs.mesh["cell_points"], triangles.ravel())
    assert (runs.component_names, runs.component_axis) == (list("uvwpT"), 1)


def test_axes_become_a_grid():
    mesh = read({"study": npz(parameters=PARAMETERS, fields=GRIDS, y=X, x=T)}).mesh
    np.testing.assert_array_equal(mesh["coordinates"], [[x, y] for y in X for x in T])
    assert len(mesh["cell_types"]) == 6 * 4


def test_a_mesh_that_does_not_fit_is_left_out_with_a_warning():
    runs = read({"study": npz(parameters=PARAMETERS, fields=GRIDS, coordinates=np.ones((9, 2)))})
    assert not runs.mesh
    assert_mentions(runs.warnings, "9 points")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"parameters": [[1], [2]], "fields": [[1, 2], [3]]}', ["fields[1]", "shape"]),
        ('{"parameters": [[1], [2]], "fields": [[1, 2], [3, "hot"]]}', ["fields[1][1]", "'hot'"]),
        ('{"parameters": [[1], [2]],\n"fields": [[1], [2]],}', ["line 2"]),
        ('{"parameters": [{"a": 1, "c": 1}, {"a": 2}], "fields": [1, 2]}', ["Row 1", "'c'"]),
        (
            '{"parameters": [[1], [2]], "fields": [1, 2], "parameter_names": ["a", "c"]}',
            ["2 parameter names"],
        ),
    ],
)
def test_a_fault_in_json_is_placed(text, words):
    assert_mentions(refusal(read, {"study": text}), *words)


def _matlab_object(name):
    """A variable of the class string, as version 7 stores it: its kind, its class, and a reference."""

    def element(kind, data):
        return np.int32([kind, len(data)]).tobytes() + data + bytes(-len(data) % 8)

    opaque = element(6, np.uint32([17, 0]).tobytes())
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    return element(14, opaque + texts + files.written(lambda file: savemat(file, {"x": 1}))[128:])


def test_matlabs_objects_are_passed_over_with_a_warning():
    whole, objects = files.mat(parameters=PARAMETERS, fields=CURVES), _matlab_object(b"title") * 2
    runs = read({"study.mat": whole[:128] + objects + whole[128:]})
    assert_runs(runs, PARAMETERS, CURVES)
    assert_mentions(runs.warnings, "strings", "cellstr")
    assert_mentions(refusal(read, {"study.mat": whole[:128] + objects}), "no array", "table2array")


def test_a_sparse_matrix_of_matlab_73():
    matrix = csc_array(np.maximum(CURVES, 0))
    with h5py.File(buffer := io.BytesIO(files.mat73(parameters=PARAMETERS)), "r+") as file:
        file.create_group("u").attrs["MATLAB_sparse"] = np.uint64(len(CURVES))
        file["u"].update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    assert_runs(read({"study.mat": buffer.getvalue()}), PARAMETERS, np.maximum(CURVES, 0))


@pytest.mark.parametrize("write", [files.netcdf3, files.netcdf4])
def test_netcdfs_whole_numbers_may_be_unsigned_or_never_written(write):
    def fields(stored, **attributes):
        u = (("run", "place"), stored, {"scale_factor": 0.5, **attributes})
        return read({"study.nc": write(a=(("run",), PARAMETERS[:, 0]), u=u)}).fields

    counts = np.arange(180).reshape(12, 15) * 300
    counts[0, 1] = 2**15 + 1  # which has the bits of the signed mark for what was never written
    np.testing.assert_array_equal(fields(counts.astype("u2").view("i2"), _Unsigned="true"), counts / 2)
    unwritten = np.where(np.arange(15) == 3, -32767, counts // 2).astype("i2")
    np.testing.assert_array_equal(fields(unwritten), np.where(unwritten < 0, np.nan, unwritten / 2))


def test_the_first_matlab_to_write_hdf5_called_it_version_7_0():
    content = files.mat73(parameters=PARAMETERS, fields=GRIDS).replace(b"MATLAB 7.3", b"MATLAB 7.0")
    assert_runs(read({"study.mat": content}), PARAMETERS, GRIDS)
