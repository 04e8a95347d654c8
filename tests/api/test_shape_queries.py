"""A model whose input is the shape, through a real server and the client."""

import io

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

import ghmaps
from core.fields import mesh_arrays
from ghmaps import ClientError
from tests.support.shapes import PLATE_BOUNDS, error, plate, plate_run, read_vtu, rows_in

pytestmark = pytest.mark.slow

NEW = plate_run([1.07, 0.26], np.random.default_rng(99), "cells")
OTHER = plate_run([0.9, 0.23], np.random.default_rng(98), "cells")
PEAK = {"peak": {"reduce": "max", "component": "p"}}


def as_lists(mesh):
    return {name: array.tolist() for name, array in mesh_arrays(mesh).items()}


@pytest.fixture
def predict(server, shape_model):
    def post(shape, format="json", **keys):
        body = {"input_fields": {"shape": shape}} | keys
        return server.http.post(f"/v1/models/{shape_model}/predict?format={format}", json=body)

    return post


def test_every_way_to_give_a_mesh_is_answered_in_its_cells(server, shape_model, predict):
    [found] = server.client.predict(shape_model, input_fields=NEW.mesh)
    assert error(found, NEW.values) < 0.02
    rows = {
        "coordinates": NEW.mesh.coordinates.tolist(),
        "cells": NEW.mesh.cell_points.reshape(-1, 3).tolist(),
    }
    for shape in as_lists(NEW.mesh), rows, [rows]:
        assert np.allclose(predict(shape).json()["fields"][0], found)
    at_points = predict(rows | {"mesh_on": "points"}, output=["std", "coordinates"], components=["p"]).json()
    assert np.shape(at_points["std"]) == (1, len(NEW.mesh.coordinates), 1)
    assert at_points["coordinates"] == [rows["coordinates"]]


def test_a_vtu_reply_and_a_batch_hold_the_given_mesh(server, shape_model, predict, tmp_path):
    route = f"/v1/models/{shape_model}/batches"
    job = server.wait(server.http.post(route, json={"input_fields": {"shape": as_lists(NEW.mesh)}}).json())
    for reply in (
        predict(as_lists(NEW.mesh), "vtu"),
        server.http.get(f"/v1/jobs/{job['id']}/result?format=vtu"),
    ):
        assert reply.status_code == 200, reply.text
        (file := tmp_path / "found.vtu").write_bytes(reply.content)
        grid = read_vtu(file)
        assert np.array_equal(vtk_to_numpy(grid.GetPoints().GetData())[:, :2], NEW.mesh.coordinates)
        assert error(vtk_to_numpy(grid.GetCellData().GetArray("p")), NEW.values[:, 1]) < 0.02


def test_several_meshes_go_with_points_quantities_and_studies(server, shape_model):
    client, meshes = server.client, [NEW.mesh, OTHER.mesh]
    peaks = client.outputs(shape_model, input_fields=meshes, quantities=PEAK)["quantities"]
    assert peaks.ravel() == pytest.approx([one.values[:, 1].max() for one in (NEW, OTHER)], rel=0.05)
    found = client.predict(shape_model, input_fields=meshes, points=[[1.5, 0]], components=["p"])
    assert found.ravel() == pytest.approx([2600 / 0.43, 2300 / 0.6], rel=0.02)
    moments = client.statistics(shape_model, input_fields=meshes, quantities=PEAK)
    assert moments["quantity_mean"] == pytest.approx(peaks.mean(), rel=0.01)


def test_new_runs_are_a_test_of_their_own_shapes(server, shape_model):
    runs = [plate_run(row, np.random.default_rng(7), "cells") for row in rows_in(PLATE_BOUNDS, 4, seed=3)]
    dataset = server.client.upload(None, runs, options={"component_names": "phi,p"})
    errors = server.client.evaluate(shape_model, dataset["id"])["errors"]
    assert len(errors) == 4
    assert 0 < errors.max() < 0.02


def test_faults_are_refused_by_name(server, shape_model, predict):
    mesh = as_lists(NEW.mesh)
    two_holes = ghmaps.Mesh.of(*plate([(1, 0, 0.25), (0.3, 0.3, 0.1)], np.random.default_rng(0)), "triangle")
    for reply, words in [
        (predict([mesh, mesh]), "one mesh at a time"),
        (predict([{"coordinates": [0]}] * 65, points=[[0, 0]]), "limit of 64 meshes"),
        (predict(mesh, probes=[0]), "ask by `points`"),
        (predict(as_lists(two_holes)), "cannot be morphed"),
        (predict(mesh | {"cell_points": mesh["cell_points"][3:]}), "cells are incomplete"),
        (predict(mesh | {"cell_types": [0.5]}), "whole numbers"),
        (predict(mesh | {"coordinates": "plate.vtu"}), "`input_fields` is not valid"),
        (predict(mesh | {"mesh_on": ["cells"]}), "must be points or cells"),
        (predict({"points": mesh["coordinates"]}), "is no mesh"),
        (predict({"coordinates": mesh["coordinates"], "cells": [[0, 1, 9999]]}), "rows of corners"),
        (predict(mesh["coordinates"]), "shape is a mesh"),
    ]:
        assert reply.status_code in (413, 422)
        assert words in reply.text
    with pytest.raises(ClientError, match=r"2e\+03 across"):
        server.client.predict(shape_model, input_fields=ghmaps.Mesh(1000 * NEW.mesh.coordinates))


def test_a_file_gives_the_offsets_that_the_page_sends(server, shape_model, predict):
    np.savez(archive := io.BytesIO(), **mesh_arrays(NEW.mesh))
    reply = server.http.post(f"/v1/models/{shape_model}/input_fields", files={"file": archive.getvalue()})
    by_offsets = predict(reply.json()["input_fields"], quantities=PEAK).json()
    assert np.allclose(
        by_offsets["quantities"], predict(as_lists(NEW.mesh), quantities=PEAK).json()["quantities"]
    )
