"""A few outputs of a model as a graph that is small enough for a C file: the model itself, or a fit to it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from ..card import Card, bounds_of, components_of
from ..compiled.graph import Graph
from ..compiled.tracing import UntraceableError, traced
from ..errors import InputError, listed
from ..fields.probes import select
from ..fields.quantity import Quantity
from ..harmonics.extension import extend
from ..harmonics.tuning import Design, tune
from ..names.variables import Variable
from ..protocols import Model
from ..quantities import known_quantities, resolved
from ..runs.box import UnitBox
from ..stopping import checkpoint
from ..support.arrays import TINY, Array, norms, some_of
from ..support.effort import EFFORTS
from .peaks import with_searches
from .request import ExportRequest
from .searches import usual_cost

QUICK_COST = 40_000  # multiplications; a model that takes no more is exported as it is
MOST_VALUES = 2**21  # in the tables of a slower one, which is exported if no fit comes close enough
# The fits that are tried in turn: their centres, which add to the time of a call; the samples among which
# those are chosen; and the samples on which the fit is measured. On a moving shape, each sample is slow.
FITS = ((200, 250, 200), (400, 800, 400), (800, 2400, 800))
CLOSE = (0.3, 1e-6)  # a fit may differ by this share of the model's own error bar, or of the output's size
BAR_SAMPLES = 32  # at which that error bar is taken

Function = Callable[[Array], Array]


class ExportedOutputs(NamedTuple):
    """The graph gives them, and then `outside`. Each figure is by output, over the inside of the domain."""

    variables: list[Variable]
    graph: Graph
    bars: Array  # the median of the full model's own error bar; a mean would be that of the edges
    differences: Array | None  # (2, K): from the full model, as root mean square and at most


class _Asked(NamedTuple):
    variables: list[Variable]
    values: Function
    bars: Function
    exact: Function  # the values again, where they can be recorded
    limits: Array  # (2, K)


def chosen_outputs(model: Model, request: ExportRequest) -> ExportedOutputs:
    asked, rows = _asked(model, request), _samples(model)
    bars = np.median(_known(asked, asked.bars(rows[:BAR_SAMPLES])), axis=0)

    marks, count = model.structure.marks, len(asked.variables)

    def exactly(own: Array) -> Array:
        return np.hstack([asked.exact(own), marks.flag(own)])

    def by_a_fit(fit: Function, own: Array) -> Array:
        found = fit(model.domain.box.wrapped(own))
        return np.hstack([found[:, :count], marks.flag_given(own, found[:, count:] if radii.size else found)])

    exact: Graph | None
    try:
        exact = traced(exactly, (1, rows.shape[1]))
    except UntraceableError:
        exact = None
    if exact and (exact.foreign_steps or sum(table.size for table in exact.tables.values()) > MOST_VALUES):
        exact = None
    if exact:
        exact = with_searches(exact, rows[:BAR_SAMPLES], 2 * MOST_VALUES)
    if exact and usual_cost(exact) <= QUICK_COST:
        return ExportedOutputs(asked.variables, exact, bars, None)
    # The fit also gives the values by which an answer is compared with the runs, though only roughly.
    radii = marks.witness_radii
    fit, differences, allowed = _fitted(
        rows,
        lambda own: np.hstack([_known(asked, asked.values(own)), marks.witnesses(own)]),
        np.hstack([asked.limits, np.outer([-np.inf, np.inf], np.ones(len(radii)))]),
        np.r_[CLOSE[0] * bars, radii],
    )
    if exact and (differences[0] > allowed)[:count].any():
        return ExportedOutputs(asked.variables, exact, bars, None)
    graph = traced(partial(by_a_fit, fit), (1, rows.shape[1]))
    return ExportedOutputs(asked.variables, graph, bars, differences[:, :count])


def exported_quantities(card: Card, request: ExportRequest) -> dict[str, Quantity]:
    is_chosen = request.quantities or request.probes
    return resolved(card, request.quantities) if is_chosen else known_quantities(card)


def _asked(model: Model, request: ExportRequest) -> _Asked:
    card, parts = model.card, list[_Asked]()
    if named := exported_quantities(card, request):
        own = model.quantities(named)
        parts.append(_Asked(own.variables, own.values, own.std, own.recorded, own.limits))
    if request.probes:
        parts.append(_probes(model, request))
    if not parts:
        raise InputError("The model has no saved quantities or scalars; give `quantities` or `probes`.")

    def joined(functions: tuple[Function, ...]) -> Function:
        return lambda rows: np.hstack([function(rows) for function in functions])

    variables, values, bars, exact, limits = zip(*parts, strict=True)
    every = [one for own in variables for one in own]
    return _Asked(every, joined(values), joined(bars), joined(exact), np.hstack(limits))


def _probes(model: Model, request: ExportRequest) -> _Asked:
    """A complex value is two outputs."""
    layout, components = model.structure.layout, components_of(model.card)
    cells = np.asarray(select(model.card.field_shape, components, request.probes).cells)
    endings = ["_real", "_imag"] if layout.is_complex else [""]
    members = layout.components[:: len(endings)][cells] if components.axis is not None else 0 * cells
    units = [components.variables[at].unit if components.variables else "" for at in members]
    return _Asked(
        [Variable(f"probe_{at}{ending}", unit) for at, unit in enumerate(units) for ending in endings],
        lambda rows: model.values(rows, cells).view(float),
        lambda rows: np.repeat(model.bars(rows, cells), len(endings), axis=1),
        lambda rows: model.structure.cells(cells)(rows),
        np.array([bounds_of(model.card, int(at)) for at in members for _ in endings]).T,
    )


def _known(asked: _Asked, values: Array) -> Array:
    if lacking := [
        one.name for one, own in zip(asked.variables, values.T, strict=True) if np.isnan(own).any()
    ]:
        raise InputError(
            f"For some parameters {listed(lacking)} lies off the shape, outside the span of time or in the "
            "mask; choose a place that always has a value."
        )
    return values


def _samples(model: Model) -> Array:
    """Rows inside the domain, in no order. Where runs lie on a tie, only rows between them are inside."""
    domain, random, count = model.domain, np.random.default_rng(0), sum(FITS[-1][1:])
    runs = domain.box.to_unit(model.runs)
    low, high = domain.box.to_unit(domain.bounds)
    spread = domain.probes(2 * count)
    if domain.untested is None and not domain.box.text:  # A fit errs most on the faces, where few would fall.
        spread = np.clip(low + (spread - low) * 1.1 - 0.05 * (high - low), low, high)
    starts = runs[random.integers(len(runs), size=count)]
    near = np.asarray(KDTree(runs).query(starts, k=range(1, min(len(runs), 2 + runs.shape[1]) + 1))[1])
    between = starts + random.random((count, 1)) * (
        runs[near[np.arange(count), random.integers(near.shape[1], size=count)]] - starts
    )
    rows = domain.box.from_unit(np.vstack([spread, between]))
    rows = rows[~model.marks.outside(rows)]
    rows = np.unique(rows[:count] if len(rows) > len(runs) else model.runs, axis=0)
    return random.permutation(rows)


def _fitted(rows: Array, full: Function, limits: Array, wanted: Array) -> tuple[Function, Array, Array]:
    """One kernel, on more and more centres until it is close enough. Half of those added are its worst.

    With it come its differences from `full`, and what those may be.
    """
    box, split = UnitBox.around(rows), max(1, len(rows) * FITS[-1][2] // sum(FITS[-1][1:]))
    tests, pool = rows[:split], rows[split:]
    every_point, values, truth = box.training_points(pool), *np.empty((2, 0, len(wanted)))
    chosen, found = np.zeros(0, int), list[Function]()
    for centres, offered, tested in FITS:
        checkpoint()
        values, truth = _extended(values, full, pool[:offered]), _extended(truth, full, tests[:tested])
        points = every_point[:offered]
        allowed = np.maximum(wanted, CLOSE[1] * np.abs(np.vstack([values, truth])).max(axis=0)) + TINY
        if found:
            misses = (found[-1](pool[:offered]) - values) / allowed
            worst = np.argsort(-norms(misses))[: centres - len(chosen)]
            chosen = np.union1d(chosen, worst[some_of(len(worst), len(worst) // 2)])
        chosen = np.union1d(chosen, np.setdiff1d(np.arange(len(points)), chosen)[: centres - len(chosen)])
        design, scaled = Design(points[chosen], box.log_warps(), EFFORTS["normal"], 0), values / allowed
        kernels = tune(design, scaled[chosen], np.ones(len(chosen)))
        fits = (extend(kernel, design.points, scaled[chosen]).map for kernel in kernels)
        fit = min(fits, key=lambda one: float(np.linalg.norm(one(points) - scaled)))
        found.append(partial(_from_fit, box, fit, allowed, limits))
        if (_differences(found[-1], tests, truth)[0] <= allowed).all():
            break
    best = min(found, key=lambda one: float((_differences(one, tests, truth)[0] / allowed).max()))
    return best, _differences(best, tests, truth), allowed


def _extended(values: Array, full: Function, rows: Array) -> Array:
    """Those of all the rows, from those of the first."""
    return np.vstack([values, full(rows[len(values) :])]) if len(rows) > len(values) else values


def _differences(fit: Function, tests: Array, truth: Array) -> Array:
    gaps = np.abs(fit(tests[: len(truth)]) - truth)
    return np.array([np.sqrt(np.mean(gaps**2, axis=0)), gaps.max(axis=0)])


def _from_fit(box: UnitBox, fit: Function, scales: Array, limits: Array, rows: Array) -> Array:
    return cast(Array, np.clip(fit(box.to_unit(rows)) * scales, *np.nan_to_num(limits)))
