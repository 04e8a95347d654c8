"""Lets a caller end a long computation from outside, at the points where it checks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class StoppedError(Exception):
    """The result is no longer wanted."""


@contextmanager
def stopping_when(condition: Callable[[], bool]) -> Iterator[None]:
    token = _should_stop.set(condition)
    try:
        yield
    finally:
        _should_stop.reset(token)


def checkpoint() -> None:
    if _should_stop.get()():
        raise StoppedError
