"""`ghmaps upload`: files, folders and patterns become one dataset."""

import os
from collections.abc import Sequence
from typing import Annotated, Literal

import typer

from app.cli.common import (
    DEFAULT_URL,
    Key,
    Url,
    connect,
    console,
    messages,
    parameter_labels,
    print_json,
    progress_bar,
    shape_text,
)
from ghmaps.client import Record

_MATCHES_SHOWN = 6


def _option(help: str, panel: str = "Where a refusal asks for it") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help, rich_help_panel=panel)
    return option


def _label(help: str) -> typer.models.OptionInfo:
    return _option(help, "Names and units that the files lack")


def upload(
    paths: Annotated[list[str], typer.Argument(help="Files, folders, or patterns like 'runs/*.csv'.")],
    name: Annotated[str | None, typer.Option(help="A name, which works wherever the id does.")] = None,
    add_to: Annotated[
        str | None, typer.Option(help="Make a new dataset of this one's runs and these.")
    ] = None,
    parameters: Annotated[
        str | None, _option("The array, the columns or the file of the parameters.")
    ] = None,
    fields: Annotated[str | None, _option("The arrays or columns of the fields, like u,v or 'T_*'.")] = None,
    files: Annotated[str | None, _option("Which files are the runs, like '*/U.csv'.")] = None,
    parameter_names: Annotated[str | None, _label("Names for the parameters, like a,c.")] = None,
    parameter_units: Annotated[str | None, _label("Their units, like N,m/s.")] = None,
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
    drop_broken: Annotated[
        bool, typer.Option("--drop-broken", help="Drop the runs that hold NaN or infinity.")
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
    table = parameters if parameters and os.path.isfile(parameters) else None  # noqa: PTH113
    options = {
        "parameters": None if table else parameters,
        "fields": fields,
        "files": files,
        "runs_axis": runs_axis,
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
        task = bar.add_task("sending", total=1)
        dataset = client.upload(
            table or paths,
            paths if table else None,
            name=name,
            add_to=add_to,
            options=options,
            progress=lambda stage, fraction: bar.update(task, description=stage, completed=fraction),
        )
    _describe(dataset)
    if as_json:
        print_json(dataset)
    else:
        console.print(dataset["id"])


def _describe(dataset: Record) -> None:
    name = f"{dataset['name']}: " if dataset.get("name") else ""
    components = f" ({', '.join(dataset['component_names'])})" if dataset["component_names"] else ""
    messages.print(
        f"{name}{dataset['n_samples']} runs; parameters {', '.join(parameter_labels(dataset))}; "
        f"field {shape_text(dataset['field_shape'])}{components}."
    )
    for line in [*dataset["understood"], *_matches(dataset["run_files"])]:
        messages.print(f"  {line}")
    for warning in dataset["warnings"]:
        messages.print(f"Warning: {warning}", style="yellow")


def _matches(files: Sequence[str]) -> list[str]:
    lines = [f"  row {row}: {name}" for row, name in enumerate(files)]
    half = _MATCHES_SHOWN // 2
    return lines if len(lines) <= _MATCHES_SHOWN + 1 else [*lines[:half], "  ...", *lines[-half:]]
