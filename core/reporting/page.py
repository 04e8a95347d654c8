"""What the report says, and its pictures."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..card import Card, components_of, parameter_labels, quantity_label
from ..dynamics.model import DrivenModel
from ..dynamics.reported import HeldOutFreeRuns
from ..errors import InputError
from ..fields.description import placed_at
from ..parameters.categories import worded_rows
from ..protocols import HeldOutRuns, Model
from ..quantities import known_quantities
from ..stopping import checkpoint
from ..studies.statistics.request import StatisticsRequest
from ..studies.statistics.study import statistics
from ..support.arrays import Array
from ..support.optional import optional_module
from ..surrogate import AnyModel, Surrogate, driven_model_of, model_of
from ..version import __version__

MOST_QUANTITIES = 8  # that are drawn
MANY_PARAMETERS = 20  # Of so many or more,
FOREMOST = 10  # only these are in sight.
SOBOL_SAMPLES = 256  # for each of them; each may cost a field for every parameter


def report(model: AnyModel, file: str | PathLike[str] | None = None, *, title: str = "") -> str:
    """One page for a colleague: what the model is, what it assumes, and how well it predicts.

    Parameters
    ----------
    model : Surrogate
    file : path, optional
        Where to write it too.
    title : str, optional

    Returns
    -------
    str
        HTML, with its pictures in it.

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> "Bracket" in ghmaps.report(ghmaps.train(load, np.outer(load, [1, 2, 3])), title="Bracket")
    True
    """
    page = report_page(model, title)
    if file is not None:
        Path(file).write_text(page, "utf-8")
    return page


def report_page(model: AnyModel, title: str, versions: Sequence[Mapping[str, Any]] = ()) -> str:
    """`versions` each have the keys `reference`, `card`, `created` and `current`."""
    jinja2, _ = (optional_module(name, "The report") for name in ("jinja2", "matplotlib"))
    card, own = model.card, _reported(model)
    held_out, runs = (
        (HeldOutFreeRuns(own), own.parts.runs) if isinstance(own, DrivenModel) else (own.held_out, own.runs)
    )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["short"] = lambda value: "–" if value is None else f"{value:.3g}"
    environment.filters["setting"] = lambda value: value if isinstance(value, str) else f"{value:g}"
    environment.filters["run"] = lambda run: card.run_labels[run] if card.run_labels else run
    words = [one.words for one in card.description.parameters]
    rows = dict(zip(held_out.numbers.tolist(), worded_rows(runs[:, : len(words)], words), strict=True))
    page: str = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        title=title or card.dataset_name or "Surrogate model",
        card=card,
        labels=parameter_labels(card),
        columns=_foremost_first(card),
        worst=[(one, rows.get(one.run, ())) for one in card.validation.worst_runs],
        pictures=_pictures(own, held_out),
        versions=versions,
        software={"ghmaps": __version__, "numpy": np.__version__, "scipy": scipy.__version__},
    )
    return page.encode(errors="replace").decode()


def _foremost_first(card: Card) -> tuple[list[int], list[int]]:
    """The parameters to show, and those of many that are folded away."""
    columns = list(range(len(card.parameter_names)))
    if len(columns) < MANY_PARAMETERS:
        return columns, []
    columns.sort(key=lambda column: -card.relevance.get(card.parameter_names[column], 0))
    return columns[:FOREMOST], columns[FOREMOST:]


def _reported(model: AnyModel) -> Model | DrivenModel:
    return driven_model_of(model) if isinstance(model, Surrogate) and model.card.dynamics else model_of(model)


def _pictures(model: Model | DrivenModel, held_out: HeldOutRuns | HeldOutFreeRuns) -> dict[str, str]:
    from .. import pictures

    def inline(draw: Callable[..., None], *arguments: Any) -> str:
        checkpoint()
        image = pictures.drawn(lambda figure: draw(figure, *arguments), "svg")
        return f"data:image/svg+xml;base64,{b64encode(image).decode()}"

    card, components = model.card, components_of(model.card)
    row, actual, predicted = held_out.worst()
    moved: dict[Any, Array] = {}
    if not isinstance(model, DrivenModel):
        moved = {name: model.placement(name, row)[0] for name in card.varying if name != "mask"}
    if "mask" in card.varying and not isinstance(model, DrivenModel):
        actual, predicted = (
            np.where(np.isnan(model.values(row)[0]), np.nan, one) for one in (actual, predicted)
        )
    layers = {"actual": actual, "predicted": predicted, "predicted − actual": predicted - actual}
    names = [one.label for one in components.variables[:3]]
    worst = partial(pictures.draw_field, names=names)
    return {
        "agreement": inline(pictures.draw_agreement, held_out.pairs()),
        "worst": inline(worst, placed_at(model.description, **moved), components, layers),
        "sensitivities": inline(pictures.draw_bars, list(card.relevance), _sensitivities(model))
        if card.relevance
        else "",
        "campaign": inline(pictures.draw_campaign, card.campaign) if card.campaign else "",
    }


def _sensitivities(model: Model | DrivenModel) -> dict[str, Array]:
    shares = {"the whole field": np.array(list(model.card.relevance.values()))}
    if isinstance(model, DrivenModel):  # Those of a quantity depend on the signals.
        return shares
    for name in list(known_quantities(model.card))[:MOST_QUANTITIES]:
        with suppress(InputError):  # It may have been saved for another version.
            request = StatisticsRequest(quantities={name: None}, fields=False, n_samples=SOBOL_SAMPLES)
            shares[quantity_label(model.card, name)] = statistics(model, request)["quantity_sobol_total"][
                :, 0
            ]
    return shares
