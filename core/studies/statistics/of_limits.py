"""The probability of passing each limit, and of passing any."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...fields.quantity import Quantity
from ...protocols import BoundQuantities, Model
from ...support import parallel
from ...support.arrays import TINY, Array
from ...support.progress import Report, within
from ...trust.error_bars import Z
from ..inputs import MOST_FREE, MUCH_OUTSIDE, Inputs
from ..limits import Limit, limit_labels, margin
from ..rare import Sample, failure_proposal, tail_sample
from .of_inputs import fewest_inputs, has_random_fields, is_steerable, toward_the_tail
from .request import REPLICATES, StatisticsRequest, inputs_of

ENOUGH_HITS = 64  # with fewer samples past a limit, its probability is found by importance sampling,
ROUGH = 0.04  # and so it is if they leave a larger relative error
FEW_INPUTS = 10  # a probability that rests on fewer given samples of an input field is warned of
LEVEL_SAMPLES = (1024, 16384)  # the least and the most for each level of one replicate of that
BAR_SAMPLES = 256  # at which the error bars are found, since each may cost several fields
UNSURE = 3.0  # a probability is warned of if the model's error could make it this many times larger


class _Chance(NamedTuple):
    probability: float
    sampling_error: float
    model_range: tuple[float, float]
    outside_share: float


def limit_statistics(
    model: Model,
    request: StatisticsRequest,
    named: Mapping[str, Quantity],
    replicates: Sequence[tuple[Array, Array]],
    report: Report,
) -> tuple[dict[str, Array], list[str]]:
    """The arrays and the warnings. Each replicate is some rows, and the quantities there."""
    columns, count = (
        [list(named).index(name) for name in request.limits],
        sum(len(own) for own, _ in replicates),
    )
    chances, sampled, models, warnings = [], [], [], []
    labels = limit_labels(request.limits)
    weights = [np.full(len(rows), len(replicates) / count) for rows, _ in replicates]
    for at, (name, limit) in enumerate(request.limits.items()):
        report("weighing the limits", at / len(request.limits))
        samples = [
            Sample(rows, margin(limit, values[:, columns[at]]), own)
            for (rows, values), own in zip(replicates, weights, strict=True)
        ]
        hits = np.array([np.count_nonzero(one.margins > 0) for one in samples])
        # In the tail, each prediction draws a whole random field, which a modest gain is not worth.
        is_rough = hits.std(ddof=1) * np.sqrt(len(hits)) > ROUGH * hits.sum() and not has_random_fields(model)
        studied = model
        if (hits.sum() < ENOUGH_HITS or is_rough) and request.samples is None:
            part = within(report, at / len(request.limits), (at + 1) / len(request.limits))
            studied = toward_the_tail(model, named, name, np.vstack([one.places for one in samples]))
            samples = (
                _in_the_tail(studied, studied.quantities(named, [name]), limit, request, part) or samples
            )
        chance = _chance(studied.quantities(named, [name]), samples)
        passing = np.vstack([one.places[one.margins > 0] for one in samples])
        if (counts := fewest_inputs(studied, passing)) and counts[0] < min(FEW_INPUTS, counts[1]):
            least = max(chance.probability, 1 / counts[1]) / np.sqrt(max(counts[0], 1))
            chance = chance._replace(sampling_error=max(chance.sampling_error, least))
            warnings.append(
                f"Only {counts[0]} of the {counts[1]} samples of an input field lead to {labels[at]}, so its "
                "probability is rough. Give more samples, or describe the field in `random_fields`."
            )
        chances.append(chance)
        models.append(studied)
        sampled.append([one._replace(margins=one.margins > 0) for one in samples])  # a byte for each
    arrays = {
        f"limit_{key}": np.array(own)
        for key, own in zip(_Chance._fields, zip(*chances, strict=True), strict=True)
    }
    arrays |= {
        "limit_names": np.array(labels),
        "limit_quantities": np.array(columns),
        "limit_ends": np.array([(one.above, one.below) for one in request.limits.values()], float),
        "limit_model_error": np.ptp(arrays["limit_model_range"], axis=1) / (2 * Z),
    }
    arrays["limit_probability_any"], arrays["limit_any_sampling_error"] = _of_any(
        models, named, request.limits, chances, sampled
    )
    return arrays, warnings + [one for pair in zip(labels, chances, strict=True) for one in _concerns(*pair)]


def _of_any(
    models: Sequence[Model],
    named: Mapping[str, Quantity],
    limits: Mapping[str, Limit],
    chances: Sequence[_Chance],
    sampled: Sequence[Sequence[Sample]],
) -> Array:
    """With its sampling error. Each limit adds those of its own failures that pass no likelier limit."""
    likelier, probability, variance = list[str](), 0.0, 0.0
    for name, chance, samples, model in sorted(
        zip(limits, chances, sampled, models, strict=True), key=lambda one: -one[1][0]
    ):
        rows, margins, weights = map(np.concatenate, zip(*samples, strict=True))
        rows, weights, share = rows[margins > 0], weights[margins > 0], 1.0
        if likelier and len(rows):
            values = model.quantities(named, likelier).values(rows).T
            is_new = np.all(
                [margin(limits[one], own) <= 0 for one, own in zip(likelier, values, strict=True)], 0
            )
            share = float(np.average(is_new, weights=weights + TINY))
        probability, variance = (
            probability + share * chance.probability,
            variance + share * chance.sampling_error**2,
        )
        likelier.append(name)
    return np.array([min(probability, 1), np.sqrt(variance)])


def _in_the_tail(
    model: Model, quantity: BoundQuantities, limit: Limit, request: StatisticsRequest, report: Report
) -> list[Sample]:
    inputs, samples = inputs_of(model.card, request), list[Sample]()
    if not 0 < inputs.free.sum() <= MOST_FREE or not is_steerable(model, inputs):
        return samples
    count = int(np.clip(request.n_samples // REPLICATES, *LEVEL_SAMPLES))
    margin_at = partial(_margin_at, inputs, quantity, limit)
    report("following a rare event", 0)
    proposal = failure_proposal(margin_at, int(inputs.free.sum()), count, request.seed)
    seeds = [REPLICATES * request.seed + replicate for replicate in range(REPLICATES)]
    for sample in parallel.on_executor(partial(tail_sample, margin_at, proposal, count), seeds):
        samples.append(sample._replace(places=inputs.rows_of_free(special.ndtr(sample.places))))
        report("following a rare event", (1 + len(samples) / REPLICATES) / 2)
    return samples


def _margin_at(inputs: Inputs, quantity: BoundQuantities, limit: Limit, scores: Array) -> Array:
    return margin(limit, quantity.values(inputs.rows_of_free(special.ndtr(scores)))[:, 0])


def _chance(quantity: BoundQuantities, replicates: Sequence[Sample]) -> _Chance:
    rows, margins, weights = map(np.concatenate, zip(*replicates, strict=True))
    weights, passes = weights / weights.sum(), margins > 0
    probability = float(np.clip(weights @ passes, 0, 1))
    each = [one.weights @ (one.margins > 0) / one.weights.sum() for one in replicates]
    error = np.std(each, ddof=1) / np.sqrt(len(each))
    if passes.all() or not passes.any():  # The next sample might have fallen on the other side.
        error = weights[np.abs(margins).argmin()]
    # The model may err alike all along the limit, so the whole limit is moved by the bar that it has there.
    near = np.argsort(np.abs(margins))[: min(BAR_SAMPLES, max(len(rows) // 16, 2))]
    variances = np.nan_to_num(quantity.std(rows[near])[:, 0]) ** 2
    shift = Z * np.sqrt(np.average(variances, weights=weights[near] + TINY))
    low, high = (float(np.clip(weights @ (margins > way * shift), 0, 1)) for way in (1, -1))
    outside = weights[passes] @ quantity.marks.outside(rows[passes]) / probability if probability else 0.0
    return _Chance(probability, float(error), (low, high), float(outside))


def _concerns(label: str, chance: _Chance) -> list[str]:
    found = []
    if chance.outside_share > MUCH_OUTSIDE:
        found.append(
            f"{chance.outside_share:.0%} of the probability of {label} comes from outside the training data, "
            "where the model guesses; add runs there."
        )
    if chance.model_range[1] > UNSURE * (chance.probability + chance.sampling_error):
        found.append(
            f"The model's own error could raise the probability of {label} to {chance.model_range[1]:.2g}; "
            "add runs near the limit."
        )
    return found
