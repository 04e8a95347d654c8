"""Which of several files holds the parameters, which hold fields, and which only describe them."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import InvalidInputError, ServiceError
from app.formats.contents import Contents
from app.formats.names import (
    LIKE_FIELDS,
    LIKE_PARAMETERS,
    SAY_PARAMETERS,
    is_axis_or_time,
    is_description,
    last_part,
    listed,
    matching,
    plain,
    stem,
)
from app.formats.readers import read
from app.formats.runs.matching import in_natural_order, names_files, series_among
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
    files = in_natural_order(files)
    parameters = [file for file in files if file.part == "parameters"]
    others = [file for file in files if file.part != "parameters"]
    if not others:
        if not parameters:
            raise InvalidInputError("The archive holds no files; zip the parameters and the fields.")
        raise InvalidInputError("There are parameters but no fields; send those in parts called fields.")
    if 0 < len(notes := [file for file in others if _NOT_DATA.search(file.name)]) < len(others):
        workspace.warn(f"These files were left out: {listed((file.name for file in notes), 4)}.")
        others = _except(others, notes)
    extras = [file for file in others if len(others) > 1 and is_description(stem(file.name))]
    others = _except(others, extras)
    if not parameters and len(others) > 1:
        parameters = _parameter_files(others, workspace)
        others = _except(others, parameters)
    if not others:
        raise InvalidInputError(
            f"There are no fields beside {listed(file.name for file in files)}; send them too."
        )
    axes = [file for file, *more in series_among(others) if not more and is_axis_or_time(stem(file.name))]
    if parameters and len(axes) < len(others):
        extras, others = extras + axes, _except(others, axes)
    return Roles(parameters, _runs_among(others, workspace), extras)


def read_extras(files: Sequence[Upload], workspace: Workspace) -> Contents:
    """Files like coordinates.csv and parameter_names.txt, each under its own name."""
    extras = Contents("")
    # Of the copies that lie in each run's folder, the first stands for all.
    for key, file in {stem(file.name): file for file in reversed(files)}.items():
        if plain(key).endswith(("names", "units")) and file.name.lower().endswith((".txt", ".csv")):
            words = re.split(r"[,;\t\n]", "\n".join(read_lines(file, workspace)))
            extras.add_texts(key, [word for word in words if word.strip()])
            continue
        contents = read(file, workspace)
        if table := contents.table:
            columns = table.data_columns() if table.header else range(len(table.names))
            values, variables = table.numbers(columns), list(map(table.variable, columns))
            extras.units[key] = variables[0].unit if len({one.unit for one in variables}) == 1 else ""
            extras.add(key, values.ravel() if 1 in values.shape and is_axis_or_time(key) else values)
        extras = extras.joined_with(contents)
    return extras


def _except(files: Sequence[Upload], unwanted: Sequence[Upload]) -> list[Upload]:
    left_out = set(unwanted)
    return [file for file in files if file not in left_out]


def _parameter_files(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """By name, as the one file outside the series of runs, or as the table that names the others."""
    series = series_among(files)
    for words in (SAY_PARAMETERS, LIKE_PARAMETERS):
        named = [one for one in series if set(re.findall(r"[a-z]+", stem(one[0].name).lower())) & set(words)]
        # Either one table, or a file of parameters beside each file of fields.
        lengths = [len(other) for other in series if other not in named]
        if len(named) == 1 and lengths and len(named[0]) in (1, *lengths):
            return named[0]
    lone = [file for file, *more in series if not more and file.part == "file"]
    if len(lone) == len(files) == 2:
        results = [file for file in lone if plain(stem(file.name)) in LIKE_FIELDS]
        return [min(lone, key=lambda file: (file in results, file.path.stat().st_size))]
    lone = [file for file in lone if not is_axis_or_time(stem(file.name))] or lone
    if len(lone) == 1:
        return lone
    for file in sorted(lone, key=lambda file: file.path.stat().st_size)[:_MOST_TRIED]:
        with contextlib.suppress(ServiceError):
            table = read(file, workspace).table
            if table and any(names_files(labels, files) for labels in table.words.values()):
                return [file]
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
