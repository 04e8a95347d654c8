"""Commands that show or remove what a server holds."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated
from urllib.parse import quote

import typer

from app.cli.common import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    connect,
    console,
    described_parameters,
    label,
    messages,
    parameter_labels,
    print_json,
    print_table,
    shape_text,
)
from ghmaps.client import Record, model_path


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
        header = ["name", "current", "versions", "method", "parameters", "field", "mean error"]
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
    with connect(url, key) as client:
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
    with connect(url, key) as client:
        client.request("DELETE", f"/v1/{kind}s/{quote(name, safe='@')}")
    console.print(f"Deleted the {kind} {name}.")


def _constraint_text(constraint: Record) -> str:
    names, value = ", ".join(constraint["components"]), constraint["value"]
    return f"{constraint['kind']}{f' of {names}' * bool(names)}{'' if value is None else f' {value:g}'}"


def print_card(card: Record) -> None:
    errors, dataset = card["validation"], card.get("dataset_name") or card["dataset"]
    console.print(
        f"{card['name']}@{card['version']}: method {card['method']}, {card['n_samples']} runs"
        f"{f' of dataset {dataset}' if dataset else ''}, field {_field_text(card)}"
    )
    for sentence in filter(None, map(card.get, ("verdict", "advice"))):  # An older server gives neither.
        console.print(sentence)
    console.print(
        f"Relative error of held-out runs: mean {errors['mean_error']:.2e}, "
        f"median {errors['median_error']:.2e}, worst {errors['max_error']:.2e}"
    )
    ranges = zip(
        card["parameter_names"],
        parameter_labels(card),
        card["bounds"],
        described_parameters(card),
        strict=True,
    )
    rows = (
        [
            shown,
            *([", ".join(one["words"]), ""] if one.get("words") else bounds),
            f"{card['relevance'][name]:.0%}",
        ]
        for name, shown, bounds, one in ranges
    )
    print_table(["parameter", "low", "high", "relevance"], rows)
    for scalar in errors.get("scalars", ()):
        console.print(
            f"Scalar {scalar['name']}: mean error {scalar['absolute_error']:.2e}, relative "
            f"{scalar['mean_error']:.2e}"
        )
    if saved := card.get("quantities"):
        console.print(f"Saved quantities: {', '.join(saved)}")
    if constraints := card.get("constraints"):
        console.print(f"Every prediction keeps: {'; '.join(map(_constraint_text, constraints))}")
    for warning in card["warnings"]:
        messages.print(f"Warning: {warning}", style="yellow")


def _show(path: str, show: Callable[[Record], None], as_json: bool, url: str, key: str | None) -> None:
    with connect(url, key) as client:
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


def _field_text(card: Record) -> str:
    """Like `20 × 50, T (K) over time (s), x (m)`."""
    description = card.get("description") or {"components": [], "axes": [], "mesh": None}
    places = [*description["axes"], *(description["mesh"] or {}).get("coordinates", [])]
    what, where = (
        ", ".join(filter(None, dict.fromkeys(map(label, named))))
        for named in (description["components"], places)
    )
    return (
        shape_text(card["field_shape"]) + (f", {what}" if what else "") + (f" over {where}" if where else "")
    )


def _model_row(model: Record) -> list[object]:
    versions = ", ".join(map(str, model["versions"]))
    about = model["method"], ", ".join(model["parameter_names"]), shape_text(model["field_shape"])
    return [model["name"], model["version"], versions, *about, f"{model['mean_error']:.2e}"]


def _dataset_row(dataset: Record) -> list[object]:
    names = ", ".join(dataset["parameter_names"])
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
