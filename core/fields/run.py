"""Runs that each have their own mesh or times."""

import io
import os
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple, cast, overload

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from ..support.arrays import Array, with_nan_where_masked
from .cells import MESH_ARRAYS
from .mesh import Mesh, is_real_and_finite, mesh_arrays, mesh_with, placed_mesh

_SHARED_BYTES = 136  # of a .npy file that holds a single number


@dataclass(frozen=True, eq=False)
class Run:
    """One run that has its own mesh or times. A list of them takes the place of the fields.

    Parameters
    ----------
    values : array
        Its axes are any `times`, then the points or cells of any `mesh`, then others.
    mesh : Mesh, optional
    times : array, optional
        Frequencies, or the places along a curve, are `times` too.

    Examples
    --------
    >>> rates = np.linspace(1, 2, 12)
    >>> steps = [np.linspace(0, 1, 20 + run) for run in range(12)]
    >>> runs = [ghmaps.Run(rate * times, times=times) for rate, times in zip(rates, steps)]
    >>> ghmaps.train(rates, runs).predict([1.5], times=[0.4]).round(2)
    array([[0.6]])
    """

    values: Array
    mesh: Mesh | None = None
    times: Array | None = None


def checked_run(run: Run) -> Run:
    """With its mesh in place."""
    if not isinstance(run, Run):
        raise InputError("It is no Run, as the first one is.")
    values, times, mesh = with_nan_where_masked(run.values), run.times, run.mesh
    if (
        values.dtype.kind not in "biufc"
        or not values.ndim
        or not values.size
        or (mesh is None and times is None)
    ):
        raise InputError("A run needs values that are numbers, and a mesh or times.")
    if times is not None:
        times = np.ravel(times)
        if len(times) != len(values) or not is_real_and_finite(times):
            raise InputError(
                f"The values have shape {values.shape}; give a finite time for each of {len(values)}."
            )
        if not np.ptp(times):
            raise InputError("It has only one time; give at least two.")
    if mesh is not None:
        start = int(times is not None)
        counts = len(mesh.coordinates), len(mesh_arrays(mesh).get("cell_types", ()))
        stops = [
            stop for stop in range(start + 1, values.ndim + 1) if prod(values.shape[start:stop]) in counts
        ]
        mesh = placed_mesh(replace(mesh, along=tuple(range(start, [*stops, start + 1][0]))), values.shape)
    return Run(values, mesh, times)


def mesh_of(run: Run) -> Mesh:
    assert run.mesh is not None
    return run.mesh


def other_axes(run: Run) -> tuple[int, ...]:
    """The shape of what a checked run has at each time and place."""
    return run.values.shape[run.mesh.along[-1] + 1 if run.mesh else 1 :]


def kind_of(run: Run) -> str:
    """All that checked runs must share, in words."""
    words = [f"values of shape {other_axes(run)}" if other_axes(run) else "one value"]
    if run.mesh:
        words.append(f"at each of its {run.mesh.on} in {run.mesh.coordinates.shape[1]} dimensions")
    return " ".join(words + ["at each time"] * (run.times is not None))


class _Beginning(io.FileIO):
    """The first bytes of a file, as if it ended there."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(path)
        self._size = size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return super().seek(self._size + offset) if whence == os.SEEK_END else super().seek(offset, whence)

    def read(self, size: int | None = -1) -> bytes:
        return super().read(self._size - self.tell() if size is None or size < 0 else size)

    def __del__(self) -> None:
        self.close()


class RunFile(Sequence[Run]):
    """Checked runs in one archive, each read when it is needed.

    Run i has the arrays `i/values`, and any of `i/times`, `i/mesh_on` and those of a mesh. One that is the
    same as in run 0 is stored as a single number. These names are the storage format. The archive is the
    first `size` bytes of the file, since more runs may have been put after it.
    """

    def __init__(self, path: Path, numbers: Sequence[int] | None = None, size: int | None = None) -> None:
        self.path, self.size = path, size or path.stat().st_size
        self._archive = zipfile.ZipFile(_Beginning(path, self.size))
        self._names = set(self._archive.namelist())
        count = sum(name.endswith("/values.npy") for name in self._names)
        self._numbers = range(count) if numbers is None else numbers

    @classmethod
    def write(cls, path: Path, runs: Iterable[Run]) -> "RunFile":
        with zipfile.ZipFile(path, "w") as archive:
            _write_runs(archive, runs, 0, {})
        return cls(path)

    def extended(self, runs: Iterable[Run]) -> "RunFile":
        """These and then more runs, which take the place of whatever follows this archive in its file."""
        os.truncate(self.path, self.size)
        with zipfile.ZipFile(self.path, "a") as archive:
            archive.start_dir = self.size  # and not over its directory, by which this archive is still read
            _write_runs(archive, runs, len(self), _places_of(self[0]))
        return RunFile(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return RunFile, (self.path, self._numbers, self.size)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Run: ...
    @overload
    def __getitem__(self, index: slice) -> "RunFile": ...
    def __getitem__(self, index: int | slice) -> "Run | RunFile":
        if isinstance(index, slice):
            return RunFile(self.path, self._numbers[index], self.size)
        number = self._numbers[index]
        names = ("values", "times", "mesh_on", *MESH_ARRAYS)
        own = {name: self._array(number, name) for name in names if f"{number}/{name}.npy" in self._names}
        on = own["mesh_on"].item() if "mesh_on" in own else None
        mesh = replace(mesh_with(own["coordinates"], own), on=on) if on else None
        return checked_run(Run(own["values"], mesh, own.get("times")))

    def picked(self, numbers: Iterable[int]) -> "RunFile":
        return RunFile(self.path, [self._numbers[number] for number in numbers], self.size)

    def differing(self) -> list[str]:
        """Which of `coordinates` and `times` are not the same in all runs."""

        def differs(name: str) -> bool:
            sizes = [
                member.file_size
                for member in self._archive.infolist()
                if member.filename.endswith(f"/{name}.npy")
            ]
            return any(size > _SHARED_BYTES for size in sizes[1:])

        return list(filter(differs, ("coordinates", "times")))

    def _array(self, number: int, name: str) -> Array:
        with self._archive.open(f"{number}/{name}.npy") as member:
            array: Array = npy.read_array(member, allow_pickle=False)
        return array if array.ndim or not number else self._array(0, name)


def _places_of(run: Run) -> dict[str, Array]:
    arrays = mesh_arrays(run.mesh) | ({} if run.times is None else {"times": run.times})
    return arrays | ({"mesh_on": np.array([run.mesh.on])} if run.mesh else {})


def _write_runs(archive: zipfile.ZipFile, runs: Iterable[Run], start: int, first: dict[str, Array]) -> None:
    for number, run in enumerate(runs, start):
        places = _places_of(run)
        for name, array in {"values": run.values, **places}.items():
            if array.dtype.kind == "i" and name != "values" and array.max() < 2**31:
                array = array.astype(np.int32)
            with archive.open(f"{number}/{name}.npy", "w", force_zip64=True) as member:
                is_shared = np.array_equal(array, first.get(name, ()))
                npy.write_array(member, np.array(0) if is_shared else array, allow_pickle=False)
        first = first or {name: np.array(array) for name, array in places.items()}


class Extent(NamedTuple):
    """The part of a file that holds a dataset's fields. Runs of later datasets may follow it."""

    runs: int
    size: int


def open_fields(path: Path, extent: Extent | None = None) -> Array | RunFile:
    """A .npy file, mapped from disk, or else a `RunFile`. An array's header counts only its first runs."""
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            return RunFile(path, size=extent.size if extent else None)
    first = np.load(path, mmap_mode="r")
    if extent is None or extent.runs == len(first):
        return cast(Array, first)
    return np.memmap(path, first.dtype, "r", first.offset, (extent.runs, *first.shape[1:]))
