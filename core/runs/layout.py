"""Between the user's fields and the real, finite, well-scaled rows that the methods work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from ..fields.description import Description, measured_axes
from ..support import parallel
from ..support.arrays import Array, blocks, some_of
from ..support.scratch import Scratch, ScratchTable
from ..support.state import stored
from ..support.strips import is_wide
from .checks import Runs
from .masks import MOST_COMPONENTS
from .noise import NOISE_SAMPLE, has_no_pattern, noise_level

SMALL_COMPONENT = 0.2  # a component is scaled up to this share of the largest
NEGLIGIBLE_COMPONENT = 1e-13  # below this share it is rounding error
LARGE_OFFSET = 10.0  # a background this many times the spread about it is subtracted
ORDINARY_SIZES = (1e-9, 1e9)  # fields between these are not rescaled, which saves a pass over each prediction
SAMPLED_VALUES = 2**22  # from which backgrounds and scales are found,
FEWEST_SAMPLED_RUNS = 4  # though from no fewer runs than this,
SAMPLED_CELLS = 2**18  # and from only this many values of a wide field
ONLY_NOISE = 0.7  # of its size: such a component, as z in a plane flow, holds nothing to predict


@stored("layout", offsets="C", scales="C")
@dataclass(frozen=True)
class Layout:
    """field = offset + scale × row, by component. A complex cell is two neighbouring values of a row."""

    field_shape: tuple[int, ...]
    is_complex: bool
    masked: Array  # the flat indices of cells that are always NaN
    component_axis: int | None
    offsets: Array
    scales: Array

    @cached_property
    def n_cells(self) -> int:
        return prod(self.field_shape)

    @property
    def row_shape(self) -> tuple[int, ...]:
        *leading, last = self.field_shape or (1,)
        return (*leading, last * 2 if self.is_complex else last)

    @cached_property
    def components(self) -> Array:
        """The component of each value of a row."""
        index = np.zeros(self.field_shape or (1,), np.int16)
        if self.component_axis is not None:
            np.moveaxis(index, self.component_axis, -1)[...] = np.arange(len(self.scales))
        return np.repeat(index.ravel(), 2) if self.is_complex else index.ravel()

    def columns(self, cells: Array | None) -> Array | None:
        """The values of a row that make up these cells."""
        if cells is None or not self.is_complex:
            return cells
        return np.column_stack([2 * cells, 2 * cells + 1]).ravel()

    def by_cell(self, values: Array) -> Array:
        """Rows with the two values of each complex cell added."""
        return values[:, 0::2] + values[:, 1::2] if self.is_complex else values

    def by_value(self, by_cell: Array) -> Array:
        """For each value of a row, the number of its cell; 0 in the mask."""
        known = np.array(by_cell)
        known[self.masked] = 0
        return np.repeat(known, 2) if self.is_complex else known

    @property
    def keeps_rank(self) -> bool:
        """Whether a field, as a matrix, has the rank of its row."""
        return not (self.is_complex or self.masked.size or self._is_offset or np.ptp(self.scales))

    @property
    def changes_nothing(self) -> bool:
        return not (self.is_complex or self.masked.size or self._is_offset or self._is_scaled)

    def scale(self, columns: Array | None = None) -> Array:
        return self._per_value(self.scales, columns)

    def offset(self, columns: Array | None = None) -> Array:
        return self._per_value(self.offsets, columns)

    def _per_value(self, by_component: Array, columns: Array | None) -> Array:
        if (by_component == by_component[0]).all():
            return by_component[:1]
        return by_component[self.components if columns is None else self.components[columns]]

    def to_rows(self, fields: Array) -> Array:
        values = np.array(fields, np.complex128 if self.is_complex else np.float64, order="C")
        rows: Array = values.reshape(len(fields), -1).view(np.float64)
        if self._is_offset:
            rows -= self.offset()
        if self._is_scaled:
            rows /= self.scale()
        rows[:, self.columns(self.masked)] = 0
        return rows

    def to_fields(self, rows: Array, cells: Array | None = None, *, difference: bool = False) -> Array:
        """Undo `to_rows` in place. A difference of two rows has no offset."""
        return self.as_fields(self.unscaled(rows, self.columns(cells), difference), cells)

    def unscaled(self, rows: Array, columns: Array | None, difference: bool = False) -> Array:
        """In the user's units, in place."""
        if self._is_scaled:
            rows *= self.scale(columns)
        if self._is_offset and not difference:
            rows += self.offset(columns)
        return rows

    def as_fields(self, rows: Array, cells: Array | None) -> Array:
        return self.shaped(rows.view(np.complex128) if self.is_complex else rows, cells)

    def shaped(self, by_cell: Array, cells: Array | None = None) -> Array:
        """Give (M, cells) the mask, in place, and the field's shape."""
        if self.masked.size:
            blank = complex(np.nan, np.nan) if np.iscomplexobj(by_cell) else np.nan
            by_cell[:, self.masked if cells is None else np.isin(cells, self.masked)] = blank
        return by_cell.reshape(len(by_cell), *self.field_shape) if cells is None else by_cell

    @cached_property
    def _is_scaled(self) -> bool:
        return bool((self.scales != 1).any())

    @cached_property
    def _is_offset(self) -> bool:
        return bool(self.offsets.any())


def choose_layout(runs: Runs, description: Description, is_scalar: bool) -> Layout:
    """Find the components, and a background and a scale for each, from a sample of the runs."""
    shape = runs.fields.shape[1:]
    axis = component_axis_of(shape, description)
    count = 1 if axis is None else shape[axis]
    plain = Layout(
        shape, np.iscomplexobj(runs.fields), np.flatnonzero(runs.mask), axis, np.zeros(count), np.ones(count)
    )
    chosen = some_of(len(runs.groups), max(FEWEST_SAMPLED_RUNS, SAMPLED_VALUES // plain.n_cells))
    columns = plain.columns(np.flatnonzero(~runs.mask))
    assert columns is not None
    if is_wide(len(columns)):
        columns = columns[some_of(len(columns), SAMPLED_CELLS)]
    fields = (runs.fields_of(runs.numbers[chosen[part]]) for part in blocks(len(chosen), plain.n_cells))
    sample, members = np.vstack([plain.to_rows(own)[:, columns] for own in fields]), plain.components[columns]
    parts = [sample[:, members == index] for index in range(count)]
    offsets, sizes = np.transpose([_background_and_size(part) for part in parts])
    if is_scalar and sample.min() <= 0 <= sample.max():  # A run's own size must not vanish.
        offsets[0] = 2 * sample.min() - sample.max()
    largest = sizes.max() or 1.0
    small = (sizes < SMALL_COMPONENT * largest) & (sizes > NEGLIGIBLE_COMPONENT * largest)
    common = 1.0 if ORDINARY_SIZES[0] < largest < ORDINARY_SIZES[1] else largest
    scales = np.where(small, sizes / (SMALL_COMPONENT * largest), 1)
    if small.any():  # but never so far that its noise drowns that of the largest
        noises = np.array([noise_level(part / largest) for part in parts])
        if noises[sizes.argmax()]:
            scales = np.clip(noises / noises[sizes.argmax()], scales, 1)
        scales[noises > ONLY_NOISE * sizes / largest] = 1
    return replace(plain, offsets=offsets, scales=common * scales)


def white_components(rows: Array, layout: Layout) -> Array:
    """Whether each component is only noise."""
    runs, known = some_of(len(rows), NOISE_SAMPLE[0]), layout.by_value(np.ones(layout.n_cells, bool))
    members = (np.flatnonzero(known & (layout.components == at)) for at in range(len(layout.scales)))
    samples = (rows[np.ix_(runs, own[some_of(len(own), NOISE_SAMPLE[1])])] for own in members)
    return np.array(list(map(has_no_pattern, samples)))


def merged_rows(runs: Runs, layout: Layout, scratch: Scratch) -> ScratchTable:
    """One row for each distinct point. Wide fields that are such rows already are read where they lie."""
    fields, shape = runs.fields, (len(runs.groups), prod(layout.row_shape))
    is_as_given = len(fields) == shape[0] and runs.factors is None and layout.changes_nothing
    if is_wide(shape[1]) and is_as_given and fields.dtype == np.float64 and fields.flags.c_contiguous:
        return ScratchTable.viewing(fields.reshape(shape))

    def of_block(part: slice) -> Array:
        groups = runs.groups[part]
        rows = layout.to_rows(runs.fields_of([group[0] for group in groups]))
        for row, group in zip(rows, groups, strict=True):
            if len(group) > 1:
                row[:] = sum(layout.to_rows(runs.fields_of([run]))[0] for run in group) / len(group)
        return rows

    return scratch.table(shape, parallel.streamed(of_block, blocks(*shape)))


def _background_and_size(values: Array) -> tuple[float, float]:
    peak = float(np.abs(values).max(initial=0))
    if not peak:
        return 0.0, 0.0
    values = values / peak
    background = float(values[0, np.ptp(values, axis=0).argmin()])
    if abs(background) < LARGE_OFFSET * values.std():
        background = 0.0
    return background * peak, float(np.sqrt(np.mean((values - background) ** 2))) * peak


def component_axis_of(shape: tuple[int, ...], description: Description) -> int | None:
    """The one that is stated, or else the shortest short axis that is not known to be space or time."""
    if description.component_axis is not None:
        return description.component_axis
    short = [axis for axis, length in enumerate(shape) if 1 < length <= MOST_COMPONENTS]
    unknown = [axis for axis in short if axis not in measured_axes(description)]
    return min(unknown, key=lambda axis: shape[axis], default=None)
