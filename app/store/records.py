"""What the catalog knows about each thing. These are also the API's replies."""

import re
import secrets
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import AliasChoices, AliasPath, BaseModel, ConfigDict, Field

from app.errors import InvalidInputError
from core import Card
from core.fields import DescriptionSummary
from core.studies import Cost

Scope = Literal["predict", "write", "admin"]
JobKind = Literal["train", "batch", "statistics", "evaluate", "calibrate", "optimize"]
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[JobState, ...] = ("queued", "running")
NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"


def new_id() -> str:
    """An id for anything stored. Only ids become paths; names never do."""
    return secrets.token_hex(8)


def is_id(text: str) -> bool:
    return re.fullmatch(r"[0-9a-f]{16}", text) is not None


def quoted(text: str) -> str:
    """A user's text as it appears in a message: quoted, escaped and short."""
    return repr(text if len(text) <= 80 else text[:80] + "…")


def check_name(name: str, kind: str) -> None:
    if not re.fullmatch(NAME, name):
        raise InvalidInputError(
            f"{quoted(name)} cannot name a {kind}; use up to 64 letters, digits, dots, dashes and "
            "underscores, starting with a letter or digit."
        )


@dataclass(frozen=True)
class Caller:
    """Who sent a request: the id of their key, which is None on a server without keys."""

    key: str | None
    scope: Scope


ANYONE = Caller(None, "admin")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True)


class Dataset(_Record):
    """Simulation runs. A dataset never changes, but its name may pass to a newer one."""

    id: str
    name: str | None = Field(description="It works wherever the id does.")
    title: str
    n_samples: int = Field(description="The number of runs.")
    n_times: int | None = Field(None, description="Of driven runs: the times of all together.")
    n_failed: int = Field(0, description="At how many further rows of parameters the solver failed.")
    parameter_names: list[str]
    field_shape: list[int] = Field(
        description="The shape of one run's field; of a driven run's, at one time."
    )
    dtype: str = Field(description="The NumPy type in which the fields are kept.")
    component_names: list[str] | None
    component_axis: int | None = Field(description="The axis of the field that holds components, if any.")
    geometry: list[str] = Field(description="The names of the arrays that place the field in space.")
    description: DescriptionSummary
    varying: list[str] = Field(
        [],
        description="Of `coordinates` and `times`, those that each run has for itself. The shape "
        "and the description are then the first run's.",
    )
    warnings: list[str]
    parent: str | None = Field(description="The dataset to which runs were added to make this one.")
    size_bytes: int
    created: datetime


class ModelVersion(_Record):
    """One published version of a model. Only `current` ever changes."""

    id: str
    name: str
    version: int
    current: bool
    card: Card
    dataset: str | None = Field(description="The dataset it was trained on; null if it was imported.")
    size_bytes: int
    created: datetime

    @property
    def reference(self) -> str:
        return f"{self.name}@{self.version}"


class Job(_Record):
    """Work that runs in the background."""

    id: str
    kind: JobKind
    state: JobState
    stage: str = Field(description="What the job is doing, in words.")
    progress: float = Field(description="From 0 to 1.")
    estimate: Cost | None = Field(
        None,
        validation_alias=AliasChoices("estimate", AliasPath("request", "estimate")),
        description="What a study was expected to cost when it was accepted.",
    )
    result: dict[str, Any] | None = Field(
        description="Once it has succeeded: `model`, `version`, the shapes of any `arrays` and, of "
        "a study, those that are small."
    )
    error: str | None = Field(description="Why it failed.")
    model: str = Field(description="The name of the model that it trains or uses.")
    version: int | None = Field(description="The version that it uses, or has published.")
    dataset: str | None = Field(description="The dataset that it trains on, or tests a model on.")
    owner: str | None = Field(description="The id of the key that submitted it, if any.")
    attempts: int = Field(description="How often it has been started.")
    created: datetime
    started: datetime | None
    finished: datetime | None
    expires: datetime | None = Field(description="When its arrays are removed.")


class Key(_Record):
    """An access key, without its secret."""

    id: str
    name: str
    scope: Scope
    created: datetime
    revoked: datetime | None
