"""Campaigns of driven systems, and designs of signals."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import ghmaps
from tests.examples.tools import ROOT

SOLVER = {"signals": {"power": {"unit": "W", "bounds": [0, 5]}}, "duration": 30, "step": 0.5}


def tanks(time, power, loss=0.3):
    """Two in a row."""
    system = [[-1, 0], [1, -loss]], [[1], [0]], np.eye(2), [[0], [0]]
    return signal.lsim(system, power, time, interp=False)[1]


def error_under_a_new_load(model, **parameters):
    time = np.arange(0, 60, 0.5)
    power = 2.5 + 2 * np.sin(time / 3)
    true = tanks(time, power, **parameters)
    return (
        np.abs(model.simulate(time, {"power": power}, parameters or None)["fields"] - true).max() / true.std()
    )


def test_signals_alone_give_a_model_that_follows_a_new_load(server, tmp_path):
    study = {"solver": SOLVER, "goal": {"error": 0.001}}
    model = ghmaps.run(study, tanks, folder=tmp_path, url=server.url, name="stirred-tanks")
    assert (model.card.campaign.reached, model.card.campaign.runs) == (True, 6)
    assert [one.label for one in model.description.signals] == ["power (W)"]
    assert error_under_a_new_load(model) < 0.002
    assert server.http.get("/v1/datasets/stirred-tanks").json()["n_samples"] == 6
    assert server.client.card("stirred-tanks")["campaign"]["reached"]
    assert ghmaps.run(study, tanks, folder=tmp_path).card.campaign.runs == 6


@pytest.mark.slow
def test_signals_beside_a_parameter(tmp_path):
    study = {"parameters": {"loss": {"bounds": [0.25, 0.4]}}, "solver": SOLVER, "goal": {"max_runs": 12}}
    model = ghmaps.run(study, tanks, folder=tmp_path)
    assert model.card.campaign.reached
    assert error_under_a_new_load(model, loss=0.33) < 0.03


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"solver": {"signals": SOLVER["signals"]}}, "signals, duration and step go together"),
        ({"solver": SOLVER | {"step": 1e-9}}, "2 to 1000000 steps"),
        ({"solver": SOLVER, "goal": {"minimize": "peak"}}, "the goal is an error of the field"),
    ],
)
def test_what_cannot_be_stirred_is_refused(tmp_path, tables, cause):
    with pytest.raises(ghmaps.InputError, match=cause):
        ghmaps.run(tables, tanks, folder=tmp_path)


def test_the_design_command_writes_the_signals_that_python_gives():
    command = [sys.executable, "-m", "ghmaps", "design", "a=1:2", "b=-1:0", "-n", "3", "--times", "0:9.9:0.1"]
    header, *lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    table = np.loadtxt(lines, delimiter=",").reshape(3, 100, 4)
    assert header == "run,time,a,b"
    np.testing.assert_allclose(table[2, :, :2], np.c_[np.full(100, 3), np.arange(100) / 10])
    assert (table[..., 2:] == ghmaps.design([(1, 2), (-1, 0)], 3, times=np.arange(100))).all()
    assert (table[..., 2:].min(axis=(0, 1)).tolist(), table[..., 2:].max(axis=(0, 1)).tolist()) == (
        [1, -1],
        [2, 0],
    )
