"""Descriptions given in Python, and models as files."""

import json
import zipfile

import numpy as np
import pytest

import ghmaps
from ghmaps import Axis, Description, Mesh, Variable
from tests.core.cases import METHODS, QUERIES, base_model
from tests.support.runs import base_set

PARAMETERS, FIELDS = (part[:, ::5, ::6] if part.ndim == 3 else part for part in base_set(10))
POINTS = np.arange(16.0).reshape(8, 2)


def described(**keywords):
    return ghmaps.train(PARAMETERS, FIELDS, "linear", ghmaps.Options(effort="low"), **keywords)


def test_names_alone_give_a_description():
    model = described(parameter_names=["load (N)", "c"], component_names=["T [K]"])
    assert model.card.parameter_names == ["load (N)", "c"]
    assert model.description.parameters == (Variable("load", "N"), Variable("c"))
    assert (model.description.components, model.description.component_axis) == ((Variable("T", "K"),), None)


def test_axes_find_their_places_by_order_or_by_length():
    for axes, places in [
        ([Axis("x"), Axis("time")], [("x", 0), ("time", 1)]),
        ([Axis("time", "s", range(5))], [("time", 1)]),
    ]:
        found = described(description=Description(axes=axes)).description.axes
        assert [(axis.name, axis.along) for axis in found] == places


def test_a_short_axis_is_taken_for_components_only_if_nothing_else_is_known():
    time, mesh = Axis("time", "s", along=1), Mesh(POINTS)
    for description, axis in [
        (Description(), 1),
        (Description(axes=[time]), 0),
        (Description(axes=[time], mesh=mesh), None),
    ]:
        assert described(description=description).card.component_axis == axis


@pytest.mark.parametrize(
    ("description", "words"),
    [
        (Description(parameters=[Variable("a")]), "1 parameter names for 2"),
        (Description(axes=[Axis("x")]), "'x' has no clear place"),
        (Description(axes=[Axis("x", values=range(5)), Axis("t")]), "'x' of 5 values"),
        (Description(axes=[Axis("x", values=[0, 1, 2, 3, np.nan])]), "finite"),
        (Description(axes=[Axis("x", along=2)]), "no clear place"),
        (Description(components=[Variable("u"), Variable("v")]), "2 component names"),
        (Description(mesh=Mesh(POINTS[:7])), "7 points"),
        (Description(mesh=Mesh(np.zeros((8, 4)))), "1 to 3"),
        (Description(mesh=Mesh.of(POINTS, [[6, 7, 8]], "triangle")), "do not exist"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(description, words):
    with pytest.raises(ghmaps.InputError, match=words):
        described(description=description)


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_loads_and_predicts_the_same(method, tmp_path):
    base_model(method).save(tmp_path / "model.ghmaps")
    loaded = ghmaps.load(str(tmp_path / "model.ghmaps"))
    assert (loaded.card, [path.name for path in tmp_path.iterdir()]) == (
        base_model(method).card,
        ["model.ghmaps"],
    )
    for output in ("predict", "std", "outside"):
        np.testing.assert_allclose(
            getattr(loaded, output)(QUERIES), getattr(base_model(method), output)(QUERIES), atol=1e-9
        )


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_load_refuses_what_is_no_model_and_unpickles_nothing(tmp_path):
    base_model("linear").save(sound := tmp_path / "sound.ghmaps")
    np.save(tmp_path / "pickle.npy", np.array([LeavesATrace(tmp_path / "trace")]))
    with zipfile.ZipFile(sound) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    later = json.dumps(json.loads(members["model.json"]) | {"format_version": 99})
    for changes, words in [
        ({"0.npy": (tmp_path / "pickle.npy").read_bytes()}, r"bad\.ghmaps is not an exported model"),
        ({"model.json": "[]"}, "damaged"),
        ({"model.json": later}, "format 99.*upgrade ghmaps"),
    ]:
        with zipfile.ZipFile(tmp_path / "bad.ghmaps", "w") as archive:
            for name, content in (members | changes).items():
                archive.writestr(name, content)
        with pytest.raises(ghmaps.InputError, match=words):
            ghmaps.load(tmp_path / "bad.ghmaps")
    assert not (tmp_path / "trace").exists()
