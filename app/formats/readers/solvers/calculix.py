"""CalculiX's .frd in ASCII: nodes, elements, and blocks of results in columns of fixed width."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import UnsupportedFormatError
from app.formats.contents import TIME, Contents, Step
from app.formats.names import printable
from app.formats.readers.meshes import elements
from app.formats.workspace import Upload, Workspace
from core import Variable
from core.fields import cells

_BLOCK = re.compile(rb"^(?:    2C|    3C|  100C)", re.MULTILINE)
_FAMILIES = {1: "hexahedron", 2: "wedge", 3: "tetrahedron", 4: "hexahedron", 5: "wedge", 6: "tetrahedron"}
_FAMILIES |= {7: "triangle", 8: "triangle", 9: "quad", 10: "quad", 11: "line", 12: "line"}
_STATIC, _MODES, _BUCKLING = b"0", b"2", b"4"  # kinds of analysis
_VALUE_WIDTH = 12


def is_frd(head: bytes) -> bool:
    return head.startswith(b"    1C")


def read_frd(upload: Upload, workspace: Workspace) -> Contents:
    data = upload.path.read_bytes().replace(b"\r", b"")
    if b"\0" in data:
        raise UnsupportedFormatError(f"{upload.name} is a binary .frd; use *NODE FILE, not *NODE OUTPUT.")
    if not data.rstrip().endswith(b"9999"):
        raise ValueError("the solver did not finish it")
    starts = [block.start() for block in _BLOCK.finditer(data)]
    nodes, listing, *results = (data[start:stop] for start, stop in itertools.pairwise([*starts, None]))
    if not results:
        raise ValueError("it has a mesh but no results")
    width = 5 if nodes.partition(b"\n")[0].split()[-1] == b"0" else 10  # of a node's number
    ids, points = _records(nodes, width)
    order = np.argsort(ids)

    def positions(numbers: NDArray[Any]) -> NDArray[Any]:
        found: NDArray[Any] = order[np.searchsorted(ids, numbers, sorter=order)]
        if not np.array_equal(ids[found], numbers):
            raise ValueError("it refers to nodes that it does not have")
        return found

    parts = [elements(family, positions(corners)) for family, corners in _elements(listing, width)]
    mesh = {"coordinates": points} | cells.joined_cells(parts)

    def load(blocks: Sequence[bytes]) -> Contents:
        contents = Contents(upload.name, mesh=mesh, point_ids=ids)
        for block in blocks:
            title, *names = (printable(name.decode()) for name in re.findall(rb"(?m)^ -[45]  (\S+)", block))
            numbers, values = _records(block, width)
            at_nodes = np.full((len(ids), values.shape[1]), np.nan)  # A block may cover only a set of nodes.
            at_nodes[positions(numbers)] = values
            for name, column in zip(names, at_nodes.T, strict=False):  # The last name may be a derived ALL.
                contents.add(f"{title}/{name}", column)
        return contents

    by_step: dict[bytes, list[bytes]] = defaultdict(list)
    for block in results:
        by_step[block[58:63]].append(block)
    kinds = {block[56:58].strip() for block in results}
    # The value of a mode is its frequency or its load factor, which is a result.
    are_modes = bool(kinds & {_MODES, _BUCKLING})
    steps = [
        Step(number if are_modes else float(blocks[0][12:24]), partial(load, blocks))
        for number, blocks in enumerate(by_step.values(), 1)
    ]
    return Contents(
        upload.name, steps=steps, clock=Variable("mode") if are_modes else TIME, steady=kinds == {_STATIC}
    )


def _records(block: bytes, width: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each node's number and values. Those may touch, and go on in lines that start with -2."""
    rows = re.findall(rb"(?m)^ -1(.*)", re.sub(rb"\n -2 {%d}" % width, b"", block))
    letters = np.array(rows).view("S1").reshape(len(rows), -1)
    numbers = letters[:, :width].copy().view(f"S{width}").ravel().astype(np.int64)
    if (letters.shape[1] - width) % _VALUE_WIDTH or len(set(map(len, rows))) > 1:
        # Some builds for Windows write three digits of an exponent.
        found = [re.findall(rb"-?\d\.\d+E[+-]\d{3}|-?\d\.\d+E[+-]\d\d", row[width:]) for row in rows]
        return numbers, np.array(found, np.float64)
    return numbers, letters[:, width:].copy().view(f"S{_VALUE_WIDTH}").astype(np.float64)


def _elements(block: bytes, width: int) -> list[tuple[str, NDArray[Any]]]:
    by_type = defaultdict(list)
    for kind, corners in re.findall(rb"(?m)^ -1.{%d}(.{5}).*((?:\n -2.*)+)" % width, block):
        by_type[int(kind)].append(corners.replace(b"\n -2", b""))
    return [
        (_FAMILIES[kind], np.frombuffer(b"".join(rows), f"S{width}").astype(np.int64).reshape(len(rows), -1))
        for kind, rows in by_type.items()
    ]
