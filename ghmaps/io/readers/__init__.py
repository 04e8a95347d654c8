"""The readers, behind one registry. A file's content decides its format; its name only helps."""

import errno
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

from ghmaps.io.contents import Contents, TimeStep
from ghmaps.io.disk import is_disk_full
from ghmaps.io.errors import InvalidFileError, ReadError, UnsupportedFormatError
from ghmaps.io.names import printable, suffix
from ghmaps.io.readers.archive import inflate, is_tar, unpack, untar
from ghmaps.io.readers.comsol import is_comsol_sweep, read_comsol
from ghmaps.io.readers.dakota import is_dakota, read_dakota
from ghmaps.io.readers.hdf5 import is_hdf5, read_hdf5
from ghmaps.io.readers.ignoring import without_ignored
from ghmaps.io.readers.json import is_json, read_json
from ghmaps.io.readers.matlab import is_matlab, read_matlab
from ghmaps.io.readers.matlab_hdf5 import read_matlab_hdf5
from ghmaps.io.readers.netcdf import read_netcdf
from ghmaps.io.readers.numpy import is_npz, read_npy, read_npz
from ghmaps.io.readers.parquet import read_parquet
from ghmaps.io.readers.registered import read_registered
from ghmaps.io.readers.solvers import (
    abaqus,
    calculix,
    cgns,
    ensight,
    exodus,
    fluent,
    hdf5_meshes,
    modelica,
    openfoam,
    openfoam_tables,
    spice,
    tecplot,
    touchstone,
    twin_builder,
    xdmf,
)
from ghmaps.io.readers.sweeps import is_sweep, read_sweep
from ghmaps.io.readers.table import read_table
from ghmaps.io.readers.vtk import is_vtk, read_vtk
from ghmaps.io.readers.vtk_lists import is_vtk_list, listed_files, read_vtk_list
from ghmaps.io.readers.vtk_xml import read_vtk_xml
from ghmaps.io.readers.workbook import is_workbook, read_workbook
from ghmaps.io.signal_arrays import check_for_signals
from ghmaps.io.tables.text import text_start
from ghmaps.io.workspace import Upload, Workspace
from ghmaps.solver_files import is_picked, unread_format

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
    names: Callable[[Upload, Workspace], list[str]] | None = None  # the other files that one names


def _read_netcdf(upload: Upload, workspace: Workspace) -> Contents:
    contents = (read_hdf5 if is_hdf5(upload.head()) else read_netcdf)(upload, workspace)
    if not exodus.is_exodus(contents) or _names_raw_arrays(workspace):
        return contents
    return replace(exodus.read_exodus(contents, workspace), format="Exodus")


def _names_raw_arrays(workspace: Workspace) -> bool:
    """Whether the option fields names a solver's arrays as they are stored, which reads the file as such."""
    return bool(re.search(r"\bvals_|\bdata_2|VTKHDF/|/ data", ",".join(workspace.choices.fields or ())))


def _is_hdf5_of(kind: str) -> Callable[[_Start], bool]:
    return lambda start: (
        is_hdf5(start.head)
        and not _names_raw_arrays(start.workspace)
        and hdf5_meshes.hdf5_kind(start.upload) == kind
    )


# The first that recognises a file reads it.
_READERS = (
    _Reader("npy", lambda start: start.head.startswith(b"\x93NUMPY"), read_npy),
    _Reader("npz", lambda start: start.zip_that(is_npz), read_npz),
    _Reader("xlsx", lambda start: start.zip_that(is_workbook), read_workbook),
    _Reader("Parquet", lambda start: start.head.startswith(b"PAR1") and not start.text, read_parquet),
    _Reader("MATLAB 7.3", lambda start: start.head.startswith(b"MATLAB 7."), read_matlab_hdf5),
    _Reader("CGNS", _is_hdf5_of("CGNS"), cgns.read_cgns),
    _Reader("CGNS", lambda start: start.head.startswith(b"ADF Database", 4), cgns.read_cgns),
    _Reader("VTKHDF", _is_hdf5_of("VTKHDF"), hdf5_meshes.read_vtkhdf),
    _Reader("HDF5", lambda start: is_hdf5(start.head), _read_netcdf),
    _Reader(
        "Modelica",
        lambda start: modelica.is_modelica(start.head) and not _names_raw_arrays(start.workspace),
        modelica.read_modelica,
    ),
    _Reader("MATLAB", lambda start: is_matlab(start.head), read_matlab),
    _Reader("netCDF", lambda start: start.head.startswith((b"CDF\x01", b"CDF\x02")), _read_netcdf),
    _Reader("VTK", lambda start: is_vtk(start.text or start.head.decode("latin-1")), read_vtk),
    _Reader("VTK", lambda start: is_vtk_list(start.text), read_vtk_list, listed_files),
    _Reader("VTK", lambda start: b"<VTKFile" in start.head or "<VTKFile" in start.text, read_vtk_xml),
    _Reader("XDMF", lambda start: "<Xdmf" in start.text, xdmf.read_xdmf, xdmf.xdmf_files),
    _Reader(
        "EnSight",
        lambda start: ensight.is_ensight(start.text),
        ensight.read_ensight,
        ensight.ensight_files,
    ),
    _Reader("CalculiX", lambda start: calculix.is_frd(start.head), calculix.read_frd),
    _Reader("LTspice log", lambda start: spice.is_step_log(start.head), spice.read_step_log),
    _Reader("SPICE", lambda start: spice.is_spice(start.head), spice.read_spice),
    _Reader(
        "Touchstone",
        lambda start: touchstone.is_touchstone(start.upload.name, start.text),
        touchstone.read_touchstone,
    ),
    _Reader("Tecplot", lambda start: tecplot.is_tecplot(start.text), tecplot.read_tecplot),
    _Reader("Fluent plot", lambda start: fluent.is_plot(start.text), fluent.read_plot),
    _Reader("Fluent report", lambda start: fluent.is_report(start.text), fluent.read_report),
    _Reader("Abaqus report", lambda start: abaqus.is_field_report(start.text), abaqus.read_field_report),
    _Reader(
        "OpenFOAM table",
        lambda start: openfoam_tables.has_brackets(start.text),
        openfoam_tables.read_over_time,
    ),
    _Reader("sweep", lambda start: is_sweep(start.text), read_sweep),
    _Reader(
        "Twin Builder",
        lambda start: twin_builder.is_snapshot(start.upload),
        twin_builder.read_snapshot,
        twin_builder.shared_files,
    ),
    _Reader("JSON", lambda start: is_json(start.text), read_json),
    _Reader("COMSOL", lambda start: is_comsol_sweep(start.text), read_comsol),
    _Reader("Dakota", lambda start: is_dakota(start.text), read_dakota),
    _Reader("MATLAB", lambda start: not start.text and suffix(start.upload.name) == ".mat", read_matlab),
    _Reader("table", lambda start: start.text, read_table),
)
# A folder that is read as one has the name of its reader as its part.
FOAM_CASE, FOAM_TABLES = "OpenFOAM case", "OpenFOAM table"
_FOLDERS = {FOAM_CASE: openfoam.read_case, FOAM_TABLES: openfoam_tables.read_folder}
_NOT_READ = {
    rb"\x80[\x02-\x05]|\(?c\w[\w.]*\n\w+\n[(p]|\([dl]p\d": (
        "a Python pickle, which could run code and is never loaded; save the arrays with np.savez"
    ),
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "an archive other than zip, tar or gzip; unpack it, or zip it",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    rb"# Created by Octave|Octave-1-": "in Octave's own format; write it with save -v7",
    rb"CDF\x05": "netCDF's 64-bit data variant; convert it with nccopy -k nc4",
    rb"#!TDV|#!SZPLT": unread_format(".plt"),
    rb'\(0 "[^"]*(?i:fluent)|\((?:1|4) ["(]': unread_format(".cas"),
    rb"\$MeshFormat": "a Gmsh file; save its views as node data, and convert that to .vtu with meshio",
    rb"(?s)\s*(?:E I G E N V|[a-z ]+\(elem,|(?=.{0,200} for set )(?:.*? for set \S+ and time){2})": (
        "what CalculiX prints, but not as one table of nodes; send the .frd, which *NODE FILE writes"
    ),
    rb"\s*-1\s*\n\s+\d+\s*\n\s*\D": "a universal file; export the results as CSV or VTK",
    rb"(?s:.{0,2000})\bFoamFile\s*\{": "a file of an OpenFOAM case; send the whole case, with its mesh",
    rb"(?!(?s:.*)<(?:VTKFile|Xdmf))\s*<[?!\w]": (
        "XML or HTML, but not VTK or XDMF; export the data as .vtu or as a table"
    ),
}


def read(upload: Upload, workspace: Workspace) -> Contents:
    with blamed_on(upload.name):
        if upload.part in _FOLDERS:
            name, contents = upload.part, _FOLDERS[upload.part](upload, workspace)
        elif own := [
            reader for pattern, reader in workspace.own_readers if is_picked(upload.name, [pattern])
        ]:
            name, contents = "a registered format", read_registered(own[-1], upload, workspace)
        else:
            reader = _reader_for(_start(upload, workspace))
            name, contents = reader.name, reader.read(upload, workspace)
    contents.format = contents.format or name
    blamed = blamed_on(upload.name)  # Damage may show only when an array or a time is loaded.
    for key, stored in contents.arrays.items():
        contents.arrays[key] = replace(stored, load=blamed(stored.load))

    def loaded(step: TimeStep) -> Contents:
        return without_ignored(blamed(step.load)(), workspace)

    for whole in filter(None, [contents, contents.as_one_run]):
        whole.steps = [TimeStep(step.time, partial(loaded, step)) for step in whole.steps]
    check_for_signals(contents := without_ignored(contents, workspace), workspace)
    return contents


def named_files(upload: Upload, workspace: Workspace) -> list[Upload]:
    """The other files of the upload that are read with this one. Faults are left for its reading to name."""
    start, found = _start(upload, workspace), []
    for reader in _READERS:
        if reader.names and reader.recognises(start):
            with suppress(InvalidFileError), blamed_on(upload.name):
                for name in dict.fromkeys(reader.names(upload, workspace)):
                    with suppress(InvalidFileError):
                        found.append(workspace.beside(upload, name))
    return found


def unpacked(upload: Upload, workspace: Workspace) -> list[Upload]:
    """The files in an archive; any other file as it is. Each may have been packed by itself too."""
    if is_picked(upload.name, [pattern for pattern, _ in workspace.own_readers]):
        return [upload]
    with blamed_on(upload.name):
        start = _start(upload := inflated(upload, workspace), workspace)
        if start.head.startswith(_ZIP) and not start.zip_that(is_npz) and not start.zip_that(is_workbook):
            files = unpack(upload, workspace)
        else:
            files = untar(upload, workspace) if is_tar(start.head) else [upload]
    return [inflated(file, workspace) for file in files]


def inflated(upload: Upload, workspace: Workspace) -> Upload:
    """A file that does not inflate stays as it is, so that it fails as one run and not as the upload."""
    with suppress(InvalidFileError), blamed_on(upload.name):
        return upload if unread_format(upload.name) else inflate(upload, workspace)
    return replace(upload, name=upload.name.removesuffix(".gz"))


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Parsers answer damaged bytes with errors of every kind, which all mean the same to the sender."""
    try:
        yield
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        if is_disk_full(error) or (isinstance(error, OSError) and error.errno == errno.EMFILE):
            raise
        reason = printable(re.sub(r"""(?<![\w.])/[^\s'",]+/[^\s'",]+""", "...", str(error))).rstrip(".")
        if isinstance(error, NotImplementedError):
            raise UnsupportedFormatError(
                f"{name} uses a part of its format that is not supported ({reason}); save it in a plainer "
                "way, or in another format."
            ) from error
        if isinstance(error, LookupError) or not reason:
            reason = "a part of it is missing"
        raise InvalidFileError(f"{name} is damaged or truncated ({reason}); save it again.") from error


def _start(upload: Upload, workspace: Workspace) -> _Start:
    head = upload.head()
    return _Start(upload, workspace, head, text_start(head) or "")


def _reader_for(start: _Start) -> _Reader:
    name = start.upload.name
    if not start.head.strip():
        raise InvalidFileError(f"{name} is empty; send a file that holds the runs.")
    for pattern, verdict in _NOT_READ.items():
        if re.match(pattern, start.head):
            raise UnsupportedFormatError(f"{name} is {verdict}.")
    for reader in _READERS:
        if reader.recognises(start):
            return reader
    if start.head.startswith(b"\x1f\x8b"):
        raise InvalidFileError(f"{name} is damaged or truncated (it does not inflate); pack it again.")
    if start.head.startswith(_ZIP) or is_tar(start.head):
        raise UnsupportedFormatError(f"{name} is an archive within an archive; zip the files themselves.")
    raise UnsupportedFormatError(
        f"{name} is in an unknown format, which is not supported; send NumPy, JSON, HDF5, netCDF, MATLAB, "
        "VTK or a table."
    )
