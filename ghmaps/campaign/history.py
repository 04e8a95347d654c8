"""What a campaign remembers beside its runs, and which of those runs still count."""

from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel

from ghmaps._core import InputError
from ghmaps.campaign._core import Round, Score
from ghmaps.campaign.folder import RUNS, FinishedRun, Order, StudyFolder, read_json, write_text
from ghmaps.campaign.plan import Plan
from ghmaps.campaign.tally import Tally
from ghmaps.io.names import listed

_FILE = "history.json"


class History(BaseModel):
    question: str = ""
    rounds: list[Round] = []
    scores: dict[str, Score] = {}
    void: list[
        str
    ] = []  # runs that failed because the solver was down, and so say nothing of their parameters
    unreadable: list[str] = []
    alike: list[str] = []  # templates that the user has declared to give the same results
    existing: list[str] | None = None  # the files of the runs that were in the folder at the start

    @classmethod
    def of(cls, plan: Plan, runs: Sequence[FinishedRun]) -> Self:
        """Without what concerns another question, or runs whose folders were deleted."""
        history = cls.model_validate((read_json(plan.folder.state / _FILE) or {}) if runs else {})
        labels = {run.label for run in runs}
        if history.question != plan.question:
            history.question, history.scores, history.rounds = plan.question, {}, []
        history.scores = {label: score for label, score in history.scores.items() if label in labels}
        history.void = [label for label in history.void if label in labels]
        history.unreadable = [label for label in history.unreadable if label in labels]
        return history

    def save(self, folder: StudyFolder) -> None:
        write_text(folder.state / _FILE, self.model_dump_json(indent=1))

    def admits(self, order: Order, plan: Plan, keep_runs: bool) -> bool:
        """Whether an order that an earlier command left open still holds."""
        if order.parameters.keys() != set(plan.space.space.labels) or bool(order.command) == bool(
            plan.function
        ):
            return False
        if keep_runs:
            self._declare_alike([order], plan)
        return self._is_alike(order, plan)

    def counting(self, runs: Sequence[FinishedRun], plan: Plan, keep_runs: bool) -> list[FinishedRun]:
        """It refuses results of another template. Mere failures of one are passed over."""
        runs = [run for run in runs if run.label not in self.void]
        if keep_runs:
            self._declare_alike([run.order for run in runs], plan)
        others = [run for run in runs if not self._is_alike(run.order, plan)]
        if precious := [run for run in others if not run.failure and run.label not in self.unreadable]:
            before = read_json(plan.folder.template(precious[-1].order.template).with_suffix(".json")) or {}
            changed = listed(sorted({name for name, _ in before.items() ^ plan.scan.digests.items()}))
            what, option = (
                ("function", "keep_runs=True") if plan.function else (f"template ({changed})", "--keep-runs")
            )
            raise InputError(
                f"The {what} has changed since {len(precious)} of the runs were solved. If they still hold, "
                f"go on with {option}; if not, move the folder {RUNS} away."
            )
        runs, names = [run for run in runs if run not in others], plan.space.space.labels
        if odd := [run for run in runs if run.order.parameters.keys() != set(names)]:
            raise InputError(
                f"{odd[0].label} was solved for {listed(odd[0].order.parameters, 64)}, and the study now has "
                f"{listed(names, 64)}; restore [parameters], or move the folder {RUNS} away."
            )
        return runs

    def voiding(self, tally: Tally, folder: StudyFolder) -> InputError:
        """The error of a solver that is down. Its failures no longer count."""
        self.void += [run.label for run in tally.streak]
        self.save(folder)
        return InputError(tally.why_down(folder))

    def _is_alike(self, order: Order, plan: Plan) -> bool:
        return order.template == plan.template or {order.template, plan.template} <= set(self.alike)

    def _declare_alike(self, orders: Sequence[Order], plan: Plan) -> None:
        earlier = self.alike if plan.template in self.alike else []
        self.alike = sorted({plan.template, *earlier, *(order.template for order in orders)})
