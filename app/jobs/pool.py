"""Where a job's tasks run: this process's threads, or Dask's workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import joblib

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Report = Callable[[str, float], None]

MOST_CHUNKS = 16


class PoolLostError(Exception):
    """The workers were lost, through no fault of the job. The message completes "because ..."."""


@dataclass(frozen=True)
class Pool:
    start: Callable[[Callable[[], Any]], Future[Any]]
    width: int  # how many tasks are kept busy

    def stream(self, task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """`task` of each item, in order. Only a few results are in memory, however slowly they are taken."""
        under_way: deque[Future[_Result]] = deque()
        for item in items:
            under_way.append(self.start(partial(task, item)))
            if len(under_way) > self.width:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()


@contextmanager
def local_pool() -> Iterator[Pool]:
    threads = min(joblib.cpu_count(), MOST_CHUNKS)
    with ThreadPoolExecutor(threads) as executor:
        yield Pool(executor.submit, threads)
