"""No run is lost or repeated, whatever happens to the command or to the solver."""

import os
import signal

import numpy as np
import psutil
import pytest

import ghmaps
from ghmaps.campaign import loop
from tests.campaign.studies import (
    PARAMETERS,
    command,
    contents,
    decay,
    finished,
    is_alive,
    outcome,
    starts,
    write_study,
)
from tests.support.server import eventually

# From the third run on, the solver waits with a child, and one that has left its process group.
HELD = """if [ $(wc -l < ../../started.log) -gt 2 ] && [ ! -e ../../open.log ]; then
    sleep 300 & echo $! >> ../../pids.log
    setsid sleep 300 & echo $! $$ >> ../../pids.log
    until [ -e ../../open.log ]; do sleep 0.05; done
    kill $!
fi"""


def pids(study):
    return (study / "pids.log").read_text().split() if (study / "pids.log").exists() else []


def held(tmp_path):
    study = write_study(tmp_path, HELD)
    process = command(study)
    eventually(lambda: len(pids(study)) == 3)
    return study, process


def test_after_a_kill_the_running_solver_is_taken_up(tmp_path):
    study, process = held(tmp_path)
    with pytest.raises(ghmaps.InputError, match="Another ghmaps run is at work"):
        ghmaps.run(study)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    before, second = contents(finished(study)), command(study)
    eventually(lambda: psutil.Process(second.pid).children())
    (study / "open.log").touch()
    assert outcome(second).keys() == {"reached", "runs", "failed", "error"}
    assert len(set(starts(study))) == len(starts(study)) == len(list((study / "runs").iterdir())) == 6
    assert before.items() <= contents(finished(study)).items()
    assert not any(map(is_alive, pids(study)))

    everything = contents(finished(study))
    assert ghmaps.run(study).card.campaign.runs == len(starts(study)) == 6
    assert contents(finished(study)) == everything


def test_a_run_whose_keeper_is_killed_is_solved_afresh_and_its_solver_is_ended(tmp_path):
    study, process = held(tmp_path)
    orphans = pids(study)
    psutil.Process(int(orphans[-1])).parent().kill()
    eventually(lambda: len(pids(study)) == 6)
    assert not any(map(is_alive, orphans))
    (study / "open.log").touch()
    assert outcome(process)["failed"] == 0
    assert (len(set(starts(study))), len(starts(study))) == (6, 7)


def test_ctrl_c_ends_the_solvers_whole_family_and_the_run_is_no_failure(tmp_path):
    study, process = held(tmp_path)
    process.send_signal(signal.SIGINT)
    assert "the same command goes on" in process.communicate()[1]
    assert process.returncode
    assert not any(map(is_alive, pids(study)))
    (study / "open.log").touch()
    campaign = ghmaps.run(study).card.campaign
    assert (campaign.runs, campaign.failed, len(set(starts(study)))) == (6, 0, 6)


def test_each_kind_of_failure_is_named_and_its_results_are_not_used(tmp_path):
    faults = """case $(wc -l < ../../started.log) in
        2) echo diverged; exit 3;;
        3) trap '' TERM; sleep 300 & echo $! > ../../pids.log; wait;;
        5) rm out.csv;;
        6) sed -i '5s/,.*/,nan/' out.csv;;
        8) printf 'PK\\003\\004' > out.csv;;
        9) kill -SEGV $$;;
    esac"""
    study, events = write_study(tmp_path, after=faults, solver="timeout = 2", goal="max_runs = 12"), []
    model = ghmaps.run(study, progress=lambda event, spent: events.append(event))
    causes = {2: "exit code 3", 3: "timeout of 2 s", 5: "no result", 6: "NaN", 8: "damaged", 9: "signal 11"}
    assert sorted(model.card.campaign.failures) == [f"run_{number:04}" for number in causes]
    for number, cause in causes.items():
        assert any(f"Failed: runs/run_{number:04}" in event and cause in event for event in events)
    assert (model.card.campaign.runs, model.card.n_samples, model.card.n_failed) == (12, 6, 6)
    assert (study / "runs/run_0002/solver.log").read_text() == "diverged\n"
    assert not is_alive(*pids(study))
    assert "run_0002" not in ghmaps.read(study, drop_broken=True, ignore=[]).labels


@pytest.mark.parametrize("fault", ["echo 'no licence'; exit 1", "echo 'no licence'; exit 0"])
def test_a_solver_that_never_works_stops_it_at_once_and_may_be_mended(tmp_path, fault):
    study = write_study(tmp_path, fault, goal="max_runs = 50")
    with pytest.raises(ghmaps.InputError, match=r"(?s)first \d runs all failed.*solver.log:\n  no licence"):
        ghmaps.run(study)
    assert len(failures := starts(study)) <= 8
    campaign = ghmaps.run(write_study(study, goal="max_runs = 5")).card.campaign
    assert (campaign.runs, campaign.failed, len(finished(study))) == (5, 0, len(failures) + 5)


def test_a_solver_that_goes_down_later_costs_neither_the_budget_nor_the_model(tmp_path):
    calls, is_down = [], [True]

    def solver(a, b):
        calls.append(a)
        if is_down and len(calls) > 5:
            raise ConnectionError("no licence")
        return decay(a, b)

    study = {"parameters": {"a": {"bounds": [1, 2]}, "b": {"bounds": [0, 1]}}, "goal": {"max_runs": 40}}
    with pytest.raises(ghmaps.InputError, match=r"last 10 runs all failed.*no licence"):
        ghmaps.run(study, solver, folder=tmp_path)
    is_down.clear()
    card = ghmaps.run(study | {"goal": {"max_runs": 7}}, solver, folder=tmp_path).card
    assert (card.campaign.runs, card.n_failed, len(calls)) == (7, 0, 17)


def test_a_changed_template_is_noticed_and_wider_bounds_are_not_a_change(tmp_path):
    ghmaps.run(study := write_study(tmp_path))
    (study / "case/.solve.sh.swp").write_text("an editor's")
    write_study(study, goal="max_runs = 10", parameters=PARAMETERS.replace("[1, 2]", "[1, 4]"))
    assert ghmaps.run(study).card.limits[0] == (1, 4)
    assert len(starts(study)) == 10
    assert sum(float(line.split()[0]) > 2 for line in starts(study)[6:]) >= 3

    write_study(study, "# a comment", goal="max_runs = 11")
    with pytest.raises(ghmaps.InputError, match=r"template \(solve.sh\) has changed since 10 .* --keep-runs"):
        ghmaps.run(study)
    assert ghmaps.run(study, keep_runs=True).card.n_samples == 11
    assert ghmaps.run(study).card.n_samples == len(starts(study)) == 11


def test_slots_are_filled_while_a_model_trains(tmp_path, monkeypatch):
    """A training is held until both slots have begun further runs, so a loop that waited would hang."""
    study = write_study(tmp_path, "sleep 0.3", solver="parallel = 2", goal="max_runs = 14")
    assess, held = loop.assess, []

    def held_assess(*arguments):
        if not held:
            held.append(len(arguments[2].labels))
            eventually(lambda: len(starts(study)) >= held[0] + 4)
        return assess(*arguments)

    monkeypatch.setattr(loop, "assess", held_assess)
    model = ghmaps.run(study)
    assert held
    np.testing.assert_allclose(model.predict([1.3, 0.8])[0], decay(1.3, 0.8), rtol=0.01)


def test_a_script_that_succeeds_as_its_keeper_is_terminated_is_not_believed(tmp_path):
    cut_short = "[ $(wc -l < ../../started.log) != 2 ] || { sed -i '2,$s/,.*/,0/' out.csv; kill $PPID; }"
    model = ghmaps.run(write_study(tmp_path, after=cut_short))
    assert (model.card.n_samples, len(starts(tmp_path)), len(set(starts(tmp_path)))) == (6, 7, 6)
    assert ghmaps.read(tmp_path).fields.all()
