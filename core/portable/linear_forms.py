"""Cells of a node of a graph as linear functions of a few coefficients, or as sums of the squares of such."""

import numpy as np

from ..compiled.graph import Node
from ..support.arrays import Array

MOST_MEMBERS = 16  # that are mixed into one cell; a tensor has nine
MOST_WEIGHTS = 2**21  # in a matrix; a compressed basis could grow a hundredfold here

# Σ node @ matrix, for matrices of shape (node.width, cells). The key None stands for the number 1.
Linear = dict[Node | None, Array]


class NoFormError(Exception):
    """The cells are no such function."""


def constant(node: Node, cells: Array) -> Array:
    if node.kind != "constant" or node.table is None:
        raise NoFormError
    return np.asarray(node.table.ravel()[cells % node.width], float)


def linear(node: Node, cells: Array) -> Linear:
    first, second = (*node.sources, node, node)[:2]
    if node.kind == "constant":
        return {None: constant(node, cells)[None]}
    if node.width == 1:
        return {node: np.ones((1, len(cells)))}
    match node.kind:
        case "take" if node.table is not None:
            return linear(first, node.table[cells])
        case "join":
            is_first = cells < first.width
            return _sum(_placed(first, cells, is_first), _placed(second, cells - first.width, ~is_first))
        case "add":
            return _sum(linear(first, cells), linear(second, cells))
        case "subtract":
            return _sum(linear(first, cells), _scaled(linear(second, cells), -1.0))
        case "multiply" if first.kind == "constant":
            return _scaled(linear(second, cells), constant(first, cells))
        case "multiply" if second.kind != "constant":
            return _times_a_number(*sorted(node.sources, key=lambda one: one.width), cells=cells)
        case "multiply":
            return _scaled(linear(first, cells), constant(second, cells))
        case "product" if node.sizes[:2] == (1, 1) and second.kind == "constant" and second.table is not None:
            if first.width * len(cells) > MOST_WEIGHTS:
                raise NoFormError
            return {first: second.table.reshape(node.sizes[2:])[:, cells].astype(float)}
        case "product":
            return _sum(*(_scaled(linear(first, own), weights) for own, weights in _members(node, cells)))
    raise NoFormError


def squares(node: Node, cells: Array) -> list[Linear]:
    first, second = (*node.sources, node, node)[:2]
    match node.kind:
        case "take" if node.table is not None:
            return squares(first, node.table[cells])
        case "multiply" if first is second:
            return [linear(first, cells)]
        case "add":
            return squares(first, cells) + squares(second, cells)
        case "product":
            members = _members(node, cells)
            if all((weights >= 0).all() for _, weights in members):
                return [
                    _scaled(one, np.sqrt(weights)) for own, weights in members for one in squares(first, own)
                ]
    raise NoFormError


def _members(product: Node, cells: Array) -> list[tuple[Array, Array]]:
    """The cells of the left factor that go into these, with their weights."""
    count, _, inner, width = product.sizes
    if count > 1 or inner > MOST_MEMBERS:
        raise NoFormError
    rows, columns = np.divmod(cells, width)
    return [(rows * inner + at, constant(product.sources[1], at * width + columns)) for at in range(inner)]


def _times_a_number(number: Node, node: Node, *, cells: Array) -> Linear:
    """Like an amplitude that is predicted apart from the shape."""
    if number.width > 1:
        raise NoFormError
    return {
        number if key is None else Node("multiply", key.width, (key, number)): matrix
        for key, matrix in linear(node, cells).items()
    }


def _placed(node: Node, cells: Array, is_own: Array) -> Linear:
    """With 0 in the other cells."""
    if not is_own.any():
        return {}
    places = np.maximum(np.cumsum(is_own) - 1, 0)
    return {key: matrix[:, places] * is_own for key, matrix in linear(node, cells[is_own]).items()}


def _scaled(form: Linear, factors: Array | float) -> Linear:
    return {key: matrix * factors for key, matrix in form.items()}


def _sum(*forms: Linear) -> Linear:
    total: Linear = {}
    for form in forms:
        for key, matrix in form.items():
            total[key] = total[key] + matrix if key in total else matrix
    return total
