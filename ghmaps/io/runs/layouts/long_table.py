"""Long tables, with a row for each point of each run."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io.contents import Contents, Table
from ghmaps.io.names import axis_kind, is_axis_or_time, is_index, is_row_id, plain, select
from ghmaps.io.runs.execution.inputs import stacked_with_inputs
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.parameters_in_files import from_table
from ghmaps.io.runs.planning.run_files import RunSource
from ghmaps.io.workspace import Workspace

Blocks = list[NDArray[Any]]  # each run's rows


def blocks_of(keys: NDArray[Any]) -> Blocks:
    """The rows that share a key, in the order in which the keys first appear."""
    _, run, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    blocks = np.split(np.argsort(run.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    return sorted(blocks, key=lambda rows: int(rows[0]))


def axis_columns(table: Table, place: str, workspace: Workspace, by_any_name: bool) -> list[int]:
    """Those that the option names, or else x, t and the like. A frequency or a node counts `by_any_name`."""
    if (option := workspace.choices.axes) is not None:
        ids = [at for at, name in enumerate(table.names) if name in (workspace.choices.ids or ())]
        nodes = [at for at in ids if by_any_name and _repeats_in_turn(table, at)]
        return [*select("axes", option, table.names, place), *nodes]
    return [
        at
        for at, name in enumerate(table.names)
        if is_axis_or_time(name)
        or (
            by_any_name
            and (axis_kind(table.variable(at)) or (is_row_id(name) and _repeats_in_turn(table, at)))
        )
    ]


def constant_in_blocks(table: Table, axes: Sequence[int]) -> list[int]:
    """The columns that stay the same while the `axes` run: those before them, or any with so few values."""
    data = [
        at
        for at in range(len(table.names))
        if at in axes or not (is_index(table.names[at]) or table.is_index(at))
    ]
    if not axes or len(table.values) < 4:
        return []
    leading = list(itertools.takewhile(lambda column: column not in axes, data))
    others = [column for column in data if column not in axes]
    # A parameter has no more values than there are runs, which is how often a place comes up.
    most = max(map(len, blocks_of(table.values[:, list(axes)].real)))
    counts = {column: len(np.unique(comparable_cells(table, [column]))) for column in others}
    few = [
        at for at in others if counts[at] <= most < len(table.values) and (counts[at] > 1 or at in leading)
    ]
    readings = [few if few != others else [], leading if len(leading) < len(data) - 1 else []]
    # One flawed cell gives a parameter a value too many, and must not make it a result.
    for columns in reversed(readings) if set(few) < set(leading) else readings:
        blocks, axis = (
            blocks_of(comparable_cells(table, columns)) if columns else [],
            table.values[:, min(axes)].real,
        )
        usual = statistics.mode(map(len, blocks)) if blocks else 0
        whole = [np.sort(axis[rows]) for rows in blocks if len(rows) == usual]
        if (
            len(whole) > 1
            and usual > 1
            and np.array_equal(whole[0], whole[1])
            and (columns == leading or len(blocks) <= most)
        ):
            return columns
    return []


def labelled_blocks(table: Table, parameters: Parameters, workspace: Workspace) -> Blocks:
    """The block of each row of `parameters`, where a column like `run` tells the runs apart."""
    theirs = list(map(list, parameters.labels.values()))
    for column, name in enumerate(table.names):
        if is_index(name) or name in parameters.labels or (table.roles and name == "step"):
            labels = np.array(table.words.get(column, table.values[:, column].real))
            blocks = {labels[rows[0]].item(): rows for rows in blocks_of(labels)}
            if len(blocks) * 2 > len(labels):
                continue
            workspace.ledger.taken.add(name)
            if order := next(
                (own for own in theirs if 2 * len(blocks) > len(own) and blocks.keys() <= set(own)), None
            ):
                workspace.plan.pairing = f"the column {name}"
                return [blocks.get(label, np.empty(0, int)) for label in order]
            is_even = table.roles or len(set(map(len, blocks.values()))) == 1  # A solver's steps are whole.
            if len(blocks) == len(parameters.values) and is_even:
                workspace.ledger.inferred["pair_by"] = ["order"]
                workspace.plan.pairing = f"the order of the column {name}"
                if not workspace.choices.by_order:
                    workspace.warn(
                        f"The table of parameters has no column like {name}, so its rows were paired with "
                        "the runs in order; check that, and then set the option pair_by to order."
                    )
                return [blocks[label] for label in (blocks if column in table.words else sorted(blocks))]
    return []


def runs_of_sweep(contents: Contents, table: Table, workspace: Workspace) -> tuple[Parameters, Fields]:
    """A table whose format says which columns are settings. Those that vary are the parameters."""
    settings = [at for at, role in (table.roles or {}).items() if role == "parameter"]
    blocks = blocks_of(table.values[:, table.names.index("step")].real)
    inputs = [at for at in settings if np.ptp(table.values[:, at].real)] or settings
    workspace.ledger.found |= {table.names[at]: "they are the same in every run" for at in settings}
    if option := workspace.choices.parameters:
        inputs = select("parameters", option, table.names, contents.name)
    rows = from_table(contents, table.with_rows(np.array([block[0] for block in blocks])), inputs, workspace)
    rows = replace(rows, labels={"step": np.arange(1.0, len(blocks) + 1).tolist()})
    return runs_in_blocks(contents, table, blocks, rows, settings, workspace)


def runs_in_blocks(
    contents: Contents,
    table: Table,
    blocks: Blocks,
    parameters: Parameters,
    inputs: Sequence[int],
    workspace: Workspace,
) -> tuple[Parameters, Fields]:
    """Each block is read as if it were that run's own file, without the columns `inputs`."""
    first = next(rows for rows in blocks if len(rows))
    labels = [
        at
        for at, name in enumerate(table.names)
        if (table.roles and name == "step") and not np.ptp(table.values[first, at])
    ]
    columns = sorted(set(range(len(table.names))).difference(inputs, labels, table.words))
    wanted = (
        select("fields", workspace.choices.fields, table.names, contents.name)
        if workspace.choices.fields
        else columns
    )
    table.numbers(sorted(set(columns).intersection(wanted)))
    narrow = replace(table.with_columns(columns), header="row", faults={})
    workspace.ledger.taken.update(table.names[at] for at in labels)

    def block(rows: NDArray[Any]) -> Contents:
        return Contents(f"{contents.name} from line {table.lines[rows[0]]}", table=narrow.with_rows(rows))

    runs = [
        RunSource("", partial(block, rows) if len(rows) else None, parameters.row_text(row))
        for row, rows in enumerate(blocks)
    ]
    fields, kept = stacked_with_inputs(
        runs, replace(contents, arrays={}) if table.roles else contents, workspace
    )
    return parameters.with_sound_rows(kept), replace(fields, files=())


def comparable_cells(table: Table, columns: Sequence[int]) -> NDArray[Any]:
    """Numbers that are equal where the cells are."""
    return np.column_stack(
        [
            np.unique(table.words[at], return_inverse=True)[1]
            if at in table.words
            else table.values[:, at].real
            for at in columns
        ]
    )


def _repeats_in_turn(table: Table, column: int) -> bool:
    """As the numbers of nodes do from run to run, and those of runs do not."""
    values = table.values[:, column].real
    return len(np.unique(values)) * 2 <= len(values) and any(
        word in plain(table.names[column]) for word in ("node", "elem", "cell", "point")
    )
