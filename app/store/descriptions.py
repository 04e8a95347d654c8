"""The description of a dataset's or a result's fields, as a file in its folder."""

from pathlib import Path

import numpy as np

from core import Description
from core.fields import from_arrays, to_arrays

_FILE = "geometry.npz"  # In format 1, it held only the mesh of a dataset.


def write_description(folder: Path, description: Description) -> None:
    np.savez(folder / _FILE, allow_pickle=False, **to_arrays(description))


def read_description(folder: Path) -> Description:
    """A result of format 1 has no such file, and gets the empty description."""
    if not (folder / _FILE).exists():
        return Description()
    with np.load(folder / _FILE) as arrays:
        return from_arrays(dict(arrays))
