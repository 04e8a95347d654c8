"""Numbers alone, one line for each row of the batch, so that any language reads them in one call."""

from collections.abc import Iterator

import numpy as np
import orjson

from app.formats.writers.reply import Body, Reply, Source, real_pairs, text_dtype


def write_csv(reply: Reply) -> Body:
    return Body(_lines(reply, reply.only_array("csv")))


def _lines(reply: Reply, source: Source) -> Iterator[bytes]:
    dtype = np.dtype(np.uint8) if source.dtype.kind == "b" else text_dtype(source)
    for block in reply.ordered_blocks(source, dtype):
        if block.size:
            table = real_pairs(block).reshape(len(block) if block.ndim else 1, -1)
            # orjson prints the shortest exact decimals, many times faster than NumPy does.
            text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)
            yield text[2:-2].replace(b"],[", b"\n").replace(b"null", b"NaN") + b"\n"
