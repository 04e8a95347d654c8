"""The `ghmaps` command. Only the module of the command that is called is imported, so that it starts fast."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from app.cli.terminal import console, messages
from core.version import __version__

__all__ = ["main"]

# By the panel of the help: each command, and its function or group in this package.
_COMMANDS = {
    "Start": {
        "demo": "demo.demo",
        "run": "run.run",
        "serve": "serve.serve",
        "design": "design.design",
        "init": "init.init",
        "upload": "upload.upload",
        "train": "models.train",
    },
    "Ask a model": {
        "predict": "queries.predict",
        "plot": "plot.plot",
        "batch": "queries.batch",
        "simulate": "simulation.simulate",
        "estimate": "simulation.estimate",
        "sensors": "simulation.sensors",
        "quantities": "studies.quantities",
        "statistics": "studies.statistics",
        "calibrate": "studies.calibrate",
        "optimize": "studies.optimize",
    },
    "Judge and improve it": {
        "evaluate": "studies.evaluate",
        "report": "studies.report",
        "suggest": "queries.suggest",
    },
    "Manage": {
        "models": "listing.models",
        "datasets": "listing.datasets",
        "jobs": "listing.jobs",
        "cancel": "listing.cancel",
        "delete": "listing.delete",
        "use": "models.use",
        "export": "models.export_model",
        "import": "models.import_model",
    },
    "On the server's machine": {"keys": "keys.commands", "store": "store.commands"},
}
_TAKE_ROWS = ("predict", "plot")  # A row such as -0.5,2 is an argument, not an option.


def _print_version(asked: bool) -> None:
    if asked:
        console.print(__version__)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stand in for an expensive simulation: upload runs, train, and predict whole fields."""


def commands(called: str = "") -> typer.Typer:
    """All of them, unless one is `called`."""
    group = typer.Typer(
        name="ghmaps",
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    every = [(panel, name, place) for panel, own in _COMMANDS.items() for name, place in own.items()]
    for panel, name, place in [one for one in every if one[1] == called] or every:
        module, attribute = place.split(".")
        command = getattr(import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            group.add_typer(command, name=name, rich_help_panel=panel)
        else:
            settings = {"ignore_unknown_options": name in _TAKE_ROWS}
            group.command(name, rich_help_panel=panel, context_settings=settings)(command)
    return group


def main() -> None:
    """Run the command, and show an expected failure as one line instead of a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="replace")  # Windows gives a pipe a narrow code page.
    try:
        # On Windows, typer would otherwise expand patterns that are meant for options like --files.
        commands(*sys.argv[1:2])(prog_name="ghmaps", windows_expand_args=False)
    except Exception as error:
        if not _is_expected(error):
            raise
        messages.print(f"Error: {error}", style="red")
        sys.exit(1)


def _is_expected(error: Exception) -> bool:
    from app.errors import ServiceError
    from core import InputError
    from ghmaps.connection import ClientError

    return isinstance(error, ClientError | InputError | ServiceError | OSError)
