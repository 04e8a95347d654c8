"""The jobs that ask a model a question: statistics, a test, a calibration and an optimisation."""

from typing import Any

import numpy as np
import orjson

import core
from app.jobs.messages import Order
from app.jobs.pool import Report
from app.store.datasets import read_arguments, read_description_of
from app.store.descriptions import write_description
from app.store.files import Arrays, seal, verify
from app.store.job_inputs import QUANTITIES, read_request
from app.store.model_files import read_model
from core.studies import BY_VALUE
from core.surrogate import model_of, saving

_LISTED_VALUES = 256  # A larger array is only in the result's files, so that lists of jobs stay short.


def run_study(order: Order, report: Report) -> dict[str, Any]:
    model = read_model(order.source, order.model_reference, order.settings.tangent_cache_bytes)
    model = saving(model, QUANTITIES.validate_python(order.request.get("saved", {})))
    description = core.Description()
    match order.job.kind:
        case "statistics":
            request = read_request(order.inputs, core.StatisticsRequest)
            arrays = core.statistics(model, request, report, order.scratch)
            if "mean" in arrays:
                description = model_of(model, request.drive).description
        case "calibrate":
            arrays = core.calibrate(model, read_request(order.inputs, core.CalibrationRequest), report)
        case "optimize":
            arrays = core.optimize(model, read_request(order.inputs, core.OptimizationRequest), report)
        case _:
            arrays = _evaluate(model, order, report)
    report("saving the result", 1)
    for name, array in arrays.items():
        np.save(order.output / f"{name}.npy", array, allow_pickle=False)
    write_description(order.output, description)
    seal(order.output, checksums=False)
    listed = {
        name: array.tolist()
        for name, array in arrays.items()
        if array.size <= _LISTED_VALUES
        and array.dtype.kind != "c"
        and not ("mean" in arrays and name in BY_VALUE)
    }
    # By way of JSON, NaN becomes null.
    return {
        "arrays": {name: list(array.shape) for name, array in arrays.items()},
        **orjson.loads(orjson.dumps(listed)),
    }


def _evaluate(model: core.Surrogate, order: Order, report: Report) -> Arrays:
    assert order.dataset is not None
    report("checking the dataset", 0)
    verify(order.dataset, f"Dataset {order.job.dataset}")
    against = None
    if other := order.request.get("against"):
        against = read_model(
            order.source.with_name(other["id"]), other["reference"], order.settings.tangent_cache_bytes
        )
    return core.evaluate(
        model,
        **read_arguments(order.dataset),
        description=read_description_of(order.dataset, order.request["names"]),
        quantities=order.request["quantities"] or None,
        against=against,
        progress=report,
    )
