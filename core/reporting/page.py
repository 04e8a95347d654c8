"""What the report says, and its pictures."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..card import components_of, parameter_labels, quantity_label
from ..errors import InputError
from ..fields.description import placed_at
from ..fields.words import worded_rows
from ..quantities import known_quantities
from ..stopping import checkpoint
from ..studies.statistics.request import StatisticsRequest
from ..studies.statistics.study import statistics
from ..support.arrays import Array
from ..surrogate import Surrogate
from .agreement import held_out_pairs
from .verdict import verdict_of

MOST_QUANTITIES = 8  # that are drawn
SOBOL_SAMPLES = 256  # for each of them; each may cost a field for every parameter


def report(model: Surrogate, file: str | PathLike[str] | None = None, *, title: str = "") -> str:
    """The report as HTML, which is also written to any `file`."""
    page = report_page(model, title)
    if file is not None:
        Path(file).write_text(page, "utf-8")
    return page


def report_page(model: Surrogate, title: str, versions: Sequence[Mapping[str, Any]] = ()) -> str:
    """`versions` each have the keys `reference`, `card`, `created` and `current`."""
    import jinja2  # Like Matplotlib, it is loaded only for a report.

    card, diagnostics = model.card, model._parts.diagnostics
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["short"] = lambda value: "–" if value is None else f"{value:.3g}"
    environment.filters["setting"] = lambda value: value if isinstance(value, str) else f"{value:g}"
    words = [one.words for one in card.description.parameters]
    rows = dict(zip(diagnostics.runs.tolist(), worded_rows(diagnostics.parameters, words), strict=True))
    page = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        title=title or card.dataset_name or "Surrogate model",
        card=card,
        verdict=verdict_of(card),
        labels=parameter_labels(card),
        worst=[(one, rows.get(one.run, ())) for one in card.validation.worst_runs],
        pictures=_pictures(model),
        versions=versions,
        software={name: _version_of(name) for name in ("ghmaps", "numpy", "scipy")},
    )
    return page.encode(errors="replace").decode()


def _version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _pictures(model: Surrogate) -> dict[str, str]:
    from .. import pictures

    def inline(draw: Callable[..., None], *arguments: Any) -> str:
        checkpoint()
        image = pictures.drawn(lambda figure: draw(figure, *arguments), "svg")
        return f"data:image/svg+xml;base64,{b64encode(image).decode()}"

    card, diagnostics, components = model.card, model._parts.diagnostics, components_of(model.card)
    actual, predicted = diagnostics.worst_fields[0], diagnostics.worst_predictions[0]
    row = diagnostics.parameters[np.flatnonzero(diagnostics.runs == diagnostics.worst_runs[0])[:1]]
    moved = {name: getattr(model, name)(row)[0] for name in ("coordinates", "times") if name in card.varying}
    if "mask" in card.varying:
        actual, predicted = (
            np.where(np.isnan(model.predict(row)[0]), np.nan, one) for one in (actual, predicted)
        )
    layers = {"actual": actual, "predicted": predicted, "predicted − actual": predicted - actual}
    names = [one.label for one in components.variables[:3]]
    worst = partial(pictures.draw_field, names=names)
    return {
        "agreement": inline(pictures.draw_agreement, held_out_pairs(model)),
        "worst": inline(worst, placed_at(model.description, **moved), components, layers),
        "sensitivities": inline(pictures.draw_bars, card.parameter_names, _sensitivities(model)),
    }


def _sensitivities(model: Surrogate) -> dict[str, Array]:
    shares = {"the whole field": np.array(list(model.card.relevance.values()))}
    for name in list(known_quantities(model.card))[:MOST_QUANTITIES]:
        with suppress(InputError):  # It may have been saved for another version.
            request = StatisticsRequest(quantities={name: None}, fields=False, n_samples=SOBOL_SAMPLES)
            shares[quantity_label(model.card, name)] = statistics(model, request)["quantity_sobol_total"][
                :, 0
            ]
    return shares
