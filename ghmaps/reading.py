"""Studies from the files that a solver left, with no server."""

import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ghmaps._core import InputError
from ghmaps.files import Paths, as_paths, study_parts

if TYPE_CHECKING:
    from core import Study

_READERS: dict[str, Callable[[Path], Any]] = {}


def read(paths: Paths, *, like: "Study | None" = None, **options: Any) -> "Study":
    """Read runs as an upload would. Each of the study's `warnings` is also raised as a warning.

    Parameters
    ----------
    paths : path, pattern, or list of them
        Files and folders, or a `study.toml`. A folder that holds one is read by it.
    like : Study, optional
        One in whose way these files are read, as for a test set. One run is then enough.
    **options
        Those of an upload, like `scalars="mass"` or `fields=["u", "v"]`. They come before the manifest.

    Returns
    -------
    Study

    Examples
    --------
    >>> np.savetxt("rods.csv", np.outer([1.5, 2, 2.2, 3, 3.5], [1, 1, 2, 3]), header="load T_0 T_1 T_2")
    >>> ghmaps.train(ghmaps.read("rods.csv")).predict({"load": 2.5}).round(1)
    array([[2.5, 5. , 7.5]])
    """
    if not (own := as_paths(paths)):
        raise InputError("There is nothing to read; give the path of a file or a folder, or a list of them.")
    try:
        local = import_module("ghmaps.io.local")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"Reading needs {error.name}; install ghmaps-lite[read].") from None
    with local.local_runs(study_parts(own), options, like, registered_readers()) as runs:
        study: Study = local.study_of(runs)
    for warning in study.warnings:
        warnings.warn(warning, stacklevel=2)
    return study


def registered_readers() -> list[tuple[str, Callable[[Path], Any]]]:
    return list(_READERS.items())


def register_reader(pattern: str, reader: Callable[[Path], Any] | None) -> None:
    """Let `read` take a format of your own, in this process. A server never does.

    Parameters
    ----------
    pattern : str
        The names of its files, like `*.res`. It comes before the built-in readers.
    reader : callable or None
        It takes the path of one file, and returns a pandas table, or a dict of arrays and numbers. Their
        names mean what they would in a CSV or an npz file. None forgets the pattern.

    Examples
    --------
    >>> for load in (1.5, 2.5, 4.0):
    ...     (load * np.arange(4)).tofile(f"load_{load}.res")
    >>> ghmaps.register_reader("*.res", lambda path: {"T (K)": np.fromfile(path)})
    >>> ghmaps.read("*.res").labels
    ['load_1.5.res', 'load_2.5.res', 'load_4.0.res']
    >>> ghmaps.register_reader("*.res", None)
    """
    if reader is None:
        _READERS.pop(pattern, None)
    else:
        _READERS[pattern] = reader
