"""What the reply says of a reading: the rest of its plan, and the same in sentences."""

from collections.abc import Sequence

from ghmaps.io._core import Axis, Description, Variable, worded_rows
from ghmaps.io.names import listed
from ghmaps.io.plan import Column, PairedRow, Plan
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.workspace import Workspace


def summary_lines(
    parameters: Parameters, fields: Fields, description: Description, workspace: Workspace
) -> list[str]:
    plan = workspace.plan
    plan.table = parameters.source
    plan.assign("parameter", (parameter.name for parameter in description.parameters))
    plan.assign("input_field", (one.name for one in description.input_fields))
    plan.assign("scalar", (scalar.name for scalar in description.scalars))
    plan.assign("component", (component.name for component in description.components))
    plan.assign(
        "axis",
        (
            axis.name
            for axis in description.axes
            if not any(column.name.startswith(axis.name) for column in plan.columns if column.role == "axis")
        ),
    )
    for name, cells in parameters.labels.items():
        if (
            name in parameters.order
            and name not in (parameters.names or ())
            and len(set(cells)) == len(cells)
        ):
            plan.assign("id", [name])
    workspace.ledger.take("parameters", dict.fromkeys(parameters.keys))
    places = description.mesh.variables if description.mesh else ()
    named: tuple[Axis | Variable | Column, ...] = (
        *description.axes,
        *places,
        *description.parameters,
        *plan.columns,
    )
    plan.ignore(workspace.ledger.unused(one.name for one in named))
    lines = [f"The parameters come from {parameters.source}."] if description.parameters else []
    lines.append(f"The fields come from {fields.source}.")
    lines += [f"{one.name} is text: {listed(one.words)}." for one in description.parameters if one.words]
    if known_text := _in_words(description):
        lines.append(f"The field is {known_text}.")
    if fields.mesh and (len(fields.mesh) > 1 or len(fields.coordinates) > 1):
        cells_text = f" and {len(fields.mesh['cell_types'])} cells" if "cell_types" in fields.mesh else ""
        lines.append(
            f"The {'first ' * bool(fields.own)}mesh has {len(fields.mesh['coordinates'])} points{cells_text}."
        )
    return [*lines, *dict.fromkeys(workspace.notes), *plan.in_words()]


def with_sample_rows(plan: Plan, parameters: Parameters, names: Sequence[str], files: Sequence[str]) -> Plan:
    """The plan with the first two, the middle and the last of the uploaded runs."""
    shown = sorted({row for row in (0, 1, len(files) // 2, len(files) - 1) if 0 <= row < len(files)})
    own = parameters.values[len(parameters.values) - len(files) :][shown]
    for row, values in zip(shown, worded_rows(own, [one.words for one in parameters.variables]), strict=True):
        plan.rows.append(
            PairedRow(row=row, file=files[row], parameters=dict(zip(names, values, strict=True)))
        )
    return plan


def _in_words(description: Description) -> str:
    """Like `T (K) over time (s), x (m)`."""
    what = listed(component.label.strip() for component in description.components if component.label)
    where = listed(axis.label.strip() for axis in description.axes if axis.label)
    return f"{what or 'given'} over {where}" if where else what
