"""A trained model, as its users see it: it checks what they ask, and passes that to the model within."""

import json
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from math import prod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .card import Campaign
from .dynamics.estimates import prior_of, refuse_for_a_static_model, static_estimate
from .dynamics.filtering import filter_of, filtered
from .dynamics.histories import Asked
from .dynamics.model import DrivenModel
from .dynamics.parts import DrivenParts
from .dynamics.sensors import advise, places_of
from .dynamics.snapshots import Part, chosen_outputs
from .dynamics.under_drive import UnderDrive
from .errors import InputError, OutsideWarning, warn_caller
from .field_model import FieldModel
from .fields.description import Description
from .fields.drive import Drive
from .fields.named_arrays import from_arrays, to_arrays
from .fields.places import Beyond, Places
from .fields.probes import Probe
from .fields.quantity import Quantity
from .inputs.given import InputArrays
from .inputs.sensitivity import sensitivity_maps
from .labelled.datasets import predicted_dataset
from .model.factors import factors_of
from .model.new_meshes import new_meshes
from .model.parts import Parts
from .model.queries import checked_cells, checked_rows, checked_weights
from .model.summary import summary_html, summary_text
from .parameters.tables import Rows
from .protocols import BoundQuantities, Model, Names
from .quantities import Wanted, known_quantities, resolved
from .storage.archive import write_archive
from .storage.upgrade import FORMAT, upgraded
from .support.arrays import Array, in_blocks
from .support.cache import DEFAULT_BYTES, Cache
from .support.files import replacing
from .support.state import from_state, to_state
from .trust.planning import most_useful

if TYPE_CHECKING:
    import xarray

MOST_SUGGESTIONS = 1000  # each costs an update of a large matrix


class Surrogate:
    """A trained model. It comes from `train` or `load`, and is safe to share between threads.

    Its methods take `parameters` as rows (M, Q) or one bare row, with words for text parameters; or as a
    pandas table, an xarray Dataset or a dict, whose labels name the parameters. Those that answer warn with
    `OutsideWarning` of rows beyond the training data.

    A model that was trained with `input_fields` takes those too, and no `parameters` if it has none.
    A model that signals drive has `card.dynamics`, and answers by `simulate` in place of `predict`.

    Attributes
    ----------
    card : Card
        How it was made, and how far it can be trusted. Read `card.verdict` first.
    description : Description
        The names, units, axes and mesh.

    Examples
    --------
    The examples of the methods go on with this model.

    >>> rows, x = ghmaps.design([(1, 2), (0, 1)], 30), np.array([0.0, 1.0, 2.0])
    >>> model = ghmaps.train(
    ...     rows,
    ...     rows[:, :1] + rows[:, 1:] * x,
    ...     parameter_names=["base (K)", "slope"],
    ...     scalars={"cost": 10 * rows[:, 0]},
    ...     description=ghmaps.Description(mesh=ghmaps.Mesh(x), axes=[ghmaps.Axis("x", "m", x)]),
    ... )
    >>> model.card.grade
    'accurate'
    """

    def __init__(self, _parts: Parts | DrivenParts, _description: Description, _cache: Cache) -> None:
        self._inner: FieldModel | DrivenModel = (
            DrivenModel(_parts, _description)
            if isinstance(_parts, DrivenParts)
            else FieldModel(_parts, _description)
        )
        self._cache, self._warns, self._takes_rows = _cache, True, False
        self.card, self.description = self._inner.card, self._inner.description
        self._has_shape = any(one.is_shape for one in self.description.input_fields)

    @property
    def _model(self) -> FieldModel:
        if isinstance(self._inner, DrivenModel):
            raise InputError(
                "The model is driven by signals, so its answer depends on their history; use `simulate`, or "
                "give a study the signals as `drive`."
            )
        return self._inner

    def __repr__(self) -> str:
        return summary_text(self.card)

    def _repr_html_(self) -> str:
        return summary_html(self.card)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_state, (self.state(), self._cache.most_bytes), {"_warns": self._warns}

    def __copy__(self) -> "Surrogate":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def predict(
        self,
        parameters: Rows | None = None,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The fields, or a part of them.

        Parameters
        ----------
        parameters : rows or a table
        cells : array of int, optional
            Flat indices into the field, in C order. They replace its axes.
        points, times : arrays (P, 1 to 3) and (T,), optional
            Where to interpolate. The axis of the points comes first, in place of those that they lie in.
        beyond : {"nan", "nearest"}
            What a place off the shape, or outside the span of time, gets.
        components : list of str, optional
            Only these are kept along their axis. They may be derived, like `mises` or `db(S21)`.
        input_fields : array (M, ...) or dict of those, optional
            For a model that takes them. A single one goes with every row of parameters. A shape is a `Mesh`,
            and is answered at its own points or cells. A list of meshes gets a list.
        input_points : array (P, 1 to 3) or dict of those, optional
            Where those values lie, if not where the runs' did. They are interpolated.

        Returns
        -------
        array (M, ...)

        Examples
        --------
        >>> model.predict({"slope": 0.5, "base": 1.5}).round(2)
        array([[1.5, 2. , 2.5]])
        >>> model.predict([1.5, 0.5], points=[[0.4]]).round(2)
        array([[1.7]])
        """
        if (
            points is None
            and times is None
            and components is None
            and beyond == "nan"
            and not self._has_shape
        ):
            model = self._model
            rows = self._rows(parameters, input_fields, input_points)
            chosen = checked_cells(cells, model.parts.layout.n_cells)
            if not self._warns:
                return model.parts.masked_fields(rows, chosen)
            fields, outside = model.marks.fields_and_outside(rows, chosen)
            _warn_of(outside)
            return fields
        rows = self._answered(parameters, input_fields, input_points)
        fields = self._read(
            self._model.readout.fields,
            rows,
            cells,
            Places.of(points, times, beyond),
            components,
            input_fields,
        )
        self._warn(self._model.readout.components.cautions_about(components))
        return fields

    def simulate(
        self,
        times: ArrayLike,
        signals: Rows,
        parameters: Rows | None = None,
        *,
        initial: ArrayLike | None = None,
        state: ArrayLike | None = None,
        output: Sequence[str] | None = None,
        cells: ArrayLike | None = None,
        points: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
        quantities: Wanted | None = None,
    ) -> dict[str, Array]:
        """The response of a driven model to some signals, at any times.

        Parameters
        ----------
        times : array (T,)
        signals : array (T, S), table or dict
            Each value holds until the next time.
        parameters : one row, optional
        initial : array or float, optional
            The field at the first time; by default the runs' own start.
        state : array, optional
            From an earlier call, whose last time is the first of this one.
        output : list of {"fields", "std", "quantities", "quantity_std"}, optional
            By default the first two, and with `quantities` all four.
        cells, points, beyond, components
            As for `predict`.
        quantities : optional
            As for `quantities`.

        Returns
        -------
        dict of arrays
            `fields` and `std` (T, ...), `outside` (T,), `warnings` and `state`. `quantities` are over all
            these times, and `quantity_history` (T, K) has them at each.

        Examples
        --------
        >>> t = np.arange(40.0)
        >>> lag = ghmaps.train(None, 1 - np.exp(-t / 5), signals=np.ones(40), time=t)
        >>> lag.simulate([0, 2.5, 5], [1, 0, 0])["fields"].round(3) + 0
        array([0.   , 0.393, 0.239])
        """
        model, outputs = driven_model_of(self), chosen_outputs(output, quantities)
        part = Part(checked_cells(cells, prod(model.shape)), Places.of(points, None, beyond), components)
        run, times, row, found = model.simulate(times, signals, parameters, initial, state)
        arrays, cautions = model.arrays(run, times, row, part, outputs, quantities)
        return self._reply(arrays | found, cautions)

    def estimate(
        self,
        measured: ArrayLike,
        noise: ArrayLike,
        *,
        probes: Sequence[Probe] | ArrayLike | None = None,
        points: ArrayLike | None = None,
        components: Sequence[str] | None = None,
        times: ArrayLike | None = None,
        signals: Rows | None = None,
        parameters: Rows | None = None,
        initial: ArrayLike | None = None,
        state: ArrayLike | None = None,
        output: Sequence[str] | None = None,
        cells: ArrayLike | None = None,
        quantities: Wanted | None = None,
    ) -> dict[str, Array]:
        """The whole field, from a few noisy sensors. A driven model uses the measurements up to each time.

        Parameters
        ----------
        measured : array (P,), or (T, P) for a driven model
            NaN or None is a gap.
        noise : float or array (P,)
            The standard deviation of each sensor.
        probes, points : optional
            Where the sensors are: by indices into the field, or by coordinates.
        components : list of str, optional
            What the sensors at `points` measure.
        times, signals, parameters, initial, state : optional
            For a driven model, as for `simulate`. A signal that is NaN, None or left out is estimated.
        output, cells, quantities : optional
            As for `simulate`.

        Returns
        -------
        dict of arrays
            `fields`, `std`, `outside` and `warnings`. `explained` says whether the measurements fit, and
            `misfit` is about 1 where they do. A static model adds `parameters`, and a driven one `signals`,
            `signal_std` and `state`.

        Examples
        --------
        >>> found = model.estimate([1.5, 2.5], 0.001, probes=[0, 2])
        >>> found["fields"].round(2), bool(found["explained"])
        (array([1.5, 2. , 2.5]), True)
        """
        inner, outputs = self._inner, chosen_outputs(output, quantities)
        self._refuse_input_fields(
            "estimate a field from sensors; use `calibrate`, which recovers the input too"
        )
        sensors = places_of(self.card, inner.sampler, probes, points, components)
        chosen = checked_cells(cells, prod(self.card.field_shape))
        if isinstance(inner, DrivenModel):
            query = times, signals, parameters, initial, state
            run, moments, row, found = filtered(inner, filter_of(inner, sensors, noise), measured, query)
            arrays, cautions = inner.arrays(run, moments, row, Part(chosen), outputs, quantities)
            return self._reply(arrays | found, cautions)
        refuse_for_a_static_model(
            times=times, signals=signals, parameters=parameters, initial=initial, state=state
        )
        bound = (
            self.without_warnings()._quantities(quantities)
            if {"quantities", "quantity_std"} & {*outputs}
            else None
        )
        found = static_estimate(inner, (sensors, measured, noise), chosen, outputs, bound)
        return self._reply(found, bound.warnings if bound else ())

    def sensors(
        self,
        n: int,
        *,
        probes: Sequence[Probe] | ArrayLike | None = None,
        points: ArrayLike | None = None,
        region: Mapping[str, Sequence[float]] | None = None,
        components: Sequence[str] | None = None,
        noise: ArrayLike | None = None,
    ) -> dict[str, Array]:
        """Where sensors tell most about the whole field.

        Parameters
        ----------
        n : int
            How many.
        probes, points, region, components : optional
            The places that are allowed; by default all. A `region` has the corners `low` and `high`.
        noise : float, optional
            The sensors' standard deviation; by default 1% of the variation of their component.

        Returns
        -------
        dict of arrays
            `probes` (n, axes of the field), the most useful first, and their `points` if the field has
            coordinates; only `points` if those were given. `error` (n,) is the share of the field's variation
            that a linear estimate from the first so many would miss.

        Examples
        --------
        >>> model.sensors(2)["probes"].ravel()
        array([2, 0])
        """
        self._refuse_input_fields("place sensors")
        allowed = probes, points, region, components
        return advise(self.card, self._inner.sampler, prior_of(self._inner), n, allowed, noise)

    def predict_dataset(
        self,
        parameters: Rows | None = None,
        quantities: Wanted | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> "xarray.Dataset":
        """The fields and scalars with their names, coordinates and units. It needs xarray.

        Parameters
        ----------
        parameters : rows or a table
            A table's index, or the dimensions of a Dataset's parameters, take the place of the axis `run`.
        quantities : optional
            Further results, as for `quantities`.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        xarray.Dataset
            A variable for each component, scalar and quantity, its error bar as `NAME_std`, and `outside`.
            A field without a name is `fields`, with `std`. The parameters are coordinates.

        Examples
        --------
        >>> found = model.predict_dataset({"base": [1.2, 1.5], "slope": 0.5})
        >>> list(found), found["fields"].dims
        (['fields', 'std', 'cost', 'cost_std', 'outside'], ('run', 'x'))
        >>> found["fields"].sel(x=2).values.round(2)
        array([2.2, 2.5])
        """
        model, given = self._model, new_meshes(self._model.inputs, input_fields)
        rows = self._answered(parameters, input_fields, input_points)
        return predicted_dataset(model, parameters, rows, quantities, given.only if given else None)

    def std(
        self,
        parameters: Rows | None = None,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The error bar of each value. About 95% of true values lie within 1.96 of it.

        Parameters
        ----------
        parameters, cells, points, times, beyond, components
            As for `predict`.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, ...)

        Examples
        --------
        >>> model.std([[1.5, 0.5], [3.0, 0.5]]).max(axis=1) > 0.1
        array([False,  True])
        """
        places, rows = Places.of(points, times, beyond), self._rows(parameters, input_fields, input_points)
        return self._read(self._model.readout.bars, rows, cells, places, components, input_fields)

    def jacobian(
        self,
        parameters: Rows | None = None,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The derivative of the fields in each parameter; 0 for text, or a constant.

        Parameters
        ----------
        parameters, cells, points, times, beyond, components
            As for `predict`. A cell follows a node that moves, but `points` and `times` stay.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, Q, ...)

        Examples
        --------
        >>> model.jacobian([1.5, 0.5], cells=[2]).round(2)
        array([[[1.],
                [2.]]])
        """
        places = Places.of(points, times, beyond)
        self._need_parameters()
        rows = self._answered(parameters, input_fields, input_points)
        return self._read(self._model.readout.jacobian, rows, cells, places, components, input_fields)

    def gradient(
        self,
        parameters: Rows | None,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The derivative of the sum of the field times `weights`, in the time of a few fields.

        Parameters
        ----------
        parameters, cells
            As for `predict`.
        weights : array
            In the shape of one result, or of all. Those in a mask do not count. A complex weight's parts
            are those of a value's parts.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, Q)

        Examples
        --------
        >>> model.gradient([1.5, 0.5], weights=[1, 0, 1]).round(2)
        array([[2., 2.]])
        """
        self._need_parameters()
        if new_meshes(self._model.inputs, input_fields):
            raise InputError(
                "`gradient` has no weights on a given mesh; use `jacobian` or `quantity_jacobian`."
            )
        return self._gradient(self._answered(parameters, input_fields, input_points), weights, cells)

    def input_gradient(
        self,
        parameters: Rows | None,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        input_fields: InputArrays,
        input_points: InputArrays | None = None,
    ) -> dict[str, Array]:
        """The derivative of the sum of the field times `weights`, in each value of the input fields.

        It is known only along the patterns that the runs' inputs span.

        Parameters
        ----------
        parameters, weights, cells, input_fields, input_points
            As for `gradient`.

        Returns
        -------
        dict of arrays (M, ...)
            By the name of each input field, at the runs' points.

        Examples
        --------
        >>> loads = np.random.default_rng(0).random((30, 3))
        >>> sums = ghmaps.train(None, loads.cumsum(axis=1), input_fields={"load": loads})
        >>> sums.input_gradient(None, [0, 1, 1], input_fields=[0.5, 0.5, 0.5])["load"].round(2)
        array([[2., 2., 1.]])
        """
        if (inputs := self._model.inputs) is None:
            raise InputError("The model takes no input fields; use `gradient`.")
        rows = self._answered(parameters, input_fields, input_points)
        by_codes = self._gradient(rows, weights, cells, in_codes=True)
        return inputs.split(inputs.encoder.gradient(inputs.values(input_fields, input_points), by_codes))

    def scalars(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The results beside the field.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, S)
            In the order of `description.scalars`.

        Examples
        --------
        >>> model.scalars([1.5, 0.5]).round(1)
        array([[15.]])
        """
        if not self.description.scalars:
            raise InputError("The model has no scalars; upload the runs with `scalars`, and train again.")
        named = {one.label: Quantity(scalar=one.label) for one in self.description.scalars}
        return self._model.quantities(named).values(self._answered(parameters, input_fields, input_points))

    def quantities(
        self,
        parameters: Rows | None = None,
        quantities: Wanted | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """Single numbers of each run, such as its peak.

        Parameters
        ----------
        parameters : rows or a table
        quantities : dict or list, optional
            A `Quantity` or its keys by name, or names of saved ones and of scalars; by default all of those.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, K)
            NaN where a row's own shape lacks the place of a quantity.

        Examples
        --------
        >>> model.quantities([1.5, 0.5], {"peak": {"reduce": "max"}, "cost": None}).round(1)
        array([[ 2.5, 15. ]])
        """
        return self._quantities(quantities).values(self._answered(parameters, input_fields, input_points))

    def quantity_std(
        self,
        parameters: Rows | None = None,
        quantities: Wanted | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The error bars of quantities, which allow for the cells erring together.

        Parameters
        ----------
        parameters, quantities
            As for `quantities`.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, K)

        Examples
        --------
        >>> model.quantity_std([1.5, 0.5], ["cost"]) < 0.01
        array([[ True]])
        """
        return self._quantities(quantities).std(self._rows(parameters, input_fields, input_points))

    def quantity_jacobian(
        self,
        parameters: Rows | None = None,
        quantities: Wanted | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The derivatives of quantities in each parameter.

        Parameters
        ----------
        parameters, quantities
            As for `quantities`.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, Q, K)

        Examples
        --------
        >>> model.quantity_jacobian([1.5, 0.5], {"peak": {"reduce": "max"}}).round(2).ravel()
        array([1., 2.])
        """
        self._need_parameters()
        return self._quantities(quantities).jacobian(self._answered(parameters, input_fields, input_points))

    def quantity_input_gradient(
        self,
        parameters: Rows | None = None,
        quantities: Wanted | None = None,
        *,
        input_fields: InputArrays,
        input_points: InputArrays | None = None,
        per_size: bool = False,
    ) -> dict[str, Array]:
        """Where each quantity is sensitive: its derivative in each value of the input fields.

        It is known only along the patterns that the runs' inputs span.

        Parameters
        ----------
        parameters, quantities, input_fields, input_points
            As for `quantities`.
        per_size : bool
            Per unit of length, area or volume, and without patterns that are lost in the model's error. That
            is the map to look at. Without it, the derivative is exactly that of the model.

        Returns
        -------
        dict of arrays (M, K, ...)
            By the name of each input field, at the runs' points.

        Examples
        --------
        >>> loads = np.random.default_rng(0).random((30, 3))
        >>> sums = ghmaps.train(None, loads.cumsum(axis=1), input_fields={"load": loads})
        >>> mean = {"mean": {"reduce": "mean"}}
        >>> sums.quantity_input_gradient(None, mean, input_fields=loads[0])["load"].round(2)
        array([[[1.  , 0.67, 0.33]]])
        """
        if (inputs := self._model.inputs) is None:
            raise InputError("The model takes no input fields; use `quantity_jacobian`.")
        rows = self._answered(parameters, input_fields, input_points)
        bound = self._quantities(quantities)
        by_codes, bars = bound.jacobian(rows, in_codes=True), bound.std(rows) if per_size else None
        return sensitivity_maps(inputs, inputs.values(input_fields, input_points), by_codes, bars)

    def with_quantities(self, quantities: Wanted) -> "Surrogate":
        """The same model, with these quantities saved under their names.

        Parameters
        ----------
        quantities : dict
            As for `quantities`.

        Returns
        -------
        Surrogate
            It shares this one's arrays.

        Examples
        --------
        >>> model.with_quantities({"peak": {"reduce": "max"}}).quantities([1.5, 0.5], ["peak"]).round(2)
        array([[2.5]])
        """
        inner, named = self._inner, resolved(self.card, quantities)
        if isinstance(inner, DrivenModel):
            self._warn(Asked(inner.card, inner.sampler, inner.parts.modes.masked, named).warnings)
        else:
            self._warn(inner.quantities(named).warnings)
        return saving(self, self.card.quantities | named)

    def without_warnings(self) -> "Surrogate":
        """The same model, which does not look for outside rows. That saves time in a solver's loop.

        Returns
        -------
        Surrogate
            It shares this one's arrays.

        Examples
        --------
        >>> model.without_warnings().predict([9, 0.5]).shape
        (1, 3)
        """
        other = copy(self)
        other._warns = False
        return other

    def coordinates(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """Where the points of the mesh lie. Those of a curve are its times.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, points, 1 to 3)

        Examples
        --------
        >>> model.coordinates([1.5, 0.5]).ravel()
        array([0., 1., 2.])
        """
        model, rows = self._model, self._rows(parameters, input_fields, input_points)
        given = new_meshes(model.inputs, input_fields)
        return given.coordinates(rows) if given else model.placement("coordinates", rows)

    def times(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """The values of the axis that runs over time, frequency or the like.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, T)

        Examples
        --------
        >>> model.times([1.5, 0.5])
        array([[0., 1., 2.]])
        """
        return self._model.placement("times", self._rows(parameters, input_fields, input_points))

    def factors(
        self,
        parameters: Rows | None = None,
        tolerance: float | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> tuple[Array, Array, Array]:
        """Each field as the thin SVD of a matrix of `card.matrix_shape`, with 0 in any mask.

        Parameters
        ----------
        parameters : rows or a table
        tolerance : float, optional
            Keep only the columns that bring the field within this share of its norm. A row that needs fewer
            than another has zeros in the rest.
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        u, s, v : arrays (M, n, p), (M, p) and (M, m, p)

        Examples
        --------
        >>> [u], [s], [v] = model.factors([1.5, 0.5])
        >>> (u @ np.diag(s) @ v.T).round(2).ravel()
        array([1.5, 2. , 2.5])
        """
        if tolerance is not None and not 0 <= tolerance < 1:
            raise InputError(f"`tolerance` is {tolerance}; give a share of the field's norm, like 1e-4.")
        u, s, v = factors_of(
            self._model.parts,
            self._answered(parameters, input_fields, input_points),
            self.card.matrix_shape,
            tolerance,
        )
        return u, s, v

    def diffusion_coordinates(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """Each row's place in the Grassmannian diffusion map of the runs.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M, coordinates)

        Examples
        --------
        >>> len(model.diffusion_coordinates([[1.2, 0.5], [1.5, 0.5]]))
        2
        """
        return in_blocks(
            self._model.parts.embedding,
            self._model.domain.box.to_unit(self._rows(parameters, input_fields, input_points)),
            1,
        )

    def outside(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> Array:
        """Whether the card does not speak for each row; `reasons` says why.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        array (M,) of bool

        Examples
        --------
        >>> model.outside([[1.5, 0.5], [3.0, 0.5]])
        array([False,  True])
        """
        return self._model.marks.outside(self._rows(parameters, input_fields, input_points))

    def reasons(
        self,
        parameters: Rows | None = None,
        *,
        input_fields: InputArrays | None = None,
        input_points: InputArrays | None = None,
    ) -> list[str]:
        """Why each row is outside.

        Parameters
        ----------
        parameters : rows or a table
        input_fields, input_points : optional
            As for `predict`.

        Returns
        -------
        list of str
            A sentence for each row; empty for one that is inside.

        Examples
        --------
        >>> model.reasons([[1.5, 0.5], [3.0, 0.5]])
        ['', 'base (K) is 3, beyond its limits of ...']
        """
        return self._model.marks.reasons(
            self._rows(parameters, input_fields, input_points), self.card.parameter_names
        )

    def suggest(self, n: int, seed: int = 0) -> Array:
        """The runs most worth simulating next. They keep what the options declared of the parameters.

        Parameters
        ----------
        n : int
            How many.
        seed : int
            Another gives other candidates.

        Returns
        -------
        array (n, Q)
            The most useful first, with each word as its position.

        Examples
        --------
        >>> model.suggest(4).shape
        (4, 2)
        """
        if not 1 <= n <= MOST_SUGGESTIONS:
            raise InputError(f"Cannot suggest {n} runs; ask for 1 to {MOST_SUGGESTIONS}.")
        self._refuse_input_fields("suggest runs; draw further inputs as you drew the first")
        return most_useful(self._model.parts.error_bars, self._model.domain, self._model.space, n, seed)

    def diagnostics(self) -> dict[str, Array]:
        """How each run was predicted when it was held out.

        Returns
        -------
        dict of arrays
            `runs`, `parameters`, `errors` and `diffusion_coordinates` of every run; and `worst_runs`, with
            their `worst_fields` and `worst_predictions`.

        Examples
        --------
        >>> model.diagnostics()["errors"].shape
        (30,)
        """
        arrays = {name: array.copy() for name, array in vars(self._model.parts.diagnostics).items()}
        return arrays | {
            "parameters": arrays["parameters"][:, : len(self.card.bounds)],
            "diffusion_coordinates": taking_rows(self).diffusion_coordinates(arrays["parameters"]),
        }

    def cache_counts(self) -> tuple[int, int]:
        """The use of the cache of tangent-space models, which the methods `ghmaps` and `paper` have.

        Returns
        -------
        hits, misses : int

        Examples
        --------
        >>> model.cache_counts()
        (0, 0)
        """
        return self._cache.hits, self._cache.misses

    def cache_bytes(self) -> int:
        """What that cache holds now, with the compiled programs, located points and quantities.

        Returns
        -------
        int

        Examples
        --------
        >>> model.cache_bytes() < 2**22
        True
        """
        return self._inner.kept_bytes + sum(one.bytes for one in (self._cache, *self._inner.caches))

    def state(self) -> dict[str, Any]:
        """The model as dictionaries of arrays and scalars.

        Returns
        -------
        dict
            What `from_state` takes.

        Examples
        --------
        >>> list(model.state())
        ['format', 'parts', 'description']
        """
        added = self.card.model_dump(mode="json", include={"quantities", "campaign"})
        parts = replace(self._inner.parts, card=json.dumps(json.loads(self._inner.parts.card) | added))
        return {"format": FORMAT, "parts": to_state(parts), "description": to_arrays(self.description)}

    def save(self, file: str | PathLike[str]) -> None:
        """Write the file that `load` opens and a server imports. A failure leaves an older one whole.

        Parameters
        ----------
        file : path

        Examples
        --------
        >>> model.save("rod.ghmaps")
        >>> ghmaps.load("rod.ghmaps").card.parameter_names
        ['base (K)', 'slope']
        """
        with replacing(Path(file)) as partial_file, partial_file.open("wb") as content:
            write_archive(self.state(), content)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], cache_bytes: int = DEFAULT_BYTES) -> "Surrogate":
        """The model again, of any release.

        Parameters
        ----------
        state : dict
            From `state`. Its arrays are not copied, so they may be memory-mapped.
        cache_bytes : int
            The limit of the cache of tangent-space models.

        Returns
        -------
        Surrogate

        Examples
        --------
        >>> ghmaps.Surrogate.from_state(model.state()).card == model.card
        True
        """
        cache = Cache(cache_bytes)
        try:
            state = upgraded(state)
            return cls(from_state(state["parts"], cache=cache), from_arrays(state["description"]), cache)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"The model is damaged, or from a later version: {error!r}.") from error

    def _quantities(self, wanted: Wanted | None) -> BoundQuantities:
        if isinstance(wanted, dict) and wanted and all(isinstance(one, Quantity) for one in wanted.values()):
            named = wanted  # A solver asks for these in its loop.
        elif not (named := known_quantities(self.card) if wanted is None else resolved(self.card, wanted)):
            raise InputError("The model has no saved quantities or scalars; define some in `quantities`.")
        self._warn((bound := self._model.quantities(named)).warnings)
        return bound

    def _need_parameters(self) -> None:
        if not len(self._model.space):
            raise InputError(
                "The model has no parameters; `input_gradient` has the derivatives in its input."
            )

    def _refuse_input_fields(self, task: str) -> None:
        if self.description.input_fields:
            raise InputError(f"A model with input fields cannot {task}.")

    def _reply(self, arrays: dict[str, Array], cautions: Sequence[str]) -> dict[str, Array]:
        if self._warns and arrays["outside"].any():
            warn_caller(
                "Some of the answer lies outside the training data; `warnings` says why.", OutsideWarning
            )
        if not arrays.get("explained", True):
            self._warn(["The measurements do not fit the model; `warnings` says more."])
        return arrays | {"warnings": np.array([*arrays["warnings"], *cautions], str)}

    def _warn(self, warnings: Sequence[str]) -> None:
        for warning in warnings if self._warns else ():
            warn_caller(warning)

    def _read(
        self,
        read: Callable[[Array, ArrayLike | None, Places | None, Names], Array],
        rows: Array,
        cells: ArrayLike | None,
        places: Places | None,
        components: Names,
        input_fields: InputArrays | None,
    ) -> Array:
        """Unless there are `points`, a shape that is given as a mesh gets its answer on that."""
        given = new_meshes(self._model.inputs, input_fields, cells)
        if given is None or (places and places.points is not None):
            return read(rows, cells, places, components)
        return given.read(lambda own, where: read(own, None, where, components), rows, places)

    def _gradient(
        self, rows: Array, weights: ArrayLike, cells: ArrayLike | None, in_codes: bool = False
    ) -> Array:
        parts = self._model.parts
        chosen = checked_cells(cells, parts.layout.n_cells)
        shape = (len(rows), *(parts.layout.field_shape if chosen is None else chosen.shape))
        own = checked_weights(weights, shape, self.card.dtype)
        if parts.layout.masked.size or self._model.readout.placement.level:
            own = np.where(np.isnan(parts.masked_fields(rows, chosen)), 0, own)
        real = np.ascontiguousarray(own).reshape(len(rows), -1).view(float)
        return parts.gradient(rows, real, chosen, in_codes)

    def _rows(
        self, parameters: Rows | None, input_fields: InputArrays | None, input_points: InputArrays | None
    ) -> Array:
        model = self._model
        if self._takes_rows and model.inputs:
            return np.atleast_2d(np.asarray(parameters))
        return checked_rows(model.space, model.inputs, parameters, input_fields, input_points)

    def _answered(
        self, parameters: Rows | None, input_fields: InputArrays | None, input_points: InputArrays | None
    ) -> Array:
        rows = self._rows(parameters, input_fields, input_points)
        if self._warns:
            _warn_of(self._model.marks.outside(rows))
        return rows


def _warn_of(outside: Array) -> None:
    if count := np.count_nonzero(outside):  # With no values in the text, Python shows it once for a loop.
        warn_caller(f"{count} of the rows lie outside the training data; `reasons` says why.", OutsideWarning)


AnyModel: TypeAlias = Surrogate | Model


def model_of(model: AnyModel, drive: Drive | None = None) -> Model:
    """What studies, exports and the report work with."""
    if isinstance(model, Surrogate) and drive is not None:
        if not isinstance(model._inner, DrivenModel):
            raise InputError("The model has no signals; leave out `drive`.")
        return UnderDrive(model._inner, drive)
    if isinstance(model, Surrogate):
        return model._model
    if not hasattr(model, "space"):
        raise InputError(f"The model is a {type(model).__name__}; give one from `train` or `load`.")
    return model


def field_model_of(model: Surrogate) -> FieldModel:
    """For the checks of a stored model, and for the server's quickest way to a field."""
    return model._model


def driven_model_of(model: Surrogate) -> DrivenModel:
    if not isinstance(model._inner, DrivenModel):
        raise InputError(
            "The model has no state and no signals; use `predict`, or train on runs with `signals`."
        )
    return model._inner


def query_rows(
    model: AnyModel,
    parameters: Rows | None,
    input_fields: InputArrays | None,
    input_points: InputArrays | None,
) -> Array:
    """Checked rows, which go on with the codes of any input fields."""
    inner = model_of(model)
    return checked_rows(inner.space, inner.inputs, parameters, input_fields, input_points)


def taking_rows(model: Surrogate) -> Surrogate:
    """The same model, whose queries take `query_rows` for their parameters."""
    other = copy(model)
    other._takes_rows = True
    return other


def saving(model: Surrogate, quantities: Mapping[str, Quantity]) -> Surrogate:
    """With just these saved, which are checked only when they are used."""
    return _with_card(model, quantities=dict(quantities))


def with_campaign(model: Surrogate, campaign: Campaign) -> Surrogate:
    """It is built anew, since the campaign has a say in the card's advice."""
    return Surrogate.from_state(_with_card(model, campaign=campaign).state())


def _with_card(model: Surrogate, **changes: Any) -> Surrogate:
    other = copy(model)
    other._inner = copy(model._inner)
    other.card = other._inner.card = model.card.model_copy(update=changes)
    return other
