"""A circuit with a diode, learnt from ngspice's transients at its own steps, and then driven as an FMU."""

import subprocess

import fmpy
import numpy as np
import pytest

import ghmaps
from core.parameters.stirring import stirring_signals
from tests.examples.tools import need

pytestmark = pytest.mark.slow

STEP, EDGE = 2e-4, 1e-8  # in seconds
NETLIST = """A ladder that a diode loads
V1 in 0 PWL({points})
R1 in a 1k
C1 a 0 1u
R2 a b 1k
C2 b 0 1u
R3 b c 1k
C3 c 0 1u
D1 b 0 soft
.model soft D(IS=2e-6 N=8)
.options reltol=1e-5
.control
tran 1u {end} 0 20u uic
wrdata waves.txt v(a) v(b) v(c)
quit
.endc
.end
"""


def solved(times, volts, folder):
    """The three voltages at these times. Each of the `volts` holds until the next."""
    corners = np.c_[times[:-1], volts[:-1], times[1:] - EDGE, volts[:-1]].reshape(-1, 2)
    points = "\n+ ".join(f"{time:.12g} {value:.9g}" for time, value in corners)
    (folder / "ladder.cir").write_text(NETLIST.format(points=points, end=times[-1]))
    subprocess.run(["ngspice", "-b", "ladder.cir"], cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "waves.txt")
    return np.transpose([np.interp(times, table[:, 0], column, left=0) for column in table[:, 1::2].T])


def test_an_fmu_follows_ngspice_under_a_load_that_it_has_never_seen(tmp_path):
    need("ngspice")
    need("cc")
    times = [
        STEP * stretch * np.arange(count) for stretch, count in [(1, 200), (1, 160), (2, 120), (1.3, 150)] * 2
    ]
    volts = [stirring_signals([(-1, 3)], 1, own, seed)[0, :, 0] for seed, own in enumerate(times)]
    fields = [solved(*run, tmp_path) for run in zip(times, volts, strict=True)]
    model = ghmaps.train(
        None, fields, options={"effort": "low"}, signals=volts, time=times, signal_names=["source (V)"]
    )
    assert not model.card.dynamics.is_linear

    moments = 0.7 * STEP * np.arange(700)
    load = 1 + 1.2 * np.sin(200 * moments) + 0.6 * np.sign(np.sin(730 * moments))
    truth = solved(moments, load, tmp_path)
    held = np.c_[moments[:-1], load[:-1], moments[1:], load[:-1]].reshape(-1, 2)
    table = np.array(list(map(tuple, held)), [("time", float), ("source", float)])
    for fmi in (2, 3):
        ghmaps.export_model(model, file := tmp_path / f"ladder{fmi}.fmu", probes=[0, 1, 2], fmi=fmi)
        found = fmpy.simulate_fmu(file, stop_time=moments[-1], output_interval=moments[1], input=table)
        fields = np.transpose([np.interp(moments, found["time"], found[f"probe_{at}"]) for at in range(3)])
        error = np.linalg.norm(fields - truth) / np.linalg.norm(truth - truth.mean(axis=0))
        assert error < min(0.01, 5 * model.card.validation.pooled_error)
        assert not found["outside"].any()
