"""The compiled kernels with a damaged cache, nowhere to write, or a compiler that does not work."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import ghmaps
from core.compiled import library
from tests.core.cases import QUERIES, base_model

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")

STUBS = "".join(f"int {name}(void) {{ return 7; }}\n" for name in library._ENTRIES)
PLACES = library._folders


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """It loads as a new process would, from `tmp_path`, and its machine takes no time to build."""
    monkeypatch.setattr(library, "_folders", lambda: iter([tmp_path]))
    monkeypatch.setattr(library, "source", lambda names: STUBS)
    monkeypatch.setattr(library, "_loaded", library._loaded.__wrapped__)
    return library.loaded


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.99])
def test_a_file_that_is_cut_off_is_built_again(kept, attempt, tmp_path, monkeypatch):
    whole = Path(attempt()._name)
    (other := tmp_path / "other").mkdir()  # A process maps each path only once.
    (other / whole.name).write_bytes(whole.read_bytes()[: int(kept * whole.stat().st_size)])
    monkeypatch.setattr(library, "_folders", lambda: iter([other]))
    assert Path(attempt()._name).read_bytes() == whole.read_bytes()
    monkeypatch.setenv("CC", "no-such-compiler")
    assert attempt() is not None


def test_an_installation_and_a_home_that_take_no_file(attempt, tmp_path, monkeypatch):
    (blocked := tmp_path / "file").touch()  # Permissions would not stop root.
    monkeypatch.setattr(library, "_folders", PLACES)
    monkeypatch.setattr(library, "__file__", str(blocked / "library.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = Path(attempt()._name).parent
    assert folder == tmp_path / f"ghmaps-kernels-{os.geteuid()}"
    folder.chmod(0o777)  # Others could now put their own code there.
    assert attempt() is None
    assert f"No folder can hold the compiled kernels ({blocked}" in library.why_not_loaded()


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [
        ("no-such-compiler", "No C compiler was found as `no-such-compiler`"),
        ('cc "-O2', "No closing quotation"),
        ("/", "cannot be started"),
        ("cc --no-such-flag", "--no-such-flag"),
        ("true", "does not load"),
        ("cc -c", "does not load"),
        ("cc -fvisibility=hidden", "ghmaps_run"),
    ],
)
def test_a_bad_compiler_is_named_and_harms_neither_model_nor_cache(compiler, cause, request, tmp_path):
    (model := base_model("linear")).save(file := tmp_path / "sound.ghmaps")
    fields, attempt = model.predict(QUERIES), request.getfixturevalue("attempt")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CC", compiler)
        assert cause in library.why_not_loaded()
        failure = library._loaded()
        patch.setattr(library, "_loaded", lambda: failure)
        np.testing.assert_allclose(ghmaps.load(file).predict(QUERIES), fields, atol=1e-6)
    assert list(tmp_path.iterdir()) == [file]
    assert attempt() is not None


def test_fast_math_in_the_compilers_command_is_undone(attempt, monkeypatch):
    monkeypatch.setattr(library, "source", lambda names: f"#ifndef __FAST_MATH__\n{STUBS}#endif\n")
    monkeypatch.setenv("CC", "cc -ffast-math")
    assert attempt() is not None
