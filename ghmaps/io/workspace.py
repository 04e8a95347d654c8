"""One upload's scratch folder, options, limits and warnings."""

import itertools
import math
import posixpath
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ghmaps.io._core import Description, Variable
from ghmaps.io.choices import Choices
from ghmaps.io.disk import allocate_array, release_pages
from ghmaps.io.errors import InvalidFileError, LimitError
from ghmaps.io.ledger import Ledger
from ghmaps.io.limits import Limits
from ghmaps.io.names import printable
from ghmaps.io.plan import Plan
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.record import Reading
from ghmaps.solver_files import HEAD_BYTES

OwnReader = tuple[str, Callable[[Path], Any]]  # a pattern of names, and the function that reads such files

PARTS = ("file", "parameters", "fields", "manifest", "unsent")
BLOCK_BYTES = 16 * 2**20
_ANY_RATIO_BYTES = 256 * 2**20  # small uploads may compress as well as they like


@dataclass(frozen=True)
class Upload:
    """A file on disk. `name` is the sender's, and is only ever text."""

    path: Path
    name: str
    part: str = "file"
    members: tuple["Upload", ...] = ()  # the files of a folder that is read as one, like an OpenFOAM case

    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)


@dataclass(frozen=True)
class Precedent:
    """The runs that these are added to, or are a test set for."""

    parameter_names: Sequence[str]
    description: Description
    field_shape: tuple[int, ...]
    reading: Reading


@dataclass
class Workspace:
    folder: Path
    limits: Limits
    choices: Choices
    sent_bytes: int
    reads_runs: bool = False  # and not the rows of a batch, or measurements
    precedent: Precedent | None = None
    own_readers: Sequence[OwnReader] = ()
    implied: set[str] = field(default_factory=set)  # the options that nobody stated for these very files
    declared_units: Mapping[str, str] = field(default_factory=dict)  # of the manifest's parameters
    expected_names: Sequence[str] = ()  # the parameters of the model, or of the runs that these are added to
    expected_shape: tuple[int, ...] | None = None  # the field of those runs
    expected_words: Sequence[Sequence[str]] = ()  # of each of those parameters, if it is text
    files: dict[str, Upload] = field(default_factory=dict)  # by name, for formats that name other files
    plan: Plan = field(default_factory=Plan)
    ledger: Ledger = field(default_factory=Ledger)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_position: bool = False  # whether fields on other points are compared row by row
    has_dropped_runs: bool = False
    has_signal_array: bool = False
    has_input_files: bool = False
    named_in_input_files: set[str] = field(default_factory=set)  # words of the option input_fields
    _unpacked_bytes: int = 0
    _paths: int = 0

    @classmethod
    def of(cls, uploads: Sequence[Upload], folder: Path, limits: Limits, choices: Choices) -> Self:
        return cls(folder, limits, choices, sum(upload.path.stat().st_size for upload in uploads))

    @property
    def expected_signals(self) -> Sequence[Variable]:
        """Of the runs that these are added to, or are a test set for."""
        return self.precedent.description.signals if self.precedent else ()

    @property
    def is_driven(self) -> bool:
        choices = self.choices
        return bool(choices.signals or choices.signal_files or self.has_signal_array or self.expected_signals)

    @property
    def has_inputs(self) -> bool:
        """Whether the options, the files' names or the earlier runs tell of input fields."""
        expected = self.precedent and self.precedent.description.input_fields
        return bool(self.choices.input_fields or self.has_input_files or expected)

    @property
    def expects_shapes(self) -> bool:
        """Whether the earlier runs differ in their meshes alone, so that even one run must bring its own."""
        known = self.precedent.description if self.precedent else None
        return bool(known and not (known.parameters or known.input_fields or known.signals))

    @property
    def needs_no_parameters(self) -> bool:
        return self.has_inputs or bool(self.precedent and not self.precedent.parameter_names)

    def with_choices(self, choices: Choices) -> "Workspace":
        """For one more attempt at the same files, in a folder of its own."""
        (folder := self.new_path()).mkdir()
        fresh = replace(
            self, folder=folder, choices=choices, plan=Plan(), ledger=Ledger(), notes=[], warnings=[]
        )
        fresh.reads_runs = True
        if precedent := self.precedent:
            fresh.expected_names, fresh.expected_shape = precedent.parameter_names, precedent.field_shape
            fresh.expected_words = [parameter.words for parameter in precedent.description.parameters]
        return fresh

    def pass_over(self, name: str, reason: str) -> None:
        """Something in a file that its reader does not offer."""
        self.plan.pass_over(printable(name), reason)

    def note(self, note: str) -> None:
        self.notes.append(note)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    @contextmanager
    def trying(self) -> Iterator[None]:
        """For a reading that may not be used: what it notes, warns of or plans is forgotten."""
        kept = self.notes, self.warnings, self.plan, self.ledger
        self.notes, self.warnings, self.plan, self.ledger = [], [], Plan(), Ledger()
        try:
            yield
        finally:
            self.notes, self.warnings, self.plan, self.ledger = kept

    def new_path(self) -> Path:
        self._paths += 1
        return self.folder / f"unpacked-{self._paths}"

    def beside(self, upload: Upload, reference: str) -> Upload:
        """The file that another one names. It is looked up in the upload, and never on a disk."""
        path = posixpath.join(posixpath.dirname(upload.name), reference.strip().replace("\\", "/"))
        if found := self.files.get(posixpath.normpath(path).removesuffix(".gz")):
            return found
        raise InvalidFileError(
            f"{upload.name} names the file {printable(reference)!r}, which is not in the upload; "
            "send the whole folder, in which files name each other by relative paths."
        )

    def unpack(self, size: int, name: str) -> None:
        """Count `size` more unpacked bytes, before they are written."""
        self.check_size(self._unpacked_bytes + size, name)
        self._unpacked_bytes += size
        allow_time_for(size)

    def check_size(self, size: int, name: str) -> None:
        most, ratio = self.limits.max_unpacked_bytes, self.limits.max_unpack_ratio
        if size > most:
            raise LimitError(
                f"With {name}, the upload unpacks to more than the limit of {int(most)} bytes "
                "(GHMAPS_MAX_UNPACKED_BYTES); send fewer runs, or raise the limit."
            )
        if size > max(_ANY_RATIO_BYTES, ratio * self.sent_bytes):
            raise LimitError(
                f"With {name}, the upload unpacks to {size} bytes, past the limit of {ratio} times its size "
                "(GHMAPS_MAX_UNPACK_RATIO); send it uncompressed."
            )

    def check_runs(self, count: int) -> None:
        if count > self.limits.max_runs:
            raise LimitError(
                f"There are {count} runs, and the limit is {self.limits.max_runs} (GHMAPS_MAX_RUNS); "
                "send fewer, or raise the limit."
            )

    def allocate(self, shape: tuple[int, ...], dtype: DTypeLike, name: str) -> NDArray[Any]:
        """An empty array: in memory if it is small, else in a file."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self.check_size(size, name)
        return (
            np.empty(shape, dtype) if size <= BLOCK_BYTES else allocate_array(self.new_path(), shape, dtype)
        )


def kept_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision stays single, which halves the disk space. Everything else becomes double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def copy_array(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy in tiles, so that neither side stays in memory, whichever way round its axes are stored."""
    for tile in tiles(source.shape, source.itemsize, along_rows=source.flags.c_contiguous):
        target[tile] = source[tile]
        release_pages(source)
        release_pages(target)


def tiles(shape: tuple[int, ...], itemsize: int, along_rows: bool = True) -> Iterator[tuple[slice, ...]]:
    """Indices that cover an array in pieces of bounded size: stretches of its memory, or else near-cubes."""
    steps = [max(length, 1) for length in shape]
    while math.prod(steps) * itemsize > BLOCK_BYTES:
        axis = next(axis for axis, step in enumerate(steps) if step > 1) if along_rows else np.argmax(steps)
        steps[axis] = math.ceil(steps[axis] / 2)
    for starts in itertools.product(
        *(range(0, length, step) for length, step in zip(shape, steps, strict=True))
    ):
        yield tuple(slice(start, start + step) for start, step in zip(starts, steps, strict=True))
