"""What a study file asks of a campaign. All that can be refused before a run is refused here."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from ghmaps.campaign._core import DesignSpace, Goal, OneOrMore, Parameter, declared
from ghmaps.campaign.folder import MODEL, RUNS, STATE, TABLE, Order, StudyFolder, Values, write_json
from ghmaps.campaign.launchers import Function
from ghmaps.campaign.scanning import Scan, digest, scan_of_a_command, scan_of_a_function
from ghmaps.campaign.signals import MOST_STEPS, Signal, signal_table
from ghmaps.campaign.template import copy_template, template_paths
from ghmaps.io._core import InputError, ParameterSpace, Strict, Variable
from ghmaps.io.choices import Choices
from ghmaps.io.manifest import Declaration, Manifest
from ghmaps.io.names import listed
from ghmaps.solver_files import MANIFEST

AnyPath = str | os.PathLike[str]
_Table = TypeVar("_Table", bound=Strict)
_Line = Annotated[str, Field(pattern=r"^[^\r\n]*$")]


class Solver(Strict):
    """The table `[solver]`."""

    template: str | None = None
    command: list[str] = Field([])
    verbatim: Annotated[list[str], OneOrMore] = Field([])
    timeout: float | None = Field(None, gt=0, le=1e9)
    parallel: int = Field(1, ge=1, le=1000)
    slurm: dict[Annotated[str, Field(pattern=r"^[a-z][a-z_-]*$")], bool | int | _Line] | None = None
    existing: Annotated[list[str], OneOrMore] | None = None
    signals: dict[str, Signal] = Field({})
    duration: float | None = Field(None, gt=0)
    step: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if not bool(self.signals) == bool(self.duration) == bool(self.step):
            raise ValueError("signals, duration and step go together")
        if self.duration and self.step and not 2 <= self.duration / self.step <= MOST_STEPS:
            raise ValueError(f"the duration must be 2 to {MOST_STEPS} steps")
        return self

    @field_validator("command", mode="before")
    @classmethod
    def _as_arguments(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError('no shell reads it, so write a list, like ["./solve.sh", "{{width}}"]')
        return (
            [str(one) if type(one) in (int, float) else one for one in command]
            if isinstance(command, list)
            else command
        )


@dataclass(frozen=True)
class Plan:
    source: Path  # the folder of the study's file, to which its paths are relative
    folder: StudyFolder
    manifest: Manifest
    solver: Solver
    goal: Goal
    space: DesignSpace
    function: Function | None
    scan: Scan
    own_paths: set[Path]  # what this command reads or writes itself, which is no part of a template

    @property
    def template(self) -> str:
        return digest(self.scan.digests)

    @property
    def question(self) -> str:
        """Runs are evidence only for the space and the kind of goal for which they were chosen."""
        goal = self.goal.model_dump(exclude={"max_runs", "error", "precision", "seed"})
        signals = self.solver.model_dump(include={"signals", "duration", "step"})
        unused = {"read": {option for option in Choices.model_fields if option.startswith("input_")}}
        tables = self.manifest.model_dump(include={"parameters", "read", "quantities"}, exclude=unused)
        return digest([goal, signals, tables])

    @property
    def is_concurrent(self) -> bool:
        """A lone function is called in the caller's own thread, which some libraries need."""
        return not self.function or self.solver.parallel > 1

    def order(self, label: str, parameters: Values, purpose: dict[str, Any]) -> Order:
        solver, signals = self.solver, ""
        if solver.duration and solver.step:
            signals = signal_table(solver.signals, solver.duration, solver.step, self.seed_of(label))
        command = [] if self.function else solver.command
        return Order(
            label, parameters, self.template, purpose, command, self.scan.filled, solver.timeout, signals
        )

    def seed_of(self, label: str) -> int:
        """Even, so that a run may use the next one too."""
        return (self.goal.seed << 16) + 2 * int(label.removeprefix("run_"))

    def keep_the_template(self) -> None:
        """Runs start from a copy, so that an edit cannot reach one that is queued or running."""
        kept = self.folder.template(self.template)
        write_json(kept.with_suffix(".json"), self.scan.digests)
        if kept.exists():
            return
        shutil.rmtree(partial := kept.with_suffix(".part"), ignore_errors=True)
        partial.mkdir()
        if self.solver.template and not self.function:
            paths = template_paths(self.source / self.solver.template, self.own_paths | {self.folder.root})
            copy_template(paths, partial)
        partial.rename(kept)


def plan_of(study: AnyPath | Mapping[str, Any], function: Function | None, folder: AnyPath | None) -> Plan:
    if isinstance(study, Mapping):
        if folder is None:
            raise InputError("A study that is a dict needs a `folder`, in which its runs are kept.")
        name, source, manifest = "the study", Path.cwd(), Manifest.checked(study, "the study")
    elif (path := Path(study, MANIFEST) if Path(study).is_dir() else Path(study)).is_file():
        name, source = path.name, path.parent.resolve()
        manifest = Manifest.parse(path.read_text("utf-8-sig", "replace"), name)
    else:
        raise InputError(f"There is no file {path}; docs/reference/run.md shows how to write one.")
    solver, goal = _table(Solver, manifest.solver, "solver", name), _table(Goal, manifest.goal, "goal", name)
    if not (manifest.parameters or solver.signals):
        raise InputError(f"There is no [parameters] in {name}; declare each, like a = {{ bounds = [4, 8] }}.")
    if manifest.read.input_fields or manifest.read.input_files:
        raise InputError(
            "A campaign chooses only parameters; take input_fields and input_files out of [read]."
        )
    if solver.signals and (goal.kind != "error" or goal.quantities):
        raise InputError("With signals, the goal is an error of the field; ask the model for the rest.")
    goal.check((space := _design_space(manifest)).space)
    root = Path(folder or source).resolve()
    own_paths = {source / name, *(one / own for one in (root, source) for own in (RUNS, STATE, MODEL, TABLE))}
    scan = _scan(solver, function, space.space, source, own_paths | {root})
    space = replace(space, formats=scan.formats)
    return Plan(source, StudyFolder(root), manifest, solver, goal, space, function, scan, own_paths)


def _scan(
    solver: Solver, function: Function | None, space: ParameterSpace, source: Path, others: set[Path]
) -> Scan:
    if function:
        if (solver.timeout or solver.slurm is not None) and not solver.command:
            raise InputError("A function cannot be stopped or sent to a cluster; take out timeout and slurm.")
        return scan_of_a_function(
            function, [*space.labels, *["time"] * bool(solver.signals), *solver.signals]
        )
    if not solver.command:
        raise InputError('There is no solver.command; add one under [solver], like command = ["./solve.sh"].')
    if solver.template and not (source / solver.template).exists():
        raise InputError(f"There is no template at {source / solver.template}; correct solver.template.")
    paths = template_paths(source / solver.template, others) if solver.template else ()
    return scan_of_a_command(solver.command, paths, solver.verbatim, space.parameters)


def _design_space(manifest: Manifest) -> DesignSpace:
    parameters = tuple(_parameter(*pair) for pair in manifest.parameters.items())
    options = {key: manifest.training_options().get(key, {}) for key in ("scale", "integer", "periodic")}
    levels = zip((one.label for one in parameters), map(_levels, manifest.parameters.values()), strict=True)
    return DesignSpace(
        declared(ParameterSpace(parameters), {}, **options), {name: own for name, own in levels if own}
    )


def _table(kind: type[_Table], table: Mapping[str, Any], key: str, name: str) -> _Table:
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        fault = error.errors()[0]
        place, reason = ".".join(map(str, [key, *fault["loc"]])), fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
            raise InputError(
                f"In {name}, {place} is not a known key; choose from {listed(kind.model_fields, 40)}."
            ) from None
        raise InputError(f"In {name}, {place} is not valid: {reason[0].lower()}{reason[1:]}.") from None


def _parameter(label: str, declaration: Declaration) -> Parameter:
    variable = Variable.parse(label)
    name, unit = variable.name, declaration.unit or variable.unit
    if levels := _levels(declaration):
        return Parameter(name, Variable(name, unit), (levels[0], levels[-1]))
    if words := declaration.choices:
        return Parameter(name, Variable(name, unit, tuple(dict.fromkeys(words))), (0, len(set(words)) - 1))
    if not (bounds := declaration.bounds or (declaration.periodic and (0.0, declaration.periodic))):
        raise InputError(f"The parameter {name} has no range; give it bounds = [low, high], or choices.")
    return Parameter(name, Variable(name, unit), bounds)


def _levels(declaration: Declaration) -> list[float]:
    """Choices that are all numbers, such as the gauges of a sheet."""
    with suppress(ValueError):
        return sorted(set(map(float, declaration.choices or ())))
    return []
