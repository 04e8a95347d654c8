"""`ghmaps design`: where to run the simulation before there is any model."""

from typing import Annotated

import typer

from app.cli.common import TableOut, write_rows


def design(
    bounds: Annotated[
        list[str], typer.Argument(help="NAME=LOW:HIGH for each parameter, like a=1:2 c=0.3:0.7.")
    ],
    n: Annotated[int, typer.Option("--runs", "-n", min=1, help="How many runs.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same design.")] = 0,
    out: TableOut = None,
) -> None:
    """Write a first space-filling design as CSV. Needs no server."""
    import numpy as np

    import core

    ranges = dict(map(_named_range, bounds))
    if len(ranges) < len(bounds):
        raise typer.BadParameter("A name stands twice; give each parameter once.")
    write_rows(list(ranges), core.design(np.array(list(ranges.values())), n, seed).tolist(), out)


def _named_range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, limits = text.rpartition("=")
    try:
        low, high = map(float, limits.split(":"))
    except ValueError:
        name = ""
    if not name:
        raise typer.BadParameter(f"Cannot read {text!r}; write NAME=LOW:HIGH, like a=1:2.")
    return name, (low, high)
