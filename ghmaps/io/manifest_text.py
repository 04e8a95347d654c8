"""A manifest as the text of a `study.toml`, with a comment on each line and the open questions marked."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from ghmaps.io.choices import Choices
from ghmaps.io.errors import UndecidedError
from ghmaps.io.manifest import Manifest
from ghmaps.io.names import listed
from ghmaps.io.plan import Plan

SETTLED_BY = "In a study.toml, under [read], one of these lines settles it:"

_WIDTH = 108
_HEAD = "How ghmaps reads this folder. Edit it freely: what it leaves unsaid is inferred."
_PARAMETERS = (
    'The inputs of a run. Each may have a unit, bounds = [low, high], integer = true, scale = "log", '
    "periodic = 360, or choices."
)
_MOSTLY_ONE = ("table", "files", "signal_files", "input_files", "pair_by", "sheet", "analysis")
_OPTION = re.compile(rf"\boptions? ({'|'.join(Choices.model_fields)})\b")


def manifest_text(manifest: Manifest, warnings: Sequence[str], plan: Plan) -> str:
    """A warning that names an option is an open question, and stands above that option."""
    questions = [(found[1], warning) for warning in warnings if (found := _OPTION.search(warning))]
    options = manifest.read.stated()
    lines = [*_comment(_HEAD), "", "[parameters]", *_comment(_PARAMETERS)]
    lines += [_line(name, one.model_dump(exclude_defaults=True)) for name, one in manifest.parameters.items()]
    lines += ["", "[read]"]
    for option, about in Choices.model_fields.items():
        asked = [question for named, question in questions if named == option]
        if option in options or asked:
            lines += _comment((about.description or "").replace("`", ""))
            lines += [line for question in asked for line in _comment(f"Open question: {question}")]
            lines += [_line(option, options[option]) if option in options else f"# {option} =", ""]
    if unused := [column.name for column in plan.columns if column.role == "ignored"]:
        lines += [*_comment(f"Not used: {listed(unused, 64)}."), ""]
    quantities = {name: one.model_dump() for name, one in manifest.quantities.items()}
    for title, table in {"quantities": quantities, "solver": manifest.solver, "goal": manifest.goal}.items():
        lines += [f"[{title}]", *(_line(*entry) for entry in table.items()), ""] * bool(table)
    return "\n".join(lines)


def undecided_text(choices: Choices, question: UndecidedError) -> str:
    """For files that cannot be read until one of the lines is chosen."""
    lines = [*_comment(_HEAD), "", "[read]", *(_line(*entry) for entry in choices.stated().items())]
    lines += _comment(f"Open question: {str(question).partition(SETTLED_BY)[0].strip()} Keep one of these:")
    return "\n".join([*lines, *(f"# {line}" for line in answer_lines(question)), ""])


def answer_lines(question: UndecidedError) -> list[str]:
    return [_line(question.option, answer) for answer in question.answers]


def _line(key: str, value: Any) -> str:
    is_one = key in _MOSTLY_ONE and isinstance(value, list | tuple)
    if is_one and len(value) == 1 and not {",", '"'} & set(str(value[0])) and value[0] != "none":
        value = value[0]
    return f"{tomlkit.key(key).as_string().strip()} = {_item(value).as_string()}"


def _item(value: Any) -> Any:
    if isinstance(value, Mapping):
        (table := tomlkit.inline_table()).update({key: _item(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list | tuple):
        (array := tomlkit.array()).extend(map(_item, value))
        return array.multiline(len(array.as_string()) > _WIDTH)
    return tomlkit.item(value)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]
