import gc
import json
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import psutil
import pytest
import sqlalchemy as sa

from app.errors import ConflictError, DamagedError, InvalidInputError, NotFoundError, UnavailableError
from app.store import check_model_name
from tests.store.contents import (
    ROWS,
    add_model,
    finish_training,
    flip_a_byte,
    predict,
    stored,
    submit_training,
    surrogate,
)


def numbers(store, name="m"):
    return [(model.version, model.current) for model in store.models.versions(name)]


def test_versions_count_up_can_be_set_back_and_are_never_reused(store, open_store):
    other = open_store()
    for version in (1, 2, 3):
        add_model(store)
        assert other.models.resolve("m").version == version
    store.models.set_current("m", 1)
    assert other.models.resolve("m").version == 1
    assert other.models.resolve("m@2").version == 2
    with pytest.raises(NotFoundError, match="m@4"):
        store.models.set_current("m", 4)

    store.models.delete("m@1")
    assert numbers(other) == [(2, False), (3, True)]
    store.models.delete("m")
    assert other.models.list() == []
    assert not stored(store, "models")
    assert add_model(store).version == 4


def test_concurrent_trainings_of_one_name_each_get_a_version(open_store):
    stores = [open_store(job_slots=4) for _ in range(4)]
    jobs = [submit_training(store) for store in stores]
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda store: finish_training(store, store.leases.claim()), stores))
    assert sorted(stores[0].jobs.get(job.id).version for job in jobs) == [1, 2, 3, 4]
    assert numbers(stores[0]) == [(1, False), (2, False), (3, False), (4, True)]


def test_a_model_that_a_job_needs_cannot_be_deleted(store):
    add_model(store)
    job = store.jobs.submit_batch(add_model(store), ROWS)
    with pytest.raises(ConflictError, match=job.id):
        store.models.delete("m")
    assert len(numbers(store)) == len(stored(store, "models")) == 2
    store.jobs.cancel(job.id)
    store.models.delete("m")


def test_what_a_prediction_looks_up_needs_no_sql_after_other_changes(store, open_store):
    model = add_model(store)
    _, secret = store.keys.create("solver", "predict")
    statements = []

    def look_up():
        return store.keys.ring.get().holder(secret).scope, store.models.directory.get().id_of("m")

    def count(*arguments):
        statements.append(arguments)

    look_up()
    open_store().jobs.cancel(submit_training(store).id)
    store.sweep()
    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    try:
        assert look_up() == ("predict", model.id)
        assert not statements
        store.ping()
        assert statements
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", count)


@pytest.mark.parametrize("name", ["", "..", "../x", "a/b", "a\\b", "-a", "a@1", "a\n", "a\0", "é", "a" * 65])
def test_odd_names_are_refused(name):
    with pytest.raises(InvalidInputError, match="cannot name a model"):
        check_model_name(name)


def test_a_model_is_mapped_plain_data_under_an_id(store):
    model = add_model(store, "Pulse")
    assert not [path for path in store.folder.root.rglob("*") if "pulse" in path.name.lower()]
    assert add_model(store, "pulse").version == 1
    file = store.folder.path("models", model.id) / "model.joblib"

    def leaves(tree):
        return [leaf for value in tree.values() for leaf in leaves(value)] if type(tree) is dict else [tree]

    kinds = {type(leaf) for leaf in leaves(joblib.load(file, mmap_mode="r"))}
    assert np.memmap in kinds
    assert kinds <= {np.memmap, str, int, float, bool, type(None)}


def test_a_loaded_model_holds_one_open_file_however_many_arrays_it_has(store):
    version = add_model(store)
    gc.collect()
    before = psutil.Process().num_fds()
    loaded = [store.models.load(version) for _ in range(20)]
    assert psutil.Process().num_fds() - before < 2 * len(loaded)
    assert not loaded[0].description.mesh.coordinates.flags.owndata


def test_running_out_of_open_files_is_not_called_damage(store):
    version, before = add_model(store), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, before[1]))
    try:
        with pytest.raises(UnavailableError, match="ulimit"):
            store.models.load(version)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def claim_format_999(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format_version": 999}))


DAMAGE = {
    "format 999": claim_format_999,
    "checksum": lambda folder: flip_a_byte(folder / "model.joblib"),
    "wrong size": lambda folder: (folder / "model.joblib").write_bytes(b""),
    "model.joblib": lambda folder: (folder / "model.joblib").unlink(),
    "cannot be read": lambda folder: (folder / "manifest.json").write_text(
        '{"format_version": 1, "files": {}}'
    ),
    "manifest.json": shutil.rmtree,
}


def test_a_damaged_model_is_refused_by_name_and_the_others_serve(store):
    add_model(store, "sound")
    for version, (words, damage) in enumerate(DAMAGE.items(), 1):
        damage(store.folder.path("models", add_model(store, "hurt").id))
        with pytest.raises(DamagedError, match=f"hurt@{version} .*{words}"):
            predict(store, "hurt")
    np.testing.assert_array_equal(predict(store, "sound"), surrogate().predict(ROWS))
    store.models.delete("hurt")
    assert len(stored(store, "models")) == 1
