"""Which of the files in a run's folder are its results."""

import math
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple

import numpy as np

from ghmaps.campaign.folder import LOG, SIGNALS, FinishedRun
from ghmaps.campaign.plan import Plan
from ghmaps.campaign.signals import heading
from ghmaps.files import files_at
from ghmaps.io._core import Variable
from ghmaps.io.choices import Choices
from ghmaps.io.errors import ReadError
from ghmaps.io.limits import Limits
from ghmaps.io.names import NameIndex, is_axis_or_time, is_description, stem
from ghmaps.io.readers import read
from ghmaps.io.readers.assignments import read_assignments
from ghmaps.io.workspace import Upload, Workspace
from ghmaps.solver_files import HEAD_BYTES, foam_cases, is_note, is_picked


class RunOutput(NamedTuple):
    files: list[Path]
    scalars: dict[str, float]  # by their headings

    @property
    def kind(self) -> Literal["field", "scalars", "nothing"]:
        return "field" if self.files else "scalars" if self.scalars else "nothing"


def output_of(run: FinishedRun, plan: Plan) -> RunOutput:
    """The template's files are no results, and a small file of single numbers gives scalars."""
    choices, folder = plan.manifest.read, plan.folder.run(run.label)
    paths = {plan.folder.name_of(path): path for path in sorted(files_at(str(folder)))}
    signals = [paths.pop(plan.folder.name_of(folder / SIGNALS))] if run.order.signals else []
    inputs = {folder / name for name in [LOG, *run.inputs] if not is_description(stem(name))}
    of_a_case = {name for members in foam_cases(paths).values() for name in members}
    picks_files = not is_picked(plan.folder.name_of(folder), choices.files)
    files, scalars = [], dict[str, float]()
    for name, path in paths.items():
        is_chosen = picks_files and is_picked(name, choices.files)
        if name in of_a_case and path != folder / LOG:  # Its mesh may well be the template's.
            files.append(path)
        elif is_chosen or path not in inputs:
            # Numbers beside a field in one file count only where they are known to be results.
            is_asked = bool(plan.function or choices.scalars)
            may_be_summary = path.stat().st_size <= HEAD_BYTES and not is_chosen
            is_opened = (is_asked or may_be_summary) and not is_note(name)
            numbers, is_summary = _single_numbers(Upload(path, name), choices) if is_opened else ({}, False)
            scalars |= numbers if is_summary or is_asked else {}
            files += [path] * (is_chosen or not is_summary)
    parameters = NameIndex(plan.space.space.labels)
    results = {label: value for label, value in scalars.items() if parameters.find(label) is None}
    return RunOutput(files + signals if files else [], results)


def field_names(result: Path) -> list[str]:
    """Of what a function returned: every array that does not describe the others."""
    with np.load(result) as arrays:
        names = [name for name in arrays if arrays[name].size > 1]
    plain = {name: Variable.parse(name).name for name in names}
    return [name for name in names if not (is_axis_or_time(plain[name]) or is_description(plain[name]))]


def _single_numbers(upload: Upload, choices: Choices) -> tuple[dict[str, float], bool]:
    """Those that have a name in the file, and whether it holds nothing else."""
    with suppress(ReadError), TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        of_text = Choices(decimal=choices.decimal, encoding=choices.encoding)
        workspace = Workspace.of([upload], Path(folder), Limits(), of_text)
        contents = read_assignments(upload, workspace) or read(upload, workspace)
        found: dict[Variable, Any] = {}
        if (table := contents.table) and table.header and len(table.values) == 1:
            columns = [at for at in table.data_columns() if at not in table.faults]
            found = {table.variable(at): table.values[0, at] for at in columns}
        single = [key for key, stored in contents.arrays.items() if math.prod(stored.shape) == 1]
        found |= {contents.variable(key): contents.arrays[key].load().item() for key in single}
        numbers = {
            heading(one): float(value.real)
            for one, value in found.items()
            if one.name and not value.imag and not is_description(one.name)
        }
        has_more = len(single) < len(contents.arrays) or bool(contents.mesh or contents.steps)
        return numbers, bool(numbers) and not has_more
    return {}, False
