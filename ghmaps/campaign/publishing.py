"""Sends the runs and the model to a server as they grow. The server is sent numbers, and never a command."""

import re
import tempfile
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ghmaps.campaign.background import in_a_thread
from ghmaps.connection import ClientError, Connection, model_path
from ghmaps.packing import packed_records, packed_runs

if TYPE_CHECKING:
    from core import Study, Surrogate

GROWTH = 1.1  # of the runs, from one version of the model to the next


class Server(NamedTuple):
    url: str
    key: str | None
    name: str | None  # of the dataset and the model


class Publisher:
    """A server that is slow or down holds up no run."""

    def __init__(self, server: Server, folder: Path, tell: Callable[[str], None]) -> None:
        self._server, self._name, self._tell = server, _name_like(server.name or folder.name), tell
        self._dataset, self._sent = "", set[str]()
        self._published: Surrogate | None = None
        self._sending: Future[str] | None = None

    def offer(self, study: "Study", model: "Surrogate", is_last: bool) -> None:
        self._collect(waits=is_last)
        is_due = is_last or len(study.labels) >= GROWTH * len(self._sent)
        if is_due and not self._sending and model is not self._published:
            self._sending = in_a_thread(partial(self._send, study, model))
            self._collect(waits=is_last)

    def _collect(self, waits: bool) -> None:
        if self._sending and (waits or self._sending.done()):
            sending, self._sending = self._sending, None
            try:
                self._tell(f"Published {sending.result()}.")
            except ClientError as error:
                self._dataset, self._sent = "", set()  # It may have been deleted.
                self._tell(f"Warning: The model was not published. {error}")

    def _send(self, study: "Study", model: "Surrogate") -> str:
        with (
            Connection(self._server.url, self._server.key) as server,
            tempfile.TemporaryDirectory() as folder,
        ):
            if not self._sent <= set(study.labels):
                self._dataset, self._sent = "", set()
            if new := [at for at, label in enumerate(study.labels) if label not in self._sent]:
                _save_runs(study, new, file := Path(folder, f"{self._name}.npz"))
                route = f"/v1/datasets/{self._dataset}/runs" if self._dataset else "/v1/datasets"
                query = {"name": self._name, "filename": file.name}
                with file.open("rb") as content:
                    dataset = server.request("POST", route, content=content, params=query, timeout=None)
                self._dataset, self._sent = dataset.json()["id"], set(study.labels)
            model.save(file := Path(folder, "model"))
            with file.open("rb") as content:
                card = server.request("POST", model_path(self._name, "import"), content=content, timeout=None)
        self._published = model
        return f"{self._name}@{card.json()['version']}"


def _name_like(text: str) -> str:
    """One that a server takes."""
    return re.sub(r"[^A-Za-z0-9._-]+", "-", text).strip("._-")[:64] or "study"


def _save_runs(study: "Study", chosen: list[int], file: Path) -> None:
    def of_the_runs(values: Any) -> Any:
        return values[chosen] if isinstance(values, np.ndarray) else values and [values[at] for at in chosen]

    rows, fields, names = study.parameters[chosen], of_the_runs(study.fields), study.parameter_names
    if study.time is None:
        arrays = packed_runs(rows, fields, names, of_the_runs(study.scalars), study.failed, study.description)
    else:
        time = study.time if np.ndim(study.time[0]) == 0 else of_the_runs(study.time)
        arrays = packed_records(
            rows, fields, of_the_runs(study.signals), time, names, study.failed, study.description
        )
    np.savez(file, allow_pickle=False, name=np.array(study.labels)[chosen], **arrays)
