"""Zip archives. Members are unpacked under names of our own, so a member's name never becomes a path."""

import re
import shutil
import stat
import zipfile
from pathlib import Path

from app.errors import InvalidInputError
from app.formats.names import printable
from app.formats.workspace import Upload, Workspace, check_file_count

_END_RECORD_BYTES = 2**16 + 128
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)", re.IGNORECASE)


def is_clutter(name: str) -> bool:
    """Whether a file is one that a desktop or an editor leaves behind."""
    return bool(_CLUTTER.search(name))


def open_archive(upload: Upload, workspace: Workspace) -> zipfile.ZipFile:
    check_file_count(_stated_count(upload.path), workspace.settings)
    archive = zipfile.ZipFile(upload.path)
    check_file_count(len(archive.infolist()), workspace.settings)
    return archive


def member_names(upload: Upload, workspace: Workspace) -> list[str]:
    with open_archive(upload, workspace) as archive:
        return [_name(member) for member in _files(archive)]


def unpack(upload: Upload, workspace: Workspace) -> list[Upload]:
    with open_archive(upload, workspace) as archive:
        members = _files(archive)
        for member in members:
            _check_member(member, upload.name)
        # zipfile stops at the size that a member states, so these sizes cannot be exceeded.
        workspace.unpack(sum(member.file_size for member in members), upload.name)
        uploads = [Upload(workspace.new_path(), _name(member), upload.part) for member in members]
        for member, unpacked in zip(members, uploads, strict=True):
            with archive.open(member) as source, unpacked.path.open("wb") as target:
                shutil.copyfileobj(source, target, 2**20)
    return uploads


def _stated_count(path: Path) -> int:
    """The number of members by the archive's last record, known before millions of entries are parsed."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _END_RECORD_BYTES))
        tail = file.read()
    end = tail.rfind(b"PK\x05\x06")
    if end >= 76 and tail[end - 76 : end - 72] == b"PK\x06\x06":
        return int.from_bytes(tail[end - 44 : end - 36], "little")
    return int.from_bytes(tail[end + 10 : end + 12], "little") if end >= 0 else 0


def _files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [
        member
        for member in archive.infolist()
        if not _name(member).endswith("/") and not is_clutter(_name(member))
    ]


def _name(member: zipfile.ZipInfo) -> str:
    return printable(member.filename.replace("\\", "/")).removeprefix("./")


def _check_member(member: zipfile.ZipInfo, archive_name: str) -> None:
    name = _name(member)
    if member.flag_bits & 1:
        fault = "is encrypted"
    elif stat.S_ISLNK(member.external_attr >> 16):
        fault = "is a link to another file"
    elif name.startswith("/") or ".." in name.split("/"):
        fault = "has a path that leads out of the archive"
    else:
        return
    raise InvalidInputError(f"{name} in {archive_name} {fault}; zip the files themselves, from their folder.")
