"""Tables that hold the fields of all the runs, in a row or a column for each run."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghmaps.io._core import InputField, Variable
from ghmaps.io.contents import Contents, Table
from ghmaps.io.errors import InvalidFileError, UndecidedError
from ghmaps.io.names import is_index, listed, pattern_of, select
from ghmaps.io.runs.description import described, numbered_field, whole_field
from ghmaps.io.runs.description.axes import axes_of_columns, axis_in_header
from ghmaps.io.runs.fields import MOST_COMPONENTS, MOST_NAMED_COMPONENTS, Fields
from ghmaps.io.runs.inputs import Input, check_input_size
from ghmaps.io.runs.layouts.long_table import (
    Blocks,
    axis_columns,
    blocks_of,
    comparable_cells,
    constant_in_blocks,
    labelled_blocks,
    runs_in_blocks,
)
from ghmaps.io.runs.parameters import MOST_GUESSED, MOST_PARAMETERS, Parameters, is_like_design
from ghmaps.io.runs.planning.field_columns import COUNTED
from ghmaps.io.runs.planning.input_choice import input_columns
from ghmaps.io.runs.planning.pairing import by_labels
from ghmaps.io.runs.planning.parameter_columns import (
    expected_columns,
    marked_results,
    run_ids,
    scalar_columns,
)
from ghmaps.io.runs.planning.parameters_in_files import from_table
from ghmaps.io.runs.planning.results_among_parameters import likely_input_counts
from ghmaps.io.runs.planning.row_pairing import paired_rows
from ghmaps.io.runs.runs_axis import runs_first
from ghmaps.io.workspace import Workspace

_MOST_RESULTS = 256  # that a table marks as such, and that each keep their name


def runs_in_table(contents: Contents, whole: Table, workspace: Workspace) -> tuple[Parameters, Fields]:
    """Parameters and fields side by side."""
    choices, place = workspace.choices, contents.name
    table, whole = _with_inputs_last(whole, workspace)
    scalars = scalar_columns(table, place, workspace) if choices.scalars else []
    data = _others(table.data_columns(), [*scalars, *run_ids(table, workspace)])
    outputs = select("fields", choices.fields, table.names, place) if choices.fields else []
    if choices.parameters:
        inputs = select("parameters", choices.parameters, table.names, place)
    else:
        inputs = expected_columns(table.names, workspace)
        inputs = inputs or constant_in_blocks(table, axis_columns(table, place, workspace, by_any_name=False))
    axes = axis_columns(table, place, workspace, by_any_name=True)
    may_have_none = choices.parameters == () or (
        workspace.needs_no_parameters and not (inputs or constant_in_blocks(table, axes))
    )
    runs = [table.names[column] for column in _others(data, axes)]
    if may_have_none and axes and len(runs) > 1 and all(is_index(name.rstrip("0123456789")) for name in runs):
        return fields_in_table(
            contents, whole, replace(Parameters.none(len(runs)), labels={"run": runs}), workspace
        )
    if may_have_none and (blocks := _blocks_without_parameters(table, axes, workspace)):
        return runs_in_blocks(contents, whole, blocks, _labelled(table, blocks, workspace), [], workspace)
    if not inputs and (outputs := outputs or _trailing_results(table, data)):
        marked = _others(marked_results(table.names, data), outputs)
        data, scalars = _others(data, marked), [*scalars, *marked]
        inputs = [column for column in data if column < min(outputs)] or _others(data, outputs)
    inputs = inputs or constant_in_blocks(table, axes)
    if not (inputs or scalars or outputs):
        data = _others(data, scalars := marked_results(table.names, data))
    if scalars and not outputs and not (inputs and _others(data, inputs)):  # It has only single results.
        inputs, outputs, scalars = inputs or data, scalars, []
    outputs = outputs or _others(data, inputs)
    if choices.parameters == ():
        inputs, outputs = [], outputs if choices.fields else sorted([*inputs, *outputs])
    elif not choices.fields:  # Columns of several names may well begin with parameters.
        may_have_none = may_have_none and len(numbered_groups(table.names, outputs)) == 1
    if not (inputs or may_have_none) or not outputs:
        table.numbers(data)  # A cell that is no number may be what hides the layout.
        gaps = np.argwhere(np.isnan(table.values[:, data].real))
        gap = (
            f", where line {table.lines[gaps[0, 0]]} has no {table.names[data[gaps[0, 1]]]}"
            if len(gaps)
            else ""
        )
        names = [table.names[column] for column in data]
        raise UndecidedError(
            f"It is not clear which are the parameters and which the results in {contents.inventory()} of "
            f"{place}{gap}; list the parameters in the option parameters, or send the fields beside it.",
            "parameters",
            [names[:count] for count in likely_input_counts(table.values[:, data].real, names)],
        )
    texts = [
        column
        for column in inputs
        if column in table.words and not choices.parameters and not workspace.expected_names
    ]
    parameters = from_table(contents, table, _others(inputs, texts) if texts else inputs, workspace, scalars)
    if inputs and _others(axes, [*inputs, *(outputs if choices.fields else ())]):
        blocks = blocks_of(parameters.values)
        if 2 * len(blocks) <= len(table.values) and np.isfinite(parameters.values).all():
            firsts = parameters.with_rows([block[0] for block in blocks])
            varied = [at for at, one in enumerate(firsts.variables) if len(one.words) < len(blocks)]
            if varied and not choices.parameters:  # A word of its own for each run is its name.
                labels = {
                    one.name: [one.words[int(code)] for code in codes]
                    for one, codes in zip(firsts.variables, firsts.values.T, strict=True)
                    if len(one.words) >= len(blocks)
                }
                firsts = replace(firsts.with_columns(varied), labels={**firsts.labels, **labels})
            if not choices.parameters and choices.axes is None:
                workspace.warn(
                    f"Rows with the same {listed(parameters.names or ())} were taken for one run; "
                    "if each row is a run, list all its parameters in the option parameters."
                )
            return runs_in_blocks(contents, whole, blocks, firsts, [*inputs, *scalars], workspace)
    workspace.check_runs(len(table.values))
    fields = described(_row_fields(place, table, outputs, workspace), contents, (), workspace)
    return parameters, replace(fields, inputs=inputs_in_rows(place, whole, workspace))


def fields_in_table(
    contents: Contents, whole: Table, parameters: Parameters, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """The parameters came in another file."""
    table, whole = _with_inputs_last(whole, workspace)
    choices, count = workspace.choices, len(parameters.values)
    columns = (
        select("fields", choices.fields, table.names, contents.name)
        if choices.fields
        else table.data_columns()
    )
    if table.header is None and table.index_columns() and not choices.fields:
        workspace.warn(COUNTED.format(contents.name))
    if len(table.values) > count and (blocks := labelled_blocks(table, parameters, workspace)):
        repeated_columns = [at for at, name in enumerate(table.names) if name in (parameters.names or ())]
        return runs_in_blocks(contents, whole, blocks, parameters, repeated_columns, workspace)
    axes = [at for at in axis_columns(table, contents.name, workspace, len(columns) > count) if at in columns]
    by_column = bool(axes) and len(columns) - len(axes) == count
    if (
        len(table.values) == count
        and choices.runs_axis != "last"
        and not (by_column and not choices.runs_axis)
    ):
        repeated = set(parameters.names or ()) if table.header else set()
        workspace.ledger.taken.update(table.names[column] for column in table.index_columns())
        fields = _row_fields(
            contents.name,
            table,
            [column for column in columns if table.names[column] not in repeated] or columns,
            workspace,
        )
        if (np.diff(rows := paired_rows(contents.name, table, parameters, workspace)) != 1).any():
            fields = replace(fields, values=fields.values[rows])
        inputs = [one.with_rows(rows.tolist()) for one in inputs_in_rows(contents.name, whole, workspace)]
        return parameters, replace(described(fields, contents, (), workspace), inputs=inputs)
    if whole is not table:
        raise InvalidFileError(
            f"{contents.name} has a column for each run, so none can be an input field; put that in a file "
            "of its own, and name it with the option input_files."
        )
    source = f"the columns of {contents.name}"
    runs = [column for column in columns if not by_column or column not in axes]
    values = table.numbers(runs)
    workspace.ledger.taken.update(table.names[column] for column in columns)
    if by_column and not choices.runs_axis:
        values = values.T
    parameters, values = runs_first(parameters, values, contents.name, workspace)
    fields = Fields(values, source)
    if table.header:
        fields = by_labels(fields, [table.names[column] for column in runs], parameters, workspace)
    if by_column:
        found, variables = {"coordinates": table.numbers(axes).real}, list(map(table.variable, axes))
        along_rows = axes_of_columns(table, axes) if values.shape[1] == len(table.values) else []
        fields = replace(fields, mesh=found, coordinates=variables, axes=along_rows)
    return parameters, described(fields, contents, (), workspace)


def inputs_in_rows(place: str, table: Table, workspace: Workspace) -> list[Input]:
    """Columns like q_0, q_1..., in a table with a row for each run."""
    inputs = []
    for columns in input_columns(table, workspace):
        names, source = (
            [table.names[column] for column in columns],
            f"the columns {listed((table.names[at] for at in columns), 3)} of {place}",
        )
        check_input_size(len(columns), source)
        if len(columns) == 1:
            raise InvalidFileError(
                f"The input field {names[0]} is one number in each run of {place}; name all its columns by a "
                "pattern like q_*, or take it for a parameter."
            )
        [variable] = numbered_field(list(map(table.variable, columns))) or [Variable("")]
        axes = axis_in_header(names) if table.header else []
        field = InputField(variable.name, variable.unit, axes, shape=(len(columns),))
        inputs.append(Input.of(table.numbers(columns), field, source))
    return inputs


def _with_inputs_last(table: Table, workspace: Workspace) -> tuple[Table, Table]:
    """The table without the columns of input fields, and with those after the others."""
    if not (last := list(dict.fromkeys(itertools.chain(*input_columns(table, workspace))))):
        return table, table
    workspace.ledger.taken.update(table.names[column] for column in last)
    rest = _others(range(len(table.names)), last)
    return table.with_columns(rest), table.with_columns([*rest, *last])


def _blocks_without_parameters(table: Table, axes: Sequence[int], workspace: Workspace) -> Blocks:
    """Of a long table, by a column like `run`. Without one, it is one run that joins earlier ones."""
    for column, name in enumerate(table.names):
        is_label = column not in axes and (is_index(name) or name in (workspace.choices.ids or ()))
        if is_label and 2 * len(blocks := blocks_of(comparable_cells(table, [column]))) <= len(table.values):
            return blocks
    return [np.arange(len(table.values))] if axes and workspace.precedent else []


def _labelled(table: Table, blocks: Blocks, workspace: Workspace) -> Parameters:
    firsts = table.with_rows(np.array([block[0] for block in blocks]))
    columns = [at for at, name in enumerate(table.names) if is_index(name)]
    labels: dict[str, Any] = {
        table.names[at]: firsts.words.get(at) or firsts.values[:, at].real.tolist() for at in columns
    }
    workspace.ledger.taken.update(labels)
    return replace(Parameters.none(len(blocks)), lines=firsts.lines, labels=labels)


def _others(columns: Sequence[int], taken: Sequence[int]) -> list[int]:
    return sorted(set(columns) - set(taken))


def _row_fields(place: str, table: Table, columns: Sequence[int], workspace: Workspace) -> Fields:
    """One row a run. Columns like u_0, u_1..., v_0, v_1... are components, and so are a few named ones."""
    names, values = [table.names[column] for column in columns], table.numbers(columns)
    source = f"the columns {listed(names, 6)} of {place}"
    groups, variables = numbered_groups(table.names, columns), list(map(table.variable, columns))
    workspace.ledger.take("fields", names, table.names)
    if len(columns) == 1:
        return Fields(values[:, 0], source, components=whole_field(variables[0]))
    are_marked = marked_results(table.names, columns) == list(columns) or bool(
        workspace.choices.scalars and set(names) <= set(workspace.choices.scalars)
    )
    may_be_named = len(set(names)) == len(names) <= (_MOST_RESULTS if are_marked else MOST_NAMED_COMPONENTS)
    named = Fields(values, source, names, 0, components=variables)
    if may_be_named and (
        len(groups) == len(columns) or (are_marked and max(map(len, groups)) <= MOST_COMPONENTS)
    ):
        return named
    stems = [re.split(r"[-_ (\[]*\d", table.names[group[0]])[0] for group in groups]
    if len(set(stems)) == len(groups) > 1 and len(set(map(len, groups))) == 1 and len(groups[0]) > 1:
        components = [
            Variable(stem, table.variable(group[0]).unit) for stem, group in zip(stems, groups, strict=True)
        ]
        return Fields(values.reshape(len(values), len(groups), -1), source, stems, 0, components=components)
    if may_be_named and len(groups) > 1:
        return named
    axes = axis_in_header(names) if table.header else []
    return Fields(values, source, components=numbered_field(variables), axes=axes)


def numbered_groups(names: Sequence[str], columns: Sequence[int]) -> list[list[int]]:
    """Neighbouring columns whose names differ only in their numbers."""
    return [list(group) for _, group in itertools.groupby(columns, lambda column: pattern_of(names[column]))]


def _is_like_design(table: Table, columns: Sequence[int]) -> bool:
    return len(columns) <= MOST_PARAMETERS and is_like_design(table.values[:, columns])


def _trailing_results(table: Table, data: Sequence[int]) -> list[int]:
    """The columns at the end that their names show to be results, if they are the only ones that could be."""
    responses = marked_results(table.names, data)
    groups = numbered_groups(table.names, _others(data, responses))
    long = [group for group in groups if len(group) > MOST_GUESSED]
    designs = [group for group in long if _is_like_design(table, group)]  # They may be many parameters.
    long = [group for group in long if group not in designs]
    if responses and not long and (not groups or groups[-1][0] < responses[0]):
        return responses
    if len(groups) > 1 and groups[0] in long:  # too many for parameters, though they come first
        return [column for group in long for column in group]
    if (
        len(groups) < 2
        or len(groups[-1]) < 3
        or (groups[0] in designs and _is_like_design(table, groups[-1]))
    ):
        return []
    length = len(groups[-1])
    results = list(itertools.takewhile(lambda group: len(group) == length, reversed(groups[1:])))
    guessed = [group for group in groups if group not in designs]
    longer_before = any(len(group) > max(length, MOST_COMPONENTS) for group in guessed)
    if longer_before or (len(results) > 1 and length <= 3):
        return []
    return sorted(column for group in results for column in group)
