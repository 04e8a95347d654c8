"""Every store that a release wrote still opens and answers the same. Never change one to make this pass."""

import json
import shutil
import zipfile
from importlib import metadata

import numpy as np
import pytest

from app.settings import Settings
from app.store import Store, maintenance
from tests.compatibility.generate import STORES, parts_in, predictions
from tests.support.server import Server


@pytest.fixture(scope="module", params=sorted(STORES.glob("*.zip")), ids=lambda path: path.stem)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    shutil.unpack_archive(request.param, folder)
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.fixture(scope="module")
def old_server(folder):
    with Server(folder / "store", api_key="admin") as server:
        yield server


def assert_holds(now, then):
    """A reply may have gained keys, and its numbers may differ by another processor's rounding."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    else:
        assert now == (pytest.approx(then, rel=1e-6, abs=1e-6) if isinstance(then, float) else then)


def assert_predicts(server, model, file):
    found = predictions(server, model)
    with np.load(file) as then:
        for name, array in then.items():
            # Derivatives are differences of predictions, which magnifies their rounding.
            tolerance = (1e-3 if name == "jacobian" else 1e-6) * np.nanmax(np.abs(array))
            np.testing.assert_allclose(
                found[name], array, 0, tolerance, err_msg=f"{model} {name}", strict=True
            )


def exports(folder):
    """The exported files, by their models' names. The first store has only one."""
    return {file.stem: file for file in folder.glob("exports/*")} or {"auto": folder / "exported.ghmaps"}


def test_this_version_has_a_store():
    assert list(STORES.glob(f"{metadata.version('ghmaps')}*.zip")), "run tests.compatibility.generate"


def test_it_passes_the_check(folder):
    with Store(Settings(store=folder / "store"), create=False) as store:
        findings = maintenance.check(store)
    assert findings.checked > 0
    assert findings.damage == findings.strays == []


def test_every_model_predicts_the_same(old_server, folder):
    files = list((folder / "predictions").iterdir())
    assert {file.stem for file in files} >= {"auto", "ghmaps", "paper", "frames", "linear"}
    for file in files:
        assert_predicts(old_server, file.stem, file)


def test_each_kind_of_part_is_in_a_stored_model():
    written, held = set(), set()
    for path in STORES.glob("*.zip"):
        with zipfile.ZipFile(path) as store:
            written |= set(json.loads(store.read("expected.json"))["parts"])
            for name in filter(lambda name: name.endswith(".ghmaps"), store.namelist()):
                with store.open(name) as file, zipfile.ZipFile(file) as exported:
                    held |= parts_in(json.loads(exported.read("model.json")))
    assert held == written


def test_cards_datasets_jobs_and_results_are_the_same(old_server, expected):
    for path, then in expected["replies"].items():
        assert_holds(old_server.client.request("GET", path).json(), then)


def test_its_keys_keep_their_state(old_server, expected):
    statuses = {
        name: old_server.http.get("/v1/models", headers={"Authorization": f"Bearer {secret}"}).status_code
        for name, secret in expected["keys"].items()
    }
    assert statuses == {"valid": 200, "revoked": 401}


def test_the_jobs_that_were_waiting_run(old_server, expected):
    for kind, id in expected["waiting"].items():
        job = old_server.wait({"id": id})
        assert (job["kind"], job["state"], job["error"]) == (kind, "succeeded", None)


def test_its_exported_models_are_imported(old_server, folder):
    for name, file in exports(folder).items():
        old_server.client.request("POST", "/v1/models/imported/import", content=file.read_bytes())
        assert_predicts(old_server, "imported", folder / "predictions" / f"{name}.npz")
