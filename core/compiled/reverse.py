"""Reverse mode: a graph of the gradient of weights · result, whose cost does not grow with the inputs.

Each kind of node has a rule that turns the weights of its values into those of its sources. The rules are
recorded like any other code, so values that no rule reads are never computed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..support.arrays import TINY, Array
from .graph import ELEMENTWISE, Graph, Node
from .tracing import kept, recorded, traced, value_of

_STEPWISE = ("greater", "rint", "last_below")  # Their derivative is 0 wherever there is one.

Weights = Iterator[Callable[[], Array]]  # one for each source, since only those that vary are wanted


def reversed_graph(graph: Graph) -> Graph:
    """From the graph's input and the weights of its result, to the weights of its input."""
    return traced(partial(_pulled, graph), (1, graph.inputs[0].width), (1, graph.result.width))


def _pulled(graph: Graph, row: Any, weights: Array) -> Array:
    flat = Graph((row.node,), _inlined(graph, row.node))
    varying, found = {row.node}, {flat.result: weights}
    for node in flat.nodes:
        if node.kind not in _STEPWISE and varying.intersection(node.sources):
            varying.add(node)
    has_a_choice = any(node.kind == "keep" for node in flat.nodes)
    for node in reversed(flat.nodes):
        if node in found and node is not row.node:
            for source, own in zip(
                node.sources, _rule(node, found[node], varying, has_a_choice), strict=False
            ):
                if source in varying:
                    more = own().reshape(1, source.width)
                    found[source] = found[source] + more if source in found else more
    return found.get(row.node, np.zeros(row.shape))


def _inlined(graph: Graph, *inputs: Node) -> Node:
    """Its result at other inputs. What it calls is spelled out, so that a rule finds the values inside."""
    copies = dict(zip(graph.inputs, inputs, strict=True))
    for node in graph.nodes:
        sources = tuple(copies.get(source, source) for source in node.sources)
        if node.expansion and node.kind != "to_grid":  # which has a rule of its own
            copies[node] = _inlined(node.expansion(), *sources)
        elif node.branches and len(sources) == 1:
            copies[node] = _inlined(node.branches[0], *sources)
        elif sources:
            copies[node] = replace(node, sources=sources)
    return copies[graph.result]


def _rule(node: Node, weights: Array, varying: set[Node], has_a_choice: bool) -> Weights:
    """The side of a choice that was not taken has weight 0, but may hold NaN."""
    first, *others = map(value_of, node.sources)
    table, width = np.asarray(node.table), node.sources[0].width
    match node.kind:
        case kind if kind in ELEMENTWISE:
            for source, own in zip(node.sources, _elementwise(node, weights, first, *others), strict=False):
                own = partial(lambda each: kept(weights, each()), own) if has_a_choice else own
                yield own if source.width == node.width else partial(lambda each: each().sum(axis=1), own)
        case "take" if len(table) == width and np.bincount(table).max() == 1:
            yield lambda: weights[:, np.argsort(table)]
        case "take":
            yield lambda: recorded("add_at", (1, width), np.zeros(width), weights, table=table)
        case "join":
            yield from (lambda: weights[:, :width], lambda: weights[:, width:])
        case "add_at":
            yield from (lambda: weights, lambda: weights[:, table])
        case "product":
            yield from _product(node, weights, first, others[0])
        case "distances":
            yield lambda: 2 * (first * weights.sum(axis=1) - (table @ weights.mT).mT)
        case "largest" | "running_largest":
            yield partial(_largest, node, weights, first.reshape(node.sizes))
        case "gather":
            yield lambda: recorded("scatter", (1, width), weights, others[0], sizes=node.sizes)
        case "polar":
            yield lambda: recorded("polar_slope", (1, width), first, weights, sizes=node.sizes)
        case "to_grid":
            given = np.hstack([first, others[0]])
            both = recorded("from_grid", given.shape, given, weights, sizes=node.sizes, table=table)
            yield from (lambda: both[:, :width], lambda: both[:, width:])
        case "branch":
            yield from _branch(node, weights, first, others[0], node.sources[1] in varying)
        case _:
            yield lambda: recorded(
                "foreign", (1, width), np.hstack([first, weights]), foreign=partial(_foreign, node)
            )


def _elementwise(node: Node, weights: Array, x: Array, y: Any = None) -> list[Callable[[], Array]]:
    """At a tie the second source counts, as in the machine."""
    z = value_of(node)
    match node.kind:
        case "add":
            return [lambda: weights, lambda: weights]
        case "subtract":
            return [lambda: weights, lambda: -weights]
        case "multiply":
            return [lambda: weights * y, lambda: weights * x]
        case "divide":
            return [lambda: weights / y, lambda: -weights / y * z]
        case "maximum" | "minimum":
            own = weights * (x > y if node.kind == "maximum" else x < y)
            return [lambda: own, lambda: weights - own]
        case "power":
            return [lambda: weights * kept(y, y * x ** (y - 1)), lambda: weights * kept(x > 0, z * np.log(x))]
        case "keep":
            return [lambda: 0 * weights, lambda: kept(x, weights)]
        case "exp":
            return [lambda: weights * z]
        case "log":
            return [lambda: weights / x]
        case "tanh":
            return [lambda: weights * (1 - z * z)]
        case "sin":
            return [lambda: weights * np.cos(x)]
        case "log1p":
            return [lambda: weights / (1 + x)]
    return [lambda: weights * (z > 0) / np.maximum(2 * z, TINY)]


def _product(node: Node, weights: Array, left: Array, right: Array) -> Weights:
    """The right one is not transposed, since it may be a whole basis."""
    count, height, inner, width = node.sizes
    left, right = left.reshape(count, height, inner), right.reshape(count, inner, width)
    weights = weights.reshape(count, height, width)
    yield lambda: recorded("overlaps", left.shape, weights, right, sizes=node.sizes)
    yield lambda: left.mT @ weights


def _largest(node: Node, weights: Array, lines: Array) -> Array:
    """Each weight goes to the last value that is the largest."""
    count, length = lines.shape
    places = (lines >= value_of(node).reshape(count, -1)) * np.arange(length)
    chosen = places.max(axis=1) if node.kind == "largest" else np.maximum.accumulate(places, axis=-1)
    return recorded("scatter", lines.shape, weights, chosen, sizes=(count, length, 1))


def _branch(node: Node, weights: Array, row: Array, shares: Array, do_shares_vary: bool) -> Weights:
    """Each branch that has a share gives the weights of the row, and then that of its share."""
    width, count = row.shape[1], len(node.branches)

    def of_branch(at: int, both: Array) -> Array:
        graph, own, later = node.branches[at], both[:, :width], both[:, width:]
        pulled = _pulled(graph, own, later)
        if not do_shares_vary:
            return pulled
        values = recorded("branch", later.shape, own, branches=(graph,))
        return np.hstack([pulled, (values * later).sum(axis=1) * np.eye(count)[[at]]])

    given = np.hstack([row, weights])
    graphs = tuple(traced(partial(of_branch, at), given.shape) for at in range(count))
    found = recorded("branch", (1, graphs[0].result.width), given, shares, branches=graphs)
    yield from (lambda: found[:, :width], lambda: found[:, width:] / np.maximum(shares, TINY))


def _foreign(node: Node, given: Array) -> Array:
    """It has derivatives only forwards, which is cheap for the few numbers that it takes."""
    assert node.foreign
    rows, weights = np.split(given, [width := node.sources[0].width], axis=2)
    jacobian = node.foreign(np.hstack([rows, np.tile(np.eye(width), (len(rows), 1, 1))]))[:, 1:]
    return np.asarray(weights @ jacobian.mT)
