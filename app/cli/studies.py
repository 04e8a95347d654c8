"""Commands that put a question to a model, and print a short answer."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from app.cli import summaries
from app.cli.common import DEFAULT_URL, AsJson, Key, Model, Url, connect, fixed_from, reference_of
from app.cli.download import Format, Out, download, finished, format_for, save
from app.cli.inputs import InputFiles, inputs_from
from app.cli.notation import (
    QUANTITY_HELP,
    Components,
    Correlations,
    Distributions,
    Fixed,
    Integer,
    Quantities,
    RandomFields,
    RequestFile,
    Seed,
    constraints_from,
    correlations_from,
    distributions_from,
    limits_from,
    number_or_word,
    numbers_from,
    probe_from,
    quantities_from,
    random_fields_from,
    request_from,
    values_from,
)
from app.cli.simulation import drive_from
from app.cli.terminal import console, messages, print_table, write_rows
from app.cli.upload import describe
from ghmaps.client import Arrays, Client, Record, arrays_in, model_path
from ghmaps.connection import ClientError

Drive = Annotated[
    Path | None,
    typer.Option(
        exists=True, dir_okay=False, help="For a driven model: a table of the time and each signal."
    ),
]

_UNSHOWN = (
    "quantiles",
    "sobol_first",
    "sobol_total",
    "mean_error",
    "std_error",
    "exceedance",
    "samples",
    "predicted_samples",
    "input_samples",
    "quantity_input_gradient",
    "quantity_input_gradient_std",
    "quantity_input_density",
)


def statistics(
    model: Model,
    quantity: Quantities = None,
    limit: Annotated[
        list[str] | None, typer.Option(help="Its probability is wanted, like 'peak>250'. Repeatable.")
    ] = None,
    fix: Fixed = None,
    distribution: Distributions = None,
    correlation: Correlations = None,
    input_files: InputFiles = None,
    random_field: RandomFields = None,
    drive: Drive = None,
    request: RequestFile = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Statistics of the field or of quantities. Parameters are uniform over their bounds by default.

    Without quantities or --out, a pipe gets the field's arrays as JSON.
    """
    with connect(url, key) as client:
        card = client.card(model)
        body = request_from(
            request,
            drive=drive and drive_from(card, drive),
            **inputs_from(input_files, card, every=False),
            random_fields=random_fields_from(random_field),
            quantities=quantities_from(quantity),
            limits=limits_from(limit),
            distributions=distributions_from(distribution) | _fixing(card, fix),
            correlation=correlations_from(correlation),
        )
        has_quantities = bool(body.get("quantities") or body.get("limits"))
        if has_quantities and not (out or body.keys() & {"probes", "threshold"}):
            body.setdefault("fields", False)
        as_json = as_json or not (has_quantities or out or console.is_terminal)
        _answer(client, card, "statistics", body, summaries.print_statistics, as_json, out, format)


def evaluate(
    model: Model,
    dataset: Annotated[
        str,
        typer.Argument(help="Runs that training never saw: a dataset's name or id, or a folder or a file."),
    ],
    against: Annotated[str | None, typer.Option(help="A model to compare with, like heat@1.")] = None,
    quantity: Quantities = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Test a model on your own runs, and say whether its card held."""
    with connect(url, key) as client:
        card = client.card(model)
        if Path(dataset).exists() and not _has_dataset(client, dataset):
            like = card["dataset"] if _has_dataset(client, card["dataset"]) else None
            describe(uploaded := client.upload(dataset, options={"like": like}))
            dataset = uploaded["id"]
        body = request_from(None, dataset=dataset, against=against, quantities=quantities_from(quantity))
        _answer(client, card, "evaluate", body, summaries.print_evaluation, as_json, out, format)


def _has_dataset(client: Client, reference: str | None) -> bool:
    with suppress(ClientError):
        if reference and re.fullmatch(r"\w[\w.-]*", reference):
            return client.request("GET", f"/v1/datasets/{reference}").is_success
    return False


def calibrate(
    model: Model,
    file: Annotated[
        Path | None,
        typer.Argument(
            exists=True,
            dir_okay=False,
            help="A table of coordinates, measured components and any known parameters; or an array.",
        ),
    ] = None,
    measured: Annotated[str | None, typer.Option(help="Values in place of a file, like 1.2,nan,0.8.")] = None,
    probe: Annotated[
        list[str] | None, typer.Option(help="Where each was measured, like 10,20. Repeatable.")
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option(help="The same in coordinates, like 0.2,1.5. Repeatable.")
    ] = None,
    component: Components = None,
    quantity: Quantities = None,
    noise: Annotated[
        float | None, typer.Option(help="Their standard deviation. By default it is estimated.")
    ] = None,
    part: Annotated[str | None, typer.Option(help="Of a complex field: magnitude, db or phase.")] = None,
    bias: Annotated[
        float | None, typer.Option(help="How far the simulation itself may be off, as a standard deviation.")
    ] = None,
    predict: Annotated[
        list[str] | None, typer.Option(help="A quantity, for what the result implies of it. Repeatable.")
    ] = None,
    fix: Fixed = None,
    distribution: Distributions = None,
    seed: Seed = None,
    input_files: InputFiles = None,
    random_field: RandomFields = None,
    drive: Drive = None,
    request: RequestFile = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Find the parameters and input fields that explain measurements, and how sure they are."""
    with connect(url, key) as client:
        card = client.card(model)
        body = request_from(
            request,
            drive=drive and drive_from(card, drive),
            **inputs_from(input_files, card, every=False),
            random_fields=random_fields_from(random_field),
            measured=measured and numbers_from(measured),
            probes=list(map(probe_from, probe or ())),
            points=list(map(numbers_from, point or ())),
            components=component,
            quantities=quantities_from(quantity),
            noise=noise,
            part=part,
            bias=bias,
            predict=quantities_from(predict),
            distributions=distributions_from(distribution) | _fixing(card, fix),
            seed=seed,
        )
        _answer(client, card, "calibrate", body, summaries.print_calibration, as_json, out, format, file)


def optimize(
    model: Model,
    minimize: Annotated[
        list[str] | None, typer.Option(help="A quantity. Several goals give a Pareto front.")
    ] = None,
    maximize: Annotated[list[str] | None, typer.Option(help="Likewise.")] = None,
    quantity: Quantities = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(help="What must hold, like 'mass<3', 'h-3*b=0' or 'peak<150@0.999'. Repeatable."),
    ] = None,
    bound: Annotated[
        list[str] | None, typer.Option(help="A parameter's range, like load=1:2. Repeatable.")
    ] = None,
    fix: Fixed = None,
    integer: Integer = None,
    scatter: Annotated[
        list[str] | None, typer.Option(help="A tolerance, as a standard deviation: width=0.1. Repeatable.")
    ] = None,
    distribution: Distributions = None,
    correlation: Correlations = None,
    deviations: Annotated[
        float | None, typer.Option(help="Under scatter, the goal is its mean and so many deviations.")
    ] = None,
    model_margin: Annotated[
        float | None, typer.Option(help="Keep each limit by so many of the model's error bars, like 2.")
    ] = None,
    allow_outside: Annotated[
        bool, typer.Option("--allow-outside", help="Also search where there are no runs.")
    ] = False,
    confirm: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write the run that would confirm it, as CSV.")
    ] = None,
    seed: Seed = None,
    input_files: InputFiles = None,
    drive: Drive = None,
    request: RequestFile = None,
    as_json: AsJson = False,
    out: Out = None,
    format: Format = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Find the best design under constraints, or a Pareto front."""
    lowered, raised = quantities_from(minimize), quantities_from(maximize)
    with connect(url, key) as client:
        card = client.card(model)
        body = request_from(
            request,
            drive=drive and drive_from(card, drive),
            **inputs_from(input_files, card, every=request is None),
            minimize=list(lowered),
            maximize=list(raised),
            quantities=quantities_from(quantity)
            | {name: one for name, one in (lowered | raised).items() if one},
            constraints=constraints_from(constraint),
            integer=integer,
            scatter={name: number_or_word(text) for name, text in values_from(scatter, "width=0.1").items()},
            distributions=distributions_from(distribution),
            correlation=correlations_from(correlation),
            deviations=deviations,
            model_margin=model_margin,
            bounds={name: numbers_from(text, ":") for name, text in values_from(bound, "load=1:2").items()},
            fixed=fixed_from(card, fix),
            allow_outside=allow_outside or None,
            seed=seed,
        )
        arrays = _answer(client, card, "optimize", body, summaries.print_optimization, as_json, out, format)
    rows = [
        summaries.worded(card, row)
        for row in arrays["parameters"][: None if len(arrays["goal_names"]) > 1 else 1]
    ]
    if rows and confirm:
        write_rows(card["parameter_names"], rows, confirm)
        messages.print(f"Wrote {confirm}.")
    elif len(rows) == 1 and not (as_json or (format and not out)):
        console.print("To confirm it, simulate:")
        write_rows(card["parameter_names"], rows, None)


def quantities(
    model: Model,
    definitions: Annotated[
        list[str] | None, typer.Argument(help=QUANTITY_HELP.removeprefix("A saved name, or "))
    ] = None,
    delete: Annotated[list[str] | None, typer.Option(help="Forget this one. Repeatable.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Save quantities with a model, for all of its versions, and list them."""
    if None in (defined := quantities_from(definitions)).values():
        raise typer.BadParameter("Give each quantity a definition, like peak=max:T.")
    with connect(url, key) as client:
        for name, one in (dict.fromkeys(delete or ()) | defined).items():
            client.save_quantity(model, name, one)
        saved = client.card(model)["quantities"]
    print_table(
        ["quantity", "definition"],
        ([name, json.dumps(one, ensure_ascii=False)] for name, one in saved.items()),
    )


def report(
    model: Model,
    file: Annotated[Path | None, typer.Argument(dir_okay=False, help="By default NAME-VERSION.html.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", dir_okay=False, help="The same.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Write one HTML file for a reviewer: the data, the verdict, the worst runs and the sensitivities."""
    with connect(url, key) as client:
        card = client.card(model)
        with client.stream("GET", model_path(reference_of(card), "report")) as reply:
            download(reply, file or out or Path(Path(f"{card['name']}-{card['version']}.html").name))


def _fixing(card: Record, texts: list[str] | None) -> Record:
    """As distributions."""
    return {name: {"type": "fixed", "value": value} for name, value in fixed_from(card, texts).items()}


def _answer(
    client: Client,
    card: Record,
    kind: str,
    body: Record,
    summarise: Callable[[Record, Arrays], None],
    as_json: bool,
    out: Path | None,
    format: str | None,
    file: Path | None = None,
) -> Arrays:
    """Run the job, save or print all of its result if that is wanted, and print the summary otherwise."""
    is_whole, format = as_json or bool(format and not out), format_for(out, format)
    job = finished(client, client._post(reference_of(card), kind, body, file))
    path = f"/v1/jobs/{job['id']}/result"
    if out or is_whole:
        with client.stream("GET", path, params={"format": format}) as reply:
            save(reply, out) if kind == "statistics" else download(reply, out)
    if as_json and out:
        with client.stream("GET", path) as reply:
            download(reply, None)
    shown = [name for name in job["result"]["arrays"] if name.rstrip("_0123456789") not in _UNSHOWN]
    arrays = arrays_in(client.request("GET", path, params={"format": "npz", "array": shown}))
    if not is_whole:
        summarise(card, arrays)
    summaries.print_warnings(arrays)
    if not (is_whole or out):
        messages.print(
            f"Add --json or --out FILE for the rest. `ghmaps plot --job {job['id']} -o FILE.png` draws it."
            + " With --input NAME it draws the result over that input field."
            * bool(card["description"].get("input_fields") and kind in ("statistics", "calibrate"))
        )
    return arrays
