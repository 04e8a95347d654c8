"""Uploads read in this process, which is quicker than through a server."""

import tempfile
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from app.settings import Settings
from core import InputError, Variable
from core.fields import RunFile, mesh_arrays, open_fields, to_arrays
from ghmaps.io.batch import parameter_rows
from ghmaps.io.choices import Choices
from ghmaps.io.study import read_study
from ghmaps.io.workspace import Upload, Workspace
from tests.formats.files import CURVES, NAMES, PARAMETERS, table

LIMITS = Settings().reading_limits
DOE = {"doe.csv": table([[run, *row] for run, row in enumerate(PARAMETERS.tolist())], ["run", *NAMES])}


def numbered(write, ending):
    """The table, and a file for each of the curves."""
    return DOE | {f"run{run}{ending}": write(curve) for run, curve in enumerate(CURVES)}


def read(sent, /, **options):
    """The checked runs in `sent`, which maps names to bytes or text. Their manifest must give the same."""
    runs = read_once(sent, **options)
    others = {name: content for name, content in sent.items() if not name.endswith("study.toml")}
    again = read_once(others, runs.reading.manifest)
    assert_same_dataset(again, runs)
    assert _settings(again) == _settings(runs), "Something was left to infer."
    return runs


def read_once(sent, manifest=None, /, **options):
    with tempfile.TemporaryDirectory() as folder:
        uploads = _uploads(sent, Path(folder))
        if manifest:
            (path := Path(folder, "manifest")).write_text(manifest, "utf-8")
            uploads.append(Upload(path, "study.toml", "manifest"))
        runs = read_study(Workspace.of(uploads, Path(folder), LIMITS, Choices(**options)), uploads)
        stored = open_fields(runs.fields_file)
        return SimpleNamespace(
            **vars(runs),
            fields=list(stored) if isinstance(stored, RunFile) else np.array(stored),
            inputs=list(map(np.load, runs.input_files)),
            mesh=mesh_arrays(runs.description.mesh),
            component_axis=runs.description.component_axis,
        )


def assert_same_dataset(one, other):
    def parts(runs):
        fields = [run.values for run in runs.fields] if isinstance(runs.fields, list) else runs.fields
        names = runs.parameter_names, runs.component_names, runs.labels
        driven = runs.records and (runs.records.offsets, runs.records.time, runs.records.signals)
        given = runs.parameters, runs.inputs, driven
        return names, given, fields, runs.scalars, runs.failed, to_arrays(runs.description)

    np.testing.assert_equal(parts(one), parts(other), other.reading.manifest)


def _settings(runs):
    return tomllib.loads(runs.reading.manifest)


def read_folder(folder, /, **options):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return read({path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}, **options)


def read_rows(content, names, units=(), **options):
    """The rows of a batch's parameter file, for a model with these parameter names."""
    with tempfile.TemporaryDirectory() as folder:
        uploads = _uploads({"rows": content}, Path(folder))
        workspace = Workspace.of(uploads, Path(folder), LIMITS, Choices(**options))
        return np.array(parameter_rows(workspace, uploads[0], names, [Variable("", unit) for unit in units]))


def refusal(reader, *arguments, **options):
    """The message with which `read` or `read_rows` refuses."""
    with pytest.raises(InputError) as caught:
        reader(*arguments, **options)
    return str(caught.value)


def assert_runs(runs, parameters, fields):
    np.testing.assert_array_equal(runs.parameters, parameters, strict=True)
    np.testing.assert_array_equal(runs.fields, fields, strict=True)


def assert_mentions(text, *words):
    text = text if isinstance(text, str) else " ".join(text)
    assert all(word in text for word in words), text


def _uploads(files, folder):
    uploads = []
    for number, (name, content) in enumerate(files.items()):
        (path := folder / f"sent-{number}").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        uploads.append(Upload(path, name))
    return uploads
