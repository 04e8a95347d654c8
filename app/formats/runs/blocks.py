"""Long tables, with a row for each point of each run."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.contents import Contents, Table
from app.formats.names import is_axis_or_time, is_index
from app.formats.runs.found import Fields, Parameters
from app.formats.runs.per_run import stacked_runs
from app.formats.workspace import Workspace

Blocks = list[NDArray[Any]]  # each run's rows


def blocks_of(keys: NDArray[Any]) -> Blocks:
    """The rows that share a key, in the order in which the keys first appear."""
    _, run, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    blocks = np.split(np.argsort(run.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    return sorted(blocks, key=lambda rows: int(rows[0]))


def constant_in_blocks(table: Table, data: Sequence[int]) -> list[int]:
    """The columns before x or t, if they stay the same while it runs."""
    data = [column for column in data if not is_index(table.names[column])]
    leading = list(itertools.takewhile(lambda column: not is_axis_or_time(table.names[column]), data))
    if not leading or len(leading) >= len(data) - 1:
        return []
    blocks, axis = blocks_of(table.values[:, leading]), table.values[:, data[len(leading)]]
    same_points = len(blocks) > 1 and np.array_equal(np.sort(axis[blocks[0]]), np.sort(axis[blocks[1]]))
    return leading if same_points and min(map(len, blocks)) > 1 else []


def labelled_blocks(table: Table, parameters: Parameters) -> Blocks:
    """The block of each row of `parameters`, where a column like `run` tells the runs apart."""
    theirs = [*map(list, parameters.labels), *([] if parameters.ids is None else [parameters.ids.tolist()])]
    for column, name in enumerate(table.names):
        if is_index(name):
            labels = np.array(table.words.get(column, table.values[:, column].real))
            blocks = {labels[rows[0]].item(): rows for rows in blocks_of(labels)}
            if len(blocks) == len(parameters.values) and len(set(map(len, blocks.values()))) == 1:
                rising = list(blocks) if column in table.words else sorted(blocks)
                order = next((wanted for wanted in theirs if set(wanted) == set(blocks)), rising)
                return [blocks[label] for label in order]
    return []


def fields_in_blocks(
    contents: Contents, table: Table, blocks: Blocks, inputs: Sequence[int], workspace: Workspace
) -> Fields:
    """Each block is read as if it were that run's own file, without the columns `inputs`."""
    workspace.check_runs(len(blocks))
    columns = [at for at in table.data_columns() if at not in inputs and not is_index(table.names[at])]
    values, names = table.numbers(columns), [table.names[column] for column in columns]

    units = {position: table.units.get(column, "") for position, column in enumerate(columns)}

    def block(number: int) -> Contents:
        lines = [table.lines[row] for row in blocks[number]]
        rows = Table(names, "row", values[blocks[number]], lines, units=units)
        return Contents(f"{contents.name} from line {lines[0]}", table=rows)

    return replace(stacked_runs(block, len(blocks), contents, workspace), files=())
