"""The figures and the warnings on a model's card."""

from collections.abc import Sequence

import numpy as np

from ..card import ComponentError, RunError, Validation
from ..errors import listed, percent
from ..fields.components import groups_of
from ..harmonics.holdout import Spacing
from ..harmonics.maps import Map
from ..harmonics.tuning import MANY_PARAMETERS, Design
from ..methods.problem import reference_sizes
from ..names.variables import Variable
from ..runs.box import UnitBox
from ..support.arrays import TINY, Array
from .domain import Domain
from .residuals import Residuals

WORST_RUNS = 5  # are listed on the card,
NAMED_RUNS = 3  # and this many in a warning
RELEVANCE_SAMPLES = 1024  # more would sharpen each parameter's relevance, which is only a guide
ROUGH_SAMPLES = (16, 4096)  # Many parameters get at least so many each, or share so many,
SHARP_INDICES = 8  # and only the leading ones get half of all.
ROUNDING = 1e-13  # fields that vary by less, against their size, are the same in every run
# The card warns beyond these. Stricter ones would warn of useful models, and teach users to ignore it.
POOR_ERROR = 0.1
POOR_VARIATION_ERROR = 0.25
UNPREDICTED = 0.8  # a component with such a pooled error is noise if it is white,
TRACE = 1e-3  # or if it varies by less than this share of what another part of its vector does,
PRINTED = 1e-6  # or by less than this share of its own size
MOSTLY = 0.5  # of the error: where resampling loses more, the fit is not to blame,
COARSE_ERROR = 0.05  # and the card warns of the meshes from here on
RUNS_PER_PARAMETER = 5
COUNTED_PARAMETERS = 64  # of more, most share their settings, and the folds judge the fit as well
FEW_DECIDE = 5.0  # a mean this many times the median rests on a few runs,
NEGLIGIBLE_ERROR = 1e-5  # which does not matter below this
FEW_VALUES = 4  # of a parameter leave its curve a guess
CROWDED = 0.6  # runs that count as no more than this share of their number lie in a crowd


def relative_errors(residuals: Residuals) -> Array:
    return _relative(residuals.by_value.errors.sum(axis=1), residuals.by_value.fields.sum(axis=1))


def component_errors(residuals: Residuals) -> Array:
    return np.column_stack(list(map(_relative, residuals.by_value.errors.T, residuals.by_value.fields.T)))


def component_figures(
    residuals: Residuals, errors: Array, variables: Sequence[Variable], is_white: Array, importance: Array
) -> list[ComponentError]:
    """`errors` (runs, components) are relative. A field without components has one, with no name."""
    missed, size, varied = (
        np.sqrt(np.average(squares, axis=0, weights=importance)) for squares in residuals.by_size
    )
    pooled = np.where(varied > ROUNDING * size + 10 * TINY, missed / np.maximum(varied, TINY), 0)
    largest = varied.copy()
    for members in groups_of(variables).values():
        largest[members] = varied[members].max()
    if all(one.name.isdigit() for one in variables):  # Nothing says that they are not one vector.
        largest[:] = varied.max()
    is_noise = (pooled > UNPREDICTED) & (is_white | (varied < TRACE * largest) | (varied < PRINTED * size))
    is_noise &= (pooled[~is_noise] > 0).any()
    return [
        ComponentError(
            name=one.name,
            unit=one.unit,
            mean_error=np.average(errors[:, at], weights=importance),
            pooled_error=pooled[at],
            rms_error=missed[at] * residuals.unit,
            is_noise=bool(is_noise[at]),
        )
        for at, one in enumerate(variables)
    ]


def summarise(
    residuals: Residuals,
    errors: Array,
    components: list[ComponentError],
    runs: Array,
    importance: Array,
    scheme: str,
    coverage: float,
) -> Validation:
    """`runs` are the runs' numbers in the dataset."""
    missed, size, varied = (
        np.average(np.sqrt(part.sum(axis=1)), weights=importance) for part in residuals.by_value
    )
    median, p95 = np.quantile(errors, [0.5, 0.95], weights=importance, method="inverted_cdf")
    return Validation(
        scheme=scheme,
        n_runs=len(errors),
        mean_error=np.average(errors, weights=importance),
        median_error=median,
        p95_error=p95,
        max_error=errors.max(),
        variation_error=missed / varied if varied > ROUNDING * size + 10 * TINY else 0.0,
        pooled_error=max(one.pooled_error or 0 for one in components if not one.is_noise),
        coverage=coverage,
        worst_runs=[RunError(run=runs[index], error=errors[index]) for index in worst(errors)],
        components=[one for one in components if one.name],
    )


def leading_error(validation: Validation) -> float:
    """Against how much the runs differ. A card of release 1.1.0 or earlier has no pooled error."""
    return validation.variation_error if validation.pooled_error is None else validation.pooled_error


def worst(errors: Array) -> Array:
    return np.argsort(-errors, kind="stable")[:WORST_RUNS]


def is_mostly_resampling(validation: Validation) -> bool:
    return validation.mean_error * MOSTLY < (validation.resampling_error or 0)


def is_poor(validation: Validation) -> bool:
    """The variation says little where the runs differ mainly by their meshes."""
    misses_variation = leading_error(validation) > POOR_VARIATION_ERROR and not is_mostly_resampling(
        validation
    )
    return validation.mean_error > POOR_ERROR or misses_variation


def enough_runs(dimension: int) -> int:
    """To fit and judge a model of so many parameters that vary."""
    return RUNS_PER_PARAMETER * (min(dimension, COUNTED_PARAMETERS) + 1)


def concerns(validation: Validation, dimension: int) -> list[str]:
    """Plain warnings about a model of so many parameters that vary."""
    found = []
    if is_mostly_resampling(validation):
        if validation.mean_error > COARSE_ERROR:
            found.append(
                f"Held-out runs are off by {validation.mean_error:.1%}, mostly because values change when "
                "they are carried between meshes or times; finer ones would help more than further runs."
            )
    elif is_poor(validation):
        found.append(
            f"The model is poor: held-out runs are off by {leading_error(validation):.0%} of their "
            f"variation, and by {validation.mean_error:.1%} of their size on average; add runs, or check the "
            "worst runs."
        )
    if validation.n_runs < (enough := enough_runs(dimension)):
        found.append(
            f"{validation.n_runs} runs are too few to fit and judge a model of {dimension} "
            f"parameter{'s' * (dimension > 1)} reliably; give at least {enough}."
        )
    if validation.mean_error > max(FEW_DECIDE * validation.median_error, NEGLIGIBLE_ERROR):
        named = (run.run for run in validation.worst_runs[:NAMED_RUNS])
        found.append(
            f"A few runs, such as {listed(named)}, decide the mean error; "
            f"the median is {percent(validation.median_error)}. Such runs mostly lie at an edge."
        )
    return found


def weaknesses(spacing: Spacing, domain: Domain, names: Sequence[str]) -> list[str]:
    """What the design cannot show, and the runs that would. `names` are those of the varying parameters."""
    found, counts = [], spacing.levels.max(axis=0) + 1
    numeric = [axis for axis in range(len(names)) if axis not in domain.box.text_axes]
    if two := [names[axis] for axis in numeric if axis in spacing.discrete]:
        found.append(
            f"The runs have only two values of {listed(two)}, so a query between those is marked outside; "
            "if such values make sense, add runs there."
        )
    few = [axis for axis in numeric if 2 < counts[axis] <= min(FEW_VALUES, len(spacing.levels) / 2)]
    if few:
        found.append(
            f"The runs have only {counts[few].max()} values of {listed(names[axis] for axis in few)}, so the "
            "model is least sure between those; add runs at new values, as suggest does."
        )
    if ties := domain.ties:
        tied = sorted({axis for tie in range(len(ties.tolerances)) for axis in ties.axes(tie)})
        found.append(
            f"The runs do not vary {listed(names[axis] for axis in tied)} freely: they are tied, or were "
            "changed one at a time. Other combinations are marked outside; if those make sense, add runs "
            "that change them together, as design gives."
        )
    if not spacing.discrete and 1 / spacing.importance.max() < CROWDED and not ties and not spacing.relations:
        found.append(
            "Many runs crowd in one place, as an optimiser's do. The model is better there than this card "
            "says, which speaks of all the bounds; to improve it elsewhere, add the runs that suggest gives."
        )
    return found


def total_indices(coefficients: Map, box: UnitBox, design: Design) -> Array:
    """The total Sobol' indices for a map to orthonormal modes (Jansen).

    Those of the parameters are over the unit box, and those of any input fields over the runs' own.
    """
    dimension, random = int(box.varies.sum()), np.random.default_rng(0)
    first, second = map(box.attainable, random.random((2, RELEVANCE_SAMPLES, dimension)))
    owners = np.arange(dimension)  # of each axis
    for spreads in design.inputs.spreads if design.inputs else ():
        codes = design.points[:, len(owners) : len(owners) + len(spreads)]
        first, second = (np.hstack([own, random.choice(codes, len(own))]) for own in (first, second))
        owners, dimension = np.r_[owners, np.full(len(spreads), dimension)], dimension + 1
    base = coefficients(first)
    # From the same pairs as the changes below, so that much of the sampling error cancels.
    variance = float(((coefficients(second) - base) ** 2).mean(axis=0).sum()) / 2
    if variance <= ROUNDING**2 * float((base**2).mean(axis=0).sum()):
        return np.zeros(dimension)

    def index(at: int, count: int) -> float:
        change = coefficients(np.where(owners == at, second[:count], first[:count])) - base[:count]
        return min(float((change**2).mean(axis=0).sum()) / (2 * variance), 1)

    if dimension < MANY_PARAMETERS:
        return np.array([index(at, len(base)) for at in range(dimension)])
    indices = np.array(
        [index(at, max(ROUGH_SAMPLES[0], ROUGH_SAMPLES[1] // dimension)) for at in range(dimension)]
    )
    leading = np.argsort(-indices)[:SHARP_INDICES]
    indices[leading] = [index(at, len(base) // 2) for at in leading]
    return indices


def _relative(squared_errors: Array, squared_sizes: Array) -> Array:
    errors: Array = np.sqrt(squared_errors) / reference_sizes(np.sqrt(squared_sizes))
    return errors
