"""Reads a study by its manifest and its options, infers what those leave open, and writes that down."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ghmaps.io._core import InputError, check_options
from ghmaps.io.choices import ROLES, Choices
from ghmaps.io.errors import InvalidFileError, LimitError, MisfitError, ReadError, UndecidedError
from ghmaps.io.manifest import Declaration, Manifest
from ghmaps.io.manifest_text import SETTLED_BY, answer_lines, manifest_text
from ghmaps.io.names import find, listed
from ghmaps.io.record import Reading
from ghmaps.io.runs import CheckedRuns, read_runs
from ghmaps.io.runs.planning.file_roles import unpacked_files
from ghmaps.io.signal_arrays import SignalsFoundError
from ghmaps.io.tables.text import read_text
from ghmaps.io.workspace import Precedent, Upload, Workspace
from ghmaps.solver_files import manifest_among

_LONGEST_MANIFEST = 2**22
_SELECTING = {
    "table",
    "files",
    "signal_files",
    "input_files",
    "input_points",
    *ROLES,
    "interpolation",
    "analysis",
    "time",
    "impedance",
}
# These say what the very same columns mean, so they pass on only to files with the same headings.
_LITERAL = set(Choices.model_fields) - _SELECTING - {"drop_broken"}


def read_study(
    workspace: Workspace, uploads: Sequence[Upload], earlier: CheckedRuns | None = None, title: str = ""
) -> CheckedRuns:
    """The runs follow the `earlier` ones, if there are any, and are read in the same way."""
    if earlier:
        workspace.precedent = earlier.precedent()
    files, unsent = unpacked_files(uploads, workspace)
    written, files = _manifest_and_others(files, workspace)
    manifest = (written or Manifest()).overridden_by(workspace.choices)
    try:
        runs, attempt = _by_what_fits(workspace, manifest, files, unsent, earlier)
    except UndecidedError as question:
        if lines := answer_lines(question):
            question.add(f"{SETTLED_BY} {' | '.join(lines)}")
        raise
    _check_declarations(manifest, runs, attempt)
    reading = _written_down(manifest, runs, attempt)
    if earlier and earlier.reading.manifest and not written:
        reading = earlier.reading.model_copy(update={"labels": reading.labels})
    title = earlier.title if earlier else title or _title(uploads, runs)
    return replace(runs, title=title, reading=reading)


def _manifest_and_others(
    files: Sequence[Upload], workspace: Workspace
) -> tuple[Manifest | None, list[Upload]]:
    found = manifest_among(file.name for file in files)
    every = [file for file in files if file.part == "manifest"] + [one for one in files if one.name == found]
    if not every:
        return None, list(files)
    if (own := every[0]).path.stat().st_size > _LONGEST_MANIFEST:
        raise LimitError(f"{own.name} has more than {_LONGEST_MANIFEST} bytes; use patterns for long lists.")
    return Manifest.parse(read_text(own, workspace), own.name), [file for file in files if file not in every]


def _by_what_fits(
    workspace: Workspace,
    manifest: Manifest,
    files: Sequence[Upload],
    unsent: Sequence[str],
    earlier: CheckedRuns | None,
) -> tuple[CheckedRuns, Workspace]:
    """What is stated must hold. An option that is only implied gives way where the files are otherwise."""
    stated, implied = manifest.read.stated(), _implied(manifest, workspace.precedent)
    first_refusal: ReadError | None = None
    while True:
        attempt = workspace.with_choices(Choices(**implied | stated))
        attempt.declared_units = {name: one.unit for name, one in manifest.parameters.items()}
        attempt.implied, unfit = set(implied), {one for one in implied if _is_literal(one, implied[one])}
        try:
            runs = read_runs(attempt, files, unsent, earlier)
            if not (
                unfit and workspace.precedent and _headings(attempt) != workspace.precedent.reading.headings
            ):
                return runs, attempt
        except SignalsFoundError:
            workspace.has_signal_array, unfit = True, set()
        except InvalidFileError as refusal:
            if isinstance(refusal, MisfitError) and refusal.option in implied:
                unfit = {refusal.option}
            else:
                first_refusal = first_refusal or refusal
                if not unfit:
                    raise first_refusal from None
        implied = {option: value for option, value in implied.items() if option not in unfit}
        shutil.rmtree(attempt.folder, ignore_errors=True)


def _implied(manifest: Manifest, precedent: Precedent | None) -> dict[str, Any]:
    """The options of the earlier reading, and the declared parameters."""
    own = manifest.read
    if precedent:
        own = Manifest.model_construct(read=Choices(**precedent.reading.options)).overridden_by(own).read
    declared = {"parameters": list(manifest.parameters)} if manifest.parameters else {}
    options = own.stated() | ({} if own.parameter_names else declared)
    return {option: value for option, value in options.items() if option not in manifest.read.stated()}


def _is_literal(option: str, value: Any) -> bool:
    """So are columns that are named by their positions."""
    return option in _LITERAL or (
        option in ROLES and any(name.strip("*").isdigit() or name == "*" for name in value)
    )


def _headings(workspace: Workspace) -> list[str]:
    return sorted(workspace.ledger.headings)


def _check_declarations(manifest: Manifest, runs: CheckedRuns, workspace: Workspace) -> None:
    variables = runs.description.parameters
    for name, declared in manifest.parameters.items():
        if (at := find(name, runs.parameter_names)) is None:
            raise InvalidFileError(
                f"The manifest declares {name}, but the parameters are {listed(runs.parameter_names, 64)}; "
                "spell it as the files do, or take it out of [parameters]."
            )
        taken = variables[at].words or [f"{value:g}" for value in runs.parameters[:, at]]
        known = {word.casefold() for word in declared.choices or taken}
        if others := sorted({word for word in taken if word.casefold() not in known}):
            raise InvalidFileError(
                f"Some runs have {name} = {listed(others, 4)}, which is not among its choices in the "
                "manifest; correct the table, or add it there."
            )
    try:
        if options := manifest.training_options():
            check_options(runs.parameters, "auto", options, [one.label for one in variables])
    except InputError as error:
        raise InvalidFileError(f"The runs contradict [parameters] in the manifest. {error}") from None
    unlisted = workspace.choices.scalars is None and workspace.ledger.inferred.get("scalars")
    if unlisted and manifest.parameters and "parameters" in workspace.implied and not workspace.precedent:
        runs.warnings.append(
            f"The manifest does not list {listed(unlisted)} under [parameters], so each was taken for a "
            "result; list it there, or in the option scalars."
        )


def _written_down(manifest: Manifest, runs: CheckedRuns, workspace: Workspace) -> Reading:
    stated, inferred = workspace.choices.stated(), workspace.ledger.inferred
    options = {option: value for option, value in (inferred | stated).items() if value is not None}
    own = {find(name, runs.parameter_names): one for name, one in manifest.parameters.items()}
    declared = {
        one.name if find(one.name, runs.parameter_names) == at else runs.parameter_names[at]: own.get(
            at, Declaration()
        ).model_copy(update={"unit": one.unit})
        for at, one in enumerate(runs.description.parameters)
    }
    columns = list(options.get("parameters", ()))
    says_all = [find(name, columns) for name in declared] == list(range(len(columns)))
    shown = options | ({"parameters": None} if says_all and "parameter_names" not in options else {})
    whole = manifest.model_copy(update={"parameters": declared, "read": Choices(**shown)})
    # Later files need not pair as these did, and are not dropped unasked.
    passed_on = {
        option: value
        for option, value in options.items()
        if (option in _SELECTING and (value or option != "table"))
        or (option in _LITERAL and option in stated)
    }
    return Reading(
        labels=runs.labels,
        manifest=manifest_text(whole, runs.warnings, runs.plan),
        options=passed_on,
        headings=_headings(workspace),
        training=manifest.training_options(),
        quantities={name: one.model_dump() for name, one in manifest.quantities.items()},
    )


def _title(uploads: Sequence[Upload], runs: CheckedRuns) -> str:
    """The one file, the folder that holds all, or else the first file and how many there are."""
    names = [upload.name for upload in uploads if upload.part not in ("manifest", "unsent")]
    if len(names) == 1:
        return names[0].rpartition("/")[2]
    folders = {name.partition("/")[0] for name in names}
    return folders.pop() if len(folders) == 1 else f"{runs.title} and {len(names) - 1} more"
