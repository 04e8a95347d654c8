"""What a reading found in the files, and what it did with each thing."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents
from ghmaps.io.errors import MisfitError
from ghmaps.io.names import is_description, last_part, select

_TEXT, _UNLISTED = "text", "neither parameters, fields nor scalars list them"
_FEW_NAMES = 12  # more are written as patterns, where those pick the same
_MOST_NAMES = 256  # beyond these, the manifest leaves an option to mean all the rest


@dataclass
class Ledger:
    inferred: dict[str, Any] = field(default_factory=dict)  # values of options, which repeat the reading
    found: dict[str, str] = field(default_factory=dict)  # each column and array, and why it may go unused
    taken: set[str] = field(default_factory=set)
    headings: set[str] = field(default_factory=set)
    met: set[tuple[str, str]] = field(default_factory=set)  # an option of inputs, and a word that fits
    ignored: set[str] = field(default_factory=set)  # the words of the option ignore that fit something

    def find(self, contents: Contents) -> None:
        """Of a file that the runs are read from."""
        self.headings.add(f"format {contents.format}")
        if (table := contents.table) and table.header:
            for at, name in enumerate(table.names):
                self.found[name] = _TEXT if at in table.words else _UNLISTED
            self.headings.add(
                repr([table.variable(at).label for at in range(len(table.names))][:_MOST_NAMES])
            )
        elif table:
            self.headings.add(f"{len(table.names)} columns")
        if contents.format == "npy":  # whose one array is called after its file
            return
        self.found |= dict.fromkeys(contents.arrays, _UNLISTED)
        self.found |= dict.fromkeys(contents.texts, _TEXT)
        self.headings |= {re.sub(r"\d+", "#", key) + contents.units.get(key, "") for key in contents.arrays}
        self.headings |= {f"{key} {words}" for key, words in contents.texts.items() if is_description(key)}

    def take(self, option: str, names: Iterable[str], among: Sequence[str] = ()) -> None:
        """`option` would list these names. With those that they are `among`, patterns may stand for them."""
        self.taken.update(own := [name for name in names if name])
        if option == "ids":
            own = list(dict.fromkeys([*self.inferred.get(option, ()), *own]))
        if own or option == "axes":
            self.inferred[option] = _shortest(option, own, among) if among else own

    def unused(self, described: Iterable[str]) -> dict[str, str]:
        """`described` are the names that the description of the dataset has."""
        known = self.taken.union(described)
        return {
            Variable.parse(name).name: reason
            for name, reason in self.found.items()
            if name and not {name, Variable.parse(last_part(name)).name} & known and not is_description(name)
        }


def _shortest(option: str, names: list[str], among: Sequence[str]) -> list[str] | None:
    patterns = list(dict.fromkeys(re.sub(r"[-+]?\d.*", "*", name) for name in names))
    for words in [patterns, names] if len(names) > _FEW_NAMES else [names]:
        with suppress(MisfitError):
            if len(words) <= _MOST_NAMES and [among[at] for at in select(option, words, among, "")] == names:
                return words
    return None
