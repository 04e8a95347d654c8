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

from ..card import Card, components_of, parameter_labels, quantity_label
from ..errors import InputError
from ..fields.description import placed_at
from ..fields.words import worded_rows
from ..quantities import known_quantities
from ..stopping import checkpoint
from ..studies.statistics.request import StatisticsRequest
from ..studies.statistics.study import statistics
from ..support.arrays import Array, some_of
from ..surrogate import Surrogate
from ..trust.validation import POOR_ERROR, POOR_VARIATION_ERROR

MOST_QUANTITIES = 8  # that are drawn
SOBOL_SAMPLES = 256  # for each of them; each may cost a field for every parameter
MOST_DOTS = 2000  # of predicted against actual
PRECISE = 0.02  # of the variation: a model that errs less is called accurate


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
    environment.filters["short"] = lambda value: value if isinstance(value, str) else f"{value:.3g}"
    words = [one.words for one in card.description.parameters]
    rows = dict(zip(diagnostics.runs.tolist(), worded_rows(diagnostics.parameters, words), strict=True))
    page = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        title=title or card.dataset_name or "Surrogate model",
        card=card,
        verdict=_verdict(card),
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


def _verdict(card: Card) -> str:
    figures = card.validation
    if figures.mean_error > POOR_ERROR or figures.variation_error > POOR_VARIATION_ERROR:
        judgement = "This model is too rough to rely on; add runs."
    elif figures.variation_error > PRECISE:
        judgement = "This model shows trends well; confirm close decisions with a run."
    else:
        judgement = "This model is accurate within the range of its runs."
    mean, of_variation, worst = (
        f"{100 * one:.2g}%" if one < 0.1 else f"{one:.0%}"
        for one in (figures.mean_error, figures.variation_error, figures.max_error)
    )
    return (
        f"{judgement} Runs that it had not seen were off by {mean} on average, which is {of_variation} of "
        f"how much the runs differ, and by {worst} at worst. Its 95% bands held {figures.coverage:.0%} of "
        "their values."
    )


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
    names = [one.name for one in components.variables[:3]]
    worst = partial(pictures.draw_field, names=names)
    return {
        "agreement": inline(pictures.draw_agreement, _held_out_pairs(model)),
        "worst": inline(worst, placed_at(model.description, **moved), components, layers),
        "sensitivities": inline(pictures.draw_bars, card.parameter_names, _sensitivities(model)),
    }


def _held_out_pairs(model: Surrogate) -> dict[str, tuple[Array, Array]]:
    """Actual and predicted values, by component and by scalar. Older models kept only their worst runs."""
    parts, components = model._parts, components_of(model.card)
    if parts.misses:
        cells, (actual, predicted) = parts.misses.cells, parts.held_out_sample()
    else:
        cells, whole = some_of(parts.layout.n_cells, MOST_DOTS), parts.diagnostics
        actual, predicted = (
            one.reshape(len(one), -1)[:, cells] for one in (whole.worst_fields, whole.worst_predictions)
        )
    members = parts.layout.components[:: 1 + parts.layout.is_complex][cells]
    labels = [
        f"component {one.name}" if one.name.isdigit() else one.label for one in components.variables
    ] or ["the field"]
    pairs = {
        labels[at]: (actual[:, members == at], predicted[:, members == at])
        for at in np.unique(members)[: MOST_QUANTITIES // 2]
    }
    for name, scalar in zip(model.description.scalars[:MOST_QUANTITIES], parts.scalars, strict=False):
        own, found = scalar.parts.held_out_sample()
        pairs[name.label] = own - scalar.shift, found - scalar.shift
    return pairs


def _sensitivities(model: Surrogate) -> dict[str, Array]:
    shares = {"the whole field": np.array(list(model.card.relevance.values()))}
    for name in list(known_quantities(model.card))[:MOST_QUANTITIES]:
        with suppress(InputError):  # It may have been saved for another version.
            request = StatisticsRequest(quantities={name: None}, fields=False, n_samples=SOBOL_SAMPLES)
            shares[quantity_label(model.card, name)] = statistics(model, request)["quantity_sobol_total"][
                :, 0
            ]
    return shares
