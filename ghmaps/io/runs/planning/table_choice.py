"""Which of the files hold the parameters, where no option says so."""

import contextlib
import re
from collections.abc import Sequence

from ghmaps.io.errors import ReadError, UndecidedError
from ghmaps.io.names import (
    LIKE_FIELDS,
    LIKE_PARAMETERS,
    SAY_PARAMETERS,
    axis_kind,
    is_axis_or_time,
    listed,
    pattern_of,
    select,
    stem,
)
from ghmaps.io.readers import read
from ghmaps.io.readers.solvers.spice import is_step_log
from ghmaps.io.runs.parameters import MOST_GUESSED, MOST_PARAMETERS, Parameters, is_like_design
from ghmaps.io.runs.planning.clocks import clock_column, with_dates_as_hours
from ghmaps.io.runs.planning.file_names import series_of_files
from ghmaps.io.runs.planning.pairing import best_evidence
from ghmaps.io.runs.planning.parameters_in_files import parameters_in
from ghmaps.io.workspace import BLOCK_BYTES, Upload, Workspace
from ghmaps.solver_files import is_picked

_MOST_TRIED = 200  # files that are opened in search of the one that names the others
_INPUT_WORDS = {*LIKE_PARAMETERS, "pars", "in", "inp", "x", "features", "factors", "samples", "lhs", "sobol"}
_RESULT_WORDS = {*LIKE_FIELDS, "out", "result", "responses", "targets", "qoi", "qois"}


def parameter_files(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """By name, as the one file outside the series of runs, or as the table that pairs with the others."""
    series = series_of_files(files)
    lone = [file for file, *more in series if not more and file.part == "file"]
    lone = [file for file in lone if is_step_log(file.head())] or lone
    if workspace.is_driven:  # Such runs need no table, so none of them may be taken for one.
        series = [one for one in series if not _is_history(one[0], workspace)]
        lone = [file for file in lone if [file] in series]
        lengths = [len(files) - sum(map(len, series))]
    is_pair = len(lone) == len(files) == 2
    if len(picked := [file for file in files if is_picked(file.name, workspace.choices.files)]) == 1:
        lone = [file for file in lone if file not in picked]
    for words in (SAY_PARAMETERS, LIKE_PARAMETERS, ("config", "settings")):
        named = [one for one in series if _words(one[0]) & set(words) and not one[0].members]
        named = [one for one in named if not says_results(one[0])] or named
        # Either one table, or a file of parameters beside each file of fields.
        if not workspace.is_driven:
            lengths = [len(other) for other in series if other not in named]
        named = [one for one in named if lengths and (len(one) == 1 or _is_beside(one, lengths))]
        if len(named := [one for one in named if len(one) == 1] or named) == 1:
            return named[0]
    if is_pair and len(lone) == 2:
        return [_of_two(lone, workspace)]
    lone = [file for file in lone if not is_axis_or_time(stem(file.name))] or lone
    return lone if len(lone) == 1 else _by_pairing(lone, files, workspace)


def _is_history(file: Upload, workspace: Workspace) -> bool:
    """A file that cannot be read counts as one, so that it fails as a run."""
    with contextlib.suppress(ReadError), workspace.trying():
        contents = with_dates_as_hours(read(file, workspace), workspace)
        names = contents.table.names if contents.table else list(contents.arrays)
        with contextlib.suppress(ReadError):
            if workspace.choices.signals and select("signals", workspace.choices.signals, names, ""):
                return True
        if contents.table:
            return clock_column(contents.table, workspace) is not None
        is_timed = any(axis_kind(contents.variable(key)) == "time" for key in contents.arrays)
        return bool(contents.steps) or contents.times is not None or is_timed
    return True


def says_results(file: Upload) -> bool:
    return bool(_words(file) & _RESULT_WORDS)


def _words(file: Upload) -> set[str]:
    return set(re.findall(r"[a-z]+", stem(file.name).lower()))


def _is_beside(files: Sequence[Upload], lengths: Sequence[int]) -> bool:
    """Whether another series is as long, or a little shorter because runs failed."""
    return any(len(files) < 2 * length and length <= len(files) for length in lengths)


def _of_two(files: Sequence[Upload], workspace: Workspace) -> Upload:
    """The smaller, unless the names say otherwise. If the larger could be a design too, they must say."""
    smaller, larger = sorted(files, key=lambda file: file.path.stat().st_size)
    own, other = _words(smaller) - _words(larger), _words(larger) - _words(smaller)
    hints = [
        (own, _INPUT_WORDS, 1),
        (other, _RESULT_WORDS, 1),
        (other, _INPUT_WORDS, -1),
        (own, _RESULT_WORDS, -1),
    ]
    for_smaller = sum(vote for words, known, vote in hints if words & known)
    if for_smaller > 0:
        return smaller
    if for_smaller < -1 or stem(smaller.name).lower() in LIKE_FIELDS:
        return larger
    narrow, wide = (_as_parameters(file, workspace) for file in (smaller, larger))
    if not (narrow and wide and len(narrow.values) == len(wide.values) and _may_be_design(wide)):
        return smaller
    if for_smaller:
        return larger
    raise _undecided(files)


def _as_parameters(file: Upload, workspace: Workspace) -> Parameters | None:
    with contextlib.suppress(ReadError), workspace.trying():
        if file.path.stat().st_size <= BLOCK_BYTES:
            return parameters_in(read(file, workspace), workspace)
    return None


def _may_be_design(table: Parameters) -> bool:
    rows, columns = table.values.shape
    if columns > MOST_GUESSED:  # Its columns must have names, since the runs may be fewer than they.
        return columns <= MOST_PARAMETERS and bool(table.names) and rows > 2 and is_like_design(table.values)
    if table.names and len(set(map(pattern_of, table.names))) == columns:
        return True
    return rows > columns and is_like_design(table.values)


def _by_pairing(lone: Sequence[Upload], files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    paired: dict[Upload, int] = {}  # the rows that each table would pair
    for file in sorted(lone, key=lambda file: file.path.stat().st_size)[:_MOST_TRIED]:
        with contextlib.suppress(ReadError), workspace.trying():
            if (contents := read(file, workspace)).table or contents.sheets:
                paired[file], names = 0, [other.name for other in files if other != file]
                if evidence := best_evidence(names, parameters_in(contents, workspace), workspace):
                    paired[file] = evidence.rows
    best = [file for file, rows in paired.items() if rows == max(paired.values())]
    if len(best) > 1 and paired[best[0]]:
        raise _undecided(best)
    return best if len(best) == 1 else []


def _undecided(files: Sequence[Upload]) -> UndecidedError:
    names = [file.name for file in files]
    return UndecidedError(
        f"Each of {listed(names)} could be the table of parameters; name it with the option table.",
        "table",
        [[name] for name in names],
    )
