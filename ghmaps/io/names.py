"""Names as people write them: compared without regard to case, spacing or units, and put in natural order."""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from pathlib import PurePosixPath
from typing import Literal

from ghmaps.io._core import SpellingIndex, Variable, spelling_of
from ghmaps.io._core import squeezed as squeezed
from ghmaps.io.errors import MisfitError

PARAMETERS, FIELDS = ("parameters",), ("fields",)
FAILED = "failed"  # the rows of parameters at which the solver failed
# Three widening circles of what a table of parameters may be called.
SAY_PARAMETERS = (*PARAMETERS, "parameter", "params", "param")
SAY_INPUTS = (*SAY_PARAMETERS, "inputs", "input", "design", "doe")
LIKE_PARAMETERS = (*SAY_INPUTS, "mu", "theta")
LIKE_FIELDS = (*FIELDS, "field", "y", "outputs", "output", "results", "snapshots", "solutions", "solution")
COORDINATES = ("coordinates", "coords", "points", "nodes", "vertices", "xy", "xyz")
CELLS = (
    "triangles",
    "tri",
    "quads",
    "tetrahedra",
    "tets",
    "hexahedra",
    "cells",
    "elements",
    "connectivity",
    "faces",
)
_DESCRIBING = re.compile(
    r"(parameter|component|axis|coordinate|scalar|signal|input)(names|units)|"
    r"(parameterwords|componentaxes|axislabels)\d+|input\d+(shape|coordinate(s|names|units)|(axis|cell|mesh).+)|"
    r"componentaxis|axis(along|\d+)|mesh(on|along)"
    r"|cell(points|offsets|types)|timeunit"
)
_LIKE_INDEX = (
    *("index", "idx", "id", "i", "no", "nr", "num", "number", "row", "unnamed0", "evalid"),
    *("file", "filename"),
    *(
        word + ending
        for word in (
            "run",
            "case",
            "sample",
            "sim",
            "simulation",
            "experiment",
            "trial",
            "designpoint",
            "node",
            "job",
        )
        for ending in ("", "id", "no", "number")
    ),
)

_UNIT = re.compile(r"\s*[(\[][^\[\]]*[)\]]$")
_NUMBER = re.compile(r"([0-9]{1,30}(?:\.[0-9]{1,30})?)")
_DIGITS = re.compile(r"([0-9]{1,30})")
# A hyphen is a sign only after another separator: u_-5, but run-5.
_SIGNED = re.compile(r"((?:(?<![^\W_])-)?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:e[+-][0-9]{1,2})?)")
_AXIS = re.compile(r"(?:coordinates?|coords?|points?|position|pos)?([xyz012])(?:coordinate|coord|pos)?")
_LENGTH = (
    r"[kcdmµμunp]?m|\w*met(?:er|re)s?|microns?|in(?:ch(?:es)?)?|f(?:oo|ee)?t|mils?|å|angstroms?|bohr|au|px|pixels?"
    r"|(?:deg|rad|°|non|dimensionless|normali[sz]ed|scaled|chord).*|.*units?|[-1%]|"
)
_OTHER_QUANTITY = re.compile(rf"(?i)[xyz]\s*(?:[+*].*|[(\[](?!(?:{_LENGTH})[)\]]$).*)")
_PLACE = (
    r"(?:cell|node|face|element|point|grid|mesh)?"
    r"(?:coord(?:inates?|s)?|loc(?:ation)?|pos(?:ition)?|cent(?:roid|re|er))"
)
_SPACE = re.compile(rf"{_PLACE}(?:coor)?[xyz0-3ijk]|[xyz]{_PLACE}|(?:coord)?coor[123]|[xyz](?:m|cm|mm|um|in)")
_TIME = re.compile(
    r"(?:flow|physical|sim(?:ulation)?|solution|total|step)?time(?:s|ms|us|ns|sec|h)?|t(?:ms|sec)"
)
_COUNT = re.compile(r"iter(?:ation)?s?(?:no|number)?|(?:time|load)?step|increment")
_OTHER_AXIS = re.compile(
    r"freq(?:uency|uencies)?(?:[kmgt]?hz)?|f[kmgt]?hz|omega|wavelength|position|distance|arclength|curvelength"
)
_ROW_ID = re.compile(
    r"(?:vtk)?(?:global|local|original|pedigree)?(?:node|cell|elem(?:ent)?|point|vertex|face|grid|zone|part|block|proc"
    r"|object|patch)s?(?:ids?|no|nr|num|number|label|index|idx)?|[neg]id|intpt|label|vtk.*"
)
_LONGEST = 200

_spelling = lru_cache(maxsize=2**14)(spelling_of)  # Each run's file mostly has the same names.


def printable(text: str) -> str:
    """Text that is safe in a message, a header or a terminal."""
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text[: 2 * _LONGEST])
    return text.strip()[:_LONGEST]


def listed(names: Iterable[object], most: int = 12) -> str:
    words = [printable(str(name)) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def plain(name: str) -> str:
    """What a name says once its unit, case and punctuation are gone."""
    return squeezed(_without_unit(name))


def last_part(path: str) -> str:
    """What follows the last slash, unless that is within a unit, as in `u (m/s)`."""
    tail = path[-_LONGEST:]
    within = len(tail.lstrip()) - len(Variable.parse(tail.lstrip()).name) if path.endswith((")", "]")) else 0
    return path[path.rfind("/", 0, len(path) - within) + 1 :]


def stem(path: str) -> str:
    return PurePosixPath(path).stem


def suffix(path: str) -> str:
    return PurePosixPath(path).suffix.lower()


def is_axis(name: str) -> bool:
    """Whether a name says x, y or z, as in `X [m]`, `y-coordinate` or `Points:2`."""
    return is_like_axis(name) and not _OTHER_QUANTITY.fullmatch(name.strip())


def is_like_axis(name: str) -> bool:
    """So are `Y(O2)`, `y+` and `X (Hz)`, which are no places."""
    return bool(_AXIS.fullmatch(plain(name))) and not plain(name).isdigit()


def is_axis_or_time(name: str) -> bool:
    return is_axis(name) or plain(name) in ("time", "lat", "lon", "latitude", "longitude") or name == "t"


def axis_kind(variable: Variable) -> Literal["space", "time", "count", "other"] | None:
    """What a column would be as an axis, by the many ways in which solvers spell those."""
    word = plain(variable.name)
    if is_like_axis(variable.name) and not is_axis(variable.label):
        return None
    if is_axis(variable.name) or _SPACE.fullmatch(word) or _SPACE.fullmatch(squeezed(variable.name)):
        return "space"
    if _TIME.fullmatch(word) or variable.name == "t":
        return "time"
    if _COUNT.fullmatch(word):
        return "count"
    is_frequency = word == "f" and variable.unit.endswith("Hz")
    return "other" if _OTHER_AXIS.fullmatch(word) or is_frequency or is_axis_or_time(variable.name) else None


def is_row_id(name: str) -> bool:
    """Whether a column or an array is called like the numbers of nodes, cells or runs."""
    return is_index(name) or bool(_ROW_ID.fullmatch(squeezed(last_part(name))))


def is_description(key: str) -> bool:
    """Whether an array or a file describes the fields, and so is none of them."""
    word = plain(last_part(key))
    return word in (*COORDINATES, *CELLS) or bool(_DESCRIBING.fullmatch(word))


def is_index(key: str) -> bool:
    """Whether a column or an array is called like a count of the runs. `I` and `i [A]` are currents."""
    name = last_part(key)
    return squeezed(name) in _LIKE_INDEX and name != "I"


class NameIndex:
    """For looking up many names among the same ones, such as each column of a wide table."""

    def __init__(self, among: Iterable[str]) -> None:
        self.names, self._exact = list(among), dict[str, int | None]()
        for at, name in enumerate(self.names):
            self._exact[name] = None if name in self._exact else at

    def __contains__(self, name: str) -> bool:
        return name in self._exact

    def find(self, name: str) -> int | None:
        """The position of the one name that fits best. A unit may be left out, but may not differ."""
        return self._exact[name] if name in self._exact else self._spellings.best(_spelling(name))

    @cached_property
    def last_parts(self) -> "NameIndex":
        return NameIndex(map(last_part, self.names))

    @cached_property
    def _spellings(self) -> SpellingIndex:
        return SpellingIndex(list(map(_spelling, self.names)))


def find(name: str, among: Sequence[str]) -> int | None:
    """`NameIndex.find`, for a single name or a short list."""
    return NameIndex(among).find(name)


def select(option: str, words: Sequence[str], among: Sequence[str], place: str) -> list[int]:
    """The positions that an option's names and patterns (`u*`) pick. A name may leave out its groups."""
    index, picked = NameIndex(among), list[int]()
    whole = [name for mark in (",", ", ") if (name := mark.join(words)) in index]  # as in S1,1 unquoted
    for word in whole[:1] or [word if word in index else word.strip("/") for word in words]:
        position = index.find(word)
        if position is None:
            position = index.last_parts.find(word)
        hits = [position] if position is not None else matching(word, among)
        if not hits:
            raise MisfitError(
                f"The option {option} names {printable(word)!r}, which is not in {place}; "
                f"choose from {listed(among, 30)}.",
                option,
            )
        picked += hits
    return list(dict.fromkeys(picked))


def natural_order(name: str, fractions: bool = True) -> list[float | str]:
    """A sort key that puts run2 before run10 and, with `fractions`, 0.25 before 0.5 and u_-2 before u_-1."""
    pieces = (_SIGNED if fractions else _DIGITS).split(name.casefold())
    return [_number(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def pattern_of(name: str) -> str:
    """The name with `*` for each number, which the files of one series have in common."""
    return re.sub(r"-?\*(?:e[+-]?\*)?", "*", _NUMBER.sub("*", name.casefold()))


def series_of(names: Iterable[str]) -> dict[str, list[str]]:
    """The names that differ only in their numbers, under one name with `*` for each number that varies."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(_NUMBER.sub("*", name), []).append(name)
    series: dict[str, list[str]] = {}
    for members in alike.values():
        # Only the first number that varies counts the runs: run1/u1 and run1/u2 are different series.
        pieces = [_NUMBER.split(name) for name in members]
        varying = next((at for at, same in enumerate(zip(*pieces, strict=False)) if len(set(same)) > 1), 0)
        for name, own in zip(members, pieces, strict=True):
            series.setdefault(
                "".join([*own[:varying], "*", *own[varying + 1 :]]) if varying else name, []
            ).append(name)
    return series


def numbers_in(name: str) -> list[float]:
    return [_number(piece) for piece in _SIGNED.findall(name.casefold())]


def _number(digits: str) -> float:
    return int(digits) if digits.isdigit() else float(digits)


def matching(pattern: str, among: Sequence[str]) -> list[int]:
    patterns = (pattern.casefold(), f"{pattern.casefold()}/*")
    return [
        position
        for position, name in enumerate(among)
        if any(fnmatch.fnmatchcase(name.casefold(), one) for one in patterns)
    ]


def _without_unit(name: str) -> str:
    return _UNIT.sub("", unicodedata.normalize("NFKC", name[:_LONGEST]).strip())
