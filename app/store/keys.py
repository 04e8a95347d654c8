"""Access keys. Only their hashes are kept."""

import hashlib
import secrets
import time
from dataclasses import dataclass

from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.settings import Settings
from app.store.catalog import Catalog
from app.store.records import Caller, Key, Scope, new_id, quoted
from app.store.remembered import Remembered
from app.store.schema import keys


def _hashed(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow hash would add nothing. Looking up the hash and not the
    # secret also means that timing tells a caller nothing.
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


@dataclass(frozen=True)
class KeyRing:
    """Who holds each key, by its hash; None for a revoked one."""

    holders: dict[str, Caller | None]

    @property
    def required(self) -> bool:
        """Whether callers need a key. Revoked keys count: revoking the last must not open the server."""
        return bool(self.holders)

    def holder(self, secret: str) -> Caller | None:
        return self.holders.get(_hashed(secret))


class Keys:
    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog = catalog
        admin = Caller("GHMAPS_API_KEY", "admin")
        self.of_settings = KeyRing(  # No header can hold the line end that a key's file may have left on it.
            {_hashed(settings.api_key.get_secret_value().strip()): admin} if settings.api_key else {}
        )
        self.ring = Remembered(catalog, "keys", self._read_ring)

    def create(self, name: str, scope: Scope) -> tuple[Key, str]:
        """A new key and its secret, which cannot be had again."""
        if not (0 < len(name) <= 64 and name.isprintable()):
            raise InvalidInputError(f"{quoted(name)} cannot name a key; use 1 to 64 printable characters.")
        secret = f"ghm_{secrets.token_hex(32)}"
        row = {"id": new_id(), "name": name, "scope": scope, "created": time.time(), "revoked": None}
        key = Key.model_validate(row)
        with self._catalog.change() as change:
            if self._valid(name):
                raise ConflictError(f"There is already a key {quoted(name)}; revoke it, or use another name.")
            change.topics.add("keys")
            change.sql.execute(keys.insert().values(sha256=_hashed(secret), **row))
        return key, secret

    def revoke(self, id_or_name: str) -> Key:
        with self._catalog.change(frees_space=True) as change:
            key = self._valid(id_or_name)
            if key is None:
                raise NotFoundError(f"There is no valid key {quoted(id_or_name)}; see `ghmaps keys list`.")
            change.topics.add("keys")
            revoke = keys.update().where(keys.c.id == key.id).values(revoked=time.time()).returning(keys)
            return Key.model_validate(change.sql.execute(revoke).one())

    def _valid(self, id_or_name: str) -> Key | None:
        return next(
            (key for key in self.list() if not key.revoked and id_or_name in (key.id, key.name)), None
        )

    def _read_ring(self) -> KeyRing:
        rows = self._catalog.rows(keys.select())
        stored = {row.sha256: None if row.revoked else Caller(row.id, row.scope) for row in rows}
        return KeyRing(stored | self.of_settings.holders)

    def list(self) -> list[Key]:
        """Oldest first, revoked ones included."""
        return [Key.model_validate(row) for row in self._catalog.rows(keys.select().order_by(keys.c.created))]
