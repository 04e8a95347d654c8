"""The one rule by which a label names a variable: as exactly as it can, and never in another unit."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .units import squeezed, units_agree
from .variables import Variable

_BRACKET = re.compile(r"\s*[(\[]([^\[\]]*)[)\]]$")
_LONGEST = 200  # characters that are compared in any but the exact form


class Form(NamedTuple):
    """One way to write a label. Two labels match if their keys are equal and their units agree."""

    key: str
    unit: str


Spelling = tuple[Form, ...]  # from the most exact form to the loosest


def spelling_of(label: str, variable: Variable | None = None) -> Spelling:
    """`variable` is the name and the unit that the label stands for, where those are known apart."""
    variable = variable or Variable.parse(label)
    name, unit = unicodedata.normalize("NFKC", variable.name[:_LONGEST]).strip(), variable.unit
    # A bracket that holds no known unit may yet hold one, as in `load (kips)`.
    bracket = None if unit else _BRACKET.search(name)
    return (
        Form(label, unit),
        Form(name, unit),
        Form(name.casefold(), unit),
        Form(squeezed(name + unit[:_LONGEST]), unit),
        Form(squeezed(name), unit),
        Form(squeezed(name[: bracket.start()]), bracket[1].strip())
        if bracket
        else Form(squeezed(name), unit),
    )


class SpellingIndex:
    """Labels by their keys, so that looking one up costs the same however many there are."""

    def __init__(self, given: Sequence[Spelling]) -> None:
        self._given, self._positions = given, defaultdict[tuple[int, str], list[int]](list)
        for at, spelling in enumerate(given):
            for form, (key, _) in enumerate(spelling):
                if key:
                    self._positions[form, key].append(at)

    def fitting(self, spelling: Spelling, form: int, heed_units: bool = True) -> list[int]:
        key, unit = spelling[form]
        alike = self._positions.get((form, key), ())
        return [at for at in alike if not heed_units or units_agree(unit, self._given[at][form].unit)]

    def best(self, spelling: Spelling) -> int | None:
        """The position of the label that alone fits, in the most exact form in which one does."""
        fits = (self.fitting(spelling, form) for form in range(len(spelling)))
        return next((hits[0] for hits in fits if len(hits) == 1), None)


def matches(known: Sequence[Spelling], given: Sequence[Spelling], heed_units: bool = True) -> dict[int, int]:
    """From positions among the `known` to those among the `given`, wherever one alone fits best."""
    index, found = SpellingIndex(given), dict[int, int]()
    for form in range(len(known[0]) if known else 0):
        if len(found) in (len(known), len(given)):
            break
        taken = set(found.values())
        fitting = {
            own: [at for at in index.fitting(spelling, form, heed_units) if at not in taken]
            for own, spelling in enumerate(known)
            if own not in found
        }
        claims = Counter(at for hits in fitting.values() for at in hits)
        found |= {own: hits[0] for own, hits in fitting.items() if len(hits) == 1 == claims[hits[0]]}
    return found
