"""What a server and a job's process tell each other. That process never touches the catalog."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app.settings import Settings
from app.store import Job


@dataclass(frozen=True)
class Order:
    """One attempt at a job. It reads `source` and `inputs`, and writes only under `folder`."""

    job: Job
    request: dict[str, Any]
    settings: Settings
    source: Path  # the dataset's folder for a training, or else the model's
    dataset: Path | None
    inputs: Path
    folder: Path

    @property
    def output(self) -> Path:
        return self.folder / "output"

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch"

    @property
    def model_reference(self) -> str:
        return f"{self.job.model}@{self.job.version}"


@dataclass(frozen=True)
class Progress:
    stage: str
    fraction: float


@dataclass(frozen=True)
class Succeeded:
    """The output folder is sealed. `made` is a new model's card, or the job's JSON result."""

    made: dict[str, Any]


@dataclass(frozen=True)
class Failed:
    """Another attempt would end the same way."""

    reason: str


@dataclass(frozen=True)
class Interrupted:
    """Another attempt may well succeed. `cause` completes "because ..."."""

    cause: str


Ending = Succeeded | Failed | Interrupted
