import numpy as np
import pytest

from tests.support import beam, heated_rod, input_models, shapes, sheet
from tests.support.cards import publish_shown_models
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server without a key, shared by all tests."""
    with Server(tmp_path_factory.mktemp("server") / "store") as server:
        yield server


@pytest.fixture(scope="session")
def model(server):
    """The name of a model of base set B on `server`. Tests leave it as it is."""
    return server.train("base", *base_set(), PARAMETER_NAMES)["name"]


@pytest.fixture(scope="session")
def sheet_model(server):
    """The name of a model of the sheet, with its mesh and its scalars."""
    rows, fields = sheet.runs()
    runs = server.client.upload(
        rows, fields, sheet.NAMES, description=sheet.DESCRIPTION, scalars=sheet.scalars(rows)
    )
    options = {"effort": "low", "bounds": dict(zip("ab", sheet.BOUNDS, strict=True))}
    return server.client.train("sheet", runs["id"], "linear", options)["name"]


@pytest.fixture(scope="session")
def rod_model(server):
    """The name of a driven model without parameters."""
    runs = heated_rod.runs(3, 60)
    dataset = server.client.upload(None, **runs, description=heated_rod.DESCRIPTION, name="heated-rod")
    return server.client.train("heated-rod", dataset["id"], "linear")["name"]


@pytest.fixture(scope="session")
def cooled_rod_model(server):
    """The same with the parameter `cooling`."""
    runs = heated_rod.runs(6, 60, np.linspace(0.1, 0.2, 6))
    dataset = server.client.upload(**runs, parameter_names=["cooling"], description=heated_rod.DESCRIPTION)
    return server.client.train("cooled-rod", dataset["id"], options={"effort": "low"})["name"]


@pytest.fixture(scope="session")
def beam_model(server, tmp_path_factory):
    """The name of a model of stresses and strains."""
    beam.model().save(file := tmp_path_factory.mktemp("beam") / "beam.ghmaps")
    server.http.post("/v1/models/beam/import", content=file.read_bytes()).raise_for_status()
    return "beam"


@pytest.fixture(scope="session")
def shown_models(server, tmp_path_factory):
    """The models `assuming`, `plain` and `earlier` on `server`."""
    publish_shown_models(server, tmp_path_factory.mktemp("shown"))


@pytest.fixture(scope="session")
def bar_model(server, tmp_path_factory):
    """The name of a model with one input field and no parameters."""
    return input_models.published(server, "bar", input_models.bar(), tmp_path_factory.mktemp("bar"))


@pytest.fixture(scope="session")
def tile_model(server, tmp_path_factory):
    """The name of a model with a parameter and two input fields, on a grid with a mask and on a mesh."""
    return input_models.published(server, "tile", input_models.tile(), tmp_path_factory.mktemp("tile"))


@pytest.fixture(scope="session")
def shape_model(server):
    """The name of a model whose only input is the shape of a plate, with values in its cells."""
    rows = shapes.rows_in(shapes.PLATE_BOUNDS, 16)
    runs = [shapes.plate_run(row, np.random.default_rng(seed), "cells") for seed, row in enumerate(rows)]
    server.client.upload(None, runs, name="plates", options={"component_names": "phi,p"})
    return server.client.train("plates", "plates", options={"effort": "low"})["name"]
