"""A real server, and a PostgreSQL that goes silent."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.errors import UnavailableError
from tests.store.contents import add_model, predict, stored
from tests.support.problems import assert_problem
from tests.support.server import Server, eventually

pytestmark = pytest.mark.slow


@pytest.fixture
def catalog(postgresql):
    return {"database_url": postgresql.new_catalog()}


def test_loaded_models_predict_while_the_catalog_is_silent(store, catalog, postgresql):
    add_model(store), add_model(store, "unloaded")
    _, secret = store.keys.create("solver", "predict")
    revoked, old_secret = store.keys.create("old", "predict")
    store.keys.revoke(revoked.id)

    with (
        Server(store.folder.root, api_key="operator", **catalog) as server,
        ThreadPoolExecutor(50) as threads,
    ):

        def call(key, model="m"):
            headers = {"Authorization": f"Bearer {key}"}
            return server.http.post(
                f"/v1/models/{model}/predict", json={"parameters": [1.5, 0.5]}, headers=headers
            )

        expected = call(secret).json()
        with postgresql.frozen():
            stuck = [threads.submit(server.http.get, "/v1/jobs") for _ in range(50)]
            assert_problem(server.http.get("/health"), 503, "catalog")
            assert call(secret).json() == expected
            assert not all(listing.done() for listing in stuck), "the others waited for the time-out"
            assert {listing.result().status_code for listing in stuck} == {503}
            assert_problem(call(old_secret), 401)
            assert_problem(call(secret, "unloaded"), 503, "catalog")
            assert "ghmaps_requests_total" in server.http.get("/metrics").text

            # Another machine, which still reaches the catalog, changes a model and then a key.
            store.folder.write_stamp("models", settled=True)
            assert call(secret).json() == expected
            store.folder.write_stamp("keys", settled=True)
            assert_problem(call(secret), 503, "catalog")
            assert call("operator").json() == expected
        eventually(lambda: server.http.get("/health").is_success)
        assert call(secret, "unloaded").is_success


def test_a_commit_that_timed_out_may_still_count_and_then_loses_nothing(store, postgresql, monkeypatch):
    add_model(store)
    monkeypatch.setattr("app.store.postgresql.SILENT_SECONDS", 2)
    write_stamp, freezing = store.folder.write_stamp, postgresql.frozen()

    def freeze_before_the_commit(topic, *, settled):
        write_stamp(topic, settled=settled)
        monkeypatch.setattr(store.folder, "write_stamp", write_stamp)
        freezing.__enter__()

    monkeypatch.setattr(store.folder, "write_stamp", freeze_before_the_commit)
    try:
        with pytest.raises(UnavailableError):
            add_model(store, "late")
    finally:
        freezing.__exit__(None, None, None)
    store.sweep()
    assert len(stored(store, "models")) == 2
    assert "late" in store.models.directory.get().ids
    assert predict(store, "late").shape == predict(store, "m").shape
