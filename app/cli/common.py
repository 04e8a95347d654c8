"""What the commands share: the server's address, progress bars, and how a record is named."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.notation import number_or_word, values_from
from app.cli.terminal import escaped, messages
from app.errors import UnavailableError
from ghmaps import connection
from ghmaps.connection import DEFAULT_URL as DEFAULT_URL

if TYPE_CHECKING:
    from rich.progress import Progress

    from ghmaps.client import Client

Url = Annotated[str, typer.Option(envvar="GHMAPS_URL", help="The server's address.")]
Key = Annotated[str | None, typer.Option(envvar="GHMAPS_API_KEY", help="A key, if the server asks for one.")]
Model = Annotated[str, typer.Argument(help="A name, or name@3 for one version.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print all of it as JSON, for scripts.")]

MANY_PARAMETERS = 20  # Of so many or more,
FOREMOST = 10  # only these are shown.


def connect(url: str, key: str | None) -> "Client":
    from ghmaps.client import Client

    return Client(url, key)


def refuse_windows() -> None:
    """For the commands that run a server or open its store, which need file locks and `fork`."""
    if find_spec("fcntl") is None:
        raise UnavailableError(
            "The server and its store need Linux or macOS; run it in Docker or WSL, and call it with --url."
        )


def progress_bar() -> "Progress":
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal)


@contextmanager
def job_progress(*, outlives_us: bool = True) -> Iterator[connection.Progress]:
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


def label(named: connection.Record) -> str:
    return f"{named['name']} ({named['unit']})".strip() if named["unit"] else str(named["name"])


def foremost(card: connection.Record) -> list[int]:
    """The positions of the parameters to show: all, or of many the most relevant."""
    names = card["parameter_names"]
    if len(names) < MANY_PARAMETERS:
        return list(range(len(names)))
    return sorted(range(len(names)), key=lambda at: -card["relevance"].get(names[at], 0))[:FOREMOST]


def parameter_labels(record: connection.Record) -> list[str]:
    """Each parameter of a card or a dataset by its name, with its unit if that is not in the name."""
    units = [parameter["unit"] for parameter in described_parameters(record)]
    return [
        name if unit in name and name.endswith((")", "]")) else label({"name": name, "unit": unit})
        for name, unit in zip(record["parameter_names"], units, strict=True)
    ]


def signal_labels(record: connection.Record) -> list[str]:
    """Of a card or a dataset; none unless it is driven."""
    return list(map(label, record.get("description", {}).get("signals", ())))


def described_inputs(record: connection.Record) -> list[connection.Record]:
    """The input fields of a card or a dataset."""
    return list(record.get("description", {}).get("input_fields", ()))


def inputs_text(record: connection.Record) -> str:
    kinds = {"signals": signal_labels(record), "parameters": parameter_labels(record)}
    if len(names := kinds["parameters"]) >= MANY_PARAMETERS:
        kinds["parameters"] = [*names[:FOREMOST], f"and {len(names) - FOREMOST} more"]
    kinds["input fields"] = list(map(label, record.get("description", {}).get("input_fields", ())))
    listing = "; ".join(f"{kind} {', '.join(labels)}" for kind, labels in kinds.items() if labels)
    return listing or "no parameters"


def described_parameters(record: connection.Record) -> list[connection.Record]:
    """A server of an earlier release sends no description."""
    described = record.get("description", {}).get("parameters")
    return described or [{"name": name, "unit": ""} for name in record["parameter_names"]]


def fixed_from(card: connection.Record, texts: Sequence[str] | None) -> connection.Record:
    """A word may look like a number."""
    words = {one["name"]: one.get("words", ()) for one in described_parameters(card)}
    return {
        name: value if value in words.get(name, ()) else number_or_word(value)
        for name, value in values_from(texts, "load=2").items()
    }


def static_card(client: "Client", model: str) -> connection.Record:
    """For the commands that answer parameters alone."""
    if (card := client.card(model)).get("dynamics"):
        raise typer.BadParameter(
            f"{reference_of(card)} is driven by signals; give it a table of the time and "
            f"{', '.join(signal_labels(card))} with `ghmaps simulate`."
        )
    return card


def reference_of(card: connection.Record) -> str:
    """The very version, whatever is trained meanwhile."""
    return f"{card['name']}@{card['version']}"


def runs_text(record: connection.Record) -> str:
    """Of a card or a dataset. A server of an earlier release does not count failed runs."""
    return f"{record['n_samples']} run{'s' * (record['n_samples'] != 1)}" + (
        f" (and {failed} failed)" if (failed := record.get("n_failed")) else ""
    )


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "scalar"
