"""Nodes that find a peak by branch and bound, with the tables that their C files read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

import numpy as np

from ..compiled import library
from ..compiled.graph import Graph, Node
from ..compiled.program import Program
from ..compiled.tracing import node_of, value_of
from ..support.arrays import Array
from .linear_forms import Linear, NoFormError

FAN = 8  # children of a group in the tree; as in search_cells.c
BLOCK = 16  # columns of a product that are bounded together; as in search_product.c
USUAL_SHARE = 1 / 8  # of all cells' work, as a guess at a search's; a plateau takes more


@dataclass(frozen=True, eq=False)
class Search(Node):
    """A foreign node that is written in C. `name` is its file and function; `sizes` are the arguments."""


def usual_cost(graph: Graph) -> float:
    """In multiplications."""
    searches = [node for node in graph.nodes if isinstance(node, Search)]
    return graph.cost + USUAL_SHARE * sum(prod(one.sizes[:3]) for one in searches)


def among_cells(
    terms: Sequence[Linear], are_squared: bool, sign: int, inputs: tuple[Node, ...], rows: Array
) -> Node:
    """The peak of the one term, or of the sum of their squares."""
    keys = list(dict.fromkeys(key for term in terms for key in term))
    count = next(iter(terms[0].values())).shape[1]
    # (cells, coefficients, terms)
    matrices = [
        np.vstack([one.get(key, np.zeros((key.width if key else 1, count))) for key in keys]) for one in terms
    ]
    cells = np.stack(matrices, axis=2).transpose(1, 0, 2)
    cells = cells[..., cells.any(axis=(0, 1))] if cells.any() else cells
    if not np.isfinite(cells).all():
        raise NoFormError
    coefficients = _joined([key or node_of(1.0) for key in keys])
    cells = cells[list({cell.tobytes(): at for at, cell in enumerate(cells)}.values())]
    places = (cells * _usual_sizes(coefficients, inputs, rows)[:, None]).reshape(len(cells), -1)
    with np.errstate(over="ignore"):
        kind = np.float32 if (cells.astype(np.float32) == cells).all() else np.float64
    table = _tree(cells[_in_groups(places)], kind)
    sizes = (*cells.shape, are_squared, sign, kind is np.float32)
    return _first_of(Search("foreign", 1, (coefficients,), sizes, table, name="search_cells"), cells.shape[1])


def in_a_product(node: Node, sign: int) -> Node:
    """The peak of a product of two matrices."""
    _, height, inner, width = node.sizes
    blocks = -(-width // BLOCK)
    if height < FAN or blocks < 2:
        raise NoFormError
    search = Search(
        "foreign", 1, (_joined(node.sources),), (height, inner, width, sign), name="search_product"
    )
    return _first_of(search, (2 * inner + height) * blocks)


def _first_of(search: Search, work: int) -> Node:
    """A search works in the room after its result."""
    return Node("take", 1, (replace(search, width=1 + work),), table=np.zeros(1, np.int32))


def _joined(nodes: Sequence[Node]) -> Node:
    own = [
        Node("add", one.width, (node_of(value_of(one)), node_of(0.0))) if one.kind == "constant" else one
        for one in nodes
    ]
    return reduce(lambda one, other: Node("join", one.width + other.width, (one, other)), own)


def _usual_sizes(node: Node, inputs: tuple[Node, ...], rows: Array) -> Array:
    """They only guide the grouping."""
    if (machine := library.loaded()) is None or not node.sources:
        return np.ones(node.width)
    return np.asarray(np.nan_to_num(np.abs(Program(Graph(inputs, node), machine)(rows)).mean(axis=0)))


def _in_groups(places: Array) -> Array:
    """An order in which each run of FAN, FAN², ... places is close together: that of a k-d tree."""
    order, waiting = np.arange(len(places)), [(0, len(places))]
    while waiting:
        start, stop = waiting.pop()
        if stop - start > FAN:
            own = places[order[start:stop]]
            order[start:stop] = order[start:stop][
                np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")
            ]
            middle = start + 2 ** ((stop - start - 1).bit_length() - 1)
            waiting += [(start, middle), (middle, stop)]
    return order


def _tree(cells: Array, kind: type[np.floating]) -> Array:
    """The cells in groups, and then for each level above them its groups' middles and reaches."""

    def grouped(items: Array) -> Array:
        """(groups, terms, coefficients, FAN). The last item fills up its group."""
        whole = np.pad(items, [(0, -len(items) % FAN), (0, 0), (0, 0)], "edge")
        return whole.reshape(-1, FAN, *items.shape[1:]).transpose(0, 3, 2, 1)

    levels, low, high = [grouped(cells).astype(kind)], cells, cells
    while len(low) > FAN:
        starts = np.arange(0, len(low), FAN)
        low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        middles = (low / 2 + high / 2).astype(kind)
        exact = np.maximum(high - middles, middles - low)
        reaches = np.where(
            (rounded := exact.astype(kind)) < exact, np.nextafter(rounded, kind(np.inf)), rounded
        )
        levels.append(np.stack([grouped(middles), grouped(reaches)], axis=1))
    return np.concatenate([level.ravel() for level in levels])
