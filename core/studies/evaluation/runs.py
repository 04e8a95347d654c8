"""Runs for a test, brought into the model's order of parameters, components and scalars."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...card import components_of
from ...errors import InputError, listed
from ...fields import checked_run, code_of, coded_runs
from ...fields.components import Components
from ...fields.description import Axis, Description, InputField, placed_input, with_names
from ...fields.geometry import FieldGeometry
from ...fields.grids import printing_error
from ...fields.places import Places, Sampler
from ...fields.region import sites_of
from ...fields.run import Run, other_axes
from ...inputs.given import InputArrays, by_input
from ...inputs.points import points_of, spatial_axes
from ...labelled.layout import dimension_names
from ...labelled.runs import Scalars, labelled_runs
from ...names.units import units_agree
from ...names.variables import Variable
from ...parameters.tables import Header
from ...protocols import Model
from ...runs.checks import Fields, own_runs, paired, parameter_table
from ...support.arrays import Array
from ...surrogate import query_rows


class TestRun(NamedTuple):
    values: Array  # shaped as the model gives them at the `places`
    places: Places | None
    geometry: FieldGeometry  # of those values


class TestRuns:
    """What has a name on both sides is matched by it. It refuses runs that are of another kind."""

    def __init__(
        self,
        model: Model,
        parameters: ArrayLike,
        fields: Fields,
        scalars: ArrayLike | None,
        given: Description,
        inputs: tuple[InputArrays | None, InputArrays | None] = (None, None),
    ) -> None:
        self._model, self._own, known = model, own_runs(fields), model.description
        self.warnings: list[str] = []
        if given.parameters:
            parameters, given = coded_runs(parameters, None, given)
            parameters, scalars, given = _with_results_apart(parameters, scalars, given, known)
            header = Header(
                [one.label for one in given.parameters], list(given.parameters), may_hold_more=False
            )
            order = model.space.order(header, "The table of the runs")
            parameters = recoded(parameter_table(parameters), given.parameters, order, known.parameters)
        if known.input_fields and known.input_fields[-1].is_shape:
            inputs = _with_their_shapes(known, given, self._own, *inputs)
        else:
            inputs = _inputs_like(known, given, *inputs)
        self.rows = query_rows(model, parameters, *inputs)
        self._fields = paired(self.rows[:, :1], np.zeros(len(self._own)) if self._own else fields)[1]
        if not self._own and (as_rows := _as_rows_like(known, self._fields, given)):
            self._fields, given = as_rows
        self._given, self._components = given, components_of(model.card)
        named = len(given.components) > 1 and len(known.components) > 1
        self._order = order_among(known.components, given.components, "component") if named else None
        if len(given.components) == len(known.components) == 1:
            self.warnings += _of_one_component(known.components[0], given.components[0])
        self.scalars = _scalars(scalars, given.scalars, known.scalars, len(self.rows))
        self._is_elsewhere = bool(self._own) or not same_places(
            known, given, self._fields.shape[1:] == model.sampler.shape
        )
        self[0]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: int) -> TestRun:
        model, axis = self._model, self._components.axis
        if not self._is_elsewhere:
            values, shape = np.asarray(self._fields[number]), model.sampler.shape
            run = TestRun(values, None, FieldGeometry(model.sampler, self._components))
        else:
            run, shape = self._elsewhere(number)
        if (run.values.shape != shape and (run.places is None or run.values.size != prod(shape))) or (
            np.iscomplexobj(run.values) and model.card.dtype != "complex128"
        ):
            kind = "complex " * np.iscomplexobj(run.values)
            raise InputError(
                f"The runs have {kind}fields of shape {list(run.values.shape)}, where the model gives "
                f"{list(shape)}; test it on runs of its own kind."
            )
        values, axis = run.values.reshape(shape) * np.float64(1), run.geometry.components.axis
        return run._replace(
            values=values if self._order is None or axis is None else np.take(values, self._order, axis)
        )

    def _elsewhere(self, number: int) -> tuple[TestRun, tuple[int, ...]]:
        """The model is asked at the run's own points and times."""
        sampler = self._model.sampler
        run = checked_run(self._own[number] if self._own else _as_run(self._fields[number], self._given))
        places, values = Places(sites_of(run.mesh) if run.mesh else None, run.times, "nearest"), run.values
        shape, described = sampler.shape_at(places), sampler.described(places)
        if run.mesh:
            values = values.reshape(*values.shape[: run.mesh.along[0]], -1, *other_axes(run))
            values = np.moveaxis(values, run.mesh.along[0], 0)
            described = replace(described, mesh=replace(run.mesh, along=(0,)))
        # The components may stand before the times in the model, and never do in a run.
        axis = sampler.axis_at(places, self._components.axis)
        if axis is not None and other_axes(run) == (shape[axis],):
            values = np.moveaxis(values, -1, axis)
        geometry = FieldGeometry(Sampler(described, shape), self._components._replace(axis=axis))
        return TestRun(values, places, geometry), shape


def runs_like(
    model: Model,
    parameters: Any,
    fields: Any,
    scalars: Scalars | None,
    parameter_names: Sequence[str] | None,
    description: Description | None,
) -> tuple[Any, Fields, ArrayLike | None, Description]:
    """The arguments of a test as arrays, with the axes of labelled fields in the model's order."""
    is_named = parameter_names is not None or bool(description and description.parameters)
    axes = dimension_names(model.description, model.sampler.shape)
    names = parameter_names if is_named or fields is not None else model.space.labels
    runs = labelled_runs(parameters, fields, names, scalars, description, axis_order=axes)
    if is_named or fields is None:
        given = with_names(runs.description, (), runs.parameter_names, None, None)
        return runs.parameters, runs.fields, runs.scalars, given
    return parameters, runs.fields, runs.scalars, replace(runs.description, parameters=())


def check_evaluation(
    model: Model,
    parameters: ArrayLike,
    fields: Fields,
    description: Description,
    input_fields: InputArrays | None = None,
) -> None:
    TestRuns(model, parameters, fields, None, description, (input_fields, None))


def _inputs_like(
    known: Description, given: Description, values: InputArrays | None, points: InputArrays | None
) -> tuple[InputArrays | None, InputArrays | None]:
    """Input fields by the names and units that the runs describe, and at their own points."""
    if values is None or not (given.input_fields and known.input_fields):
        return values, points
    described, arrays = list(given.input_fields), by_input(values, given.input_fields, "input_fields")
    if len(described) == len(known.input_fields) == 1 and "input" in (
        described[0].name,
        known.input_fields[0].name,
    ):
        described = [replace(described[0], name=known.input_fields[0].name)]  # One of the two has no name.
    named = {one.label: (one, own) for one, own in zip(described, arrays, strict=True)}
    found, places = {}, {}
    for wanted, (one, own) in zip(
        known.input_fields, by_input(named, known.input_fields, "input_fields"), strict=True
    ):
        if points is None:
            one, own = _turned_like(wanted, placed_input(one, np.shape(own)[1:]), own)
        found[wanted.label] = own
        if points is None and points_of(wanted) is not None and (sites := points_of(one)) is not None:
            places[wanted.label] = sites.reshape(*(one.shape[axis] for axis in spatial_axes(one)), -1)
    return found, places or points


def _with_their_shapes(
    known: Description,
    given: Description,
    own: Sequence[Run] | None,
    values: InputArrays | None,
    points: InputArrays | None,
) -> tuple[InputArrays, InputArrays | None]:
    """The same, for a model whose last input field is the shape of each run."""
    *others, shape = known.input_fields
    meshes = [mesh for mesh in ([run.mesh for run in own] if own else [given.mesh]) if mesh]
    if not meshes:
        raise InputError("The model takes a shape, and these runs have no meshes; give each its own.")
    if values is not None and not others:
        raise InputError("The model takes only each run's mesh; leave out `input_fields`.")
    values, points = _inputs_like(replace(known, input_fields=others), given, values, points)
    arrays = by_input(values, others, "input_fields") if values is not None else []
    return {one.name: array for one, array in zip(others, arrays, strict=False)} | {
        shape.name: meshes
    }, points


def _turned_like(wanted: InputField, one: InputField, values: Any) -> tuple[InputField, Any]:
    """With the axes in the model's order, if both name the same ones."""
    names, own = (dimension_names(each.description, each.shape) for each in (wanted, one))
    if names == own or one.mesh or not set(names) == set(own) == {axis.name for axis in one.axes}:
        return one, values
    order = list(map(own.index, names))
    axes = sorted(one.axes, key=lambda axis: names.index(axis.name))
    values = np.transpose(values, [0, *(1 + at for at in order)])
    return placed_input(
        replace(one, axes=[replace(axis, along=None) for axis in axes]), values.shape[1:]
    ), values


def order_among(known: Sequence[Variable], given: Sequence[Variable], kind: str) -> list[int]:
    """Where each of the model's stands among the given ones."""
    order = [Components(given).find(one.name) for one in known]
    if None in order or not len(set(order)) == len(known) == len(given):
        names = [listed((one.name for one in own), 64) for own in (given, known)]
        raise InputError(
            f"The runs have the {kind}s {names[0]}, and the model has {names[1]}; give the same."
        )
    found = [at for at in order if at is not None]
    for one, at in zip(known, found, strict=True):
        if not units_agree(one.unit, given[at].unit):
            raise InputError(
                f"The runs have {given[at].label}, and the model has {one.label}; give the same unit."
            )
    return found


def _of_one_component(known: Variable, given: Variable) -> list[str]:
    """Another name alone may be that of an array, like `u_test`. With a unit, it is another quantity."""
    is_other = bool(known.name and given.name) and Components([given]).find(known.name) is None
    is_measured = given.unit and not known.unit
    order_among(
        [known], [given if is_other and is_measured else replace(given, name=known.name)], "component"
    )
    return [f"The runs hold {given.label}, and the model {known.label}; check that these are one."] * is_other


def _with_results_apart(
    parameters: ArrayLike, scalars: ArrayLike | None, given: Description, known: Description
) -> tuple[ArrayLike, ArrayLike | None, Description]:
    """A table that was read by itself has the model's scalars among its parameters."""
    results = [
        at
        for at, one in enumerate(given.parameters)
        if Components(known.scalars).find(one.name) is not None
        and Components(known.parameters).find(one.name) is None
    ]
    if not results or (table := parameter_table(parameters)).shape[1] != len(given.parameters):
        return parameters, scalars, given
    own = np.reshape([] if scalars is None else scalars, (len(table), -1 if given.scalars else 0))
    return (
        np.delete(table, results, axis=1),
        np.hstack([own, table[:, results]]),
        replace(
            given,
            parameters=[one for at, one in enumerate(given.parameters) if at not in results],
            scalars=[*given.scalars, *(given.parameters[at] for at in results)],
        ),
    )


def _as_rows_like(known: Description, fields: Array, given: Description) -> tuple[Array, Description] | None:
    """Runs of times by places, for a model that has a row for each pair, as release 1.1.0 read tables."""
    if not (known.mesh and given.mesh and (known.mesh.along, given.mesh.along) == ((0,), (1,))):
        return None
    clock = next((axis for axis in given.axes if axis.along == 0 and axis.values is not None), None)
    moments = next((axis.values for axis in known.axes if clock and axis.name == clock.name), None)
    if clock is None or moments is None or len(moments) != len(known.mesh.coordinates):
        return None
    times, points = np.asarray(clock.values), given.mesh.coordinates
    own = np.column_stack([np.repeat(times, len(points)), np.tile(points, (len(times), 1))])
    wanted = np.column_stack([moments, known.mesh.coordinates])
    if own.shape != wanted.shape:
        return None
    order = np.lexsort(own.T)[np.argsort(np.lexsort(wanted.T))]
    if np.abs(own[order] - wanted).max() > printing_error(wanted.min(), wanted.max()):
        return None
    rows = fields.reshape(len(fields), len(own), *fields.shape[3:])[:, order]
    return rows, replace(given, axes=known.axes, mesh=known.mesh, component_axis=known.component_axis)


def recoded(table: Array, given: Sequence[Variable], order: list[int], known: Sequence[Variable]) -> Array:
    if table.shape[1] != len(order):
        raise InputError(
            f"There are {len(order)} parameter names for {table.shape[1]} parameters; give one for each."
        )
    rows = table[:, order]
    for column, (one, at) in enumerate(zip(known, order, strict=True)):
        if given[at].words:
            codes = [code_of(word, one.name, one.words) for word in given[at].words]
            rows[:, column] = np.take(codes, rows[:, column].astype(int))
    return rows


def _scalars(
    scalars: ArrayLike | None, given: Sequence[Variable], known: Sequence[Variable], count: int
) -> Array:
    """A column for each of the model's, with NaN for those that the runs lack."""
    found = np.full((count, len(known)), np.nan)
    if scalars is not None:
        table, given = np.asarray(scalars, float), given or known
        if table.size != count * len(given) or len(table) != count:
            raise InputError(
                f"The scalars have shape {table.shape}; give {len(given)} for each of {count} runs."
            )
        for column, one in enumerate(known):
            if (at := Components(given).find(one.name)) is not None:
                order_among([one], [given[at]], "scalar")
                found[:, column] = table.reshape(count, -1)[:, at]
    return found


def same_places(known: Description, given: Description, same_shape: bool) -> bool:
    """As far as both sides say where their values lie."""
    pairs = [(known.mesh.coordinates, given.mesh.coordinates)] if known.mesh and given.mesh else []
    pairs += [
        (one.values, other.values)
        for one in known.axes
        for other in given.axes
        if one.values is not None
        and other.values is not None
        and (one.name == other.name or (one.along == other.along and len(known.axes) == 1))
    ]
    return all(
        same_shape and np.shape(a) == np.shape(b) and np.abs(a - b).max() <= printing_error(a.min(), a.max())
        for a, b in pairs
    )


def _as_run(values: Array, given: Description) -> Run:
    """A field on another mesh, or at other times, than the model's."""
    mesh = given.mesh
    clocks: list[Axis] = [
        axis for axis in given.axes if axis.values is not None and (not mesh or axis.along not in mesh.along)
    ]
    if len(clocks) > 1:
        raise InputError(
            f"The runs have other values of {listed(axis.name for axis in clocks)} than the model; give the "
            "same, or a mesh."
        )
    first = [*(axis.along or 0 for axis in clocks), *(mesh.along if mesh else ())]
    return Run(np.moveaxis(values, first, range(len(first))), mesh, clocks[0].values if clocks else None)
