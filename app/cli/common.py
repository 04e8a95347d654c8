"""What the commands share: the server's address, the two consoles, tables and progress bars."""

import csv
import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from app.errors import UnavailableError
from ghmaps import client
from ghmaps.client import DEFAULT_URL as DEFAULT_URL

Url = Annotated[str, typer.Option(envvar="GHMAPS_URL", help="The server's address.")]
Key = Annotated[str | None, typer.Option(envvar="GHMAPS_API_KEY", help="A key, if the server asks for one.")]
Model = Annotated[str, typer.Argument(help="A name, or name@3 for one version.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print all of it as JSON, for scripts.")]
TableOut = Annotated[
    Path | None, typer.Option("--out", "-o", dir_okay=False, help="Write the CSV here, not to the screen.")
]

# What a terminal obeys or cannot show: controls, line separators, changes of direction, and lone surrogates.
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def escaped(text: str) -> str:
    """In the form that JSON has, so that JSON stays valid."""
    return _NOT_TEXT.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


class _TextConsole(Console):
    """Names and cards come from users, so no string is markup or a control sequence, or more than a line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, **options)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(escaped(text), **options)


console = _TextConsole(soft_wrap=True)
messages = _TextConsole(soft_wrap=True, stderr=True)


def print_lines(text: str) -> None:
    for line in text.split("\n"):
        console.print(line)


def print_json(value: object) -> None:
    print_lines(json.dumps(value, indent=2, ensure_ascii=False))


def connect(url: str, key: str | None) -> client.Client:
    return client.Client(url, key)


def refuse_windows() -> None:
    """For the commands that run a server or open its store, which need file locks and `fork`."""
    if find_spec("fcntl") is None:
        raise UnavailableError(
            "The server and its store need Linux or macOS; run it in Docker or WSL, and call it with --url."
        )


def progress_bar() -> Progress:
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal)


@contextmanager
def job_progress(*, outlives_us: bool = True) -> Iterator[client.Progress]:
    """A callback that draws a job's progress, or writes one line a stage where there is no terminal."""
    stages = set()
    with progress_bar() as bar:
        task = bar.add_task("queued", total=1)

        def report(stage: str, fraction: float) -> None:
            bar.update(task, description=escaped(stage), completed=fraction)
            if bar.disable and stage not in stages:
                stages.add(stage)
                messages.print(f"{fraction:4.0%} {stage}")

        try:
            yield report
        except KeyboardInterrupt:
            if outlives_us:
                messages.print("The job goes on: `ghmaps jobs` lists it, and `ghmaps cancel` stops it.")
            raise


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*(Column(title, overflow="fold") for title in header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row))
    # In a pipe, a row stays on one line.
    _TextConsole(width=None if console.is_terminal else 10_000).print(table)


def write_rows(names: Sequence[str], rows: Iterable[Sequence[float | str]], out: Path | None) -> None:
    """Write parameter rows as CSV. Text that a spreadsheet would run as a formula is marked as text."""

    def shown(cell: float | str) -> float | str:
        if not isinstance(cell, str):
            return cell
        text = f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
        return escaped(text) if file.isatty() else text

    with out.open("w", encoding="utf-8", newline="") if out else nullcontext(sys.stdout) as file:
        csv.writer(file, lineterminator="\n").writerows(map(shown, row) for row in [names, *rows])


def label(named: client.Record) -> str:
    return f"{named['name']} ({named['unit']})".strip() if named["unit"] else str(named["name"])


def parameter_labels(record: client.Record) -> list[str]:
    """Each parameter of a card or a dataset by its name, with its unit if that is not in the name."""
    units = [parameter["unit"] for parameter in described_parameters(record)]
    return [
        name if unit in name and name.endswith((")", "]")) else label({"name": name, "unit": unit})
        for name, unit in zip(record["parameter_names"], units, strict=True)
    ]


def described_parameters(record: client.Record) -> list[client.Record]:
    """A server of an earlier release sends no description."""
    described = record.get("description", {}).get("parameters")
    return described or [{"name": name, "unit": ""} for name in record["parameter_names"]]


def reference_of(card: client.Record) -> str:
    """The very version, whatever is trained meanwhile."""
    return f"{card['name']}@{card['version']}"


def runs_text(record: client.Record) -> str:
    """Of a card or a dataset. A server of an earlier release does not count failed runs."""
    return f"{record['n_samples']} runs" + (
        f" (and {failed} failed)" if (failed := record.get("n_failed")) else ""
    )


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "scalar"
