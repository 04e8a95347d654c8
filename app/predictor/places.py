"""Points and times as callers write them in JSON."""

from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.large_json import pieces_of
from core.fields import Beyond, Places, Sampler
from core.stopping import checkpoint


def read_places(sampler: Sampler, points: Any, times: Any, beyond: Beyond) -> Places | None:
    """From JSON, of which large lists are read piece by piece."""
    return Places.of(sampler.listed(_numbers(points)), _numbers(times), beyond)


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
