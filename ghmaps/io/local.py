"""Reads files on this machine, with no server and none of its limits."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ghmaps.files import short_names
from ghmaps.io._core import RunFile, Study, open_fields
from ghmaps.io.limits import Limits
from ghmaps.io.manifest import Manifest, choices_of
from ghmaps.io.names import printable
from ghmaps.io.runs import CheckedRuns
from ghmaps.io.study import read_study
from ghmaps.io.workspace import OwnReader, Upload, Workspace

_IN_MEMORY_BYTES = 2**30  # larger fields stay mapped from a temporary file


@contextmanager
def local_runs(
    parts: Mapping[Path, str],
    options: Mapping[str, Any],
    like: Study | None = None,
    readers: Sequence[OwnReader] = (),
    earlier: CheckedRuns | None = None,
) -> Iterator[CheckedRuns]:
    """Their fields lie in a temporary folder, which goes at the end. They follow any `earlier` ones."""
    names = map(printable, short_names(list(parts)))
    uploads = [Upload(path, name, part) for (path, part), name in zip(parts.items(), names, strict=True)]
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows keeps mapped files.
        workspace = Workspace.of(uploads, Path(folder), Limits(), choices_of(options))
        workspace.own_readers, workspace.precedent = readers, like._precedent if like else None
        yield read_study(workspace, uploads, earlier)


def study_of(runs: CheckedRuns) -> Study:
    stored = open_fields(runs.fields_file)
    if not isinstance(stored, RunFile) and stored.nbytes <= _IN_MEMORY_BYTES:
        stored = np.array(stored)
    if isinstance(stored, RunFile):
        arrays: dict[str, Any] = {"fields": list(stored)}
    else:
        arrays = runs.records.by_run(stored) if runs.records else {"fields": stored}
    inputs = {
        one.name: np.load(path, mmap_mode=None if path.stat().st_size <= _IN_MEMORY_BYTES else "r")
        for one, path in zip(runs.description.input_fields, runs.input_files, strict=True)
    }
    return Study(
        input_fields=inputs if len(inputs) > 1 else next(iter(inputs.values()), None),
        parameters=runs.parameters,
        **arrays,
        labels=runs.labels,
        parameter_names=runs.parameter_names,
        description=runs.description,
        component_names=runs.component_names,
        scalars=runs.scalars,
        failed=runs.failed,
        options=runs.reading.training,
        quantities=Manifest(quantities=runs.reading.quantities).quantities,
        manifest=runs.reading.manifest,
        understood=runs.understood,
        warnings=runs.warnings,
        _precedent=runs.precedent(),
    )
