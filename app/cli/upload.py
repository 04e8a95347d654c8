"""`ghmaps upload`: files, folders and patterns become one dataset."""

import glob
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

import typer

from app.cli.common import DEFAULT_URL, Key, Url, connect, console, messages, progress_bar, shape_text
from app.client import Record

_CHUNK_BYTES = 2**20
_MATCHES_SHOWN = 6


def _option(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help, rich_help_panel="Where a refusal asks for it")
    return option


def upload(
    paths: Annotated[list[str], typer.Argument(help="Files, folders, or patterns like 'runs/*.csv'.")],
    add_to: Annotated[
        str | None, typer.Option(help="Make a new dataset of this one's runs and these.")
    ] = None,
    parameters: Annotated[
        str | None, _option("The array, the columns or the file of the parameters.")
    ] = None,
    fields: Annotated[str | None, _option("The arrays or columns of the fields, like u,v or 'T_*'.")] = None,
    files: Annotated[str | None, _option("Which files are the runs, like '*/U.csv'.")] = None,
    parameter_names: Annotated[str | None, _option("Names for the parameters, like a,c.")] = None,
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
    parts = dict.fromkeys((file for path in paths for file in _files_at(path)), "file")
    if parameters and os.path.isfile(parameters):  # noqa: PTH113 - Path.is_file raises on a long list of names
        parts[Path(os.path.abspath(parameters))], parameters = "parameters", None  # noqa: PTH100
    options = {
        "parameters": parameters,
        "fields": fields,
        "files": files,
        "parameter_names": parameter_names,
        "runs_axis": runs_axis,
        "drop_broken": drop_broken,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    route = f"/v1/datasets/{quote(add_to, safe='')}/runs" if add_to else "/v1/datasets"
    form = _Form(parts)
    with connect(url, key) as client, progress_bar() as bar:
        task = bar.add_task(f"Sending {len(parts)} file{'s' * (len(parts) > 1)}", total=form.size)

        def content() -> Iterator[bytes]:
            yield from form.chunks(lambda size: bar.advance(task, size))
            bar.add_task("Reading and checking", total=None)

        query = {name: value for name, value in options.items() if value}
        reply = client.request(
            "POST", route, content=content(), params=query, headers=form.headers, timeout=None
        )
    _describe(reply.json())
    if as_json:
        console.print_json(reply.text)
    else:
        console.print(reply.json()["id"])


def _files_at(text: str) -> list[Path]:
    """The files that an argument stands for. Hidden ones in a folder do not count."""
    found = [text] if os.path.lexists(text) else glob.glob(text, recursive=True)  # noqa: PTH207
    files = []
    for path in (Path(os.path.abspath(name)) for name in found):  # noqa: PTH100 - a link keeps its own name
        inside = glob.glob("**", root_dir=path, recursive=True) if path.is_dir() else [""]  # noqa: PTH207
        files += [path / name for name in inside if (path / name).is_file()]
    if not files:
        raise typer.BadParameter(f"There are no files at {text}; give a file, a folder or a pattern.")
    return files


class _Form:
    """A multipart body that opens one file at a time, since a study may have thousands."""

    def __init__(self, parts: dict[Path, str]) -> None:
        boundary = secrets.token_hex(16)
        root = os.path.commonpath([path.parent for path in parts])
        self._heads = {}
        for path, part in parts.items():
            name = "".join(
                "_" if letter in '"\r\n\\' else letter for letter in path.relative_to(root).as_posix()
            )
            head = f'--{boundary}\r\nContent-Disposition: form-data; name="{part}"; filename="{name}"\r\n\r\n'
            self._heads[path] = head.encode(errors="replace")
        self._end = f"--{boundary}--\r\n".encode()
        self.size = sum(path.stat().st_size for path in parts)
        length = self.size + sum(len(head) + 2 for head in self._heads.values()) + len(self._end)
        self.headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "Content-Length": str(length),
        }

    def chunks(self, advance: Callable[[int], object]) -> Iterator[bytes]:
        for path, head in self._heads.items():
            with path.open("rb") as file:
                yield head
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk
                    advance(len(chunk))
            yield b"\r\n"
        yield self._end


def _describe(dataset: Record) -> None:
    components = f" ({', '.join(dataset['component_names'])})" if dataset["component_names"] else ""
    messages.print(
        f"{dataset['n_samples']} runs; parameters {', '.join(dataset['parameter_names'])}; "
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
