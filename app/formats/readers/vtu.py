"""VTK's XML unstructured grid: ASCII, base64 or appended, plain or compressed."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

import numpy as np
from numpy.typing import NDArray

from app.errors import UnsupportedFormatError
from app.formats.contents import Contents
from app.formats.names import printable
from app.formats.readers.vtk import add_data, text_numbers
from app.formats.tables.text import read_text
from app.formats.workspace import Upload, Workspace
from core.fields import cells

_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
_INFLATERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_POLYHEDRON, _CONVEX_POINTS = 42, 41


class _TreeWithoutEntities(TreeBuilder):
    def doctype(self, name: str, public: str | None, system: str | None) -> None:
        raise ValueError("it declares an XML document type, which could name other files")


class _Decoder:
    """Reads DataArray elements by what the root element says of the whole file."""

    def __init__(self, root: Element, appended: bytes, name: str, workspace: Workspace) -> None:
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._count_type = self._dtype(root.get("header_type", "UInt32"))
        self._compressor = root.get("compressor")
        self._appended, self._name, self._workspace = memoryview(appended), name, workspace
        self._raw = root.find("AppendedData[@encoding='raw']") is not None

    def array(self, element: Element | None) -> NDArray[Any]:
        if element is None:
            raise ValueError("its points or cells are missing")
        dtype = self._dtype(element.get("type", ""))
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        if element.get("format", "ascii") == "ascii":
            return text_numbers(text.split(), dtype)
        if element.get("format") == "appended":
            return np.frombuffer(
                self._payload(self._appended[int(element.get("offset", 0)) :], self._raw), dtype
            )
        return np.frombuffer(self._payload(memoryview(b"".join(text.split())), raw=False), dtype)

    def _dtype(self, type_name: str) -> np.dtype[Any]:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", type_name):
            raise ValueError(f"arrays of type {printable(type_name)} are not read")
        return np.dtype(self._order + np.dtype(type_name.lower()).str[1:])

    def _payload(self, source: memoryview, raw: bool) -> bytes:
        """Counts come first: the size or, if compressed, the blocks' number, two sizes and packed sizes."""
        take = _take_raw if raw else _take_base64
        width = self._count_type.itemsize
        first = int(np.frombuffer(take(source, width), self._count_type)[0])
        if not self._compressor:
            return take(source, width + first)[width:]
        if self._compressor not in _INFLATERS:
            raise UnsupportedFormatError(
                f"{self._name} is packed by {printable(self._compressor)}; save it with zlib, LZMA or none."
            )
        start = (3 + first) * width
        _, block_size, _, *packed_sizes = np.frombuffer(take(source, start), self._count_type).tolist()
        self._workspace.unpack(first * block_size, self._name)
        packed, blocks = take(source, start + sum(packed_sizes)), []
        for size in packed_sizes:
            inflater = _INFLATERS[self._compressor]()
            blocks.append(inflater.decompress(packed[start : start + size], block_size + 1))
            if not inflater.eof:
                raise ValueError("a compressed block is not of the stated size")
            start += size
        return b"".join(blocks)


def _take_raw(source: memoryview, size: int) -> bytes:
    if size > len(source):
        raise ValueError("an array ends early")
    return bytes(source[:size])


def _take_base64(source: memoryview, size: int) -> bytes:
    """Writers encode the counts and the data together or apart, so padding may stand in the middle."""
    text = bytes(source[: 4 * (size // 3) + 8])
    pieces = re.findall(rb"[A-Za-z0-9+/]+=*", text.partition(b"<")[0])
    return _take_raw(
        memoryview(b"".join(base64.b64decode(piece[: len(piece) // 4 * 4]) for piece in pieces)), size
    )


def read_vtu(upload: Upload, workspace: Workspace) -> Contents:
    data, appended = upload.path.read_bytes(), b""
    if mark := _APPENDED.search(data):  # raw bytes follow, which are not XML
        data, appended = data[: mark.end(1)] + b"</AppendedData></VTKFile>", data[mark.end() :]
    parser = XMLParser(target=_TreeWithoutEntities())
    parser.feed(data.lstrip() if mark else read_text(upload, workspace).lstrip())
    root = parser.close()
    pieces = root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise UnsupportedFormatError(
            f"{upload.name} is XML of the kind {printable(root.get('type', root.tag))}; "
            "save it as .vtu or as legacy .vtk."
        )
    decoder, contents = _Decoder(root, appended, upload.name, workspace), Contents(upload.name)
    points = [decoder.array(piece.find("Points/DataArray")).reshape(-1, 3) for piece in pieces]
    starts = np.cumsum([0, *map(len, points)])
    parts = [_cells(piece, decoder, start) for piece, start in zip(pieces, starts, strict=False)]
    contents.mesh = {"coordinates": np.concatenate(points, dtype=np.float64)} | cells.joined_cells(parts)
    counts = {"PointData": int(starts[-1]), "CellData": len(contents.mesh.get("cell_types", ()))}
    for section, count in counts.items():
        arrays: dict[str, list[NDArray[Any]]] = {}
        for element in root.iterfind(f"UnstructuredGrid/Piece/{section}/DataArray"):
            name = element.get("Name", "values")
            if not name.startswith("vtk") and element.get("type") not in ("String", "Bit"):
                arrays.setdefault(name, []).append(decoder.array(element))
        for name, values in arrays.items():
            add_data(contents, name, np.concatenate(values), count, on_cells=section == "CellData")
    return contents


def _cells(piece: Element, decoder: _Decoder, first_point: int) -> cells.MeshArrays:
    if not int(piece.get("NumberOfCells", 0)):
        return {}
    points, offsets, types = (
        decoder.array(piece.find(f"Cells/DataArray[@Name='{name}']"))
        for name in ("connectivity", "offsets", "types")
    )
    # The faces of polyhedra are not kept, so they become the hulls of their points.
    return cells.cells(points + first_point, offsets, np.where(types == _POLYHEDRON, _CONVEX_POINTS, types))
