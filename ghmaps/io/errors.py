"""Why files are refused. Each message names the file, the cause and the remedy."""

from collections.abc import Sequence

from ghmaps._core import InputError

_MOST_ANSWERS = 6


class ReadError(InputError):
    """Files that cannot be read as a study."""

    def add(self, sentence: str) -> None:
        self.args = (f"{self} {sentence}",)


class InvalidFileError(ReadError):
    """A file that is damaged, ambiguous, or unlike the others."""


class UnsupportedFormatError(ReadError):
    """A file that may well be sound, but that no reader knows."""


class LimitError(ReadError):
    """Files past one of the `Limits`."""


class MisfitError(InvalidFileError):
    """An option names something that is not in the files."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class UnvariedError(InvalidFileError):
    """Runs that all have the same field."""


class NoParametersError(InvalidFileError):
    """Nothing was found in which the runs differ."""


class UndecidedError(InvalidFileError):
    """Several readings fit. Each of the `answers` is a value of the `option` that settles it."""

    def __init__(self, message: str, option: str = "", answers: Sequence[object] = ()) -> None:
        super().__init__(message)
        self.option, self.answers = option, list(answers)[:_MOST_ANSWERS]
