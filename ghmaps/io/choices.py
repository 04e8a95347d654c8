"""The options of a reading. None is needed until a refusal names it.

An option that is None is left to inference. An empty list says that there is no such column or file.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, field_validator

from ghmaps.option_lists import split_list

ROLES = (
    "parameters",
    "scalars",
    "fields",
    "signals",
    "input_fields",
    "axes",
    "ids",
    "ignore",
)  # each lists columns or arrays


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return split_list(value) or None
    if isinstance(value, list | tuple):
        return [str(one) if isinstance(one, int | float) else one for one in value]
    return _as_list([value]) if isinstance(value, int | float) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _none_as_empty(value: Any) -> Any:
    return () if isinstance(value, str) and value == "none" else value


Names = Annotated[tuple[str, ...] | None, BeforeValidator(_as_list), WithJsonSchema({"type": "string"})]
NamesOrNone = Annotated[Names, BeforeValidator(_none_as_empty)]
Text = Annotated[str | None, BeforeValidator(_as_text)]


class FileChoices(BaseModel):
    """How to read a file."""

    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, for tables in which `1,234` could be either."
    )
    encoding: str | None = Field(
        None, description="The code page of text that is neither UTF-8 nor UTF-16.", examples=["cp1251"]
    )
    sheet: Names = Field(None, description="The sheet to read in a workbook.")

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            b"a\0\0\0".decode(encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError("this encoding is unknown; use a name like cp1252 or shift_jis") from None
        return encoding


class Choices(FileChoices):
    """What to take from the files, where more than one reading fits, and what they leave unsaid."""

    model_config = ConfigDict(extra="forbid")

    table: NamesOrNone = Field(
        None, description="Which file holds the parameters, like `doe.csv`, or `none`."
    )
    files: Names = Field(None, description="Which files are the runs, like `*/U.csv`.")
    pair_by: Names = Field(
        None, description="The columns whose values the runs' files have in their names, or `order`."
    )
    parameters: NamesOrNone = Field(
        None, description="The array or the columns that hold the parameters, like `mu` or `a,c`, or `none`."
    )
    scalars: NamesOrNone = Field(
        None, description="The columns or arrays that are results beside the field, like `lift,drag`."
    )
    fields: Names = Field(
        None, description="The arrays or columns that hold the fields, like `u,v,p` or `T_*`."
    )
    signals: NamesOrNone = Field(
        None, description="The columns or arrays that vary in time and drive the runs, like `power,fan`."
    )
    signal_files: Names = Field(
        None, description="Which files hold the signals, one beside each run, like `*/load.csv`."
    )
    interpolation: Literal["hold", "linear"] | None = Field(
        None, description="Whether each value of a signal holds until the next, or ramps to it."
    )
    input_fields: NamesOrNone = Field(
        None, description="The arrays, mesh variables or columns that are inputs, like `conductivity`."
    )
    input_files: Names = Field(
        None, description="Which files hold an input field, one for each run, like `*/inlet.csv`."
    )
    input_points: Names = Field(
        None, description="The columns or arrays that say where an input field's values lie, like `s`."
    )
    axes: NamesOrNone = Field(
        None, description="The columns or arrays that are place, time or frequency, like `x,y`, or `none`."
    )
    ids: NamesOrNone = Field(None, description="The columns that number nodes, cells or runs, like `label`.")
    ignore: NamesOrNone = Field(None, description="The columns or arrays to leave out, like `cpu_time`.")
    analysis: Names = Field(
        None, description="Which of a run's analyses to take, by number from 1 or by name, like `static`."
    )
    time: Text = Field(
        None,
        pattern=r"^(all|last|[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?)$",
        description="Which times of each run to take: `all`, `last`, or a number.",
    )
    impedance: Annotated[
        tuple[Annotated[float, Field(gt=0, lt=1e12)], ...] | None,
        BeforeValidator(_as_list),
        WithJsonSchema({"type": "string"}),
    ] = Field(
        None, description="The ohms to which S parameters are referred: one value, or one for each port."
    )
    parameter_names: Names = Field(None, description="Names for the parameters, like `a,c`.")
    parameter_units: Names = Field(None, description="Their units, like `N,m/s`.")
    signal_names: Names = Field(None, description="Names for the signals, like `power (W),fan`.")
    input_names: Names = Field(None, description="Names for the input fields, like `inlet (m/s)`.")
    input_units: Names = Field(None, description="Their units, or one for all.")
    component_names: Names = Field(
        None, description="Names for the components, like `u,v,p`, or one for the whole field."
    )
    component_units: Names = Field(None, description="Their units, or one for all.")
    component_axis: int | None = Field(
        None, ge=-64, le=64, description="The axis of the field that holds them, from 0, where several fit."
    )
    axis_names: Names = Field(None, description="Names for the field's axes in order, like `time,x`.")
    axis_units: Names = Field(None, description="Their units, like `s,m`.")
    coordinate_units: Names = Field(None, description="The unit of the mesh's coordinates, like `mm`.")
    runs_axis: Literal["first", "last"] | None = Field(
        None, description="The axis of the fields that counts the runs. By default the first, if it fits."
    )
    own_points: bool | None = Field(
        None,
        description="Whether each run has its own mesh or times. By default they do, unless only a few "
        "differ in size, as runs that were cut off do.",
    )
    drop_broken: bool = Field(
        False,
        description="Drop the runs that are missing, cut off or hold NaN. Their parameters are kept, "
        "as places where the solver failed.",
    )

    @property
    def by_order(self) -> bool:
        return self.pair_by == ("order",)

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(Choices.model_fields), exclude_defaults=True)
