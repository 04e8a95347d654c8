"""A description goes from the files through dataset, model and export to every reply that holds names."""

import base64
import io
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import scipy.io

import ghmaps
from ghmaps import Axis, Description, Mesh, Variable
from tests.formats import files
from tests.support.problems import assert_problem
from tests.support.runs import base_set

X, TIMES = np.linspace(0, 2, 8), np.linspace(0, 30, 5)
PARAMETERS, FIELDS = (part[:, ::5, ::6] if part.ndim == 3 else part for part in base_set(14))
POINTS, TRIANGLES = files.strip_mesh(8)
ROWS = {"parameters": [[1.5, 0.5]]}
QUICK = {"effort": "low"}


@pytest.fixture(scope="module")
def card(server, tmp_path_factory):
    """Of a model of T (K) over x (m) and time (s)."""
    content = files.netcdf3(
        x=(("x",), X, {"units": "m"}),
        time=(("time",), TIMES, {"units": "s"}),
        load=(("run",), PARAMETERS[:, 0], {"units": "N"}),
        speed=(("run",), PARAMETERS[:, 1], {"units": "m/s"}),
        T=(("run", "x", "time"), FIELDS, {"units": "K"}),
    )
    (path := tmp_path_factory.mktemp("rod") / "rod.nc").write_bytes(content)
    server.client.upload(path, name="rod-runs")
    return server.client.train("rod", "rod-runs", "linear", QUICK)


def predicted(server, format, model="rod", **request):
    return server.client.request(
        "POST", f"/v1/models/{model}/predict?format={format}", json=ROWS | request
    ).content


def result(server, action, request, format):
    job = server.client.wait(
        server.client.request("POST", f"/v1/models/rod/{action}", json=request).json()["id"]
    )
    return server.client.request("GET", f"/v1/jobs/{job['id']}/result?format={format}").content


def scales(dataset):
    """For each axis of an HDF5 dataset, its scales by name, each with its unit and values."""
    return [
        {name: (scale.attrs.get("units"), scale[()].tolist()) for name, scale in axis.items()}
        for axis in dataset.dims
    ]


def test_the_card_and_the_dataset_know_names_units_and_axes(server, card):
    assert card["description"] == {
        "parameters": [
            {"name": "load", "unit": "N", "words": []},
            {"name": "speed", "unit": "m/s", "words": []},
        ],
        "scalars": [],
        "signals": [],
        "time_unit": "",
        "input_fields": [],
        "axes": [
            {"name": "x", "unit": "m", "along": 0, "values": X.tolist()},
            {"name": "time", "unit": "s", "along": 1, "values": TIMES.tolist()},
        ],
        "components": [{"name": "T", "unit": "K"}],
        "component_axis": None,
        "mesh": {
            "coordinates": [{"name": "x", "unit": "m"}],
            "n_points": 8,
            "n_cells": 7,
            "on": "points",
            "along": [0],
        },
    }
    assert card["component_axis"] is None, "five steps in time are no components"
    assert server.http.get("/v1/datasets/rod-runs").json()["description"] == card["description"]


def test_an_export_keeps_it(server, card, tmp_path):
    exported = server.client.request("GET", "/v1/models/rod/export").content
    (tmp_path / "rod.ghmaps").write_bytes(exported)
    model = ghmaps.load(tmp_path / "rod.ghmaps")
    assert (model.card.description.model_dump(), model.card.dataset_name) == (card["description"], "rod-runs")
    np.testing.assert_array_equal(model.description.mesh.coordinates[:, 0], X)
    imported = server.client.request("POST", "/v1/models/rod-again/import", content=exported).json()
    assert (imported["description"], imported["dataset_name"]) == (card["description"], "rod-runs")


def test_hdf5_has_units_and_dimension_scales(server, card):
    file = h5py.File(io.BytesIO(predicted(server, "hdf5", output=["fields", "std", "jacobian"])))
    axes = [{"x": ("m", X.tolist())}, {"time": ("s", TIMES.tolist())}]
    assert scales(file["fields"]) == scales(file["std"]) == [{}, *axes]
    assert scales(file["jacobian"]) == [{}, {}, *axes]
    assert [file[name].attrs.get("units") for name in ("fields", "std", "jacobian")] == ["K", "K", None]
    assert (file["fields"].attrs["long_name"], list(file.attrs["parameter_units"])) == ("T", ["N", "m/s"])


@pytest.mark.parametrize(
    ("part", "axes"),
    [
        ({"slice": "::-2, 1:3"}, [{"x": ("m", X[::-2].tolist())}, {"time": ("s", TIMES[1:3].tolist())}]),
        ({"slice": ":2, 4"}, [{"x": ("m", X[:2].tolist()), "time": ("s", [30, 30])}]),
        ({"probes": [[7, 0], [0, 2]]}, [{"x": ("m", [2, 0]), "time": ("s", [0, 15])}]),
        ({"slice": "1, 1"}, []),
    ],
)
def test_part_of_a_field_has_its_own_axes(server, card, part, axes):
    for content in (predicted(server, "hdf5", **part), result(server, "batches", ROWS | part, "hdf5")):
        assert scales(h5py.File(io.BytesIO(content))["fields"]) == [{}, *axes]


def test_one_step_of_a_batch_keeps_the_mesh(server, card):
    root = ElementTree.fromstring(result(server, "batches", ROWS | {"slice": ":, 2"}, "vtu"))
    layer = np.frombuffer(base64.b64decode(root.findtext(".//PointData/DataArray[@Name='T (K)']"))[4:])
    np.testing.assert_allclose(layer, server.client.predict("rod", ROWS["parameters"])[0, :, 2], atol=1e-9)


def test_each_of_many_probes_has_its_component_and_its_place(server):
    description = Description(components=["u (m/s)", "p (Pa)"], mesh=Mesh(POINTS))
    dataset = server.client.upload(PARAMETERS, FIELDS[:, :, :2], description=description)
    server.client.train("probed", dataset["id"], "linear", QUICK)
    file = h5py.File(io.BytesIO(predicted(server, "hdf5", "probed", probes=[[7, 1], [2, 0]] * 5000)))
    assert list(file.attrs["component_units"]) == ["Pa", "m/s"] * 5000
    assert file["fields"].dims[1]["x"][:3].tolist() == [3.5, 1, 3.5]


def test_statistics_have_it_too(server, card):
    file = h5py.File(io.BytesIO(result(server, "statistics", {"n_samples": 16}, "hdf5")))
    assert [list(axis) for axis in scales(file["quantiles"])] == [[], ["x"], ["time"]]
    assert (file["mean"].attrs["units"], file["sobol_first"].attrs.get("units")) == ("K", None)


def test_matlab_has_one_struct(server, card):
    reply = scipy.io.loadmat(io.BytesIO(predicted(server, "mat")), simplify_cells=True)
    described = reply["description"]
    assert {name for name in reply if not name.startswith("__")} == {"fields", "outside", "description"}
    assert (list(described["axis_names"]), list(described["axis_units"])) == (["x", "time"], ["m", "s"])
    assert (described["component_names"], described["component_units"]) == ("T", "K")
    np.testing.assert_array_equal(described["time"], TIMES)


def test_picked_arrays_come_alone(server, card):
    assert set(h5py.File(io.BytesIO(predicted(server, "hdf5&array=fields")))) == {"fields", "outside"}


def test_vtu_names_its_layers_and_keeps_the_released_names(server, card):
    root = ElementTree.fromstring(predicted(server, "vtu"))
    layers = {layer.get("Name"): layer for layer in root.iterfind(".//PointData/DataArray")}
    assert set(layers) == {f"{name}_{step}" for name in ("T (K)", "fields") for step in range(5)}
    assert (layers["T (K)_3"].text, layers["T (K)_3"].findtext("InformationKey")) == (
        layers["fields_3"].text,
        "K",
    )
    about = {
        array.get("Name"): np.frombuffer(base64.b64decode(array.text)[4:])
        for array in root.find(".//FieldData")
    }
    np.testing.assert_equal(about, {"x (m)": X, "time (s)": TIMES, "load (N)": [1.5], "speed (m/s)": [0.5]})


@pytest.mark.parametrize("format", ["hdf5", "mat"])
def test_a_downloaded_dataset_is_uploaded_with_the_same_description(server, format):
    description = Description(
        parameters=[Variable("load", "N"), Variable("<speed/>", "")],
        axes=[Axis("time / step", "s", TIMES[:3], along=2)],
        components=[Variable("u", "m/s"), Variable("p", "")],
        mesh=Mesh.of(POINTS, TRIANGLES, "triangle", "mm"),
    )
    first = server.client.upload(PARAMETERS, FIELDS[:, :6, :2, None] * [1, 2, 3], description=description)
    assert first["description"]["mesh"]["on"] == "cells"
    assert (first["description"]["axes"][0]["along"], first["description"]["component_axis"]) == (2, 1)
    content = server.client.request("GET", f"/v1/datasets/{first['id']}/arrays?format={format}").content
    second = server.client.request("POST", "/v1/datasets", content=content).json()
    assert (second["description"], second["warnings"]) == (first["description"], [])


def test_added_runs_keep_it_and_must_have_its_units(server, card):
    more = server.client.upload(PARAMETERS[:2] + 0.01, FIELDS[:2], add_to=card["dataset"], name="more-rods")
    assert more["description"] == card["description"]
    with pytest.raises(ghmaps.ClientError, match="T is in °C, but it should be in K"):
        server.client.upload(PARAMETERS, FIELDS, add_to="more-rods", options={"component_names": "T (°C)"})


def test_a_parameter_answers_to_its_name_without_the_unit(server):
    server.train("labelled", PARAMETERS, FIELDS, ["load (N)", "speed"])
    by_place, short, full = (
        server.client.predict("labelled", row)
        for row in ([1.5, 0.5], {"speed": 0.5, "load": 1.5}, {"speed": 0.5, "load (N)": 1.5})
    )
    np.testing.assert_array_equal([short, full], [by_place] * 2)
    fixed = {"load": {"type": "fixed", "value": 1.5}, "speed": {"type": "fixed", "value": 0.5}}
    mean = server.client.statistics("labelled", n_samples=16, distributions=fixed)["mean"]
    np.testing.assert_allclose(mean, by_place[0], atol=1e-9)
    twice = {"parameters": {"speed": 0.5, "load": 1.5, "load (N)": 1.6}}
    assert_problem(server.http.post("/v1/models/labelled/predict", json=twice), 422, "'load'")
