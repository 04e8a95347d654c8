"""What studies, exports and the report may ask of a model. A new kind of model needs only to give this.

Rows are (M, Q), and have passed `space.rows`. Those of a model with `inputs` go on with the codes of its
input fields. `cells`, `places` and `components` pick a part of the field.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from .card import Card
from .fields.description import Description
from .fields.geometry import FieldGeometry
from .fields.places import Places, Sampler
from .fields.quantity import Quantity
from .inputs.queries import Inputs
from .names.variables import Variable
from .parameters.space import ParameterSpace
from .pipeline.pipeline import Pipeline
from .runs.layout import Layout
from .support.arrays import Array
from .trust.domain import Domain

Names = Sequence[str] | None  # of the components that are wanted, or None for all
RowFunction = Callable[[Array], Array]


class Model(Protocol):
    @property
    def card(self) -> Card: ...
    @property
    def description(self) -> Description: ...
    @property
    def space(self) -> ParameterSpace: ...
    @property
    def inputs(self) -> Inputs | None:
        """Of a model that takes input fields."""

    @property
    def runs(self) -> Array:
        """The rows that it was trained on."""

    @property
    def domain(self) -> Domain:
        """Where those runs support an answer."""

    @property
    def sampler(self) -> Sampler: ...
    @property
    def marks(self) -> "Trust": ...
    @property
    def held_out(self) -> "HeldOutRuns": ...
    @property
    def structure(self) -> "Structure": ...

    def values(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        """Unless they are `masked`, cells have a value also where a mask that moves would hide it."""

    def bars(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array: ...

    def quantities(
        self, named: Mapping[str, Quantity], only: Sequence[str] | None = None
    ) -> "BoundQuantities":
        """All of them, or `only` some, which may need the others. It refuses those that it cannot have."""

    def placement(self, name: Literal["coordinates", "times"], rows: Array) -> Array: ...

    def turn_of(self, component: int) -> tuple[float, float] | None:
        """The start and the period of a component that is an angle."""


class Trust(Protocol):
    def outside(self, rows: Array) -> Array: ...

    def strays(self, rows: Array) -> Array:
        """For a search within the limits: columns that are all below 0 for a row that is inside."""


class BoundQuantities(Protocol):
    """Some quantities of one model. Results are (M, K), and derivatives (M, Q, K)."""

    names: list[str]
    definitions: list[Quantity]
    variables: list[Variable]  # with their units
    terms: list[Quantity]  # that any expressions among them rest on
    limits: Array  # (2, K): the least and the most that each can be
    warnings: list[str]

    @property
    def marks(self) -> Trust: ...
    def values(self, rows: Array) -> Array: ...
    def std(self, rows: Array) -> Array: ...
    def jacobian(self, rows: Array, *, in_codes: bool = False) -> Array:
        """`in_codes` of the input fields, it is (M, codes, K)."""

    def recorded(self, rows: Array) -> Array:
        """`values` for the tracer's stand-in."""

    def of_run(self, row: Array, field: Array, geometry: FieldGeometry | None, scalars: Array) -> Array:
        """(K,), of a simulated field and its scalars."""


class HeldOutRuns(Protocol):
    """What validation left: for a calibration's likelihood, a test's coverage and the report."""

    @property
    def varies(self) -> Array:
        """In the field's shape: whether each value differs between the runs."""

    @property
    def numbers(self) -> Array:
        """Of the model's `runs` in their dataset."""

    def worst(self) -> tuple[Array, Array, Array]:
        """The row (1, Q) of the run that was predicted worst, its field, and that prediction."""

    def pairs(self) -> list[tuple[str, Array, Array]]:
        """The label, some actual values and their predictions, of each scalar and then of each component."""

    def residuals(
        self, most: int, cells: Array | None, places: Places | None, components: Names
    ) -> Iterator[tuple[Array, Array]]:
        """Blocks of the rows of up to so many runs, and their prediction less the truth; perhaps none."""


class Recordable(NamedTuple):
    function: RowFunction  # to (M, values), in the part of NumPy that the tracer takes
    shape: tuple[int, ...]  # of one row's values


class RecordableTrust(Protocol):
    """The mark `outside` as (M, 1) numbers. It rests on a few `witnesses` of each answer."""

    @property
    def flag(self) -> RowFunction: ...
    @property
    def witness_radii(self) -> Array: ...
    def witnesses(self, rows: Array) -> Array: ...
    def flag_given(self, rows: Array, witnesses: Array) -> Array: ...


class Structure(Protocol):
    """How the answers are computed: for exports, and for statistics that work on the field's modes."""

    @property
    def pipeline(self) -> Pipeline:
        """From the unit box of the model's `domain`, to rows that the `layout` turns into fields."""

    @property
    def layout(self) -> Layout: ...
    @property
    def marks(self) -> RecordableTrust: ...

    def outputs(self) -> dict[str, Recordable]:
        """The fields, and any coordinates, times and scalars. A complex value is two numbers."""

    def cells(self, cells: Array) -> RowFunction: ...
