"""Checks on training runs, and what is odd about them: duplicates, masks and constant parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from ..card import Assumption
from ..errors import InputError, listed
from ..fields.run import Run, checked_run, kind_of
from ..harmonics.input_kernel import InputAxes
from ..inputs.given import InputArrays, fingerprints, given_inputs
from ..names.runs import checked_labels, named_runs, run_name
from ..names.variables import Variable
from ..parameters.space import ParameterSpace
from ..support import parallel
from ..support.arrays import Array, blocks, indices_by_label, with_nan_where_masked
from .masks import failed_beside_a_moving_mask, filled_cells

Fields: TypeAlias = ArrayLike | Sequence[Run]

MOST_PARAMETERS = 1000  # a wider table is more likely a field
LARGEST_VALUE = 1e300  # a larger one marks a failed run, and would overflow
DUPLICATE_DISTANCE = 1e-9  # of each parameter's range: closer runs are one run,
DUPLICATE_SHARE = 1e-3  # if they also agree to this share of their own size
DUPLICATE_FLOOR = 1e-11  # or to this share of the range, which is what printing a number may change
ROUNDING = 1e-13  # a parameter whose range is below this share of its size is constant
SAME_FIELD = 1e-6  # duplicates whose fields differ by less are copies
MOST_DUPLICATE_WARNINGS = 10  # further sets of duplicates are only counted


@dataclass(frozen=True)
class Runs:
    """Runs that passed the checks."""

    parameters: Array  # (N, Q), as uploaded
    fields: Array  # (N, ...), as uploaded and perhaps on disk
    space: ParameterSpace
    mask: Array  # (cells,), true where every run is NaN or holds a fill value
    groups: list[Array]  # the runs at each distinct point, ordered by their first
    warnings: list[str]
    factors: Array | None = None  # by which each run's field is multiplied, to align their signs
    mask_moves: bool = False
    turns: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # of unwrapped components
    failed: tuple[int, ...] = ()  # runs that are in no group: those that hold a placeholder,
    suspects: tuple[int, ...] = ()  # and those that look faulty
    assumptions: tuple[Assumption, ...] = ()
    labels: tuple[str, ...] = ()  # the runs' own names, if they have any
    inputs: InputAxes | None = None  # of input fields, whose codes follow each run's parameters

    def assuming(self, assumption: Assumption, warn: bool = False) -> "Runs":
        warning = f"{assumption.statement} If that is wrong, set {assumption.override}."
        warnings = self.warnings + [warning] * warn
        return replace(self, assumptions=(*self.assumptions, assumption), warnings=warnings)

    def of_a_scalar(self, values: Array) -> "Runs":
        """The same runs, with this result in place of their fields, and without those where it is NaN."""
        plain = Runs(self.parameters, np.nan_to_num(values), self.space, np.zeros(1, bool), self.groups, [])
        plain = replace(plain, labels=self.labels, inputs=self.inputs)
        defined = plain.without(np.flatnonzero(np.isnan(values)))
        if len(defined.groups) < 2:
            raise InputError("Training needs at least 2 distinct runs.")
        return defined

    def without(self, runs: Array | Sequence[int]) -> "Runs":
        groups = (np.setdiff1d(group, runs) for group in self.groups)
        return replace(self, groups=[group for group in groups if len(group)])

    def fields_of(self, runs: Array | list[int]) -> Array:
        fields: Array = self.fields[runs]
        return fields if self.factors is None else fields * self.factors[runs]

    @property
    def numbers(self) -> Array:
        """The first run at each distinct point."""
        return np.array([group[0] for group in self.groups])


def check_runs(
    parameters: ArrayLike,
    fields: Fields,
    parameter_names: Sequence[str] | None = None,
    *,
    labels: Sequence[str] | None = None,
    input_fields: InputArrays | None = None,
) -> list[str]:
    """Refuse runs that cannot be trained on, as `train` would, without the work.

    Parameters
    ----------
    parameters : array (N, Q)
    fields : array (N, ...) or list of Run
    parameter_names, labels : list of str, optional
    input_fields : array (N, ...) or dict of those, optional

    Returns
    -------
    list of str
        Warnings about runs that can be trained on.

    Examples
    --------
    >>> ghmaps.check_runs([1, 2, 2], [[5], [6], [6]])
    ['Runs 1 and 2 are duplicates; they are merged into one.']
    """
    table = parameter_table(parameters)
    space = ParameterSpace.of(list(map(Variable, checked_names(parameter_names, table.shape[1]))))
    inputs = [] if input_fields is None else given_inputs(input_fields, None, (), len(table))
    return inspect(table, fields, space, labels=labels, codes=fingerprints(inputs, labels)).warnings


def broken_runs(
    parameters: ArrayLike, fields: Fields, *, input_fields: InputArrays | None = None
) -> list[int]:
    """The runs that hold NaN or infinity, apart from a mask: one that all runs have, or one that moves.

    Parameters
    ----------
    parameters : array (N, Q)
    fields : array (N, ...) or list of Run
    input_fields : array (N, ...) or dict of those, optional

    Returns
    -------
    list of int
        Their numbers, from 0.

    Examples
    --------
    >>> ghmaps.broken_runs([1, 2, 3], [[5, 5], [6, np.nan], [7, 7]])
    [1]
    """
    table, own = parameter_table(parameters), own_runs(fields)
    broken = _broken_own(table, own) if own else _find_broken(*paired(table, fields))[0]
    inputs = [] if input_fields is None else given_inputs(input_fields, None, (), len(table))
    return sorted(set(broken).union(*(one.broken.tolist() for one in inputs)))


def with_codes(runs: Runs, codes: Array, inputs: InputAxes) -> Runs:
    """In place of any fingerprints."""
    return replace(runs, parameters=np.hstack([runs.parameters[:, : len(runs.space)], codes]), inputs=inputs)


def inspect(
    parameters: ArrayLike,
    fields: Fields,
    space: ParameterSpace,
    mask_fill_values: bool = True,
    labels: Sequence[str] | None = None,
    codes: Array | None = None,
) -> Runs:
    """Check the runs, reading the fields in blocks. Of runs with their own points, it keeps only zeros.

    The `codes` of any input fields, or their fingerprints, come to follow the parameters.
    """
    own = own_runs(fields)
    points, values = paired(parameters, np.zeros(len(own)) if own else fields)
    labels = checked_labels(labels, len(points))
    points = points if codes is None else np.hstack([points, codes])
    same = "parameters" if codes is None else "parameters and input fields" if len(space) else "input fields"
    broken, mask, moves = _find_broken(points, values)
    broken = _broken_own(points, own, labels) if own else broken
    if broken:
        subject = f"{named_runs(broken, labels, 'Run')} hold{'s' * (len(broken) == 1)}"
        raise InputError(f"{subject} NaN or infinite values; repair or drop each such run.")
    groups = distinct_points(points)
    if len(groups) < 2:
        raise InputError(f"All runs have the same {same}; training needs at least 2 distinct runs.")
    filled = filled_cells(values, mask) if mask_fill_values and not moves else np.zeros_like(mask)
    warnings = [] if own or moves else _duplicate_warnings(groups, values, mask | filled, labels, same)
    assumptions = []
    if repeated := [group for group in groups if len(group) > 1]:
        assumptions.append(
            Assumption(
                kind="repeated_runs",
                statement=f"Runs with the same {same} are repeats of one simulation, and are averaged.",
                evidence=f"{named_runs(repeated[0], labels, 'Run')} agree in every parameter"
                + f", as do {len(repeated) - 1} more sets" * (len(repeated) > 1)
                + ".",
                override="a further parameter that tells them apart",
            )
        )
    for name, value, varies in zip(space.labels, points[0], varying(points), strict=False):
        if not varies:
            warnings.append(
                f"Parameter {name} is constant, always {value:g}; a query at another value is marked outside."
            )
    if moves:
        warnings.append(
            "The NaN cells differ from run to run, and are taken for a mask that moves, as a body or an end "
            "does; it is predicted too. If those runs have failed instead, repair or drop them."
        )
        assumptions.append(
            Assumption(
                kind="moving_mask",
                statement="NaN marks a body or an end that moves, and no failure.",
                evidence="Many runs have NaN cells, and those are solid or follow the parameters.",
                override="an upload without the runs that failed",
            )
        )
    elif mask.any():
        warnings.append(
            f"{mask.sum()} of {mask.size} cells are NaN in every run; this mask is predicted as NaN."
        )
    if filled.any():
        warnings.append(
            f"{filled.sum()} of {mask.size} cells hold {values[0].flat[filled.argmax()]:g} in every run, "
            "which is taken for a fill value; this mask is predicted as NaN."
        )
        assumptions.append(
            Assumption(
                kind="fill_value",
                statement=f"{values[0].flat[filled.argmax()]:g} marks cells without a value.",
                evidence=f"{filled.sum()} cells hold it in every run, and it dwarfs all other values.",
                override="mask_fill_values=false",
            )
        )
    return Runs(
        points,
        values,
        space,
        mask | filled,
        groups,
        warnings,
        mask_moves=moves,
        assumptions=tuple(assumptions),
        labels=labels,
    )


def parameter_table(parameters: ArrayLike) -> Array:
    """The parameters as float64 of shape (N, Q)."""
    table = _numbers(parameters, "parameters")
    if np.iscomplexobj(table):
        raise InputError("The parameters are complex; give real and imaginary parts as separate parameters.")
    if table.ndim not in (1, 2) or not len(table):
        raise InputError(f"The parameters have shape {table.shape}; give one row of numbers for each run.")
    table = (table if table.ndim == 2 else table[:, None]).astype(np.float64)
    if table.shape[1] > MOST_PARAMETERS:
        raise InputError(
            f"The runs have {table.shape[1]} parameters and the limit is {MOST_PARAMETERS}; "
            "check that each row is one run."
        )
    return table


def varying(points: Array) -> Array:
    """Which parameters take more than one value."""
    varies: Array = np.ptp(points, axis=0) > ROUNDING * np.abs(points).max(axis=0)
    return varies


def distinct_points(points: Array) -> list[Array]:
    """Group the runs whose parameters coincide."""
    points = points[:, varying(points)]
    if not points.size:
        return [np.arange(len(points))]
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    # Parameters that span many decades crowd near zero, so duplicates must also agree relative to their size.
    size = np.minimum(np.abs(points) / np.ptp(points, axis=0), 1)
    _, first, copy_of = np.unique(
        np.round(unit, np.finfo(float).precision), axis=0, return_index=True, return_inverse=True
    )
    pairs = KDTree(unit[first]).query_pairs(DUPLICATE_DISTANCE, p=np.inf, output_type="ndarray")
    one, other = first[pairs.T]
    pairs = pairs[
        (np.abs(unit[one] - unit[other]) <= DUPLICATE_FLOOR + DUPLICATE_SHARE * size[one]).all(axis=1)
    ]
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(first), len(first)))
    labels = csgraph.connected_components(links, directed=False)[1][copy_of.ravel()]
    return sorted(indices_by_label(labels), key=lambda group: group[0])


def _numbers(values: Fields, name: str) -> Array:
    try:
        array = with_nan_where_masked(values)
    except ValueError:
        remedy = ", or give each as a Run with its own mesh or times" * (name == "fields")
        raise InputError(
            f"The rows of {name} differ in length; give every run the same shape{remedy}."
        ) from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"The {name} are of type {array.dtype}; give numbers.")
    return array


def paired(parameters: ArrayLike, fields: Fields) -> tuple[Array, Array]:
    """The parameters (N, Q) and the fields (N, ...), checked for their shapes only."""
    points, values = parameter_table(parameters), _numbers(fields, "fields")
    if not values.ndim or not values.size:
        raise InputError(f"The fields have shape {values.shape}; give at least one value for each run.")
    if len(values) != len(points):
        raise InputError(
            f"There are {len(values)} fields for {len(points)} parameter rows; give one field for each row."
        )
    return points, values


def checked_names(names: Sequence[str] | None, count: int) -> list[str]:
    if names is None:
        return [f"p{index}" for index in range(count)]
    names = [str(name) for name in names]
    if len(names) != count:
        raise InputError(f"There are {len(names)} parameter names for {count} parameters; give one for each.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"The parameter name {listed(repeated)} is used twice; give each its own name.")
    return names


def _find_broken(points: Array, values: Array) -> tuple[list[int], Array, bool]:
    width = values[0].size
    mask = np.ones(width, bool)
    unusable, blank = np.zeros((2, len(values)), int)

    def survey(rows: slice) -> Array | bool:
        """It counts each run's odd values, and gives the cells that are NaN in all of these runs."""
        block, largest = values[rows].reshape(-1, width), np.float64(LARGEST_VALUE)
        if not np.iscomplexobj(block) and -largest < block.min() <= block.max() < largest:
            return False
        usable, is_nan = np.isfinite(block), np.isnan(block)
        if block.dtype.itemsize > 4:
            usable &= np.abs(block) < largest
        unusable[rows], blank[rows] = width - usable.sum(axis=1), is_nan.sum(axis=1)
        return np.asarray(is_nan.all(axis=0))

    for always_nan in parallel.streamed(survey, blocks(len(values), width)):
        mask &= always_nan
    bad_point = ~(np.abs(points) < LARGEST_VALUE).all(axis=1)
    failed = failed_beside_a_moving_mask(points, values, blank > mask.sum())
    broken = (unusable > mask.sum()) | mask.all() if failed is None else failed | (unusable > blank)
    return np.flatnonzero(broken | bad_point).tolist(), mask, failed is not None


def own_runs(fields: Fields) -> Sequence[Run] | None:
    """The fields, if they are runs with their own points."""
    is_own = isinstance(fields, Sequence) and len(fields) and isinstance(fields[0], Run)
    return cast(Sequence[Run], fields) if is_own else None


def _broken_own(points: Array, runs: Sequence[Run], labels: Sequence[str] = ()) -> list[int]:
    """It refuses runs that are not of one kind."""
    broken, kinds = [], []
    for number, (point, given) in enumerate(zip(points, runs, strict=False)):
        try:
            run = checked_run(given)
        except InputError as error:
            raise InputError(f"Run {run_name(number, labels)}: {error}") from None
        kinds.append(kind_of(run))
        if kinds[-1] != kinds[0]:
            raise InputError(
                f"Run {run_name(number, labels)} has {kinds[-1]}, and run {run_name(0, labels)} has "
                f"{kinds[0]}; give all runs alike."
            )
        if not all((np.abs(part) < np.float64(LARGEST_VALUE)).all() for part in (point, run.values)):
            broken.append(number)
    return broken


def _duplicate_warnings(
    groups: list[Array], values: Array, mask: Array, labels: Sequence[str], same: str
) -> list[str]:
    def cells_of(run: int) -> Array:
        cells: Array = values[run].reshape(-1)[~mask] * np.float64(1)
        return cells

    repeated = [group for group in groups if len(group) > 1]
    warnings = []
    for group in repeated[:MOST_DUPLICATE_WARNINGS]:
        first, subject = cells_of(group[0]), named_runs(group, labels, "Run")
        gap = max(np.abs(cells_of(run) - first).max() for run in group[1:])
        if gap <= SAME_FIELD * np.abs(first).max():
            warnings.append(f"{subject} are duplicates; they are merged into one.")
        else:
            warnings.append(f"{subject} have the same {same} but different fields, which are averaged.")
    if len(repeated) > MOST_DUPLICATE_WARNINGS:
        warnings.append(
            f"{len(repeated) - MOST_DUPLICATE_WARNINGS} more sets of runs share their {same} and are "
            "averaged; check that no parameter is missing."
        )
    return warnings
