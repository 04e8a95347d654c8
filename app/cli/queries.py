"""Commands that ask a trained model."""

import json
from pathlib import Path
from typing import Annotated, Any

import httpx
import numpy as np
import typer

from app.cli.common import (
    DEFAULT_URL,
    Key,
    Model,
    TableOut,
    Url,
    connect,
    console,
    described_parameters,
    job_progress,
    messages,
    print_table,
    shape_text,
    write_rows,
)
from app.cli.download import download, format_for
from ghmaps.client import Arrays, Client, Record, model_path

Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", dir_okay=False, help="The file to write; its ending picks the format."),
]
Format = Annotated[str | None, typer.Option(help="json, npy, npz, raw, csv, mat, hdf5 or vtu.")]
_REASONS_SHOWN = 5
_FILE_HELP = "A table of parameter rows. Columns are matched by name."


def predict(
    model: Model,
    rows: Annotated[list[str] | None, typer.Argument(help="Rows like 1.2,0.4 or a=1.2,c=0.4.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", exists=True, dir_okay=False, help=_FILE_HELP)
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            help="fields (the default), std, jacobian, coordinates, times, factors or diffusion_coordinates. "
            "Repeatable."
        ),
    ] = None,
    probe: Annotated[list[str] | None, typer.Option(help="Only this point, like 10,20. Repeatable.")] = None,
    slice: Annotated[str | None, typer.Option(help="Only this part of the field, like '10, 0:50'.")] = None,
    point: Annotated[list[str] | None, typer.Option(help="At this place, like 0.2,1.5. Repeatable.")] = None,
    time: Annotated[list[float] | None, typer.Option(help="At this time of a history. Repeatable.")] = None,
    beyond: Annotated[
        str | None, typer.Option(help="What a place off the shape gets: nan or nearest.")
    ] = None,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Predict fields. Without --out, a terminal gets a summary and a pipe gets JSON."""
    if bool(rows) == bool(file):
        raise typer.BadParameter("Give either rows, like 1.2,0.4, or --file.")
    query = {"format": format_for(out, format)}
    outputs, probes = output or ["fields"], [_probe(text) for text in probe] if probe else None
    given: Record = {
        "points": [list(map(_number_or_word, text.split(","))) for text in point or ()],
        "times": time,
        "beyond": beyond,
    }
    places: Record = {name: value for name, value in given.items() if value}
    with connect(url, key) as client:
        card = client.card(model)
        parameters = _read_file(file, card) if file else _read_rows(rows or [], card)
        if console.is_terminal and not (out or format):
            arrays = client.outputs(model, parameters, *outputs, probes=probes, slice=slice, **places)
            outside = [row for row, flag in enumerate(arrays["outside"]) if flag][:_REASONS_SHOWN]
            _print_summary(arrays)
            if outside and "limits" in card:  # A server of an earlier release gives no reasons.
                asked = {"parameters": [parameters[row] for row in outside], "probes": [0], "explain": True}
                reasons = client.request("POST", model_path(model, "predict"), json=asked).json()["reasons"]
                for row, reason in zip(outside, reasons, strict=True):
                    messages.print(f"Row {row}: {reason}", style="yellow")
            return
        body = json.dumps(
            {"parameters": parameters, "probes": probes, "slice": slice}
            | places
            | ({"output": output} if output else {})
        )
        with client.stream("POST", model_path(model, "predict"), content=body, params=query) as reply:
            _save(reply, out)


def batch(
    model: Model,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help=_FILE_HELP)],
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Predict many rows as a job, and save the fields."""
    format = format_for(out, format)
    with connect(url, key) as client, file.open("rb") as content:
        accepted = client.request("POST", model_path(model, "batches"), files={"file": (file.name, content)})
        _save_result(client, accepted, out, format)


def statistics(
    model: Model,
    request: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A JSON file of distributions, quantiles and the like."
        ),
    ] = None,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Compute the field's statistics under uncertain parameters, uniform over the bounds by default."""
    format = format_for(out, format)
    with connect(url, key) as client:
        body = request.read_bytes() if request else b"{}"
        _save_result(
            client, client.request("POST", model_path(model, "statistics"), content=body), out, format
        )


def suggest(
    model: Model,
    n: Annotated[int, typer.Option("--runs", "-n", min=1, help="How many runs.")] = 5,
    out: TableOut = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Write the runs most worth simulating next, as CSV."""
    with connect(url, key) as client:
        reply = client.request("POST", model_path(model, "suggest"), json={"n": n}).json()
    write_rows(reply["parameter_names"], reply["parameters"], out)


def _read_file(file: Path, card: Record) -> Any:
    from app.formats.batch import read_parameter_rows
    from core import Variable

    variables = [
        Variable(one["name"], one["unit"], tuple(one.get("words", ()))) for one in described_parameters(card)
    ]
    return read_parameter_rows(file, card["parameter_names"], variables).tolist()


def _read_rows(texts: list[str], card: Record) -> list[Any]:
    rows: list[Any] = []
    words = {  # by name and by place; a word may look like a number
        key: one.get("words", ())
        for at, one in enumerate(described_parameters(card))
        for key in (at, one["name"])
    }
    for text in texts:
        cells = [cell.rpartition("=") for cell in text.split(",")]
        values = [
            value if value in words.get(name.strip() or at, ()) else _number_or_word(value)
            for at, (name, _, value) in enumerate(cells)
        ]
        if any(isinstance(value, str) and value[:1] in ("", "-") for value in values):
            raise typer.BadParameter(f"{text!r} is no option, and no row like 1.2,0.4 or a=1.2,c=0.4.")
        named = {name.strip(): value for (name, _, _), value in zip(cells, values, strict=True)}
        if "=" in text and len(named) < len(cells):
            raise typer.BadParameter(f"A name stands twice in {text!r}; give each parameter once.")
        rows.append(named if "=" in text else values)
    return rows


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _probe(text: str) -> Any:
    try:
        return [int(index) for index in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise typer.BadParameter(
            f"Cannot read the probe {text!r}; write whole numbers, like 10,20."
        ) from None


def _save_result(client: Client, accepted: httpx.Response, out: Path | None, format: str) -> None:
    with job_progress() as progress:
        job = client.wait(accepted.json()["id"], progress=progress)
    with client.stream("GET", f"/v1/jobs/{job['id']}/result", params={"format": format}) as reply:
        _save(reply, out)


def _save(reply: httpx.Response, out: Path | None) -> None:
    download(reply, out)
    _warn_outside(int(reply.headers.get("Ghmaps-Outside", 0)))


def _warn_outside(count: int) -> None:
    if count:
        messages.print(f"Warning: {count} of the rows lie outside the training data.", style="yellow")


def _print_summary(arrays: Arrays) -> None:
    outside = arrays.pop("outside")
    rows = []
    for name, array in arrays.items():
        for number, values in enumerate(np.abs(array) if np.iscomplexobj(array) else array):
            extent = (float(reduce(values)) for reduce in (np.nanmin, np.nanmean, np.nanmax))
            label = f"|{name}|" if np.iscomplexobj(array) else name
            rows.append(
                [label, number, shape_text(values.shape), *extent, "yes" if outside[number] else "no"]
            )
    print_table(["array", "row", "shape", "min", "mean", "max", "outside"], rows)
    messages.print("Add --out FILE to save the values.")
    _warn_outside(int(outside.sum()))
