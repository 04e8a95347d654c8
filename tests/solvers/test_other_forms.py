"""What other real programs write."""

import numpy as np
import pytest

from tests.examples.tools import need
from tests.formats.files import CURVES, PARAMETERS
from tests.formats.reading import assert_mentions, assert_runs, numbered, read_folder, refusal
from tests.formats.test_solver_meshes import cgns

pytestmark = pytest.mark.slow

NETLIST = """Charging
V1 in 0 PWL(0 0 1n 1)
R1 in out {ohms}
C1 out 0 1u
.save v(out)
.options interp
.tran 20u 2m 0 2u
.end
"""


@pytest.mark.parametrize("as_text", [0, 1])
def test_a_transient_of_ngspice(as_text, shell, tmp_path):
    need("ngspice")
    resistances = np.array([330, 470, 680])
    for ohms in resistances:
        (tmp_path / f"R{ohms}.cir").write_text(NETLIST.format(ohms=ohms))
        shell(f"SPICE_ASCIIRAWFILE={as_text} ngspice -b -r R{ohms}.raw R{ohms}.cir", tmp_path)
    runs = read_folder(tmp_path)
    [time] = runs.description.axes
    assert (time.name, time.unit, runs.description.components[0].unit) == ("time", "s", "V")
    exact = 1 - np.exp(-time.values / (resistances[:, np.newaxis] * 1e-6))
    np.testing.assert_allclose(runs.fields, exact, atol=1e-3)


def test_cgns_in_its_older_form(shell, tmp_path):
    need("cgnsconvert")
    for name, content in numbered(cgns, ".cgns").items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    shell("for file in *.cgns; do cgnsconvert -a $file; done", tmp_path)
    data = (path := tmp_path / "run2.cgns").read_bytes()
    assert b"ADF Database" in data[:20]
    assert_runs(read_folder(tmp_path), PARAMETERS, CURVES)

    kind = data.index(b"NoDePressure") + 96
    path.write_bytes(data[:kind] + b"LK" + data[kind + 2 :])
    assert_mentions(refusal(read_folder, tmp_path), "run2.cgns holds links")
