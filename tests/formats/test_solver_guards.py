"""Damaged and oversized files of solvers, through a real server, whose readers may crash."""

import gzip

import numpy as np
import pytest

from tests.formats import test_solver_meshes as meshes
from tests.formats import test_solver_tables as tables
from tests.formats.files import CURVES
from tests.formats.test_properties import damaged

WRITERS = {
    ending: lambda u, ending=ending, write=write: {f"out{ending}": write(u)}
    for ending, write in (tables.WRITERS | {".e": meshes.exodus, ".cgns": meshes.cgns}).items()
} | {"xdmf": meshes.xdmf, "ensight": meshes.ensight}


def study(write):
    runs = {f"run{run}/{name}": content for run in range(3) for name, content in write(CURVES[run]).items()}
    return runs | {"doe.csv": "run,a\n0,0.5\n1,0.7\n2,0.8\n"}


def sent(server, files):
    return server.http.post("/v1/datasets?dry_run=true", files=[("file", item) for item in files.items()])


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_bytes_never_give_a_server_error(server, name):
    random, sound = np.random.default_rng(1), study(WRITERS[name])
    assert sent(server, sound).status_code == 200
    for _ in range(2):
        victim = random.choice(list(sound)[:-1])
        reply = sent(server, sound | {victim: damaged(sound[victim], random)})
        assert reply.status_code in (200, 413, 415, 422), reply.text


def huge_xdmf(u):
    return {
        "out.xdmf": '<Xdmf><Domain><Grid><Topology TopologyType="3DCoRectMesh" Dimensions="1200 1200 1200"/>'
        '<Geometry GeometryType="ORIGIN_DXDYDZ"><DataItem Dimensions="3">0 0 0</DataItem>'
        '<DataItem Dimensions="3">1 1 1</DataItem></Geometry></Grid></Domain></Xdmf>'
    }


@pytest.mark.parametrize(
    "write",
    [
        huge_xdmf,
        lambda u: {"out.dat": "VARIABLES = x u\nZONE I=9000000000 F=BLOCK\n18000000000*1\n"},
        lambda u: {
            "out.vti": '<VTKFile type="ImageData"><ImageData WholeExtent="0 2000 0 2000 0 2000">'
            '<Piece Extent="0 2000 0 2000 0 2000"/></ImageData></VTKFile>'
        },
        lambda u: {"out.csv.gz": gzip.compress(bytes(2**20)) * 300},
    ],
)
def test_a_small_file_may_not_grow_to_gigabytes(server, write):
    reply = sent(server, study(write))
    assert reply.status_code == 413, reply.text
    assert "GHMAPS_MAX_UNPACK" in reply.json()["detail"]
