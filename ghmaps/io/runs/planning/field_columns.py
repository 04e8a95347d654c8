"""The role of each column of a run's table: a component, an axis, or an id.

Names decide where solvers have one for it. Otherwise the runs do: what has the same values in all of them,
and tells the rows apart, is no result.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ghmaps.io.contents import Table
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import (
    axis_kind,
    is_axis_or_time,
    is_index,
    is_like_axis,
    is_row_id,
    listed,
    pattern_of,
    plain,
    select,
)
from ghmaps.io.runs.fields import MOST_COMPONENTS, MOST_NAMED_COMPONENTS
from ghmaps.io.workspace import Workspace

COUNTED = "The first column of {} counts the rows and was left out; the option fields=* keeps it."

_PRINTED = 1e-5  # of a column's largest value
_OFFSET = 10  # times its range; any more of that value is an offset, which would hide real differences
_MOST_AXES = 4  # three in space, and time


@dataclass(frozen=True)
class Roles:
    """Columns of the first run's table."""

    components: list[int]
    space: list[int]  # at most three; a solver may give the same places twice
    others: list[int]  # time, frequency and the like
    ids: list[int]  # only those that can tell which rows of two runs belong together


def column_roles(place: str, table: Table, others: Sequence[Table], workspace: Workspace) -> Roles:
    """`others` are the tables of a few other runs."""
    choices, stated = workspace.choices, table.roles or {}
    alike = [(other, table.columns_in(other)) for other in others if len(other.values) == len(table.values)]
    is_fixed = cache(lambda column: _is_fixed(table, alike, column))

    def picked(option: str) -> list[int]:
        return select(option, getattr(choices, option) or (), table.names, place)

    numbers = [column for column in range(len(table.names)) if column not in table.words]
    components, axes = picked("fields"), picked("axes")
    ids = [column for column in numbers if _is_id(table, column, is_fixed)] if table.roles is None else []
    ids += [column for column, role in stated.items() if role == "id"]
    own_ids = [at for at, name in enumerate(table.names) if name in (choices.ids or ())]
    chosen = {*axes, *components}
    ids = [column for column in dict.fromkeys([*own_ids, *ids]) if column not in chosen]
    data = [column for column in numbers if column not in ids and stated.get(column) != "ignored"]
    if choices.axes is None and table.roles is not None:
        axes = [column for column, role in stated.items() if role == "axis"]
    elif choices.axes is None and data:
        axes = _named_axes(table, others, data, is_fixed)
        guessed = _leading_axes(table, data, [*axes, *ids], is_fixed)
        if not (guessed or axes or ids):
            guessed = _shuffled_axes(table, others, data, is_fixed)
        if guessed := [at for at in guessed if at not in components]:
            axes = sorted({*guessed, *axes})
            workspace.warn(
                f"Column {listed(table.names[at] for at in guessed)} of {place} is alike in the runs, and "
                "was taken for the points; the option axes names others, and fields=* keeps it."
            )
    if not components:
        components = [column for column in data if column not in axes and not _is_blank(table, column)]
        components = components or ([] if table.faults else data[-1:])  # The results may be what is unread.
        _check(place, table, components, is_fixed, workspace)
    axes = [column for column in axes if column not in components]
    space = [column for column in axes if axis_kind(table.variable(column)) == "space"]
    texts = [column for column in table.words if is_fixed(column) and len(set(table.words[column])) > 1]
    keys = [at for at in ids if at in own_ids or at in stated or is_fixed(at) or _is_of_mesh(table.names[at])]
    if table.header:
        workspace.plan.assign("axis", (table.names[column] for column in axes))
        workspace.plan.assign("id", (table.names[column] for column in (*ids, *texts)))
        workspace.ledger.taken.update(table.names[column] for column in (*ids, *texts))
        workspace.ledger.take("ids", (table.names[column] for column in keys))
    for option, columns in (("fields", components), ("axes", axes)):
        workspace.ledger.take(option, (table.names[column] for column in columns), table.names)
    return Roles(components, space[:3], [column for column in axes if column not in space], [*keys, *texts])


def history_columns(place: str, table: Table, workspace: Workspace) -> list[int]:
    """The results in a table with a row for each time, once its times and its signals are taken out."""
    choices = workspace.choices
    counts = [
        column
        for column, name in enumerate(table.names)
        if name in (choices.ids or ())
        or axis_kind(table.variable(column)) in ("time", "count")
        or (table.roles or {}).get(column) in ("id", "ignored")
        or (table.header and is_index(name) and not (table.values[:, column].real % 1).any())
        or (table.header and not name and table.counts_rows(column))
    ]
    columns = select("fields", choices.fields or (), table.names, place) or [
        column
        for column in range(len(table.names))
        if column not in (*counts, *table.words) and not _is_blank(table, column)
    ]
    if not columns:
        cause = f"{place} has no results beside its times and signals; add them, or name fewer signals."
        raise InvalidFileError(next(iter(table.faults.values()), cause))
    workspace.ledger.taken.update(table.names[column] for column in counts)
    workspace.ledger.take("fields", (table.names[column] for column in columns), table.names)
    return columns


def _check(
    place: str, table: Table, components: Sequence[int], is_fixed: Callable[[int], bool], workspace: Workspace
) -> None:
    if not components:
        raise InvalidFileError(next(iter(table.faults.values()), f"{place} has no column of numbers."))
    if table.header is None and table.index_columns():
        workspace.warn(COUNTED.format(place))
    if table.header and table.roles is None and 1 < len(components) <= MOST_NAMED_COMPONENTS:
        still = [at for at in components if is_fixed(at) and np.ptp(table.values[:, at].real)]
        if 0 < len(still) < len(components):
            workspace.warn(
                f"Column {listed(table.names[at] for at in still)} has the same values in the runs, but was "
                "taken for a result; the option axes or ids names it as a place or a number."
            )


def _is_blank(table: Table, column: int) -> bool:
    """An empty column of a numbered series is a mask, and keeps its place."""
    name = table.names[column]
    return bool(table.header) and not re.search(r"\d", name) and table.is_empty(column)


def _is_fixed(table: Table, alike: Sequence[tuple[Table, Sequence[int | None]]], column: int) -> bool:
    """Whether the runs of this length, each with where it has the columns, have these values in any order."""
    if np.isinf(values := np.sort(table.values[:, column].real)).any():  # Any values would be near these.
        return False
    for other, positions in alike:
        at = positions[column]
        if at is None or sorted(table.words.get(column, ())) != sorted(other.words.get(at, ())):
            return False
        room = _PRINTED * min(np.abs(values).max(), _OFFSET * np.ptp(values))
        if column not in table.words and not np.abs(np.sort(other.values[:, at].real) - values).max() <= room:
            return False
    return bool(alike)


def _is_id(table: Table, column: int, is_fixed: Callable[[int], bool]) -> bool:
    """A count of cells or points may be a result, and so must also behave like a number for them."""
    if table.is_index(column):
        return True
    values, name = table.values[:, column].real, table.names[column]
    if len(table.names) == 1 or not is_row_id(name) or name == "i" or (np.nan_to_num(values) % 1).any():
        return False
    return is_fixed(column) or (len(np.unique(values)) in (1, len(values)) and not plain(name).endswith("s"))


def _is_of_mesh(name: str) -> bool:
    return any(word in plain(name) for word in ("node", "elem", "cell"))


def _named_axes(
    table: Table, others: Sequence[Table], data: Sequence[int], is_fixed: Callable[[int], bool]
) -> list[int]:
    """A frequency or a position that differs between the runs is a result, and so is x against time."""
    kinds = {column: kind for column in data if (kind := axis_kind(table.variable(column)))}
    first = data[0]
    if first not in kinds and is_like_axis(table.names[first]) and len(data) > 1:  # as y+ in a profile
        kinds = {first: "count", **kinds}
    if kinds.get(first) != "space" and _rises(table, first) and is_fixed(first):
        return [column for column in kinds if is_fixed(column)]
    ends = [one.values[[0, -1], first] for one in (table, *others) if one.names == table.names]
    is_abscissa = kinds.get(first) != "other" or all(np.array_equal(own, ends[0]) for own in ends)
    axes = [
        column
        for column, kind in kinds.items()
        if kind == "space"
        or is_axis_or_time(table.names[column])
        or is_fixed(column)
        or (column == first and is_abscissa)
    ]
    if len(axes) < len(data):
        return axes
    return axes[:-1] if kinds[first] == "space" else axes[:1]  # y against x, or a path x, y, z against t


def _leading_axes(
    table: Table, data: Sequence[int], known: Sequence[int], is_fixed: Callable[[int], bool]
) -> list[int]:
    """The first columns, where they are the same in the runs, and tell the rows apart."""
    first, count = data[0], len(table.values)
    is_matrix = pattern_of(table.names[first]) == pattern_of(table.names[-1]) and (
        bool(table.header) or len(data) > MOST_COMPONENTS
    )
    if is_matrix or count < 3 or len(data) < 2:
        return []
    if _rises(table, first):
        return [first] if first not in known and is_fixed(first) else []
    leading = itertools.takewhile(lambda column: column in known or is_fixed(column), data[:-1][:_MOST_AXES])
    new = [column for column in leading if column not in known and np.ptp(table.values[:, column].real)]

    def tell_rows(columns: Sequence[int]) -> bool:
        return bool(columns) and len(np.unique(table.values[:, list(columns)].real, axis=0)) == count

    if not new or not tell_rows([*known, *new]):
        return []
    # A known id may only count the rows of each file.
    places = [column for column in known if column in data]
    return [column for column in new if not tell_rows(places) or column == first]


def _shuffled_axes(
    table: Table, others: Sequence[Table], data: Sequence[int], is_fixed: Callable[[int], bool]
) -> list[int]:
    """Named columns anywhere that tell the rows apart, and have the same values in another order."""
    fixed = list(filter(is_fixed, data)) if table.header and len(data) <= MOST_NAMED_COMPONENTS else []
    if not 0 < len(fixed) < len(data) or len(np.unique(table.values[:, fixed].real, axis=0)) < len(
        table.values
    ):
        return []
    orders = {
        np.lexsort(one.values[:, fixed].real.T).tobytes()
        for one in (table, *others)
        if one.names == table.names and len(one.values) == len(table.values)
    }
    return fixed if len(orders) > 1 else []


def _rises(table: Table, column: int) -> bool:
    return len(table.values) > 2 and bool((np.diff(table.values[:, column].real) > 0).all())
