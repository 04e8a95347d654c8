"""One study, from its request to its arrays."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...card import placement_outputs
from ...pipeline.constraints import Constrain
from ...protocols import Model
from ...quantities import resolved
from ...runs.box import UnitBox
from ...runs.layout import Layout
from ...superseded import superseded_keyword
from ...support import parallel
from ...support.arrays import TINY, Array, blocks
from ...support.progress import Report, silent, within
from ...support.requests import validated
from ...support.scratch import Scratch
from ...surrogate import AnyModel, model_of
from ..correlation import overlooked_correlations
from ..input_fields.sources import StudiedInputs
from ..input_fields.under_inputs import UnderInputs
from ..inputs import MOST_FREE, MUCH_OUTSIDE
from ..provisos import Use, ends_of, provisos
from .moments import LEAST_WIDTH, STILL, Sums, add_up, covariance, histogram
from .of_inputs import input_statistics, under_inputs
from .of_quantities import quantity_statistics
from .order import SampleStore, exceedance, quantiles
from .request import (
    MOST_INDEXED,
    Replicates,
    StatisticsRequest,
    check_statistics,
    draw,
    indexed_columns,
    inputs_of,
    probed_cells,
    quantile_levels,
    sample_count,
    wants_sobol,
)
from .spaces import SampleSpace, space_of

BY_VALUE = ("mean", "std", "mean_error", "std_error", "quantiles", "sobol_first", "sobol_total", "exceedance")
PILOT_SAMPLES = 1024  # that find the study's principal directions; fewer would miss faint ones
HISTOGRAM_VALUES = 2**23  # that are predicted at a time for histograms
MOST_RAISE = 1e-3  # of a threshold, which may lie far down in a field that spans decades


@superseded_keyword("surrogate", by="model")
def statistics(
    model: AnyModel,
    request: StatisticsRequest | Mapping[str, Any] | None = None,
    progress: Report | None = None,
    scratch: str | Path | None = None,
) -> dict[str, Array]:
    """The scatter of the field and of quantities under uncertain inputs, and what causes it.

    Parameters
    ----------
    model : Surrogate
    request : StatisticsRequest or dict, optional
        By default each parameter is uniform over its bounds.
    progress, scratch : optional
        As for `train`.

    Returns
    -------
    dict of arrays
        `mean`, `std`, `quantiles` and `sobol_total` are fields; docs/reference/statistics.md lists the rest.

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> model = ghmaps.train({"load": load}, np.outer(load, [1, 2, 3]))
    >>> scatter = {"load": {"type": "normal", "mean": 1.5, "std": 0.1}}
    >>> found = ghmaps.statistics(model, {"distributions": scatter})
    >>> found["mean"].round(2), found["std"].round(2)
    (array([1.5, 3. , 4.5]), array([0.1, 0.2, 0.3]))
    """
    request, report = validated(StatisticsRequest, request, "request"), progress or silent
    model = model_of(model, request.drive)
    check_statistics(model, request)
    report("drawing the samples", 0)
    card, studied, arrays = (
        model.card,
        StudiedInputs(model, request, request.random_fields),
        dict[str, Array](),
    )
    if studied.fields:
        drawing = 0.3 * bool(studied.random)
        model, report = (
            under_inputs(studied, request, within(report, 0, drawing)),
            within(report, drawing, 0.9),
        )
        request = request.model_copy(update={"n_samples": sample_count(studied, request)})
    replicates = draw(card, request, len(model.space) - len(card.bounds))
    rows = np.vstack([first for first, _ in replicates])
    share = 1.0 if not request.fields else 0.5 if request.quantities or request.limits else 0.0
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        if share:
            arrays |= quantity_statistics(
                model, request, replicates, within(report, 0, share), Scratch(folder)
            )
        if request.fields:
            arrays = _of_fields(model, request, replicates, within(report, share, 1), folder) | arrays
    named = resolved(model.card, request.quantities, request.limits) if share else {}
    quantities = model.quantities(named)  # A scalar that is not asked for need not have a value.
    arrays |= {"outside_share": quantities.marks.outside(rows).mean(), "n_samples": np.array(len(rows))}
    uses = [Use(one, np.array(ends_of(request.limits.get(name)))) for name, one in named.items()]
    uses += [Use(None, np.array([] if request.threshold is None else [request.threshold]))] * request.fields
    found = [*quantities.warnings, *provisos(model.card, [*uses, *map(Use, quantities.terms)])]
    if request.samples is None:
        inputs = inputs_of(model.card, request)
        found += overlooked_correlations(model.space, model.runs, inputs.correlation, inputs.free)
    if wants_sobol(request) and not indexed_columns(card, request, len(card.bounds)).all():
        found.append(
            f"Of so many parameters, only the {MOST_INDEXED} most relevant on the card have Sobol' "
            f"indices, and the others NaN; to see others, fix all but {MOST_FREE} in `distributions`."
        )
    if isinstance(model, UnderInputs):
        own, concerns = input_statistics(model, request, named, rows, within(progress or silent, 0.9, 1))
        arrays, found = arrays | own, concerns + found
    if not share and arrays["outside_share"] > MUCH_OUTSIDE and studied.fields:
        found.append(f"{arrays['outside_share']:.0%} of the samples lie outside the training data.")
    if found:
        arrays["warnings"] = np.array([*arrays.get("warnings", ()), *found])
    return {name: np.asarray(array) for name, array in arrays.items()}


def _of_fields(
    model: Model,
    request: StatisticsRequest,
    replicates: Replicates,
    report: Report,
    folder: Path,
) -> dict[str, Array]:
    card, pipeline, layout, box = (
        model.card,
        model.structure.pipeline,
        model.structure.layout,
        model.domain.box,
    )
    # Samples among the coefficients may pass a bound by rounding.
    bounded = pipeline.step.clipped if isinstance(pipeline.step, Constrain) else np.asarray
    levels, rows = quantile_levels(card, request), np.vstack([first for first, _ in replicates])
    # The first rows fill the space of the parameters, but hold only their own part of any input fields.
    pilot = (np.random.default_rng(0).permutation(rows) if isinstance(model, UnderInputs) else rows)[
        :PILOT_SAMPLES
    ]
    space = space_of(pipeline, box.to_unit(pilot))
    ordered = len(levels) > 0 or request.threshold is not None
    store = SampleStore(len(rows) * ordered, space.width, folder)
    indexed = indexed_columns(card, request, len(box.varies))
    sums = _sampled(
        space,
        box,
        replicates,
        indexed,
        store if ordered else None,
        lambda done: report("sampling", 0.6 * done),
    )
    arrays = _moments(space, layout, sums, bounded)
    if replicates[0][1] is not None:
        arrays |= _indices(space, layout, sums, box.varies & indexed)
        for name in filter(lambda name: name.startswith("sobol"), arrays):
            arrays[name][~indexed] = np.nan
    if len(levels):
        table = quantiles(space, store.all(), levels, lambda done: report("sorting", 0.6 + 0.3 * done))
        arrays |= {"quantiles": layout.to_fields(bounded(table)), "quantile_levels": levels}
    if request.threshold is not None:
        thresholds = _past_rounding(request.threshold, space, layout, sums)
        shares = exceedance(space, store.all(), thresholds, lambda done: report("counting", 0.9 + 0.1 * done))
        arrays["exceedance"] = layout.shaped(shares[None])[0]
    arrays |= _placement(model, pilot, arrays)
    if request.probes:
        arrays |= _histograms(model, rows, probed_cells(card, request), request.bins)
    return arrays


def _placement(model: Model, rows: Array, arrays: dict[str, Array]) -> dict[str, Array]:
    """Statistics follow each node, so they lie on the mean shape. A value that a mask may hide has none."""
    card = model.card
    parts = [rows[part] for part in blocks(len(rows), 3 * prod(card.field_shape))]
    found: dict[str, Array] = {
        name: np.asarray(sum(model.placement(name, part).sum(axis=0) for part in parts)) / len(rows)
        for name in placement_outputs(card)
    }
    if "mask" not in card.varying:
        return found
    share = np.asarray(sum(np.isnan(model.values(part)).sum(axis=0) for part in parts)) / len(rows)
    hidden = {name: np.where(share > 0, np.nan, arrays[name]) for name in BY_VALUE if name in arrays}
    return found | hidden | {"masked_share": share}


def _sampled(
    space: SampleSpace,
    box: UnitBox,
    replicates: Replicates,
    indexed: Array,
    store: SampleStore | None,
    report: Callable[[float], None],
) -> list[Sums]:
    owners, tasks = [], []
    for number, (first, second) in enumerate(replicates):
        for part in blocks(len(first), max(space.width, LEAST_WIDTH)):
            owners.append(number)
            tasks.append((box.to_unit(first[part]), None if second is None else box.to_unit(second[part])))
    sums: dict[int, Sums] = {}
    done, count = 0, sum(len(first) for first, _ in replicates)
    for owner, (found, samples) in zip(
        owners,
        parallel.on_executor(partial(add_up, space, store is not None, indexed[box.varies]), tasks),
        strict=True,
    ):
        sums[owner] = sums[owner].plus(found) if owner in sums else found
        if store and samples is not None:
            store.put(done, samples)
        report((done := done + found.size) / count)
    return list(sums.values())


def _past_rounding(threshold: float, space: SampleSpace, layout: Layout, sums: list[Sums]) -> Array:
    """The threshold in the rows' units, raised so that a wall held at it does not pass it by rounding."""
    variances = space.by_value(covariance(space, reduce(Sums.plus, sums)))
    rounding = np.finfo(np.float32).eps * np.sqrt(variances.max(initial=0)) * layout.scale()
    if threshold:
        rounding = np.minimum(rounding, MOST_RAISE * abs(threshold))
    return np.asarray((threshold - layout.offset() + rounding) / layout.scale())


def _moments(
    space: SampleSpace, layout: Layout, sums: list[Sums], bounded: Callable[[Array], Array]
) -> dict[str, Array]:
    """The mean and the standard deviation, with errors from the scatter between the replicates."""
    whole, scale = reduce(Sums.plus, sums), layout.scale()[:: 1 + layout.is_complex]
    mean = whole.linear / whole.size
    variance = _by_cell(space, layout, covariance(space, whole))
    deviation = np.sqrt(np.maximum(variance, 0))
    shifts = np.array([part.linear / part.size - mean for part in sums])
    mean_scatter = layout.by_cell(space.expand(shifts) ** 2).sum(axis=0)
    about_mean = (
        covariance(space, part) + space.products(at, at)
        for part, at in zip(sums, shifts[:, None], strict=True)
    )
    variance_scatter = sum(
        (each - variance) ** 2
        for each in parallel.streamed(lambda form: _by_cell(space, layout, form), about_mean)
    )
    pairs = len(sums) * (len(sums) - 1)
    fields = {
        "std": deviation,
        "mean_error": np.sqrt(mean_scatter / pairs),
        "std_error": np.sqrt(variance_scatter / pairs) / np.maximum(2 * deviation, TINY),
    }
    shaped = {name: layout.shaped((field * scale)[None])[0] for name, field in fields.items()}
    return {"mean": layout.to_fields(bounded(space.middle + space.expand(mean[None])))[0], **shaped}


def _indices(space: SampleSpace, layout: Layout, sums: list[Sums], varies: Array) -> dict[str, Array]:
    whole = reduce(Sums.plus, sums)
    variance = _by_cell(space, layout, covariance(space, whole))
    moving = variance > STILL**2 * variance.max() + TINY
    weights = (layout.scale()[:: 1 + layout.is_complex] / layout.scales.max()) ** 2 * moving
    arrays, scatter = {}, np.zeros(len(varies))
    for name in ("first", "total"):
        shares = np.zeros((len(varies), layout.n_cells))
        shares[varies] = list(
            parallel.streamed(lambda form: _by_cell(space, layout, form), getattr(whole, name))
        )
        shares /= whole.size
        arrays[f"sobol_{name}_aggregate"] = shares @ weights / max(float(variance @ weights), TINY)
        arrays[f"sobol_{name}"] = layout.shaped(np.where(moving, shares / np.maximum(variance, TINY), 0))
        by_replicate = [
            [
                space.total(form) / part.size / max(space.total(covariance(space, part)), TINY)
                for form in getattr(part, name)
            ]
            for part in sums
        ]
        # Of a few given inputs, a replicate may have one alone, and so no variance.
        scatter[varies] = np.maximum(
            scatter[varies], np.std(np.clip(by_replicate, -1, 2), axis=0, ddof=1) / np.sqrt(len(sums))
        )
    return arrays | {"sobol_error": scatter}


def _by_cell(space: SampleSpace, layout: Layout, products: Array) -> Array:
    cells: Array = layout.by_cell(space.by_value(products)[None])[0]
    return cells


def _histograms(model: Model, rows: Array, cells: Array, bins: int) -> dict[str, Array]:
    counts, edges = np.zeros((len(cells), bins)), np.full((len(cells), bins + 1), np.nan)
    step = max(1, HISTOGRAM_VALUES // len(rows))
    for start in range(0, len(cells), step):
        for index, values in enumerate(model.values(rows, cells[start : start + step]).T, start):
            counts[index], edges[index] = histogram(values, bins)
    return {"histogram_counts": counts, "histogram_edges": edges}
