"""The evidence for which file belongs to which row of parameters: a name, a number, or values in its name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ghmaps.io.errors import InvalidFileError, MisfitError
from ghmaps.io.names import is_index, listed, select, squeezed
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.parameters import Parameters, mostly_differ
from ghmaps.io.runs.planning.columns_in_names import columns_in_names, rows_named
from ghmaps.io.runs.planning.file_names import (
    Token,
    blanked,
    ending_of,
    kind_of,
    series_among,
    with_one_prefix,
    words_and_numbers,
)
from ghmaps.io.workspace import Workspace

Kind = dict[int, list[int]]  # the like files of each row: one, or one for each time

_NAMED = "the files that the table names"


@dataclass
class Evidence:
    """Files by their positions among the names, in kinds like `run*/U.csv` and `run*/p.csv`."""

    says: str
    kinds: dict[str, Kind] = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    doubt: str = ""  # a warning that is due if it is used
    preference: dict[str, tuple[bool, int]] = field(default_factory=dict)  # among kinds of the same files
    columns: list[str] = field(default_factory=list)  # as the option pair_by would name them

    @property
    def rows(self) -> int:
        return max(map(len, self.kinds.values()), default=0)

    def distinct_kinds(self) -> dict[str, Kind]:
        """Those that most runs have. A name can be read in several ways, of which the best one counts."""
        taken: set[int] = set()
        kinds, most = {}, self.rows
        for name in sorted(
            self.kinds, key=lambda name: (self.preference.get(name, ()), -len(self.kinds[name]))
        ):
            files = {file for own in self.kinds[name].values() for file in own}
            if 2 * len(self.kinds[name]) > most and not files & taken:
                kinds[name], taken = self.kinds[name], taken | files
        return kinds


def best_evidence(names: Sequence[str], parameters: Parameters, workspace: Workspace) -> Evidence | None:
    """That which pairs the most rows, if it pairs most of what could be. Otherwise only the order is left."""
    option, count = workspace.choices.pair_by, len(parameters.values)
    if workspace.choices.by_order:
        return None
    labels, columns = dict(parameters.labels), list(range(parameters.values.shape[1]))
    if option:
        among = [*labels, *(parameters.names or ())]
        picked = select("pair_by", option, among, "the table of parameters")
        columns = [at - len(labels) for at in picked if at >= len(labels)]
        labels = {among[at]: labels[among[at]] for at in picked if at < len(labels)}
    texts = {name: cells for name, cells in labels.items() if isinstance(cells[0], str)}
    ids = {name: cells for name, cells in labels.items() if name not in texts}
    series = series_among(names)
    by_text = [
        replace(one, columns=[name])
        for name, cells in texts.items()
        for one in _by_text(names, name, list(map(str, cells)))
    ]
    by_id = [
        replace(max(_by_id(names, name, list(map(float, cells))), key=_rows), columns=[name])
        for name, cells in ids.items()
    ]
    found = [*by_text, _by_values(names, parameters, columns, is_asked=bool(option)), *by_id]
    if not ids and not option and count not in (len(names), *map(len, series)):
        found += _by_row_number(names, count, len(series[0]))
    best = max(found, key=_rows)
    if 2 * best.rows > min(count, len(series[0])) and (best.rows > 1 or count == 1):
        for rival in by_id if not any(best is one for one in by_text) else ():
            _check_agreement(best, rival, names)
        workspace.ledger.inferred["pair_by"] = best.columns or None
        return best
    if option:
        raise MisfitError(
            f"The option pair_by names {listed(option)}, whose values are not in the names "
            f"{listed(names, 4)}; name another column, or set it to order.",
            "pair_by",
        )
    return None


def by_labels(fields: Fields, names: Sequence[str], parameters: Parameters, workspace: Workspace) -> Fields:
    """Runs that are columns or arrays of these names, in the order of the rows that those names tell."""
    count = len(parameters.values)
    if len(names) != count:
        return fields
    fields = replace(fields, labels=names)
    if count == 1 or workspace.choices.by_order:
        return fields
    if not (evidence := best_evidence(names, parameters, workspace)):
        check_order(names, parameters)
        check_pairs(dict(enumerate(names)), parameters, "their order")
        workspace.plan.pairing = "their order alone"
        return fields
    kind = next(iter(evidence.distinct_kinds().values()))
    if lacking := [parameters.row_text(row) for row in range(count) if row not in kind]:
        raise InvalidFileError(
            f"Paired by {evidence.says}, none of {listed(names, 4)} belongs to {listed(lacking, 4)}; "
            "name them alike, or set the option pair_by to order."
        )
    workspace.plan.pairing, order = evidence.says, [kind[row][0] for row in range(count)]
    if evidence.doubt:
        workspace.warn(evidence.doubt)
    return (
        fields
        if order == sorted(order)
        else replace(
            fields,
            values=fields.values[order],
            labels=[names[at] for at in order],
            inputs=[one.with_rows(order) for one in fields.inputs],
        )
    )


def check_pairs(pairs: dict[int, str], parameters: Parameters, how: str) -> None:
    """Refuse a pairing that a value in a file's name contradicts."""
    rows, names = list(pairs), list(pairs.values())
    for files, found in columns_in_names(names, parameters, range(parameters.values.shape[1]), False):
        for position in (position for position in found if position.is_named):
            for file, value, room in zip(files, position.values, position.room, strict=True):
                row = rows[file]
                if abs(value - parameters.values[row, position.column]) > room:
                    name = parameters.variables[position.column].name
                    raise InvalidFileError(
                        f"Paired by {how}, {names[file]} belongs to {parameters.row_text(row)}, whose {name} "
                        "is not the one in its name; correct the table, or set the option pair_by."
                    )


def check_order(names: Sequence[str], parameters: Parameters) -> None:
    """Refuse to pair by order where a file has the name of another row, however few do."""
    for column, cells in parameters.labels.items():
        for evidence in _by_text(names, column, list(map(str, cells))) if isinstance(cells[0], str) else ():
            for row, files in (pair for kind in evidence.kinds.values() for pair in kind.items()):
                if row not in files and len(files) == 1:
                    raise InvalidFileError(
                        f"{names[files[0]]} has the {column} of {parameters.row_text(row)}, but few other "
                        "files have such a name; name all alike, or set the option pair_by to order."
                    )


def _rows(evidence: Evidence) -> int:
    return evidence.rows


def _check_agreement(best: Evidence, rival: Evidence, names: Sequence[str]) -> None:
    """Numbers count against other evidence where a name calls them those of a run."""
    rows = {
        file: row for kind in best.distinct_kinds().values() for row, files in kind.items() for file in files
    }
    for name, kind in rival.distinct_kinds().items():
        if rival is not best and 2 * len(kind) > best.rows and not rival.preference.get(name, (True, 0))[0]:
            for row, file in ((row, file) for row, files in kind.items() for file in files):
                if rows.get(file, row) != row:
                    raise InvalidFileError(
                        f"{names[file]} belongs to row {rows[file]} by {best.says}, but to row {row} by "
                        f"{rival.says}; correct the table, or name the right column in the option pair_by."
                    )


def _by_text(names: Sequence[str], column: str, cells: Sequence[str]) -> Iterator[Evidence]:
    if not mostly_differ(cells):
        return
    paths = [cell.casefold().replace("\\", "/").strip("/") for cell in cells]
    yield _by_whole_names(names, column, paths)
    # A label may have folders that were not sent.
    for labels in dict.fromkeys([tuple(paths), tuple(path.rpartition("/")[2] for path in paths)]):
        for fractions in (True, False):
            yield _by_labels(names, f"the names in the column {column}", labels, fractions)


def _by_whole_names(names: Sequence[str], column: str, paths: Sequence[str]) -> Evidence:
    """With or without folders and ending."""
    index = defaultdict(list)
    for file, name in enumerate(map(str.casefold, names)):
        for form in {one for tail in _tails(name) for one in (tail, tail.removesuffix(ending_of(tail)))}:
            index[form].append(file)
    evidence, rows = Evidence(f"the files' names in the column {column}"), dict[int, int]()
    for row, path in enumerate(paths):
        if len(files := next((index[tail] for tail in _tails(path) if tail in index), [])) == 1:
            if (earlier := rows.setdefault(files[0], row)) != row:
                raise InvalidFileError(
                    f"Rows {earlier} and {row} of the parameters both name {names[files[0]]}; "
                    "give each its own."
                )
            evidence.kinds[_NAMED][row] = files
    return evidence


def _tails(path: str) -> list[str]:
    parts = path.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]


def _by_id(names: Sequence[str], column: str, ids: Sequence[float]) -> Iterator[Evidence]:
    says = f"the numbers in the column {column}"
    for fractions in (True, False):
        yield _by_labels(names, says, [f"{one:.0f}" for one in ids], fractions, column)
    if (first := min(ids)) in (0, 1):  # The table may count from 0 and the files from 1, or the other way.
        shifted = _by_labels(names, says, [f"{one + 1 - 2 * first:.0f}" for one in ids], False, column)
        if shifted.rows == len(ids):
            shifted.doubt = (
                f"The column {column} counts from {first:.0f} and the files from {1 - first:.0f}, so they "
                "were paired in order; check that the first run is not missing (option pair_by)."
            )
            yield shifted


def _by_row_number(names: Sequence[str], count: int, n_files: int) -> list[Evidence]:
    """Files that are numbered like the rows, with some missing, if it is clear where they count from."""
    found = [
        _by_labels(
            names,
            f"the rows' numbers from {first}",
            list(map(str, range(first, count + first))),
            False,
            "row",
        )
        for first in (0, 1)
    ]
    found = [evidence for evidence in found if evidence.rows == n_files]
    for evidence in found:
        evidence.doubt = f"The table has no column of run numbers, so {evidence.says} were taken for them."
    return found if len(found) == 1 else []


def _by_labels(
    names: Sequence[str], says: str, labels: Sequence[str], fractions: bool, id_column: str = ""
) -> Evidence:
    """Each label as whole words of a name, so `thin` is in `beam_thin.csv` and not in `thinner.csv`."""
    split = [words_and_numbers(label, fractions) for label in labels]
    rows: dict[str, int | None] = {}
    for row, tokens in enumerate(split):
        key = "".join(token.text for token in tokens)
        rows[key] = None if key in rows else row
    evidence, loose, longest = Evidence(says), Evidence(says), max(map(len, split)) + 1
    for file, name in enumerate(names):
        tokens, spans = words_and_numbers(name, fractions), defaultdict(list)
        numbers = [token for token in tokens if token.value is not None]
        for start in range(len(tokens)):
            for stop in range(start + 1, min(start + longest, len(tokens)) + 1):
                if (found := rows.get("".join(token.text for token in tokens[start:stop]))) is not None:
                    spans[found].append(Token("", tokens[start].start, tokens[stop - 1].end))
        for row, own in spans.items():
            for run in dict.fromkeys([*((span,) for span in own), *([] if id_column else [tuple(own)])]):
                others = [
                    one for one in numbers if not any(span.start <= one.start < span.end for span in run)
                ]
                evidence.kinds[kind := blanked(name, run, others)][row].append(file)
                if id_column:
                    word = re.split(r"[\W\d_]+", f" {name[: run[0].start]}".rstrip("-_ ."))[-1]
                    is_run = is_index(word) or squeezed(word) == squeezed(id_column)
                    evidence.preference[kind] = (not is_run, kind.partition("*")[0].count("#"))
                # The rest of each name may be its own, as in run1_baseline.csv.
                loose.kinds[f"{kind.partition('*')[0]}*{ending_of(name)}"][row].append(file)
                loose.kinds[f"*{kind.rpartition('*')[2]}"][row].append(file)
    loose.kinds = {
        name: {row: files[:1] for row, files in kind.items()}
        for name, kind in loose.kinds.items()
        if all(len(set(files)) == 1 for files in kind.values())
        and len({files[0] for files in kind.values()}) == len(kind)
    }
    return loose if loose.rows > evidence.rows else evidence


def _by_values(
    names: Sequence[str], parameters: Parameters, columns: Sequence[int], is_asked: bool
) -> Evidence:
    evidence, alike = Evidence("the values in the names"), with_one_prefix(names)
    for files, found in columns_in_names(names, parameters, columns, is_asked):
        shown = listed(parameters.variables[one.column].name for one in found)
        for at, (file, match) in enumerate(zip(files, rows_named(found, parameters.values), strict=True)):
            if match is not None:
                evidence.kinds[kind_of(alike[file], [one.tokens[at] for one in found])][match].append(file)
                evidence.columns = [parameters.names[one.column] for one in found] if parameters.names else []
                evidence.says = f"the values of {shown} in the names"
                if not all(one.is_only for one in found):
                    evidence.doubt = (
                        f"The names do not say which value is which; they were taken for {shown}. The "
                        "option pair_by names the columns."
                    )
    return evidence
