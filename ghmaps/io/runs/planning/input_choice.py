"""Which arrays and columns are input fields: those that the option names, and the array `input_fields`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents, Table
from ghmaps.io.errors import MisfitError
from ghmaps.io.names import find, is_description, last_part, natural_order, plain, select
from ghmaps.io.workspace import Workspace

INPUT_FIELDS, INPUT_POINTS = "inputfields", "inputpoints"
INPUT_LISTS = ("inputnames", "inputunits")


def is_called(word: str, key: str) -> bool:
    """As `input_fields`, `input_fields_0` and `input_fields/k` are."""
    if "input" not in key.casefold():
        return False
    group = key.removesuffix(name := last_part(key)).rstrip("/")
    return word in (plain(name).rstrip("0123456789"), plain(last_part(group)))


def input_keys(contents: Contents, workspace: Workspace) -> list[str]:
    if workspace.choices.input_fields == ():
        return []
    keys = list(contents.arrays)
    named = [keys[at] for picked in _picked(keys, workspace) for at in picked]
    called = [key for key in keys if is_called(INPUT_FIELDS, key)]
    if all(last_part(key)[-1:].isdigit() for key in called):
        called.sort(key=natural_order)
    return list(dict.fromkeys([*named, *called]))


def input_columns(table: Table, workspace: Workspace) -> list[list[int]]:
    """For each word of the option that fits any."""
    return _picked(table.names, workspace)


def point_names(among: Sequence[str], workspace: Workspace) -> list[str]:
    """The columns or arrays that the option input_points names."""
    found: list[int] = []
    for word in workspace.choices.input_points or ():
        with suppress(MisfitError):
            found += select("input_points", [word], among, "")
            workspace.ledger.met.add(("input_points", word))
    return [among[at] for at in dict.fromkeys(found)]


def without_inputs(contents: Contents, workspace: Workspace) -> Contents:
    """Nor what describes them alone."""
    if (table := contents.table) and (picked := input_columns(table, workspace)):
        columns = {column for own in picked for column in own}
        workspace.ledger.taken.update(table.names[column] for column in columns)
        rest = [column for column in range(len(table.names)) if column not in columns]
        contents = replace(contents, table=table.with_columns(rest))
    if not (keys := input_keys(contents, workspace)) and not workspace.has_input_files:
        return contents
    keys += [key for key in (*contents.arrays, *contents.texts) if _describes_inputs(key)]
    workspace.ledger.taken.update(keys, point_names(list(contents.arrays), workspace))
    texts = {key: words for key, words in contents.texts.items() if key not in keys}
    return replace(contents.without(keys), texts=texts)


def _describes_inputs(key: str) -> bool:
    return is_called(INPUT_POINTS, key) or (is_description(key) and plain(last_part(key)).startswith("input"))


def _picked(among: Sequence[str], workspace: Workspace) -> list[list[int]]:
    found = []
    for word in workspace.choices.input_fields or ():
        with suppress(MisfitError):
            if word not in workspace.named_in_input_files:
                found.append(select("input_fields", [word], among, ""))
                workspace.ledger.met.add(("input_fields", word))
    return found


def point_keys(contents: Contents, key: str) -> list[str]:
    """The array `input_points` for that of this input: its own by name or by number, or the one for all."""
    called = [other for other in contents.arrays if is_called(INPUT_POINTS, other)]
    names = [Variable.parse(last_part(other)).name for other in called]
    own = Variable.parse(last_part(key)).name
    found = (find(name, names) for name in (own, own.casefold().replace("fields", "points"), "input_points"))
    return [called[at] for at in found if at is not None][:1]
