"""One run's parameters as lines like `a = 1.5` or `material: steel`, as in INI and flat YAML files."""

import re

import numpy as np

from app.formats.contents import SLASH, Contents
from app.formats.names import printable
from app.formats.tables.numbers import NumberStyle
from app.formats.tables.text import read_lines, text_start
from app.formats.workspace import Upload, Workspace
from ghmaps.solver_files import HEAD_BYTES

_ASSIGNMENT = re.compile(r"([^\W\d][^=:,]*)[=:]\s*(\S+)")
_HEADING = re.compile(r"|\[.*\]|\w+:|---")


def read_assignments(upload: Upload, workspace: Workspace) -> Contents | None:
    """None unless the whole file is such lines. As a file of results, the same lines are a table."""
    if upload.path.stat().st_size > HEAD_BYTES or not text_start(upload.head()):
        return None
    lines = [re.split(r"[#!%]|//", line)[0].strip(" \t;") for line in read_lines(upload, workspace)]
    found = [_ASSIGNMENT.fullmatch(line) for line in lines if not _HEADING.fullmatch(line)]
    cells = {printable(one[1]).replace("/", SLASH): one[2].strip("\"'") for one in found if one}
    if len(cells) < len(found) or any("," in cell for cell in cells.values()):
        return None
    contents = Contents(upload.name, format="assignments")
    for name, cell in cells.items():
        number = NumberStyle(".").value(cell)
        contents.add(name, np.array(cell if number is None else number))
    return contents if contents.arrays else None
