"""Keeps the solver's slots busy, while the finished runs are read and a model is trained beside them.

A free slot gets its run from the latest model, with the runs that this has not seen in mind, so it need not
wait for the next one.
"""

import math
import statistics
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ghmaps._core import InputError
from ghmaps.campaign._core import Assessment, Purpose, assess, first_run
from ghmaps.campaign.background import at_once, in_a_thread
from ghmaps.campaign.folder import MODEL, FinishedRun, Order
from ghmaps.campaign.history import History
from ghmaps.campaign.plan import Plan
from ghmaps.campaign.publishing import Publisher
from ghmaps.campaign.results import Reader, Results
from ghmaps.campaign.slots import Slots
from ghmaps.campaign.tally import FIRST_FAILURES, Tally

if TYPE_CHECKING:
    from core import Surrogate

NEGLIGIBLE_WAIT = 0.02  # of a run's time: a slot waits for a model that comes sooner


class Review(NamedTuple):
    labels: set[str]  # of the finished runs that it knows
    results: Results
    assessment: Assessment | None
    seconds: float


@dataclass
class Loop:
    plan: Plan
    slots: Slots
    reader: Reader
    history: History
    tally: Tally
    model: "Surrogate | None"  # the latest, which may be an earlier command's
    publisher: Publisher | None
    tell: Callable[[str], None]
    _review: Review | None = None

    def run(self) -> "Surrogate":
        reviewing: Future[Review] | None = None
        while True:
            self.slots.fill(self._next_order)
            if not reviewing and self._is_review_due():
                beside = in_a_thread if self.plan.is_concurrent else at_once
                reviewing = beside(partial(self._reviewed, list(self.tally.runs)))
            if not (self.slots.running or reviewing):
                return self._concluded()
            for run in self.slots.finished(reviewing):
                self.tally.runs.append(run)
                self.tell(self.tally.news_of(run))
            if reviewing and reviewing.done():
                self._review, reviewing = reviewing.result(), None
                self._take(self._review)

    @property
    def _assessment(self) -> Assessment | None:
        return self._review.assessment if self._review else None

    def _next_order(self) -> Order | None:
        plan, tally, assessment, running = self.plan, self.tally, self._assessment, self.slots.running
        left = plan.goal.max_runs - len(tally) - len(running)
        unseen = [order.parameters for order in (*(run.order for run in tally.unread), *running)]
        if left <= 0 or tally.is_solver_down or (tally.is_resumed and not self._review):
            return None
        if len(unseen) >= self._lead(assessment.stride if assessment else FIRST_FAILURES):
            return None
        label = plan.folder.next_label(tally.existing)
        seed = plan.seed_of(label)
        if assessment:
            found = assessment.next_run(unseen, left, seed)
        else:
            tried = [*(run.order for run in tally.runs), *running]
            found = first_run(plan.space, [order.parameters for order in tried], seed)
        return found and plan.order(label, found[0], {"question": plan.question, **found[1]._asdict()})

    def _lead(self, stride: int) -> int:
        """How many runs may be started that the model has not seen. A quick solver must not outrun it."""
        slots, seconds = self.plan.solver.parallel, [run.seconds for run in self.tally.runs]
        if not self.plan.is_concurrent:
            return stride
        training = self._review.seconds if self._review and self._assessment else math.inf
        if seconds and training < NEGLIGIBLE_WAIT * statistics.median(seconds):
            return slots
        return 2 * slots + stride - 1

    def _is_review_due(self) -> bool:
        if self.tally.is_resumed and not self._review:
            return True
        return bool(self.tally.unread) and (self.plan.is_concurrent or not self.slots.running)

    def _reviewed(self, runs: list[FinishedRun]) -> Review:
        """It runs beside the loop, and changes nothing of it."""
        plan, started = self.plan, time.monotonic()
        results, assessment = self.reader.results([run for run in runs if not run.failure]), None
        if study := results.study:
            failed = [run.order.parameters for run in runs if run.failure or run.label in results.broken]
            purposes = {
                run.label: Purpose(run.order.purpose["role"], run.order.purpose["weight"])
                for run in runs
                if run.order.purpose.get("question") == plan.question
            }
            earlier = self._assessment or self.model
            assessment = assess(plan.goal, plan.space, study, failed, purposes, self.history.scores, earlier)
        return Review({run.label for run in runs}, results, assessment, time.monotonic() - started)

    def _take(self, review: Review) -> None:
        tally, history, folder = self.tally, self.history, self.plan.folder
        for run in tally.take_reading(review.labels, review.results.broken):
            self.tell(tally.news_of(run))
        history.unreadable = list(review.results.broken)
        if not (assessment := review.assessment):
            history.save(folder)
            solved = [run for run in tally.runs if run.label in review.labels and not run.failure]
            if tally.existing or len(solved) >= review.results.patience:
                review.results.check(bool(tally.existing))
            return
        self.model = assessment.model_with(
            len(tally.existing) + len(review.labels), tally.failures, history.rounds
        )
        assert self.model.card.campaign
        history.scores, history.rounds = assessment.scores, self.model.card.campaign.history
        history.save(folder)  # before the model, which knows the runs that were just scored
        self.model.save(folder.root / MODEL)
        self.tell(f"{history.rounds[-1].runs_text}: {assessment.standing.summary}.")
        if self.publisher:
            self.publisher.offer(assessment.study, self.model, is_last=False)

    def _concluded(self) -> "Surrogate":
        if self._review:
            self._review.results.check(bool(self.tally.existing))
        if self.tally.is_solver_down or (self.tally.streak and not self._assessment):
            raise self.history.voiding(self.tally, self.plan.folder)
        if not (self._review and self._assessment and self.model):
            raise InputError("A model needs two sound runs that differ; raise max_runs, or widen the bounds.")
        for warning in self._review.results.warnings:
            self.tell(f"Warning: {warning}")
        if self.publisher:
            self.publisher.offer(self._assessment.study, self.model, is_last=True)
        return self.model
