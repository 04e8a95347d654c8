"""Lets a caller run the tasks of a study elsewhere, such as on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # a task of each item, in order

spreader: ContextVar[Spread | None] = ContextVar("spreader", default=None)


@contextmanager
def spread_by(spread: Spread | None) -> Iterator[None]:
    token = spreader.set(spread)
    try:
        yield
    finally:
        spreader.reset(token)
