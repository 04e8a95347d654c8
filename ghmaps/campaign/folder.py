"""What a campaign writes down beside its study file. Each record is written whole or not at all.

A run is first an `Order` under `.ghmaps/orders`. It is finished when its own folder has a record, which is
the last thing to be written there. Every keeper imports this, so it needs only the standard library.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

RUNS, STATE, MODEL, TABLE = "runs", ".ghmaps", "model.ghmaps", "ghmaps-runs.csv"
RECORD, LOG, SIGNALS = ".run.json", "solver.log", "signals.csv"

_LABEL = re.compile(r"run_(\d+)")

Values = dict[str, float | str]


@dataclass(frozen=True)
class Order:
    """A run that is to be solved."""

    label: str
    parameters: Values
    template: str  # the digest of the files and the command, or of the function
    purpose: dict[str, Any] = field(default_factory=dict)  # why it was chosen
    command: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)  # the template's files that have placeholders
    timeout: float | None = None
    signals: str = ""  # the table of a driven run


@dataclass(frozen=True)
class FinishedRun:
    order: Order
    seconds: float
    failure: str = ""  # why the solver failed, if it did
    inputs: list[str] = field(default_factory=list)  # the template's files that it left as they were

    @property
    def label(self) -> str:
        return self.order.label


@dataclass(frozen=True)
class Desk:
    """The files of one order, through which the command and the keeper talk."""

    folder: Path

    @property
    def order(self) -> Path:
        return self.folder / "order.json"

    @property
    def lock(self) -> Path:
        return self.folder / "lock"

    @property
    def stop(self) -> Path:
        return self.folder / "stop"

    @property
    def process(self) -> Path:
        return self.folder / "process.json"

    @property
    def job(self) -> Path:
        return self.folder / "job.json"

    @property
    def log(self) -> Path:
        return self.folder / "keeper.log"


@dataclass(frozen=True)
class StudyFolder:
    root: Path

    @property
    def state(self) -> Path:
        return self.root / STATE

    def run(self, label: str) -> Path:
        return self.root / RUNS / label

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def desk(self, label: str) -> Desk:
        return Desk(self.state / "orders" / label)

    def template(self, digest: str) -> Path:
        return self.state / "templates" / digest

    def next_label(self, others: Iterable[str]) -> str:
        """It is never one of the `others`, or that of a folder which is there, whoever made it."""
        names = [path.name for one in (self.root / RUNS, self.state / "orders") for path in one.glob("*")]
        numbers = [int(found[1]) for name in (*names, *others) if (found := _LABEL.fullmatch(name))]
        return f"run_{max(numbers, default=0) + 1:04}"

    def place(self, order: Order) -> None:
        write_json(self.desk(order.label).order, asdict(order))
        self.desk(order.label).stop.unlink(missing_ok=True)

    def order(self, label: str) -> Order | None:
        found = read_json(self.desk(label).order)
        return Order(**found) if found else None

    def open_orders(self) -> list[Order]:
        orders = (self.order(desk.name) for desk in sorted((self.state / "orders").glob("*")))
        return [order for order in orders if order and not self.finished(order.label)]

    def close(self, label: str) -> None:
        shutil.rmtree(self.desk(label).folder, ignore_errors=True)

    def cleared(self, label: str) -> Path:
        """The empty folder of a run that is not finished."""
        if (folder := self.run(label)).exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        return folder

    def finish(self, run: FinishedRun) -> None:
        write_json(self.run(run.label) / RECORD, asdict(run))

    def finished(self, label: str) -> FinishedRun | None:
        found = read_json(self.run(label) / RECORD)
        return FinishedRun(**found | {"order": Order(**found["order"] | {"label": label})}) if found else None

    def finished_runs(self) -> list[FinishedRun]:
        runs = (self.finished(path.name) for path in sorted((self.root / RUNS).glob("*/")))
        return [run for run in runs if run]


def read_json(path: Path) -> Any:
    """None if there is no such file."""
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except ValueError as error:
        raise OSError(f"{path} is damaged ({error}); restore it, or delete it.") from None


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, indent=1))


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.part")
    with partial.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
