"""`ghmaps design`: where to run the simulation before there is any model."""

from contextlib import suppress
from typing import Annotated

import typer

import core
from app.cli.notation import Integer, Periodic, Scale, declarations_from, number_or_word
from app.cli.terminal import TableOut, write_rows

MOST_STEPS = 10**6


def design(
    bounds: Annotated[
        list[str],
        typer.Argument(help="A range or words for each parameter, like a=1:2 material=steel,brass."),
    ],
    n: Annotated[int, typer.Option("--runs", "-n", min=1, help="How many runs.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same design.")] = 0,
    integer: Integer = None,
    scale: Scale = None,
    periodic: Periodic = None,
    times: Annotated[
        str | None,
        typer.Option(metavar="START:END:STEP", help="Make these signals over time, not parameters."),
    ] = None,
    out: TableOut = None,
) -> None:
    """Write a first space-filling design as CSV. Needs no server."""
    ranges = dict(map(_named_range, bounds))
    if len(ranges) < len(bounds):
        raise typer.BadParameter("A name stands twice; give each parameter once.")
    clock = None if times is None else _times(times)
    rows = core.design(ranges, n, seed, times=clock, **declarations_from(integer, scale, periodic)).tolist()
    if clock is None:
        write_rows(list(ranges), rows, out)
    else:
        table = (
            [run, time, *row] for run, own in enumerate(rows, 1) for time, row in zip(clock, own, strict=True)
        )
        write_rows(["run", "time", *ranges], table, out)


def _times(text: str) -> list[float]:
    with suppress(ValueError, ArithmeticError):
        start, end, step = map(float, text.split(":"))
        if step > 0 and 1 <= (steps := round((end - start) / step)) <= MOST_STEPS:
            return [float(f"{start + at * step:.12g}") for at in range(steps + 1)]
    raise typer.BadParameter(
        f"Cannot take the times {text!r}; write like 0:120:0.5, with at most {MOST_STEPS} steps."
    )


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
