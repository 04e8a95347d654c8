"""A client for a running server: arrays in, arrays out. It imports only httpx and NumPy."""

import io
import json
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union
from urllib.parse import quote, unquote

import httpx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ghmaps._core import InputError, OutsideWarning
from ghmaps._downloads import write_whole
from ghmaps.connection import DEFAULT_URL as DEFAULT_URL
from ghmaps.connection import ClientError, Connection
from ghmaps.connection import Progress as Progress
from ghmaps.connection import Record as Record
from ghmaps.connection import model_path as model_path
from ghmaps.files import Form, Paths, as_paths, study_parts
from ghmaps.packing import Arrays as Arrays
from ghmaps.packing import core_module, is_labelled, packed_records, packed_static_runs
from ghmaps.request_values import (
    as_body,
    as_json,
    as_measured,
    as_query,
    has_labelled_inputs,
    inputs_for,
    is_table,
    rows_for,
    without_nones,
)

if TYPE_CHECKING:
    from xarray import Dataset

    from core import Description, Mesh, Options, Run

__all__ = ["Client", "ClientError", "OutsideWarning"]

Rows = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, float | str]]
Inputs = Union[ArrayLike, "Mesh", Sequence["Mesh"], Mapping[str, Any]]
Quantities = Mapping[str, Any] | Sequence[str]


class Client(Connection):
    """One kept-alive connection to a server. A `model` is a name, for its current version, or `name@3`.

    Parameters
    ----------
    url, key : str, optional
        By default GHMAPS_URL and GHMAPS_API_KEY. An empty `key` sends none.
    timeout : float
        The seconds to wait for a reply.

    Examples
    --------
    The examples of the methods go on with this client and this model.

    >>> client, rows = ghmaps.Client(), ghmaps.design([(1, 2), (0, 1)], 30)
    >>> dataset = client.upload(rows, rows[:, :1] + rows[:, 1:] * [0, 1, 2], ["base", "slope"], name="rods")
    >>> client.train("rod", "rods")["grade"]
    'accurate'
    """

    def upload(
        self,
        parameters: Rows | Paths | None,
        fields: "ArrayLike | Sequence[Run] | Paths | None" = None,
        parameter_names: Sequence[str] | None = None,
        *,
        input_fields: Any = None,
        input_points: Any = None,
        scalars: Mapping[str, ArrayLike] | ArrayLike | None = None,
        failed: ArrayLike | None = None,
        signals: ArrayLike | None = None,
        time: ArrayLike | None = None,
        signal_names: Sequence[str] | None = None,
        name: str | None = None,
        add_to: str | None = None,
        description: "Description | None" = None,
        options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> Record:
        """Store runs on the server.

        Parameters
        ----------
        parameters, fields : arrays, tables, xarray objects, or paths
            Runs in memory are as for `ghmaps.train`. `upload("study/")` takes a file, a folder, a pattern or
            a list of them, and sends only the files that are needed; `upload("doe.csv", "runs/")` says which
            hold the parameters.
        parameter_names, signal_names, scalars, failed, signals, time, description : optional
            As for `ghmaps.train`. Files take only the first two.
        input_fields, input_points : optional
            As for `ghmaps.train`. With files they name arrays or columns, as the options of these names do.
        name : str, optional
            For the dataset.
        add_to : str, optional
            A dataset to which these runs are added.
        options : dict, optional
            Those of an upload, like `{"fields": "u,v"}`, `{"like": "beam"}` for a test set, or
            `{"dry_run": True}` to see the `plan` and the `manifest` alone.
        progress : callable, optional
            It is told the stage and the fraction done, while files are sent.

        Returns
        -------
        dict
            The dataset's record. Read its `understood` and `warnings` once.

        Examples
        --------
        >>> client.upload({"load (N)": [1, 2, 3]}, [[1, 2], [2, 4], [3, 6]], name="beam")["parameter_names"]
        ['load (N)']
        """
        route = f"/v1/datasets/{quote(add_to, safe='')}/runs" if add_to else "/v1/datasets"
        chosen = {"name": name, "signal_names": signal_names, **(options or {})}
        if first := as_paths(parameters):
            named = {"input_fields": input_fields, "input_points": input_points}
            named = {key: one for key, one in named.items() if one is not None}
            chosen = named | chosen
            if (
                any(one is not None for one in (description, failed, signals, time))
                or any(np.asarray(one).dtype.kind != "U" for one in named.values())
                or not (scalars is None or (isinstance(scalars, Mapping) and not scalars))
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
            form = Form(parts, as_query(chosen), self._options_of(add_to or chosen.get("like")))
            title = Path(first[0]).resolve().name if len(first) == 1 and Path(first[0]).is_dir() else None
            chosen = {"parameter_names": parameter_names, "filename": title, **chosen}
            content = form.chunks(progress or (lambda stage, fraction: None))
            reply = self.request(
                "POST", route, content=content, params=as_query(chosen), headers=form.headers, timeout=None
            )
            return dict(reply.json())
        if (fields is None and not is_labelled(parameters)) or isinstance(fields, str | os.PathLike):
            raise TypeError("Give parameters and fields as two arrays, or else as paths of files or folders.")
        if signals is None and time is None:
            inputs = input_fields, input_points
            arrays = packed_static_runs(
                parameters, fields, inputs, parameter_names, scalars, failed, description
            )
        elif input_fields is not None:
            raise TypeError("Driven runs take no `input_fields`; give each value as a signal instead.")
        else:
            arrays = packed_records(parameters, fields, signals, time, parameter_names, failed, description)
        with tempfile.TemporaryFile() as archive:
            np.savez(archive, allow_pickle=False, **arrays)
            archive.seek(0)
            return dict(self.request("POST", route, content=archive, params=as_query(chosen)).json())

    def _options_of(self, dataset: str | None) -> Record:
        """Those that it passes on decide which files are needed. The upload itself reports any fault."""
        with suppress(ClientError):
            if dataset:
                return dict(
                    self.request("GET", f"/v1/datasets/{quote(dataset, safe='')}/reading").json()["options"]
                )
        return {}

    def train(
        self,
        name: str,
        dataset: str,
        method: str = "auto",
        options: "Mapping[str, Any] | Options | None" = None,
        *,
        progress: Progress | None = None,
    ) -> Record:
        """Train a new version of a model, and wait for it.

        Parameters
        ----------
        name : str
            The model's.
        dataset : str
            A dataset's name or id.
        method, options, progress : optional
            As for `ghmaps.train`.

        Returns
        -------
        dict
            The card.

        Examples
        --------
        >>> client.train("rough-rod", "rods", options={"effort": "low"})["grade"]
        'accurate'
        """
        job = self._post(name, "train", {"dataset": dataset, "method": method, "options": options or {}})
        return self.card(f"{name}@{self.wait(job.json()['id'], progress=progress)['result']['version']}")

    def models(self) -> list[Record]:
        """The models on the server.

        Returns
        -------
        list of dict
            A summary of each one's current version.

        Examples
        --------
        >>> "rod" in [model["name"] for model in client.models()]
        True
        """
        return list(self.request("GET", "/v1/models").json()["models"])

    def card(self, model: str) -> Record:
        """What a model is, and how well it predicts runs that it did not see.

        Parameters
        ----------
        model : str

        Returns
        -------
        dict
            With the keys of `ghmaps.Card`.

        Examples
        --------
        >>> client.card("rod")["parameter_names"]
        ['base', 'slope']
        """
        return dict(self.request("GET", model_path(model)).json())

    def predict(
        self,
        model: str,
        parameters: Rows | None = None,
        *,
        input_fields: Inputs | None = None,
        input_points: Inputs | None = None,
        probes: ArrayLike | None = None,
        slice: str | None = None,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: str | None = None,
        components: Sequence[str] | None = None,
    ) -> NDArray[Any]:
        """The fields, or a part of them. It warns with `OutsideWarning` of rows beyond the training data.

        Parameters
        ----------
        model : str
        parameters : rows, a table, or dicts by name
        probes : list, optional
            Cells, each as indices or as one flat index.
        slice : str, optional
            As in NumPy, like `7, 0:100:2`.
        input_fields, input_points, points, times, beyond, components : optional
            As for `Surrogate.predict`, except that a list of meshes needs `points`.

        Returns
        -------
        array (M, ...)

        Examples
        --------
        >>> client.predict("rod", {"slope": 0.5, "base": 1.5}).round(2)
        array([[1.5, 2. , 2.5]])
        """
        body = {"parameters": parameters, "probes": probes, "slice": slice} | without_nones(
            points=points, times=times, beyond=beyond, components=components
        )
        body |= without_nones(input_fields=input_fields, input_points=input_points)
        reply = self._post(model, "predict", body, format="raw")
        _warn_of_outside_rows(reply, model)
        shape = [int(length) for length in reply.headers["Ghmaps-Shape"].split(",")]
        dtype = np.dtype(reply.headers["Ghmaps-Dtype"]).newbyteorder("<")
        return np.frombuffer(bytearray(reply.content), dtype).reshape(shape)

    def predict_dataset(
        self,
        model: str,
        parameters: Rows | None = None,
        quantities: Quantities | None = None,
        *,
        input_fields: Inputs | None = None,
        input_points: Inputs | None = None,
    ) -> "Dataset":
        """The fields and scalars with their names, coordinates and units. It needs xarray and h5netcdf.

        Parameters
        ----------
        model : str
        parameters, quantities, input_fields, input_points
            As for `Surrogate.predict_dataset`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> list(client.predict_dataset("rod", {"base": [1.2, 1.5], "slope": 0.5}))
        ['fields', 'std', 'outside']
        """
        card = self.card(model)
        named = {one["name"]: {"scalar": one["name"]} for one in card["description"]["scalars"]}
        more = quantities if isinstance(quantities, Mapping) else dict.fromkeys(quantities or ())
        body = {
            "parameters": rows_for(card, parameters) if is_table(parameters) else parameters,
            "output": ["fields", "std", *["quantities", "quantity_std"] * bool(named or more)],
            "quantities": {**named, **more} or None,
        } | without_nones(input_fields=input_fields, input_points=input_points)
        reply = self._post(f"{card['name']}@{card['version']}", "predict", body, format="netcdf")
        _warn_of_outside_rows(reply, model)
        dataset = core_module("labelled.netcdf").dataset_in(reply.content)
        space = core_module("parameters.space").ParameterSpace.of_card(card)
        labelled: Dataset = core_module("parameters.run_labels").with_the_runs_of(parameters, space, dataset)
        return labelled

    def outputs(
        self,
        model: str,
        parameters: Rows | None = None,
        *output: str,
        input_fields: Inputs | None = None,
        input_points: Inputs | None = None,
        probes: ArrayLike | None = None,
        slice: str | None = None,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: str | None = None,
        components: Sequence[str] | None = None,
        quantities: Quantities | None = None,
        tolerance: float | None = None,
        weights: ArrayLike | None = None,
    ) -> Arrays:
        """Several arrays in one request.

        Parameters
        ----------
        model, parameters, input_fields, input_points, probes, slice, points, times, beyond, components
            As for `predict`.
        *output : str
            Such as "fields", "std" and "jacobian". By default the fields, or any `quantities` with bars.
        quantities : dict or list, optional
            As for `Surrogate.quantities`.
        tolerance : float, optional
            With it, "factors" has only its leading columns.
        weights : array, optional
            For "input_gradient", as for `Surrogate.input_gradient`.

        Returns
        -------
        dict of arrays
            Those, and `outside`.

        Examples
        --------
        >>> sorted(client.outputs("rod", [1.5, 0.5], "fields", "std"))
        ['fields', 'outside', 'std']
        """
        output = output or (("fields",) if quantities is None else ("quantities", "quantity_std"))
        body = {"parameters": parameters, "output": output, "probes": probes, "slice": slice}
        body |= without_nones(
            points=points,
            times=times,
            beyond=beyond,
            components=components,
            quantities=quantities,
            tolerance=tolerance,
            weights=None if weights is None else as_measured(weights),
            input_fields=input_fields,
            input_points=input_points,
        )
        return arrays_in(self._post(model, "predict", body, format="npz"))

    def simulate(
        self, model: str, times: ArrayLike, signals: Any, parameters: Rows | None = None, **request: Any
    ) -> Arrays:
        """A driven model's response to signals. It warns with `OutsideWarning` where it leaves what was seen.

        Parameters
        ----------
        model : str
        times, signals, parameters
            As for `Surrogate.simulate`.
        **request
            Further keys, such as `state`, `initial`, `output`, `probes`, `points` and `quantities`.

        Returns
        -------
        dict of arrays
            By default `fields`, `std`, `outside`, and the `state` from which a later call goes on.

        Examples
        --------
        >>> time, power = np.arange(40.0), np.ones((1, 40, 1))
        >>> warming = np.outer(1 - np.exp(-time / 5), [2, 1])[None]
        >>> runs = client.upload(None, warming, signals=power, time=time, signal_names=["power"])
        >>> card = client.train("heater", runs["id"])
        >>> client.simulate("heater", [0, 5], {"power": [0.5, 0.5]})["fields"].round(2)
        array([[0.  , 0.  ],
               [0.63, 0.32]])
        """
        body = {
            "times": times,
            "signals": as_measured(signals),
            "parameters": as_measured(parameters),
            **request,
        }
        return self._response(model, "simulate", body)

    def estimate(self, model: str, measured: ArrayLike, noise: ArrayLike, **request: Any) -> Arrays:
        """The whole field from a few noisy sensors, as `Surrogate.estimate` gives it.

        Parameters
        ----------
        model : str
        measured, noise
            As for `Surrogate.estimate`.
        **request
            The sensors' `probes` or `points`; any `quantities`; for a driven model `times` and any `signals`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> client.estimate("rod", [1.5, 2.5], 0.001, probes=[0, 2])["fields"].round(2)
        array([1.5, 2. , 2.5])
        """
        body = request | {"measured": np.asarray(measured), "noise": noise}
        return self._response(model, "estimate", body | {"signals": as_measured(request.get("signals"))})

    def sensors(self, model: str, n: int, **request: Any) -> Arrays:
        """Where sensors tell the most about the field, as `Surrogate.sensors` finds it.

        Parameters
        ----------
        model : str
        n : int
            How many.
        **request
            The places that are allowed: `probes`, `points`, a `region` or `components`; and their `noise`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> sorted(client.sensors("rod", 2)["probes"].ravel().tolist())
        [0, 2]
        """
        return arrays_in(self._post(model, "sensors", {"n": n, **request}, format="npz"))

    def save_quantity(self, model: str, name: str, quantity: Any) -> None:
        """Keep a quantity for all versions of a model.

        Parameters
        ----------
        model, name : str
        quantity : Quantity, dict or None
            None deletes it.

        Examples
        --------
        >>> client.save_quantity("rod", "peak", {"reduce": "max"})
        >>> client.outputs("rod", [1.5, 0.5], quantities=["peak"])["quantities"].round(2)
        array([[2.5]])
        """
        path = model_path(model, "quantities", quote(name, safe="").replace(".", "%2E"))
        if quantity is None:
            self.request("DELETE", path)
        else:
            self.request("PUT", path, content=json.dumps(quantity, default=as_json))

    def batch(
        self, model: str, parameters: Rows | None = None, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """Predict many rows as a job, and wait for it.

        Parameters
        ----------
        model, parameters
            As for `predict`.
        progress : callable, optional
        **request
            Further keys of the request, such as `input_fields`, `probes` and `output`.

        Returns
        -------
        dict of arrays
            By default `fields` and `outside`.

        Examples
        --------
        >>> client.batch("rod", rows)["fields"].shape
        (30, 3)
        """
        return self._result(self._post(model, "batches", {"parameters": parameters, **request}), progress)

    def statistics(self, model: str, *, progress: Progress | None = None, **request: Any) -> Arrays:
        """The scatter of the field and of quantities, as `ghmaps.statistics` gives it.

        Parameters
        ----------
        model : str
        progress : callable, optional
        **request
            The keys of a `StatisticsRequest`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> client.statistics("rod", samples=[[1.2, 0.5], [1.6, 0.5]])["mean"].round(2)
        array([1.4, 1.9, 2.4])
        """
        return self._result(self._post(model, "statistics", request), progress)

    def evaluate(
        self, model: str, dataset: str, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """Test a model on runs that it never saw, as `ghmaps.evaluate` does.

        Parameters
        ----------
        model : str
        dataset : str
            The name or the id of those runs.
        progress : callable, optional
        **request
            Further keys, such as `against`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> new = client.upload([[1.2, 0.5], [1.6, 0.5]], [[1.2, 1.7, 2.2], [1.6, 2.1, 2.6]])
        >>> client.evaluate("rod", new["id"])["errors"] < 1e-3
        array([ True,  True])
        """
        return self._result(self._post(model, "evaluate", {"dataset": dataset, **request}), progress)

    def calibrate(
        self, model: str, measured: Any = None, *, progress: Progress | None = None, **request: Any
    ) -> Arrays:
        """The parameters that explain some measurements, as `ghmaps.calibrate` finds them.

        Parameters
        ----------
        model : str
        measured : array, table or path, optional
            Without it, the request has `experiments`.
        progress : callable, optional
        **request
            Further keys of a `CalibrationRequest`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> client.calibrate("rod", [1.5, 2.0, 2.5], noise=0.01)["best"].round(2)
        array([1.5, 0.5])
        """
        if isinstance(measured, str | os.PathLike):
            return self._result(self._post(model, "calibrate", request, Path(measured)), progress)
        if isinstance(experiments := request.get("experiments"), list | tuple):
            request["experiments"] = [
                {**one, "measured": as_measured(one.get("measured"))} for one in experiments
            ]
        return self._result(
            self._post(model, "calibrate", without_nones(measured=as_measured(measured)) | request), progress
        )

    def optimize(self, model: str, *, progress: Progress | None = None, **request: Any) -> Arrays:
        """The best designs, or a Pareto front, as `ghmaps.optimize` finds them.

        Parameters
        ----------
        model : str
        progress : callable, optional
        **request
            The keys of an `OptimizationRequest`.

        Returns
        -------
        dict of arrays

        Examples
        --------
        >>> request = {"quantities": {"mean": {"reduce": "mean"}}, "minimize": "mean"}
        >>> bounds = {"base": (1.2, 2), "slope": (0.3, 1)}
        >>> client.optimize("rod", **request, bounds=bounds)["parameters"][0].round(2)
        array([1.2, 0.3])
        """
        return self._result(self._post(model, "optimize", request), progress)

    def report(self, model: str, file: str | os.PathLike[str] | None = None) -> str:
        """One page for a colleague, as `ghmaps.report` writes it.

        Parameters
        ----------
        model : str
        file : path, optional
            Where to write it too.

        Returns
        -------
        str
            HTML.

        Examples
        --------
        >>> "rod@1" in client.report("rod")
        True
        """
        reply = self.request("GET", model_path(model, "report"))
        if file is not None:
            Path(file).write_bytes(reply.content)
        return reply.text

    def export(self, model: str, file: str | os.PathLike[str], **request: Any) -> None:
        """Write a model to a file.

        Parameters
        ----------
        model : str
        file : path
            Ending in .onnx, .c or .fmu as for `ghmaps.export_model`; any other is for `ghmaps.load`.
        **request
            The `quantities`, `probes`, `estimate` and `fmi` of a .c or .fmu; or a .onnx's `components`.

        Examples
        --------
        >>> client.export("rod", "rod.ghmaps")
        >>> ghmaps.load("rod.ghmaps").predict([1.5, 0.5]).round(2)
        array([[1.5, 2. , 2.5]])
        """
        with self._exported(model, Path(file), request) as reply:
            write_whole(file, _passing_on_its_warning(reply).iter_bytes())

    def suggest(self, model: str, n: int) -> NDArray[Any]:
        """The runs most worth simulating next.

        Parameters
        ----------
        model : str
        n : int
            How many.

        Returns
        -------
        array (n, Q)
            Of floats, or of objects if a parameter is text.

        Examples
        --------
        >>> client.suggest("rod", 4).shape
        (4, 2)
        """
        rows = self._post(model, "suggest", {"n": n}).json()["parameters"]
        return np.array(rows, object if str in map(type, rows[0]) else np.float64)

    def _post(
        self, model: str, action: str, body: Mapping[str, Any], file: Path | None = None, **query: str
    ) -> httpx.Response:
        if (rows := body.get("parameters")) is not None and is_table(rows):
            card = self.card(model)  # Its version holds for the request, whatever is trained meanwhile.
            model, body = f"{card['name']}@{card['version']}", {**body, "parameters": rows_for(card, rows)}
        if has_labelled_inputs(body):
            card = self.card(model)
            model, body = f"{card['name']}@{card['version']}", {**body, **inputs_for(card, body)}
        if isinstance(drive := body.get("drive"), Mapping):
            body = {**body, "drive": {**drive, "signals": as_measured(drive.get("signals"))}}
        content = as_body(body) if file is None else json.dumps(body, default=as_json).encode()
        path = model_path(model, action)
        if file is None:
            headers = {
                "Content-Type": "application/json" if content.startswith(b"{") else "application/x-npz"
            }
            reply = self.request("POST", path, content=content, params=query, headers=headers)
            return _passing_on_its_warning(reply)
        with file.open("rb") as opened:
            return self.request("POST", path, files={"file": (file.name, opened)}, data={"request": content})

    def _response(self, model: str, action: str, body: Mapping[str, Any]) -> Arrays:
        """The reply's own warnings say why it is outside."""
        content, path = json.dumps(without_nones(**body), default=as_json), model_path(model, action)
        arrays = arrays_in(self.request("POST", path, content=content, params={"format": "npz"}))
        for warning in arrays["warnings"].tolist():
            warnings.warn(warning, OutsideWarning if arrays["outside"].any() else UserWarning, stacklevel=3)
        return arrays

    def _exported(self, model: str, file: Path, request: Record) -> AbstractContextManager[httpx.Response]:
        """Any other ending is a model for another server."""
        kind = ending if (ending := file.suffix.lower()[1:]) in ("onnx", "c", "fmu") else "ghmaps"
        content = json.dumps(request, default=as_json) if request else None
        method = "POST" if request else "GET"
        return self.stream(
            method, model_path(model, "export"), params={"as": kind}, content=content, timeout=None
        )

    def _result(self, accepted: httpx.Response, progress: Progress | None) -> Arrays:
        job = self.wait(accepted.json()["id"], progress=progress)
        reply = self.request("GET", f"/v1/jobs/{job['id']}/result", params={"format": "npz"})
        return arrays_in(_passing_on_its_warning(reply))


def _passing_on_its_warning(reply: httpx.Response) -> httpx.Response:
    if warning := reply.headers.get("Ghmaps-Warning"):
        warnings.warn(unquote(warning), stacklevel=4)
    return reply


def _warn_of_outside_rows(reply: httpx.Response, model: str) -> None:
    if outside := int(reply.headers["Ghmaps-Outside"]):
        message = f"{outside} of the rows lie outside the training data of {model}."
        warnings.warn(message, OutsideWarning, stacklevel=3)


def _parts(paths: Sequence[str], part: str) -> dict[Path, str]:
    try:
        return study_parts(paths, part)
    except InputError as error:
        raise ClientError(str(error)) from None


def arrays_in(reply: httpx.Response) -> Arrays:
    return dict(np.load(io.BytesIO(reply.content)))
