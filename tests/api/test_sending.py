import itertools
import socket
import threading
from contextlib import contextmanager

import httpx
import pytest
import uvicorn

from app.api.sending import StreamedResponse
from tests.support.server import PATIENCE

CHUNK = bytes(2**22)


@contextmanager
def streaming(chunks):
    """The URL at which uvicorn sends `chunks` once. The end of the block waits for the reply to end."""
    config = uvicorn.Config(StreamedResponse(chunks), lifespan="off", interface="asgi3", log_config=None)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join(PATIENCE)
    assert not thread.is_alive()


def test_an_endless_reply_keeps_just_ahead_of_its_reader_and_ends_when_the_reader_leaves():
    numbers = itertools.count()
    with streaming(CHUNK for _ in numbers) as url, httpx.stream("GET", url, trust_env=False) as reply:
        for _ in itertools.islice(reply.iter_raw(len(CHUNK)), 5):
            pass
    assert 5 <= next(numbers) < 30


def test_a_failure_halfway_cuts_the_connection_instead_of_ending_the_reply():
    def chunks():
        yield CHUNK
        raise MemoryError

    with streaming(chunks()) as url, pytest.raises(httpx.RemoteProtocolError):
        httpx.get(url, trust_env=False, timeout=PATIENCE)
