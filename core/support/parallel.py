"""Independent tasks on threads, or on whatever joblib back end the caller has configured."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from ..executor import current_executor

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

MOST_THREADS = 8  # each holds blocks of its own, and Python's lock leaves little to gain beyond this
_thread = threading.local()


def each(task: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`task` of every item, in order. Within a task, further tasks run one after another."""
    if len(items := list(items)) < 2 or getattr(_thread, "busy", False):
        return [task(item) for item in items]
    backend, _ = get_active_backend(prefer="threads")
    if getattr(backend, "uses_threads", False):
        # joblib polls for results every 10 ms, which is longer than many of these tasks take.
        with ThreadPoolExecutor(_thread_count()) as pool:
            return list(pool.map(partial(_alone, task), items))
    return list(Parallel(n_jobs=-1, batch_size=1)(delayed(_alone)(task, item) for item in items))


def streamed(task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Like `each` for large results: a few at a time, and always in this process."""
    queue, width = list(items), _thread_count()
    if len(queue) < 2 or width < 2 or getattr(_thread, "busy", False):
        yield from map(task, queue)
        return
    with ThreadPoolExecutor(width) as pool:
        running = deque(pool.submit(_alone, task, item) for item in queue[:width])
        for item in queue[width:]:
            running[0].exception()  # waits
            running.append(pool.submit(_alone, task, item))
            yield running.popleft().result()
        while running:
            yield running.popleft().result()


def like_blas(task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Like `streamed`, unless the caller has held BLAS to one thread."""
    return map(task, items) if is_held() else streamed(task, items)


def is_held() -> bool:
    return all(library.num_threads == 1 for library in _blas().lib_controllers)


def on_executor(task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Like `streamed`, but on the caller's executor if there is one. So the task may be pickled."""
    return (current_executor.get() or streamed)(task, items)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _thread_count() -> int:
    return min(int(cpu_count()), MOST_THREADS)


def _alone(task: Callable[[_Item], _Result], item: _Item) -> _Result:
    _thread.busy = True
    try:
        return task(item)
    finally:
        _thread.busy = False
