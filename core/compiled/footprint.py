"""The memory that graphs and their programs hold, which grows as more of them are recorded."""

from collections.abc import Callable, Iterable, Sequence
from threading import Lock

from ..support.arrays import Array
from ..support.cache import owner_of
from .graph import Graph

NODE_BYTES, GRAPH_BYTES = 450, 4096  # what Python spends on each, with its instruction or its program


class Footprint:
    """It leaves out the `stored` arrays, and all that the `shared` footprints count."""

    def __init__(
        self,
        stored: Iterable[Array] = (),
        shared: Sequence["Footprint"] = (),
        on_growth: Callable[[], None] = lambda: None,
    ) -> None:
        self.nbytes, self._on_growth, self._lock = 0, on_growth, Lock()
        self._counted = {id(owner_of(array)) for array in stored}
        self._shared = [one._counted for one in shared]

    def __reduce__(self) -> tuple[type["Footprint"], tuple[()]]:
        return Footprint, ()  # Another process, such as Dask's worker, records its own programs.

    def add(self, graph: Graph) -> None:
        with self._lock:
            self.nbytes += self._uncounted_bytes(graph)
        self._on_growth()

    def _uncounted_bytes(self, graph: Graph) -> int:
        if not self._is_new(graph):
            return 0
        total = GRAPH_BYTES + NODE_BYTES * len(graph.nodes)
        for node in graph.nodes:
            total += sum(map(self._uncounted_bytes, node.branches))
            if node.table is not None and self._is_new(owner := owner_of(node.table)):
                total += owner.nbytes
        return total

    def _is_new(self, held: object) -> bool:
        if any(id(held) in counted for counted in (self._counted, *self._shared)):
            return False
        self._counted.add(id(held))
        return True
