"""An FMU on a full disk, on other processors, and with an importer that errs."""

import errno
import platform
import shutil
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

import ghmaps
from core.portable.fmu import binary_place
from tests.core.cases import train
from tests.store.test_full_disk import on_a_small_disk
from tests.support.server import Server

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")


def line():
    return train(loads := np.linspace(1, 2, 9), 3 * loads)


@pytest.mark.parametrize(
    ("system", "machine", "bits", "folders"),
    [
        ("Linux", "x86_64", 64, ["linux64", "x86_64-linux"]),
        ("Linux", "x86_64", 32, ["linux32", "x86-linux"]),
        ("Linux", "i686", 32, ["linux32", "x86-linux"]),
        ("Linux", "aarch64", 64, ["aarch64-linux"] * 2),
        ("Linux", "armv7l", 32, ["aarch32-linux"] * 2),
        ("Darwin", "x86_64", 64, ["darwin64", "x86_64-darwin"]),
        ("Darwin", "arm64", 64, ["aarch64-darwin"] * 2),
    ],
)
def test_a_binary_is_filed_as_the_standard_names_its_platform(system, machine, bits, folders, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(platform, "system", lambda: system)
        patch.setattr(platform, "machine", lambda: machine)
        patch.setattr(sys, "maxsize", 2 ** (bits - 1) - 1)
        found = [binary_place(fmi)[0] for fmi in (2, 3)]
    assert found == folders


@pytest.mark.parametrize(("compiler", "cause"), [('cc "', "quotation"), ("false", "failed")])
def test_an_fmu_without_its_binary_says_why(compiler, cause, tmp_path, monkeypatch):
    model = line()
    monkeypatch.setenv("CC", compiler)
    with pytest.warns(UserWarning, match=f"only its source.*{cause}"):
        ghmaps.export_model(model, file := tmp_path / "line.fmu", probes=[0])
    assert fmpy.supported_platforms(file) == ["c-code"]


def export_with_little_room(disk):
    """There is room for the source, and not for the compiler's work."""
    model = line()
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 60_000))
    with pytest.raises(OSError, match="No space") as caught:
        ghmaps.export_model(model, disk / "line.fmu", probes=[0])
    assert (caught.value.errno, list(disk.iterdir())) == (errno.ENOSPC, [disk / "filler"])


def test_a_full_disk_is_an_error(tmp_path):
    if not shutil.which("unshare") or on_a_small_disk(tmp_path, "true").returncode:
        pytest.skip("This system lets no process mount a file system of its own")
    ended = on_a_small_disk(tmp_path, sys.executable, "-m", "tests.portable.test_fmu_faults", tmp_path)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.slow
def test_a_server_whose_compiler_meets_a_full_disk_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "sh -c 'echo ld: No space left on device >&2; false'")
    with Server(tmp_path / "store") as server:
        server.train("line", loads := np.linspace(1, 2, 9)[:, None], 3 * loads)
        reply = server.http.post("/v1/models/line/export?as=fmu", json={"probes": [0]})
    assert (reply.status_code, "disk is full" in reply.text) == (507, True)


@pytest.mark.parametrize("fmi", [2, 3])
def test_errors_reach_the_importers_logger(fmi, tmp_path):
    ghmaps.export_model(line(), file := tmp_path / "line.fmu", probes=[0], fmi=fmi)
    zipfile.ZipFile(file).extractall(tmp_path)
    description, logged = fmpy.read_model_description(file), []

    def instance(kind):
        return fmpy.instantiate_fmu(
            tmp_path, description, kind, logger=lambda *words: logged.append(words[-3:])
        )

    for kind in ("CoSimulation", "ModelExchange"):
        unit = instance(kind)
        get, put = (unit.getReal, unit.setReal) if fmi == 2 else (unit.getFloat64, unit.setFloat64)
        unit.reset()
        assert get([1]) == pytest.approx([4.5], 1e-4)
        assert logged == []
        for call, message in [
            (lambda get=get: get([99]), b"99 names no variable"),
            (lambda put=put: put([1], [0.0]), b"1 names no input"),
            (lambda unit=unit: unit.getBoolean([0]), b"0 names no Boolean variable"),
            (unit.getFMUstate if fmi == 2 else unit.getFMUState, b"does not support GetFMU"),
        ]:
            with pytest.raises(FMICallException):
                call()
            status, category, text = logged.pop()
            assert (status, category, message in text) == (3, b"logStatusError", True)
        unit.freeInstance()
    description.guid = "{another}"
    with pytest.raises(Exception, match="instantiate"):
        instance("CoSimulation")
    assert b"do not match" in logged.pop()[-1]


if __name__ == "__main__":
    export_with_little_room(Path(sys.argv[1]))
