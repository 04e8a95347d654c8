"""Commands that make a model version or choose among them."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.card import print_card
from app.cli.common import DEFAULT_URL, Key, Model, Url, connect, job_progress
from app.cli.download import download
from app.cli.notation import (
    Integer,
    Periodic,
    Quantities,
    Scale,
    declarations_from,
    probe_from,
    quantities_from,
    request_from,
)
from app.cli.terminal import console
from ghmaps.client import model_path

Name = Annotated[str, typer.Argument(help="The model's name. A name that exists gets a new version.")]


def train(
    name: Name,
    dataset: Annotated[
        str, typer.Argument(help="The dataset's name, or the id that `ghmaps upload` printed.")
    ],
    method: Annotated[str, typer.Option(help="auto, ghmaps, paper, frames or linear.")] = "auto",
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A training option, like effort=low. Repeatable."),
    ] = None,
    integer: Integer = None,
    scale: Scale = None,
    periodic: Periodic = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Train a model on a dataset, and show how well it predicts."""
    options = dict(map(_named_value, option or [])) | declarations_from(integer, scale, periodic)
    with connect(url, key) as client, job_progress() as progress:
        card = client.train(name, dataset, method, options, progress=progress)
    print_card(card)


def use(
    model: Annotated[str, typer.Argument(help="name@version, like heat@2.")],
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Make one version the current one, which the bare name serves."""
    name, _, version = model.partition("@")
    if not version.isdecimal():
        raise typer.BadParameter(f"{model!r} names no version; write it like {name}@2.")
    with connect(url, key) as client:
        client.request("PUT", model_path(name, "current"), json={"version": int(version)})
    console.print(f"{name} now serves version {version}.")


def export_model(
    model: Model,
    file: Annotated[Path, typer.Argument(dir_okay=False, help="Its ending says what it is for.")],
    quantity: Quantities = None,
    probe: Annotated[list[str] | None, typer.Option(help="An output, like 10,20. Repeatable.")] = None,
    component: Annotated[
        list[str] | None, typer.Option(help="For ONNX: a derived field, like mises. Repeatable.")
    ] = None,
    fmi: Annotated[
        int | None, typer.Option(help="An FMU's version of the standard: 2 (default) or 3.")
    ] = None,
    sensor: Annotated[
        list[str] | None,
        typer.Option(help="Export a driven model's filter, with a sensor at this probe. Repeatable."),
    ] = None,
    noise: Annotated[float | None, typer.Option(help="The standard deviation of those sensors.")] = None,
    unknown: Annotated[
        list[str] | None, typer.Option(help="A signal that the filter must estimate. Repeatable.")
    ] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Save a model as one file.

    A .onnx holds the whole field, and a .c or .fmu some quantities or probes. Any other is for `import`.
    """
    body = request_from(
        None,
        quantities=quantities_from(quantity),
        probes=list(map(probe_from, probe or ())),
        components=component,
        fmi=fmi,
        estimate=request_from(None, probes=list(map(probe_from, sensor or ())), noise=noise, unknown=unknown),
    )
    with connect(url, key) as client, client._exported(model, file, body) as reply:
        download(reply, file)


def import_model(
    name: Name,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file from `ghmaps export`.")],
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Publish an exported model on this server."""
    with connect(url, key) as client, file.open("rb") as content:
        print_card(client.request("POST", model_path(name, "import"), content=content).json())


def _named_value(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f"Cannot read the option {text!r}; write NAME=VALUE, like rank=8.")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
