"""Input fields on a real server: kept, added to, sent back, trained on and tested on."""

import numpy as np
import pytest
import xarray as xr

import ghmaps
from tests.formats.files import npz
from tests.formats.reading import assert_mentions, read
from tests.formats.test_input_fields import (
    FIELDS,
    LOADS,
    MAPS,
    SHAPES,
    SPEED,
    S,
    assert_inputs,
    plate,
    points,
)

BOTH = {"load (N)": LOADS, "map": MAPS}


def stored(server, dataset, **query):
    reply = server.http.get(f"/v1/datasets/{dataset['id']}/arrays", params={"format": "hdf5"} | query)
    return reply.raise_for_status().content


@pytest.mark.parametrize("form", ["hdf5", "mat", "netcdf"])
@pytest.mark.parametrize("speed", [False, True])
def test_a_download_can_be_uploaded_again(server, form, speed):
    parameters = {"speed": SPEED} if speed else None
    dataset = server.client.upload(parameters, FIELDS, input_fields=BOTH, input_points={"load": S})
    assert [one["shape"] for one in dataset["description"]["input_fields"]] == [[15], [5, 11]]
    options = {"input_fields": "load,map"} if form == "netcdf" else {}  # It has them as variables.
    runs = read({"again": stored(server, dataset, format=form, start=2)}, **options)
    assert_inputs(runs, BOTH, speed, slice(2, None))
    np.testing.assert_array_equal(points(runs)[:, 0], S)


def test_added_runs_are_matched_by_name_and_repeats_count_once(server):
    def upload(rows, inputs=BOTH, **keywords):
        given = {name: values[rows] for name, values in inputs.items()}
        return server.client.upload(None, FIELDS[rows], input_fields=given, **keywords)

    first = upload(slice(8))
    both = upload(slice(7, None), dict(reversed(BOTH.items())), add_to=first["id"])
    assert_mentions(both["warnings"], "already has run 7")
    assert_inputs(read({"a": stored(server, both)}), BOTH)
    assert_inputs(read({"a": stored(server, first)}), BOTH, order=slice(8))
    for inputs, words in [
        ({"load (kN)": LOADS, "map": MAPS}, ["load is in kN", "should be in N"]),
        ({"load (N)": LOADS, "map": MAPS[:, 1:]}, ["map has shape (4, 11)", "(5, 11)"]),
        ({"load (N)": LOADS}, ["are load,", "load, map"]),
    ]:
        with pytest.raises(ghmaps.ClientError) as refusal:
            upload(slice(8, None), inputs, add_to=first["id"])
        assert_mentions(str(refusal.value), *words)


def test_runs_without_inputs_do_not_join_those_with(server):
    bare = server.client.upload(SPEED, FIELDS)
    body = npz(parameters=SPEED + 1, fields=FIELDS, input_fields=LOADS)
    reply = server.http.post(f"/v1/datasets/{bare['id']}/runs", content=body)
    assert_mentions(reply.json()["detail"], "input fields of the upload are input", "earlier runs none")


def test_shapes_are_added_to_shapes(server):
    runs = [ghmaps.Run(np.ones(len(own)), ghmaps.Mesh.of(own, cells, "triangle")) for own, cells in SHAPES]
    first = server.client.upload(None, runs[:8])
    both = server.client.upload(None, runs[7:], add_to=first["id"])
    assert (both["n_samples"], both["parameter_names"], both["varying"]) == (12, [], ["coordinates"])
    assert len(read({"a": stored(server, both)}).fields) == 12


@pytest.mark.slow
def test_a_model_of_shapes_is_trained_and_tested_on_datasets(server):
    def runs(widths):
        meshes = [plate(at % 3, width) for at, width in enumerate(widths)]
        return [
            ghmaps.Run(own[:, 0] / own[:, 0].max() ** 2, ghmaps.Mesh.of(own[:, :2], cells, "triangle"))
            for own, cells in meshes
        ]

    dataset = server.client.upload(None, runs(np.linspace(1, 2, 12)))
    server.client.train("widths", dataset["id"], options={"effort": "low"})
    test = server.client.upload(None, runs([1.33]), options={"like": dataset["id"]})
    assert server.client.evaluate("widths", test["id"])["errors"].max() < 0.01


def beam(count, seed):
    """The shear force is the integral of the load."""
    x = np.linspace(0, 2, 6)
    load = xr.DataArray(
        np.random.default_rng(seed).random((count, 6)), {"x": x}, ("run", "x"), attrs={"units": "N/m"}
    )
    return xr.Dataset({"load": load, "shear": load.cumulative_integrate("x")})


def test_variables_of_a_dataset_are_inputs_here_and_on_a_server(server):
    model = ghmaps.train(beam(30, 0), input_fields=["load"], options={"effort": "low"})
    [load] = model.description.input_fields
    assert (load.label, load.axes[0].name, model.description.components[0].name) == (
        "load (N/m)",
        "x",
        "shear",
    )
    uniform = {"input_fields": [0.5, 0.5], "input_points": [0, 2]}
    np.testing.assert_allclose(model.predict(**uniform)[0], 0.5 * np.linspace(0, 2, 6), atol=1e-3)
    dataset = server.client.upload(beam(30, 0), input_fields="load")
    server.client.train("shear", dataset["id"], options={"effort": "low"})
    np.testing.assert_allclose(server.client.predict("shear", **uniform), model.predict(**uniform), atol=1e-6)


def test_labels_pair_the_runs_of_data_arrays():
    runs = beam(30, 0).assign_coords(run=[f"case {at}" for at in range(30)])
    speed = xr.DataArray(1 + np.arange(30) % 5 / 4, runs.run.coords, name="speed")
    shuffled = runs["load"].isel(run=slice(None, None, -1)).T
    for parameters, row, factor in [(None, None, 1), (speed, [1.5], 1.5)]:
        shear = runs["shear"] + (0 if parameters is None else speed - 1.5)
        model = ghmaps.train(parameters, shear, input_fields=shuffled, options={"effort": "low"})
        np.testing.assert_allclose(
            model.predict(row, input_fields=[0.5] * 6)[0], 0.5 * runs.x, atol=1e-2 * factor
        )
    with pytest.raises(ghmaps.InputError, match="names lode"):
        ghmaps.train(runs, input_fields=["lode"])
