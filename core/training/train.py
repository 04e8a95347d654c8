"""From runs to a surrogate: check, fit, validate, describe."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..assumptions.components import component_labels
from ..dynamics.training import train_driven
from ..errors import InputError
from ..fields.description import Description, coded_runs, completed, with_names
from ..fields.run import checked_run
from ..inputs.given import GivenInput, InputArrays, fingerprints, given_inputs
from ..labelled.input_fields import labelled_inputs
from ..labelled.runs import Scalars, labelled_runs
from ..labelled.study import Study, check_alone
from ..morphing.template import SHAPE
from ..names.variables import Variable
from ..options import Method, Options
from ..parameters.categories import text_columns
from ..parameters.periods import within_one_turn
from ..parameters.space import ParameterSpace
from ..parameters.tables import Rows
from ..registration.entry import brought_together
from ..runs.checks import Fields, checked_names, inspect, own_runs, paired, parameter_table
from ..support.arrays import Array
from ..support.cache import Cache
from ..support.progress import Report, silent, within
from ..support.requests import validated
from ..support.scratch import Scratch
from ..surrogate import Surrogate, saving
from .assembly import Labels
from .driven import driven_runs, unheeded
from .fitting import fitted, fitted_scalar
from .input_fields import encoded
from .option_checks import check_options, declared_space, input_scales
from .scalars import scalar_table, with_scalars
from .shape_input import assuming_the_shape, shape_input, takes_the_shape

SCALAR_WORK = 0.2  # of the field's training that a scalar takes, roughly, for the progress


def train(
    parameters: Rows | Study | None,
    fields: Fields | None = None,
    method: Method = "auto",
    options: Options | Mapping[str, Any] | None = None,
    *,
    input_fields: InputArrays | None = None,
    input_points: InputArrays | None = None,
    signals: ArrayLike | Sequence[ArrayLike] | None = None,
    time: ArrayLike | Sequence[ArrayLike] | None = None,
    signal_names: Sequence[str] | None = None,
    parameter_names: Sequence[str] | None = None,
    component_names: Sequence[str] | None = None,
    component_axis: int | None = None,
    scalars: Scalars | None = None,
    scalar_names: Sequence[str] | None = None,
    failed: Rows | None = None,
    labels: Sequence[str] | None = None,
    description: Description | None = None,
    dataset_name: str | None = None,
    progress: Report | None = None,
    scratch: str | Path | None = None,
) -> Surrogate:
    """Train a model on runs of a simulation. No setting is needed.

    Parameters
    ----------
    parameters : array (N, Q), table, dict, Dataset, Study or None
        A column may hold words. Labels name the parameters, and may end in a unit, as in `load (N)`. A
        `Study` brings its fields, names, scalars and failed runs, and what its manifest declares.
    fields : array (N, ...), table, DataArray, Dataset or list of Run
        An array may be memory-mapped. Without `fields`, the first argument holds the runs whole:
        `parameter_names` says which of its variables are the parameters, and the others are the field.
    method : {"auto", "ghmaps", "paper", "frames", "linear"}
    options : Options or dict, optional
    input_fields : array (N, ...) or dict of those, optional
        Inputs that are whole functions, beside the parameters or with None for those. A key may have a unit.
        DataArrays bring their coordinates, and a list of names picks variables of the Dataset of the runs.
        "shape" takes the mesh of each `Run`, as the option `shape_input` does, and as None for both does.
    input_points : array (P, 1 to 3) or dict of those, optional
        Where their values lie. Lists of arrays, for both, give each run its own points.
    signals, time : arrays (N, T, S) and (T,), optional
        Of a driven system, whose `fields` are (N, T, ...), and which needs no parameters. Each value holds
        until the next time. Lists of arrays give each run its own times, and one record may come bare.
    parameter_names, signal_names, component_names, scalar_names : list of str, optional
    component_axis : int, optional
    scalars : array (N, S), table or dict, optional
        Results beside the field, with NaN where one is undefined.
    failed : rows or a table, optional
        Parameters at which the solver failed. Answers there are marked outside, and no run is suggested.
    labels : list of str, optional
        Each run's own name, by which the card speaks of it.
    description : Description, optional
        Names, units, axes and the mesh. It comes before other names. Of a list of `Run`, it is the first's.
    dataset_name : str, optional
        For the card.
    progress : callable, optional
        It is told the stage and the fraction done.
    scratch : path, optional
        The folder for large working arrays; by default the system's temporary one.

    Returns
    -------
    Surrogate

    Examples
    --------
    >>> import xarray as xr
    >>> load, x = xr.DataArray(np.linspace(1, 2, 9), dims="run"), xr.DataArray([0.0, 1.0, 2.0], dims="x")
    >>> runs = xr.Dataset({"load": load, "deflection": load * x**2}, {"x": x})
    >>> model = ghmaps.train(runs, parameter_names=["load"])
    >>> model.predict_dataset({"load": 1.5})["deflection"].sel(x=2).values.round(2)
    array([6.])
    """
    options, report = validated(Options, options, "options"), progress or silent
    if isinstance(study := parameters, Study):
        check_alone(
            fields,
            parameter_names,
            component_names,
            component_axis,
            scalars,
            scalar_names,
            signals,
            time,
            signal_names,
            input_fields,
            input_points,
        )
        model = train(
            study.parameters,
            study.fields,
            method,
            {**study.options, **options.model_dump(exclude_unset=True)},
            input_fields=study.input_fields,
            signals=study.signals,
            time=study.time,
            parameter_names=study.parameter_names,
            component_names=study.component_names,
            scalars=study.scalars,
            failed=study.failed if failed is None else failed,
            labels=study.labels if labels is None else labels,
            description=description or study.description,
            dataset_name=dataset_name,
            progress=progress,
            scratch=scratch,
        )
        return saving(model, study.quantities)
    report("checking the runs", 0.0)
    stated = description or Description()
    if signals is not None or time is not None:
        if input_fields is not None:
            raise InputError("A driven model takes no `input_fields`; give each value as a signal instead.")
        warnings = unheeded(method, options, has_scalars=scalars is not None)
        names = parameter_names, component_names, component_axis
        records, description, parameter_names = driven_runs(
            (parameters, fields, signals, time), labels, stated, names, signal_names
        )
        space = _parameter_space(records.parameters, parameter_names, description, options)
        with threadpool_limits(1):
            driven = train_driven(
                records,
                description,
                space,
                options,
                report,
                failed=_failed_rows(failed, space),
                only_linear=method == "linear",
                dataset_name=dataset_name,
                warnings=warnings,
            )
        return Surrogate.from_state(Surrogate(driven, description, Cache(0)).state())
    if isinstance(input_fields, str) and input_fields == SHAPE and isinstance(fields, Sequence):
        input_fields, options = None, options.model_copy(update={"shape_input": True})
    parameters, fields, input_fields, stated = labelled_inputs(
        parameters, fields, input_fields, parameter_names, stated
    )
    if parameters is None:
        if fields is None or (input_fields is None and not own_runs(fields)):
            raise InputError(
                "There are no parameters; give them, or `input_fields`, or runs with their own meshes, or "
                "the `signals` and `time` of a driven system."
            )
        parameters = np.zeros((len(fields) if isinstance(fields, Sized) else 1, 0))
    stated = replace(stated, scalars=stated.scalars or tuple(map(Variable.parse, scalar_names or ())))
    parameters, parameter_names, fields, scalars, description = labelled_runs(
        parameters, fields, parameter_names, scalars, stated
    )
    if component_names or component_axis is not None:  # These come before the labels of the fields.
        description = replace(description, components=stated.components, component_axis=stated.component_axis)
    parameters, description = coded_runs(parameters, parameter_names, description)
    if own := own_runs(fields):
        points, shape = parameter_table(parameters), checked_run(own[0]).values.shape
    else:
        points, fields = paired(parameters, fields)
        shape = fields.shape[1:]
    description = with_names(description, shape, parameter_names, component_names, component_axis)
    has_shape = takes_the_shape(own, points.shape[1], input_fields, options)
    inputs = _inputs(input_fields, input_points, description, len(points))
    description = replace(description, input_fields=tuple(one.field for one in inputs))
    description = completed(description, points.shape[1], shape)
    input_names = [one.label for one in description.input_fields]
    options, scales = input_scales(options, input_names)
    table, named = scalar_table(scalars, description.scalars, len(points))
    description, whole = replace(description, scalars=()), report
    report = within(whole, 0, share := 1 / (1 + SCALAR_WORK * len(named)))
    space = _parameter_space(points, parameter_names, description, options)
    if shared := {one.name for one in space.variables} & {one.name for one in description.input_fields}:
        raise InputError(f"A parameter and an input field are both called {min(shared)}; rename one.")
    failures = _failed_rows(failed, space)
    space, points = within_one_turn(space, points)
    checked = partial(inspect, points, fields, space, options.mask_fill_values, labels)
    # Until their shapes are known, all runs count as distinct.
    runs = checked(np.arange(len(points))[:, None] if has_shape else fingerprints(inputs, labels))
    check_options(points, method, options, input_names=input_names)
    # Tasks run side by side on one BLAS thread each, which also makes the result independent of the cores.
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        tables, common, encoder = Scratch(Path(folder)), None, None
        if own and has_shape:
            given = shape_input(own, description, runs.labels, within(report, 0, 0.25))
            inputs, scales, report = [*inputs, given], [*scales, "linear"], within(report, 0.25, 1.0)
            description = replace(description, input_fields=(*description.input_fields, given.field))
            runs = assuming_the_shape(checked(fingerprints(inputs, labels)), options)
        if inputs:
            report("encoding the input fields", 0.0)
            runs, encoder = encoded(runs, own, inputs, scales, options)
        if own or runs.mask_moves:
            runs, common = brought_together(
                runs, own, description, options, tables, within(report, 0, 0.5), has_shape
            )
            description, report = common.description, within(report, 0.5, 1.0)
        components = component_labels(runs.fields.shape[1:], description, component_names)
        context = Labels(description, components, dataset_name, common, failures, False, encoder, inputs)
        parts, runs = fitted(runs, method, options, context, tables, report)
        sound = np.sort(np.concatenate(runs.groups))
        fit_scalar = partial(fitted_scalar, runs, options, context, tables)
        parts, named = with_scalars(parts, table, named, sound, fit_scalar, within(whole, share, 1))
        return Surrogate.from_state(Surrogate(parts, replace(description, scalars=named), Cache(0)).state())


def _inputs(
    input_fields: InputArrays | None, input_points: InputArrays | None, description: Description, n_runs: int
) -> list[GivenInput]:
    if input_fields is None:
        if input_points is not None or description.input_fields:
            raise InputError(
                "The input fields are described, but their values are missing; give `input_fields`."
            )
        return []
    return given_inputs(input_fields, input_points, description.input_fields, n_runs)


def _parameter_space(
    points: Array, names: Sequence[str] | None, description: Description, options: Options
) -> ParameterSpace:
    labels = checked_names(
        [one.name for one in description.parameters] if names is None else names, points.shape[1]
    )
    text_columns(points, description.parameters)
    return declared_space(ParameterSpace.of(description.parameters, labels), options, points)


def _failed_rows(failed: Rows | None, space: ParameterSpace) -> Array:
    if failed is None or not (isinstance(failed, Mapping) or np.asarray(failed, object).size):
        return np.zeros((0, len(space)))
    try:
        return space.rows(failed)
    except InputError as error:
        raise InputError(f"`failed`: {error}") from None
