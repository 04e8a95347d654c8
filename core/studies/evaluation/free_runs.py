"""A driven model's test: it runs freely under the signals of each test run, from that run's start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...card import components_of
from ...dynamics.model import DrivenModel, FreeRun
from ...dynamics.modes import members_of
from ...dynamics.records import Record, checked_records
from ...dynamics.snapshots import Part
from ...errors import InputError
from ...fields.description import Description
from ...fields.quantity import Quantity
from ...names.variables import Variable
from ...support.arrays import TINY, Array, blocks
from ...support.progress import Report
from ...trust.error_bars import Z
from .runs import order_among, recoded, same_places
from .verdict import verdict_on

ROUNDING = 1e-12  # of a field's largest value is no error
OUTSIDE_SHARE = 0.1  # of its times: a run with fewer outside still tests the card
OTHER_START = 3.0  # a first field that is off by more error bars is not the start that the model knows


@dataclass(frozen=True)
class _Truth:
    """`Snapshots` of a test run, with its cells in the model's order."""

    fields: Array
    order: Array

    @property
    def count(self) -> int:
        return len(self.fields)

    def part(self, rows: slice) -> "_Truth":
        return _Truth(self.fields[rows], self.order)

    def values(self, cells: Array | None) -> Array:
        return np.asarray(self.fields, float).reshape(self.count, -1)[
            :, self.order if cells is None else self.order[cells]
        ]

    def bars(self, cells: Array | None) -> Array:
        return np.zeros_like(self.values(cells))


class DrivenRuns:
    """Test runs in the model's order of parameters, signals and components. It refuses a misfit."""

    def __init__(
        self,
        model: DrivenModel,
        runs: Mapping[str, Any],
        labels: Sequence[str] | None,
        description: Description | None,
    ) -> None:
        """`runs` has the `parameters`, `fields`, `signals` and `time`."""
        known, given = model.description, description or Description()
        if runs["signals"] is None:
            raise InputError(
                "The model is driven by signals, and these runs have none; give `signals` and `time`."
            )
        records = checked_records(None, runs["fields"], runs["signals"], runs["time"], labels)
        self.labels, self.warnings, count = records.labels, records.warnings, len(records.each)
        if records.field_shape != model.shape or not same_places(known, given, same_shape=True):
            raise InputError(
                f"At each time the runs have a field of shape {records.field_shape} and the model "
                f"{model.shape}, or they lie on other points; give runs on the model's own mesh."
            )
        if known.time_unit and given.time_unit not in ("", known.time_unit):
            raise InputError(f"The runs' time is in {given.time_unit}; give it in {known.time_unit}.")
        if (width := records.each[0].signals.shape[1]) != len(known.signals):
            raise InputError(
                f"The runs have {width} signals, and the model {len(known.signals)}; give the same."
            )
        columns = _order(known.signals, given.signals, "signal", "u")
        self.each = [one._replace(signals=one.signals[:, columns]) for one in records.each]
        self.cells = np.arange(int(np.prod(model.shape))).reshape(model.shape)
        if (axis := known.component_axis) is not None and known.components:
            self.cells = np.take(
                self.cells, _order(known.components, given.components, "component", ""), axis
            )
        self.rows = _rows(model, runs["parameters"], given.parameters, count)


def _order(known: Sequence[Variable], given: Sequence[Variable], kind: str, prefix: str) -> list[int]:
    """By position, if either side has only the names that number them."""
    if any(all(one.name == f"{prefix}{at}" for at, one in enumerate(own)) for own in (known, given)):
        return list(range(len(known)))
    return order_among(known, given, kind)


def _rows(model: DrivenModel, parameters: Any, given: Sequence[Variable], count: int) -> Array:
    known = model.description.parameters
    if parameters is None or not (isinstance(parameters, Mapping) or np.asarray(parameters, object).size):
        if np.ptp(model.parts.runs, axis=0).any():
            raise InputError(f"The runs have no parameters; give {', '.join(model.space.labels)} for each.")
        return np.repeat(model.parts.runs[:1], count, axis=0)
    if given:
        order = _order(known, given, "parameter", "p")
        parameters = recoded(np.asarray(parameters, float), given, order, known)
    if len(rows := model.space.rows(parameters)) != count:
        raise InputError(f"There are {count} runs and {len(rows)} rows of parameters; give one for each run.")
    return rows


def tested_in_free_runs(
    model: DrivenModel, runs: DrivenRuns, named: Mapping[str, Quantity], report: Report
) -> dict[str, Array]:
    """With the arrays of a static model's test."""
    card, each = model.card, []
    for row, record in zip(runs.rows, runs.each, strict=True):
        each.append(_compared(model, row, record, _Truth(record.fields, runs.cells.ravel()), named))
        report("simulating the runs", len(each) / len(runs.each))
    found = {key: np.array([one[key] for one in each]) for key in each[0]}
    missed, true = np.moveaxis(found.pop("squares"), 1, 0)
    # As on the card, each component counts alike, whatever its unit.
    shares = np.where(true.any(axis=0), 1 / np.maximum(true.sum(axis=0), TINY), 0)
    arrays = found | {
        "errors": np.sqrt(missed @ shares / np.maximum(true @ shares, TINY)),
        "seen": np.zeros(len(each), bool),
        "parameter_names": np.array(card.parameter_names, str),
        "parameters": runs.rows,
        "run_labels": np.array(runs.labels or np.arange(len(each)), str),
    }
    if true.shape[1] > 1:
        arrays["component_names"] = np.array([one.name for one in components_of(card).variables])
        arrays["component_errors"] = np.sqrt(missed / np.maximum(true, TINY))
    if named:
        arrays |= {key: found[key][0] for key in ("quantity_names", "quantity_units")}
        arrays["quantity_errors"] = found["quantities"] - found["quantity_actual"]
    rounding = np.full(len(named), ROUNDING * np.sqrt(true.max()))
    return arrays | verdict_on(card, arrays, rounding, runs.labels, runs.warnings)


def _compared(
    model: DrivenModel, row: Array, record: Record, truth: _Truth, named: Mapping[str, Quantity]
) -> dict[str, Any]:
    run, outside = _free_run(model, row, record, truth)
    axis, varies = model.card.component_axis, model.parts.modes.spread > 0
    members = members_of(model.shape, axis)
    squares, covered = np.zeros((2, members.max() + 1)), np.zeros(2)
    for times in blocks(truth.count, len(members)):
        actual = truth.part(times).values(None)
        is_known = np.isfinite(misses := run.part(times).values(None) - actual)
        misses, actual = (np.abs(np.where(is_known, one, 0)) for one in (misses, actual))
        squares += [np.bincount(members, np.square(one).sum(axis=0)) for one in (misses, actual)]
        is_within = misses <= Z * run.part(times).bars(None) + ROUNDING * actual.max()
        covered += [np.count_nonzero(is_within & is_known & varies), np.count_nonzero(is_known & varies)]
    found = {"squares": squares, "run_coverage": covered[0] / max(covered[1], 1), "outside": outside}
    if not named:
        return found
    predicted, solved = (
        model.arrays(one, record.times, row[None], Part(), ["quantity_std"], named)[0] for one in (run, truth)
    )
    kept = {key: predicted[key] for key in ("quantity_names", "quantity_units", "quantities", "quantity_std")}
    return found | kept | {"quantity_actual": solved["quantities"]}


def _free_run(model: DrivenModel, row: Array, record: Record, truth: _Truth) -> tuple[FreeRun, bool]:
    """From the start that the model knows, which fixes its hidden states too, unless the run has another."""
    run, _, _, found = model.simulate(record.times, record.signals, row, None, None)
    first, usual = truth.part(slice(1)).values(None), run.part(slice(1))
    distance = np.sqrt(np.nansum(np.square(first - usual.values(None))))
    if record.is_known[0] and distance > OTHER_START * np.sqrt(np.nansum(np.square(usual.bars(None)))):
        run, _, _, found = model.simulate(record.times, record.signals, row, first, None)
    return run, bool(found["outside"].mean() > OUTSIDE_SHARE)
