"""Commands that drive a model with signals, or give its field from a few sensors."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from app.cli.common import (
    DEFAULT_URL,
    AsJson,
    Key,
    Model,
    Url,
    connect,
    fixed_from,
    label,
    reference_of,
    signal_labels,
)
from app.cli.download import HOLD_SEVERAL, Format, Out, download, format_for
from app.cli.notation import (
    Components,
    Fixed,
    Quantities,
    RequestFile,
    numbers_from,
    probe_from,
    quantities_from,
    region_from,
    request_from,
)
from app.cli.summaries import print_warnings, with_bar
from app.cli.terminal import console, messages, print_table
from core.errors import percent
from ghmaps.client import Arrays, Client, Record, arrays_in, model_path
from ghmaps.request_values import as_json as jsonable

if TYPE_CHECKING:
    from ghmaps.io.histories import History

Initial = Annotated[
    float | None, typer.Option(help="The whole field's value at the first time. By default the runs' own.")
]

_MOST_STEPS = 2**20


def simulate(
    model: Model,
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A table of the time and each signal.")
    ],
    fix: Fixed = None,
    step: Annotated[float | None, typer.Option(help="Also answer at each multiple of this time.")] = None,
    initial: Initial = None,
    probe: Annotated[list[str] | None, typer.Option(help="Only this point, like 10,20. Repeatable.")] = None,
    point: Annotated[list[str] | None, typer.Option(help="At this place, like 0.2,1.5. Repeatable.")] = None,
    component: Components = None,
    quantity: Quantities = None,
    request: RequestFile = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """The response of a driven model to signals. Each value of a signal holds until the next time."""
    with connect(url, key) as client:
        card = client.card(model)
        if not card.get("dynamics"):
            raise typer.BadParameter(f"{reference_of(card)} has no signals; ask it with `ghmaps predict`.")
        body = drive_from(card, file, step) | request_from(
            request,
            parameters=fixed_from(card, fix),
            initial=initial,
            probes=list(map(probe_from, probe or ())),
            points=list(map(numbers_from, point or ())),
            components=component,
            quantities=quantities_from(quantity),
        )
        _answer(client, card, "simulate", body, bool(probe or point or component), as_json, out, format)


def estimate(
    model: Model,
    file: Annotated[
        Path | None,
        typer.Argument(
            exists=True,
            dir_okay=False,
            help="For a driven model: a table of the time, any signals that are known, and each sensor.",
        ),
    ] = None,
    *,
    noise: Annotated[
        str, typer.Option(help="The sensors' standard deviation, or one for each, like 0.1,0.3.")
    ],
    measured: Annotated[str | None, typer.Option(help="For a static model: like 1.2,nan,0.8.")] = None,
    probe: Annotated[
        list[str] | None,
        typer.Option(help="Where each sensor is, like 10,20. Repeatable. By default its column's name."),
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option(help="The same in coordinates, like 0.2,1.5. Repeatable.")
    ] = None,
    component: Annotated[list[str] | None, typer.Option(help="What the sensors at points measure.")] = None,
    fix: Fixed = None,
    initial: Initial = None,
    quantity: Quantities = None,
    request: RequestFile = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """The whole field, any quantities and any unknown signals, from a few noisy sensors."""
    with connect(url, key) as client:
        card, levels = client.card(model), numbers_from(noise)
        body = request_from(
            request,
            measured=measured and numbers_from(measured),
            noise=levels if len(levels) > 1 else levels[0],
            probes=list(map(probe_from, probe or ())),
            points=list(map(numbers_from, point or ())),
            components=component,
            parameters=fixed_from(card, fix),
            initial=initial,
            quantities=quantities_from(quantity),
        )
        if file and not card.get("dynamics"):
            raise typer.BadParameter(
                f"{reference_of(card)} has no times; give its sensors' values as --measured."
            )
        if file:
            body |= _measured_in(file, card, has_places=bool(body.keys() & {"probes", "points"}))
        _answer(client, card, "estimate", body, False, as_json, out, format)


def sensors(
    model: Model,
    n: Annotated[int, typer.Option("--sensors", "-n", min=1, help="How many.")] = 4,
    probe: Annotated[list[str] | None, typer.Option(help="An allowed place, like 10,20. Repeatable.")] = None,
    point: Annotated[
        list[str] | None, typer.Option(help="The same in coordinates, like 0.2,1.5. Repeatable.")
    ] = None,
    region: Annotated[str | None, typer.Option(help="A box of allowed places, like 0,0..1,0.5.")] = None,
    component: Annotated[list[str] | None, typer.Option(help="One that can be measured. Repeatable.")] = None,
    noise: Annotated[float | None, typer.Option(help="A sensor's standard deviation.")] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Advise where sensors should go, the most useful first."""
    body = request_from(
        None,
        n=n,
        probes=list(map(probe_from, probe or ())),
        points=list(map(numbers_from, point or ())),
        region=region and region_from(region),
        components=component,
        noise=noise,
    )
    with connect(url, key) as client:
        reply = client.request("POST", model_path(model, "sensors"), content=json.dumps(body))
    if as_json:
        download(reply, None)
        return
    found = reply.json()
    columns = {
        title: [",".join(f"{number:.10g}" for number in place) for place in found[name]]
        for title, name in [("probe", "probes"), ("point", "points")]
        if name in found
    }
    columns["left unknown"] = list(map(percent, found["error"]))
    print_table(list(columns), zip(*columns.values(), strict=True))


def drive_from(card: Record, file: Path, step: float | None = None) -> Record:
    """The `times` and `signals` of a request."""
    times, signals, _ = _history(file, card, needs_signals=True)
    if step is not None:
        if not (step > 0 and np.ptp(times) <= _MOST_STEPS * step) or (np.diff(times) < 0).any():
            raise typer.BadParameter(f"--step needs rising times, and may give at most {_MOST_STEPS} more.")
        grid = step * np.arange(np.ceil(times[0] / step), times[-1] / step)
        grid = grid[np.abs(times[np.searchsorted(times, grid - 1e-6 * step)] - grid) > 1e-6 * step]
        finer = np.union1d(times, grid)
        times, signals = finer, signals[np.searchsorted(times, finer, "right") - 1]
    return {"times": times.tolist(), "signals": signals.tolist()}


def _history(file: Path, card: Record, *, needs_signals: bool) -> "History":
    from core import Variable
    from ghmaps.io.histories import read_history  # The readers take a second to import.

    if not card.get("dynamics"):
        raise typer.BadParameter(f"{reference_of(card)} has no signals; leave out {file.name}.")
    description = card["description"]
    signals = [Variable(one["name"], one["unit"]) for one in description["signals"]]
    return read_history(file, signals, description["time_unit"], needs_signals=needs_signals)


def _measured_in(file: Path, card: Record, has_places: bool) -> Record:
    """A sensor's column may be called like its probe, or like the component that it is."""
    times, signals, others = _history(file, card, needs_signals=False)
    if not others:
        raise typer.BadParameter(f"{file.name} has only times and signals; add a column for each sensor.")
    body: Record = {
        "times": times,
        "signals": signals,
        "measured": np.column_stack([own for _, own in others]),
    }
    if has_places:
        return body
    description = card["description"]
    is_table = len(card["field_shape"]) == (description["component_axis"] is not None)  # of single results
    components = [one["name"] for one in description["components"]] * is_table
    return body | {"probes": [_probe_called(one.name, components) for one, _ in others]}


def _probe_called(name: str, components: list[str]) -> Any:
    if name in components:
        return [name] if len(components) > 1 else 0
    if not (found := re.fullmatch(r"(?i)probe[ _]?(\d.*)", name)):
        raise typer.BadParameter(
            f"The column {name!r} is no signal, and does not say where its sensor is; call it like probe_12 "
            "or probe_10_20, or give a --probe or --point for each such column."
        )
    return probe_from(found[1].replace("_", ","))


def _answer(
    client: Client,
    card: Record,
    route: str,
    body: Record,
    wants_fields: bool,
    as_json: bool,
    out: Path | None,
    format: str | None,
) -> None:
    """Save or print all of the reply if that is wanted, and a summary otherwise."""
    is_whole, query = bool(as_json or format or out), {"format": format_for(out, format)}
    if body.get("quantities") and not wants_fields:
        if not is_whole:
            body.setdefault("output", ["quantities", "quantity_std"])
        elif query["format"] not in HOLD_SEVERAL and query["format"] != "vtu" and "times" in body:
            body.setdefault("output", ["quantities"])
            query["array"] = "quantity_history"
    path, content = model_path(reference_of(card), route), json.dumps(body, default=jsonable)
    if is_whole:
        with client.stream("POST", path, content=content, params=query) as reply:
            download(reply, out)
        return
    arrays = arrays_in(client.request("POST", path, content=content, params={"format": "npz"}))
    _print_summary(card, arrays, np.asarray(body.get("times", ())))
    print_warnings(arrays)
    messages.print("Add --json or --out FILE for the values.")


def _print_summary(card: Record, arrays: Arrays, times: np.ndarray) -> None:
    if times.size:
        unit = f" {card['description']['time_unit']}".rstrip()
        marked = times[arrays["outside"]]
        standing = (
            f"outside at {len(marked)} of them, from {marked[0]:g}{unit}"
            if len(marked)
            else "none is outside"
        )
        console.print(f"{len(times)} times from {times[0]:g} to {times[-1]:g}{unit}; {standing}.")
    if "explained" in arrays:
        console.print(f"The measurements {'fit' if arrays['explained'] else 'do not fit'} the model.")
    if "quantity_std" in arrays and "quantities" in arrays:
        named = zip(arrays["quantity_names"], arrays["quantity_units"], strict=True)
        columns = {"quantity": [label({"name": name, "unit": unit}) for name, unit in named]}
        columns["over all times" if times.size else "value"] = list(
            map(with_bar, arrays["quantities"], arrays["quantity_std"])
        )
        if times.size:
            last = (arrays[name][-1] for name in ("quantity_history", "quantity_history_std"))
            columns["at the end"] = list(map(with_bar, *last))
        print_table(list(columns), zip(*columns.values(), strict=True))
    histories: Arrays = {name: arrays[name] for name in ("fields", "std") if name in arrays}
    if "signal_std" in arrays:
        each = zip(signal_labels(card), arrays["signals"].T, arrays["signal_std"].T, strict=True)
        histories |= {name: values for name, values, bars in each if bars.any()}
    if histories:
        reductions = np.nanmin, np.nanmean, np.nanmax
        rows = (
            [name, *(float(reduce(values)) for reduce in reductions)] for name, values in histories.items()
        )
        print_table(["", "min", "mean", "max"], rows)
