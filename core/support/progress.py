"""Progress, as a stage in words and the fraction done."""

from collections.abc import Callable

Report = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """For a caller who does not ask."""


def within(report: Report, start: float, stop: float) -> Report:
    """The report for a part of the work that lies between two fractions of the whole."""
    return lambda stage, fraction: report(stage, start + fraction * (stop - start))
