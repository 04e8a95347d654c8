"""Models of earlier releases, rewritten as today's state. Only this file knows their names."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from ..card import description_by_names
from ..errors import InputError
from ..fields.named_arrays import to_arrays

State = dict[str, Any]

FORMAT = 2  # of a model's state


def upgraded(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """The state in today's format. Its arrays are not copied."""
    if state.get("format") == 1:
        return _from_format_1(state)
    if state.get("format") != FORMAT:
        raise InputError(
            f"The model has format {state.get('format')}; this version reads formats up to {FORMAT}."
        )
    return state


def surrogate_state(kept: Mapping[str, Any]) -> Mapping[str, Any]:
    """The state in a stored or exported file. Format 1 kept the mesh beside it."""
    state = upgraded(kept["surrogate"])
    return {**state, "description": {**state["description"], **kept.get("geometry", {})}}


def _from_format_1(state: Mapping[str, Any]) -> State:
    parts = _rewritten(state["parts"])
    parts["pipeline"] = parts.pop("model")
    parts["keeps_its_digits"] = True
    description = to_arrays(description_by_names(json.loads(parts["card"])))
    return {"format": FORMAT, "parts": parts, "description": description}


def _rewritten(tree: Any) -> Any:
    """From the leaves up, so that a model's inner models are pipelines by the time it is rewritten."""
    if not isinstance(tree, dict):
        return tree
    fields: State = {_RENAMED_FIELDS.get(key, str(key)): _rewritten(value) for key, value in tree.items()}
    name = fields.pop("part")
    return (
        _PIPELINES[name](**fields)
        if name in _PIPELINES
        else {"part": _RENAMED_PARTS.get(name, name), **fields}
    )


def _pipeline(step: str, *sources: State, **fields: Any) -> State:
    return {"part": "pipeline", "step": {"part": step, **fields}, "sources": _tuple(*sources)}


def _tuple(*items: State) -> State:
    return {"part": "tuple", **{str(index): item for index, item in enumerate(items)}}


def _items(state: State) -> list[State]:
    return [state[str(index)] for index in range(len(state) - 1)]


def _regress(map: State) -> State:
    return _pipeline("regress", map=map)


def _linear(coefficients: State, basis: State, shortcuts: State | None = None) -> State:
    return _pipeline("decode", _regress(coefficients), basis=basis, local=shortcuts)


def _frame(coefficients: State, basis: Any) -> State:
    return _linear(coefficients, {"part": "dense basis", "modes": basis.reshape(len(basis), -1)})


def _frames(left: State, core: State, right: State, size: State, **fields: Any) -> State:
    return _pipeline("multiply frames", left, core, right, _regress(size), **fields)


def _tangents(embedding: State, scales: State, values: Any, **fields: Any) -> State:
    return _pipeline("lift", _regress(embedding), _regress(scales), singular_values=values, **fields)


def _stretched(shape: State, stretches: State, values: State) -> State:
    nodes = [_regress(stretch.pop("nodes")) for stretch in _items(stretches)]
    return _pipeline("unstretch", values, *nodes, shape=shape, stretches=stretches)


_RENAMED_PARTS = {
    "sides": "tucker",
    "folded basis": "tucker basis",
    "shortcut": "local basis",
    "shortcuts": "local bases",
}
_RENAMED_FIELDS = {"sides": "tucker", "turn": "rotation", "leverage": "sensitivity"}
_PIPELINES: dict[str, Callable[..., State]] = {
    "linear": _linear,
    "frame": _frame,
    "frames": _frames,
    "tangents": _tangents,
    "stretched": _stretched,
    "aligned": lambda values, nodes, **fields: _pipeline("move nodes", values, nodes, **fields),
    "transformed": lambda inner, transform: _pipeline("undo transform", inner, transform=transform),
    "mixture": lambda parts, shares: _pipeline("weighted sum", *_items(parts), shares=shares),
    "patchwork": lambda base, patch, shares: _pipeline("partition of unity", base, patch, shares=shares),
}
