"""Opens a study's folder, with whatever an earlier command left there, and sets its runs going."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from ghmaps._core import InputError
from ghmaps.campaign.existing import existing_runs
from ghmaps.campaign.folder import MODEL, Order, StudyFolder
from ghmaps.campaign.history import History
from ghmaps.campaign.launchers import Here, InPython, Launcher, Slurm
from ghmaps.campaign.loop import Loop
from ghmaps.campaign.plan import Plan
from ghmaps.campaign.publishing import Publisher, Server
from ghmaps.campaign.results import Reader
from ghmaps.campaign.slots import Slots
from ghmaps.campaign.tally import Tally
from ghmaps.connection import Progress
from ghmaps.io.batch import read_parameter_rows
from ghmaps.packing import core_module

if TYPE_CHECKING:
    from core import Surrogate


def reach_the_goal(
    plan: Plan, keep_runs: bool, server: Server | None, progress: Progress | None
) -> "Surrogate":
    with _opened(plan, keep_runs) as (history, tally, slots), ExitStack() as stack:
        tell = _teller(tally, plan.goal.max_runs, progress)
        existing = existing_runs(plan, history, stack, tell)
        tally.existing, reader = existing.labels if existing else (), Reader(plan, existing)
        history.save(plan.folder)
        if tally.existing:
            tell(f"{len(tally.existing)} earlier runs count; solver.existing = [] leaves them out.")
        publisher = Publisher(server, plan.folder.root, tell) if server else None
        model = _last_model(plan.folder) if history.rounds else None
        return Loop(plan, slots, reader, history, tally, model, publisher, tell).run()


def solve_the_rows(plan: Plan, table: Path, keep_runs: bool, progress: Progress | None) -> tuple[int, int]:
    """Those that have no run yet, such as a test set. It returns how many there are, and how many failed."""
    if not len(space := plan.space.space):
        raise InputError("The study has no parameters, so there are no rows to solve; leave out --rows.")
    rows = read_parameter_rows(table, space.labels, space.variables)
    wanted = [plan.space.values(row) for row in plan.space.as_formatted(rows)]
    with _opened(plan, keep_runs) as (history, tally, slots):
        history.save(plan.folder)
        tell = _teller(tally, len(wanted), progress)
        tried = [
            order.parameters for order in (*(run.order for run in tally.runs), *plan.folder.open_orders())
        ]
        waiting = [one for at, one in enumerate(wanted) if one not in tried and wanted.index(one) == at]

        def next_order() -> Order | None:
            tally.take_reading({run.label for run in tally.runs}, {})  # An upload will judge their results.
            if tally.is_solver_down or not waiting:
                return None
            return plan.order(plan.folder.next_label(()), waiting.pop(0), {})

        slots.fill(next_order)
        while slots.running:
            for run in slots.finished():
                tally.runs.append(run)
                tell(tally.news_of(run))
            slots.fill(next_order)
        solved = sorted((run for run in tally.runs if not run.failure), key=lambda run: run.label)
        if tally.is_solver_down or not solved:
            raise history.voiding(tally, plan.folder)
        Reader(plan, None).write_table(solved)
        asked = [run for run in tally.runs if run.order.parameters in wanted]
        return len(asked), sum(bool(run.failure) for run in asked)


@contextmanager
def _opened(plan: Plan, keep_runs: bool) -> Iterator[tuple[History, Tally, Slots]]:
    launcher, folder = _launcher(plan), plan.folder
    with _alone_in(folder):
        history = History.of(plan, folder.finished_runs())
        history.counting(folder.finished_runs(), plan, keep_runs)  # It refuses before any run is stopped.
        orders = [order for order in folder.open_orders() if history.admits(order, plan, keep_runs)]
        for order in folder.open_orders():
            if order not in orders:
                _withdraw(order, folder, launcher)
        # An order's keeper may finish at any moment, and its run must count once.
        others = [run for run in folder.finished_runs() if run.order not in orders]
        tally = Tally(history.counting(others, plan, keep_runs))
        plan.keep_the_template()
        with Slots(plan, launcher, orders) as slots:
            yield history, tally, slots


def _launcher(plan: Plan) -> Launcher:
    if plan.function:
        return InPython(plan.folder, plan.function)
    if plan.solver.slurm is None:
        return Here(plan.folder)
    return Slurm(plan.folder, plan.solver.slurm, plan.solver.timeout)


@contextmanager
def _alone_in(folder: StudyFolder) -> Iterator[None]:
    """The system frees the lock of a process that is killed."""
    try:
        (lock := FileLock(folder.state / "lock")).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another ghmaps run is at work in {folder.root}; wait for it, or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _withdraw(order: Order, folder: StudyFolder, launcher: Launcher) -> None:
    (desk := folder.desk(order.label)).stop.touch()
    if desk.job.exists():
        launcher.solve(order)  # which cancels it
    with FileLock(desk.lock):
        if not folder.finished(order.label):
            shutil.rmtree(folder.run(order.label), ignore_errors=True)
    folder.close(order.label)


def _teller(tally: Tally, budget: int, progress: Progress | None) -> Callable[[str], None]:
    def tell(event: str) -> None:
        if progress:
            progress(event, min(len(tally) / budget, 1))

    return tell


def _last_model(folder: StudyFolder) -> "Surrogate | None":
    """It scores the runs that have finished since."""
    with suppress(InputError, OSError):
        model: Surrogate = core_module("loading").load(folder.root / MODEL)
        return model
    return None
