"""One JSON object. NaN is `null`, and a complex value is a last axis of 2."""

from collections.abc import Iterator
from typing import Any

import orjson
from numpy.typing import NDArray

from app.formats.writers.reply import (
    BLOCK_BYTES,
    Body,
    Bytes,
    Reply,
    blocks,
    real_pairs,
    size_in_bytes,
    text_dtype,
    whole,
)


def write_json(reply: Reply) -> Body:
    if sum(map(size_in_bytes, reply.arrays.values())) > BLOCK_BYTES:
        return Body(_streamed(reply))
    arrays = {name: _plain(whole(source, text_dtype(source))) for name, source in reply.arrays.items()}
    text = _dumps({**reply.about, **arrays})
    return Body([text], len(text))


def _streamed(reply: Reply) -> Iterator[Bytes]:
    yield _dumps(dict(reply.about))[:-1]
    for position, (name, source) in enumerate(reply.arrays.items()):
        key = (b"," if position or reply.about else b"") + _dumps(name) + b":"
        if not source.shape:
            yield key + _dumps(_plain(whole(source, text_dtype(source))))
            continue
        yield key + b"["
        for number, block in enumerate(filter(len, blocks(source, text_dtype(source)))):
            if number:
                yield b","
            yield memoryview(_dumps(_plain(block)))[1:-1]
        yield b"]"
    yield b"}"


def _plain(block: NDArray[Any]) -> object:
    """orjson takes numeric arrays as they are, but neither text nor arrays without axes."""
    block = real_pairs(block)
    return block.tolist() if block.ndim == 0 or block.dtype.kind == "U" else block


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
