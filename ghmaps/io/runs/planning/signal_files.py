"""Which of the files that the option signal_files picks belongs to each run."""

import posixpath
from collections import defaultdict
from collections.abc import Hashable, Sequence

from ghmaps.io.names import last_part, stem
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.file_names import words_and_numbers
from ghmaps.io.workspace import Upload


def files_in_table(parameters: Parameters, files: Sequence[Upload]) -> tuple[Parameters, list[Upload]]:
    """The file of each row, if a column names them. That column is then no parameter."""
    by_name = defaultdict(list)
    for file in files:
        for name in {file.name, last_part(file.name), stem(file.name)}:
            by_name[name.casefold()].append(file)
    columns = {
        one.name: [one.words[int(code)] for code in codes]
        for one, codes in zip(parameters.variables, parameters.values.T, strict=True)
        if one.words
    }
    for name, cells in {**parameters.labels, **columns}.items():
        found = [by_name.get(str(cell).replace("\\", "/").casefold(), []) for cell in cells]
        if all(len(own) == 1 for own in found):
            others = [at for at, one in enumerate(parameters.variables) if one.name != name]
            return parameters.with_columns(others), [file for [file] in found]
    return parameters, []


def files_of_signals(runs: Sequence[str], files: Sequence[Upload]) -> dict[str, Upload]:
    """By the name of the run's own file. A lone one that lies in no run's folder drives them all."""
    names = [file.name for file in files]
    if len(files) == 1 and all(run.startswith(posixpath.dirname(names[0])) for run in runs):
        return dict.fromkeys(runs, files[0])
    by_folder = _paired(runs, _own_folders(runs, names), files, _own_folders(names, runs))
    by_name = _paired(runs, _telling_words(runs), files, _telling_words(names))
    return by_folder if len(by_folder) >= len(by_name) else by_name


def _paired(
    runs: Sequence[str], run_keys: Sequence[Hashable], files: Sequence[Upload], file_keys: Sequence[Hashable]
) -> dict[str, Upload]:
    """A key pairs a run with a file if no other of either has it."""
    own_runs, own_files = defaultdict(list), defaultdict(list)
    for run, key in zip(runs, run_keys, strict=True):
        own_runs[key].append(run)
    for file, key in zip(files, file_keys, strict=True):
        own_files[key].append(file)
    return {
        same[0]: own_files[key][0] for key, same in own_runs.items() if len(same) == len(own_files[key]) == 1
    }


def _own_folders(names: Sequence[str], others: Sequence[str]) -> list[str]:
    """Of each name, the innermost folder that also holds one of the `others`."""
    shared = {folder for other in others for folder in _folders(other)}
    return [next(folder for folder in _folders(name) if folder in shared) for name in names]


def _folders(name: str) -> list[str]:
    """From the name itself, which may be that of a case's folder, out to the top."""
    parts = name.split("/")
    return ["/".join(parts[:count]) for count in range(len(parts), -1, -1)]


def _telling_words(names: Sequence[str]) -> list[tuple[str, ...]]:
    """Each name without the words that all start and end with, so `load_07.csv` is like `run7_out.frd`."""
    words = [[token.text for token in words_and_numbers(name, True)] for name in names]
    start = len(posixpath.commonprefix(words))
    end = len(posixpath.commonprefix([own[start:][::-1] for own in words]))
    return [tuple(own[start : len(own) - end]) for own in words]
