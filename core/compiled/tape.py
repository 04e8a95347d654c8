"""A graph as the machine reads it: instructions in order, and where each keeps its numbers.

A batch takes two stages. Many queries go through the early one together, so that they share the reading of
each basis. Then a few at a time go through the late one, so that their whole fields stay in the cache.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from operator import mul
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .graph import ELEMENTWISE, Graph, Node

OUTPUT, FIRST_INPUT, FIRST_STRIP = -1, -2, -4  # in place of an offset; further inputs and strips lie lower
CHAIN_WIDTH, STRIP_WIDTH = 256, 512  # as in c/elementwise.c
MANY_ROWS = 4  # as in c/products.c
WORK_OF_A_LINE = (22, 3, 8)  # in c/grid.c: for each node, for each place, and for a pack that runs over
WORK_OF_A_PLACE = 27  # in c/stencils.c
CACHE_LINE = 8  # numbers
NARROW = 1024  # a node of fewer values is early if its sources are,
HEAVY_READING = 8  # and so is one that reads many constants, this many a value, with all that it needs


class Instruction(NamedTuple):
    node: Node
    offsets: tuple[int, ...]  # of the result, and of each source that is no constant


class Stage(NamedTuple):
    """Sizes count the numbers for one query and one lane."""

    length: int  # in instructions
    own: int  # of the scratch space hold its nodes,
    work: int  # and this much is what they work in


@dataclass(frozen=True)
class Tape:
    instructions: list[Instruction]
    early: Stage
    late: Stage
    aside: int  # the offset of that result

    @property
    def own(self) -> int:
        return self.early.own + self.late.own

    @property
    def scratch(self) -> int:
        return self.own + max(self.early.work, self.late.work)


_TAPES: WeakKeyDictionary[Graph, Tape] = WeakKeyDictionary()


def tape_of(graph: Graph) -> Tape:
    if graph not in _TAPES:
        _TAPES[graph] = _laid_out(graph)
    return _TAPES[graph]


def _staged(graph: Graph) -> tuple[list[Node], list[Node]]:
    early: set[Node] = set()
    for node in reversed(graph.nodes):
        if node in early or node.reading >= HEAVY_READING * max(node.width, NARROW):
            early.update([node, *node.sources])
    for node in graph.nodes:
        if not node.sources or (node.width < NARROW and early.issuperset(node.sources)):
            early.add(node)
    nodes = [node for node in graph.nodes if node.sources]
    return [node for node in nodes if node in early], [node for node in nodes if node not in early]


def _within_chains(nodes: list[Node], last_reader: dict[Node, Node | None]) -> set[Node]:
    """Those that only their chain reads, a run of wide elementwise nodes. They need room for one strip."""
    found: set[Node] = set()
    for width, run in groupby(nodes, lambda node: node.width * (node.kind in ELEMENTWISE)):
        if width >= CHAIN_WIDTH:
            chain = set(run)
            found |= {node for node in chain if last_reader[node] in chain}
    return found


def _in_the_output(
    graph: Graph,
    nodes: list[Node],
    first_holder: dict[Node, Node],
    last_reader: dict[Node, Node | None],
    strips: set[Node],
) -> list[Node]:
    """The result's first holder. The first other that is done before it spares the memory a second field."""
    turn, result = {node: at for at, node in enumerate(nodes)}, first_holder[graph.result]
    last_holder = {first_holder[node]: node for node in nodes}
    for first, last in last_holder.items():
        reader = last_reader[last]
        if first.width == result.width and first not in strips and reader and turn[reader] < turn[result]:
            return [first, result]
    return [result]


def _laid_out(graph: Graph) -> Tape:
    """A node overwrites a source that is not read again, if it can, and else takes any place that is free."""
    early, late = _staged(graph)
    last_reader: dict[Node, Node | None] = {source: node for node in early + late for source in node.sources}
    last_reader |= {result: None for result in (graph.result, graph.aside) if result}
    strips = _within_chains(early, last_reader) | _within_chains(late, last_reader)
    first_holder: dict[Node, Node] = {}
    for node in early + late:
        sources = node.sources if node.kind in ELEMENTWISE else node.sources[: node.kind == "add_at"]
        spent = [
            one
            for one in sources
            if one.sources
            and last_reader[one] is node
            and (one.width, one in strips) == (node.width, node in strips)
        ]
        first_holder[node] = first_holder[spent[0]] if spent else node
    offsets = {one: FIRST_INPUT - at for at, one in enumerate(graph.inputs)}
    offsets |= dict.fromkeys(_in_the_output(graph, early + late, first_holder, last_reader, strips), OUTPUT)
    stages, own = list[Stage](), 0
    for nodes in (early, late):
        free, start, strip_count = defaultdict[int | None, list[int]](list), own, 0
        for node in nodes:
            if first_holder[node] in offsets:
                offsets[node] = offsets[first_holder[node]]
            elif places := free[None if node in strips else node.width]:
                offsets[node] = places.pop()
            elif node in strips:
                offsets[node], strip_count = FIRST_STRIP - strip_count, strip_count + 1
            else:
                own += -own % CACHE_LINE * (node.width >= CHAIN_WIDTH)
                offsets[node], own = own, own + node.width
            for source in dict.fromkeys(node.sources):
                is_spent = last_reader[source] is node and source.sources and offsets[source] != offsets[node]
                if is_spent and (source in strips or offsets[source] >= start):
                    free[None if source in strips else source.width].append(offsets[source])
        own += -own % CACHE_LINE
        stages.append(Stage(len(nodes), own - start, max([strip_count * STRIP_WIDTH, *map(_work, nodes)])))
    instructions = [
        Instruction(node, tuple(offsets.get(one, 0) for one in (node, *node.sources)))
        for node in early + late
    ]
    return Tape(instructions, stages[0], stages[1], offsets[graph.aside] if graph.aside else 0)


def _work(node: Node) -> int:
    match node.kind:
        case "branch":
            packed = (node.sources[0].width + node.width) * (len(node.sources) > 1)
            return packed + max(tape_of(branch).scratch for branch in node.branches)
        case "overlaps" if node.sizes[1] >= MANY_ROWS:
            return node.sizes[2] * node.sizes[3]
        case "features":
            return node.width
        case "resample":
            return WORK_OF_A_PLACE * node.sizes[1]
        case "kernel":
            return 3 * node.width
        case "polar" | "polar_slope":
            return 3 * node.width + 4 * node.sizes[1] ** 2 + node.sizes[1]
        case "to_grid" | "from_grid":
            return sum(map(mul, WORK_OF_A_LINE, (*node.sizes[1:3], 1)))
    return 0
