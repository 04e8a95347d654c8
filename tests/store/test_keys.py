import pytest

from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.store import Caller


def test_a_key_works_on_every_server_until_it_is_revoked(store, open_store):
    other = open_store()
    assert not other.keys.ring.get().required
    key, secret = store.keys.create("solver", "write")
    assert other.keys.ring.get().holder(secret) == Caller(key.id, "write")
    assert other.keys.ring.get().holder(secret[:-1]) is other.keys.ring.get().holder("") is None
    assert store.keys.revoke("solver").id == key.id
    assert other.keys.ring.get().holder(secret) is None
    assert other.keys.ring.get().required, "revoking the last key must not open the server"


def test_the_settings_key_is_an_admin_key_and_no_secret_is_stored(open_store):
    store = open_store(api_key="from the environment")
    assert store.keys.ring.get().required
    assert store.keys.ring.get().holder("from the environment").scope == "admin"
    _, secret = store.keys.create("solver", "predict")
    with store.catalog.database.reading() as connection:
        rows = connection.exec_driver_sql("SELECT * FROM keys").all()
    assert len(rows) == 1
    assert secret[-16:] not in str(rows[0]._asdict())


def test_key_names_are_text_and_name_one_valid_key(store):
    name = "'; DROP TABLE keys; --"
    key, _ = store.keys.create(name, "predict")
    with pytest.raises(ConflictError):
        store.keys.create(name, "admin")
    store.keys.revoke(key.id)
    with pytest.raises(NotFoundError):
        store.keys.revoke(name)
    store.keys.create(name, "admin")
    assert [(key.name, bool(key.revoked)) for key in store.keys.list()] == [(name, True), (name, False)]
    with pytest.raises(InvalidInputError):
        store.keys.create("two\nlines", "predict")
