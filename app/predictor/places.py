"""Points and times as callers write them in JSON."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.large_json import pieces_of
from core import InputError
from core.fields import Beyond, Components, Places, Sampler, Selection
from core.stopping import checkpoint

MOST_VALUES = 2**23  # that places may ask of one row, unless the field itself has more


def read_places(sampler: Sampler, points: Any, times: Any, beyond: Beyond) -> Places | None:
    """From JSON, of which large lists are read piece by piece."""
    return Places.of(sampler.listed(_numbers(points)), _numbers(times), beyond)


def select_places(
    sampler: Sampler, places: Places, components: Components, names: list[str] | None
) -> Selection:
    shape, most = sampler.shape_at(places), max(MOST_VALUES, math.prod(sampler.shape))
    if max(math.prod(shape), math.prod(sampler.shape_at(replace(places, times=None)))) > most:
        raise InputError(f"These places have more than {most} values for each row; ask for fewer at a time.")
    return Selection(sampler.shape_with(places, components, names), places=places, components=names)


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
