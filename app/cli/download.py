"""Saving a reply of any size."""

import sys
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

import httpx
import typer

from app.cli.common import job_progress, progress_bar
from app.cli.terminal import messages
from ghmaps._downloads import write_whole
from ghmaps.client import Client, Record

Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", dir_okay=False, help="The file to write; its ending picks the format."),
]
Format = Annotated[str | None, typer.Option(help="json, npy, npz, raw, csv, mat, hdf5, netcdf or vtu.")]

HOLD_SEVERAL = ("json", "npz", "mat", "hdf5", "netcdf")
_FORMATS = {".bin": "raw", ".h5": "hdf5", ".nc": "netcdf"} | {
    f".{name}": name for name in ("json", "npy", "npz", "raw", "csv", "mat", "hdf5", "vtu")
}


def format_for(out: Path | None, chosen: str | None) -> str:
    """The reply format that was chosen, or else the one that the file's ending names."""
    if chosen or out is None:
        return chosen or "json"
    if out.suffix.lower() not in _FORMATS:
        endings = ", ".join(sorted(_FORMATS))
        raise typer.BadParameter(f"{out.name} names no format; end it in one of {endings}, or give --format.")
    return _FORMATS[out.suffix.lower()]


def download(reply: httpx.Response, out: Path | None) -> None:
    """Copy a reply's body to `out` or to standard output. A broken transfer leaves `out` as it was."""
    if warning := reply.headers.get("Ghmaps-Warning"):
        messages.print(f"Warning: {unquote(warning)}", style="yellow")
    if out is None:
        sys.stdout.buffer.writelines(reply.iter_bytes())
        return
    with closing(_with_progress(reply, out.name)) as chunks:
        write_whole(out, chunks)
    messages.print(f"Wrote {out}.")


def _with_progress(reply: httpx.Response, name: str) -> Generator[bytes, None, None]:
    with progress_bar() as bar:
        task = bar.add_task(name, total=int(reply.headers.get("Content-Length", 0)) or None)
        for chunk in reply.iter_bytes():
            yield chunk
            bar.advance(task, len(chunk))


def finished(client: Client, accepted: httpx.Response) -> Record:
    """The job that was accepted, once it has succeeded."""
    with job_progress() as progress:
        return client.wait(accepted.json()["id"], progress=progress)


def save(reply: httpx.Response, out: Path | None) -> None:
    """As `download`, for arrays that may lie outside."""
    download(reply, out)
    warn_outside(int(reply.headers.get("Ghmaps-Outside", 0)))


def warn_outside(count: int) -> None:
    if count:
        messages.print(f"Warning: {count} of the rows lie outside the training data.", style="yellow")
