"""The readers, behind one registry. A file's content decides its format; its name only helps."""

import errno
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from app.disk import is_disk_full
from app.errors import InvalidInputError, ServiceError, UnsupportedFormatError
from app.formats.contents import Contents
from app.formats.names import printable, suffix
from app.formats.readers.archive import unpack
from app.formats.readers.comsol import is_comsol_sweep, read_comsol
from app.formats.readers.dakota import is_dakota, read_dakota
from app.formats.readers.hdf5 import is_hdf5, read_hdf5
from app.formats.readers.json import is_json, read_json
from app.formats.readers.matlab import is_matlab, read_matlab
from app.formats.readers.matlab_hdf5 import read_matlab_hdf5
from app.formats.readers.netcdf import read_netcdf
from app.formats.readers.numpy import is_npz, read_npy, read_npz
from app.formats.readers.table import read_table
from app.formats.readers.vtk import is_vtk, read_vtk
from app.formats.readers.vtu import read_vtu
from app.formats.readers.workbook import is_workbook, read_workbook
from app.formats.tables.text import text_start
from app.formats.workspace import Upload, Workspace

_HEAD_BYTES = 2**16
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


@dataclass(frozen=True)
class _Start:
    """What a format is recognised by. `text` is empty for a binary file."""

    upload: Upload
    workspace: Workspace
    head: bytes
    text: str

    def zip_that(self, fits: Callable[[Upload, Workspace], bool]) -> bool:
        return self.head.startswith(_ZIP) and fits(self.upload, self.workspace)


@dataclass(frozen=True)
class _Reader:
    name: str
    recognises: Callable[[_Start], object]
    read: Callable[[Upload, Workspace], Contents]


# The first that recognises a file reads it.
_READERS = (
    _Reader("npy", lambda start: start.head.startswith(b"\x93NUMPY"), read_npy),
    _Reader("npz", lambda start: start.zip_that(is_npz), read_npz),
    _Reader("xlsx", lambda start: start.zip_that(is_workbook), read_workbook),
    _Reader("MATLAB 7.3", lambda start: start.head.startswith(b"MATLAB 7.3"), read_matlab_hdf5),
    _Reader("HDF5", lambda start: is_hdf5(start.head), read_hdf5),
    _Reader("MATLAB", lambda start: is_matlab(start.head), read_matlab),
    _Reader("netCDF", lambda start: start.head.startswith((b"CDF\x01", b"CDF\x02")), read_netcdf),
    _Reader("VTK", lambda start: is_vtk(start.text or start.head.decode("latin-1")), read_vtk),
    _Reader("VTU", lambda start: b"<VTKFile" in start.head or "<VTKFile" in start.text, read_vtu),
    _Reader("JSON", lambda start: is_json(start.text), read_json),
    _Reader("COMSOL", lambda start: is_comsol_sweep(start.text), read_comsol),
    _Reader("Dakota", lambda start: is_dakota(start.text), read_dakota),
    _Reader("MATLAB", lambda start: not start.text and suffix(start.upload.name) == ".mat", read_matlab),
    _Reader("table", lambda start: start.text, read_table),
)
_NOT_READ = {
    rb"\x80[\x02-\x05]|\(?c\w[\w.]*\n\w+\n[(p]|\([dl]p\d": (
        "a Python pickle, which could run code and is never loaded; save the arrays with np.savez"
    ),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|(?s:.{257})ustar(?:\0| {2}\0)": (
        "an archive other than zip; unpack it, or zip it"
    ),
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    rb"# Created by Octave|Octave-1-": "in Octave's own format; write it with save -v7",
    rb"CDF\x05": "netCDF's 64-bit data variant; convert it with nccopy -k nc4",
    rb"(?!(?s:.*)<VTKFile)\s*<[?!\w]": "XML or HTML, but not .vtu; export the data as .vtu or as a table",
}


def read(upload: Upload, workspace: Workspace) -> Contents:
    with blamed_on(upload.name):
        reader = _reader_for(_start(upload, workspace))
        contents = reader.read(upload, workspace)
    contents.format = reader.name
    for key, stored in contents.arrays.items():  # damage may show only when an array is loaded
        contents.arrays[key] = replace(stored, load=blamed_on(upload.name)(stored.load))
    return contents


def unpacked(upload: Upload, workspace: Workspace) -> list[Upload]:
    """The files in a zip archive; any other file as it is."""
    with blamed_on(upload.name):
        start = _start(upload, workspace)
        if start.head.startswith(_ZIP) and not start.zip_that(is_npz) and not start.zip_that(is_workbook):
            return unpack(upload, workspace)
    return [upload]


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Parsers answer damaged bytes with errors of every kind, which all mean the same to the sender."""
    try:
        yield
    except (ServiceError, MemoryError):
        raise
    except Exception as error:
        if is_disk_full(error) or (isinstance(error, OSError) and error.errno == errno.EMFILE):
            raise
        reason = printable(re.sub(r"""(?<![\w.])/[^\s'",]+/[^\s'",]+""", "...", str(error))).rstrip(".")
        if isinstance(error, LookupError) or not reason:
            reason = "a part of it is missing"
        raise InvalidInputError(f"{name} is damaged or truncated ({reason}); save it again.") from error


def _start(upload: Upload, workspace: Workspace) -> _Start:
    with upload.path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return _Start(upload, workspace, head, text_start(head) or "")


def _reader_for(start: _Start) -> _Reader:
    name = start.upload.name
    if not start.head.strip():
        raise InvalidInputError(f"{name} is empty; send a file that holds the runs.")
    for pattern, verdict in _NOT_READ.items():
        if re.match(pattern, start.head):
            raise UnsupportedFormatError(f"{name} is {verdict}.")
    for reader in _READERS:
        if reader.recognises(start):
            return reader
    if start.head.startswith(_ZIP):
        raise UnsupportedFormatError(f"{name} is an archive within an archive; zip the files themselves.")
    raise UnsupportedFormatError(
        f"{name} is damaged or in an unknown format; send NumPy, JSON, HDF5, netCDF, MATLAB, VTK or a table."
    )
