"""Lets a caller run the tasks of a study elsewhere, such as on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Executor = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # like the built-in `map`

current_executor: ContextVar[Executor | None] = ContextVar("current_executor", default=None)


@contextmanager
def using_executor(executor: Executor | None) -> Iterator[None]:
    token = current_executor.set(executor)
    try:
        yield
    finally:
        current_executor.reset(token)
