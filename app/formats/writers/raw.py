"""Bare little-endian numbers."""

from app.formats.writers.reply import Body, Reply, as_bytes, size_in_bytes


def write_raw(reply: Reply) -> Body:
    source = reply.only_array("raw")
    dtype = reply.binary_dtype(source)
    return Body(map(as_bytes, reply.ordered_blocks(source, dtype)), size_in_bytes(source, dtype))
