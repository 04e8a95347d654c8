"""How a reply's bytes leave: all at hand, computed while they are sent, or through a file."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import ExitStack, asynccontextmanager
from functools import partial

from anyio import create_task_group, to_thread
from fastapi import Response
from starlette.types import Message, Receive, Scope, Send

from app.errors import QueueFullError
from app.formats.writers import Bytes, FileBody
from app.store.mapped import check_read
from app.threads import LARGE_QUERIES, Departure, attending, run_for
from core.stopping import StoppedError, checkpoint

ONLY_HEAD = "ghmaps.only_head"  # in the scope of a HEAD request, which is routed as a GET
_CHUNKS_AHEAD = 4
_READ_BYTES = 2**20
_STALLED_SECONDS = 600  # a caller who takes no chunk for so long is cut off, and frees what it holds
_WAIT_SECONDS = 30  # for room in the budget


def departure_of(receive: Receive) -> Departure:
    """It drops whatever is left of the request's body."""

    async def departure() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    return departure


class Budget:
    """Bytes of memory, lent in the order of asking. What is larger than all of it runs alone."""

    def __init__(self, total: int) -> None:
        self._total = self._free = total
        self._first_in_line = asyncio.Lock()
        self._returned = asyncio.Event()

    @asynccontextmanager
    async def lent(self, size: int) -> AsyncIterator[None]:
        size = min(size, self._total)
        try:
            async with asyncio.timeout(_WAIT_SECONDS), self._first_in_line:
                while self._free < size:
                    self._returned.clear()
                    await self._returned.wait()
        except TimeoutError:
            raise QueueFullError(
                "Other large replies fill the server's buffers (GHMAPS_REPLY_BUFFER_BYTES); try again "
                "shortly, or use format=raw or npy, which need none."
            ) from None
        self._free -= size
        try:
            yield
        finally:
            self._free += size
            self._returned.set()


class _Chunked(Response):
    def __init__(self, headers: Mapping[str, str] | None, media_type: str | None) -> None:
        self.status_code, self.media_type, self.background = 200, media_type, None
        self.init_headers(headers)

    @property
    def _start(self) -> Message:
        return {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}


class ReadyResponse(_Chunked):
    """Sends finished chunks as they are, where `Response` would need them copied into one."""

    def __init__(self, chunks: list[Bytes], headers: Mapping[str, str], media_type: str) -> None:
        super().__init__(headers, media_type)
        self._chunks = chunks or [b""]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send(self._start)
        for number, chunk in enumerate(self._chunks, 1):
            await send({"type": "http.response.body", "body": chunk, "more_body": number < len(self._chunks)})


class StreamedResponse(_Chunked):
    """Computes a few chunks ahead of the caller, so that neither waits, and stops when the caller leaves."""

    def __init__(
        self, chunks: Iterable[Bytes], headers: Mapping[str, str] | None = None, media_type: str | None = None
    ) -> None:
        super().__init__(headers, media_type)
        self._chunks = iter(chunks)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        ready: asyncio.Queue[Bytes | None] = asyncio.Queue(_CHUNKS_AHEAD)

        async def compute() -> None:
            while (chunk := await to_thread.run_sync(self._next, limiter=LARGE_QUERIES)) is not None:
                await ready.put(chunk)
            await ready.put(None)

        await send(self._start)
        try:
            if ONLY_HEAD not in scope:
                with attending(departure_of(receive)):
                    async with create_task_group() as tasks:
                        tasks.start_soon(compute)
                        while (chunk := await ready.get()) is not None:
                            check_read()
                            async with asyncio.timeout(_STALLED_SECONDS):
                                await send({"type": "http.response.body", "body": chunk, "more_body": True})
            await send({"type": "http.response.body", "body": b""})
        except* StoppedError:
            pass

    def _next(self) -> Bytes | None:
        checkpoint()
        return next(self._chunks, None)


class SpooledResponse(_Chunked):
    """Written within the budget to a file in the store, so that a slow caller holds no memory."""

    def __init__(self, body: FileBody, headers: Mapping[str, str], media_type: str) -> None:
        super().__init__(headers, media_type)
        self._body = body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state, body, held = scope["app"].state, self._body, ExitStack()
        chunks: Iterable[Bytes] = ()
        try:
            if ONLY_HEAD not in scope:
                file = await to_thread.run_sync(
                    held.enter_context, state.store.space.reply_file(body.file_bytes)
                )
                async with state.buffers.lent(body.memory_bytes):
                    await run_for(departure_of(receive), LARGE_QUERIES, partial(body.fill, file))
                self.headers["Content-Length"] = str(file.seek(0, 2))
                file.seek(0)
                chunks = iter(partial(file.read, _READ_BYTES), b"")
            await StreamedResponse(chunks, self.headers)(scope, receive, send)
        finally:
            await to_thread.run_sync(held.close)
