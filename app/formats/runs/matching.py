"""Which file belongs to which row of parameters."""

import os
from collections import defaultdict
from collections.abc import Sequence

from app.errors import InvalidInputError
from app.formats.names import listed, natural_order, numbers_in, pattern_of, stem
from app.formats.runs.found import Parameters, aligned
from app.formats.workspace import Upload, Workspace

_Numbered = list[dict[float, Upload]]


def in_row_order(
    files: Sequence[Upload], parameters: Parameters, workspace: Workspace
) -> tuple[Parameters, list[Upload]]:
    """By a column of file names, else by a column of run numbers, else as they are: in natural order."""
    for labels in parameters.labels:
        if len(labels) == len(parameters.values) and (matched := _by_name(files, labels)):
            if unused := {file.name for file in files} - {file.name for file in matched}:
                workspace.warn(f"No row of parameters names {listed(sorted(unused))}, which was left out.")
            workspace.note("Files were matched to rows by the column of file names.")
            return parameters, matched
    files = _without_strays(files, len(parameters.values), workspace)
    if not (fit := aligned(parameters, (len(files),), workspace)):
        raise InvalidInputError(
            f"There are {len(files)} files of fields ({listed((file.name for file in files), 4)}) for "
            f"{len(parameters.values)} parameter rows; give one for each row, pick them with the option "
            "files, or add a column of file names."
        )
    parameters = fit[0]
    if parameters.doubt:
        workspace.warn(parameters.doubt)
    numbered = _numbered(files)
    matched = [] if parameters.ids is None else _by_number(numbered, parameters.ids.tolist())
    if matched and matched != files:
        workspace.warn("The rows are not in the order of their run numbers; files were matched by number.")
        return parameters, matched
    _warn_of_doubtful_order(files, numbered, parameters, workspace)
    workspace.note("Files were matched to rows in natural order.")
    return parameters, files


def in_natural_order(files: Sequence[Upload]) -> list[Upload]:
    """A point is a decimal one, unless that would make run1.1 and run1.10 the same."""
    names = {file.name.casefold() for file in files}
    fractions = len({tuple(natural_order(name)) for name in names}) == len(names)
    return sorted(files, key=lambda file: natural_order(file.name, fractions))


def series_among(files: Sequence[Upload]) -> list[list[Upload]]:
    """Files whose names differ only in their numbers, the longest series first."""
    series: dict[str, list[Upload]] = {}
    for file in files:
        series.setdefault(pattern_of(file.name), []).append(file)
    return sorted(series.values(), key=len, reverse=True)


def _without_strays(files: Sequence[Upload], count: int, workspace: Workspace) -> list[Upload]:
    """One series with a file for each row is the runs, whatever lone files lie beside it."""
    longest, *others = series_among(files)
    if not others or len(longest) != count or len(others[0]) > 1:
        return list(files)
    workspace.warn(f"These files were left out: {listed(file.name for (file,) in others)}.")
    return longest


def _warn_of_doubtful_order(
    files: list[Upload], numbered: _Numbered, parameters: Parameters, workspace: Workspace
) -> None:
    if len({file.name for file in files}) < len(files):
        workspace.warn("Some files have the same name, and were taken in the order in which they were sent.")
    for name, values in zip(parameters.names or (), parameters.values.T.tolist(), strict=False):
        if _by_number(numbered, values) not in ([], files):
            workspace.warn(
                f"The files' names hold the values of {name}, but the rows are in another order; "
                "check the match, and add a column of file names if it is wrong."
            )


def names_files(labels: Sequence[str], files: Sequence[Upload]) -> bool:
    index = _index(files)
    return 2 * sum(bool(_candidates(label, index)) for label in labels) > len(labels)


def _by_name(files: Sequence[Upload], labels: Sequence[str]) -> list[Upload]:
    """Nothing if the labels are not file names. If some are, all must be."""
    index = _index(files)
    found = [_candidates(label, index) for label in labels]
    if not any(len(candidates) == 1 for candidates in found):
        return []
    rows: dict[Upload, int] = {}
    for row, (label, candidates) in enumerate(zip(labels, found, strict=True)):
        if len(candidates) != 1:
            fault = (
                f"fits each of {listed(file.name for file in candidates)}" if candidates else "was not sent"
            )
            raise InvalidInputError(
                f"Row {row} of the parameters names the file {label!r}, which {fault}; "
                "correct the name, send the file, or drop the row."
            )
        if (earlier := rows.setdefault(candidates[0], row)) != row:
            raise InvalidInputError(
                f"Rows {earlier} and {row} of the parameters both name the file {label!r}; give each its own."
            )
    return list(rows)


def _index(files: Sequence[Upload]) -> dict[str, list[Upload]]:
    """The files under every name that a table could have for them: with or without folders and ending."""
    index = defaultdict(list)
    for file in files:
        parts = file.name.casefold().split("/")
        endings = ["/".join(parts[start:]) for start in range(len(parts))]
        for name in {*endings, *(os.path.splitext(ending)[0] for ending in endings), *parts[:-1]}:  # noqa: PTH122
            index[name].append(file)
    return dict(index)


def _candidates(label: str, index: dict[str, list[Upload]]) -> list[Upload]:
    parts = label.casefold().replace("\\", "/").strip("/").split("/")
    names = [*("/".join(parts[start:]) for start in range(len(parts))), stem(parts[-1])]
    return next((index[name] for name in names if name in index), [])


def _numbered(files: Sequence[Upload]) -> _Numbered:
    """The files by their first number, by their second and so on, wherever that tells them apart."""
    places = zip(*(numbers_in(file.name) for file in files), strict=False)
    return [dict(zip(numbers, files, strict=True)) for numbers in places if len(set(numbers)) == len(files)]


def _by_number(numbered: _Numbered, ids: Sequence[float]) -> list[Upload]:
    return next(([files[number] for number in ids] for files in numbered if files.keys() == set(ids)), [])
