"""The one error that core raises on purpose."""

from collections.abc import Iterable


class InputError(ValueError):
    """Runs, options or a query that cannot be used. The message names the cause and the remedy."""


def listed(numbers: Iterable[object], most: int = 10) -> str:
    """Numbers or names as prose, cut short so that a message stays readable."""
    words = [str(number) for number in numbers]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
