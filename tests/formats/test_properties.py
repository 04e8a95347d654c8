"""Seeded properties of every reader: what was written is read, and damage is refused in words."""

import numpy as np
import pytest

from tests.formats import files
from tests.formats.files import CURVES, NAMES, PARAMETERS, per_run, strip_mesh, table
from tests.formats.reading import assert_runs, read


def _wide(parameters, fields):
    names = [*NAMES, *(f"u_{at}" for at in range(fields.shape[1]))]
    return names, np.hstack([parameters, fields]).tolist()


def _wide_table(parameters, fields, **style):
    names, rows = _wide(parameters, fields)
    return table(rows, names, **style)


def _workbook(parameters, fields):
    names, rows = _wide(parameters, fields)
    return files.xlsx(Runs=[names, *rows])


def _dakota(parameters, fields):
    names = ["%eval_id", "interface", *NAMES, *(f"response_fn_{at + 1}" for at in range(fields.shape[1]))]
    rows = [[run + 1, "NO_ID", *row] for run, row in enumerate(_wide(parameters, fields)[1])]
    return table(rows, names, "  ")


def _comsol(separator):
    return lambda p, f: {"sweep": files.comsol(p, strip_mesh(f.shape[1])[0][:, :2], separator, p=f)}


def _whole(write):
    return lambda p, f: {"study": write(parameters=p, fields=f)}


def _netcdf(write):
    return lambda p, f: {"study": write(parameters=(("run", "q"), p), fields=(("run", "n"), f))}


def _on_mesh(write, ending, **style):
    return lambda p, f: per_run(lambda u: write(*strip_mesh(len(u)), u=u, **style), f, ending, p)


# No name of a whole study has an ending: content alone decides its format.
ANY_SHAPE = {
    "npz": _whole(files.npz),
    "json": _whole(files.json_text),
    "hdf5": _whole(files.hdf5),
    "mat": _whole(files.mat),
    "mat73": _whole(files.mat73),
    "npy pair": lambda p, f: {"parameters.npy": files.npy(p), "fields.npy": files.npy(f)},
    "npy runs": lambda p, f: per_run(files.npy, f, ".npy", p),
    "mat runs": lambda p, f: per_run(lambda u: files.mat(u=u), f, ".mat", p),
    "zip": lambda p, f: {"study": files.zipped(per_run(files.npy, f, ".npy", p))},
}
FORMATS = ANY_SHAPE | {
    "netcdf3": _netcdf(files.netcdf3),
    "netcdf4": _netcdf(files.netcdf4),
    "csv": lambda p, f: {"study": _wide_table(p, f)},
    "tsv": lambda p, f: {"study": _wide_table(p, f, separator="\t")},
    "spaces": lambda p, f: {"study": _wide_table(p, f, separator="   ")},
    "xlsx": lambda p, f: {"study": _workbook(p, f)},
    "dakota": lambda p, f: {"study": _dakota(p, f)},
    "comsol csv": _comsol(","),
    "comsol text": _comsol("   "),
    "table runs": lambda p, f: per_run(lambda u: table(u[:, np.newaxis]), f, ".txt", p),
    "vtk ascii": _on_mesh(files.vtk, ".vtk"),
    "vtk binary": _on_mesh(files.vtk, ".vtk", binary=True),
    "vtu ascii": _on_mesh(files.vtu, ".vtu"),
    "vtu base64": _on_mesh(files.vtu, ".vtu", mode="binary", order=">"),
    "vtu zlib": _on_mesh(files.vtu, ".vtu", mode="binary", packed=True),
    "vtu appended": _on_mesh(files.vtu, ".vtu", mode="appended", packed=True),
}


def _numbers(random, shape):
    """Of every size, with the fifteen digits that a spreadsheet keeps."""
    values = random.normal(size=shape) * 10.0 ** random.integers(-30, 30, shape)
    return np.vectorize(lambda value: float(f"{value:.14e}"))(values)


@pytest.mark.parametrize("name", FORMATS)
def test_what_was_written_is_read(name):
    for seed in range(8):
        random = np.random.default_rng(seed)
        count, axes = random.integers(2, 14), random.integers(1, 4) if name in ANY_SHAPE else 1
        parameters = random.uniform(-5, 5, (count, 2)).round(9)
        fields = _numbers(random, (count, *random.integers(4, 9, axes)))
        assert_runs(read(FORMATS[name](parameters, fields)), parameters, fields)


@pytest.mark.parametrize(
    "name", ["npz", "hdf5", "mat", "mat73", "npy runs", "table runs", "csv", "comsol csv"]
)
def test_complex_fields_keep_their_imaginary_part(name):
    fields = CURVES + 1j * CURVES[::-1]
    assert_runs(read(FORMATS[name](PARAMETERS, fields)), PARAMETERS, fields)


def damaged(content, random):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    at = random.integers(len(data) if random.random() < 0.5 else min(len(data), 300))
    match random.integers(4):
        case 0:
            del data[at:]
        case 1:
            del data[at : at + random.integers(1, 40)]
        case 2:
            data[at : at + 4] = random.choice([b"\xff\xff\xff\x7f", b"9999", b"-1e9", b'",\n('])
        case _:
            for place in random.integers(len(data), size=4):
                data[place] ^= 1 << random.integers(8)
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_damaged_bytes_never_give_a_server_error(server, name):
    random, sound = np.random.default_rng(1), FORMATS[name](PARAMETERS[:3], CURVES[:3])
    for _ in range(6):
        victim = random.choice(list(sound))
        sent = sound | {victim: damaged(sound[victim], random)}
        reply = server.http.post("/v1/datasets", files=[("file", item) for item in sent.items()])
        assert reply.status_code in (201, 413, 415, 422), reply.text


@pytest.mark.parametrize("name", [name for name in FORMATS if name not in ("csv", "tsv", "spaces", "dakota")])
def test_half_a_file_is_refused(server, name):
    """A text table that is cut at the end of a line is a shorter table, which nothing can tell."""
    sent = FORMATS[name](PARAMETERS[:3], CURVES[:3])
    last = list(sent)[-1]
    sent[last] = sent[last][: len(sent[last]) // 2]
    reply = server.http.post("/v1/datasets", files=[("file", item) for item in sent.items()])
    assert reply.status_code in (415, 422), reply.text
    assert last in reply.json()["detail"]
