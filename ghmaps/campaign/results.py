"""Reads what the solver wrote, as an upload of the same files would, and finds the runs that are broken."""

import csv
import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ghmaps.campaign.folder import SIGNALS, TABLE, FinishedRun, write_text
from ghmaps.campaign.plan import Plan
from ghmaps.campaign.run_output import RunOutput, field_names, output_of
from ghmaps.campaign.signals import heading
from ghmaps.campaign.tally import FIRST_FAILURES
from ghmaps.files import READ_FILES
from ghmaps.io._core import InputError
from ghmaps.io.errors import UndecidedError, UnvariedError
from ghmaps.io.local import local_runs, study_of
from ghmaps.io.names import NameIndex
from ghmaps.io.runs import CheckedRuns
from ghmaps.reading import registered_readers

if TYPE_CHECKING:
    from core import Study

UNVARIED_RUNS = 16
_OF_A_TABLE = ("table", "pair_by", "parameter_names", "runs_axis")  # options that only earlier runs can need


class Results(NamedTuple):
    study: "Study | None"
    broken: dict[str, str]  # why each such run has no result, by its label
    refusal: InputError | None = None  # why there is no study, unless there are just too few runs

    @property
    def patience(self) -> int:
        """So many solved runs make its refusal final. A field may be 0 until a load passes a threshold."""
        return UNVARIED_RUNS if isinstance(self.refusal, UnvariedError) else FIRST_FAILURES

    def check(self, has_existing: bool) -> None:
        if self.refusal:
            remedy = " If the earlier runs do not belong to these, set solver.existing = []." * has_existing
            raise InputError(f"The results cannot be read, though the runs are kept. {self.refusal}{remedy}")

    @property
    def warnings(self) -> list[str]:
        """Without those of dropped runs, which `broken` has."""
        return [one for one in self.study.warnings if "dropped" not in one] if self.study else []


class Reader:
    def __init__(self, plan: Plan, existing: CheckedRuns | None) -> None:
        self._plan, self._existing, self._names = plan, existing, plan.space.space.labels
        self._key = "folder" if "run" in self._names else "run"  # the table's column of labels
        self._outputs: dict[str, RunOutput] = {}

    def write_table(self, runs: Sequence[FinishedRun]) -> tuple[list[Path], list[str]]:
        """So that the folder can be uploaded. It returns the files of results, and the scalars' headings."""
        outputs, folder = list(map(self._output, runs)), self._plan.folder
        scalars = list(dict.fromkeys(label for one in outputs for label in one.scalars))
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow([self._key, *map(heading, self._plan.space.space.variables), *scalars])
        for run, own in zip(runs, outputs, strict=True):
            values = [run.order.parameters[name] for name in self._names]
            writer.writerow([run.label, *values, *(own.scalars.get(label, math.nan) for label in scalars)])
        write_text(folder.root / TABLE, text.getvalue())
        files = [file for one in outputs for file in one.files]
        if self._existing:  # Then no single upload could take all the runs.
            (folder.root / READ_FILES).unlink(missing_ok=True)
        else:
            names = [TABLE] * bool(self._names) + list(map(folder.name_of, files))
            write_text(folder.root / READ_FILES, "".join(f"{name}\n" for name in names))
        return files, scalars

    def results(self, runs: Sequence[FinishedRun]) -> Results:
        """Of runs whose solver succeeded. A file that cannot even be opened costs only its own run."""
        runs = sorted(runs, key=lambda run: run.label)  # so that the order of their ends has no say
        outputs = {run.label: self._output(run) for run in runs}
        # Where most runs give only scalars, a file that is more than that is a damaged summary.
        kinds = Counter(one.kind for one in outputs.values())
        usual = "field" if kinds["field"] >= kinds["scalars"] else "scalars"
        broken = {label: "it left no result" for label, one in outputs.items() if one.kind != usual}
        refusal, blamed = None, dict[str, str]()
        while len(rest := [run for run in runs if run.label not in broken | blamed]) > 1 or self._existing:
            try:
                study = self._study(rest)
            except InputError as error:
                refusal, named = refusal or error, [run.label for run in rest if run.label in str(error)]
                if (
                    isinstance(error, UndecidedError | UnvariedError)
                    or len(named) != 1
                    or 2 * len(blamed) >= len(runs)
                ):
                    break
                blamed[named[0]] = str(error).rstrip(".")
            else:
                dropped = [run.label for run in rest if run.label not in study.labels]
                return Results(
                    study, broken | blamed | {label: _why_dropped(label, study) for label in dropped}
                )
        return Results(None, broken, refusal)

    def _study(self, runs: Sequence[FinishedRun]) -> "Study":
        if runs:
            parts, options = self._upload(runs)
            with local_runs(parts, options, readers=registered_readers(), earlier=self._existing) as checked:
                study = study_of(checked)
        else:
            assert self._existing
            study = study_of(self._existing)
        # Failed rows are known from the runs' records, and of earlier runs from their reading.
        failed = self._existing.failed if self._existing else None
        return replace(study, failed=failed, options={}, quantities=self._plan.manifest.quantities)

    def _upload(self, runs: Sequence[FinishedRun]) -> tuple[dict[Path, str], dict[str, Any]]:
        files, scalars = self.write_table(runs)
        table, parts = self._plan.folder.root / TABLE, dict.fromkeys(files, "file")
        # An earlier reading passes on those of its options that fit.
        stated = {} if self._existing else self._plan.manifest.read.stated()
        options = {option: value for option, value in stated.items() if option not in _OF_A_TABLE}
        options["drop_broken"] = True
        if self._plan.solver.signals:
            options |= {"signal_files": SIGNALS, "interpolation": "hold"}
        if self._plan.function and files and len(names := field_names(files[0])) > 1:
            options = {"fields": names} | options
        if not self._names:
            return parts, options | {"table": []}
        options |= {"parameters": self._names, "parameter_names": self._names}
        if not files:
            return {table: "file"}, {"fields": scalars} | options
        ignored = NameIndex(stated.get("ignore", ()))
        kept = [label for label in scalars if ignored.find(label) is None]
        return {table: "parameters"} | parts, {"scalars": kept, "pair_by": self._key} | options

    def _output(self, run: FinishedRun) -> RunOutput:
        if run.label not in self._outputs:
            self._outputs[run.label] = output_of(run, self._plan)
        return self._outputs[run.label]


def _why_dropped(label: str, study: "Study") -> str:
    """The reader has warned of it, among others."""
    for warning in study.warnings:
        if (start := warning.find(f"run {label}): ")) >= 0:
            return warning[start:].partition("): ")[2].partition(". Row ")[0].rstrip(".")
    return "its result is cut off, holds NaN, or is unlike the others"
