"""The files that each run starts from, and the placeholders in them, like `{{width}}` or `{{width:8.3f}}`.

Files are filled in as bytes, so they keep their encoding and their line ends.
"""

import hashlib
import mmap
import os
import re
import shutil
import stat
from collections.abc import Collection, Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from ghmaps.campaign.folder import Values

_PLACEHOLDER = re.compile(rb"\{\{[ \t]*([^{}:\r\n]{1,200}?)[ \t]*(?::([^{}\r\n]{0,20}))?\}\}")
_CLUTTER = (".git", "__pycache__", ".DS_Store", "*.swp", "*~")  # They change, though the solver does not.
_HEAD_BYTES = 2**16


class Placeholder(NamedTuple):
    name: str
    format: str


def template_paths(source: Path, others: Collection[Path] = ()) -> Iterator[tuple[str, Path]]:
    """Each folder and file by its name in a run's folder. A single file is a template too."""
    if source.is_file():
        yield source.name, source
    for folder, folders, files in os.walk(source, followlinks=True):
        for names in (folders, files):
            names[:] = sorted(
                name
                for name in names
                if Path(folder, name) not in others and not any(fnmatch(name, one) for one in _CLUTTER)
            )
            paths = [Path(folder, name) for name in names]
            yield from ((path.relative_to(source).as_posix(), path) for path in paths)


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def placeholders_in(source: Path | str) -> set[Placeholder]:
    """Of a text file or an argument. Other double braces are among them, as in `{{1, 2}}`."""
    if isinstance(source, str):
        return set(map(_placeholder, _PLACEHOLDER.finditer(source.encode())))
    with source.open("rb") as file:
        if not (head := file.read(_HEAD_BYTES)) or b"\0" in head:
            return set()
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return set(map(_placeholder, _PLACEHOLDER.finditer(content)))


def filled(text: bytes, values: Values) -> bytes:
    def value_of(match: re.Match[bytes]) -> bytes:
        name, own_format = _placeholder(match)
        return format(values[name], own_format).encode() if name in values else match[0]

    return _PLACEHOLDER.sub(value_of, text)


def copy_template(paths: Iterator[tuple[str, Path]], target: Path) -> None:
    """The copies can be written to, even where the template cannot."""
    for name, path in paths:
        if path.is_dir():
            (target / name).mkdir()
        else:
            shutil.copyfile(path, target / name)
            (target / name).chmod(path.stat().st_mode | stat.S_IWUSR)


def _placeholder(match: re.Match[bytes]) -> Placeholder:
    return Placeholder(*(part.decode(errors="replace") for part in match.groups(b"")))
