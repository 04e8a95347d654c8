"""From bytes to lines of text."""

import codecs
import re

from app.formats.workspace import Upload, Workspace

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")


def text_start(head: bytes) -> str | None:
    """The first bytes of a file as text, or None if it is not text."""
    text = head.decode(_wide_encoding(head) or "utf-8-sig", "replace")
    return None if _CONTROL.search(text) else text.lstrip()


def read_text(upload: Upload, workspace: Workspace) -> str:
    data = upload.path.read_bytes()
    if encoding := _wide_encoding(data[:4096]):
        return data.decode(encoding)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        if workspace.choices.encoding:
            return data.decode(workspace.choices.encoding)
    workspace.warn(
        "Text that is not UTF-8 was read as Windows-1252; if a name looks wrong, set the option encoding."
    )
    text = data.decode(errors="surrogateescape")
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def read_lines(upload: Upload, workspace: Workspace) -> list[str]:
    text = read_text(upload, workspace).rstrip("\x1a")  # the end-of-file mark of DOS
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII letter.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
