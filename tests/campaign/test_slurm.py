"""Runs as jobs of a real SLURM."""

import signal
import subprocess

import numpy as np
import pytest

import ghmaps
from tests.campaign.studies import command, decay, finished, is_alive, outcome, starts, write_study
from tests.support.server import eventually
from tests.support.slurm import slurm

pytestmark = pytest.mark.slow

OPTIONS = 'parallel = 3\ntimeout = 100\nslurm = { partition = "short", cpus-per-task = 1 }'


@pytest.fixture(scope="module")
def cluster():
    with slurm() as variables:
        yield variables


def jobs(cluster, *more):
    command = ["/usr/bin/squeue", "--noheader", "--format", "%i", *more]
    return subprocess.check_output(command, env=cluster, text=True).split()


def test_jobs_that_run_or_wait_are_taken_up_after_a_kill(cluster, tmp_path):
    gate = "echo $SLURM_JOB_ID > job.log; until [ -e ../../open.log ]; do sleep 0.1; done"
    study = write_study(tmp_path / "a study", gate, solver=OPTIONS)
    first = command(study, variables=cluster)
    eventually(lambda: len(starts(study)) == 2 and len(list(study.glob(".ghmaps/orders/*/job.json"))) == 3)
    first.kill()
    second = command(study, variables=cluster)
    (study / "open.log").touch()
    assert outcome(second)["runs"] == len(set(starts(study))) == len(starts(study)) == 6
    assert sorted((run / "job.log").read_text().strip() for run in finished(study)) == sorted(
        jobs(cluster, "--states", "all")
    )
    np.testing.assert_allclose(
        ghmaps.load(study / "model.ghmaps").predict([1.5, 1])[0], decay(1.5, 1), rtol=0.03
    )


def test_a_cancelled_job_is_sent_again_and_ctrl_c_cancels_all(cluster, tmp_path):
    study = write_study(tmp_path, "echo $$ >> ../../pids.log; sleep 100", solver=OPTIONS)
    process = command(study, variables=cluster)
    eventually(lambda: len(starts(study)) == 2 and len(jobs(cluster)) == 3)
    cancelled = jobs(cluster, "--states", "running")[0]
    subprocess.run(["/usr/bin/scancel", cancelled], env=cluster, check=True)
    eventually(lambda: len(set(jobs(cluster)) - {cancelled}) == 3)
    process.send_signal(signal.SIGINT)
    process.communicate()
    eventually(lambda: not jobs(cluster))
    assert not any(map(is_alive, (study / "pids.log").read_text().split()))
    assert not finished(study)


def test_a_refusal_of_the_scheduler_is_shown(cluster, tmp_path):
    process = command(write_study(tmp_path, solver='slurm = { partition = "none" }'), variables=cluster)
    assert "invalid partition" in process.communicate()[1]
    assert process.returncode == 1
