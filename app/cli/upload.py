"""`ghmaps upload`: files, folders and patterns become one dataset."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from app.cli.common import (
    DEFAULT_URL,
    Key,
    Url,
    connect,
    inputs_text,
    progress_bar,
    runs_text,
    shape_text,
)
from app.cli.terminal import console, messages, print_json
from ghmaps.client import Client, ClientError, Record
from ghmaps.files import study_parts

_VALUES_SHOWN = 6  # of a row beside its file


def _option(help: str, panel: str = "To override the plan") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help, rich_help_panel=panel)
    return option


def _label(help: str) -> typer.models.OptionInfo:
    return _option(help, "Names and units that the files lack")


def upload(
    paths: Annotated[
        list[str], typer.Argument(help="Files, folders, patterns like 'runs/*.csv', or a study.toml.")
    ],
    name: Annotated[str | None, typer.Option(help="A name, which works wherever the id does.")] = None,
    add_to: Annotated[
        str | None, typer.Option(help="Make a new dataset of this one's runs and these.")
    ] = None,
    like: Annotated[
        str | None, typer.Option(help="Read the files as this dataset's were, as for a test set.")
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Show how the files are read, and store nothing. Needs no server."),
    ] = False,
    parameters: Annotated[
        str | None, _option("The array, the columns or the file of the parameters, or none.")
    ] = None,
    fields: Annotated[str | None, _option("The arrays or columns of the fields, like u,v or 'T_*'.")] = None,
    files: Annotated[str | None, _option("Which files are the runs, like '*/U.csv'.")] = None,
    table: Annotated[str | None, _option("Which of the files holds the parameters.")] = None,
    pair_by: Annotated[
        str | None, _option("The columns whose values are in the files' names, or order.")
    ] = None,
    scalars: Annotated[str | None, _option("The columns that are results, like lift,drag.")] = None,
    signals: Annotated[
        str | None, _option("The columns that vary in time and drive the runs, like power,fan.")
    ] = None,
    signal_files: Annotated[
        str | None, _option("Which files hold the signals, one beside each run, like '*/load.csv'.")
    ] = None,
    interpolation: Annotated[
        Literal["hold", "linear"] | None, _option("Whether a signal's value holds until the next, or ramps.")
    ] = None,
    input_fields: Annotated[
        str | None, _option("The arrays, mesh variables or columns that are inputs, like conductivity.")
    ] = None,
    input_files: Annotated[
        str | None, _option("Which files hold an input field, one for each run, like '*/inlet.csv'.")
    ] = None,
    input_points: Annotated[str | None, _option("The columns or arrays that place its values.")] = None,
    axes: Annotated[str | None, _option("The columns that are place, time or frequency, or none.")] = None,
    ids: Annotated[str | None, _option("The columns that number nodes, cells or runs.")] = None,
    ignore: Annotated[str | None, _option("The columns or arrays to leave out.")] = None,
    analysis: Annotated[str | None, _option("Which of a run's analyses to take, like static or 2.")] = None,
    impedance: Annotated[str | None, _option("The ohms to which S parameters are referred.")] = None,
    time: Annotated[str | None, _option("Which times to take: all, last, or a number.")] = None,
    parameter_names: Annotated[str | None, _label("Names for the parameters, like a,c.")] = None,
    parameter_units: Annotated[str | None, _label("Their units, like N,m/s.")] = None,
    signal_names: Annotated[str | None, _label("Names for the signals, like 'power (W),fan'.")] = None,
    input_names: Annotated[str | None, _label("Names for the input fields, like 'inlet (m/s)'.")] = None,
    input_units: Annotated[str | None, _label("Their units, or one for all.")] = None,
    component_names: Annotated[
        str | None, _label("Names for the components, like u,v,p, or one for all.")
    ] = None,
    component_units: Annotated[str | None, _label("Their units, or one for all.")] = None,
    component_axis: Annotated[int | None, _label("The field's axis that holds them, from 0.")] = None,
    axis_names: Annotated[str | None, _label("Names for the field's axes in order, like time,x.")] = None,
    axis_units: Annotated[str | None, _label("Their units, like s,m.")] = None,
    coordinate_units: Annotated[str | None, _label("The unit of the mesh's coordinates, like mm.")] = None,
    runs_axis: Annotated[
        Literal["first", "last"] | None, _option("The fields' axis that counts runs.")
    ] = None,
    own_points: Annotated[
        bool | None, _option("Whether each run has its own mesh or times, even if only a few differ.")
    ] = None,
    drop_broken: Annotated[
        bool,
        typer.Option(
            "--drop-broken", help="Drop the runs that are missing, cut off or hold NaN, as failed ones."
        ),
    ] = False,
    decimal: Annotated[Literal["point", "comma"] | None, _option("The decimal mark of tables.")] = None,
    encoding: Annotated[str | None, _option("The code page of text, like cp1251.")] = None,
    sheet: Annotated[str | None, _option("The sheet to read in a workbook.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole record, not only the id.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Make a dataset of simulation runs, show what was understood, and print its id."""
    # Path.is_file raises on a long list of names.
    table_file = parameters if parameters and os.path.isfile(parameters) else None  # noqa: PTH113
    options = {
        "parameters": None if table_file else parameters,
        "fields": fields,
        "files": files,
        "table": table,
        "pair_by": pair_by,
        "scalars": scalars,
        "signals": signals,
        "signal_files": signal_files,
        "interpolation": interpolation,
        "signal_names": signal_names,
        "input_fields": input_fields,
        "input_files": input_files,
        "input_points": input_points,
        "input_names": input_names,
        "input_units": input_units,
        "axes": axes,
        "ids": ids,
        "time": time,
        "ignore": ignore,
        "analysis": analysis,
        "impedance": impedance,
        "runs_axis": runs_axis,
        "own_points": own_points,
        "drop_broken": drop_broken,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "parameter_names": parameter_names,
        "parameter_units": parameter_units,
        "component_names": component_names,
        "component_units": component_units,
        "component_axis": component_axis,
        "axis_names": axis_names,
        "axis_units": axis_units,
        "coordinate_units": coordinate_units,
    }
    with connect(url, key) as client, progress_bar() as bar:
        if dry_run and not (add_to or like or _answers(client)):
            messages.print("No server answers, so the files are read here.")
            own_table = study_parts([table_file], "parameters") if table_file else {}
            dataset = _read_here(study_parts(paths) | own_table, options)
        else:
            task = bar.add_task("sending", total=1)
            dataset = client.upload(
                table_file or paths,
                paths if table_file else None,
                name=name,
                add_to=add_to,
                options=options | {"like": like, "dry_run": dry_run or None},
                progress=lambda stage, fraction: bar.update(task, description=stage, completed=fraction),
            )
    describe(dataset)
    if as_json:
        print_json(dataset)
    elif dry_run:
        messages.print("Nothing was stored.")
    else:
        console.print(dataset["id"])


def _answers(client: Client) -> bool:
    try:
        client.request("GET", "/health")
    except ClientError as error:
        return error.status is not None
    return True


def _read_here(parts: Mapping[Path, str], options: Mapping[str, Any]) -> Record:
    from ghmaps.io.local import local_runs  # The readers take a second to import.
    from ghmaps.io.overview import overview_of

    with local_runs(parts, options) as runs:
        return overview_of(runs)


def describe(dataset: Record) -> None:
    name = f"{dataset['name']}: " if dataset.get("name") else ""
    components = f" ({', '.join(dataset['component_names'])})" if dataset["component_names"] else ""
    messages.print(
        f"{name}{runs_text(dataset)}; {inputs_text(dataset)}; "
        f"field {shape_text(dataset['field_shape'])}{components}."
    )
    for line in dataset["understood"]:
        messages.print(f"  {line}")
    for pair in dataset.get("plan", {}).get("rows", ()):  # A server of an earlier release sends no plan.
        values = [
            f"{name}={value if isinstance(value, str) else f'{value:g}'}"
            for name, value in pair["parameters"].items()
        ]
        messages.print(f"    row {pair['row']}: {pair['file']}  {', '.join(values[:_VALUES_SHOWN])}")
    for warning in dataset["warnings"]:
        messages.print(f"Warning: {warning}", style="yellow")
