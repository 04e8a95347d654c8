"""Work beside the loop."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

_Result = TypeVar("_Result")


def in_a_thread(work: Callable[[], _Result]) -> Future[_Result]:
    """Unlike a pool's, it does not hold up the end of the program after Ctrl-C."""
    future = Future[_Result]()

    def attempt() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    return future


def at_once(work: Callable[[], _Result]) -> Future[_Result]:
    future = Future[_Result]()
    future.set_result(work())
    return future
