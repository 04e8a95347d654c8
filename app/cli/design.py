"""`ghmaps design`: where to run the simulation before there is any model."""

from typing import Annotated

import typer

from app.cli.common import TableOut, write_rows
from app.cli.notation import number_or_word


def design(
    bounds: Annotated[
        list[str],
        typer.Argument(help="A range or words for each parameter, like a=1:2 material=steel,brass."),
    ],
    n: Annotated[int, typer.Option("--runs", "-n", min=1, help="How many runs.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same design.")] = 0,
    out: TableOut = None,
) -> None:
    """Write a first space-filling design as CSV. Needs no server."""
    import numpy as np

    import core
    from core.fields import worded_rows

    ranges = dict(map(_named_range, bounds))
    if len(ranges) < len(bounds):
        raise typer.BadParameter("A name stands twice; give each parameter once.")
    # A Latin hypercube over as many unit steps as there are words gives each word an equal share of the runs.
    limits = [(0, len(one)) if isinstance(one, list) else one for one in ranges.values()]
    words = [one if isinstance(one, list) else [] for one in ranges.values()]
    write_rows(list(ranges), worded_rows(core.design(np.array(limits), n, seed), words), out)


def _named_range(text: str) -> tuple[str, tuple[float, float] | list[str]]:
    name, _, limits = text.rpartition("=")
    words = [word.strip() for word in limits.split(",")]
    if name and len(set(words)) == len(words) > 1 and all(map(_is_word, words)):
        return name, words
    try:
        low, high = map(float, limits.split(":"))
    except ValueError:
        name = ""
    if not name:
        raise typer.BadParameter(
            f"Cannot read {text!r}; write NAME=LOW:HIGH, like a=1:2, or words, like material=steel,brass."
        )
    return name, (low, high)


def _is_word(text: str) -> bool:
    return any(map(str.isalpha, text)) and isinstance(number_or_word(text), str)
