"""Which files of a study's folder a reading needs. The client sends only those, and the server asks again."""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

Head = Callable[[str], bytes]  # the first bytes of the file of that name

HEAD_BYTES = 2**16
MANIFEST = "study.toml"
FILE_OPTIONS = ("files", "table", "signal_files", "input_files")  # each lists patterns of names
LTSPICE_STEP = re.compile(rb"[\r\n]\.step \S+=")  # in the log, which alone has the values of a sweep
FOAM_INCLUDE = re.compile(rb"\bs?include(?:IfPresent|Etc|Func)?\b")

_NOTES = re.compile(
    r"(^|/)((readme|license|notes|makefile|log|all(run|clean|mesh))(\.[^/]*)?|(spooles|nohup|slurm-\d+)\.out)$"
    r"|\.(md|rst|log|pdf|png|jpe?g|svg|gif|mp4|html|docx?|py|m|sh|bat|ipynb|slurm|pbs|err|foam|ghmaps)$|\.op\.raw$",
    re.IGNORECASE,
)
_SOLVER_INPUTS = re.compile(
    r"(^|/)(?![^/]*(param|doe))[^/]*\.(inp|sta|cvg|12d|msg|com|prt|fbd|cir|net|jou|trn|msh|stl|ste?p|ige?s)$",
    re.IGNORECASE,
)
_UNREAD = {
    ".odb": "an Abaqus output database; in Abaqus/CAE, write a report with Report > Field Output",
    ".fil": "an Abaqus results file; in Abaqus/CAE, write a report with Report > Field Output",
    ".rst .rth": "an Ansys result file; in Mechanical, use Export Text File on a result, with node locations",
    ".cas .cas.gz .cas.h5 .dat.h5": "a Fluent case or its data; use File > Export, as ASCII, CGNS or EnSight",
    ".res": "a CFX result file; export it as CGNS, or as CSV from CFD-Post",
    ".sim .ccm": "a STAR-CCM+ simulation; export an XYZ table as CSV, or the solution as CGNS or EnSight",
    ".mph": "a COMSOL model; use Results > Export > Data, as a Spreadsheet or as VTU",
    ".plt .szplt": "binary Tecplot; write the data file as ASCII",
    ".op2 .xdb": "a Nastran result file; export the results as CSV or VTK from your post-processor",
    "d3plot": "an LS-DYNA result file; open it in ParaView, and save it as .pvd",
    ".med .rmed": "a MED file; open it in ParaVis, and save it as .vtu or .pvd",
}
_READ = re.compile(rb"\x93NUMPY|PK|MATLAB|CDF|\xff\xfe")  # whatever their names say
_TIME = r"-?\d+(?:\.\d*)?(?:e[+-]?\d+)?"
_FOAM_MARK = re.compile(
    r"(.*?/|)(?:system/controlDict|(?:processors?[\d_-]+/)?constant/(?:[^/]+/)?polyMesh/faces)(?:\.gz)?"
)
_FOAM_DATA = re.compile(rf"(processor\d+/)?(constant|{_TIME})/(?:[^/]+/)??(polyMesh/)?([^/]+?)(?:\.gz)?")
_FOAM_MESH = ("points", "faces", "owner", "neighbour", "boundary")
_FOAM_NO_FIELD = re.compile(r"/(uniform|lagrangian)/|/(meshPhi|Uf|C[xyz]|cellDist|.*(_0|\.orig))$")
_FOAM_RARELY_FIELD = re.compile(r"phi\w*|C|V")  # mostly the faces' flux, and the cells' centres and volumes
_FOAM_NO_VOLUME = re.compile(rb"(?s)\bclass\s+volScalarField;.*?\bdimensions\s*\[(?!\s*0 3 0 0 0)")
_FOAM_OBJECT = re.compile(rb'\bobject\s+"?([^\s";]+)')
_FOAM_SCHEME = re.compile(rb"ddtSchemes\s*\{[^}]*?default\s+(?:bounded\s+)?(\w+)")


def unread_format(name: str) -> str | None:
    """What a binary file of this name is and how to export its results, if it is a solver's own format."""
    return next((advice for ends, advice in _UNREAD.items() if name.lower().endswith((*ends.split(),))), None)


def is_note(name: str) -> bool:
    """Or a log, a script or a solver's input."""
    return bool(_NOTES.search(name) or _SOLVER_INPUTS.search(name))


def manifest_among(names: Iterable[str]) -> str | None:
    """The `study.toml` that lies in the folder which holds all the files."""
    names = list(names)
    found = [name for name in names if name.rpartition("/")[2].casefold() == MANIFEST]
    return next((one for one in found if all(name.startswith(one[: -len(MANIFEST)]) for name in names)), None)


def is_picked(name: str, patterns: Sequence[str] | None) -> bool:
    """Whether one of the patterns fits the file, the end of its path, or one of its folders."""
    name = name.casefold()
    return any(
        fnmatchcase(form, pattern) or fnmatchcase(form, f"{pattern}/*")
        for pattern in map(str.casefold, patterns or ())
        for form in (name, "/".join(name.split("/")[-1 - pattern.count("/") :]))
        if pattern
    )


def chosen_times(times: Sequence[float], choice: str) -> list[int]:
    """The positions that the option `time` picks: `all`, `last`, or the one nearest to a number."""
    every = list(range(len(times)))
    if choice == "all" or not every:
        return every
    if choice == "last":
        return [max(reversed(every), key=times.__getitem__)]
    return [min(every, key=lambda at: abs(times[at] - float(choice)))]


def needless(names: Sequence[str], head: Head, options: Mapping[str, Any]) -> set[str]:
    """Notes, logs, solvers' inputs, formats that are not read, and what an OpenFOAM case can spare."""
    spare: set[str] = set()
    for root, members in foam_cases(names).items():
        wanted = foam_files(root, members, head, options.get("time"))
        keeps_tables = not any(_time_of(name.removeprefix(root)) for name in wanted)
        spare.update(
            name
            for name in set(members) - set(wanted)
            if "/" in (inner := name.removeprefix(root))
            and inner not in ("system/controlDict", "system/fvSchemes")
            and not (keeps_tables and inner.startswith("postProcessing/"))
        )
    has_fluent_case = any(name.endswith(".cas.h5") for name in names)
    unread = {
        name
        for name in names
        if unread_format(name)
        and (has_fluent_case if name.endswith(".h5") else b"\0" in head(name) and not _READ.match(head(name)))
    }
    notes = {name for name in names if is_note(name)}
    if not options.get("table"):
        notes -= _step_log(set(names) - notes, notes, head)
    # A solver may well call its results run1.log, so they count if no more than a table is left without them.
    commonest = max(_by_ending(notes).values(), key=len, default=[])
    rest = set(names) - notes
    if not unread and (not rest or (len(rest) == 1 and len(commonest) > 1 and _is_table(rest.pop()))):
        notes -= set(commonest)
    picked = [pattern for key in FILE_OPTIONS for pattern in options.get(key) or ()]
    return {name for name in spare | notes if not is_picked(name, picked) or _is_whole(name, picked)} | unread


def foam_cases(names: Iterable[str]) -> dict[str, list[str]]:
    """The files of each OpenFOAM case, by its folder, which is empty or ends in a slash."""
    names = list(names)
    cases: dict[str, list[str]] = {mark[1]: [] for name in names if (mark := _FOAM_MARK.fullmatch(name))}
    for name in names if cases else ():
        folders = [name[: slash.end()] for slash in re.finditer("/", name)]
        if (root := next((one for one in [*reversed(folders), ""] if one in cases), None)) is not None:
            cases[root].append(name)
    return cases


def foam_files(root: str, members: Sequence[str], head: Head, time: str | None) -> list[str]:
    """The mesh and the fields: of the last time if the case is steady, else of all, unless `time` says."""
    found = {name: data for name in members if (data := _FOAM_DATA.fullmatch(name.removeprefix(root)))}
    fields: dict[bool, dict[float, list[str]]] = {False: defaultdict(list), True: defaultdict(list)}
    for name, data in found.items():
        if data[2] == "constant" or data[3] or _FOAM_NO_FIELD.search(data[0].removesuffix(".gz")):
            continue
        if not _FOAM_RARELY_FIELD.fullmatch(data[4]) or _FOAM_NO_VOLUME.search(_inflated(head(name))):
            fields[bool(data[1])][float(data[2])].append(name)
    decomposed = max(fields[True], default=-1) > max(fields[False], default=-1)
    at_time = fields[decomposed]
    times = sorted(at_time)
    if len(times) > 1 and times[0] == 0 and not _is_complete(at_time[0], at_time[times[-1]], head):
        del times[0]
    schemes = f"{root}system/fvSchemes"
    scheme = _FOAM_SCHEME.search(re.sub(rb"//.*", b"", head(schemes))) if schemes in members else None
    steady = scheme[1] in (b"steadyState", b"localEuler") if scheme else all(map(float.is_integer, times))
    times = [times[at] for at in chosen_times(times, time or ("last" if steady else "all"))]
    meshes = [name for name, data in found.items() if data[3] and data[4] in _FOAM_MESH]
    remeshed = {found[name][2] for name in meshes if found[name][4] == "faces"}
    return [
        *(
            name
            for name in meshes
            if bool(found[name][1]) == decomposed
            and (found[name][2] in ("constant", *remeshed) or float(found[name][2]) in times)
        ),
        *(name for one in times for name in at_time[one]),
    ]


def _step_log(results: set[str], notes: set[str], head: Head) -> set[str]:
    """The log of a lone raw file stands in for a table."""
    raw_files = [name for name in results if not name.endswith((".asc", ".plt"))]
    logs = notes & {name.removesuffix(".raw") + ".log" for name in raw_files if len(raw_files) == 1}
    return {name for name in logs if LTSPICE_STEP.search(head(name).replace(b"\0", b""))}


def _inflated(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, HEAD_BYTES)
    except zlib.error:  # It is not gzip.
        return head


def _time_of(name: str) -> float:
    data = _FOAM_DATA.fullmatch(name)
    return float(data[2]) if data and data[2] != "constant" else 0


def _is_complete(initial: Sequence[str], final: Sequence[str], head: Head) -> bool:
    """Initial conditions are written by hand, so they may lack fields, or draw on other files.

    A copy may also keep its original's name in its header. The solver ignores that, and the reader does not.
    """
    own, wanted = ({PurePosixPath(name.removesuffix(".gz")).name for name in one} for one in (initial, final))
    stated = {
        found[1].decode(errors="replace")
        for name in initial
        if (found := _FOAM_OBJECT.search(_inflated(head(name))))
    }
    return own & stated >= wanted and not any(FOAM_INCLUDE.search(head(name)) for name in initial)


def _by_ending(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in sorted(names):
        groups[PurePosixPath(name).suffix].append(name)
    return groups


def _is_table(name: str) -> bool:
    return bool(re.search(r"(?i)(param|doe|input|design)[^/]*$", name))


def _is_whole(name: str, patterns: Sequence[str]) -> bool:
    """Whether the patterns pick a run's whole folder, as `run*` does, rather than this file in it."""
    return is_picked(name.partition("/")[0], patterns) and "/" in name
