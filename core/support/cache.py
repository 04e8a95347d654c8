"""A cache that is bounded in bytes and safe across threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

DEFAULT_BYTES = 2**29  # more spares `ghmaps` the rebuilding of tangent spaces, at the price of memory
ENTRY_BYTES = 1024  # what Python spends on an entry beside its arrays


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Item = TypeVar("_Item", bound=_Sized)


class Cache:
    """Keeps the most recently used tuples of arrays, or the like. Two threads may each build the same one."""

    def __init__(self, most_bytes: int = DEFAULT_BYTES) -> None:
        self.most_bytes = most_bytes
        self.bytes = self.hits = self.misses = 0
        self._entries: OrderedDict[Hashable, tuple[Any, ...]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.most_bytes,)

    def get(self, key: Hashable, build: Callable[[], tuple[_Item, ...]]) -> tuple[_Item, ...]:
        with self._lock:
            if key in self._entries:
                self.hits += 1
                self._entries.move_to_end(key)
                return self._entries[key]
            self.misses += 1
        entry = build()
        with self._lock:
            if key not in self._entries and _size(entry) <= self.most_bytes:
                self._entries[key] = entry
                self.bytes += _size(entry)
                while self.bytes > self.most_bytes:
                    self.bytes -= _size(self._entries.popitem(last=False)[1])
        return entry


def _size(entry: tuple[_Sized, ...]) -> int:
    return ENTRY_BYTES + sum(array.nbytes for array in entry)
