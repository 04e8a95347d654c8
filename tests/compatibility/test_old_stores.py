"""Every store that a release wrote still opens and answers the same. Never change one to make this pass."""

import io
import json
import shutil
import zipfile
from importlib import metadata

import h5py
import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command, config

import ghmaps
from app.settings import Settings
from app.store import Store, maintenance
from tests.compatibility.generate import ROWS, STORES, parts_in, predictions
from tests.support.server import Server


@pytest.fixture(scope="module", params=sorted(STORES.glob("*.zip")), ids=lambda path: path.stem)
def archive(request):
    return request.param


@pytest.fixture(scope="module")
def folder(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    shutil.unpack_archive(archive, folder)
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
    assert_same(predictions(server, model), model, file)


def assert_same(found, model, file):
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


def test_its_exported_models_load_without_a_server_and_can_be_saved_again(folder, tmp_path):
    for name, file in exports(folder).items():
        ghmaps.load(file).save(tmp_path / "again.ghmaps")
        model = ghmaps.load(tmp_path / "again.ghmaps")
        found = {
            key: getattr(model, key)(ROWS) for key in ("std", "jacobian", "diffusion_coordinates", "outside")
        }
        assert_same(found | {"fields": model.predict(ROWS)}, name, folder / "predictions" / f"{name}.npz")
        cells = [0, found["std"][0].size - 1]
        whole = model.predict(ROWS).reshape(len(ROWS), -1)
        np.testing.assert_allclose(
            model.predict(ROWS, cells), whole[:, cells], atol=1e-9 * np.nanmax(abs(whole))
        )


def test_what_had_no_description_gets_one_of_its_names_and_its_mesh(old_server, expected):
    card = old_server.client.card("linear@2")
    dataset = old_server.http.get(f"/v1/datasets/{card['dataset']}").json()
    assert (card["description"]["mesh"]["n_points"], card["description"]["axes"]) == (5, [])
    assert [
        parameter["name"] for parameter in old_server.client.card("auto")["description"]["parameters"]
    ] == ["a", "c"]
    assert (dataset["description"], dataset["name"], card["dataset_name"]) == (
        card["description"],
        None,
        None,
    )
    assert (
        b"<PointData>"
        in old_server.http.post("/v1/models/linear@2/predict?format=vtu", json={"parameters": ROWS}).content
    )
    for path in filter(lambda path: path.endswith(("/result", "/arrays")), expected["replies"]):
        assert len(h5py.File(io.BytesIO(old_server.http.get(path, params={"format": "hdf5"}).content))) > 1


def test_its_catalog_is_migrated_on_postgresql(postgresql, archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    url, tables = postgresql.new_catalog(), sa.MetaData()
    old = sa.create_engine(f"sqlite:///{tmp_path}/store/catalog.sqlite", poolclass=sa.NullPool)
    new = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with old.connect() as source, new.begin() as target:
        alembic = config.Config(attributes={"connection": target})
        alembic.set_main_option("script_location", "app.store:migrations")
        command.upgrade(alembic, source.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())
        tables.reflect(source, only=["datasets", "names", "models", "keys", "jobs"])
        for table in tables.sorted_tables:
            target.execute(table.insert(), [row._asdict() for row in source.execute(table.select())])
    with (
        Store(Settings(store=tmp_path / "store", database_url=url)) as moved,
        Store(Settings(store=tmp_path / "store")) as kept,
    ):
        assert moved.datasets.list() == kept.datasets.list() != []
        assert maintenance.check(moved).damage == []
