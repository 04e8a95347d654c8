"""The programs for a whole field and for the parts of it that were last asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..compiled.footprint import Footprint
from ..compiled.program import Compiled
from ..support.arrays import Array
from ..support.cache import Cache


class _Selection(NamedTuple):
    compiled: Compiled
    footprint: Footprint
    cells: Array

    @property
    def nbytes(self) -> int:
        return self.footprint.nbytes + 3 * self.cells.nbytes  # A complex cell has two columns.


class Selections:
    """`function` takes cells or None, and rows of `count` parameters. Its `name` is its key in the cache."""

    def __init__(
        self,
        name: str,
        function: Callable[[Array | None, Array], Any],
        count: int,
        cache: Cache,
        footprint: Footprint,
    ) -> None:
        self.whole = Compiled(partial(function, None), footprint)
        self._name, self._function, self._count = name, function, count
        self._cache, self._footprint = cache, footprint

    def of(self, cells: Array | None) -> Compiled:
        if cells is None:
            return self.whole
        key = self._name, cells.astype(np.intp, copy=False).tobytes()
        return self._cache.get(key, lambda: self._selection(key, cells.copy()))[0].compiled

    def _selection(self, key: tuple[str, bytes], cells: Array) -> tuple[_Selection]:
        self.whole.graph(self._count)  # What a part shares with the whole is counted once, for the model.
        footprint = Footprint(shared=[self._footprint], on_growth=self._cache.recounter(key))
        return (_Selection(Compiled(partial(self._function, cells), footprint), footprint, cells),)
