"""Looks a solver over before any run: what identifies it, and whether each parameter reaches it."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from ghmaps._core import InputError
from ghmaps.campaign._core import Parameter
from ghmaps.campaign.launchers import Function
from ghmaps.campaign.template import Placeholder, digest_of, placeholders_in
from ghmaps.io.names import listed
from ghmaps.solver_files import is_picked

COMMAND = "the command"  # stands among the template's files
ROUNDING = 1e-3  # of a parameter's range, by which a format may move its bounds


class Scan(NamedTuple):
    digests: dict[str, str]  # of each of the template's files, and of the command or the function
    filled: list[str]  # those of the files that have placeholders
    formats: dict[str, set[str]]  # in which each parameter reaches the solver


def scan_of_a_command(
    command: Sequence[str],
    paths: Iterable[tuple[str, Path]],
    verbatim: Sequence[str],
    parameters: Sequence[Parameter],
) -> Scan:
    files, names = (
        {name: path for name, path in paths if not path.is_dir()},
        [one.label for one in parameters],
    )
    in_files = {name: placeholders_in(path) for name, path in files.items() if not is_picked(name, verbatim)}
    found = in_files | {COMMAND: placeholders_in("\n".join(command))}
    _check_names(found, names)
    return Scan(
        {name: digest_of(path) for name, path in files.items()} | {COMMAND: digest(command)},
        [file for file, own in in_files.items() if any(one.name in names for one in own)],
        {one.label: _formats_of(one, found) for one in parameters},
    )


def scan_of_a_function(function: Function, arguments: Sequence[str]) -> Scan:
    try:
        inspect.signature(function).bind(**dict.fromkeys(arguments))
    except TypeError as error:
        raise InputError(f"The solver must take {listed(arguments, 64)} by name ({error}).") from None
    except ValueError:  # A compiled function may have no signature.
        pass
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        source = getattr(function, "__qualname__", type(function).__qualname__)
    return Scan({COMMAND: digest(source)}, [], {})


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _check_names(found: Mapping[str, set[Placeholder]], names: Sequence[str]) -> None:
    for place, own in found.items():
        if unknown := sorted(one.name for one in own if one.name.isidentifier() and one.name not in names):
            remedy = f"choose from {listed(names, 64)}, or list the file in solver.verbatim."
            if near := get_close_matches(unknown[0], names, 1):
                remedy = f"did you mean {near[0]}?"
            raise InputError(f"There is no parameter for {_written(unknown[0])} in {place}; {remedy}")
    used = {one.name for own in found.values() for one in own}
    if unused := [name for name in names if name not in used]:
        raise InputError(
            f"The solver would never be told {listed(unused)}; write {_written(unused[0])} into a text file "
            "of the template, or into the command."
        )


def _formats_of(parameter: Parameter, found: Mapping[str, set[Placeholder]]) -> set[str]:
    name, words, (low, high) = parameter.label, parameter.variable.words, parameter.bounds or (0, 0)
    uses = {
        one.format: place for place, own in found.items() for one in own if one.name == name and one.format
    }
    for text, place in uses.items():
        written = _written(f"{name}:{text}")
        try:
            if words:
                format(words[0], text)
                continue
            ends = [int(end) if parameter.is_integer else end for end in (low, high)]
            moved = [abs(float(format(end, text)) - end) for end in ends]
            float(format(type(ends[0])(1000), text))  # as one with a separator of thousands is not
        except ValueError:
            example = _written(f"{name}:{'>8' if words else '8.3f'}")
            raise InputError(
                f"{written} in {place} is no format for {name}; write one like {example}."
            ) from None
        if max(moved) > ROUNDING * (low if parameter.is_log else high - low or abs(low)):
            raise InputError(f"{written} in {place} cannot show the bounds of {name}; give it more digits.")
    return set(uses)


def _written(content: str) -> str:
    return "{{" + content + "}}"
