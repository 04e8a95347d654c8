"""A cache that is bounded in bytes and safe across threads."""

import sys
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy.spatial import KDTree

from .arrays import Array

DEFAULT_BYTES = 2**29  # more spares `ghmaps` the rebuilding of tangent spaces, at the price of memory
ENTRY_BYTES, ITEM_BYTES = 512, 256  # what Python spends on an entry, and on each of its arrays
TREE_NODE_BYTES = 72  # in SciPy's k-d tree


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Item = TypeVar("_Item", bound=_Sized)


class Cache:
    """Keeps the most recently used tuples of arrays, or the like. Two threads may each build the same one."""

    def __init__(self, most_bytes: int = DEFAULT_BYTES) -> None:
        self.most_bytes = most_bytes
        self.bytes = self.hits = self.misses = 0
        self._entries: OrderedDict[Hashable, tuple[tuple[Any, ...], int]] = OrderedDict()  # with their sizes
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.most_bytes,)

    def get(self, key: Hashable, build: Callable[[], tuple[_Item, ...]]) -> tuple[_Item, ...]:
        with self._lock:
            if found := self._entries.get(key):
                self.hits += 1
                self._entries.move_to_end(key)
                return found[0]
            self.misses += 1
        entry = build()
        with self._lock:
            if key not in self._entries:
                self._keep(key, entry)
        return entry

    def recounter(self, key: Hashable) -> Callable[[], None]:
        """What an entry calls when it has grown. It does not keep the cache alive."""
        reference = weakref.ref(self)

        def recount() -> None:
            if cache := reference():
                with cache._lock:
                    if key in cache._entries:
                        cache._keep(key, cache._dropped(key))

        return recount

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.bytes = 0

    def _keep(self, key: Hashable, entry: tuple[_Sized, ...]) -> None:
        if (size := _size(key, entry)) <= self.most_bytes:
            self._entries[key] = entry, size
            self.bytes += size
            while self.bytes > self.most_bytes:
                self._dropped(next(iter(self._entries)))

    def _dropped(self, key: Hashable) -> tuple[Any, ...]:
        entry, size = self._entries.pop(key)
        self.bytes -= size
        return entry


def owner_of(array: Array) -> Array:
    """The array whose memory it keeps alive."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def held_bytes(root: object, beside: object) -> int:
    """Of the arrays that an object reaches by its attributes and tuples, and the other one does not."""
    own, others = _arrays_in(root), _arrays_in(beside)
    return sum(size for key, size in own.items() if key not in others)


def _arrays_in(held: object) -> dict[int, int]:
    if isinstance(held, np.ndarray):
        return {id(owner := owner_of(held)): owner.nbytes}
    if isinstance(held, KDTree):
        return {id(held): held.indices.nbytes + TREE_NODE_BYTES * held.size} | _arrays_in(held.data)
    parts = held if isinstance(held, tuple) else list(getattr(held, "__dict__", {}).values())
    return {key: size for part in parts for key, size in _arrays_in(part).items()}


def _size(key: Hashable, entry: tuple[_Sized, ...]) -> int:
    owners = [owner_of(item) if isinstance(item, np.ndarray) else item for item in entry]
    held = sum({id(owner): owner.nbytes for owner in owners}.values())
    keys = sum(map(sys.getsizeof, key if isinstance(key, tuple) else [key]))
    return ENTRY_BYTES + ITEM_BYTES * len(entry) + held + keys
