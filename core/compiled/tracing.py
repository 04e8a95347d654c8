"""A stand-in for the array of one query, which records what NumPy is asked to do with it.

Every size is checked here, as NumPy would check it, since the machine trusts the graph.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from math import prod
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..support.arrays import TINY, Array
from .graph import ELEMENTWISE, Graph, Node

FEW_VALUES = 32  # more are multiplied by a constant's inverse, which is quicker than dividing
_READ_IN_PLACE = (("gather", 0), ("overlaps", 1), ("resample", 1))  # sources that may be constants


class UntraceableError(TypeError):
    """The code needs the numbers themselves, or a part of NumPy that is not recorded."""


class _Memory:
    """What NumPy would share between an array and its views."""

    writes = 0


class Traced(NDArrayOperatorsMixin):
    """An operation in place cannot reach its views as NumPy's does, so those are refused from then on."""

    dtype = np.dtype(float)

    def __init__(self, node: Node, shape: Sequence[int], memory: _Memory | None = None) -> None:
        if prod(shape) != node.width or not 0 < node.width < 2**31:
            raise ValueError(f"{node.width} values do not have shape {shape}")
        self._node, self.shape, self._memory = node, tuple(shape), memory or _Memory()
        self._writes = self._memory.writes

    @property
    def node(self) -> Node:
        if self._writes != self._memory.writes:
            raise UntraceableError("writing through a view")
        return self._node

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise UntraceableError

    def __bool__(self) -> bool:
        raise UntraceableError

    def __getitem__(self, key: Any) -> "Traced":
        return self._rearranged(lambda places: places[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        raise UntraceableError("writing into part of an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result: Any
        name, [target] = ufunc.__name__, options.pop("out", [None])
        if name == "maximum" and method == "accumulate" and options == {"axis": -1}:
            result = recorded("running_largest", self.shape, self, sizes=self._lines(-1))
        elif method != "__call__" or options or not (name in ELEMENTWISE or name in _UFUNCS):
            raise UntraceableError(name)
        else:
            result = _UFUNCS[name](*inputs) if name in _UFUNCS else _elementwise(name, *inputs)
        if isinstance(target, Traced):
            target._node = result.node
            target._writes = target._memory.writes = target._memory.writes + 1
            return target
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.moveaxis:
            return self._rearranged(lambda places: np.moveaxis(places, *arguments[1:]))
        if function not in _FUNCTIONS:
            raise UntraceableError(function.__name__)
        return _FUNCTIONS[function](*arguments, **options)

    @property
    def mT(self) -> "Traced":
        return self._rearranged(lambda places: places.mT)

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.node, np.empty(self.shape, []).reshape(*shape).shape, self._memory)

    def copy(self) -> "Traced":
        return Traced(self.node, self.shape)

    def sum(self, axis: int, keepdims: bool = False) -> Any:
        ones = np.ones(self.shape[axis])
        total = cast(Array, self._last(axis)) @ ones
        return total.reshape(np.empty(self.shape, []).take([0], axis).shape) if keepdims else total

    def mean(self, axis: int, keepdims: bool = False) -> Any:
        return self.sum(axis, keepdims) / self.shape[axis]

    def max(self, axis: int) -> Any:
        return recorded("largest", self._last(axis).shape[:-1], self._last(axis), sizes=self._lines(axis))

    def min(self, axis: int) -> Any:
        return -(-self).max(axis)

    def _last(self, axis: int) -> "Traced":
        return self._rearranged(lambda places: np.moveaxis(places, axis, -1))

    def _lines(self, axis: int) -> tuple[int, int]:
        return self.node.width // self.shape[axis], self.shape[axis]

    def _rearranged(self, rearrange: Callable[[Array], Array]) -> "Traced":
        """Whatever it does to the values' places is done to the values."""
        node = self.node
        places, source = (node.table, node.sources[0]) if node.kind == "take" else (None, node)
        before = (np.arange(node.width, dtype=np.int32) if places is None else places).reshape(self.shape)
        found = rearrange(before)
        memory = self._memory if np.may_share_memory(found, before) else None
        if found.size == source.width and (found.ravel() == np.arange(found.size)).all():
            return Traced(source, found.shape, memory)
        places = np.ravel(found)
        return Traced(Node("take", found.size, (source,), _pattern(places), places), found.shape, memory)


def _pattern(places: Array) -> tuple[int, ...]:
    """Height, width and first place of a matrix whose transpose these places are. It spares reading them."""
    width = int(places[1] - places[0]) if len(places) > FEW_VALUES else 0
    if width < 1 or len(places) % width:
        return ()
    transposed = places[0] + np.arange(len(places)).reshape(-1, width).T.ravel()
    return (len(places) // width, width, int(places[0])) if (places == transposed).all() else ()


def is_traced(*arrays: object) -> bool:
    return any(isinstance(array, Traced) for array in arrays)


def traced(function: Callable[..., Any], *shapes: Sequence[int]) -> Graph:
    """What a function does with arrays of these shapes, those for one query. It may also give an aside."""
    inputs = tuple(Node("input", prod(shape)) for shape in shapes)
    found = function(*map(Traced, inputs, shapes))
    return Graph(inputs, *map(_result, found if isinstance(found, tuple) else [found]))


def _result(value: Any) -> Node:
    if (node := _computed(node_of(value))).kind == "input":
        return Node("take", node.width, (node,), table=np.arange(node.width, dtype=np.int32))
    return node


def recorded(kind: str, shape: Sequence[int], *sources: Any, **details: Any) -> Array:
    """The result of one more node."""
    nodes = [node_of(one, [np.float32] * (kind == "overlaps")) for one in sources]
    own = (one if (kind, at) in _READ_IN_PLACE else _computed(one) for at, one in enumerate(nodes))
    return cast(Array, Traced(Node(kind, prod(shape), tuple(own), **details), shape))


def node_of(value: Any, kinds: Sequence[type] = ()) -> Node:
    """A constant is in double precision, unless it is of one of the `kinds`."""
    if isinstance(value, Traced):
        return value.node
    kind = np.result_type(value)
    table = np.require(value, kind if kind in kinds else np.float64, ["C", "A"])
    return Node("constant", table.size, table=table)


def value_of(node: Node) -> Array:
    """(1, width)."""
    if node.kind == "constant" and node.table is not None:
        return node.table.reshape(1, -1)
    return cast(Array, Traced(node, (1, node.width)))


def _computed(node: Node) -> Node:
    """For a kind that cannot read a constant where it lies."""
    return Node("add", node.width, (node, node_of(0.0))) if node.kind == "constant" else node


def _shape(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, Traced) else np.shape(value)


def _broadcast(value: Any, shape: tuple[int, ...]) -> Any:
    if prod(_shape(value)) == prod(shape):
        return value
    if isinstance(value, Traced):
        return value._rearranged(lambda places: np.broadcast_to(places, shape))
    return np.broadcast_to(value, shape)


def _elementwise(kind: str, *values: Any) -> Traced:
    if kind == "divide" and not is_traced(values[1]) and values[0].node.width > FEW_VALUES:
        return _elementwise("multiply", values[0], 1 / np.asarray(values[1], float))
    shape = np.broadcast_shapes(*map(_shape, values))
    sources = tuple(node_of(one if prod(_shape(one)) == 1 else _broadcast(one, shape)) for one in values)
    return Traced(Node(kind, prod(shape), sources), shape)


def _product(left: Any, right: Any) -> Any:
    if len(_shape(right)) == 1:
        return _product(left, right[:, None])[..., 0]
    (*own, height, inner), (*other, rows, width) = _shape(left), _shape(right)
    if inner != rows:
        raise ValueError(f"shapes {_shape(left)} and {_shape(right)} have no product")
    stack = np.broadcast_shapes(own, other)
    sizes = (1, prod(stack) * height) if prod(other) == 1 else (prod(stack), height)
    if prod(other) > 1:
        right = _broadcast(right, (*stack, inner, width))
    sources = node_of(_broadcast(left, (*stack, height, inner))), node_of(right, [np.float32])
    return Traced(
        Node("product", prod(sizes) * width, sources, (*sizes, inner, width)), (*stack, height, width)
    )


def _side_by_side(parts: Sequence[Any]) -> Any:
    def joined(one: Any, other: Any) -> Any:
        return recorded("join", (1, prod(_shape(one)) + prod(_shape(other))), one, other)

    if any(len(_shape(part)) != 2 or len(part) != 1 for part in parts):
        raise UntraceableError("hstack")
    return reduce(joined, [part for part in parts if prod(_shape(part))])


def _running_sums(row: Any, axis: int) -> Any:
    """Each step doubles how far back it has added."""
    if (len(row), axis) != (1, 1):
        raise UntraceableError("cumsum")
    for power in range((row.shape[1] - 1).bit_length()):
        row = row + _side_by_side([np.zeros((1, 2**power)), row[:, : -(2**power)]])
    return row


def kept(condition: Any, values: Any) -> Any:
    """The values where the condition is not 0, and 0 elsewhere, even in place of NaN."""
    if is_traced(condition, values):
        return _elementwise("keep", condition, values)
    return np.where(condition, values, 0.0)


def _row_by_row(rule: str, one: Any, other: Any) -> Any:
    if rule != "ij,ij->i":
        raise UntraceableError(rule)
    return (one * other).sum(axis=1)


def _angle(y: Any, x: Any) -> Any:
    """The machine has no arctangent. Each step adds the sine of what is missing, which cubes the error."""
    length = np.sqrt(x * x + y * y + TINY)
    x, y = x / length, y / length
    angle = (0.5 - np.greater(0.0, y)) * np.pi * (1 - x)
    for _ in range(3):
        angle = angle + y * np.cos(angle) - x * np.sin(angle)
    return angle


_UFUNCS: dict[str, Callable[..., Any]] = {
    "matmul": _product,
    "negative": lambda x: x * -1.0,
    "absolute": lambda x: np.maximum(x, -x),
    "less": lambda x, y: np.greater(y, x),
    "greater_equal": lambda x, y: 1.0 - np.greater(y, x),
    "less_equal": lambda x, y: 1.0 - np.greater(x, y),
    "bitwise_and": np.multiply,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "cos": lambda x: np.sin(x + np.pi / 2),
    "arctan2": _angle,
    "sinh": lambda x: 0.5 * ((grown := np.exp(x)) - 1 / grown),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.where: lambda condition, x, y: kept(condition, x) + kept(1.0 - kept(condition, 1.0), y),
    np.sum: Traced.sum,
    np.mean: Traced.mean,
    np.max: Traced.max,
    np.min: Traced.min,
    np.hstack: _side_by_side,
    np.cumsum: _running_sums,
    np.einsum: _row_by_row,
}
