"""`ghmaps plot`: a field, a sweep of one parameter, or a job's result, as a labelled picture."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple
from urllib.parse import quote

import numpy as np
import typer

from app.cli.common import DEFAULT_URL, Key, Url, connect, described_inputs, reference_of, static_card
from app.cli.inputs import InputFiles, inputs_from
from app.cli.notation import Components, Quantities, quantities_from
from app.cli.queries import read_rows
from app.cli.terminal import messages
from ghmaps.client import Arrays, Client, Record, arrays_in, model_path

if TYPE_CHECKING:
    from core import Card, Description

_Drawing = tuple[Callable[[Any], None], str]  # and its title

_SWEEP_ROWS = 101


def plot(
    model: Annotated[str | None, typer.Argument(help="A name, or name@3.")] = None,
    row: Annotated[
        str | None, typer.Argument(help="Like 1.2,0.4 or a=1.2. Others are at their middle.")
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", dir_okay=False, help="A .png, .svg or .pdf file.")
    ] = Path("plot.png"),
    input_files: InputFiles = None,
    input_name: Annotated[
        str | None,
        typer.Option(
            "--input", help="With --job: draw this input field as recovered, or the sensitivity to it."
        ),
    ] = None,
    component: Components = None,
    time: Annotated[float | None, typer.Option(help="Of a history; by default its end.")] = None,
    sweep: Annotated[str | None, typer.Option(help="Draw quantities along this parameter.")] = None,
    quantity: Quantities = None,
    job: Annotated[str | None, typer.Option(help="Draw the result of this study.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Draw a field, a sweep of one parameter, or the result of a study."""
    from core import pictures

    if (format := out.suffix.lower()[1:]) not in pictures.FORMATS:
        raise typer.BadParameter(f"{out.name} names no picture; end it in .{', .'.join(pictures.FORMATS)}.")
    if (
        not (model or job)
        or (job and (row or sweep or input_files))
        or (quantity and not sweep)
        or (input_name and not job)
    ):
        raise typer.BadParameter("Give a model and a row; or a model, --sweep and --quantity; or --job.")
    with connect(url, key) as client:
        if job:
            draw, title = _result(client, job, component or [], input_name)
        else:
            card = static_card(client, model or "")
            inputs = _inputs(client, card, input_files)
            if sweep:
                draw, title = _sweep(client, card, row, inputs, sweep, quantities_from(quantity))
            else:
                draw, title = _field(client, card, row, inputs, component or [], time)
    out.write_bytes(pictures.drawn(draw, format, title))
    messages.print(f"Wrote {out}.")


class _Inputs(NamedTuple):
    keys: Record  # of a request
    texts: list[str]  # for a title


def _inputs(client: Client, card: Record, files: list[str] | None) -> _Inputs:
    """Any that the files lack is at the runs' mean."""
    keys, texts = inputs_from(files, card, every=False), [Path(file).name for file in files or ()]
    for one in described_inputs(card):
        given, name = keys.setdefault("input_fields", {}), one["name"]
        path, query = model_path(reference_of(card), "input_fields"), {"input": name, "format": "npz"}
        if name not in given:
            given[name] = arrays_in(client.request("GET", path, params=query))["input_fields"]
            texts.append(f"the mean {name}")
        elif one.get("is_shape"):  # By its offsets, so that the answer lies on the model's mesh, morphed.
            np.savez(archive := io.BytesIO(), **given[name])
            reply = client.request(
                "POST", path, params=query, files={"file": ("mesh.npz", archive.getvalue())}
            )
            given[name] = arrays_in(reply)["input_fields"]
    if (
        keys
        and len(client.outputs(reference_of(card), [_row(card, None)], probes=[0], **keys)["outside"]) > 1
    ):
        raise typer.BadParameter("--input-fields holds a batch, and a picture shows one input; give one.")
    return _Inputs(keys, texts)


def _field(
    client: Client, record: Record, text: str | None, inputs: _Inputs, names: list[str], time: float | None
) -> _Drawing:
    from core import Card, pictures
    from core.card import components_of

    card, row, model = Card.model_validate(record), _row(record, text), reference_of(record)
    moving = [name for name in card.varying if name == "coordinates" or (name == "times" and time is None)]
    derived = names if components_of(card).has_derived(names) else None
    times = None if time is None else [time]
    arrays = client.outputs(
        model, [row], "fields", "std", *moving, times=times, components=derived, **inputs.keys
    )
    if np.isnan(arrays["fields"]).all():
        raise typer.BadParameter("The field has no values there; choose a --time within its span.")
    description = _description(client, model, card, {name: arrays[name][0] for name in moving}, time)
    when = f", at {time:g}" if time is not None else ""
    draw = partial(
        pictures.draw_field,
        description=description,
        components=components_of(card),
        layers={"": arrays["fields"][0]},
        names=names,
        std=arrays["std"][0],
    )
    return draw, f"{model}: {_row_text(card, row, inputs)}{when}" + " (outside the training data)" * bool(
        arrays["outside"][0]
    )


def _sweep(
    client: Client, record: Record, text: str | None, inputs: _Inputs, parameter: str, quantities: Record
) -> _Drawing:
    from core import Card, Quantity, pictures
    from core.card import parameter_labels, quantity_label, space_of
    from core.quantities import known_quantities

    card, row, model = Card.model_validate(record), _row(record, text), reference_of(record)
    column = _column(record, parameter)
    words, name = card.description.parameters[column].words, card.parameter_names[column]
    places = (
        words or np.unique(space_of(card).parameters[column].spread(np.linspace(0, 1, _SWEEP_ROWS))).tolist()
    )
    quantities = quantities or dict.fromkeys(known_quantities(card))
    if not quantities:
        raise typer.BadParameter("The model has no saved quantities; add one, like --quantity peak=max.")
    rows = [row | {name: place} for place in places]
    arrays = client.outputs(model, rows, quantities=quantities, **inputs.keys)
    labels = [quantity_label(card, name, one and Quantity(**one)) for name, one in quantities.items()]
    draw = partial(
        pictures.draw_sweep,
        parameter=parameter_labels(card)[column],
        places=places,
        names=labels,
        arrays=arrays,
    )
    others = _row_text(card, {key: value for key, value in row.items() if key != name}, inputs)
    return draw, f"{model}: {others}" if others else model


def _result(client: Client, id: str, names: list[str], input_name: str | None) -> _Drawing:
    from core import Card, pictures
    from core.card import components_of

    path = f"/v1/jobs/{quote(id, safe='')}"
    job = client.request("GET", path).json()
    if job["kind"] in ("train", "batch"):
        raise typer.BadParameter(f"Job {id} is no study; draw a field of its model, or write its report.")
    client.wait(id)
    model, listed = f"{job['model']}@{job['version']}", client.request("GET", path).json()["result"]["arrays"]
    card, of_fields = (
        Card.model_validate(client.card(model)),
        job["kind"] == "statistics" and "quantity_names" not in listed and not input_name,
    )
    wanted = (
        [name for name in listed if name in ("mean", "std", "coordinates", "times")]
        if of_fields
        else list(listed)
    )
    arrays = arrays_in(client.request("GET", f"{path}/result", params={"format": "npz", "array": wanted}))
    if input_name or (job["kind"] == "calibrate" and not card.parameter_names):
        inputs = [one.name for one in card.description.input_fields]
        endings = [f"_{at}" * (len(inputs) > 1) for at in range(len(inputs))]
        if input_name and input_name not in inputs:
            raise typer.BadParameter(f"There is no input field {input_name}; `ghmaps models` lists them.")
        at = (
            inputs.index(input_name)
            if input_name
            else [f"input_mean{one}" in listed for one in endings].index(True)
        )
        description = _description(client, model, card, {}, None, at)
        draw = partial(pictures.draw_over_input, description=description, arrays=arrays, ending=endings[at])
        return draw, f"{model}: {job['kind']}"
    if not of_fields:
        return partial(
            pictures.draw_result, kind=job["kind"], card=card, arrays=arrays
        ), f"{model}: {job['kind']}"
    if components_of(card).has_derived(names):
        raise typer.BadParameter("The statistics are of the field's own components; name one of those.")
    layers = {"mean": arrays.pop("mean"), "standard deviation": arrays.pop("std")}
    if card.dynamics:
        layers = {f"{name} at the last time": history[-1] for name, history in layers.items()}
    description = _description(client, model, card, arrays, None)
    return partial(
        pictures.draw_field,
        description=description,
        components=components_of(card),
        layers=layers,
        names=names,
    ), f"{model}: statistics"


def _description(
    client: Client, model: str, card: "Card", moved: Arrays, time: float | None, of_input: int | None = None
) -> "Description":
    from core import Axis, Description, Mesh
    from core.fields.description import placed_at
    from core.fields.summary import variables_of

    one = None if of_input is None else card.description.input_fields[of_input]
    about, mesh, query = (
        one or card.description,
        None,
        {"format": "npz"} | ({"input": one.name} if one else {}),
    )
    components = variables_of([one] if one else [])
    axes = [
        Axis(one.name, one.unit, None if one.values is None else np.array(one.values), one.along)
        for one in about.axes
    ]
    if about.mesh and (time is None or any(axis.along not in about.mesh.along for axis in axes)):
        arrays: Record = arrays_in(client.request("GET", model_path(model, "geometry"), params=query))
        mesh = Mesh(
            **arrays,
            variables=tuple(variables_of(about.mesh.coordinates)),
            on=about.mesh.on,
            along=tuple(about.mesh.along),
        )
    return placed_at(Description(axes=axes, components=components, mesh=mesh), **moved)


def _column(record: Record, name: str) -> int:
    from core.parameters.space import ParameterSpace

    if not record["parameter_names"]:
        raise typer.BadParameter(f"The model has no parameters; leave out {name}.")
    [column] = ParameterSpace.of_card(record).by_column({name: None}, "parameter")
    return column


def _row(record: Record, text: str | None) -> Record:
    names, described = record["parameter_names"], record["description"]["parameters"]
    given = read_rows([text], record)[0] if text else {}
    if isinstance(given, list):
        if len(given) != len(names):
            raise typer.BadParameter(
                f"Give a value for each of {', '.join(names)}, or name those that you give."
            )
        return dict(zip(names, given, strict=True))
    middle = [
        (one["words"] or [sum(ends) / 2])[0] for one, ends in zip(described, record["bounds"], strict=True)
    ]
    return dict(zip(names, middle, strict=True)) | {
        names[_column(record, name)]: value for name, value in given.items()
    }


def _row_text(card: "Card", row: Record, inputs: _Inputs) -> str:
    pairs = ((card.description.parameters[card.parameter_names.index(name)], row[name]) for name in row)
    texts = (f"{one.name} = {value:{'' if one.words else '.4g'}} {one.unit}".strip() for one, value in pairs)
    return ", ".join([*texts, *inputs.texts])
