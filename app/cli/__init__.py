"""The `ghmaps` command. Each command imports its own heavy modules, so that the others start fast."""

import io
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Annotated

import typer

from app.cli import keys, listing, models, queries, store, studies
from app.cli.common import console, messages
from app.cli.demo import demo
from app.cli.design import design
from app.cli.plot import plot
from app.cli.serve import serve
from app.cli.upload import upload
from app.errors import ServiceError
from ghmaps.client import ClientError

__all__ = ["main"]

commands = typer.Typer(
    name="ghmaps", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        console.print(metadata.version("ghmaps"))
        raise typer.Exit


@commands.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stand in for an expensive simulation: upload runs, train, and predict whole fields."""


command: Callable[..., None]
for command in (demo, serve, design, upload, models.train):
    commands.command(rich_help_panel="Start")(command)
# A row such as -0.5,2 is an argument, not an option.
for command in (queries.predict, plot):
    commands.command(rich_help_panel="Ask a model", context_settings={"ignore_unknown_options": True})(
        command
    )
for command in (queries.batch, studies.quantities, studies.statistics, studies.calibrate, studies.optimize):
    commands.command(rich_help_panel="Ask a model")(command)
for command in (studies.evaluate, studies.report, queries.suggest):
    commands.command(rich_help_panel="Judge and improve it")(command)
for command in (listing.models, listing.datasets, listing.jobs, listing.cancel, listing.delete, models.use):
    commands.command(rich_help_panel="Manage")(command)
commands.command("export", rich_help_panel="Manage")(models.export_model)
commands.command("import", rich_help_panel="Manage")(models.import_model)
commands.add_typer(keys.commands, name="keys", rich_help_panel="On the server's machine")
commands.add_typer(store.commands, name="store", rich_help_panel="On the server's machine")


def main() -> None:
    """Run the command, and show an expected failure as one line instead of a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="replace")  # Windows gives a pipe a narrow code page.
    try:
        # On Windows, typer would otherwise expand patterns that are meant for options like --files.
        commands(prog_name="ghmaps", windows_expand_args=False)
    except Exception as error:
        if not _is_expected(error):
            raise
        messages.print(f"Error: {error}", style="red")
        sys.exit(1)


def _is_expected(error: Exception) -> bool:
    if isinstance(error, ClientError | ServiceError | OSError):
        return True
    from core import InputError

    return isinstance(error, InputError)
