"""A real server's memory on Linux, and callers who leave."""

import json
import re
import socket
from contextlib import contextmanager
from pathlib import Path


def status_bytes(server, name):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return 1024 * int(re.search(rf"{name}:\s+(\d+)", status)[1])


@contextmanager
def peak_growth(server):
    """Yields a function: how far its resident memory has risen since the block began."""
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # Forgets the peak.
    before = status_bytes(server, "VmRSS")
    yield lambda: status_bytes(server, "VmHWM") - before


@contextmanager
def calling(server, path, body):
    """A caller who never reads the reply, and leaves at the end of the block."""
    content = json.dumps(body).encode()
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        head = f"POST {path} HTTP/1.1\r\nContent-Length: {len(content)}\r\n\r\n"
        connection.sendall(head.encode() + content)
        yield
