"""Which of an upload's files holds the parameters, which hold results, and which only describe them."""

import contextlib
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ghmaps.io.contents import Contents
from ghmaps.io.errors import InvalidFileError, MisfitError, ReadError, UnsupportedFormatError
from ghmaps.io.names import (
    FIELDS,
    is_axis_or_time,
    is_description,
    listed,
    natural_order,
    plain,
    printable,
    stem,
    suffix,
)
from ghmaps.io.readers import FOAM_CASE, FOAM_TABLES, named_files, read, unpacked
from ghmaps.io.readers.solvers.openfoam_tables import FOLDER
from ghmaps.io.runs.planning.file_names import in_natural_order, patterns_for, series_of_files
from ghmaps.io.runs.planning.input_choice import INPUT_FIELDS, INPUT_LISTS, INPUT_POINTS
from ghmaps.io.runs.planning.table_choice import parameter_files
from ghmaps.io.signal_arrays import SIGNALS, SignalsFoundError, may_find_signals
from ghmaps.io.tables.text import line_blocks, read_lines, text_start
from ghmaps.io.workspace import Upload, Workspace
from ghmaps.solver_files import HEAD_BYTES, foam_cases, foam_files, is_picked, needless, unread_format

_DOCUMENT = re.compile(r"(?i)(readme|index|notes|changes)\.rst$")  # reStructuredText, and no result of Ansys
_DATA_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".json",
    ".vtk",
    ".vtu",
    ".frd",
)  # A flaw in such a file is one.


@dataclass(frozen=True)
class FileRoles:
    """Each list is in natural order."""

    parameters: list[Upload]
    results: list[Upload]  # each is read as one, with any files that it names
    extras: list[Upload]
    set_aside: list[str]  # notes, logs and the like
    unpicked: list[str]  # results that the option files leaves out
    signals: list[Upload]  # that the option signal_files picks
    inputs: list[list[Upload]]  # for each pattern of the option input_files


def file_roles(files: Sequence[Upload], unsent: Sequence[str], workspace: Workspace) -> FileRoles:
    choices, workspace.files = workspace.choices, {file.name: file for file in files}
    parameters = [file for file in files if file.part == "parameters"]
    if not parameters and choices.table:
        parameters = _picked("table", files, choices.table)
    others, registered = _except(files, parameters), [pattern for pattern, _ in workspace.own_readers]
    signals = _picked("signal_files", others, choices.signal_files) if choices.signal_files else []
    inputs, beside_inputs = _input_files(others := _except(others, signals), workspace)
    others = _except(others, [*itertools.chain(*inputs), *beside_inputs])
    spare = needless(
        [file.name for file in others if not is_picked(file.name, registered)],
        lambda name: workspace.files[name].head(),
        dict(choices),
    )
    others = _as_results([file for file in others if file.name not in spare], workspace)
    others = _except(others, scripts := _scripts(others, workspace))
    set_aside = sorted(
        [*spare, *unsent, *(file.name for file in scripts)],
        key=lambda name: (name.count("/"), natural_order(name)),
    )
    workspace.plan.leave_out("as notes, logs, inputs or parts of a case that are not needed", set_aside)
    extras = [file for file in others if len(others) > 1 and is_description(stem(file.name))]
    extras += _arrays_beside_fields(others, workspace)
    others, extras = _except(others, extras), extras + beside_inputs
    if not parameters and len(others) > 1 and choices.table is None:
        parameters = parameter_files(others, workspace)
        others = _except(others, parameters)
    workspace.ledger.inferred["table"] = patterns_for(parameters, files) if len(files) > 1 else None
    if not others:
        shown = listed(file.name for file in files)
        raise unread_error(set_aside) or InvalidFileError(
            f"There are no fields beside {shown}; send them too, in parts called fields or file."
            if files
            else "The upload holds no files of runs; send the parameters and the fields."
        )
    axes = [file for file, *more in series_of_files(others) if not more and is_axis_or_time(stem(file.name))]
    if parameters and len(axes) < len(others):
        extras, others = extras + axes, _except(others, axes)
    picked = _picked("files", others, choices.files) if choices.files else others
    unpicked = [file.name for file in _except(others, picked)]
    workspace.plan.leave_out("by the option files", unpicked)
    return FileRoles(parameters, picked, extras, set_aside, unpicked, signals, inputs)


def _input_files(files: Sequence[Upload], workspace: Workspace) -> tuple[list[list[Upload]], list[Upload]]:
    """Those that the option picks, or else `input_fields.npy`; and the likes of `input_points.npy`."""
    words = {file: plain(stem(file.name)) for file in files if "input" in file.name.casefold()}
    is_one_run = not any("/" in file.name for file in files)  # whose own folder is no part of the names
    kinds = [
        _picked("input_files", files, [pattern.removeprefix("*/" * is_one_run)])
        for pattern in workspace.choices.input_files or ()
    ]
    if not kinds and len(files) > 1 and workspace.choices.input_fields != ():
        kinds = [own for own in [[file for file in words if words[file] == INPUT_FIELDS]] if own]
    workspace.has_input_files = bool(kinds)
    if kinds and not _except(files, list(itertools.chain(*kinds))):
        raise MisfitError(
            "The option input_files picks every file; leave it those of the results.", "input_files"
        )
    return kinds, [file for file in words if kinds and words[file] in (INPUT_POINTS, *INPUT_LISTS)]


def _arrays_beside_fields(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """`signals.npy` and `time.npy`, where `fields.npy` holds all the runs."""
    stems = [plain(stem(file.name)) if suffix(file.name) == ".npy" else "" for file in files]
    if not stems.count(SIGNALS) == stems.count(*FIELDS) == 1:
        return []
    if may_find_signals(workspace):
        raise SignalsFoundError
    called = zip(files, stems, strict=True)
    return [file for file, name in called if name in (SIGNALS, "time", "offsets") and workspace.is_driven]


def _scripts(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """Small files of text that are no table, and each have an ending of their own, like `beam.in`."""
    endings = Counter(suffix(file.name) for file in files)
    found = [
        file
        for file in files
        if file.part == "file"
        and endings[suffix(file.name)] == 1
        and suffix(file.name) not in _DATA_ENDINGS
        and file.path.stat().st_size < HEAD_BYTES
        and text_start(file.head())
        and not is_picked(file.name, workspace.choices.files)
        and not _holds_data(file, workspace)
    ]
    return found if len(files) > 2 and len(found) < len(files) else []


def _holds_data(file: Upload, workspace: Workspace) -> bool:
    """Lines of keywords and values may read as a table with text, but with no header."""
    with contextlib.suppress(ReadError), workspace.trying():
        table = (contents := read(file, workspace)).table
        return not contents.is_prose() and not (table and table.words and not table.header)
    return False


def unread_error(names: Sequence[str]) -> UnsupportedFormatError | None:
    """The way to export the results, if these files hold them in a solver's own format."""
    name = next((name for name in names if unread_format(name) and not _DOCUMENT.search(name)), None)
    return UnsupportedFormatError(f"{name} is {unread_format(name)}.") if name else None


def is_readable(file: Upload, workspace: Workspace) -> bool:
    with contextlib.suppress(ReadError), workspace.trying():
        return not read(file, workspace).is_prose()
    return False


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


def unpacked_files(uploads: Sequence[Upload], workspace: Workspace) -> tuple[list[Upload], list[str]]:
    """The files out of their archives, and the names of those that the sender kept back."""
    files: list[Upload] = []
    unsent: list[str] = []
    for upload in uploads:
        if upload.part == "unsent":
            lines = itertools.chain.from_iterable(line_blocks(upload, workspace))
            unsent = list(filter(None, map(printable, itertools.islice(lines, workspace.limits.max_files))))
        else:
            files += [upload] if upload.part == "manifest" else unpacked(upload, workspace)
            workspace.limits.check_file_count(len(files))
    return in_natural_order(files), unsent


def _as_results(files: Sequence[Upload], workspace: Workspace) -> list[Upload]:
    """One entry for all the files that are read together."""
    patterns, by_name = workspace.choices.files, {file.name: file for file in files}
    folders: dict[tuple[str, str], list[Upload]] = defaultdict(list)
    parts = set()
    for root, names in foam_cases(by_name).items():
        needed = foam_files(root, names, lambda name: by_name[name].head(), workspace.choices.time)
        folders[root.removesuffix("/") or ".", FOAM_CASE] = [by_name[name] for name in needed]
        parts |= {*needed, *(name for name in names if name.startswith(f"{root}system/"))}
    tables = {file: match[1] for file in files if (match := FOLDER.fullmatch(file.name))}
    for file in [file for file in tables if is_picked(file.name, patterns)] or tables:
        folders[tables[file], FOAM_TABLES].append(file)
    files = [file for file in files if file.name not in parts and file not in tables]
    lists = {file: named for file in files if (named := named_files(file, workspace))}
    listed_ = {file for named in lists.values() for file in named}
    hidden = listed_
    if len(outermost := lists.keys() - listed_) == 1 and not workspace.expected_shape and len(files) > 2:
        hidden = outermost | (listed_ - set(lists[next(iter(outermost))]))  # A lone list is one of the runs.
    results = [file for file in files if file not in hidden or _is_picked_alone(file, lists, patterns)]
    results += [Upload(workspace.folder, name, part, tuple(own)) for (name, part), own in folders.items()]
    return in_natural_order(results)


def _is_picked_alone(file: Upload, lists: dict[Upload, list[Upload]], patterns: Sequence[str] | None) -> bool:
    """Whether the option files asks for a file that another lists, and not for such lists."""
    return is_picked(file.name, patterns) and not any(is_picked(other.name, patterns) for other in lists)


def _picked(option: str, files: Sequence[Upload], patterns: Sequence[str]) -> list[Upload]:
    picked = [file for file in files if any(is_picked(one.name, patterns) for one in (file, *file.members))]
    if not picked:
        shown = listed(file.name for file in files)
        raise MisfitError(f"The option {option} fits none of {shown}; write it like *.csv.", option)
    return picked


def _except(files: Sequence[Upload], unwanted: Sequence[Upload]) -> list[Upload]:
    left_out = set(unwanted)
    return [file for file in files if file not in left_out]
