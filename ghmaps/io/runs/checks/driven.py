"""The last step for driven runs, whose fields are one long array of snapshots."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable, check_records, named_runs
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import listed
from ghmaps.io.record import Records
from ghmaps.io.runs.checks.dataset import (
    CheckedRuns,
    after_the_earlier,
    as_stated,
    described_as,
    in_one_file,
    named_like,
    stored_fields,
    without_unused_words,
)
from ghmaps.io.runs.checks.failed_runs import tell_of_failures, with_usable_failures
from ghmaps.io.runs.checks.summary import summary_lines, with_sample_rows
from ghmaps.io.runs.checks.unusable_runs import refuse_or_warn_of_broken
from ghmaps.io.runs.description import description_of, with_description
from ghmaps.io.runs.execution.appending import appended, check_components
from ghmaps.io.runs.fields import Fields, check_units
from ghmaps.io.runs.labels import after, run_labels
from ghmaps.io.runs.parameters import Parameters, default_names
from ghmaps.io.workspace import Workspace


def checked_driven_runs(
    title: str, parameters: Parameters, fields: Fields, earlier: CheckedRuns | None, workspace: Workspace
) -> CheckedRuns:
    records = fields.records
    assert records is not None
    uploaded = parameters = as_stated(parameters, workspace)
    first_new = len(earlier.labels) if earlier else 0
    labels = after(earlier.labels if earlier else (), run_labels(parameters, fields, first_new))
    if precedent := workspace.precedent:
        if not precedent.description.signals:
            raise InvalidFileError(
                f"These runs are driven by signals ({records.source}), and the earlier ones are not; upload "
                "them as a dataset of their own, or set the option signals=none."
            )
        check_units(
            [Variable("time", records.time_unit)],
            [Variable("time", precedent.description.time_unit)],
            fields.source,
        )
        check_components(fields.components, precedent.description.components, fields.source)
        parameters = named_like(precedent, parameters)
    if broken := np.flatnonzero(~np.isfinite(parameters.values).all(axis=1)).tolist():
        refuse_or_warn_of_broken([first_new + run for run in broken], first_new, labels, uploaded, workspace)
    copies = _copies(parameters, records, earlier, workspace) if earlier else []
    kept = [run for run in range(len(fields)) if run not in (*broken, *copies)]
    blocks = [fields.values]
    if earlier:
        old = with_description(stored_fields(earlier), earlier.description)
        blocks = cast(list[NDArray[Any]], appended(old, [(fields, "the upload")], workspace))
        fields = described_as(old, fields)
    if len(kept) < len(fields):
        parameters, each = parameters.with_sound_rows(kept, copies), records.each(blocks.pop())
        blocks += [each[run] for run in kept]
        labels = [*labels[:first_new], *(labels[first_new + run] for run in kept)]
    files = [fields.files[run] for run in kept] if fields.files else []
    records = _joined(earlier.records if earlier else None, records, kept)
    parameters = after_the_earlier(earlier, parameters) if earlier else parameters
    workspace.check_runs(len(parameters.values))
    stored = in_one_file(blocks, None, workspace)
    warnings = check_records(parameters.values, labels=labels, **records.by_run(np.asarray(stored)))
    parameters = without_unused_words(with_usable_failures(parameters, workspace))
    tell_of_failures(parameters, workspace)
    description = replace(
        description_of(fields, parameters.variables),
        scalars=tuple(parameters.scalars),
        signals=_with_names(records.variables, parameters.variables),
        time_unit=precedent.description.time_unit if precedent else records.time_unit,
    )
    workspace.plan.assign("signal", (one.name for one in description.signals))
    workspace.notes[:0] = [_signals_in_words(description.signals, records), _times_in_words(records)]
    names = parameters.names or default_names(parameters.values.shape[1])
    return CheckedRuns(
        title,
        parameters.values,
        names,
        Path(cast(Any, stored).filename),
        fields.component_names,
        description,
        labels,
        np.column_stack(list(parameters.scalars.values())) if parameters.scalars else None,
        parameters.failed,
        workspace.warnings + warnings,
        summary_lines(uploaded, fields, description, workspace),
        files,
        with_sample_rows(workspace.plan, parameters, names, files) if names else workspace.plan,
        records=records,
    )


def _copies(parameters: Parameters, added: Records, earlier: CheckedRuns, workspace: Workspace) -> list[int]:
    """The added runs that have the parameters, the times and the signals of an earlier one."""

    def keys(rows: NDArray[Any], records: Records) -> list[bytes]:
        parts = zip(rows, records.each(records.time), records.each(records.signals), strict=True)
        return [b"".join(one.tobytes() for one in run) for run in parts]

    assert earlier.records is not None
    known = {key: run for run, key in enumerate(keys(earlier.parameters, earlier.records))}
    rows = after_the_earlier(earlier, parameters).values[len(earlier.parameters) :]
    same = {run: known[key] for run, key in enumerate(keys(rows, added)) if key in known}
    if same:
        workspace.warn(
            f"The dataset already has {named_runs(same.values(), earlier.labels)}, so each counts once."
        )
    return list(same)


def _joined(earlier: Records | None, added: Records, kept: Sequence[int]) -> Records:
    def rows(name: str) -> list[NDArray[Any]]:
        own = added.each(getattr(added, name))
        return [*(earlier.each(getattr(earlier, name)) if earlier else ()), *(own[run] for run in kept)]

    return replace(
        added,
        offsets=np.cumsum([0, *map(len, rows("time"))]),
        time=np.concatenate(rows("time")),
        signals=np.concatenate(rows("signals")),
    )


def _with_names(signals: Sequence[Variable], parameters: Sequence[Variable]) -> tuple[Variable, ...]:
    named = tuple(replace(one, name=one.name or f"u{at}") for at, one in enumerate(signals))
    names = [one.name for one in (*named, *parameters)]
    if twice := sorted({one.name for one in named if names.count(one.name) > 1}):
        raise InvalidFileError(
            f"The name {listed(twice)} is used twice among the signals and the parameters; give each its own "
            "with the option signal_names."
        )
    return named


def _signals_in_words(signals: Sequence[Variable], records: Records) -> str:
    return (
        f"The runs are driven by {listed(one.label for one in signals)}, from {records.source} (option "
        "signals). Each value holds until the next time."
    )


def _times_in_words(records: Records) -> str:
    times = records.each(records.time)
    counts, spans = (
        " to ".join(dict.fromkeys(f"{end(values):g}" for end in (min, max)))
        for values in ([len(one) for one in times], [np.ptp(one) for one in times])
    )
    return f"Each run has {counts} times, and lasts {f'{spans} {records.time_unit}'.strip()}."
