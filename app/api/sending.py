"""The two ways in which a reply's bytes leave: all at hand, or computed while they are sent."""

import asyncio
from collections.abc import Mapping

from anyio import create_task_group
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

_CHUNKS_AHEAD = 4


class ReadyResponse(Response):
    """Sends finished chunks as they are, where `Response` would need them copied into one."""

    def __init__(self, chunks: list[bytes | memoryview], headers: Mapping[str, str], media_type: str) -> None:
        super().__init__(headers=headers, media_type=media_type)
        self._chunks = chunks or [b""]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        for number, chunk in enumerate(self._chunks, 1):
            await send({"type": "http.response.body", "body": chunk, "more_body": number < len(self._chunks)})


class StreamedResponse(StreamingResponse):
    """Computes a few chunks ahead of the caller, so that neither waits, and stops when the caller leaves."""

    async def stream_response(self, send: Send) -> None:
        ready: asyncio.Queue[object] = asyncio.Queue(_CHUNKS_AHEAD)

        async def compute() -> None:
            async for chunk in self.body_iterator:
                await ready.put(chunk)
            await ready.put(None)

        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        async with create_task_group() as tasks:
            tasks.start_soon(compute)
            while (chunk := await ready.get()) is not None:
                await send({"type": "http.response.body", "body": chunk, "more_body": True})
        await send({"type": "http.response.body", "body": b""})
