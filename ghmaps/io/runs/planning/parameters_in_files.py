"""The parameters in a table or among a file's arrays, and their names."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io.contents import Contents, Table
from ghmaps.io.errors import InvalidFileError, UndecidedError
from ghmaps.io.names import (
    LIKE_PARAMETERS,
    PARAMETERS,
    SAY_INPUTS,
    NameIndex,
    is_description,
    is_index,
    last_part,
    listed,
    plain,
    select,
)
from ghmaps.io.runs.parameters import MOST_GUESSED, Parameters, stacked_rows
from ghmaps.io.runs.planning.parameter_columns import (
    expected_columns,
    parameter_columns,
    run_ids,
    scalar_columns,
    with_text_parameters,
)
from ghmaps.io.workspace import Workspace

ALL_TAKEN = "All of {} were taken for parameters; to take fewer, list them in the option parameters."
_NAME_LISTS = (*(f"{word}names" for word in LIKE_PARAMETERS), "parameter", "parameters", "names", "columns")


def parameters_in(contents: Contents, workspace: Workspace) -> Parameters:
    """From a file that is known to hold them."""
    if contents.sheets:
        contents, _ = sheets_by_role(contents)
    workspace.ledger.find(contents)
    if table := contents.table:
        return _of_whole_table(contents, table, workspace)
    contents = _by_run(contents)
    keys = [key for key in contents.arrays if not is_description(key)]
    keys = named_keys(contents, workspace) or (
        [key for key in keys if contents.arrays[key].shape and not is_index(key)] or keys
    )
    if not keys or (len(keys) > 1 and not all(is_vector(contents.arrays[key].shape) for key in keys)):
        raise undecided("parameters", contents)
    parameters = from_arrays(contents, keys, workspace)
    if parameters.values.shape == (len(workspace.expected_names), 1) and len(keys) == 1:  # one bare row
        return replace(parameters, values=parameters.values.T, names=_stated_names(contents, keys[0]))
    return parameters


def _by_run(contents: Contents) -> Contents:
    """With a vector for each parameter, where each run has a group of single values under its name."""
    groups: dict[str, dict[str, str]] = {}
    for key in dict.fromkeys([*contents.order, *contents.arrays]):
        groups.setdefault(key.rpartition("/")[0], {})[last_part(key)] = key
    if (
        len(groups) < 2
        or len(set(map(frozenset, groups.values()))) > 1
        or any(stored.shape for stored in contents.arrays.values())
    ):
        return contents
    table = Contents(contents.name, texts={"run": list(map(last_part, groups))})
    for name in next(iter(groups.values())):
        keys = [group[name] for group in groups.values()]
        cells = [
            contents.arrays[key].load() if key in contents.arrays else contents.texts[key][0] for key in keys
        ]
        table.add(name, np.array(cells))
    return table


def undecided(option: str, contents: Contents, fitting: Sequence[str] = ()) -> UndecidedError:
    doubt = f"Each of {listed(fitting)} could be" if fitting else "It is not clear what is meant as"
    return UndecidedError(
        f"{doubt} the {option} in {contents.name}, which holds {contents.inventory()}; "
        f"name them with the option {option}.",
        option,
        [[key] for key in fitting],
    )


def sheets_by_role(workbook: Contents) -> tuple[Contents, Contents]:
    """The sheet of parameters and the sheet of fields."""
    titles = [last_part(sheet.name) for sheet in workbook.sheets]
    named = [at for at, title in enumerate(titles) if plain(title) in LIKE_PARAMETERS]
    if len(titles) != 2 or len(named) != 1:
        raise UndecidedError(
            f"{workbook.name} has tables on the sheets {listed(titles)}; pick one with the option sheet, "
            "or keep two and call one of them parameters.",
            "sheet",
            [[title] for title in titles],
        )
    return workbook.sheets[named[0]], workbook.sheets[1 - named[0]]


def from_table(
    contents: Contents,
    table: Table,
    columns: Sequence[int],
    workspace: Workspace,
    scalars: Sequence[int] = (),
) -> Parameters:
    """`columns` may be of text, unless the parameters are known to be numbers."""
    is_number = dict(zip(columns, (not words for words in workspace.expected_words), strict=False))
    texts = [at for at in columns if at in table.words and not is_number.get(at)]
    numbers = [column for column in columns if column not in texts]
    named = table.header and not all(table.names[column].isdigit() for column in columns)
    names = [table.names[column] or f"p{at}" for at, column in enumerate(numbers)] if named else None
    if table.header == "comment" and not any(
        at is not None for at in map(NameIndex(table.names).find, workspace.expected_names)
    ):
        names = None if workspace.expected_names else names  # it may be a title that happens to fit
    ids = [at for at in run_ids(table, workspace) if table.header and table.names[at] and at not in columns]
    labels: dict[str, Any] = {table.names[at] or "label": cells for at, cells in table.words.items()}
    labels |= {table.names[at]: table.values[:, at].real.tolist() for at in ids}
    parameters = Parameters(
        _real(table.numbers(numbers), contents.name),
        "",
        names or _stated_names(contents, ""),
        table.lines,
        labels,
        units=_stated_units(contents) or [table.units.get(column, "") for column in numbers],
        order=[table.names[column] for column in columns] if texts else table.names,
        scalars={table.variable(at): table.values[:, at].real.copy() for at in scalars if at not in columns},
        keys=[table.names[column] for column in numbers],
    )
    workspace.ledger.take("scalars", (table.names[at] for at in scalars if at not in columns), table.names)
    workspace.ledger.take("ids", (table.names[at] for at in ids))
    if texts and not named:  # They keep their places, as nothing else tells them apart.
        parameters = replace(parameters, names=[table.names[column] for column in numbers])
    parameters = parameters.with_text([table.names[column] for column in texts])
    parameters = with_text_parameters(
        parameters if named or not texts else replace(parameters, names=None), workspace
    )
    may_be_empty = scalars or workspace.needs_no_parameters or workspace.choices.parameters == ()
    if not (parameters.values.size or (may_be_empty and not table.faults.keys() - table.words.keys())):
        raise InvalidFileError(
            next(iter(table.faults.values()), f"{contents.name} has no column of numbers.")
        )
    shown = parameters.names if named else [table.names[column] for column in columns]
    return replace(parameters, source=f"the columns {listed(shown or ())} of {contents.name}")


def _of_whole_table(contents: Contents, table: Table, workspace: Workspace) -> Parameters:
    """Where an option lists the parameters, the other numbers are results."""
    columns, ids = parameter_columns(table, contents.name, workspace), run_ids(table, workspace)
    scalars = scalar_columns(table, contents.name, workspace)
    if (
        table.header
        and workspace.choices.scalars is None
        and (workspace.choices.parameters is not None or workspace.expected_names)
    ):
        scalars = [at for at in table.data_columns() if at not in ids and not table.is_empty(at)]
    return from_table(contents, table, columns, workspace, scalars)


def named_keys(contents: Contents, workspace: Workspace) -> list[str]:
    """The arrays that an option, or their own names, declare to be the parameters."""
    keys = list(contents.arrays)
    if workspace.choices.parameters is not None:
        picked = select("parameters", workspace.choices.parameters, [*keys, *contents.texts], contents.name)
        return [keys[at] for at in picked if at < len(keys)]
    if columns := expected_columns(list(map(last_part, [*keys, *contents.texts])), workspace):
        return [keys[at] for at in columns if at < len(keys)]
    if found := keys_called(PARAMETERS, "parameters", contents):
        return found
    # A vector called mu may be one parameter among others, so only a table or a group counts here.
    found = keys_called(LIKE_PARAMETERS, "parameters", contents)
    shapes = [contents.arrays[key].shape for key in found]
    if len(found) == 1:
        is_table = len(shapes[0]) == 2 and 1 < min(shapes[0]) <= MOST_GUESSED
        largest = max(math.prod(stored.shape) for stored in contents.arrays.values())
        may_be_field = plain(last_part(found[0])) not in SAY_INPUTS and math.prod(shapes[0]) == largest
        return found if is_table and not may_be_field else []
    return found if all(map(is_vector, shapes)) else []


def keys_called(words: Sequence[str], option: str, contents: Contents) -> list[str]:
    """The one array that has one of these names, or the members of the one group that has."""
    found: dict[str, list[str]] = {}
    for key in contents.arrays:
        group = key.rpartition("/")[0]
        if plain(last_part(key)) in words:
            found[key] = [key]
        elif plain(last_part(group)) in words:
            found.setdefault(group, []).append(key)
    if len(found) > 1 and len(words) == 1:
        raise undecided(option, contents, list(found))
    return next(iter(found.values())) if len(found) == 1 else []


def is_vector(shape: tuple[int, ...]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def from_arrays(contents: Contents, keys: Sequence[str], workspace: Workspace) -> Parameters:
    """One table, or one vector for each parameter. A list of text with an entry for each run is a label."""
    parameters = _numbers_in_arrays(contents, keys)
    lists = {last_part(key): cells for key, cells in contents.texts.items() if not is_description(key)}
    labels = {
        name: cells
        for name, cells in lists.items()
        if len(cells) == len(parameters.values)
        and plain(name) not in _NAME_LISTS[:-2]
        and cells != parameters.names
    }
    words = [
        tuple(contents.texts.get(f"parameter_words_{at}", ())) for at in range(parameters.values.shape[1])
    ]
    parameters = replace(
        parameters, keys=keys, labels=labels, words=words, order=list(map(last_part, contents.order))
    )
    return with_text_parameters(parameters, workspace)


def _numbers_in_arrays(contents: Contents, keys: Sequence[str]) -> Parameters:
    shapes = [contents.arrays[key].shape for key in keys]
    source = f"{listed(keys)} in {contents.name}"
    units = _stated_units(contents) or [contents.units.get(key, "") for key in keys]
    if len(keys) == 1 and len(shapes[0]) <= 2 and 0 not in shapes[0] and min(shapes[0], default=1) <= 1000:
        values = _real(contents.arrays[keys[0]].load(), source)
        names = _stated_names(contents, keys[0])
        name = last_part(keys[0])
        if (
            not names
            and values.ndim < 2
            and plain(name) not in (*SAY_INPUTS, "")
            and contents.format != "npy"
        ):
            names = [name]
        return Parameters(values.reshape(len(np.atleast_1d(values)), -1), source, names, units=units)
    if not all(map(is_vector, shapes)) or len({math.prod(shape) for shape in shapes}) > 1 or 0 in shapes[0]:
        raise InvalidFileError(
            f"The parameters ({source}) have shape {listed(shapes)}; give one row of numbers for each run."
        )
    columns = [_real(contents.arrays[key].load(), source).ravel() for key in keys]
    return Parameters(np.column_stack(columns), source, list(map(last_part, keys)), units=units)


def joined_rows(tables: Sequence[Parameters], places: Sequence[str], workspace: Workspace) -> Parameters:
    """The rows of several files, one after another. A lone vector in each is that run's row."""
    if len(tables) == 1:
        return tables[0]
    if all(table.values.shape[1] == 1 and len(table.names or ()) != 1 for table in tables):
        tables = [replace(table, values=table.values.T, labels={}) for table in tables]
    return with_text_parameters(stacked_rows(tables, places), workspace)


def _stated_names(contents: Contents, key: str) -> list[str] | None:
    """The file's list of names. Where several groups have one, the nearest to the array `key`."""
    groups = (key, key.rpartition("/")[0], "")
    lists = [other for other in contents.texts if plain(last_part(other)) in _NAME_LISTS]
    near = [other for group in groups for other in lists if other.rpartition("/")[0] == group]
    shape = contents.arrays[key].shape if key else ()
    for other in near + lists:
        names = contents.texts[other]
        if len(names) == 1 and len(shape) == 2 and 1 not in shape:
            names = [name.strip() for name in names[0].split("," if "," in names[0] else None)]
        if plain(last_part(other)) == "parameternames" or len(names) == min(shape[-2:], default=0):
            return names
    return None


def _stated_units(contents: Contents) -> list[str]:
    lists = (units for key, units in contents.texts.items() if plain(last_part(key)) == "parameterunits")
    return next(lists, [])


def _real(values: NDArray[Any], source: str) -> NDArray[np.float64]:
    if values.dtype.kind == "c":
        raise InvalidFileError(
            f"The parameters ({source}) are complex; give real and imaginary parts as separate parameters."
        )
    return np.array(values, np.float64)
