"""A description as JSON, for the card and a dataset's record. It leaves out the large arrays."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from ..names.variables import Variable
from .description import Description, InputField
from .mesh import Location

MOST_LISTED_VALUES = 4096  # of an axis; more would slow every listing of models and datasets


class Named(BaseModel):
    """A name, and its unit."""

    name: str
    unit: str = Field(description="As it was given; empty if it is not known.")


class ParameterSummary(Named):
    """A parameter, which takes numbers or else words."""

    words: list[str] = Field(
        [], description="Those of a text parameter. Arrays and `bounds` hold their positions here, from 0."
    )


class AxisSummary(Named):
    """Time, frequency or a direction in space."""

    along: int = Field(description="The axis of the field that it lies along, from 0. Several may share one.")
    values: list[float] | None = Field(
        description=f"Null if unknown, or more than {MOST_LISTED_VALUES}; `hdf5` replies hold them all."
    )


class MeshSummary(BaseModel):
    """The mesh, without its arrays."""

    coordinates: list[Named]
    n_points: int
    n_cells: int
    on: Location = Field(description="Where the field's values lie.")
    along: list[int] = Field(description="The axes of the field that run over those points or cells.")


class InputFieldSummary(Named):
    """An input that is a whole function."""

    shape: list[int] = Field(description="Of one run's values.")
    axes: list[AxisSummary]
    mesh: MeshSummary | None
    is_shape: bool = Field(
        False, description="A query gives a mesh for it. Its values are offsets of a template's wall."
    )


class DescriptionSummary(BaseModel):
    """What the parameters and the field are, as far as the runs said."""

    parameters: list[ParameterSummary] = Field(description="In the order of `parameter_names`.")
    axes: list[AxisSummary]
    components: list[Named] = Field(description="One without a `component_axis` is the whole field.")
    component_axis: int | None
    mesh: MeshSummary | None
    scalars: list[Named] = Field([], description="Results beside the field, such as drag.")
    signals: list[Named] = Field([], description="Those that drive it. The field is then that of one time.")
    time_unit: str = Field("", description="Of a driven system's times.")
    input_fields: list[InputFieldSummary] = Field([], description="Inputs that are whole functions.")


def summary_of(description: Description) -> DescriptionSummary:
    """For a description that is `completed`."""
    axes = [
        AxisSummary(
            name=axis.name,
            unit=axis.unit,
            along=axis.along or 0,
            values=None
            if axis.values is None or len(axis.values) > MOST_LISTED_VALUES
            else axis.values.tolist(),
        )
        for axis in description.axes
    ]
    mesh = description.mesh
    return DescriptionSummary(
        parameters=[
            ParameterSummary(name=one.name, unit=one.unit, words=list(one.words))
            for one in description.parameters
        ],
        scalars=_named(description.scalars),
        signals=_named(description.signals),
        time_unit=description.time_unit,
        input_fields=list(map(_input_summary, description.input_fields)),
        axes=axes,
        components=_named(description.components),
        component_axis=description.component_axis,
        mesh=None
        if mesh is None
        else MeshSummary(
            coordinates=_named(mesh.variables),
            n_points=len(mesh.coordinates),
            n_cells=0 if mesh.cell_types is None else len(mesh.cell_types),
            on=mesh.on or "points",
            along=list(mesh.along),
        ),
    )


def parameters_of(summary: DescriptionSummary) -> list[Variable]:
    return [Variable(one.name, one.unit, tuple(one.words)) for one in summary.parameters]


def variables_of(named: Sequence[Named]) -> list[Variable]:
    return [Variable(one.name, one.unit) for one in named]


def _input_summary(one: InputField) -> InputFieldSummary:
    own = summary_of(one.description)
    return InputFieldSummary(
        name=one.name,
        unit=one.unit,
        shape=list(one.shape),
        axes=own.axes,
        mesh=own.mesh,
        is_shape=one.is_shape,
    )


def _named(variables: Sequence[Variable]) -> list[Named]:
    return [Named(name=variable.name, unit=variable.unit) for variable in variables]
