"""Files, folders and patterns on this machine, as the multipart body of an upload."""

import glob
import os
import re
import secrets
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ghmaps._core import InputError
from ghmaps.option_lists import split_list
from ghmaps.solver_files import FILE_OPTIONS, HEAD_BYTES, MANIFEST, manifest_among, needless

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

READ_FILES = ".ghmaps/read.txt"  # lists those of a folder's files that `ghmaps.run` took for its runs

_CHUNK_BYTES = 2**20
_MOST_LISTED = 50_000  # of the files that are not sent


def as_paths(value: object) -> list[str]:
    """One path, or a list or an iterator of them, as text; nothing for any other value."""
    items: list[Any] = list(value) if isinstance(value, list | tuple | Iterator) else [value]
    return (
        [os.fspath(item) for item in items]
        if all(isinstance(item, str | os.PathLike) for item in items)
        else []
    )


def files_at(text: str) -> list[Path]:
    """The files that a path or a pattern stands for. Hidden ones in a folder do not count."""
    text = text if os.path.lexists(text) else os.path.expanduser(text)  # noqa: PTH111
    found = [text] if os.path.lexists(text) else glob.glob(text, recursive=True)  # noqa: PTH207
    files = []
    for path in (Path(os.path.abspath(name)) for name in found):  # noqa: PTH100 - a link keeps its own name
        inside = glob.glob("**", root_dir=path, recursive=True) if path.is_dir() else [""]  # noqa: PTH207
        files += [path / name for name in inside if (path / name).is_file()]
    return files


def study_parts(paths: Sequence[str], part: str = "file") -> dict[Path, str]:
    """Each file, and the part of a form that it goes in. A manifest alone stands for its whole folder."""
    parts: dict[Path, str] = {}
    for path in paths:
        if not (files := _study_files(path)):
            raise InputError(f"There are no files at {path}; give a file, a folder or a pattern.")
        parts |= dict.fromkeys(files, part)
    first, *others = parts
    if part == "file" and not others and first.suffix.lower() == ".toml":
        return dict.fromkeys(_study_files(str(first.parent)), part) | {first: "manifest"}
    return parts


def _study_files(path: str) -> list[Path]:
    """Where `ghmaps.run` has worked, its template and its failed runs are no results."""
    files, folder = files_at(path), Path(os.path.abspath(path))  # noqa: PTH100
    if not (folder / READ_FILES).is_file():
        return files
    wanted = {folder / name for name in [MANIFEST, *(folder / READ_FILES).read_text("utf-8").splitlines()]}
    return [file for file in files if file in wanted]


class Form:
    """A multipart body that opens one file at a time, since a study may have thousands."""

    def __init__(
        self, parts: Mapping[Path, str], options: Mapping[str, Any], inherited: Mapping[str, Any]
    ) -> None:
        """`inherited` are the options of a dataset that the files are read like."""
        boundary = secrets.token_hex(16)

        def head(part: str, name: str) -> bytes:
            disposition = f'Content-Disposition: form-data; name="{part}"; filename="{name}"'
            return f"--{boundary}\r\n{disposition}\r\n\r\n".encode(errors="replace")

        names = {path: _plain(name) for path, name in zip(parts, short_names(list(parts)), strict=True)}
        files = {names[path]: path for path in parts if parts[path] != "parameters"}
        own = [path for path in parts if parts[path] == "manifest"]
        own += [files[name] for name in [manifest_among(files)] if name]
        unsent = _unsent(files, [inherited, *map(_written_options, own[:1]), options])
        self._heads = {path: head(parts[path], name) for path, name in names.items() if name not in unsent}
        self._end = f"--{boundary}--\r\n".encode()
        if unsent:  # The server lists them as left out, and explains a format that it does not read.
            listing = "\n".join(sorted(unsent, key=lambda name: (name.count("/"), name))[:_MOST_LISTED])
            self._end = head("unsent", "unsent") + f"{listing}\r\n".encode(errors="replace") + self._end
        self._size = sum(path.stat().st_size for path in self._heads)
        length = self._size + sum(len(head) + 2 for head in self._heads.values()) + len(self._end)
        self.headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "Content-Length": str(length),
        }

    def chunks(self, progress: Callable[[str, float], object]) -> Iterator[bytes]:
        stage, sent = f"sending {len(self._heads)} file{'s' * (len(self._heads) > 1)}", 0
        for path, head in self._heads.items():
            with path.open("rb") as file:
                yield head
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk
                    progress(stage, (sent := sent + len(chunk)) / self._size)
            yield b"\r\n"
        yield self._end
        progress("reading and checking", 1)


def _written_options(manifest: Path) -> Mapping[str, Any]:
    try:
        return dict(tomllib.loads(manifest.read_text("utf-8-sig", "replace")).get("read", {}))
    except (ValueError, TypeError):  # The server says what is wrong with it.
        return {}


def _unsent(paths: Mapping[str, Path], sources: Sequence[Mapping[str, Any]]) -> set[str]:
    """Later `sources` of options come before earlier ones."""

    def head(name: str) -> bytes:
        with paths[name].open("rb") as file:
            return file.read(HEAD_BYTES)

    options = {key: value for source in sources for key, value in source.items()}
    chosen: dict[str, Any] = {
        key: list(map(str, value)) if isinstance(value, list) else split_list(str(value))
        for key in FILE_OPTIONS
        if (value := options.get(key))
    }
    if re.fullmatch(r"all|last|[+-]?[\d.]*\d\.?(e[+-]?\d+)?", time := str(options.get("time"))):
        chosen["time"] = time  # The server refuses any other.
    return needless(list(paths), head, chosen)


def _plain(name: str) -> str:
    return "".join("_" if letter in '"\r\n\\' else letter for letter in name)


def short_names(paths: Sequence[Path]) -> list[str]:
    """Each from the folder that holds all those on its drive, with forward slashes."""
    drives = {path.anchor for path in paths}
    roots = {
        drive: os.path.commonpath([path.parent for path in paths if path.anchor == drive]) for drive in drives
    }
    return [path.relative_to(roots[path.anchor]).as_posix() for path in paths]
