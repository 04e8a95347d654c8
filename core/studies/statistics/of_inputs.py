"""Statistics over input fields: their draws, and where in them each quantity is sensitive."""

from collections.abc import Iterator, Mapping
from functools import partial
from math import prod

import numpy as np
from scipy import special

from ...fields.quantity import Quantity
from ...inputs.sensitivity import Sensitivity
from ...protocols import Model
from ...support.arrays import Array, blocks, norms, some_of
from ...support.progress import Report, within
from ..input_fields.random_field import FieldDistribution
from ..input_fields.sources import Draws, Source, StudiedInputs, Table, encoded
from ..input_fields.under_inputs import UnderInputs
from ..inputs import Inputs, sobol_points
from .request import StatisticsRequest, sample_count, wants_shapley, wants_sobol

EVEN_SCORES = 32  # of each random field come from a Sobol' sequence, and the rest are pseudo-random
MAP_SAMPLES = (256, 16)  # the fewer where derivatives are taken by differences
MAP_VALUES = 2**23  # in each kind of map, of all quantities together
TAIL_SAMPLES, TAIL_DIRECTIONS = 32, 4  # from the gradients at so many samples, so many directions are steered


def under_inputs(studied: StudiedInputs, request: StatisticsRequest, report: Report) -> UnderInputs:
    """Tables of one length are shuffled alike, so that inputs which were given together stay together."""

    def order(count: int) -> Array:
        return np.random.default_rng([request.seed, 1]).permutation(count)

    sources = {at: studied.of_the_runs(at, order(len(studied.model.runs))) for at in studied.untold}
    for at, values in studied.given.items():
        own = order(len(values)) if request.samples is None else np.arange(len(values))
        sources[at] = Table.of(studied.encoders[at], values, own)
    count = sample_count(studied, request)
    uniform = sobol_points(count, EVEN_SCORES * len(studied.random), request.seed + 1)
    for number, (at, distribution) in enumerate(studied.random.items()):
        first = special.ndtri(uniform[:, number :: len(studied.random)][:, : distribution.dimension])
        values_of, parts = partial(_drawn, distribution, first, [request.seed, 2, at]), []
        for part in blocks(count, len(studied.parts[at].mean)):
            report("drawing the input fields", (number + part.start / count) / len(studied.random))
            parts.append(encoded(studied.encoders[at], values_of, np.arange(count)[part]))
        sources[at] = Table(np.vstack(parts), values_of)
    return UnderInputs(studied, sources)


def _drawn(distribution: FieldDistribution, first: Array, seed: list[int], indices: Array) -> Array:
    rest = distribution.dimension - first.shape[1]
    scores = [np.random.default_rng([*seed, at]).standard_normal(rest) for at in indices.tolist()]
    return distribution.values(np.hstack([first[indices], scores]))


def input_statistics(
    model: UnderInputs, request: StatisticsRequest, named: Mapping[str, Quantity], rows: Array, report: Report
) -> tuple[dict[str, Array], list[str]]:
    """The arrays and the warnings. An input that varies follows the parameters in every table of shares."""
    arrays, warnings = _mean_sensitivities(model, named, rows, report) if named else ({}, [])
    varying = [model.studied.fields[at].name for at, source in model.sources.items() if source.width]
    arrays["parameter_names"] = np.array([*model.inner.card.parameter_names, *varying], str)
    return arrays, _concerns(model, wants_sobol(request) or wants_shapley(request)) + warnings


def _concerns(model: UnderInputs, has_shares: bool) -> list[str]:
    studied, found = model.studied, []
    if studied.untold:
        found.append(
            f"Nothing was given for the input field {studied.names(studied.untold)}, so the inputs of the "
            f"{len(model.runs)} runs are its samples. Give `input_fields` or `random_fields` for others."
        )
    for at, source in model.sources.items():
        assert isinstance(source, Table)
        found += studied.unlikeness(at, source.table)
    for at, distribution in studied.random.items():
        found += distribution.concerns(studied.fields[at].name)
    sampled = [at for at, source in model.sources.items() if source.width and at not in studied.random]
    if has_shares and len(sampled) > 1:
        found.append(f"The shares of the variance hold only if {studied.names(sampled)} are independent.")
    return found


def _mean_sensitivities(
    model: UnderInputs, named: Mapping[str, Quantity], rows: Array, report: Report
) -> tuple[dict[str, Array], list[str]]:
    """The mean and the deviation of each quantity's gradient over some of the rows, and any warning."""
    studied, arrays = model.studied, dict[str, Array]()
    if len(named) * sum(prod(one.shape) for one in studied.fields) > MAP_VALUES:
        return {}, [
            f"The maps of sensitivity would pass {MAP_VALUES} values; for them, ask for fewer quantities."
        ]
    is_slow = bool(model.card.varying) or any(one.where for one in named.values())
    rows = _spread_over_the_inputs(model, rows, MAP_SAMPLES[is_slow])
    bars = model.quantities(named).std(rows)
    for at, modes in enumerate(studied.parts):
        assert model.inner.inputs is not None
        sensitivity, sums = Sensitivity(model.inner.inputs, at), np.zeros((3, len(named), len(modes.mean)))
        done, own_report = 0, within(report, at / len(studied.parts), (at + 1) / len(studied.parts))
        for values, by_codes in _gradients(model, named, None, rows, at):
            own_bars = bars[done : done + len(values)]
            own = sensitivity.gradient(values, by_codes)
            sums[:2] += own.sum(axis=0), np.square(own).sum(axis=0)
            sums[2] += (
                0
                if sensitivity.sizes is None
                else sensitivity.density(values, by_codes, own_bars).sum(axis=0)
            )
            own_report("mapping the sensitivity", (done := done + len(values)) / len(rows))
        mean, squares, density = sums / len(rows)
        std = np.sqrt(np.maximum(squares - mean**2, 0))
        arrays |= studied.keyed(at, quantity_input_gradient=mean, quantity_input_gradient_std=std)
        arrays |= {} if sensitivity.sizes is None else studied.keyed(at, quantity_input_density=density)
    return arrays, []


def toward_the_tail(model: Model, named: Mapping[str, Quantity], name: str, rows: Array) -> Model:
    """A table of draws holds no rare event. This one can be steered along what moves the quantity most."""
    if not isinstance(model, UnderInputs):
        return model
    studied, sources = model.studied, dict[int, Source](model.sources)
    rows = _spread_over_the_inputs(model, rows, TAIL_SAMPLES)
    for at, distribution in studied.random.items():
        gradients = np.vstack(
            [
                distribution.gradient(values, studied.encoders[at].gradient(values, by_codes[:, 0]))
                for values, by_codes in _gradients(model, named, [name], rows, at)
            ]
        )
        gradients = np.nan_to_num(gradients / norms(gradients)[:, None])
        directions = np.linalg.svd(gradients, full_matrices=False)[2][:TAIL_DIRECTIONS]
        sources[at] = Draws(studied.encoders[at], distribution, directions)
    return UnderInputs(studied, sources)


def has_random_fields(model: Model) -> bool:
    return isinstance(model, UnderInputs) and bool(model.studied.random)


def is_steerable(model: Model, inputs: Inputs) -> bool:
    """Given samples of input fields hold no further events, unless a parameter scatters too."""
    if not isinstance(model, UnderInputs):
        return True
    return bool(model.studied.random or inputs.free[: len(model.inner.space)].any())


def fewest_inputs(model: Model, rows: Array) -> tuple[int, int] | None:
    """Of an input field that is given by samples: how many of those are in these rows, and in all."""
    if not isinstance(model, UnderInputs):
        return None
    counts = [
        (len(np.unique(source.indices(columns))), len(source.table))
        for at, columns in model.columns(rows).items()
        if isinstance(source := model.sources[at], Table) and source.width and at not in model.studied.random
    ]
    return min(counts, default=None)


def _spread_over_the_inputs(model: UnderInputs, rows: Array, most: int) -> Array:
    """Up to so many of the rows. Of fewer given inputs, each is taken equally often."""
    size = max(len(one.table) for one in model.sources.values() if isinstance(one, Table))
    if not 1 < size <= most:
        return rows[some_of(len(rows), most)]
    count = min(len(rows), most // size * size)
    return rows[np.argsort(rows[:, -1])[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]]


def _gradients(
    model: UnderInputs, named: Mapping[str, Quantity], only: list[str] | None, rows: Array, at: int
) -> Iterator[tuple[Array, Array]]:
    """Blocks of one input's values, and of the quantities' derivatives in its codes (M, K, codes)."""
    quantities, modes = model.quantities(named, only), model.studied.parts[at]
    columns = model.studied.columns(at) - len(model.inner.space)
    for part in blocks(len(rows), len(quantities.names) * len(modes.mean)):
        by_codes = quantities.jacobian(rows[part], in_codes=True)[:, columns].swapaxes(1, 2)
        yield model.sources[at].values(model.columns(rows[part])[at]), by_codes
