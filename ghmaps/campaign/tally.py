"""The finished runs: which of them failed, and whether that means that the solver is down."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ghmaps.campaign.folder import LOG, RUNS, SIGNALS, FinishedRun, StudyFolder

FIRST_FAILURES = 4  # with no success, or
FAILURES_IN_A_ROW = 10  # later on, mean that the solver is down
LOG_LINES, LOG_BYTES = 12, 2400  # of its end are shown then


@dataclass
class Tally:
    runs: list[FinishedRun]  # in the order in which they finished
    existing: Sequence[str] = ()  # the labels of runs that the user solved
    read: set[str] = field(default_factory=set)  # the labels of those that the last reading knew,
    broken: dict[str, str] = field(default_factory=dict)  # and why it could not take some

    def __post_init__(self) -> None:
        self._resumed = len(self.runs)

    def __len__(self) -> int:
        return len(self.existing) + len(self.runs)

    @property
    def is_resumed(self) -> bool:
        return bool(self._resumed or self.existing)

    @property
    def unread(self) -> list[FinishedRun]:
        return [run for run in self.runs if run.label not in self.read]

    def take_reading(self, labels: set[str], broken: dict[str, str]) -> list[FinishedRun]:
        """The runs that it is the first to find broken."""
        found = [run for run in self.runs if run.label in broken and run.label not in self.broken]
        self.read, self.broken = labels, broken
        return found

    def news_of(self, run: FinishedRun) -> str:
        values = ", ".join(f"{name}={value}" for name, value in run.order.parameters.items()) or SIGNALS
        if why := self.failure_of(run):
            return f"Failed: {RUNS}/{run.label} ({values}): {why}."
        return f"Solved {run.label} ({values}) in {run.seconds:.3g} s."

    def failure_of(self, run: FinishedRun) -> str:
        return run.failure or self.broken.get(run.label, "")

    @property
    def failures(self) -> dict[str, str]:
        return {
            run.label: why for run in self.runs if run.label in self.read and (why := self.failure_of(run))
        }

    @property
    def streak(self) -> list[FinishedRun]:
        """The latest runs of this command, as far as they all failed."""
        sound = [at for at, run in enumerate(self.runs) if self._is_sound(run)]
        return list(filter(self.failure_of, self.runs[max(self._resumed, sound[-1] + 1 if sound else 0) :]))

    @property
    def is_solver_down(self) -> bool:
        has_worked = any(map(self._is_sound, self.runs))
        return len(self.streak) >= (FAILURES_IN_A_ROW if has_worked else FIRST_FAILURES)

    def _is_sound(self, run: FinishedRun) -> bool:
        """An exit code of 0 does not show that."""
        return run.label in self.read and not self.failure_of(run)

    def why_down(self, folder: StudyFolder) -> str:
        runs = self.streak or self.runs
        last, which = runs[-1], "first" if len(runs) == len(self.runs) else "last"
        lines = [
            f"The {which} {len(runs)} runs all failed, such as {last.label}: {self.failure_of(last)}. "
            "Mend the cause and start again; these runs will not count."
        ]
        if (log := folder.run(last.label) / LOG).exists() and (size := log.stat().st_size):
            with log.open("rb") as file:
                file.seek(max(size - LOG_BYTES, 0))
                end = file.read().decode(errors="replace").strip().splitlines()[-LOG_LINES:]
            lines += [f"The end of {RUNS}/{last.label}/{LOG}:", *(f"  {line}" for line in end)]
        return "\n".join(lines)
