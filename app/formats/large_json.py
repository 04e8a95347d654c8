"""JSON of any size, parsed piece by piece.

Python's objects take up to 30 times the bytes of their text. So a large list stays text until its reader asks
for it, a piece at a time, and can stop at the first fault.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from app.errors import InvalidInputError

PIECE_BYTES = 2**15
_MOST_VALUES = 2**16  # beside those of large lists
_KEY_WEIGHT = 4  # a key counts as several values, for the error that it may cause
_FEW_COMMAS = 256  # a large list with fewer is only padded
# Levels that are searched for large lists, each by a pass: down to the rows of a named batch of solid grids.
_DEEPEST = 6
_MOST_GAPS = 8  # in valid JSON, one of any three stretches between strings and brackets has a comma

_KEY = re.compile(rb'\s*+("[^"]*+")\s*+:')
_SPACE = re.compile(rb"\s*+")
_MARKS = np.isin(np.arange(256), list(b'"[]{}'))
_DEPTH_STEPS = np.isin(np.arange(256), list(b"[{")).astype(np.int8) - np.isin(np.arange(256), list(b"]}"))


def parse(text: bytes) -> Any:
    """The value, with `Large` in place of each large list or text. It may hold NaN."""
    if len(text) <= PIECE_BYTES:
        return _parse_piece(text)
    if (encoding := json.detect_encoding(text)) != "utf-8":
        try:
            text = text.decode(encoding).encode()
        except UnicodeError as error:
            raise InvalidInputError(f"The body is not valid {encoding}; send JSON text in UTF-8.") from error
    return _Document(text).value(0, len(text), 0)


def pieces_of(value: Any) -> Iterator[Any]:
    """The items of a large list in short lists, or else the value as it is."""
    return value.pieces() if isinstance(value, Large) and value.is_list else iter([value])


@dataclass(frozen=True, repr=False)
class Large:
    _document: "_Document"
    _start: int
    _stop: int
    _depth: int

    def __repr__(self) -> str:
        return f"a value of {self._stop - self._start:,} bytes"

    @property
    def is_list(self) -> bool:
        return self._depth < _DEEPEST and self._document.text[self._start] == ord("[")

    def pieces(self) -> Iterator[list[Any]]:
        for start, stop in self._document.cuts(self._start, self._stop):
            if stop - start > PIECE_BYTES:
                yield [self._document.value(start, stop, self._depth + 1)]
            else:
                yield self._document.members(start, stop, b"[]")


class _Document:
    """Places are offsets into the text."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        # Here each quote opens or closes a string.
        self._unescaped = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._values = 0

    def value(self, start: int, stop: int, depth: int) -> Any:
        start, stop = self._trimmed(start, stop)
        opening = self.text[start : start + 1]
        if stop - start <= PIECE_BYTES:
            self._count(start, stop)
            return _parse_piece(self.text[start:stop], self.text, start)
        if opening + self.text[stop - 1 : stop] not in (b"[]", b"{}", b'""'):
            raise _not_json(self.text, start, "What starts there is not closed")
        large = Large(self, start, stop, depth)
        if large.is_list and self.text.count(b",", start, stop) < _FEW_COMMAS:
            self._count(start, stop)
            return [item for piece in large.pieces() for item in piece]
        if opening != b"{" or depth >= _DEEPEST:
            return large
        members: dict[str, Any] = {}
        for first, last in self.cuts(start, stop):
            if last - first <= PIECE_BYTES:
                self._count(first, last)
                members |= self.members(first, last, b"{}")
            elif (key := _KEY.match(self._unescaped, first, last)) and len(key[1]) <= PIECE_BYTES:
                self._count(first, key.end())
                members[self.value(*key.span(1), depth + 1)] = self.value(key.end(), last, depth + 1)
            else:
                raise _not_json(self.text, first, "Expecting a short key in double quotes")
        return members

    def members(self, start: int, stop: int, brackets: bytes) -> Any:
        found = _parse_piece(brackets[:1] + self.text[start:stop] + brackets[1:], self.text, start - 1)
        if not found:
            raise _not_json(self.text, stop, "Expecting value")
        return found

    def cuts(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """The inside of a list or an object, cut at its own commas: a stretch is short, or one member."""
        begun, depth, quotes = start + 1, 0, 0
        if self._trimmed(start + 1, stop - 1)[0] == stop - 1:
            return
        for offset in range(start + 1, stop - 1, PIECE_BYTES):
            block = self._unescaped[offset : min(offset + PIECE_BYTES, stop - 1)]
            places = np.flatnonzero(_MARKS.take(codes := np.frombuffer(block, np.uint8)))
            marks = codes.take(places)
            # Entry i is for the gap before mark i.
            quoted = np.cumsum(np.append(quotes, marks == ord('"'))) & 1
            depths = np.cumsum(np.append(depth, np.where(quoted[:-1], 0, _DEPTH_STEPS.take(marks))))
            depth, quotes = depths[-1], quoted[-1]
            if not len(own := np.flatnonzero((depths | quoted) == 0)):
                continue
            edges = np.concatenate([[0], places, [len(block)]])
            firsts = [at for gap in own[:_MOST_GAPS] if (at := block.find(b",", *edges[gap : gap + 2])) >= 0]
            lasts = [at for gap in own[-_MOST_GAPS:] if (at := block.rfind(b",", *edges[gap : gap + 2])) >= 0]
            if len(own) >= _MOST_GAPS and not (firsts and lasts):
                raise _not_json(
                    self.text, offset + edges[own[-1 if firsts else 0]], "Expecting ',' near there"
                )
            for comma in sorted({*firsts[:1], *lasts[-1:]}):
                yield begun, offset + comma
                begun = offset + comma + 1
        yield begun, stop - 1

    def _trimmed(self, start: int, stop: int) -> tuple[int, int]:
        while stop > start and not (tail := self.text[max(start, stop - PIECE_BYTES) : stop]).strip():
            stop -= len(tail)
        if stop > start:
            stop -= len(tail) - len(tail.rstrip())
        return (space.end() if (space := _SPACE.match(self.text, start, stop)) else start), stop

    def _count(self, start: int, stop: int) -> None:
        commas, keys, *brackets = (self.text.count(mark, start, stop) for mark in b",:[{")
        self._values += commas + _KEY_WEIGHT * keys + sum(brackets)
        if self._values > _MOST_VALUES:
            raise InvalidInputError(
                "The body holds far more keys or brackets than any request has; see /docs."
            )


def _parse_piece(piece: bytes, text: bytes = b"", start: int = 0) -> Any:
    try:
        return orjson.loads(piece)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(piece)  # which also takes NaN, a byte-order mark and UTF-16
    except json.JSONDecodeError as error:
        before = error.doc[: error.pos].encode(errors="replace")
        raise _not_json(text or before, start + len(before), error.msg) from None
    except UnicodeDecodeError as error:
        fault = f"is not UTF-8 at byte {start + error.start}; send JSON text in UTF-8"
    except RecursionError:
        fault = "is nested too deeply; a list of rows needs only two levels"
    except ValueError:
        fault = "holds a number with thousands of digits; round it"
    raise InvalidInputError(f"The body {fault}.")


def _not_json(text: bytes, place: int, reason: str) -> InvalidInputError:
    line, column = text.count(b"\n", 0, place) + 1, place - text.rfind(b"\n", 0, place)
    return InvalidInputError(
        f"The body is not valid JSON at line {line}, column {column} ({reason}); correct it there."
    )
