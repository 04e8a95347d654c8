"""The accuracy gate fails when it should."""

import json

from benchmarks import gate

STORED = {name: gate.Figures(**figures) for name, figures in json.loads(gate.STORED.read_text()).items()}


def test_every_study_has_stored_figures_that_pass():
    assert STORED.keys() == gate.STUDIES.keys()
    assert gate.misses(STORED, STORED) == []


def test_one_study_that_is_much_worse_is_named():
    worse = STORED["plume"]._replace(pooled=2 * STORED["plume"].pooled, coverage=0.7, at_the_limits=20)
    named = [line.partition(" is ")[0] for line in gate.misses({"plume": worse}, STORED)]
    assert named == ["plume: pooled", "plume: coverage", "plume: at_the_limits"]


def test_a_small_loss_in_every_study_fails_too():
    worse = {name: figures._replace(relative=1.2 * figures.relative) for name, figures in STORED.items()}
    assert [line.partition(" is ")[0] for line in gate.misses(worse, STORED)] == ["all studies: relative"]
