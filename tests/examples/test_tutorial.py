"""The tutorial's commands, as they stand in it but for the port."""

import os
import signal
import subprocess
import sysconfig
from contextlib import suppress

import numpy as np
import pytest

from tests.examples.tools import ROOT, need, need_libcurl, shell_commands
from tests.support.server import PATIENCE, environment, free_port

pytestmark = pytest.mark.slow


def test_the_tutorial_leads_from_files_to_a_solvers_call(tmp_path):
    need("bash", "curl", "awk", "gfortran")
    need_libcurl()
    port, log = free_port(), tmp_path / "log"
    variables = environment(port=port, url=f"http://127.0.0.1:{port}")
    variables |= {
        "TMPDIR": str(tmp_path),
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
    }
    script = shell_commands("guide/first-model.md").replace(":8000", f":{port}") + "kill %1; wait"
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=ROOT,
            env=variables,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait(3 * PATIENCE) == 0, log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)

    [folder] = [path.parent for path in tmp_path.glob("*/simulated.csv")]
    simulated = np.loadtxt(folder / "simulated.csv", delimiter=",")
    assert simulated.shape == (20, 50)
    for predicted in (np.loadtxt(folder / "predicted.txt"), np.load(folder / "field.npy")[0]):
        assert np.linalg.norm(predicted - simulated) < 1e-2 * np.linalg.norm(simulated)
    assert '"outside":[false,true]' in log.read_text()
    with np.load(folder / "study.npz") as study:
        assert study["sobol_total"].shape == (2, 20, 50)
