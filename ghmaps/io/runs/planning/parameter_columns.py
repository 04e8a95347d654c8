"""The role of each column beside the runs: a parameter, one of text, a result, or a label."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import MOST_WORDS
from ghmaps.io.contents import Table
from ghmaps.io.names import NameIndex, find, is_index, listed, pattern_of, plain, select
from ghmaps.io.runs.parameters import Parameters, mostly_differ
from ghmaps.io.runs.planning.file_names import ending_of
from ghmaps.io.workspace import Workspace

# Dakota's responses without a descriptor, Fluent's output parameters, and plain words.
_MARKED_RESULT = re.compile(
    r"(response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)(_\d+)?|.*-op(\s*[(\[].*)?"
    r"|(?i:(out|output|result|response)s?\s*[:./].+|(result|response)_.+|.*[(\[](output|result|response)[)\]])"
)
_REMARK = re.compile(
    r".*(note|comment|remark|descr|date|stamp|user|author|host|status|interface|path|folder).*"
)
_NAME_OF_RUN = re.compile(r".*(name|label|title|file)s?|tag|dir|directory|design(points?)?|variant|config\w*")
_FEW_RUNS = 6  # up to here the words of a parameter need not recur; beyond, such words rather name the runs
_FAILED = re.compile(r"(?i)fail|error|diverge|abort|crash|not converged|unconverged")
_COUNTS = ("design", "dp", "config", "variant", "point")  # number the runs where they count them


def marked_results(names: Sequence[str], columns: Sequence[int]) -> list[int]:
    return [column for column in columns if _MARKED_RESULT.fullmatch(names[column])]


def run_ids(table: Table, workspace: Workspace) -> list[int]:
    """The columns that number the runs."""
    stated = workspace.choices.ids or ()
    own = [
        at
        for at, name in enumerate(table.names)
        if at not in table.words
        and (name in stated or (plain(name) in _COUNTS and _is_count(table.values[:, at])))
    ]
    return sorted({*table.index_columns(), *(own if len(own) < len(table.data_columns()) else ())})


def scalar_columns(table: Table, place: str, workspace: Workspace) -> list[int]:
    """Those that the option names, or else that the file marks as results."""
    if (option := workspace.choices.scalars) is not None:
        return select("scalars", option, table.names, place)
    return marked_results(table.names, table.data_columns())


def parameter_columns(table: Table, place: str, workspace: Workspace) -> list[int]:
    """Of a table that holds no fields. Text is among them only where it is asked for."""
    if workspace.choices.parameters is not None:
        return select("parameters", workspace.choices.parameters, table.names, place)
    if columns := expected_columns(table.names, workspace):
        return columns
    expected = len(workspace.expected_names)
    if table.header is None and expected in (len(table.names) - len(table.words), len(table.names)):
        return [at for at in range(len(table.names)) if at not in table.words or expected == len(table.names)]
    others = {*run_ids(table, workspace), *scalar_columns(table, place, workspace)}
    columns = [column for column in table.data_columns() if column not in others]
    if table.header is None and table.index_columns():
        workspace.warn(
            f"The first column of {place} counts the rows and was left out; "
            "to keep it, list the columns from 0 in the option parameters."
        )
    for column in columns if len(table.names) > 1 else ():
        if (column == 0 and _is_count(table.values[:, 0])) or (
            is_index(table.names[column]) and table.header
        ):
            workspace.warn(
                f"The column {table.names[column]} of {place} counts the rows, or is named so, but was taken "
                "for a parameter; to leave it out, name it in the option ids."
            )
    if empty := [column for column in columns if table.is_empty(column)]:
        workspace.warn(f"The empty column {listed(table.names[at] for at in empty)} of {place} was left out.")
    return [column for column in columns if column not in empty]


def expected_columns(among: Sequence[str], workspace: Workspace) -> list[int]:
    """Where the parameters of the model or of the earlier runs stand, if all of them do."""
    found = list(map(NameIndex(among).find, workspace.expected_names))
    columns = [column for column in found if column is not None]
    return columns if len(set(columns)) == len(found) else []


def with_text_parameters(parameters: Parameters, workspace: Workspace) -> Parameters:
    """With the columns of text that are asked for, or else with those whose few words recur."""
    decided = (*(parameters.names or ()), *(workspace.choices.ids or ()))
    texts = {
        name: list(map(str, cells))
        for name, cells in parameters.labels.items()
        if isinstance(cells[0], str) and name not in decided
    }
    known = zip(workspace.expected_names, workspace.expected_words, strict=False)
    asked = [*(name for name, words in known if words), *(workspace.choices.parameters or ())]
    if workspace.choices.parameters is not None or workspace.expected_names:
        return parameters.with_text([name for name in texts if find(name, asked) is not None])
    taken, doubtful = [], {}
    for name, cells in texts.items():
        if _REMARK.fullmatch(plain(name)):
            if failed := [parameters.row_text(row) for row, cell in enumerate(cells) if _FAILED.search(cell)]:
                workspace.warn(
                    f"The column {name} tells of a failure in {listed(failed, 6)}; check those runs."
                )
            continue
        may_be_parameter = 1 < len(words := set(cells)) <= MOST_WORDS and all(cells) and not name.isdigit()
        if may_be_parameter and not mostly_differ(cells):
            taken.append(name)
        elif may_be_parameter and len(cells) <= _FEW_RUNS and not _names_runs(name, cells):
            doubtful[name] = cells
            workspace.warn(
                f"The column {name} was taken for a parameter; if it only names the runs, list it in the "
                "option ids."
            )
        elif 1 < len(words) < len(cells):
            workspace.warn(
                f"The column {name} holds text and was left out; if it changes the result, fill it in every "
                "row, and list it with the others in the option parameters."
            )
    wider = parameters.with_text([*taken, *doubtful])
    return replace(wider, labels={**wider.labels, **doubtful})  # They may still pair the rows with files.


def _names_runs(name: str, cells: Sequence[str]) -> bool:
    """Whether a column is called like the runs' names, or holds a series like `v1`, `v2`, or files."""
    is_series = 2 * len(set(map(pattern_of, cells))) <= len(cells)
    is_called_so = is_index(name) or bool(_NAME_OF_RUN.fullmatch(plain(name)))
    return is_called_so or is_series or all(map(ending_of, cells))


def _is_count(values: NDArray[np.float64]) -> bool:
    ordered = np.sort(values.real)
    return len(ordered) > 2 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())
