"""The ways to have one run solved. `solve` returns when the run is finished, or will not be."""

import logging
import math
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ghmaps._core import InputError
from ghmaps.campaign import keeper
from ghmaps.campaign.folder import LOG, SIGNALS, FinishedRun, Order, StudyFolder, read_json, write_json
from ghmaps.campaign.signals import signal_arrays

Function = Callable[..., Any]

RESULT = "result.npz"
JOB_POLL_SECONDS = 0.25  # of a file; the scheduler is asked only
SCHEDULER_POLL_SECONDS = 60  # this often
SPARE_MINUTES = 5  # of a job beyond the solver's timeout, for copying the template


class Launcher(Protocol):
    def solve(self, order: Order) -> None: ...

    def trouble(self, order: Order) -> str:
        """Where to look, if a run was left unfinished."""


class Here:
    def __init__(self, folder: StudyFolder) -> None:
        self._folder = folder

    def solve(self, order: Order) -> None:
        with self._folder.desk(order.label).log.open("ab") as log:
            subprocess.run(
                [sys.executable, "-m", keeper.__name__, str(self._folder.root), order.label],
                cwd=Path(keeper.__file__).parents[2],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                check=False,
            )

    def trouble(self, order: Order) -> str:
        lines = self._folder.desk(order.label).log.read_text("utf-8", "replace").splitlines()
        return lines[-1] if lines else "Something kills its process."


class Slurm:
    """Each run is a job, whose program is the keeper. `options` are those of sbatch."""

    def __init__(self, folder: StudyFolder, options: Mapping[str, Any], timeout: float | None) -> None:
        try:
            import submitit
        except ModuleNotFoundError:
            raise InputError("Runs on SLURM need submitit; install ghmaps[slurm].") from None
        logging.getLogger("submitit").setLevel(logging.CRITICAL)  # It writes to standard output.
        self._folder, self._jobs, self._submitit = folder, folder.state / "slurm", submitit
        if submitit.SlurmExecutor.affinity() < 0:
            raise InputError("SLURM's commands are not on the PATH; load them, or take out [solver.slurm].")
        self._parameters = {
            "time": timeout and math.ceil(timeout / 60) + SPARE_MINUTES,
            "wckey": None,
            "use_srun": False,  # so that the solver may call it
            "stderr_to_stdout": True,
            "additional_parameters": {
                key.replace("-", "_"): value for key, value in options.items() if value is not False
            },
        }

    def solve(self, order: Order) -> None:
        desk, asked = self._folder.desk(order.label), time.monotonic()
        job = self._submitit.SlurmJob[None](self._jobs, read_json(desk.job) or self._submitted(order))
        while not (self._folder.finished(order.label) or job.paths.result_pickle.exists()):
            if desk.stop.exists():
                job.cancel(check=False)
                break
            if time.monotonic() > asked + SCHEDULER_POLL_SECONDS:
                if job.done():
                    break
                asked = time.monotonic()
            time.sleep(JOB_POLL_SECONDS)
        desk.job.unlink(missing_ok=True)

    def trouble(self, order: Order) -> str:
        return f"The logs of its jobs are in {self._jobs}; it may need more `time` or `mem`."

    def _submitted(self, order: Order) -> str:
        executor = self._submitit.SlurmExecutor(self._jobs)
        executor.update_parameters(job_name=order.label, **self._parameters)
        try:
            job = executor.submit(keeper.keep, str(self._folder.root), order.label)
        except self._submitit.core.utils.FailedJobError as error:
            raise InputError(f"SLURM refused {order.label}; check [solver.slurm]. {error}") from None
        write_json(self._folder.desk(order.label).job, job.job_id)
        return job.job_id


class InPython:
    """A function of the parameters by name. What it returns is saved, and then read as a solver's file is."""

    def __init__(self, folder: StudyFolder, function: Function) -> None:
        self._folder, self._function = folder, function

    def solve(self, order: Order) -> None:
        started, failure, log = time.monotonic(), "", ""
        signals = signal_arrays(order.signals) if order.signals else {}
        clock = {"time": signals["time"].copy()} if signals else {}
        try:
            arrays = clock | _arrays_of(self._function(**order.parameters, **signals))
        except Exception as error:
            failure, log = f"it raised {error!r}", traceback.format_exc()
        if self._folder.desk(order.label).stop.exists() or self._folder.finished(order.label):
            return  # A thread cannot be stopped, and a later call may have the folder by now.
        folder = self._folder.cleared(order.label)
        if order.signals:
            (folder / SIGNALS).write_text(order.signals, "utf-8")
        if failure:
            (folder / LOG).write_text(log, "utf-8", "replace")
        else:
            np.savez(folder / RESULT, allow_pickle=False, **arrays)
        self._folder.finish(FinishedRun(order, round(time.monotonic() - started, 3), failure))

    def trouble(self, order: Order) -> str:
        return "It was stopped."


def _arrays_of(result: Any) -> dict[str, Any]:
    named = result if hasattr(result, "keys") else {"fields": result}
    arrays = {str(name): np.asarray(named[name]) for name in named.keys()}  # noqa: SIM118 - also of pandas
    if not arrays or any(array.dtype.kind not in "biufc" for array in arrays.values()):
        raise TypeError(
            f"The solver must return an array, or a dict of arrays and numbers, not {result!r:.80}."
        )
    return arrays
