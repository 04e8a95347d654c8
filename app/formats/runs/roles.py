"""Which of several files holds the parameters, which hold fields, and which only describe them."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import InvalidInputError, ServiceError
from app.formats.contents import Contents
from app.formats.names import (
    LIKE_PARAMETERS,
    last_part,
    listed,
    matching,
    natural_order,
    pattern_of,
    plain,
    stem,
)
from app.formats.readers import read
from app.formats.runs.geometry import is_description
from app.formats.runs.matching import names_files
from app.formats.tables.text import read_lines
from app.formats.workspace import Upload, Workspace

_NOT_DATA = re.compile(
    r"(^|/)(readme|license|notes|makefile|log)(\.[^/]*)?$|\.(md|rst|log|pdf|png|jpe?g|svg|docx?|py|m|sh|ipynb|pvd)$",
    re.IGNORECASE,
)
_MOST_TRIED = 200  # files that are opened in search of the one that names the others


@dataclass(frozen=True)
class Roles:
    """Each list is in natural order."""

    parameters: list[Upload]
    fields: list[Upload]
    extras: list[Upload]


def assign_roles(files: Sequence[Upload], workspace: Workspace) -> Roles:
    files = sorted(files, key=lambda file: natural_order(file.name))
    parameters = [file for file in files if file.part == "parameters"]
    others = [file for file in files if file.part != "parameters"]
    if not others:
        if not parameters:
            raise InvalidInputError("The archive holds no files; zip the parameters and the fields.")
        raise InvalidInputError("There are parameters but no fields; send those in parts called fields.")
    others = _without(others, [file for file in others if _NOT_DATA.search(file.name)], workspace)
    extras = [file for file in others if is_description(stem(file.name))] if len(others) > 1 else []
    others = [file for file in others if file not in extras]
    if not parameters and len(others) > 1:
        parameters = _parameter_files(others, workspace)
        chosen = set(parameters)
        others = [file for file in others if file not in chosen]
    if not others:
        raise InvalidInputError(
            f"There are no fields beside {listed(file.name for file in files)}; send them too."
        )
    return Roles(parameters, _runs_among(others, workspace), extras)


def read_extras(files: Sequence[Upload], workspace: Workspace) -> Contents:
    """Files like coordinates.csv and parameter_names.txt, each under its own name."""
    extras = Contents("")
    for file in files:
        key = stem(file.name)
        if plain(key).endswith("names") and file.name.lower().endswith((".txt", ".csv")):
            words = re.split(r"[,;\t\n]", "\n".join(read_lines(file, workspace)))
            extras.add_texts(key, list(filter(str.strip, words)))
            continue
        contents = read(file, workspace)
        if table := contents.table:
            extras.add(key, table.numbers(table.data_columns() if table.header else range(len(table.names))))
        extras = extras.joined_with(contents)
    return extras


def _without(files: Sequence[Upload], unwanted: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    left_out = set(unwanted)
    if not left_out or len(left_out) == len(files):
        return list(files)
    workspace.warn(f"These files were left out: {listed(file.name for file in unwanted)}.")
    return [file for file in files if file not in left_out]


def _series(files: Sequence[Upload]) -> list[list[Upload]]:
    """Files whose names differ only in their numbers, the longest series first."""
    series: dict[str, list[Upload]] = {}
    for file in files:
        series.setdefault(pattern_of(file.name), []).append(file)
    return sorted(series.values(), key=len, reverse=True)


def _parameter_files(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """By name, as the one file outside the series of runs, or as the table that names the others."""
    series = _series(files)
    lone = [file for file, *more in series if not more and file.part == "file"]
    for words in (LIKE_PARAMETERS[:4], LIKE_PARAMETERS):
        named = [
            files for files in series if set(re.findall(r"[a-z]+", stem(files[0].name).lower())) & set(words)
        ]
        if (
            len(named) == 1
            and len(series) > 1
            and (
                len(named[0]) == 1
                or len(named[0]) in map(len, (other for other in series if other is not named[0]))
            )
        ):
            return named[0]
    if len(lone) == 1:
        return lone
    for file in sorted(lone, key=lambda file: file.path.stat().st_size)[:_MOST_TRIED]:
        with contextlib.suppress(ServiceError):
            table = read(file, workspace).table
            if table and any(names_files(labels, files) for labels in table.words.values()):
                return [file]
    if len(lone) == len(files) == 2:
        return [min(lone, key=lambda file: file.path.stat().st_size)]
    return []


def _runs_among(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    if patterns := workspace.choices.files:
        names = [file.name for file in files]
        picked = {
            at
            for pattern in patterns.split(",")
            for among in (names, list(map(last_part, names)))
            for at in matching(pattern.strip(), among)
        }
        if not picked:
            raise InvalidInputError(f"The option files fits none of {listed(names)}; write it like *.csv.")
        return [files[at] for at in sorted(picked)]
    return list(files)
