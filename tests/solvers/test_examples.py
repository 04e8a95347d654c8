"""Each example study, from its solver to a prediction that a fresh run confirms."""

import os
import re
import shlex
import signal

import numpy as np
import pytest

from tests.campaign.studies import command, contents, finished, outcome
from tests.examples.tools import EXAMPLES, need, solved_by_hand
from tests.solvers.outputs import foam_flow, frd_block, frd_nodes, relative_error
from tests.support import beam
from tests.support.server import eventually

pytestmark = pytest.mark.slow


def killed_and_resumed(server, example, folder):
    """The outcome of its campaign, which is published under the folder's name."""
    arguments = EXAMPLES / example, "--folder", folder, "--url", server.url
    first = command(*arguments)
    eventually(lambda: len(finished(folder)) >= 9 and list(folder.glob(".ghmaps/orders/*/process.json")))
    os.killpg(first.pid, signal.SIGKILL)
    first.communicate()
    before, ended = contents(finished(folder)), outcome(command(*arguments))
    assert before.items() <= contents(finished(folder)).items()
    assert (ended["reached"], ended["failed"], ended["runs"]) == (True, 0, len(list(folder.glob("runs/*"))))
    return ended


def trained(example, name, design, flags=""):
    """The commands that solve a design, upload it and train on it."""
    solve = f"ghmaps run {shlex.quote(str(EXAMPLES / example))} --rows design.csv --folder {name}"
    upload = f"ghmaps upload {name} --name {name} {flags}"
    return f"ghmaps design {design} --out design.csv; {solve}; {upload}; ghmaps train {name} {name}"


def described(card, part):
    return [(one["name"], one["unit"]) for one in card["description"][part]]


def test_openfoam_reaches_an_error_despite_a_kill(server, tmp_path):
    need("blockMesh", "simpleFoam")
    assert killed_and_resumed(server, "openfoam", tmp_path / "step")["error"] <= 0.01
    solved_by_hand("openfoam", tmp_path / "fresh", speed=0.93, viscosity=0.0022)
    card = server.client.card("step")
    assert described(card, "components") == [("U_x", "m/s"), ("U_y", "m/s"), ("U_z", "m/s"), ("p", "m^2/s^2")]
    [field] = server.client.predict("step", {"speed": 0.93, "viscosity": 0.0022})
    truth = foam_flow(tmp_path / "fresh")
    assert relative_error(field[:, :3], truth[:, :3]) < 0.01
    assert relative_error(field[:, 3], truth[:, 3]) < 0.02


def test_calculix_finds_the_lightest_plate_despite_a_kill(server, tmp_path):
    need("ccx")
    best = killed_and_resumed(server, "calculix", tmp_path / "plate")["best"]
    results = solved_by_hand("calculix", tmp_path / "fresh", **best) / "plate.frd"
    assert (best["material"], best["pressure"]) == ("aluminium", 0.03)
    assert 3.88 < np.abs(frd_block(results, "DISP", 3)[:, 2]).max() <= 4  # Within 1% of the least thickness.
    card = server.client.card("plate")
    assert described(card, "parameters") == [("material", ""), ("thickness", "mm"), ("pressure", "MPa")]
    [field] = server.client.predict("plate", best)
    assert relative_error(field[:, :3], frd_block(results, "DISP", 3)) < 0.01
    assert relative_error(field[:, 3:], frd_block(results, "STRESS", 6)) < 0.01


def test_ngspice(shell, server, tmp_path):
    need("ngspice")
    shell(trained("ngspice", "filter", "R=300:1000 C=47:100 --runs 25"), tmp_path)
    solved_by_hand("ngspice", tmp_path / "fresh", {"SPICE_ASCIIRAWFILE": "1"}, R=470, C=75)
    assert described(server.client.card("filter"), "axes")[0] == ("frequency", "Hz")
    [field] = server.client.predict("filter", {"R": 470, "C": 75})

    values = (tmp_path / "fresh" / "filter.raw").read_text().partition("Values:")[2].split()
    pairs = [complex(*map(float, word.split(","))) for word in values if "," in word]
    frequency, *voltages = np.reshape(pairs, (-1, 3)).T
    assert relative_error(field, np.transpose(voltages)) < 0.01
    s = 2j * np.pi * frequency.real
    assert relative_error(field[:, 1], 1 / (1 + s * 470 * 75e-9 + s**2 * 10e-3 * 75e-9)) < 0.01


def test_gmsh_meshes_each_shape_afresh_for_calculix(shell, server, tmp_path):
    need("gmsh", "ccx")
    printed = shell(trained("gmsh", "strip", "place=40:60 radius=6:12 --runs 16"), tmp_path)
    solved_by_hand("gmsh", tmp_path / "fresh", place=47, radius=9.5)
    assert "Warning" not in printed
    results, card = tmp_path / "fresh" / "strip.frd", server.client.card("strip")
    [stress], truth = (
        server.client.predict("strip", [47, 9.5], points=frd_nodes(results)),
        frd_block(results, "STRESS", 6),
    )
    assert "morphed" in card["settings"]["mesh"]
    assert relative_error(stress, truth) < 0.05
    assert stress[:, 0].max() == pytest.approx(truth[:, 0].max(), rel=0.04)


def test_the_lightest_bracket_holds_under_scatter_in_the_solver(shell, server, tmp_path):
    """The solver is asked at the design and beside it. Its logarithms are plane enough to be sampled."""
    need("ccx")
    question = """ghmaps optimize bracket --minimize 'width * (root + tip)' -q stress=max:mises \\
        --constraint 'stress<235@0.999' --constraint 'frequency_1>300@0.999' --model-margin 2 \\
        --scatter root=0.3 --scatter tip=0.3 --scatter width=0.15 \\
        -d load=gumbel:mean=1000,std=120 -d modulus=normal:mean=210,std=4 --confirm best.csv"""
    design = "root=24:44 tip=8:24 width=6:14 load=600:1800 modulus=190:230 --runs 60"
    assert "Warning" not in shell(
        f"{trained('bracket', 'bracket', design, '--analysis static')}; {question}", tmp_path
    )
    best = np.loadtxt(tmp_path / "best.csv", delimiter=",", skiprows=1)

    def solved(row):
        values = dict(zip(("root", "tip", "width", "load", "modulus"), row.tolist(), strict=True))
        solved_by_hand("bracket", tmp_path / "fresh", **values)
        stresses = frd_block(tmp_path / "fresh" / "bracket.frd", "STRESS", 6)
        table = (tmp_path / "fresh" / "bracket.dat").read_text()
        return np.log(
            [beam.mises(stresses).max(), float(re.search(r"^ +1(?: +\S+){2} +(\S+)", table, re.M)[1])]
        )

    middle = solved(best)
    slopes = [(solved(best * np.exp(step)) - middle) / 0.01 for step in 0.01 * np.eye(5)]
    random, scale = np.random.default_rng(0), 120 * np.sqrt(6) / np.pi
    made = random.normal(best, [0.3, 0.3, 0.15, 0, 4], (10**6, 5))
    made[:, 3] = random.gumbel(1000 - np.euler_gamma * scale, scale, len(made))
    stress, frequency = np.exp(middle + np.log(made / best) @ slopes).T
    # Both limits are reached, so nothing much lighter would do.
    assert 0.6e-3 < np.mean(stress > 235) < 1.1e-3
    assert 0.6e-3 < np.mean(frequency < 300) < 1.1e-3
