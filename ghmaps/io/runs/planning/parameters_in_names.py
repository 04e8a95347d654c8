"""Parameters that stand only in the names of the runs' folders or files, like `Re_200_a0.5`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghmaps.io.names import LIKE_FIELDS, is_index, listed, plain, select
from ghmaps.io.runs.parameters import Parameters, default_names
from ghmaps.io.runs.planning.file_names import (
    Token,
    blanked,
    kind_of,
    series_among,
    values_in,
    with_one_prefix,
    word_before,
)
from ghmaps.io.runs.planning.pairing import Evidence
from ghmaps.io.workspace import Workspace

_COUNTERS = (*LIKE_FIELDS, "", "out", "result", "data", "step", "iter", "frame", "slurm", "design", "dp")
# After a case's own name, as in cavity_Re100, these are a whole name. Other words may end a longer one.
_SYMBOLS = ("re", "ra", "pe", "pr", "ma", "mach", "gr", "we", "alpha", "aoa", "rpm", "nu")
_ON_A_MESH = re.compile(r"\.p?vt[a-z]+$")


def parameters_in_names(
    names: Sequence[str], others: Sequence[str], workspace: Workspace
) -> tuple[Parameters, Evidence] | None:
    """`others` are files that are no results. A folder that has only such is a run that failed."""
    given, every = [*names, *others], with_one_prefix([*names, *others])
    for series in series_among(names):
        own = [every[at] for at in series]
        tokens = values_in(own, vocabulary := _varying_words(own))
        if len(series) < 2 or len(set(map(len, tokens))) > 1:
            continue
        varying = [
            at for at, same in enumerate(zip(*tokens, strict=True)) if len({one.text for one in same}) > 1
        ]
        called = {at: _name_of(own[0], tokens[0], at) for at in varying}
        if not any(called.values()) and _are_values(tokens, varying):
            called = dict(zip(varying, default_names(len(varying)), strict=True))
        if option := workspace.choices.parameters:
            wanted = [
                varying[at] for at in select("parameters", option, list(called.values()), "the files' names")
            ]
        else:
            wanted = [
                at
                for at in varying
                if _is_parameter(called[at], own[0], [one[at] for one in tokens], len(varying))
            ]
        if wanted:
            identifying = sorted({*wanted, *(at for at in varying if is_index(called[at]))})
            pattern = _up_to(own[0], tokens[0], identifying[-1])
            parameters, evidence = _runs(
                every,
                len(names),
                vocabulary,
                pattern,
                identifying,
                {at: called[at] for at in wanted},
                workspace,
            )
            if every != given:
                units = [re.split(r"[\W\d_]", own[0][tokens[0][at].end :])[0] for at in wanted]
                parameters = replace(parameters, units=units)
            return replace(parameters, keys=[called[at] for at in wanted]), evidence
    return None


def _are_values(tokens: Sequence[Sequence[Token]], varying: Sequence[int]) -> bool:
    """Numbers without a word, as in `0.2_1.25`, of which some have a fraction and so count nothing."""
    return any((own[at].value or 0) % 1 for own in tokens for at in varying)


def _runs(
    names: Sequence[str],
    n_results: int,
    vocabulary: set[str],
    pattern: str,
    identifying: Sequence[int],
    called: dict[int, str],
    workspace: Workspace,
) -> tuple[Parameters, Evidence]:
    """A run for each set of values among the names that start like the `pattern`."""
    alike = [
        file
        for file, own in enumerate(values_in(names, vocabulary))
        if len(own) > identifying[-1] and _up_to(names[file], own, identifying[-1]) == pattern
    ]
    evidence = Evidence(f"the values of {listed(called.values())} in the names, which stand in for a table")
    rows: dict[tuple[float | str, ...], int] = {}
    cells: list[list[Any]] = []
    labels = []
    for file, own in zip(alike, values_in([names[file] for file in alike], vocabulary), strict=True):
        values = {at: own[at].text if own[at].value is None else own[at].value or 0 for at in identifying}
        if (row := rows.setdefault(tuple(values.values()), len(rows))) == len(cells):
            cells.append([values[at] for at in called])
            labels.append(names[file][: own[identifying[-1]].end])
        if file < n_results:
            evidence.kinds[kind_of(names[file], [own[at] for at in identifying])][row].append(file)
    columns = dict(zip(called.values(), zip(*cells, strict=True), strict=True))
    texts = {name: list(column) for name, column in columns.items() if isinstance(column[0], str)}
    numbers = {name: column for name, column in columns.items() if name not in texts}
    values_ = np.array(list(numbers.values()), np.float64).reshape(len(numbers), len(cells)).T
    if list(called.values()) == default_names(len(called)) and not workspace.choices.parameter_names:
        evidence.doubt = (
            "The runs' names hold values without names; the option parameter_names gives them some."
        )
    elif len(called) == 1 and not workspace.choices.parameters and (values_ % 1 == 0).all():
        evidence.doubt = (
            f"{listed(called.values())} in the names was taken for the one parameter; if it only numbers "
            "the runs, send a table or set parameters=none, and else name it in the "
            "option parameters."
        )
    parameters = Parameters(
        values_, "the names of the runs", list(numbers), labels=texts, order=list(columns)
    )
    return replace(parameters.with_text(list(texts)), labels={"name": labels}), evidence


def _up_to(name: str, tokens: Sequence[Token], last: int) -> str:
    return blanked(name[: tokens[last].end], (), tokens[: last + 1]).replace("-#", "#")


def _varying_words(names: Sequence[str]) -> set[str]:
    """Those that several folders have, but not all, like steel and brass."""
    folders = {name.rpartition("/")[0] for name in names}
    counts = Counter(word for folder in folders for word in set(re.findall(r"[^\W\d_]+", folder)))
    return {word for word, count in counts.items() if 1 < count < len(folders) and len(word) > 1}


def _name_of(name: str, tokens: Sequence[Token], at: int) -> str:
    word = word_before(name, tokens, at)
    first, *rest = re.split(r"[-_ ]", word)
    if tokens[at].value is None:
        return word if rest == [] and word and not is_index(word) else "variant"
    if rest and (rest[-1].casefold() in _SYMBOLS or is_index(rest[-1])):
        return rest[-1]
    return word[len(first) + 1 :] if rest and (is_index(first) or plain(first) in _COUNTERS) else word


def _is_parameter(called: str, name: str, tokens: Sequence[Token], n_varying: int) -> bool:
    if tokens[0].value is None:
        return True
    values = np.unique([token.value or 0 for token in tokens])
    in_file = "/" not in name[tokens[0].end :]
    is_step = (
        in_file and n_varying > 1 and "/" in name and _ON_A_MESH.search(name) and (values % 1 == 0).all()
    )
    is_count = n_varying == 1 and (np.diff(values) == 1).all()
    return not (is_index(called) or plain(called) in _COUNTERS or is_step or is_count)
