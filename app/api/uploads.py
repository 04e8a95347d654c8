"""Request bodies that hold files. They stream to a scratch folder, which goes when the request ends."""

import shutil
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from anyio import CancelScope, to_thread
from fastapi import Request
from numpy.typing import NDArray
from python_multipart.multipart import parse_options_header

from app.api.bodies import validated
from app.api.sending import departure_of
from app.errors import InvalidInputError, TooLargeError
from app.formats.isolation import run_isolated
from app.formats.multipart import MultipartReceiver, file_name
from app.store import Store
from app.threads import READING, run_for
from core import Card
from core.fields import parameters_of
from ghmaps.io.batch import parameter_rows
from ghmaps.io.choices import Choices, FileChoices
from ghmaps.io.measurements import measured_in
from ghmaps.io.query_inputs import inputs_in
from ghmaps.io.workspace import Upload, Workspace

_Result = TypeVar("_Result")

_WRITE_BYTES = 2**20


@asynccontextmanager
async def scratch_folder(store: Store) -> AsyncIterator[Path]:
    """`store.scratch()`, removed in a thread because it may hold gigabytes."""
    with ExitStack() as stack:
        folder = stack.enter_context(store.scratch())
        try:
            yield folder
        finally:
            with CancelScope(shield=True):
                await to_thread.run_sync(_empty, folder)


@asynccontextmanager
async def received_file(request: Request, store: Store) -> AsyncIterator[Path]:
    """The one file that a request holds, as its body or as a part."""
    async with scratch_folder(store) as folder:
        uploads, _ = await receive(request, store, folder)
        yield _only(uploads).path


async def received_parameter_rows(
    request: Request, store: Store, card: Card, body: bytes | None = None
) -> NDArray[Any]:
    """The rows of a batch's parameter file, in the card's order. `body` is the file, if already read."""
    async with scratch_folder(store) as folder:
        if body is None:
            uploads, options = await receive(request, store, folder)
        else:
            uploads, options = [Upload(folder / "body", _body_name(request))], dict(request.query_params)
            await to_thread.run_sync(uploads[0].path.write_bytes, body)
        choices = Choices(**validated(FileChoices, options).model_dump())
        workspace = Workspace.of(uploads, folder, store.settings.reading_limits, choices)
        variables = parameters_of(card.description)
        return await read_apart(
            request, parameter_rows, workspace, _only(uploads), card.parameter_names, variables
        )


async def received_inputs(request: Request, store: Store, card: Card, at: int) -> dict[str, Any]:
    """What a file holds for that input field of a model, as the keywords of a query."""
    found, _ = await _read_only_file(request, store, inputs_in, [card.description.input_fields[at]])
    return found


async def received_measurements(
    request: Request, store: Store, text_parameters: list[str]
) -> tuple[dict[str, Any], str]:
    """What a form's file says of a calibration, and the form's `request`, which is JSON."""
    found, options = await _read_only_file(request, store, measured_in, text_parameters)
    return found, options.get("request", "")


async def _read_only_file(
    request: Request, store: Store, read: Callable[..., _Result], wanted: Any
) -> tuple[_Result, dict[str, str]]:
    """With the request's options."""
    async with scratch_folder(store) as folder:
        uploads, options = await receive(request, store, folder)
        choices = Choices(**validated(FileChoices, options).model_dump())
        workspace = Workspace.of(uploads, folder, store.settings.reading_limits, choices)
        return await read_apart(request, read, workspace, _only(uploads), wanted), options


async def receive(request: Request, store: Store, folder: Path) -> tuple[list[Upload], dict[str, str]]:
    """Write the request's files to `folder`. Also returns its options, from the query and the form."""
    media_type, details = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() == b"multipart/form-data":
        with MultipartReceiver(details.get(b"boundary", b""), folder, store.settings) as receiver:
            await _stream(request, store, receiver.write)
            return receiver.finish(), dict(request.query_params) | receiver.options
    upload = Upload(folder / "body", _body_name(request))
    with upload.path.open("wb") as file:
        await _stream(request, store, file.write)
    return [upload], dict(request.query_params)


async def read_apart(
    request: Request, function: Callable[..., _Result], workspace: Workspace, *arguments: Any
) -> _Result:
    """Call `function(workspace, *arguments)` in a process of its own."""
    read = partial(isolated(request, workspace.sent_bytes), function, workspace, *arguments)
    result: _Result = await run_for(departure_of(request.receive), READING, read)
    return result


def isolated(request: Request, size: int) -> Callable[..., Any]:
    """Calls a function with its arguments, within the limits on reading an upload of that size."""
    state = request.app.state
    return partial(run_isolated, state.launcher, state.store.settings.reader_memory_bytes, size)


async def _stream(request: Request, store: Store, write: Callable[[bytes], object]) -> None:
    limit = int(store.settings.max_upload_bytes)
    _check_size(size := int(request.headers.get("content-length", 0)), limit)
    if size > _WRITE_BYTES:
        await to_thread.run_sync(store.space.check, "The upload", size, "send less")
    pending: list[bytes] = []
    received = written = 0
    async for chunk in request.stream():
        _check_size(received := received + len(chunk), limit)
        pending.append(chunk)
        if received - written >= _WRITE_BYTES:
            await to_thread.run_sync(write, b"".join(pending))
            pending, written = [], received
    await to_thread.run_sync(write, b"".join(pending))


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"The upload is larger than the limit of {limit} bytes (GHMAPS_MAX_UPLOAD_BYTES); "
            "send fewer runs and add the rest later, or raise the limit."
        )


def _body_name(request: Request) -> str:
    _, details = parse_options_header(request.headers.get("content-disposition"))
    stated = unquote(details.get(b"filename", b"").decode(errors="replace"))
    return file_name(request.query_params.get("filename") or stated) or "upload"


def _only(uploads: Sequence[Upload]) -> Upload:
    if len(uploads) != 1:
        raise InvalidInputError(f"The request holds {len(uploads)} files; send one, in a part called file.")
    return uploads[0]


def _empty(folder: Path) -> None:
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
