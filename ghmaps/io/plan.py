"""The plan of a reading: what was decided about an upload's files, as plain data and in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from pydantic import BaseModel, Field

from ghmaps.io.names import listed

Role = Literal["parameter", "scalar", "signal", "input_field", "component", "axis", "id", "ignored"]

_MOST_FILES = 8  # that a plan names of those left out for one reason
_MOST_COLUMNS = 64  # of one role, though all parameters are named
_MOST_PARAMETERS = 1000
_MOST_UNUSED = 1000
_ROLE_TEXTS: dict[Role, str] = {
    "scalar": "Results beside the field (option scalars)",
    "axis": "Place, time or frequency (option axes)",
    "id": "Names and numbers of runs or rows (option ids)",
}


class Column(BaseModel):
    """A column or an array, and what it was taken for."""

    name: str
    role: Role
    reason: str = Field("", description="Why it is ignored.")


class Unread(BaseModel):
    """Something in a file that no role can be given, such as a boundary, a string or another analysis."""

    name: str
    reason: str


class PairedRow(BaseModel):
    """A row of parameters beside its file."""

    row: int = Field(description="Its number in the upload, from 0.")
    file: str
    parameters: dict[str, float | str]


class LeftOut(BaseModel):
    """Files that are not part of the dataset."""

    reason: str
    count: int
    files: list[str] = Field(description="The first few.")


class Plan(BaseModel):
    """How the files were read. The description of each entry names the option that overrides it."""

    table: str = Field("", description="Where the parameters stand. Option `table`.")
    runs: str = Field("", description="Which files are the runs, where each has its own. Option `files`.")
    format: str = Field("", description="The format of those files.")
    pairing: str = Field("", description="The evidence that pairs rows with files. Option `pair_by`.")
    rows: list[PairedRow] = Field([], description="A few of those pairs; `run_files` has all.")
    times: str = Field("", description="Which of a run's times are taken. Option `time`.")
    columns: list[Column] = Field(
        [],
        description="Options `parameters`, `scalars`, `signals`, `input_fields`, `fields`, `axes`, `ids` and "
        "`ignore`.",
    )
    left_out: list[LeftOut] = Field([], description="Options `files` and `drop_broken`.")
    unread: list[Unread] = []

    def assign(self, role: Role, names: Iterable[str]) -> None:
        known = {column.name for column in self.columns if column.role == role}
        new = [name for name in dict.fromkeys(names) if name and name not in known]
        most = _MOST_PARAMETERS if role == "parameter" else _MOST_COLUMNS
        self.columns += [Column(name=name, role=role) for name in new[: most - len(known)]]

    def ignore(self, unused: Mapping[str, str]) -> None:
        """Each name with its reason."""
        own = list(unused.items())[:_MOST_UNUSED]
        self.columns += [Column(name=name, role="ignored", reason=reason) for name, reason in own]

    def pass_over(self, name: str, reason: str) -> None:
        if len(self.unread) < _MOST_UNUSED and all(one.name != name for one in self.unread):
            self.unread.append(Unread(name=name, reason=reason))

    def leave_out(self, reason: str, files: Sequence[str]) -> None:
        if files:
            self.left_out.append(LeftOut(reason=reason, count=len(files), files=list(files[:_MOST_FILES])))

    def in_words(self) -> list[str]:
        """All but the table, the rows, the parameters and the components."""
        lines = [
            self.runs and f"The runs are {self.runs}, read as {self.format} (option files).",
            self.pairing and f"Rows and runs are paired by {self.pairing} (option pair_by).",
            self.times and f"Each run gives {self.times} (option time).",
        ]
        for role, text in _ROLE_TEXTS.items():
            if names := [column.name for column in self.columns if column.role == role]:
                lines.append(f"{text}: {listed(names)}.")
        ignored = [column for column in self.columns if column.role == "ignored"]
        for word, things in (("Not used", ignored), ("Not read", self.unread)):
            for reason in dict.fromkeys(one.reason for one in things):
                lines.append(
                    f"{word}, as {reason}: {listed(one.name for one in things if one.reason == reason)}."
                )
        for one in self.left_out:
            more = f" and {one.count - 3} more" if one.count > 3 else ""
            lines.append(f"Left out, {one.reason}: {listed(one.files[:3])}{more}.")
        return list(filter(None, lines))
