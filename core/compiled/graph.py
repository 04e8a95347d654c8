"""A computation for one query. Each node is a flat row of numbers; c/machine.h says what its kind does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..support.arrays import Array

ELEMENTWISE = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "maximum",
    "minimum",
    "greater",
    "power",
    "keep",
    "fade",
    "exp",
    "log",
    "log1p",
    "tanh",
    "sin",
    "rint",
    "sqrt",
    "scaled_sinh",
    "scaled_expit",
)
KINDS = (
    *ELEMENTWISE,
    *(
        "take",
        "join",
        "add_at",
        "product",
        "distances",
        "features",
        "kernel",
        "largest",
        "running_largest",
        "last_below",
        "gather",
    ),
    *("polar", "branch", "to_grid", "resample", "foreign"),
    *("scatter", "overlaps", "from_grid", "polar_slope"),
)  # in the machine's order


@dataclass(frozen=True, eq=False)
class Node:
    kind: str  # one of KINDS, "input" or "constant"
    width: int
    sources: tuple["Node", ...] = ()
    sizes: tuple[int, ...] = ()
    table: Array | None = None  # a constant's values, or the numbers or indices that the kind needs
    branches: tuple["Graph", ...] = ()
    expansion: Callable[[], "Graph"] | None = None  # the same in simpler kinds
    foreign: Callable[[Array], Array] | None = None  # from (M, lanes, K) to (M, lanes, width), in Python
    name: str = ""  # of the step that a foreign node stands for

    @property
    def reading(self) -> int:
        own = sum(source.width for source in self.sources if source.kind == "constant")
        return own + max((branch.reading for branch in self.branches), default=0)


@dataclass(frozen=True, eq=False)
class Graph:
    inputs: tuple[Node, ...]
    result: Node
    aside: Node | None = None  # a second, narrow result that shares work with the first

    @cached_property
    def nodes(self) -> list[Node]:
        """Those that the result needs, each after its sources."""
        ordered: dict[Node, None] = {}
        waiting = [self.aside, self.result] if self.aside else [self.result]
        while waiting:
            if missing := [source for source in waiting[-1].sources if source not in ordered]:
                waiting += reversed(missing)
            else:
                ordered[waiting.pop()] = None
        return list(ordered)

    @cached_property
    def tables(self) -> dict[int, Array]:
        """By address, with those of its branches."""
        found = {node.table.ctypes.data: node.table for node in self.nodes if node.table is not None}
        for node in self.nodes:
            for branch in node.branches:
                found |= branch.tables
        return found

    @cached_property
    def foreign_steps(self) -> list[str]:
        """The names of those that run only in Python."""
        inner = (name for node in self.nodes for branch in node.branches for name in branch.foreign_steps)
        return sorted({*(node.name for node in self.nodes if node.foreign), *inner})

    @cached_property
    def widest(self) -> int:
        return max(node.width for node in self.nodes if node.sources)

    @cached_property
    def reading(self) -> int:
        """How many constant numbers a query reads."""
        return sum(node.reading for node in self.nodes)

    @cached_property
    def cost(self) -> int:
        """About how many multiplications a query takes."""
        return sum(map(_cost, self.nodes))


def _cost(node: Node) -> int:
    match node.kind:
        case "input" | "constant":
            return 0
        case "branch":
            return max(branch.cost for branch in node.branches)
        case "product":
            return node.width * node.sizes[2]
        case "overlaps":
            return node.width * node.sizes[3]
        case "distances" | "kernel":
            return node.width * (3 * node.sources[0].width + 30)
        case "features" | "resample" | "fade" | "scaled_sinh" | "scaled_expit":
            return 30 * node.width
        case "polar" | "polar_slope":
            return 50 * node.width * node.sizes[1]
        case "to_grid" | "from_grid" | "foreign":
            return 100 * node.width
    return (20 if node.kind in ("power", "exp", "log", "log1p", "tanh", "sin", "sqrt") else 4) * max(
        node.width, node.sources[0].width
    )
