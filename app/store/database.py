"""Connections to SQLite or PostgreSQL. On both, writers take turns and readers never wait."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from app.disk import DISK_FULL
from app.errors import DamagedError, DiskFullError, InvalidInputError, ServiceError, UnavailableError
from app.store import schema

_WAIT_SECONDS = 30
_RETRY_SECONDS = 0.005
_WRITE_LOCK = int.from_bytes(b"ghmaps")
_POSTGRESQL_DISK_FULL = "53100"
_SILENT = "The catalog cannot be used (it has stopped answering); check the database and try again."


class Database:
    """The catalog's database: a URL, or the path of a SQLite file."""

    def __init__(self, location: str | Path) -> None:
        self._engine = _engine(location)
        self._silent = False
        self._probing = threading.Lock()

    def refuse_if_silent(self) -> None:
        """For those who must not wait out a time-out."""
        if self._silent:
            raise UnavailableError(_SILENT)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._connect() as connection:
                yield connection
        except (sa.exc.IntegrityError, sa.exc.DataError):
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            self._silent = type(cause).__name__ == "ConnectionTimeout"  # The driver is an extra.
            raise _explained(cause) from error

    def _connect(self) -> sa.Connection:
        """After a time-out, one thread at a time finds out whether the database is back."""
        if not self._silent:
            return self._engine.connect()
        if not self._probing.acquire(blocking=False):
            raise UnavailableError(_SILENT)
        try:
            connection, self._silent = self._engine.connect(), False
            return connection
        finally:
            self._probing.release()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction beside which no other writes, so whatever it has read stays true until it ends."""
        with self.reading() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # A machine that vanishes in mid-transaction must not keep the lock.
                connection.exec_driver_sql(
                    f"SET LOCAL idle_in_transaction_session_timeout = '{_WAIT_SECONDS}s'"
                )
                _take_write_lock(connection)
            yield connection
            connection.commit()

    def reuse_log(self) -> None:
        """Have SQLite's next writes go over its old log, so that they need no more room."""
        with self.reading() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("PRAGMA wal_checkpoint")

    def revision(self) -> str | None:
        """The last migration that was applied."""
        with self.reading() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()

    def migrate(self) -> None:
        """Create the tables, or bring them up to date."""
        revision = self.revision()
        if revision == schema.REVISION:
            return
        if revision is not None and revision > schema.REVISION:
            raise DamagedError(
                f"The catalog has revision {revision}, and this ghmaps knows revisions up to "
                f"{schema.REVISION}; upgrade ghmaps."
            )
        from alembic import command, config  # Slow to import, and seldom needed.

        with self.writing() as connection:
            alembic = config.Config(attributes={"connection": connection})
            alembic.set_main_option("script_location", "app.store:migrations")
            command.upgrade(alembic, "head")

    def close(self) -> None:
        self._engine.dispose()


def _engine(location: str | Path) -> sa.Engine:
    try:
        url = (
            sa.URL.create("sqlite", database=str(location))
            if isinstance(location, Path)
            else sa.make_url(location)
        )
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.get_backend_name() == "sqlite" and url.database:
        engine = sa.create_engine(url, connect_args={"timeout": _WAIT_SECONDS}, max_overflow=-1)
        sa.event.listen(engine, "connect", _prepare_sqlite)
        return engine
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InvalidInputError(
            "GHMAPS_DATABASE_URL is not a PostgreSQL URL; write it as postgresql://user:password@host/database."
        )
    try:
        from app.store.postgresql import postgresql_engine

        return postgresql_engine(url)
    except ImportError:
        raise UnavailableError(
            "GHMAPS_DATABASE_URL needs the PostgreSQL driver; install ghmaps with its `postgres` extra."
        ) from None


def _take_write_lock(connection: sa.Connection) -> None:
    """By asking again and again: one long wait could not be told from a silent server."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while not connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_WRITE_LOCK))):
        if time.monotonic() > deadline:
            raise UnavailableError("The catalog cannot be used (another writer holds it); try again.")
        time.sleep(_RETRY_SECONDS)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # `writing` begins transactions itself.
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # for macOS, as in `files.sync`


def _explained(cause: Exception) -> ServiceError:
    sqlite_error = getattr(cause, "sqlite_errorname", "")
    if sqlite_error in ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE") or (
        getattr(cause, "sqlstate", "") == _POSTGRESQL_DISK_FULL
    ):
        return DiskFullError(DISK_FULL)
    reason = str(cause).partition("\n")[0]
    if sqlite_error.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return DamagedError(f"The catalog is damaged ({reason}); restore the store from a backup.")
    return UnavailableError(f"The catalog cannot be used ({reason}); check the database and try again.")
