"""The parameters in a table or among a file's arrays, and their names."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.contents import Contents, Table, with_unit
from app.formats.names import (
    LIKE_PARAMETERS,
    PARAMETERS,
    SAY_INPUTS,
    find,
    is_description,
    is_index,
    last_part,
    listed,
    plain,
    select,
)
from app.formats.runs.found import MOST_PARAMETERS, Parameters, check_units, default_names
from app.formats.workspace import Workspace

ALL_TAKEN = "All of {} were taken for parameters; to take fewer, list them in the option parameters."
_NAME_LISTS = (*(f"{word}names" for word in LIKE_PARAMETERS), "parameter", "parameters", "names", "columns")


def parameters_in(contents: Contents, workspace: Workspace) -> Parameters:
    """From a file that is known to hold them."""
    if contents.sheets:
        contents, _ = sheets_by_role(contents)
    if table := contents.table:
        return from_table(contents, table, parameter_columns(table, contents.name, workspace), workspace)
    keys = [key for key in contents.arrays if not is_description(key)]
    keys = named_keys(contents, workspace) or (
        [key for key in keys if contents.arrays[key].shape and not is_index(key)] or keys
    )
    if not keys or (len(keys) > 1 and not all(is_vector(contents.arrays[key].shape) for key in keys)):
        raise undecided("parameters", contents)
    parameters = from_arrays(contents, keys)
    if parameters.values.shape == (len(workspace.expected_names), 1) and len(keys) == 1:  # one bare row
        return replace(parameters, values=parameters.values.T, names=_stated_names(contents, keys[0]))
    return parameters


def undecided(option: str, contents: Contents, fitting: Sequence[str] = ()) -> InvalidInputError:
    doubt = f"Each of {listed(fitting)} could be" if fitting else "It is not clear what is meant as"
    return InvalidInputError(
        f"{doubt} the {option} in {contents.name}, which holds {contents.inventory()}; "
        f"name them with the option {option}."
    )


def sheets_by_role(workbook: Contents) -> tuple[Contents, Contents]:
    """The sheet of parameters and the sheet of fields."""
    titles = [last_part(sheet.name) for sheet in workbook.sheets]
    named = [at for at, title in enumerate(titles) if plain(title) in LIKE_PARAMETERS]
    if len(titles) != 2 or len(named) != 1:
        raise InvalidInputError(
            f"{workbook.name} has tables on the sheets {listed(titles)}; pick one with the option sheet, "
            "or keep two and call one of them parameters."
        )
    return workbook.sheets[named[0]], workbook.sheets[1 - named[0]]


def parameter_columns(table: Table, place: str, workspace: Workspace) -> list[int]:
    if workspace.choices.parameters:
        return select("parameters", workspace.choices.parameters, table.names, place)
    if columns := expected_columns(table.names, workspace):
        return columns
    if table.header is None and len(table.names) - len(table.words) == len(workspace.expected_names):
        return [column for column in range(len(table.names)) if column not in table.words]
    if table.header is None and table.index_columns():
        workspace.warn(
            f"The first column of {place} counts the rows and was left out; "
            "to keep it, list the columns from 0 in the option parameters."
        )
    elif len(table.names) > 1 and table.counts_rows(0) and 0 not in table.index_columns():
        workspace.warn(
            f"The column {table.names[0]} of {place} counts the rows, but was taken for a parameter; "
            "to leave it out, list the others in the option parameters."
        )
    for column, cells in table.words.items():
        if table.header and 1 < len(set(cells)) <= len(cells) / 2:
            workspace.warn(
                f"The column {table.names[column]} of {place} holds text and was left out; "
                "if it changes the result, write it as numbers."
            )
    empty = [column for column in table.data_columns() if table.is_empty(column)]
    if empty:
        workspace.warn(f"The empty column {listed(table.names[at] for at in empty)} of {place} was left out.")
    return [column for column in table.data_columns() if column not in empty]


def expected_columns(among: Sequence[str], workspace: Workspace) -> list[int]:
    """Where the parameters of the model or of the earlier runs stand, if all of them do."""
    found = [find(name, among) for name in workspace.expected_names]
    columns = [column for column in found if column is not None]
    return columns if len(set(columns)) == len(found) else []


def from_table(contents: Contents, table: Table, columns: Sequence[int], workspace: Workspace) -> Parameters:
    if not columns:
        raise InvalidInputError(
            next(iter(table.faults.values()), f"{contents.name} has no column of numbers.")
        )
    named = table.header and not all(table.names[column].isdigit() for column in columns)
    names = [table.names[column] or f"p{at}" for at, column in enumerate(columns)] if named else None
    if table.header == "comment" and not any(
        find(name, table.names) is not None for name in workspace.expected_names
    ):
        names = None if workspace.expected_names else names  # it may be a title that happens to fit
    ids = [column for column in table.index_columns() if table.header and table.names[column]]
    return Parameters(
        _real(table.numbers(columns), contents.name),
        f"the columns {listed(table.names[column] for column in columns)} of {contents.name}",
        names or _stated_names(contents, ""),
        table.lines,
        list(table.words.values()),
        table.values[:, ids[0]].real if ids else None,
        units=_stated_units(contents) or [table.units.get(column, "") for column in columns],
    )


def named_keys(contents: Contents, workspace: Workspace) -> list[str]:
    """The arrays that an option, or their own names, declare to be the parameters."""
    keys = list(contents.arrays)
    if workspace.choices.parameters:
        return [keys[at] for at in select("parameters", workspace.choices.parameters, keys, contents.name)]
    if columns := expected_columns(list(map(last_part, keys)), workspace):
        return [keys[at] for at in columns]
    if found := keys_called(PARAMETERS, "parameters", contents):
        return found
    # A vector called mu may be one parameter among others, so only a table or a group counts here.
    found = keys_called(LIKE_PARAMETERS, "parameters", contents)
    shapes = [contents.arrays[key].shape for key in found]
    if len(found) == 1:
        is_table = len(shapes[0]) == 2 and 1 < min(shapes[0]) <= MOST_PARAMETERS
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


def from_arrays(contents: Contents, keys: Sequence[str]) -> Parameters:
    """One table, or one vector for each parameter."""
    shapes = [contents.arrays[key].shape for key in keys]
    source = f"{listed(keys)} in {contents.name}"
    labels = list(contents.texts.values())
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
        return Parameters(
            values.reshape(len(np.atleast_1d(values)), -1), source, names, labels=labels, units=units
        )
    if not all(map(is_vector, shapes)) or len({math.prod(shape) for shape in shapes}) > 1 or 0 in shapes[0]:
        raise InvalidInputError(
            f"The parameters ({source}) have shape {listed(shapes)}; give one row of numbers for each run."
        )
    columns = [_real(contents.arrays[key].load(), source).ravel() for key in keys]
    return Parameters(
        np.column_stack(columns), source, list(map(last_part, keys)), labels=labels, units=units
    )


def arranged(
    parameters: Parameters, names: Sequence[str], place: str, units: Sequence[str] = ()
) -> Parameters:
    """The columns in the order of `names`, which have those `units`. Without names, by position."""
    order, variables = _order(parameters, names, place), parameters.variables
    own = [variables[column] for column in order] if len(variables) == len(order) else []
    check_units(own, list(map(with_unit, names, units)), place)
    return Parameters(
        parameters.values[:, order], parameters.source, list(names), units=[one.unit for one in own]
    )


def _order(parameters: Parameters, names: Sequence[str], place: str) -> list[int]:
    own, count = parameters.names or [], parameters.values.shape[1]
    found = [find(name, own) for name in names]
    if None not in found and len(set(found)) == len(names) and len(own) == count:
        return [column for column in found if column is not None]
    if own and not _are_default(own) and not (_are_default(names) and count == len(names)):
        lacking = [name for name, column in zip(names, found, strict=True) if column is None]
        raise InvalidInputError(
            f"{place} has the parameters {listed(own, 30)}, and lacks {listed(lacking or names)} or has it "
            f"twice; give one column each for {listed(names, 64)}."
        )
    if count != len(names):
        raise InvalidInputError(
            f"The rows of {place} have {count} values, and there are {len(names)} parameters; "
            f"give one column each for {listed(names, 64)}."
        )
    return list(range(count))


def joined(tables: Sequence[Parameters], places: Sequence[str]) -> Parameters:
    """The rows of several files, one after another. A lone vector in each is that run's row."""
    if len(tables) == 1:
        return tables[0]
    if all(table.values.shape[1] == 1 and len(table.names or ()) != 1 for table in tables):
        tables = [replace(table, values=table.values.T) for table in tables]
    return stacked_rows(tables, places)


def stacked_rows(tables: Sequence[Parameters], places: Sequence[str]) -> Parameters:
    """With the columns and units of the first."""
    first, units = tables[0], [variable.unit for variable in tables[0].variables]
    names = first.names or default_names(first.values.shape[1])
    rows = [arranged(table, names, place, units).values for table, place in zip(tables, places, strict=True)]
    source = f"{first.source}, and so on in {len(tables)} files"
    return Parameters(np.concatenate(rows), source, first.names, units=first.units)


def _are_default(names: Sequence[str]) -> bool:
    return list(names) == default_names(len(names))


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
        raise InvalidInputError(
            f"The parameters ({source}) are complex; give real and imaginary parts as separate parameters."
        )
    return np.array(values, np.float64)
