"""The input fields of a query, from the files that a command line names."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import described_inputs, label, reference_of
from ghmaps.connection import Record

InputFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--input-fields",
        metavar="[NAME=]FILE",
        help="A file with one input or a batch of them, for a model with input fields. Repeatable.",
    ),
]


def inputs_from(texts: list[str] | None, card: Record, *, every: bool = True) -> Record:
    """The keys of a request. Unless the files must give `every` input field, they may give none."""
    fields, found = described_inputs(card), dict[str, Record]()
    if texts and not fields:
        raise typer.BadParameter(f"{reference_of(card)} has no input fields; leave out --input-fields.")
    if every and fields and not texts:
        raise typer.BadParameter(
            f"{reference_of(card)} takes {', '.join(map(label, fields))}; add --input-fields FILE."
        )
    for text in texts or ():
        for key, arrays in _read(text, fields).items():
            if twice := found.get(key, {}).keys() & (arrays or {}):
                raise typer.BadParameter(f"Two files give {min(twice)}; name each, like NAME=FILE.")
            found |= {key: found.get(key, {}) | arrays} if arrays else {}
    return found


def _read(text: str, fields: list[Record]) -> Record:
    from core.fields.summary import InputFieldSummary
    from ghmaps.io.query_inputs import read_inputs

    name, equals, file = text.partition("=")
    if not equals or Path(text).is_file():
        file = text
    elif not (fields := [one for one in fields if name in (one["name"], label(one))]):
        raise typer.BadParameter(f"There is no input field {name}; `ghmaps card` lists them.")
    if not (path := Path(file).expanduser()).is_file():
        raise typer.BadParameter(f"There is no file {file}.")
    return dict(read_inputs(path, list(map(InputFieldSummary.model_validate, fields))))
