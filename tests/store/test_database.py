from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.errors import ConflictError, DamagedError, InvalidInputError, UnavailableError
from app.settings import Settings
from app.store import Store, schema
from app.store.files import sync
from tests.store.contents import add_dataset, stored
from tests.support.server import free_port


def test_servers_that_start_together_migrate_to_the_schema(open_store):
    with ThreadPoolExecutor(3) as pool:
        stores = list(pool.map(lambda _: open_store(), range(3)))
    database = stores[0].catalog.database
    assert database.revision() == schema.REVISION
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_catalog_from_a_later_release_is_refused(store, open_store):
    with store.catalog.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0999'")
    with pytest.raises(DamagedError, match=r"0999.*upgrade ghmaps"):
        open_store()


def test_sqlite_is_in_wal_mode_and_its_damage_is_named(tmp_path):
    with Store(Settings(store=tmp_path)) as store, store.catalog.database.reading() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
    (tmp_path / "catalog.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(DamagedError, match="catalog is damaged"):
        Store(Settings(store=tmp_path))


def test_an_unusable_database_url_is_explained_without_its_password(tmp_path):
    closed = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/none"
    for url, error in ((closed, UnavailableError), ("mysql://me:hunter2@/none", InvalidInputError)):
        with pytest.raises(error) as raised:
            Store(Settings(store=tmp_path, database_url=url))
        assert "hunter2" not in str(raised.value)


def test_a_server_given_the_wrong_catalog_removes_nothing(store, open_store, tmp_path):
    dataset = add_dataset(store)
    open_store(database_url=f"sqlite:///{tmp_path}/other.sqlite").sweep()
    assert stored(store, "datasets") == {dataset.id}


def test_a_shared_catalog_refuses_another_folder_but_follows_a_moved_one(postgresql, tmp_path):
    url = postgresql.new_catalog()
    with Store(Settings(store=tmp_path / "first", database_url=url)) as store:
        dataset = add_dataset(store)
    with pytest.raises(ConflictError, match=r"another store.*--store"):
        Store(Settings(store=tmp_path / "other", database_url=url))
    with Store(Settings(store=(tmp_path / "first").rename(tmp_path / "moved"), database_url=url)) as store:
        assert store.datasets.list() == [dataset]


def test_a_store_that_is_no_folder_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UnavailableError, match="--store"):
        Store(Settings(store=tmp_path / "file"))


def test_where_the_system_has_a_full_sync_it_is_asked_for(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda _, command: calls.append(command))
    sync(tmp_path)
    assert calls == [51]
