"""The input fields of runs, as `train` is given them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..fields.description import InputField, placed_input
from ..fields.mesh import Mesh
from ..morphing.template import Template
from ..names.matching import matches, spelling_of
from ..names.runs import checked_labels, named_runs
from ..names.variables import Variable
from ..support.arrays import Array, blocks, with_nan_where_masked
from .limits import MOST_INPUT_FIELDS, MOST_INPUT_VALUES, MOST_RUNS_WITH_INPUTS
from .points import checked_points, on_common_points

# One array, or one for each input field by its name. A query gives a shape as a mesh.
_OneInput: TypeAlias = ArrayLike | Sequence[ArrayLike] | Mesh | Sequence[Mesh]
InputArrays: TypeAlias = _OneInput | Mapping[str, _OneInput]

LARGEST_INPUT = 1e100  # so that sums of squares cannot overflow
FINGERPRINTS = 3  # random projections of an input field, which tell two apart


class GivenInput(NamedTuple):
    field: InputField
    values: Array  # (N, P), perhaps on disk
    masked: Array  # the cells that are NaN in every run
    broken: Array  # the runs that have other values that are not finite
    template: Template | None = None  # of a shape, whose values are its offsets


def given_inputs(
    input_fields: InputArrays, input_points: InputArrays | None, described: Sequence[InputField], n_runs: int
) -> list[GivenInput]:
    if not described:
        labels = list(map(str, input_fields)) if isinstance(input_fields, Mapping) else ["input"]
        described = [InputField(one.name, one.unit) for one in map(Variable.parse, labels)]
    if not 0 < len(described) <= MOST_INPUT_FIELDS:
        raise InputError(f"There are {len(described)} input fields; give 1 to {MOST_INPUT_FIELDS}.")
    if len({one.name for one in described}) < len(described):
        raise InputError("Two input fields have the same name; give each its own.")
    if n_runs > MOST_RUNS_WITH_INPUTS:
        raise InputError(
            f"There are {n_runs:,} runs; with input fields the limit is {MOST_RUNS_WITH_INPUTS:,}."
        )
    arrays, points = (
        by_input(input_fields, described, "input_fields"),
        points_by_input(input_points, described),
    )
    placed = [_placed(*own, n_runs) for own in zip(described, arrays, points, strict=True)]
    if (count := sum(prod(one.shape) for one, _ in placed)) > MOST_INPUT_VALUES:
        raise InputError(
            f"The input fields have {count:,} values for each run, and the limit is {MOST_INPUT_VALUES:,}; "
            "give them at fewer points."
        )
    return [_surveyed(one, values.reshape(n_runs, -1)) for one, values in placed]


def fingerprints(inputs: Sequence[GivenInput], labels: Sequence[str] | None) -> Array | None:
    """A few numbers for each run, which agree where the input fields do. It refuses broken ones."""
    found = []
    for one in inputs:
        if len(one.broken):
            subject = named_runs(one.broken, checked_labels(labels, len(one.values)), "run")
            raise InputError(
                f"The input field {one.field.name} of {subject} holds NaN or infinite values; repair or drop "
                "each such run."
            )
        mixing = np.random.default_rng(0).standard_normal((one.values.shape[1], FINGERPRINTS))
        found.append(
            np.vstack([np.nan_to_num(one.values[part]) @ mixing for part in blocks(*one.values.shape)])
        )
    return np.hstack(found) if found else None


def by_input(given: Any, fields: Sequence[InputField], key: str, *, every: bool = True) -> list[Any]:
    """What the argument `key` holds for each input field. Unless it must have `every` one, some get None."""
    labels = [one.label for one in fields]
    if not isinstance(given, Mapping):
        if len(fields) > 1:
            raise InputError(f"There are the input fields {listed(labels)}; give `{key}` by name.")
        return [given]
    keys = list(given)[: 2 * MOST_INPUT_FIELDS]  # which is enough to find a fault
    known = [spelling_of(one.label, Variable(one.name, one.unit)) for one in fields]
    spelled = [spelling_of(str(one)) for one in keys]
    found = matches(known, spelled)
    for own, at in matches(known, spelled, heed_units=False).items():
        if own not in found:
            raise InputError(
                f"`{key}` has {str(keys[at])[:200]}, which should be {labels[own]}; units are never "
                "converted, so give it in that unit."
            )
    lacking = [label for at, label in enumerate(labels) if every and at not in found]
    faults = [f"lacks {listed(lacking)}"] * bool(lacking)
    if unknown := [str(one)[:80] for at, one in enumerate(keys) if at not in found.values()]:
        faults.append(f"has the unknown name {listed(unknown, 3)}")
    if faults:
        raise InputError(f"`{key}` {' and '.join(faults)}; the input fields are {listed(labels)}.")
    return [given[keys[found[at]]] if at in found else None for at in range(len(fields))]


def points_by_input(input_points: InputArrays | None, fields: Sequence[InputField]) -> list[Any]:
    """Points without a name are those of every input field."""
    if isinstance(input_points, Mapping):
        return by_input(input_points, fields, "input_points", every=False)
    return [input_points] * len(fields)


def real_array(values: Any, one: InputField) -> Array:
    try:
        array = with_nan_where_masked(values)
        array = array.astype(float) if array.dtype.kind == "O" else array  # None is a masked cell.
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The input field {one.name} must be numbers, of one shape for each run or query."
        ) from None
    if array.dtype.kind not in "biuf":
        remedy = "its real and imaginary parts as two input fields" if array.dtype.kind == "c" else "numbers"
        raise InputError(f"The input field {one.name} is of type {array.dtype}; give {remedy}.")
    return array


def _placed(one: InputField, values: Any, points: Any, n_runs: int) -> tuple[InputField, Array]:
    if _are_own_points(values, points, n_runs):
        values, points = on_common_points(values, points)
    array = real_array(values, one)
    if array.ndim < 2 or len(array) != n_runs or not array.size:
        raise InputError(
            f"The input field {one.name} has shape {array.shape}; give its values for each of the {n_runs} "
            "runs, with the runs along the first axis."
        )
    if points is not None:
        one = replace(one, mesh=Mesh(checked_points(points)))
    return placed_input(one, array.shape[1:]), array


def _are_own_points(values: Any, points: Any, n_runs: int) -> bool:
    """Lists with an array for each run, whose points are as many as its values."""
    if not all(isinstance(one, list | tuple) and len(one) == n_runs for one in (values, points)):
        return False
    return bool(np.ndim(points[0]) and np.shape(points[0])[:1] == np.shape(values[0])[:1])


def _surveyed(one: InputField, values: Array) -> GivenInput:
    is_masked, unusable = np.ones(values.shape[1], bool), np.zeros(len(values), int)
    for part in blocks(*values.shape):
        block = np.asarray(values[part], float)
        is_masked &= np.isnan(block).all(axis=0)
        unusable[part] = block.shape[1] - (np.abs(block) < LARGEST_INPUT).sum(axis=1)
    broken = np.flatnonzero((unusable > is_masked.sum()) | is_masked.all())
    return GivenInput(one, values, np.flatnonzero(is_masked), broken)
