"""Commands that show or remove what a server holds."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated
from urllib.parse import quote

import typer

from app.cli.card import error_text, print_card
from app.cli.common import DEFAULT_URL, MANY_PARAMETERS, AsJson, Key, Url, shape_text
from app.cli.terminal import console, print_json, print_table
from ghmaps.connection import Connection, Record, model_path


class Kind(StrEnum):
    model = "model"
    dataset = "dataset"
    job = "job"


def models(
    model: Annotated[str | None, typer.Argument(help="Show this model's card: a name, or name@3.")] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """List the models, or show one model's card."""
    if model:
        _show(model_path(model), print_card, as_json, url, key)
    else:
        header = [
            "name",
            "current",
            "versions",
            "method",
            "parameters",
            "field",
            "pooled error",
            "mean error",
        ]
        _list("models", header, _model_row, as_json, url, key)


def datasets(as_json: AsJson = False, url: Url = DEFAULT_URL, key: Key = None) -> None:
    """List the datasets."""
    _list("datasets", ["id", "runs", "parameters", "field", "name"], _dataset_row, as_json, url, key)


def jobs(as_json: AsJson = False, url: Url = DEFAULT_URL, key: Key = None) -> None:
    """List the latest jobs."""
    _list("jobs", ["id", "kind", "model", "state", "progress", "note"], _job_row, as_json, url, key)


def cancel(
    job: Annotated[str, typer.Argument(help="The job's id.")], url: Url = DEFAULT_URL, key: Key = None
) -> None:
    """Stop a job that is queued or running."""
    with Connection(url, key) as client:
        record = client.request("POST", f"/v1/jobs/{quote(job, safe='')}/cancel").json()
    console.print(f"Job {record['id']}: {record['state']}.")


def delete(
    kind: Annotated[Kind, typer.Argument(help="What to delete.")],
    name: Annotated[
        str, typer.Argument(help="An id or a name. A model's name is all its versions, name@3 one.")
    ],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Delete a model, a dataset or a job for good."""
    if not yes:
        typer.confirm(f"Delete the {kind} {name} for good?", abort=True)
    with Connection(url, key) as client:
        client.request("DELETE", f"/v1/{kind}s/{quote(name, safe='@')}")
    console.print(f"Deleted the {kind} {name}.")


def _show(path: str, show: Callable[[Record], None], as_json: bool, url: str, key: str | None) -> None:
    with Connection(url, key) as client:
        reply = client.request("GET", path)
    if as_json:
        print_json(reply.json())
    else:
        show(reply.json())


def _list(
    kind: str,
    header: list[str],
    row: Callable[[Record], list[object]],
    as_json: bool,
    url: str,
    key: str | None,
) -> None:
    _show(f"/v1/{kind}", lambda reply: print_table(header, map(row, reply[kind])), as_json, url, key)


def _inputs(record: Record, signals: list[str], fields: list[str]) -> str:
    functions = [f"{name}(t)" for name in signals] + [f"{name}(x)" for name in fields]
    names = record["parameter_names"]
    return ", ".join([*(names if len(names) < MANY_PARAMETERS else [f"{len(names)} parameters"]), *functions])


def _model_row(model: Record) -> list[object]:
    versions = ", ".join(map(str, model["versions"]))
    names = _inputs(model, model.get("signal_names", []), model.get("input_names", []))
    about = model["method"], names, shape_text(model["field_shape"])
    errors = error_text(model.get("pooled_error")), error_text(model["mean_error"])
    return [model["name"], model["version"], versions, *about, *errors]


def _dataset_row(dataset: Record) -> list[object]:
    described = dataset.get("description", {})
    names = _inputs(
        dataset, *([one["name"] for one in described.get(key, ())] for key in ("signals", "input_fields"))
    )
    return [
        dataset["id"],
        dataset["n_samples"],
        names,
        shape_text(dataset["field_shape"]),
        dataset.get("name") or "",
    ]


def _job_row(job: Record) -> list[object]:
    note = job["error"] or (job["stage"] if job["state"] == "running" else "")
    return [job["id"], job["kind"], job["model"], job["state"], f"{job['progress']:.0%}", note]
