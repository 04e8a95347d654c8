"""A graph as the machine reads it: instructions in order, and where each keeps its numbers."""

from collections import defaultdict
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .graph import ELEMENTWISE, Graph, Node

OUTPUT, FIRST_INPUT = -1, -2  # in place of an offset; the second input is the next lower
TILE_ROWS = 4  # that the machine multiplies at once
WORK_OF_A_LINE = (22, 3, 4)  # in c/grid.c: for each node, for each place, and for a pack that runs over


class Instruction(NamedTuple):
    node: Node
    offsets: tuple[int, ...]  # of the result, and of each source that is no constant


@dataclass(frozen=True)
class Tape:
    """Sizes count the numbers for one query and one lane."""

    instructions: list[Instruction]
    own: int  # of the scratch space hold its own nodes,
    scratch: int  # and this much is needed with what they work in


_TAPES: WeakKeyDictionary[Graph, Tape] = WeakKeyDictionary()


def tape_of(graph: Graph) -> Tape:
    if graph not in _TAPES:
        _TAPES[graph] = _laid_out(graph)
    return _TAPES[graph]


def _laid_out(graph: Graph) -> Tape:
    """A node overwrites a source that is not read again, if it can, and else takes any place that is free."""
    nodes = [node for node in graph.nodes if node.sources]
    last_reader = {source: node for node in nodes for source in node.sources}
    first_holder: dict[Node, Node] = {}
    for node in nodes:
        sources = node.sources if node.kind in ELEMENTWISE else node.sources[: node.kind == "add_at"]
        spent = [
            one for one in sources if one.sources and last_reader[one] is node and one.width == node.width
        ]
        first_holder[node] = first_holder[spent[0]] if spent else node
    offsets = {one: FIRST_INPUT - at for at, one in enumerate(graph.inputs)} | {
        first_holder[graph.result]: OUTPUT
    }
    free, own = defaultdict[int, list[int]](list), 0
    for node in nodes:
        if first_holder[node] in offsets:
            offsets[node] = offsets[first_holder[node]]
        elif free[node.width]:
            offsets[node] = free[node.width].pop()
        else:
            offsets[node], own = own, own + node.width
        for source in dict.fromkeys(node.sources):
            if last_reader[source] is node and 0 <= offsets.get(source, OUTPUT) != offsets[node]:
                free[source.width].append(offsets[source])
    instructions = [
        Instruction(node, tuple(offsets.get(one, 0) for one in (node, *node.sources))) for node in nodes
    ]
    return Tape(instructions, own, own + max(map(_work, nodes)))


def _work(node: Node) -> int:
    match node.kind:
        case "branch":
            packed = (node.sources[0].width + node.width) * (len(node.sources) > 1)
            return packed + max(tape_of(branch).scratch for branch in node.branches)
        case "overlaps" if node.sizes[1] >= TILE_ROWS:
            return node.sizes[2] * node.sizes[3]
        case "kernel":
            return 3 * node.width
        case "polar" | "polar_slope":
            return 3 * node.width + 4 * node.sizes[1] ** 2 + node.sizes[1]
        case "to_grid" | "from_grid":
            return sum(map(mul, WORK_OF_A_LINE, (*node.sizes[1:3], 1)))
    return 0
