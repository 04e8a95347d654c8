"""Work in a thread for a caller who may leave. Each kind has its own threads, which no other uses up."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from anyio import CapacityLimiter, to_thread

from core.stopping import checkpoint, stopping_when

_Result = TypeVar("_Result")

Departure = Callable[[], Awaitable[object]]  # returns when the caller has left

SMALL_QUERIES = CapacityLimiter(16)
LARGE_QUERIES = CapacityLimiter(16)  # each holds tens of megabytes while it computes
SIMULATING = CapacityLimiter(6)  # each may hold a whole history of fields
PARSING = CapacityLimiter(2)  # large bodies; parsing holds the interpreter's lock, so more would gain nothing
SUGGESTING = CapacityLimiter(2)  # more would take the interpreter's lock from the predictions
EXPORTING = CapacityLimiter(4)  # each in a process of its own,
REPORTING = CapacityLimiter(2)  # and so are these
SOLVING = CapacityLimiter(2)  # built-in examples
READING = CapacityLimiter(3)  # uploads, each in a process of its own
LOOKING_UP = CapacityLimiter(8)  # keys, and the models that names stand for
PINGING = CapacityLimiter(4)


@contextmanager
def attending(departure: Departure) -> Iterator[None]:
    """In this block and the threads that it starts, `checkpoint` raises once the caller has left."""
    left = asyncio.ensure_future(departure())
    try:
        with stopping_when(left.done):
            yield
    finally:
        left.cancel()


async def run_for(departure: Departure, threads: CapacityLimiter, work: Callable[[], _Result]) -> _Result:
    def unless_left() -> _Result:
        checkpoint()
        return work()

    try:
        with attending(departure):
            return await to_thread.run_sync(unless_left, limiter=threads)
    except Exception as error:
        # The thread's future and its error refer to each other, and would keep a large body alive.
        traceback.clear_frames(error.__traceback__)
        raise
