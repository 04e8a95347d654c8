"""One test of a model, from its runs to the verdict."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from ...card import components_of
from ...dynamics.model import DrivenModel
from ...errors import InputError
from ...fields.description import Description, with_names
from ...fields.quantity import Quantity
from ...inputs.given import InputArrays
from ...labelled.input_fields import labelled_inputs
from ...labelled.runs import Scalars
from ...labelled.study import Study, check_alone
from ...names.runs import checked_labels
from ...parameters.tables import Rows
from ...protocols import BoundQuantities, Model
from ...quantities import Wanted, known_quantities, resolved
from ...registration.judging import pooling, relative_by_pool
from ...runs.checks import Fields
from ...support import parallel
from ...support.arrays import TINY, Array
from ...support.progress import Report, silent, within
from ...surrogate import AnyModel, Surrogate, driven_model_of, model_of
from ...trust.error_bars import Z
from .free_runs import ROUNDING, DrivenRuns, tested_in_free_runs
from .runs import TestRun, TestRuns, runs_like
from .verdict import comparison, verdict_on

SEEN = 1e-9  # of the box: a run this near to one of the training is that run


class _Compared(NamedTuple):
    sizes: Array  # (2, components): the norms of what was missed, and of the truth
    covered: float
    quantities: Array


def evaluate(
    model: AnyModel,
    parameters: Rows | Study | None,
    fields: Fields | None = None,
    *,
    input_fields: InputArrays | None = None,
    input_points: InputArrays | None = None,
    signals: ArrayLike | Sequence[ArrayLike] | None = None,
    time: ArrayLike | Sequence[ArrayLike] | None = None,
    scalars: Scalars | None = None,
    parameter_names: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    description: Description | None = None,
    quantities: Wanted | None = None,
    against: AnyModel | None = None,
    progress: Report | None = None,
) -> dict[str, Array]:
    """Test a model on runs that it never saw.

    Parameters
    ----------
    model : Surrogate
    parameters, fields, input_fields, input_points, signals, time, scalars, parameter_names, labels
        As for `train`. What has a name is matched by it, and the rest is in the model's order.
    description, progress
        Likewise.
    quantities : optional
        Those to compare, as for `Surrogate.quantities`; by default the saved ones and the scalars.
    against : Surrogate, optional
        A second model to test on the same runs.

    Returns
    -------
    dict of arrays
        Read `verdict` first; docs/reference/evaluate.md lists the rest.

    Examples
    --------
    >>> load, new = np.linspace(1, 2, 9), np.array([1.2, 1.7])
    >>> model = ghmaps.train(load, np.outer(load, [1, 2, 3]))
    >>> ghmaps.evaluate(model, new, np.outer(new, [1, 2, 3]))["errors"] < 1e-3
    array([ True,  True])
    """
    report, driven = progress or silent, _driven(model)
    if isinstance(study := parameters, Study):
        check_alone(fields, input_fields, signals, time, scalars, parameter_names)
        parameters, fields, scalars = study.parameters, study.fields, study.scalars
        signals, time, input_fields = study.signals, study.time, study.input_fields
        description, labels = description or study.description, study.labels if labels is None else labels
    if driven and input_fields is not None:
        raise InputError("A driven model takes no input fields; leave out `input_fields`.")
    if driven:
        given = with_names(description or Description(), (), parameter_names, None, None)
    elif signals is None:
        if input_fields is not None:
            names = model.card.parameter_names if parameter_names is None else parameter_names
            parameters, fields, input_fields, description = labelled_inputs(
                parameters, fields, input_fields, names, description or Description()
            )
        parameters, fields, scalars, given = runs_like(
            model_of(model), parameters, fields, scalars, parameter_names, description
        )
    else:
        raise InputError("These runs are driven by signals, and the model is not; test it on static runs.")

    def tested(one: AnyModel, named: Mapping[str, Quantity], report: Report) -> dict[str, Array]:
        if own := _driven(one):
            arrays = {"parameters": parameters, "fields": fields, "signals": signals, "time": time}
            return tested_in_free_runs(own, DrivenRuns(own, arrays, labels, given), named, report)
        runs = TestRuns(
            model_of(one),
            cast(ArrayLike, parameters),
            cast(Fields, fields),
            cast(ArrayLike, scalars),
            given,
            (input_fields, input_points),
        )
        return _tested(model_of(one), runs, checked_labels(labels, len(runs)), named, report)

    if against is not None and bool(_driven(against)) != bool(driven):
        raise InputError("Only one of the two models is driven by signals; compare models of one kind.")
    named = known_quantities(model.card) if quantities is None else resolved(model.card, quantities)
    with threadpool_limits(1):
        share = 0.5 if against else 1.0
        arrays = tested(model, named, within(report, 0, share))
        if against is None:
            return arrays
        shared = {name: one for name, one in named.items() if driven or _has(model_of(against), named, name)}
        other = tested(against, shared, within(report, share, 1))
    compared = (
        "errors",
        "outside",
        "seen",
        "mean_error",
        "coverage",
        "held",
        "verdict",
        "component_errors",
        "quantity_names",
        "quantity_errors",
    )
    return (
        arrays
        | {f"against_{key}": other[key] for key in compared if key in other}
        | {"comparison": np.array(comparison(arrays, other))}
    )


def _driven(model: AnyModel) -> DrivenModel | None:
    return driven_model_of(model) if isinstance(model, Surrogate) and model.card.dynamics else None


def _has(model: Model, named: Mapping[str, Quantity], name: str) -> bool:
    try:
        model.quantities(named, [name])
    except InputError:
        return False
    return True


def _tested(
    model: Model, runs: TestRuns, labels: Sequence[str], named: Mapping[str, Quantity], report: Report
) -> dict[str, Array]:
    card, rows, found = model.card, runs.rows, list[_Compared]()
    quantities = model.quantities(named) if named else None
    for one in parallel.streamed(
        lambda at: _compared(model, rows[at], runs[at], runs.scalars[at], quantities), range(len(runs))
    ):
        found.append(one)
        report("predicting the runs", len(found) / len(runs))
    sizes, covered, actual = (np.array(part) for part in zip(*found, strict=True))
    components = components_of(card).variables
    # As the card does: runs with their own points count each quantity alike, and others each value.
    is_pooled = card.validation.resampling_error is not None
    pools = pooling(components, sizes.shape[2]) if is_pooled else np.ones((sizes.shape[2], 1))
    counts = sizes[:, 1].any(axis=0) @ pools > 0
    errors = relative_by_pool(list(sizes), pools, is_pooled)[:, counts | ~counts.any()].mean(axis=1)
    trained = model.domain.box.to_unit(model.runs)
    outside, seen = (
        model.marks.outside(rows),
        KDTree(trained).query(model.domain.box.to_unit(rows), p=np.inf)[0] <= SEEN,
    )
    arrays = {"errors": errors, "outside": outside, "seen": np.asarray(seen), "run_coverage": covered}
    arrays |= {
        "parameter_names": np.array(card.parameter_names, str),
        "parameters": rows[:, : len(model.space)],
    }
    arrays["run_labels"] = np.array(labels or np.arange(len(rows)), str)
    if sizes.shape[2] > 1:
        arrays["component_names"] = np.array([one.name for one in components])
        arrays["component_errors"] = relative_by_pool(list(sizes), np.eye(sizes.shape[2]), is_pooled)
    if quantities:
        predicted = quantities.values(rows)
        arrays |= {
            "quantity_names": np.array(list(named)),
            "quantity_units": np.array([one.unit for one in quantities.variables], str),
            "quantities": predicted,
            "quantity_actual": actual,
        }
        arrays |= {"quantity_errors": predicted - actual, "quantity_std": quantities.std(rows)}
    of_the_field = np.array([one.scalar is None for one in named.values()])
    rounding = of_the_field * np.spacing(sizes[:, 1].max())
    return arrays | verdict_on(
        card, arrays, rounding, labels, [*runs.warnings, *(quantities.warnings if quantities else ())]
    )


def predicted_and_true(model: Model, row: Array, run: TestRun) -> tuple[Array, Array]:
    """In the same sign and turn. The truth counts even where a mask is misplaced."""
    found = np.array(model.values(row[None], None, run.places, masked=False)[0])
    truth = _signed_like(found, run.values, str(model.card.settings.get("signs", "")))
    return _turned_to(truth, found, model, run.geometry.components.axis), truth


def _compared(
    model: Model, row: Array, run: TestRun, scalars: Array, quantities: BoundQuantities | None
) -> _Compared:
    found, truth = predicted_and_true(model, row, run)
    bars = model.bars(row[None], None, run.places, masked=False)[0]
    is_known = np.isfinite(truth) & np.isfinite(found)
    if not is_known.any():
        raise InputError("A run holds no values; repair or drop each such run.")
    misses, known = (np.abs(np.where(is_known, part, 0)) for part in (found - truth, truth))
    axis = run.geometry.components.axis
    others = tuple(at for at in range(truth.ndim) if at != axis)
    sizes = np.array([np.sqrt(np.square(part).sum(axis=others)).reshape(-1) for part in (misses, known)])
    # Values that are the same in every run would be covered by any bar.
    counts = is_known if run.places else is_known & model.held_out.varies
    covered = (misses <= Z * bars + ROUNDING * known.max())[counts if counts.any() else is_known].mean()
    values = (
        quantities.of_run(row, truth, run.geometry if run.places else None, scalars)
        if quantities
        else np.zeros(0)
    )
    return _Compared(sizes, float(covered), values)


def _turned_to(truth: Array, found: Array, model: Model, axis: int | None) -> Array:
    """Each angle in the turn that is nearest to the true one."""
    for component, (own, true) in enumerate(
        [(found, truth)]
        if axis is None
        else zip(*(np.moveaxis(one, axis, 0)[:, None] for one in (found, truth)), strict=True)
    ):
        if turn := model.turn_of(component):
            own -= turn[1] * np.round((own - true) / turn[1])
    return found


def _signed_like(found: Array, truth: Array, signs: str) -> Array:
    """Mode shapes hold only up to a sign or a phase: of the field, or of each mode along an axis."""
    if not signs:
        return truth
    axis = int(last) if (last := signs.split()[-1]).isdigit() else None
    products = np.nansum(
        found * truth.conj(), tuple(at for at in range(truth.ndim) if at != axis), keepdims=True
    )
    return np.asarray(truth * np.where(products, products / np.maximum(np.abs(products), TINY), 1))
