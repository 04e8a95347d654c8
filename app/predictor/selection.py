"""Part of a field, chosen by probes or by a slice."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.large_json import pieces_of
from core import InputError
from core.fields import Beyond, Places, Sampler
from core.stopping import checkpoint

MOST_VALUES = 2**23  # that places may ask of one row, unless the field itself has more
Probe = int | list[int]

_NUMBER = r"\s*(-?[0-9]{1,18})?\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")


@dataclass(frozen=True)
class Selection:
    """The shape of what a caller gets, and its flat C-order indices: None for the whole field."""

    shape: tuple[int, ...]
    cells: NDArray[np.intp] | None = None
    places: Places | None = None  # at which the field is interpolated instead


def read_places(points: Any, times: Any, beyond: Beyond) -> Places | None:
    """From JSON, of which large lists are read piece by piece."""
    return Places.of(_numbers(points), _numbers(times), beyond)


def select_places(sampler: Sampler, places: Places) -> Selection:
    shape, most = sampler.shape_at(places), max(MOST_VALUES, math.prod(sampler.shape))
    if max(math.prod(shape), math.prod(sampler.shape_at(replace(places, times=None)))) > most:
        raise InputError(f"These places have more than {most} values for each row; ask for fewer at a time.")
    return Selection(shape, places=places)


def _numbers(value: Any) -> NDArray[Any] | None:
    if value is None:
        return None
    parts = []
    for piece in pieces_of(value):
        checkpoint()
        items = piece if isinstance(piece, list) else [piece]
        rows = set(map(type, items)) == {list} and len(set(map(len, items))) == 1
        kinds = set(map(type, chain.from_iterable(items) if rows else items))
        with suppress(OverflowError):
            if kinds and kinds <= {int, float}:
                parts.append(np.array(items, np.float64))
                if parts[-1].shape[1:] == parts[0].shape[1:]:
                    continue
        return np.zeros(0)  # which is refused
    return np.concatenate(parts)


def select(field_shape: Sequence[int], probes: Iterable[Probe] | None, slice_text: str | None) -> Selection:
    shape = tuple(field_shape)
    if probes is not None and slice_text is not None:
        raise InputError("Both `probes` and `slice` are given; send only one of them.")
    if probes is not None:
        size = math.prod(shape)
        cells = [
            probe if isinstance(probe, int) and 0 <= probe < size else _flat_index(probe, number, shape)
            for number, probe in enumerate(probes)
        ]
        return Selection((len(cells),), np.array(cells, np.intp))
    return Selection(shape) if slice_text is None else _sliced(slice_text, shape)


def _flat_index(probe: Probe, number: int, shape: tuple[int, ...]) -> int:
    indices, lengths = ([probe], (math.prod(shape),)) if isinstance(probe, int) else (probe, shape)
    if len(indices) != len(lengths) or not all(0 <= i < n for i, n in zip(indices, lengths, strict=True)):
        raise InputError(
            f"Probe {number} is not in the field of shape {list(shape)}; give one index for each axis, "
            f"counted from 0, or one flat index below {math.prod(shape)}."
        )
    flat = 0
    for index, length in zip(indices, lengths, strict=True):
        flat = flat * length + index
    return flat


def _sliced(text: str, shape: tuple[int, ...]) -> Selection:
    entries = [entry.strip() for entry in text.strip().removeprefix("[").removesuffix("]").split(",")]
    gap = entries.index("...") if "..." in entries else len(entries)
    before, after = entries[:gap], entries[gap + 1 :]
    spare = len(shape) - len(before) - len(after)
    if spare < 0:
        raise InputError(
            f"`slice` has more entries than the field of shape {list(shape)} has axes; drop some."
        )
    entries = before + [":"] * spare + after
    # Built axis by axis, so that the cost follows the selection and not the field.
    cells = np.zeros((), np.intp)
    for axis, (entry, length) in enumerate(zip(entries, shape, strict=True)):
        cells = np.add.outer(cells * length, _axis_indices(entry, axis, length))
    return Selection(cells.shape, cells.ravel())


def _axis_indices(entry: str, axis: int, length: int) -> NDArray[np.intp]:
    if entry and re.fullmatch(_NUMBER, entry):
        if -length <= int(entry) < length:
            return np.array(int(entry) % length)
    elif match := _RANGE.fullmatch(entry):
        start, stop, step = (None if part is None else int(part) for part in match.groups())
        if step != 0 and (indices := range(length)[start:stop:step]):
            return np.arange(indices.start, indices.stop, indices.step)
    raise InputError(
        f"The entry {entry!r} of `slice` selects nothing of axis {axis}, whose length is {length}; "
        'write an index or start:stop:step for each axis, like "3, 0:10:2".'
    )
