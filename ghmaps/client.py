"""A client for a running server: arrays in, arrays out. It imports only httpx and NumPy."""

import io
import json
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ghmaps._downloads import write_whole
from ghmaps.files import Form, Paths, as_paths, files_at

if TYPE_CHECKING:
    from core import Description, Run

__all__ = ["Client", "ClientError", "OutsideWarning"]

DEFAULT_URL = "http://127.0.0.1:8000"
_RESTART_SECONDS = 60

Record = dict[str, Any]
Arrays = dict[str, NDArray[Any]]
Rows = ArrayLike | Mapping[str, float | str] | Sequence[Mapping[str, float | str]]
Quantities = Mapping[str, Any] | Sequence[str]
Progress = Callable[[str, float], object]


class ClientError(Exception):
    """A refused request, a job that did not succeed, or a server out of reach."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status


class OutsideWarning(UserWarning):
    """Some rows lie beyond the training data, so their fields are extrapolated."""


class Client:
    """One kept-alive connection. A `model` is a name, for its current version, or `name@3`.

    `url` and `key` are by default GHMAPS_URL and GHMAPS_API_KEY. An empty `key` sends none.
    """

    def __init__(self, url: str | None = None, key: str | None = None, timeout: float = 600) -> None:
        url = url or os.environ.get("GHMAPS_URL") or DEFAULT_URL
        key = (os.environ.get("GHMAPS_API_KEY", "") if key is None else key).strip()
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ClientError(f"{url!r} is not a URL ({error}); write it like {DEFAULT_URL}.") from error
        self._http = httpx.Client(
            base_url=address,
            headers={b"Authorization": f"Bearer {key}".encode()} if key else None,
            timeout=httpx.Timeout(timeout, connect=10),
            limits=httpx.Limits(keepalive_expiry=300),  # A solver may call only once a time step.
            # A cluster's proxy variables must not catch calls to this machine.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(
        self,
        parameters: ArrayLike | Paths,
        fields: "ArrayLike | Sequence[Run] | Paths | None" = None,
        parameter_names: Sequence[str] | None = None,
        *,
        scalars: Mapping[str, ArrayLike] | None = None,
        failed: ArrayLike | None = None,
        name: str | None = None,
        add_to: str | None = None,
        description: "Description | None" = None,
        options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> Record:
        """Store runs, and return the dataset's record. Read its `understood` and `warnings` once.

        `upload(parameters, fields)` takes arrays (N, Q) and (N, ...), which a `description` may describe.
        The fields may also be a list of `Run`, each with its own mesh or times. `scalars` are results
        beside them, by name, like `{"drag (N)": drag}`. `failed` are (F, Q) further rows of parameters, at
        which the solver failed.
        `upload("study/")` takes a file, a folder, a pattern or a list of them. `upload("doe.csv", "runs/")`
        says which are the parameters. `options` are those of an upload, like `{"fields": "u,v"}`, or
        `{"dry_run": True}` to see the `plan` and store nothing. Only the files that it needs are sent.
        """
        route = f"/v1/datasets/{quote(add_to, safe='')}/runs" if add_to else "/v1/datasets"
        chosen = {"name": name, **(options or {})}
        if first := as_paths(parameters):
            if (
                description is not None
                or scalars
                or failed is not None
                or (fields is not None and not (second := as_paths(fields)))
            ):
                raise TypeError(
                    "Files cannot be mixed with arrays or a description; use `options` for names."
                )
            parts = (
                _parts(first, "file")
                if fields is None
                else _parts(second, "file") | _parts(first, "parameters")
            )
            form, chosen = Form(parts, _query(chosen)), {"parameter_names": parameter_names, **chosen}
            content = form.chunks(progress or (lambda stage, fraction: None))
            reply = self.request(
                "POST", route, content=content, params=_query(chosen), headers=form.headers, timeout=None
            )
            return dict(reply.json())
        if fields is None or isinstance(fields, str | os.PathLike):
            raise TypeError("Give parameters and fields as two arrays, or else as paths of files or folders.")
        if np.asarray(parameters).dtype.kind in "OU":
            parameters, description = _coded(parameters, parameter_names, description)
        arrays: Record = {"parameters": parameters, "fields": _unmasked(fields)}
        if isinstance(fields, Sequence) and fields and hasattr(fields[0], "mesh"):
            arrays = {"parameters": parameters} | _long_arrays(fields, description)
        elif description is not None:
            arrays |= _description_arrays(description, arrays, parameter_names)
        if scalars:
            arrays.pop("scalar_units", None)
            table = np.column_stack([np.asarray(values, float) for values in scalars.values()])
            arrays |= {"scalars": table, "scalar_names": np.array(list(scalars), str)}
        if failed is not None:
            arrays["failed"] = _failed_rows(failed, np.asarray(parameters)[:1].size)
        if parameter_names is not None:
            arrays["parameter_names"] = np.array(parameter_names, str)
        with tempfile.TemporaryFile() as archive:
            np.savez(archive, allow_pickle=False, **arrays)
            archive.seek(0)
            return dict(self.request("POST", route, content=archive, params=_query(chosen)).json())

    def train(
        self,
        name: str,
        dataset: str,
        method: str = "auto",
        options: Mapping[str, Any] | None = None,
        *,
        progress: Progress | None = None,
    ) -> Record:
        """Train a new version of `name` on a dataset's name or id, wait for it, and return its card."""
        job = self._post(name, "train", {"dataset": dataset, "method": method, "options": options or {}})
        return self.card(f"{name}@{self.wait(job.json()['id'], progress=progress)['result']['version']}")

    def models(self) -> list[Record]:
        """A summary of each model's current version."""
        return list(self.request("GET", "/v1/models").json()["models"])

    def card(self, model: str) -> Record:
        """What a model is, and how well it predicts runs that it did not see."""
        return dict(self.request("GET", model_path(model)).json())

    def predict(
        self,
        model: str,
        parameters: Rows,
        *,
        probes: ArrayLike | None = None,
        slice: str | None = None,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: str | None = None,
        components: Sequence[str] | None = None,
    ) -> NDArray[Any]:
        """One field a row, (M, ...). Warns with `OutsideWarning` of rows beyond the training data."""
        body = {"parameters": parameters, "probes": probes, "slice": slice} | _given(
            points=points, times=times, beyond=beyond, components=components
        )
        reply = self._post(model, "predict", body, format="raw")
        if outside := int(reply.headers["Ghmaps-Outside"]):
            message = f"{outside} of the rows lie outside the training data of {model}."
            warnings.warn(message, OutsideWarning, stacklevel=2)
        shape = [int(length) for length in reply.headers["Ghmaps-Shape"].split(",")]
        dtype = np.dtype(reply.headers["Ghmaps-Dtype"]).newbyteorder("<")
        return np.frombuffer(bytearray(reply.content), dtype).reshape(shape)

    def outputs(
        self,
        model: str,
        parameters: Rows,
        *output: str,
        probes: ArrayLike | None = None,
        slice: str | None = None,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: str | None = None,
        components: Sequence[str] | None = None,
        quantities: Quantities | None = None,
        tolerance: float | None = None,
    ) -> Arrays:
        """The arrays of the named outputs ("fields", "std", "jacobian", ...), and `outside`.

        With `quantities` and no names, they are "quantities" and "quantity_std". With a `tolerance`,
        "factors" has only its leading columns.
        """
        output = output or (("fields",) if quantities is None else ("quantities", "quantity_std"))
        body = {"parameters": parameters, "output": output, "probes": probes, "slice": slice}
        body |= _given(
            points=points,
            times=times,
            beyond=beyond,
            components=components,
            quantities=quantities,
            tolerance=tolerance,
        )
        return arrays_in(self._post(model, "predict", body, format="npz"))

    def save_quantity(self, model: str, name: str, quantity: Any) -> None:
        """Keep a quantity, like `{"reduce": "max"}`, for all versions of a model. None deletes it."""
        path = model_path(model, "quantities", quote(name, safe="").replace(".", "%2E"))
        if quantity is None:
            self.request("DELETE", path)
        else:
            self.request("PUT", path, content=json.dumps(quantity, default=_plain))

    def batch(
        self, model: str, parameters: Rows, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """`fields` and `outside` of many rows, computed as a job. Keywords are further keys."""
        return self._result(self._post(model, "batches", {"parameters": parameters, **request}), progress)

    def statistics(self, model: str, *, progress: Progress | None = None, **request: Any) -> Arrays:
        """Statistics of the field and of quantities. Keywords are the keys of the request."""
        return self._result(self._post(model, "statistics", request), progress)

    def evaluate(
        self, model: str, dataset: str, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """Test a model on runs that it never saw. Keywords, like `against`, are the keys of the request."""
        return self._result(self._post(model, "evaluate", {"dataset": dataset, **request}), progress)

    def calibrate(
        self, model: str, measured: Any, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """The parameters that explain an array, columns by name, or a file. Keywords are further keys."""
        if isinstance(measured, str | os.PathLike):
            return self._result(self._post(model, "calibrate", request, Path(measured)), progress)
        if labels := _labels(measured):
            measured = {name: measured[name] for name in labels}
        elif np.iscomplexobj(measured):
            measured = np.stack([np.real(measured), np.imag(measured)], axis=-1)
        return self._result(self._post(model, "calibrate", {"measured": measured, **request}), progress)

    def optimize(self, model: str, *, progress: Progress | None = None, **request: Any) -> Arrays:
        """The best designs, or a Pareto front. Keywords, like `minimize`, are the keys of the request."""
        return self._result(self._post(model, "optimize", request), progress)

    def report(self, model: str, file: str | os.PathLike[str] | None = None) -> str:
        """The report as HTML, which is also written to any `file`."""
        reply = self.request("GET", model_path(model, "report"))
        if file is not None:
            Path(file).write_bytes(reply.content)
        return reply.text

    def export(self, model: str, file: str | os.PathLike[str], **request: Any) -> None:
        """By the file's ending. Keywords choose the `quantities` or `probes` of a .c or .fmu, and `fmi`."""
        with self._exported(model, Path(file), request) as reply:
            write_whole(file, reply.iter_bytes())

    def suggest(self, model: str, n: int) -> NDArray[Any]:
        """The (n, Q) runs most worth simulating next: floats, or objects if a parameter is text."""
        rows = self._post(model, "suggest", {"n": n}).json()["parameters"]
        return np.array(rows, object if str in map(type, rows[0]) else np.float64)

    def wait(self, job: str, *, progress: Progress | None = None) -> Record:
        """Follow a job's id until it succeeds, calling `progress(stage, fraction)` on the way.

        A job outlives a restart of its server, and so does the wait for it.
        """
        pause, patient_until = 0.02, 0.0
        while True:
            try:
                record: Record = self.request("GET", f"/v1/jobs/{quote(job, safe='')}").json()
            except ClientError as error:
                if error.status not in (None, 502, 503) or time.monotonic() > patient_until:
                    raise
                time.sleep(0.5)
                continue
            patient_until = time.monotonic() + _RESTART_SECONDS
            if progress:
                progress(record["stage"], record["progress"])
            if record["state"] == "succeeded":
                return record
            if record["state"] == "cancelled":
                raise ClientError(f"Job {job} was cancelled.")
            if record["state"] == "failed":
                raise ClientError(f"Job {job} failed: {record['error']}")
            time.sleep(pause := min(1.5 * pause, 0.5))

    def request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        """Call any route with httpx's arguments. A refusal raises `ClientError`."""
        with self.stream(method, path, **arguments) as reply:
            reply.read()
        return reply

    @contextmanager
    def stream(self, method: str, path: str, **arguments: Any) -> Iterator[httpx.Response]:
        """As `request`, but leaves the body unread, for replies larger than memory."""
        try:
            with self._http.stream(method, path, **arguments) as reply:
                if not reply.is_success:
                    raise ClientError(_detail(reply), reply.status_code)
                yield reply
        except httpx.TransportError as error:
            where = self._http.base_url.copy_with(userinfo=b"")
            raise ClientError(
                f"No answer from {where} ({error}); check the URL, and that `ghmaps serve` runs there."
            ) from error

    def _post(
        self, model: str, action: str, body: Mapping[str, Any], file: Path | None = None, **query: str
    ) -> httpx.Response:
        known: dict[str, int] = {}

        def plain(value: Any) -> Any:
            """One row of a table goes by position unless its labels put a parameter elsewhere."""
            if getattr(value, "ndim", None) == 1 and (labels := _labels(value)):
                known.update(known or _parameter_positions(self.card(model)))
                if any(known.get(label, at) != at for at, label in enumerate(labels)):
                    return dict(zip(labels, value, strict=True))
            return _plain(value)

        # NaN is sent on purpose: the server's refusal names the row and the column.
        content, path = json.dumps(body, default=plain), model_path(model, action)
        if file is None:
            headers = {"Content-Type": "application/json"}
            return self.request("POST", path, content=content, params=query, headers=headers)
        with file.open("rb") as opened:
            return self.request("POST", path, files={"file": (file.name, opened)}, data={"request": content})

    def _exported(self, model: str, file: Path, request: Record) -> AbstractContextManager[httpx.Response]:
        """Any other ending is a model for another server."""
        kind = ending if (ending := file.suffix.lower()[1:]) in ("onnx", "c", "fmu") else "ghmaps"
        content = json.dumps(request, default=_plain) if request else None
        method = "POST" if request else "GET"
        return self.stream(
            method, model_path(model, "export"), params={"as": kind}, content=content, timeout=None
        )

    def _result(self, accepted: httpx.Response, progress: Progress | None) -> Arrays:
        job = self.wait(accepted.json()["id"], progress=progress)
        return arrays_in(self.request("GET", f"/v1/jobs/{job['id']}/result", params={"format": "npz"}))


def model_path(model: str, *action: str) -> str:
    return "/".join(["/v1/models", quote(model, safe="@"), *action])


def _given(**keys: Any) -> Record:
    """Only those that are not None, since a server of an earlier release knows none of them."""
    return {name: value for name, value in keys.items() if value is not None}


def _parts(paths: Sequence[str], part: str) -> dict[Path, str]:
    parts: dict[Path, str] = {}
    for path in paths:
        if not (files := files_at(path)):
            raise ClientError(f"There are no files at {path}; give a file, a folder or a pattern.")
        parts |= dict.fromkeys(files, part)
    return parts


def _query(options: Mapping[str, Any]) -> Record:
    """A list of names is sent with commas between them."""
    return {
        name: ",".join(map(str, value)) if isinstance(value, list | tuple | np.ndarray) else value
        for name, value in options.items()
        if value is not None
    }


def _coded(rows: Any, names: Sequence[str] | None, description: "Description | None") -> tuple[Any, Any]:
    return tuple(import_module("ghmaps._core").fields.coded_runs(rows, names, description))


def _failed_rows(failed: ArrayLike, width: int) -> NDArray[Any]:
    """Rows that hold words are sent as text, which the server codes as it does the runs'."""
    rows = np.asarray(failed)
    if rows.size and rows.shape[1:] != (width,) and not (rows.ndim == 1 and width in (1, rows.size)):
        raise ValueError(f"`failed` has shape {rows.shape}; give a row of {width} parameters for each run.")
    try:
        return rows.astype(float).reshape(-1, width)
    except ValueError:
        return rows.astype(str).reshape(-1, width)


def _description_arrays(
    description: "Description", runs: Record, parameter_names: Sequence[str] | None
) -> Arrays:
    library = import_module("ghmaps._core").fields  # A description has imported it already.
    count, shape = (*np.shape(runs["parameters"]), 1)[1], np.shape(runs["fields"])[1:]
    named = library.with_names(description, shape, parameter_names, None, None)
    return dict(library.to_arrays(library.completed(named, count, shape)))


def _long_arrays(runs: Any, description: "Description | None") -> Arrays:
    library = import_module("ghmaps._core").fields
    offsets, long = library.runs_to_arrays(runs)
    names = library.to_arrays(description) if description else {}
    kept = {name: array for name, array in names.items() if array.dtype.kind == "U" and name != "mesh_on"}
    return kept | dict(offsets) | {name: np.concatenate(list(pieces())) for name, (_, pieces) in long.items()}


def _unmasked(values: Any) -> Any:
    """NaN in place of what masked arrays hide, which would otherwise be sent as if it were data."""
    if any(map(np.ma.is_masked, values if isinstance(values, Sequence) else [values])):
        return np.where((whole := np.ma.asarray(values)).mask, np.nan, whole.data)
    return values


def _labels(value: Any) -> list[str]:
    """The keys of a mapping, of a table or of one of its rows, if they are text."""
    keys = list(value.keys()) if hasattr(value, "keys") else []
    return keys if all(isinstance(key, str) for key in keys) else []


def _parameter_positions(card: Record) -> dict[str, int]:
    """By name, with its unit and without. A server of an earlier release sends no description."""
    described = card.get("description", {}).get("parameters", ())
    spellings = card["parameter_names"], [one["name"] for one in described]
    return {name: at for names in spellings for at, name in enumerate(names)}


def _plain(value: Any) -> Any:
    """What JSON can hold of an array, a table or a mapping."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(value, "columns") and all(isinstance(name, str) for name in value.columns):
        return [dict(zip(value.columns, row, strict=True)) for row in np.asarray(value).tolist()]
    array = np.asarray(_unmasked(value))
    if array.dtype.kind not in "biufU" and not all(
        isinstance(one, str | float | int | None) for one in array.flat
    ):
        raise TypeError(f"Cannot send {type(value).__name__} of {array.dtype}; pass real numbers.")
    return array.tolist()


def arrays_in(reply: httpx.Response) -> Arrays:
    return dict(np.load(io.BytesIO(reply.content)))


def _detail(reply: httpx.Response) -> str:
    reply.read()
    try:
        return str(reply.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"{reply.url.path} answered {reply.status_code} {reply.reason_phrase}; check the URL."
