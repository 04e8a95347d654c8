"""Connections to PostgreSQL that give up on a silent server.

A server that is frozen enforces none of its own time-outs, and its system goes on answering TCP's.
"""

import time
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen

_Result = TypeVar("_Result")

SILENT_SECONDS = 5


class _Connection(psycopg.Connection[Any]):
    def wait(self, gen: PQGen[_Result], *arguments: Any, **keywords: Any) -> _Result:
        """Every exchange passes here, and psycopg resumes `gen` a few times a second while it waits."""
        return super().wait(self._until_silent(gen), *arguments, **keywords)

    def _until_silent(self, exchange: PQGen[_Result]) -> PQGen[_Result]:
        try:
            state, heard = next(exchange), time.monotonic()
            while True:
                if ready := (yield state):
                    heard = time.monotonic()
                elif time.monotonic() - heard > SILENT_SECONDS:
                    self.pgconn.finish()
                    raise psycopg.errors.ConnectionTimeout(f"no answer in {SILENT_SECONDS} seconds")
                state = exchange.send(ready)
        except StopIteration as end:
            result: _Result = end.value
            return result


def postgresql_engine(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        pool_timeout=2 * SILENT_SECONDS,
        connect_args={"connect_timeout": SILENT_SECONDS},
    )
    sa.event.listen(
        engine, "do_connect", lambda _, __, arguments, keywords: _Connection.connect(*arguments, **keywords)
    )
    return engine
