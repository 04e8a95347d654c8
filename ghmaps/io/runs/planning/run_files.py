"""The files of each row: of the kinds of file that the runs have, those that hold their results."""

import contextlib
import filecmp
import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents, TimeStep
from ghmaps.io.errors import InvalidFileError, ReadError, UndecidedError
from ghmaps.io.names import listed, numbers_in, pattern_of
from ghmaps.io.readers import FOAM_CASE, FOAM_TABLES, read
from ghmaps.io.readers.side_by_side import side_by_side
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.file_names import common_ends, ending_of, patterns_for, series_among
from ghmaps.io.runs.planning.file_roles import FileRoles, unread_error
from ghmaps.io.runs.planning.pairing import Evidence, Kind, best_evidence, check_order, check_pairs
from ghmaps.io.runs.runs_axis import find_runs_axis
from ghmaps.io.workspace import Upload, Workspace

# How likely a kind of file is to hold a run's result.
_UNREADABLE, _BY_THE_WAY, _NUMBERS, _SOLUTION, _WHOLE_CASE = range(5)
_NO_RESULT = re.compile(r"(?i)residual|monitor|converge|solverinfo|yplus|param|input|setting|config")
_WAVEFORMS = ("SPICE", "Touchstone", "Modelica")


@dataclass(frozen=True)
class RunSource:
    name: str
    load: Callable[[], Contents] | None  # None if it has no file
    row: str = ""  # what messages call its row


def paired_runs(
    roles: FileRoles, parameters: Parameters, workspace: Workspace, evidence: Evidence | None = None
) -> tuple[Parameters, list[RunSource]]:
    """A run for each row, by the given `evidence` or else by the best there is."""
    files, names = roles.results, [file.name for file in roles.results]
    is_open = evidence is None and not workspace.choices.pair_by
    if evidence := evidence or best_evidence(names, parameters, workspace):
        kinds = _best(evidence.distinct_kinds(), roles, workspace)
    else:
        parameters, evidence = _in_order(roles, parameters, workspace)
        kinds = evidence.kinds
    pairs = {row: names[own[-1]] for row, own in next(iter(kinds.values())).items()}
    if is_open:
        check_pairs(pairs, parameters, evidence.says)
    if evidence.doubt:
        workspace.warn(evidence.doubt)
    used = {file for kind in kinds.values() for own in kind.values() for file in own}
    of_rows = {file for kind in evidence.distinct_kinds().values() for own in kind.values() for file in own}
    workspace.plan.leave_out("as other files of the runs", [names[file] for file in sorted(of_rows - used)])
    unpaired = {*roles.parameters, *(files[file] for file in range(len(files)) if file not in of_rows)}
    if strays := [name for file, name in enumerate(names) if file not in of_rows]:
        _check_strays(strays, pairs, parameters, evidence, workspace)
        workspace.plan.leave_out("as no row belongs to them", strays)
        workspace.warn(f"No row of parameters belongs to {listed(strays, 4)}, which was left out.")
    by_kind = [
        patterns_for(
            [files[file] for own in kind.values() for file in own],
            {*workspace.files.values(), *files} - unpaired,
        )
        for kind in kinds.values()
    ]
    workspace.ledger.inferred["files"] = [own[0] for own in by_kind if own] if all(by_kind) else None
    workspace.plan.runs = " with ".join(kind.replace("#", "*") for kind in kinds)
    workspace.plan.pairing = evidence.says
    return parameters, [
        run_of(
            [[files[file] for file in kind.get(row, ())] for kind in kinds.values()],
            parameters.row_text(row),
            workspace,
        )
        for row in range(len(parameters.values))
    ]


def files_without_a_table(roles: FileRoles, workspace: Workspace) -> list[Upload]:
    """Driven runs, which need no rows to belong to: every file that is not beside a likelier result."""
    files, names = roles.results, [file.name for file in roles.results]
    series = {_pattern([names[at] for at in one]): one for one in series_among(names)}
    kinds: dict[str, Kind] = {name: {row: [at] for row, at in enumerate(one)} for name, one in series.items()}
    folders = {name: {posixpath.dirname(names[at]) for at in one} for name, one in series.items()}
    widest = max(folders.values(), key=len)
    in_each = [name for name, own in folders.items() if 2 * len(own & widest) > len(widest) > 1]
    if len(in_each) > 1 and all(len(series[name]) == len(folders[name]) for name in in_each):
        kept = list(_best({name: kinds[name] for name in in_each}, roles, workspace, may_join=False))
    elif len(kinds) > 1:
        ranks = {name: _rank(name, kind, files, workspace) for name, kind in kinds.items()}
        least = _SOLUTION if max(ranks.values()) >= _SOLUTION else _BY_THE_WAY
        endings = {ending_of(name) for name, rank in ranks.items() if rank >= least}
        kept = [name for name in kinds if ending_of(name) in endings or not endings]
    else:
        return files
    chosen = [files[at] for at in sorted(at for name in kept for at in series[name])]
    if others := sorted(set(names) - {file.name for file in chosen}):
        workspace.plan.leave_out("as other files of the runs", others)
        workspace.ledger.inferred["files"] = patterns_for(chosen, workspace.files.values())
    return chosen


def _check_strays(
    strays: Sequence[str],
    pairs: dict[int, str],
    parameters: Parameters,
    evidence: Evidence,
    workspace: Workspace,
) -> None:
    """Rows without a file, beside files without a row, are not broken runs: it is the pairing that failed."""
    lacking = [parameters.row_text(row) for row in range(len(parameters.values)) if row not in pairs]
    usual = set(map(pattern_of, pairs.values()))
    if (
        lacking
        and not workspace.choices.drop_broken
        and (alike := [one for one in strays if pattern_of(one) in usual])
    ):
        raise InvalidFileError(
            f"Paired by {evidence.says}, {listed(lacking, 8)} has no file, and {listed(alike, 8)} has no "
            "row; correct the table or those names, add a column of file names, or set the option pair_by. "
            "Only if these are other runs, set drop_broken=true."
        )


def unselected_rows(roles: FileRoles, parameters: Parameters, workspace: Workspace) -> list[int]:
    """The rows that have a file like those of the runs, which the option files leaves out."""
    names, n_picked = [*(file.name for file in roles.results), *roles.unpicked], len(roles.results)
    if not roles.unpicked:
        return []
    with contextlib.suppress(ReadError), workspace.trying():
        if evidence := best_evidence(names, parameters, workspace):
            return [
                row
                for kind in evidence.kinds.values()
                if any(min(files) < n_picked for files in kind.values())
                for row, files in kind.items()
                if min(files) >= n_picked
            ]
    return list(range(len(parameters.values)))  # Nothing shows that any of them failed.


def _in_order(roles: FileRoles, parameters: Parameters, workspace: Workspace) -> tuple[Parameters, Evidence]:
    """One series with a file for each row, whatever lies beside it, or else all the files."""
    names, count = [file.name for file in roles.results], len(parameters.values)
    series = {_pattern([names[at] for at in one]): one for one in series_among(names) if len(one) > 1}
    files = list(range(len(names)))
    if count == 1 and not series and not find_runs_axis(parameters, (len(names),), workspace):
        series = {name: [at] for at, name in enumerate(names)}  # all that a single run left in its folder
    if len(names) != count and any(len(one) == count for one in series.values()):
        kinds = {name: {row: [file] for row, file in enumerate(one)} for name, one in series.items()}
        files = [
            own[0] for own in next(iter(_best(kinds, roles, workspace, may_join=False).values())).values()
        ]
    if not (fit := find_runs_axis(parameters, (len(files),), workspace)):
        raise unread_error(roles.set_aside) or InvalidFileError(
            f"There are {len(files)} files of fields ({listed((names[file] for file in files), 4)}) for "
            f"{count} parameter rows, and their names do not say which belongs to which; give one for each "
            "row, pick them with the option files, or add a column of file names."
        )
    parameters, own = fit[0], [names[file] for file in files]
    evidence = Evidence("their order alone", {_pattern(own): {row: [file] for row, file in enumerate(files)}})
    if parameters.doubt:
        workspace.warn(parameters.doubt)
    workspace.ledger.inferred["pair_by"] = ["order"]
    if not workspace.choices.pair_by and len(files) > 1:
        check_order(own, parameters)
        order = (
            "the natural order of their names"
            if len(set(own)) == len(own)
            else "the order in which they were sent"
        )
        evidence.doubt = (
            f"Nothing says which file belongs to which row, so they were paired in {order}; check that, "
            "and then add a column of run numbers or file names, or set the option pair_by to order."
        )
    return parameters, evidence


def _pattern(names: Sequence[str]) -> str:
    return names[0] if len(set(names)) == 1 else "*".join(common_ends(names))


def _best(
    kinds: dict[str, Kind], roles: FileRoles, workspace: Workspace, may_join: bool = True
) -> dict[str, Kind]:
    """The likeliest kind, or all those that the option files lists one by one."""
    ranks = (
        {name: _rank(name, kind, roles.results, workspace) for name, kind in kinds.items()}
        if len(kinds) > 1
        else dict.fromkeys(kinds, _NUMBERS)
    )
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    shown = {name: name.replace("#", "*") for name in kinds}
    if may_join and len(workspace.choices.files or ()) > 1:
        return kinds
    if len(best) > 1 and ranks[best[0]] > _UNREADABLE:
        raise UndecidedError(
            "The runs have several files that could hold their results: "
            f"{listed(shown[name] for name in best)}; pick one with the option files, or list several to put "
            "their columns side by side. If one is an input, name it with input_files.",
            "files",
            [*([shown[name]] for name in best), [shown[name] for name in best]],
        )
    if others := [shown[name] for name in kinds if name != best[0] and ranks[name] >= _NUMBERS]:
        workspace.warn(
            f"The runs also have {listed(others)}, which was left out; the option files picks others, and "
            "input_files takes one for an input."
        )
    return {best[0]: kinds[best[0]]}


def _rank(name: str, kind: Kind, files: Sequence[Upload], workspace: Workspace) -> int:
    samples = [files[own[-1]] for own in kind.values()]
    if samples[0].part == FOAM_CASE:
        return _WHOLE_CASE
    for file in samples[:3]:
        with contextlib.suppress(ReadError), workspace.trying():
            if (contents := read(file, workspace)).is_prose():
                continue
            for step in contents.steps[-1:]:  # A list may name files that are not there.
                step.load()
            is_copy = (
                len(samples) > 1
                and not file.members
                and all(filecmp.cmp(samples[0].path, one.path, shallow=False) for one in samples[1:])
            )
            is_bare_mesh = contents.mesh and not contents.arrays
            if (
                is_copy
                or is_bare_mesh
                or _NO_RESULT.search(name.rpartition("*")[2])
                or contents.format == "Fluent report"
            ):
                return _BY_THE_WAY
            is_solution = contents.steps or contents.mesh or contents.format in _WAVEFORMS
            return _SOLUTION if is_solution and file.part != FOAM_TABLES else _NUMBERS
    return _UNREADABLE


def run_of(kinds: Sequence[Sequence[Upload]], row: str, workspace: Workspace) -> RunSource:
    if not all(kinds):
        return RunSource("", None, row)
    name = kinds[0][-1].name
    return RunSource(name, lambda: side_by_side(name, [_history(files, workspace) for files in kinds]), row)


def _history(files: Sequence[Upload], workspace: Workspace) -> Contents:
    """Several files of one kind are a run's steps, at the number in which their names differ."""
    if len(files) == 1:
        contents = read(files[0], workspace)
        return contents.as_one_run or contents
    numbers = zip(*(numbers_in(file.name.removesuffix(ending_of(file.name))) for file in files), strict=False)
    varying = [own for own in numbers if len(set(own)) > 1]
    if len(varying) != 1 or len(set(varying[0])) < len(files):
        raise InvalidFileError(
            f"{listed((file.name for file in files), 4)} all belong to one run; "
            "pick one with the option files."
        )

    def load(file: Upload) -> Contents:
        contents = read(file, workspace)
        if not contents.mesh and not contents.steps:
            workspace.warn(
                "A run's numbered files were taken for its steps in time; the option files picks one."
            )
        workspace.plan.format = contents.format
        return contents.steps[-1].load() if contents.steps else contents

    steps = [
        TimeStep(time, partial(load, file)) for time, file in sorted(zip(varying[0], files, strict=True))
    ]
    return Contents(files[-1].name, steps=steps, clock=Variable("step"), steady=True)
