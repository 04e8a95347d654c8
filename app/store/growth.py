"""Adding runs without a copy: the new dataset links to its parent's file of fields, which grows at its end.

Each dataset's manifest says how much of that file is its own, and those bytes never change.
"""

import filecmp
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from app.store.files import GROWING, entries_of
from core.fields import Extent, open_fields


class Growth:
    """A hold on a dataset's fields, for whoever has the turn to add runs."""

    def __init__(self, folder: Path, n_runs: int, scratch: Path) -> None:
        """The file cannot grow if it goes on already, as when runs are added to an older dataset."""
        entries = entries_of(folder)
        [self._name] = entries.keys() & GROWING
        self._folder, self.entries = folder, {self._name: entries[self._name]}
        self.file, self.extent = folder / self._name, Extent(n_runs, entries[self._name]["bytes"])
        self.is_possible = False
        fields = open_fields(self.file, self.extent)
        end = fields.offset + fields.nbytes if isinstance(fields, np.memmap) else self.extent.size
        if self.file.stat().st_size == self.extent.size == end:
            with suppress(OSError):  # A file system may lack hard links, or limit their number.
                os.link(self.file, link := scratch / f"earlier-{self._name}")
                self.file, self.is_possible = link, True

    def undo(self) -> None:
        """Unless a dataset has been listed with them, drop any runs that were put after the earlier ones."""
        if self.is_possible:
            os.truncate(self.file, self.extent.size)

    def share_copies_in(self, folder: Path) -> None:
        """A file that is just like the parent's, such as a large mesh, becomes a link to that."""
        for path in list(folder.iterdir()):
            with suppress(OSError):
                if path.name != self._name and filecmp.cmp(path, self._folder / path.name, shallow=False):
                    os.link(self._folder / path.name, link := path.with_suffix(".link"))
                    link.replace(path)
