"""Runs that the user solved before: those that the study names, or that its folder held at the start."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ghmaps._core import InputError
from ghmaps.campaign.folder import RECORD, RUNS
from ghmaps.campaign.history import History
from ghmaps.campaign.plan import Plan
from ghmaps.files import files_at, study_parts
from ghmaps.io.local import local_runs
from ghmaps.io.runs import CheckedRuns
from ghmaps.reading import registered_readers
from ghmaps.solver_files import is_note

FEWEST_FILES = 4  # that look like a study, so that its being unreadable is worth a warning


def existing_runs(
    plan: Plan, history: History, stack: ExitStack, tell: Callable[[str], None]
) -> CheckedRuns | None:
    """They lie in a temporary folder, until the `stack` is closed."""
    root = plan.folder.root
    if plan.solver.existing is not None:
        named = [file for one in plan.solver.existing for file in study_parts([str(plan.source / one)])]
        return _read(_not_ours(named, plan), plan, stack)
    if history.existing is not None:
        return _read([root / name for name in history.existing], plan, stack)
    # Only the first start looks, since a solver may write beside the study too.
    files, history.existing = _not_ours(files_at(str(root)), plan), []
    if not (count := sum(not is_note(plan.folder.name_of(file)) for file in files)):
        return None
    try:
        runs = _read(files, plan, stack)
    except InputError as refusal:
        if count >= FEWEST_FILES:
            tell(f"Warning: The folder's other files were not taken for runs. {refusal}")
        return None
    history.existing = list(map(plan.folder.name_of, files))
    return runs


def _not_ours(files: Sequence[Path], plan: Plan) -> list[Path]:
    """Without the template, and the runs of this or any other campaign."""
    ours = {one for one in plan.own_paths if one.name != RUNS}
    ours |= {plan.folder.run(order.label) for order in plan.folder.open_orders()}
    ours |= {plan.source / plan.solver.template} if plan.solver.template else set()
    folders = {folder for file in files for folder in file.parents}
    ours |= {folder for folder in folders if (folder / RECORD).exists()}
    return [file for file in files if ours.isdisjoint([file, *file.parents]) and file.suffix != ".toml"]


def _read(files: Sequence[Path], plan: Plan, stack: ExitStack) -> CheckedRuns | None:
    if not files:
        return None
    options = {"drop_broken": True} | plan.manifest.read.stated()
    if not {"parameters", "parameter_names"} & options.keys():
        options["parameters"] = plan.space.space.labels
    return stack.enter_context(
        local_runs(dict.fromkeys(files, "file"), options, readers=registered_readers())
    )
