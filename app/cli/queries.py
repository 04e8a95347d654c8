"""Commands that ask a trained model."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from app.cli.common import (
    DEFAULT_URL,
    Key,
    Model,
    Url,
    connect,
    described_parameters,
    shape_text,
    static_card,
)
from app.cli.download import HOLD_SEVERAL, Format, Out, finished, format_for, save, warn_outside
from app.cli.inputs import InputFiles, inputs_from
from app.cli.notation import Components, Quantities, number_or_word, numbers_from, probe_from, quantities_from
from app.cli.summaries import with_bar
from app.cli.terminal import TableOut, console, messages, print_table, write_rows
from ghmaps.client import Arrays, Record, model_path
from ghmaps.request_values import as_body

_REASONS_SHOWN = 5
_FILE_HELP = "A table of parameter rows. Columns are matched by name."


def predict(
    model: Model,
    rows: Annotated[list[str] | None, typer.Argument(help="Rows like 1.2,0.4 or a=1.2,c=0.4.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", exists=True, dir_okay=False, help=_FILE_HELP)
    ] = None,
    input_files: InputFiles = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            help="fields (the default), std, jacobian, scalars, quantity_std, coordinates, times, factors, "
            "diffusion_coordinates or quantity_input_gradient. Repeatable."
        ),
    ] = None,
    probe: Annotated[list[str] | None, typer.Option(help="Only this point, like 10,20. Repeatable.")] = None,
    slice: Annotated[str | None, typer.Option(help="Only this part of the field, like '10, 0:50'.")] = None,
    point: Annotated[list[str] | None, typer.Option(help="At this place, like 0.2,1.5. Repeatable.")] = None,
    time: Annotated[list[float] | None, typer.Option(help="At this time of a history. Repeatable.")] = None,
    beyond: Annotated[
        str | None, typer.Option(help="What a place off the shape gets: nan or nearest.")
    ] = None,
    component: Components = None,
    quantity: Quantities = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Of factors: only the columns that this relative error needs.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON on a terminal too.")] = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Predict fields or quantities. Without --out, a terminal gets a summary and a pipe gets JSON."""
    if (rows and file) or not (rows or file or input_files):
        raise typer.BadParameter("Give either rows, like 1.2,0.4, or --file; and any --input-fields.")
    query = {"format": format_for(out, format)}
    probes = list(map(probe_from, probe)) if probe else None
    if quantity and not output and query["format"] in HOLD_SEVERAL:
        output = [
            "quantities",
            "quantity_std",
            *["fields"] * bool(probe or slice or point or time or component),
        ]
    given: Record = {
        "points": list(map(numbers_from, point or ())),
        "times": time,
        "beyond": beyond,
        "components": component,
        "quantities": quantities_from(quantity),
    }
    places: Record = {name: value for name, value in given.items() if value}
    places |= {} if tolerance is None else {"tolerance": tolerance}
    with connect(url, key) as client:
        card = static_card(client, model)
        parameters = _read_file(file, card) if file else read_rows(rows or [], card) or None
        places |= (inputs := inputs_from(input_files, card))
        if console.is_terminal and not (out or format or as_json):
            with warnings.catch_warnings(record=True) as cautions:
                arrays = client.outputs(
                    model, parameters, *output or (), probes=probes, slice=slice, **places
                )
            for caution in cautions:
                messages.print(f"Warning: {caution.message}", style="yellow")
            outside = [row for row, flag in enumerate(arrays["outside"]) if flag][:_REASONS_SHOWN]
            _print_summary(arrays, list(given["quantities"]), card)
            if outside and "limits" in card:  # A server of an earlier release gives no reasons.
                asked = as_body(
                    {"parameters": parameters, **inputs, "output": "diffusion_coordinates", "explain": True}
                )
                reasons = client.request("POST", model_path(model, "predict"), content=asked).json()[
                    "reasons"
                ]
                for row in outside:
                    messages.print(f"Row {row}: {reasons[row]}", style="yellow")
            return
        body = as_body(
            {"parameters": parameters, "probes": probes, "slice": slice}
            | places
            | ({"output": output} if output else {})
        )
        with client.stream("POST", model_path(model, "predict"), content=body, params=query) as reply:
            save(reply, out)


def batch(
    model: Model,
    file: Annotated[Path | None, typer.Argument(exists=True, dir_okay=False, help=_FILE_HELP)] = None,
    input_files: InputFiles = None,
    quantity: Quantities = None,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Predict many rows as a job, and save the fields, or else the quantities."""
    format = format_for(out, format)
    if not (file or input_files):
        raise typer.BadParameter("Give a table of parameter rows, or --input-fields, or both.")
    with connect(url, key) as client:
        card, route = static_card(client, model), model_path(model, "batches")
        body = inputs_from(input_files, card)
        if quantity:
            outputs = ["quantities", *["quantity_std"] * (format in HOLD_SEVERAL)]
            body |= {"quantities": quantities_from(quantity), "output": outputs}
        if file and not body:
            with file.open("rb") as content:
                accepted = client.request("POST", route, files={"file": (file.name, content)})
        else:
            body["parameters"] = file and _read_file(file, card)
            accepted = client.request("POST", route, content=as_body(body))
        path = f"/v1/jobs/{finished(client, accepted)['id']}/result"
        with client.stream("GET", path, params={"format": format}) as reply:
            save(reply, out)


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
    from core.parameters.space import ParameterSpace
    from ghmaps.io.batch import read_parameter_rows

    if not (variables := ParameterSpace.of_card(card).variables):
        raise typer.BadParameter(f"The model has no parameters; give {file.name} as --input-fields.")
    return read_parameter_rows(file, card["parameter_names"], variables).tolist()


def read_rows(texts: list[str], card: Record) -> list[Any]:
    rows: list[Any] = []
    words = {  # by name and by place; a word may look like a number
        key: one.get("words", ())
        for at, one in enumerate(described_parameters(card))
        for key in (at, one["name"])
    }
    for text in texts:
        cells = [cell.rpartition("=") for cell in text.split(",")]
        values = [
            value if value in words.get(name.strip() or at, ()) else number_or_word(value)
            for at, (name, _, value) in enumerate(cells)
        ]
        if any(isinstance(value, str) and value[:1] in ("", "-") for value in values):
            raise typer.BadParameter(f"{text!r} is no option, and no row like 1.2,0.4 or a=1.2,c=0.4.")
        named = {name.strip(): value for (name, _, _), value in zip(cells, values, strict=True)}
        if "=" in text and len(named) < len(cells):
            raise typer.BadParameter(f"A name stands twice in {text!r}; give each parameter once.")
        rows.append(named if "=" in text else values)
    return rows


def _print_summary(arrays: Arrays, names: list[str], card: Record) -> None:
    outside = arrays.pop("outside")
    scalars = [one["name"] for one in card.get("description", {}).get("scalars", ())]
    known = names or list(dict.fromkeys([*scalars, *card.get("quantities", ())]))
    for key, header in (("quantities", known), ("scalars", scalars)):
        if key in arrays:
            cells = arrays.pop(key).tolist()
            if key == "quantities" and "quantity_std" in arrays:
                cells = [
                    list(map(with_bar, *pair)) for pair in zip(cells, arrays.pop("quantity_std"), strict=True)
                ]
            print_table(
                ["row", *header, "outside"],
                ([at, *own, "yes" if outside[at] else "no"] for at, own in enumerate(cells)),
            )
    rows = []
    for name, array in arrays.items():
        for number, values in enumerate(np.abs(array) if np.iscomplexobj(array) else array):
            extent = (float(reduce(values)) for reduce in (np.nanmin, np.nanmean, np.nanmax))
            label = f"|{name}|" if np.iscomplexobj(array) else name
            rows.append(
                [label, number, shape_text(values.shape), *extent, "yes" if outside[number] else "no"]
            )
    if rows:
        print_table(["array", "row", "shape", "min", "mean", "max", "outside"], rows)
        messages.print("Add --out FILE to save the values.")
    warn_outside(int(outside.sum()))
