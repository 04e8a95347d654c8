"""From a model to a file of any kind."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from ..card import components_of
from ..errors import InputError, warn_caller
from ..fields.probes import Probe
from ..quantities import Wanted, quantity_warnings
from ..support.files import replacing
from ..support.optional import optional_module
from ..surrogate import Surrogate, model_of
from .c_source import c_source
from .fmu import write_fmu
from .outputs import chosen_outputs, exported_quantities
from .request import ExportRequest, Kind, kind_of


def export_model(
    model: Surrogate,
    file: str | PathLike[str],
    *,
    quantities: Wanted | None = None,
    probes: Sequence[Probe] | None = None,
    components: Sequence[str] | None = None,
    fmi: int = 2,
) -> None:
    """Write the model in a form that needs no Python.

    Parameters
    ----------
    model : Surrogate
    file : path
        By its ending: `.onnx` holds the whole field, and `.c` and `.fmu` the quantities and probes.
    quantities : optional
        As for `Surrogate.quantities`; by default the saved ones and the scalars.
    probes : list, optional
        Values of the field, each by its indices or by one flat index.
    components : list of str, optional
        For `.onnx`: derived fields like `mises`, each as one more output.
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
            {"quantities": quantities, "probes": probes, "components": components, "fmi": fmi}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"`{'.'.join(map(str, fault['loc'][:2]))}`: {fault['msg']}.") from None
    with replacing(Path(file)) as partial_file:
        warnings = write_export(model, kind_of(file), request, Path(file).stem, partial_file)
    for warning in warnings:
        warn_caller(warning)


def write_export(model: Surrogate, kind: Kind, request: ExportRequest, title: str, file: Path) -> list[str]:
    """It returns what the outputs assume of any tensors, and what the file lacks."""
    if kind in ("ghmaps", "onnx") and (request.quantities or request.probes):
        raise InputError(f"The {kind} export holds the whole field; leave out `quantities` and `probes`.")
    if request.components and kind != "onnx":
        raise InputError("`components` is for ONNX; elsewhere, name one as the `component` of a quantity.")
    lacks = []
    if kind == "ghmaps":
        model.save(file)
    elif kind == "onnx":
        optional_module("onnx", "An export as ONNX")
        from .onnx_model import onnx_model  # Its library is slow to import.

        file.write_bytes(onnx_model(model_of(model), title, request.components or ()))
    elif kind == "c":
        file.write_text(c_source(model.card, chosen_outputs(model_of(model), request), title), "ascii")
    else:
        lacks = write_fmu(model.card, chosen_outputs(model_of(model), request), title, request.fmi, file)
    if kind in ("c", "fmu"):
        return quantity_warnings(model.card, exported_quantities(model.card, request)) + lacks
    return components_of(model.card).cautions_about(request.components)
