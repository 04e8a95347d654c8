"""Multipart form data, written to disk as it arrives. Files get names of our own."""

import re
from pathlib import Path
from typing import BinaryIO, Self

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.errors import InvalidInputError
from app.formats.upload_options import UploadOptions
from app.settings import Settings
from ghmaps.io.names import printable
from ghmaps.io.workspace import PARTS, Upload

_LONGEST_TEXT = 2**16  # of a part's headers, and of an option
_LONGEST_REQUEST = 2**25  # which may hold input fields


def file_name(stated: str) -> str:
    return printable(stated.replace("\\", "/")).removeprefix("./")


class MultipartReceiver:
    """Parts called file, parameters, fields or manifest are files. Any other is an option."""

    def __init__(self, boundary: bytes, folder: Path, settings: Settings) -> None:
        if not 0 < len(boundary) <= 200:
            raise _malformed("its Content-Type states no usable boundary")
        self.options: dict[str, str] = {}
        self._folder, self._settings = folder, settings
        self._uploads: list[Upload] = []
        self._file: BinaryIO | None = None
        self._text = bytearray()
        self._option = ""
        self._parts = 0
        self._ended = False
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._add,
                "on_header_value": self._add,
                "on_header_end": lambda: self._text.extend(b"\n"),
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError as error:
            raise _malformed(printable(str(error))) from None

    def finish(self) -> list[Upload]:
        if not self._ended:
            raise _malformed("it ends before its last boundary")
        if not self._uploads:
            raise InvalidInputError(
                "The form holds no file; send parts called file, or parameters and fields."
            )
        return self._uploads

    def _add(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(memoryview(data)[start:end])
            return
        self._text += data[start:end]
        longest = (
            min(_LONGEST_REQUEST, self._settings.max_json_bytes)
            if self._option == "request"
            else _LONGEST_TEXT
        )
        if len(self._text) > longest:
            raise _malformed(f"an option or a part's headers take more than {longest} bytes")

    def _begin_part(self) -> None:
        self._parts += 1
        self._settings.reading_limits.check_file_count(self._parts - len(self.options))
        disposition = re.search(rb"(?im)^content-disposition(.*)", self._text)
        _, details = parse_options_header(bytes(disposition[1]) if disposition else b"")
        self._text = bytearray()
        part = details.get(b"name", b"").decode(errors="replace").removesuffix("[]")
        if part in PARTS:
            name = file_name(details.get(b"filename", b"").decode(errors="replace")) or part
            self._uploads.append(Upload(self._folder / f"part-{self._parts}", name, part))
            self._file = self._uploads[-1].path.open("wb")
        elif part in (*UploadOptions.model_fields, "request") and b"filename" not in details:
            self._option = part
        else:
            raise InvalidInputError(
                f"The form has a part called {printable(part)!r}; call it file, or parameters and fields."
            )

    def _end_part(self) -> None:
        if self._file:
            self._file.close()
            self._take_as_option(self._uploads[-1])
        else:
            self.options[self._option] = self._text.decode(errors="replace")
        self._file, self._text, self._option = None, bytearray(), ""

    def _take_as_option(self, upload: Upload) -> None:
        """`-F parameters=a,c` is the option of that name: one line of names, sent without a file name."""
        if (
            upload.name == upload.part in ("parameters", "fields")
            and upload.path.stat().st_size <= _LONGEST_TEXT
        ):
            text = upload.path.read_bytes().decode(errors="replace")
            if text.isprintable() and re.match(r"[^\W\d]|[*/]", text):
                self.options[self._uploads.pop().part] = text

    def _end(self) -> None:
        self._ended = True


def _malformed(reason: str) -> InvalidInputError:
    return InvalidInputError(f"The multipart body cannot be read ({reason}); send it again, as curl -F does.")
