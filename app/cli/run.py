"""`ghmaps run`: from a template to a model that is good enough."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.common import Key, progress_bar
from app.cli.terminal import console, messages, print_json, print_table
from core import InputError
from ghmaps.connection import Progress
from ghmaps.solver_files import MANIFEST

if TYPE_CHECKING:
    from core import Card

_FURTHER_KEYS = {"error": [], "optimum": ["best", "value"], "probability": ["value"]}


def run(
    study: Annotated[Path, typer.Argument(help="The study's file, or its folder.")] = Path(MANIFEST),
    folder: Annotated[
        Path | None, typer.Option(file_okay=False, help="For the runs and the model; by default the study's.")
    ] = None,
    rows: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="Solve just this table's rows, and train nothing."),
    ] = None,
    keep_runs: Annotated[
        bool, typer.Option("--keep-runs", help="Count the earlier runs, although the template has changed.")
    ] = False,
    url: Annotated[
        str | None, typer.Option(envvar="GHMAPS_URL", help="A server on which to publish runs and model.")
    ] = None,
    key: Key = None,
    name: Annotated[str | None, typer.Option(help="Their name there; by default the folder's.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON, for scripts.")] = False,
) -> None:
    """Run your solver until a model is good enough, or an optimum is found. Needs no server."""
    from ghmaps.campaign.folder import MODEL
    from ghmaps.campaign.plan import plan_of
    from ghmaps.campaign.publishing import Server
    from ghmaps.campaign.start import reach_the_goal, solve_the_rows

    plan, shown = plan_of(study, None, folder), folder or (study if study.is_dir() else study.parent)
    if rows:
        with _watched() as progress:
            runs, failed = solve_the_rows(plan, rows, keep_runs, progress)
        if as_json:
            print_json({"runs": runs, "failed": failed})
        else:
            console.print(f"Solved {runs - failed} of {runs} rows in {shown}, which `ghmaps upload` takes.")
        return
    with _watched() as progress:
        card = reach_the_goal(plan, keep_runs, Server(url, key, name) if url else None, progress).card
    _print_outcome(card, as_json)
    if not as_json:
        console.print(f"Wrote {shown / MODEL}.")


@contextmanager
def _watched() -> Iterator[Progress]:
    """On a terminal, a run that succeeds only moves the bar."""
    with progress_bar() as bar:
        task = bar.add_task("starting", total=1)

        def show(event: str, spent: float) -> None:
            bar.update(task, completed=spent)
            if event.startswith("Solved") and not bar.disable:
                bar.update(task, description=event.partition(" (")[0])
            else:
                messages.print(event, style="yellow" if event.startswith(("Warning", "Failed")) else None)

        try:
            yield show
        except KeyboardInterrupt:
            messages.print("Stopped. The finished runs are kept, and the same command goes on.")
            raise
        except InputError as error:
            for line in f"Error: {error}".split("\n"):  # It may quote the solver's log.
                messages.print(line, style="red")
            raise typer.Exit(1) from None


def _print_outcome(card: "Card", as_json: bool) -> None:
    campaign = card.campaign
    assert campaign
    for warning in card.warnings:
        messages.print(f"Warning: {warning}", style="yellow")
    if as_json:
        keys = ["reached", "runs", "failed", "error", *_FURTHER_KEYS[campaign.goal]]
        print_json({key: getattr(campaign, key) for key in keys})
        return
    console.print(campaign.summary)
    if campaign.best:
        print_table(list(campaign.best), [list(map(str, campaign.best.values()))])
