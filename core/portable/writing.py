"""From a model to a file of any kind."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..card import components_of
from ..dynamics.model import DrivenModel
from ..errors import InputError, warn_caller
from ..fields.probes import Probe
from ..quantities import Wanted, quantity_warnings
from ..support.files import replacing
from ..support.optional import optional_module
from ..surrogate import Surrogate, driven_model_of, model_of
from .c_source import c_source, driven_c_source
from .driven import exported_steps
from .fmu import driven_unit, static_unit, write_fmu
from .outputs import chosen_outputs, exported_quantities
from .request import ExportRequest, Kind, kind_of


def export_model(
    model: Surrogate,
    file: str | PathLike[str],
    *,
    quantities: Wanted | None = None,
    probes: Sequence[Probe] | None = None,
    components: Sequence[str] | None = None,
    estimate: Mapping[str, Any] | None = None,
    fmi: int = 2,
) -> None:
    """Write the model in a form that needs no Python.

    Parameters
    ----------
    model : Surrogate
    file : path
        By its ending: `.onnx` holds the whole field, and `.c` and `.fmu` the quantities and probes.
        Those of a driven model have its state, and an input for each signal.
    quantities : optional
        As for `Surrogate.quantities`; by default the saved ones and the scalars.
    probes : list, optional
        Values of the field, each by its indices or by one flat index.
    components : list of str, optional
        For `.onnx`: derived fields like `mises`, each as one more output.
    estimate : dict, optional
        For a driven model: export the filter of sensors at `probes` with some `noise`. It estimates the
        signals that `unknown` names.
    fmi : {2, 3}
        The version of the standard that an FMU follows.

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> model = ghmaps.train(load, np.outer(load, [1, 2, 3]))
    >>> ghmaps.export_model(model, "beam.c", quantities={"peak": {"reduce": "max"}})
    >>> from pathlib import Path
    >>> '"peak"' in Path("beam.c").read_text()
    True
    """
    try:
        request = ExportRequest.model_validate(
            {
                "quantities": quantities,
                "probes": _plain(probes),
                "components": components,
                "estimate": _plain(estimate),
                "fmi": fmi,
            }
        )
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"`{'.'.join(map(str, fault['loc'][:2]))}`: {fault['msg']}.") from None
    with replacing(Path(file)) as partial_file:
        warnings = write_export(model, kind_of(file), request, Path(file).stem, partial_file)
    for warning in warnings:
        warn_caller(warning)


def _plain(value: Any) -> Any:
    """`sensors` gives its probes as an array."""
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def write_export(model: Surrogate, kind: Kind, request: ExportRequest, title: str, file: Path) -> list[str]:
    """It returns what the outputs assume of any tensors, and what the file lacks."""
    if kind in ("ghmaps", "onnx") and (request.quantities or request.probes):
        raise InputError(f"The {kind} export holds the whole field; leave out `quantities` and `probes`.")
    if request.components and kind != "onnx":
        raise InputError("`components` is for ONNX; elsewhere, name one as the `component` of a quantity.")
    if request.estimate and not (model.card.dynamics and kind in ("c", "fmu")):
        raise InputError("`estimate` is for a driven model as C or as an FMU; leave it out.")
    if model.description.input_fields and kind in ("c", "fmu"):
        raise InputError("C and an FMU take only numbers; export a model with input fields as ONNX.")
    lacks = []
    if kind == "ghmaps":
        model.save(file)
    elif model.card.dynamics:
        lacks = _write_driven(driven_model_of(model), kind, request, title, file)
    elif kind == "onnx":
        optional_module("onnx", "An export as ONNX")
        from .onnx_model import onnx_model  # Its library is slow to import.

        file.write_bytes(onnx_model(model_of(model), title, request.components or ()))
    elif kind == "c":
        file.write_text(c_source(model.card, chosen_outputs(model_of(model), request), title), "ascii")
    else:
        lacks = write_fmu(
            static_unit(model.card, chosen_outputs(model_of(model), request), title), request.fmi, file
        )
    if kind in ("c", "fmu"):
        return quantity_warnings(model.card, exported_quantities(model.card, request)) + lacks
    return components_of(model.card).cautions_about(request.components)


def _write_driven(
    model: DrivenModel, kind: Kind, request: ExportRequest, title: str, file: Path
) -> list[str]:
    if kind == "onnx":
        raise InputError(
            "A driven model has a state, which ONNX does not carry; export it as C or as an FMU."
        )
    steps = exported_steps(model, request)
    if kind == "fmu":
        return write_fmu(driven_unit(model.card, steps, title), request.fmi, file)
    file.write_text(driven_c_source(model.card, steps, title), "ascii")
    return []
