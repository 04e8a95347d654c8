"""Commands that show or remove what a server holds."""

from enum import StrEnum
from typing import Annotated
from urllib.parse import quote

import typer

from app.cli.common import DEFAULT_URL, Key, Url, connect, console, messages, print_table, shape_text
from app.client import Record, model_path

AsJson = Annotated[bool, typer.Option("--json", help="Print the server's JSON, for scripts.")]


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
    with connect(url, key) as client:
        reply = client.request("GET", model_path(model) if model else "/v1/models")
    if as_json:
        console.print_json(reply.text)
    elif model:
        print_card(reply.json())
    else:
        header = ["name", "current", "versions", "method", "parameters", "field", "mean error"]
        print_table(header, map(_model_row, reply.json()["models"]))


def datasets(as_json: AsJson = False, url: Url = DEFAULT_URL, key: Key = None) -> None:
    """List the datasets."""
    with connect(url, key) as client:
        reply = client.request("GET", "/v1/datasets")
    if as_json:
        console.print_json(reply.text)
    else:
        print_table(["id", "runs", "parameters", "field"], map(_dataset_row, reply.json()["datasets"]))


def jobs(as_json: AsJson = False, url: Url = DEFAULT_URL, key: Key = None) -> None:
    """List the latest jobs."""
    with connect(url, key) as client:
        reply = client.request("GET", "/v1/jobs")
    if as_json:
        console.print_json(reply.text)
    else:
        print_table(["id", "kind", "model", "state", "progress", "note"], map(_job_row, reply.json()["jobs"]))


def cancel(
    job: Annotated[str, typer.Argument(help="The job's id.")], url: Url = DEFAULT_URL, key: Key = None
) -> None:
    """Stop a job that is queued or running."""
    with connect(url, key) as client:
        record = client.request("POST", f"/v1/jobs/{quote(job, safe='')}/cancel").json()
    console.print(f"Job {record['id']}: {record['state']}.")


def delete(
    kind: Annotated[Kind, typer.Argument(help="What to delete.")],
    name: Annotated[str, typer.Argument(help="An id, a model's name (all its versions), or name@3.")],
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


def print_card(card: Record) -> None:
    errors = card["validation"]
    console.print(
        f"{card['name']}@{card['version']}: method {card['method']}, {card['n_samples']} runs, "
        f"field {shape_text(card['field_shape'])}\n"
        f"Relative error of held-out runs: mean {errors['mean_error']:.2e}, "
        f"median {errors['median_error']:.2e}, worst {errors['max_error']:.2e}"
    )
    ranges = zip(card["parameter_names"], card["bounds"], strict=True)
    rows = ([name, *bounds, f"{card['relevance'][name]:.0%}"] for name, bounds in ranges)
    print_table(["parameter", "low", "high", "relevance"], rows)
    for warning in card["warnings"]:
        messages.print(f"Warning: {warning}", style="yellow")


def _model_row(model: Record) -> list[object]:
    versions = ", ".join(map(str, model["versions"]))
    about = model["method"], ", ".join(model["parameter_names"]), shape_text(model["field_shape"])
    return [model["name"], model["version"], versions, *about, f"{model['mean_error']:.2e}"]


def _dataset_row(dataset: Record) -> list[object]:
    names = ", ".join(dataset["parameter_names"])
    return [dataset["id"], dataset["n_samples"], names, shape_text(dataset["field_shape"])]


def _job_row(job: Record) -> list[object]:
    note = job["error"] or (job["stage"] if job["state"] == "running" else "")
    return [job["id"], job["kind"], job["model"], job["state"], f"{job['progress']:.0%}", note]
