import io
import json
import zipfile

import numpy as np
import pytest

from app.errors import InvalidInputError, TooLargeError
from app.settings import Settings
from app.store import Store
from core.fields import mesh_arrays
from tests.store.contents import GEOMETRY, add_model, predict, stored, temporary_files


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    """An exported model's file, and its predictions."""
    folder = tmp_path_factory.mktemp("origin")
    with Store(Settings(store=folder / "store")) as store:
        store.models.export(add_model(store), folder / "exported")
        return folder / "exported", predict(store, "m")


def members(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_an_imported_model_predicts_the_same(store, origin):
    file, expected = origin
    model = store.models.import_("moved", file)
    assert (model.reference, model.dataset) == ("moved@1", None)
    np.testing.assert_array_equal(predict(store, "moved"), expected)
    np.testing.assert_equal(mesh_arrays(store.models.load(model).description.mesh), GEOMETRY)


def test_an_export_holds_only_json_and_plain_arrays(origin):
    files = members(origin[0])
    assert json.loads(files.pop("model.json"))["format_version"] == 2
    assert all(not np.load(io.BytesIO(content)).dtype.hasobject for content in files.values())


def test_a_bad_file_is_refused_unread_and_leaves_nothing(store, origin, tmp_path):
    files = members(origin[0])
    index = json.loads(files["model.json"])
    bad = [
        ("not an exported model", b"text"),
        ("damaged", origin[0].read_bytes()[:-100]),
        ("format 999", zipped(files | {"model.json": json.dumps(index | {"format_version": 999})})),
        ("damaged", zipped(files | {"model.json": json.dumps(index | {"surrogate": {"part": "x"}})})),
        ("damaged", zipped(files | {"0.npy": npy(np.array([LeavesATrace(tmp_path / "trace")]))})),
        ("damaged", zipped(dict.fromkeys(files, npy(np.zeros(3))) | {"model.json": files["model.json"]})),
    ]
    for words, content in bad:
        (tmp_path / "upload").write_bytes(content)
        with pytest.raises(InvalidInputError, match=words):
            store.models.import_("m", tmp_path / "upload")
    assert not (tmp_path / "trace").exists()
    assert [*store.models.list(), *stored(store, "models"), *temporary_files(store)] == []


def test_an_import_keeps_to_the_limit_on_unpacked_bytes(open_store, origin):
    with pytest.raises(TooLargeError, match="GHMAPS_MAX_UNPACKED_BYTES"):
        open_store(max_unpacked_bytes=100).models.import_("m", origin[0])


@pytest.mark.parametrize(
    "damage",
    [lambda array: array * np.nan, lambda array: np.concatenate([array, array[..., :1]], -1)],
    ids=["nan", "longer"],
)
@pytest.mark.slow
def test_no_damaged_array_gives_a_model_that_answers_wrongly(store, origin, tmp_path, damage):
    files, refused = members(origin[0]), 0
    arrays = {name: np.load(io.BytesIO(content)) for name, content in files.items() if name != "model.json"}
    for name in [name for name, array in arrays.items() if array.dtype.kind == "f" and array.size]:
        (tmp_path / "bad").write_bytes(zipped(files | {name: npy(damage(arrays[name]))}))
        try:
            store.models.import_("bad", tmp_path / "bad")
        except InvalidInputError:
            refused += 1
        else:  # It is only shown, like the worst runs, or the addition is never read.
            np.testing.assert_array_equal(predict(store, "bad"), origin[1])
    assert refused > 10
