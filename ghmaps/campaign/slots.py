"""The runs that are being solved."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from types import TracebackType
from typing import Any, Self

from ghmaps._core import InputError
from ghmaps.campaign.background import at_once, in_a_thread
from ghmaps.campaign.folder import FinishedRun, Order
from ghmaps.campaign.keeper import GRACE_SECONDS
from ghmaps.campaign.launchers import Launcher
from ghmaps.campaign.plan import Plan

ATTEMPTS = 3  # at a run whose process is lost


class Slots:
    """Only Ctrl-C stops the runs. After any other end they go on, and the next command takes them up."""

    def __init__(self, plan: Plan, launcher: Launcher, open_orders: Iterable[Order]) -> None:
        self._plan, self._launcher, self._open_orders = plan, launcher, list(open_orders)
        self._running: dict[Future[None], Order] = {}
        self._attempts: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        if kind is KeyboardInterrupt:
            for order in self._plan.folder.open_orders():
                self._plan.folder.desk(order.label).stop.touch()
            wait(self._running, 0 if self._plan.function else 2 * GRACE_SECONDS)

    @property
    def running(self) -> list[Order]:
        return list(self._running.values())

    def fill(self, next_order: Callable[[], Order | None]) -> None:
        """First with the orders that an earlier command left open."""
        while len(self._running) < self._plan.solver.parallel:
            if not (order := self._open_orders.pop(0) if self._open_orders else next_order()):
                return
            self._start(order)

    def finished(self, other_work: Future[Any] | None = None) -> list[FinishedRun]:
        """It waits for a run, or for that work."""
        wait([*self._running, *filter(None, [other_work])], return_when=FIRST_COMPLETED)
        runs = []
        for future in [one for one in self._running if one.done()]:
            order = self._running.pop(future)
            future.result()
            if run := self._plan.folder.finished(order.label):
                self._plan.folder.close(run.label)
                runs.append(run)
            elif self._attempts[order.label] < ATTEMPTS:
                self._start(order)
            else:
                raise InputError(
                    f"{order.label} was cut off {ATTEMPTS} times. {self._launcher.trouble(order)}"
                )
        return runs

    def _start(self, order: Order) -> None:
        self._attempts[order.label] = self._attempts.get(order.label, 0) + 1
        self._plan.folder.place(order)
        beside = in_a_thread if self._plan.is_concurrent else at_once
        self._running[beside(partial(self._launcher.solve, order))] = order
