"""The last step: join the runs to earlier ones, check them, and leave the fields in one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import core
from app.disk import allocate_array
from app.errors import InvalidInputError
from app.formats.contents import Contents
from app.formats.names import listed, printable
from app.formats.runs.description import description_of, with_description
from app.formats.runs.found import Fields, Parameters, default_names
from app.formats.runs.parameters import arranged
from app.formats.runs.parts import concatenate, like
from app.formats.runs.stated import stated_units
from app.formats.workspace import Workspace, copy_array, kept_dtype
from core import Description, Variable


@dataclass(frozen=True)
class CheckedRuns:
    title: str
    parameters: NDArray[Any]
    parameter_names: list[str]
    fields_file: Path  # a C-ordered .npy
    component_names: list[str] | None
    description: Description
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    run_files: list[str] = field(default_factory=list)


def checked(
    title: str, parameters: Parameters, fields: Fields, earlier: CheckedRuns | None, workspace: Workspace
) -> CheckedRuns:
    parameters = _as_stated(parameters, workspace)
    rows, blocks = parameters.values, [fields.values]
    names, variables = parameters.names or default_names(rows.shape[1]), parameters.variables
    if earlier:
        title, names, known = earlier.title, earlier.parameter_names, earlier.description
        added = arranged(parameters, names, "The upload", [variable.unit for variable in known.parameters])
        rows = np.concatenate([earlier.parameters, added.values])
        variables = [
            old if old.unit else new for old, new in zip(known.parameters, added.variables, strict=True)
        ]
        old = with_description(Fields(_mapped(earlier.fields_file), "", earlier.component_names), known)
        blocks = [old.values, like(old, fields, "the upload", workspace)]
        fields = _described_as(old, fields)
    workspace.check_runs(len(rows))
    path, files = _in_one_file(blocks, workspace), list(fields.files)
    first_new = len(rows) - len(fields.values)
    try:
        warnings = core.check_runs(rows, _mapped(path), names)
    except core.InputError:
        if not (broken := core.broken_runs(rows, _mapped(path))):
            raise
        _refuse_or_warn(
            [run - first_new for run in broken if run >= first_new] or broken, parameters, fields, workspace
        )
        kept = np.delete(np.arange(len(rows)), broken)
        rows, path = rows[kept], _only_runs(path, kept, workspace)
        files = [files[run - first_new] for run in kept if run >= first_new] if files else []
        warnings = core.check_runs(rows, _mapped(path), names)
    understood = [
        f"The parameters come from {parameters.source}.",
        f"The fields come from {fields.source}.",
    ]
    description = description_of(fields, variables)
    if known_text := _in_words(description):
        understood.append(f"The field is {known_text}.")
    if fields.mesh:
        cells = f" and {len(fields.mesh['cell_types'])} cells" if "cell_types" in fields.mesh else ""
        understood.append(f"The mesh has {len(fields.mesh['coordinates'])} points{cells}.")
    return CheckedRuns(
        title,
        rows,
        names,
        path,
        fields.component_names,
        description,
        workspace.warnings + warnings,
        understood + list(dict.fromkeys(workspace.notes)),
        files,
    )


def _as_stated(parameters: Parameters, workspace: Workspace) -> Parameters:
    count = parameters.values.shape[1]
    if option := workspace.choices.parameter_names:
        units = [variable.unit for variable in parameters.variables]
        names = [printable(name) for name in option.split(",")]
        own = [Variable.parse(name).unit or unit for name, unit in zip(names, units, strict=False)]
        parameters = replace(parameters, names=names, units=own)
    names = parameters.names or default_names(count)
    if len(names) != count:
        raise InvalidInputError(
            f"There are {len(names)} parameter names for {count} parameters; give one for each."
        )
    if not all(names):
        raise InvalidInputError(f"Parameter {names.index('')} has an empty name; give each a name.")
    in_files = Contents("", texts={"parameter_units": list(parameters.units)})
    return replace(parameters, units=stated_units("parameter", count, in_files, workspace))


def _described_as(earlier: Fields, added: Fields) -> Fields:
    """The added runs, with the earlier ones' description wherever those have one."""
    meshed = earlier if earlier.mesh else added
    same_layout = earlier.component_axis == added.component_axis
    return replace(
        added,
        component_names=earlier.component_names,
        component_axis=earlier.component_axis,
        components=earlier.components or (added.components if same_layout else ()),
        axes=earlier.axes or added.axes,
        mesh=meshed.mesh,
        coordinates=meshed.coordinates,
        on_cells=meshed.on_cells,
        mesh_along=meshed.mesh_along,
    )


def _in_words(description: Description) -> str:
    """Like `T (K) over time (s), x (m)`."""
    what = listed(component.label.strip() for component in description.components if component.label)
    where = listed(axis.label.strip() for axis in description.axes if axis.label)
    return f"{what or 'given'} over {where}" if where else what


def _mapped(path: Path) -> NDArray[Any]:
    array: NDArray[Any] = np.load(path, mmap_mode="r")
    return array


def _in_one_file(blocks: Sequence[NDArray[Any]], workspace: Workspace) -> Path:
    dtype = np.result_type(*(kept_dtype(block.dtype) for block in blocks))
    shape = (sum(map(len, blocks)), *blocks[0].shape[1:])
    if 0 in shape:
        raise InvalidInputError(f"The fields have shape {shape}; give at least one value for each run.")
    if len(blocks) == 1 and (path := _file_of(blocks[0], dtype)):
        return path
    workspace.check_size(blocks[-1].size * dtype.itemsize, "the fields")
    concatenate(blocks, allocate_array(path := workspace.new_path(), shape, dtype))
    return path


def _file_of(array: NDArray[Any], dtype: np.dtype[Any]) -> Path | None:
    """The .npy file that is this very array already, which saves copying it."""
    if not isinstance(array, np.memmap) or not array.filename or array.dtype != dtype:
        return None
    stored = _mapped(Path(array.filename))
    same = (stored.shape, stored.strides, stored.dtype) == (array.shape, array.strides, dtype)
    return Path(array.filename) if same and stored.flags.c_contiguous else None


def _only_runs(path: Path, kept: NDArray[Any], workspace: Workspace) -> Path:
    source = _mapped(path)
    target = allocate_array(new_path := workspace.new_path(), (len(kept), *source.shape[1:]), source.dtype)
    for position, run in enumerate(kept):
        copy_array(source[run, ...], target[position, ...])
    return new_path


def _refuse_or_warn(
    broken: Sequence[int], parameters: Parameters, fields: Fields, workspace: Workspace
) -> None:
    def place(run: int) -> str:
        bad_row = run < len(parameters.lines) and not np.isfinite(parameters.values[run]).all()
        if bad_row:
            return f"{run} (line {parameters.lines[run]} of the parameters)"
        return f"{run} ({fields.files[run]})" if run < len(fields.files) else str(run)

    runs = f"Run{'s' * (len(broken) > 1)} {listed(map(place, broken), 30)}"
    if len(broken) >= len(fields.values):
        raise InvalidInputError(
            "Every run holds NaN, infinite or missing values, and not in the same cells as a mask would; "
            "repair the runs, or make the same cells NaN in all of them."
        )
    if not workspace.choices.drop_broken:
        raise InvalidInputError(
            f"{runs}: NaN, infinite or missing values; repair them, or set the option drop_broken=true "
            "to drop such runs with their parameter rows."
        )
    workspace.warn(
        f"{runs} of the upload held NaN, infinite or missing values: dropped, with the parameters."
    )
