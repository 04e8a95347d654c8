"""Limits, and files that would make a careless reader run code or open other files."""

import os
import pickle
import stat
import zipfile
from contextlib import closing

import h5py
import numpy as np
import pytest

from app.children import Launcher
from app.errors import InvalidInputError, TooLargeError
from app.formats.isolation import run_isolated
from tests.formats import files
from tests.formats.files import CURVES, PARAMETERS, hdf5_by, npy, npz, per_run, zipped
from tests.formats.reading import assert_mentions, read, refusal
from tests.formats.sending import created, send
from tests.support.problems import assert_problem
from tests.support.server import Server


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"max_upload_bytes": 200_000, "max_unpacked_bytes": 10**6, "max_json_bytes": 50_000}
    with Server(tmp_path_factory.mktemp("strict") / "store", max_files=20, max_runs=30, **limits) as server:
        yield server


def _unwritten(*shape):
    """A small HDF5 file that claims a large array."""

    def fill(file):
        file["parameters"] = PARAMETERS
        file.create_dataset("fields", shape, "f8", chunks=True)

    return hdf5_by(fill)


MANY = {f"run{run}.npy": b"1" for run in range(21)}
PAST_A_LIMIT = [
    ("UPLOAD_BYTES", lambda: {"content": bytes(200_001)}),
    ("UPLOAD_BYTES", lambda: {"content": iter([bytes(100_001)] * 2)}),
    ("UPLOAD_BYTES", lambda: {"files": {"file": bytes(200_001)}}),
    ("UNPACKED_BYTES", lambda: {"content": zipped({"fields.npy": npy(np.zeros(10**6))})}),
    ("UNPACKED_BYTES", lambda: {"content": files.mat(parameters=PARAMETERS, fields=np.zeros((12, 10**5)))}),
    ("UNPACKED_BYTES", lambda: {"content": _unwritten(12, 10**12)}),
    ("FILES", lambda: {"content": zipped(MANY)}),
    ("FILES", lambda: {"files": [("fields", item) for item in MANY.items()]}),
    ("JSON_BYTES", lambda: {"content": files.json_text(parameters=PARAMETERS, fields=np.ones((12, 1000)))}),
    ("JSON_DEPTH", lambda: {"content": b'{"fields":' + b"[" * 40_000}),
    ("RUNS", lambda: {"content": npz(parameters=np.arange(31), fields=np.ones((31, 2)))}),
]


@pytest.mark.parametrize(("setting", "request_"), PAST_A_LIMIT)
def test_past_a_limit_the_refusal_names_it_and_leaves_nothing(strict, setting, request_):
    before = set(strict.store.glob("*/**/*"))
    assert_problem(strict.http.post("/v1/datasets", **request_()), 413, f"GHMAPS_MAX_{setting}")
    assert set(strict.store.glob("*/**/*")) == before


def test_added_runs_count_towards_the_limit(strict):
    runs = np.arange(20.0), np.eye(20)
    dataset = created(send(strict, *runs))
    assert_problem(send(strict, *runs, f"/v1/datasets/{dataset['id']}/runs"), 413, "40 runs")


def test_a_small_file_may_not_unpack_to_gigabytes():
    assert_mentions(refusal(read, {"study": _unwritten(12, 10**8)}), "GHMAPS_MAX_UNPACK_RATIO")


def test_a_reader_that_crashes_or_grows_fails_alone():
    with closing(Launcher()) as launcher:
        with pytest.raises(InvalidInputError, match="crashed"):
            run_isolated(launcher, 2**31, 0, os.abort)
        with pytest.raises(TooLargeError, match="GHMAPS_READER_MEMORY_BYTES"):
            run_isolated(launcher, 2**31, 0, bytearray, 2**32)
        assert run_isolated(launcher, 2**31, 0, abs, -3) == 3


class _Touches:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize(
    "write",
    [
        lambda trap: npz(parameters=PARAMETERS, fields=np.array([trap] * 12)),
        lambda trap: npz(parameters=PARAMETERS, fields=CURVES, parameter_names=np.array([trap] * 2)),
        lambda trap: npy(np.array([(1.0, trap)], "f8,O")),
        lambda trap: zipped(per_run(pickle.dumps, [trap] * 12, ".npy")),
        lambda trap: pickle.dumps(trap),
        lambda trap: pickle.dumps(trap, protocol=0),
    ],
)
def test_pickles_are_refused_unread(server, tmp_path, write):
    reply = server.http.post("/v1/datasets", content=write(_Touches(tmp_path / "touched")))
    assert reply.status_code in (415, 422)
    assert "pickle" in reply.json()["detail"]
    assert not (tmp_path / "touched").exists()


def _external_link(file, other):
    file["fields"] = h5py.ExternalLink(other, "study/results/u")


def _soft_link_through_an_external_one(file, other):
    file["hidden/door"] = h5py.ExternalLink(other, "study")
    file["fields"] = h5py.SoftLink("/hidden/door/results/u")


def _external_storage(file, other):
    file.create_dataset("fields", (12, 15), "f8", external=[(other, 0, CURVES.nbytes)])


def _virtual_dataset(file, other):
    layout = h5py.VirtualLayout((12, 15), "f8")
    layout[:] = h5py.VirtualSource(other, "study/results/u", (12, 15))
    file.create_virtual_dataset("fields", layout)


@pytest.mark.parametrize("header", [b"", b"MATLAB 7.3 MAT-file"])
@pytest.mark.parametrize(
    "refer", [_external_link, _soft_link_through_an_external_one, _external_storage, _virtual_dataset]
)
def test_hdf5_may_not_refer_to_other_files(tmp_path, refer, header):
    (other := tmp_path / "other.h5").write_bytes(files.hdf5(u=CURVES))

    def fill(file):
        file["parameters"] = PARAMETERS
        refer(file, str(other))

    content = header + hdf5_by(fill, userblock_size=512)[len(header) :]
    assert_mentions(refusal(read, {"study": content}), "another file")


def test_xml_may_not_declare_entities(tmp_path):
    (other := tmp_path / "other").write_text("1")
    declaration = f'<!DOCTYPE VTKFile [<!ENTITY other SYSTEM "{other.as_uri()}">]>'.encode()
    sent = per_run(lambda u: declaration + files.vtu(*files.strip_mesh(15), u=u), CURVES, ".vtu")
    assert_mentions(refusal(read, sent), "document type")


def test_an_archive_may_not_lead_out_of_itself(tmp_path):
    link = zipfile.ZipInfo("fields.npy")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for member in (f"{tmp_path}/escaped", "../escaped", link):
        sent = {"study.zip": zipped({"parameters.npy": npy(PARAMETERS), member: str(tmp_path)})}
        assert_mentions(refusal(read, sent), "zip the files themselves")
    assert not list(tmp_path.iterdir())


def test_names_are_only_text(server, tmp_path):
    study = npz(parameters=PARAMETERS, fields=CURVES, parameter_names=["<b>a</b>\r\nX: 1", "=c\x1b[2J"])
    reply = server.http.post("/v1/datasets", files={"file": (f"{tmp_path}/escaped", study)})
    assert created(reply)["parameter_names"] == ["<b>a</b>  X: 1", "=c [2J"]
    assert not list(tmp_path.iterdir())
