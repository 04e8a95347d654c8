"""Quantities, limits and values by name, as they are typed on a command line."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

Record = dict[str, Any]

QUANTITY_HELP = (
    "A saved name, or NAME=REDUCE[:COMPONENT][@PLACE], like peak=max:mises, tip=at:uy@1,0 or "
    "inlet=mean@0,0..0,1; or 'hot=x of max:T'; or arithmetic, like 'safety=250/peak'; or NAME=JSON. "
    "Repeatable."
)
Quantities = Annotated[list[str] | None, typer.Option("--quantity", "-q", help=QUANTITY_HELP)]
Components = Annotated[list[str] | None, typer.Option("--component", help="Only this component. Repeatable.")]
Fixed = Annotated[
    list[str] | None, typer.Option("--fix", help="A parameter's value, like load=2. Repeatable.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="Another seed gives other samples.")]
Integer = Annotated[list[str] | None, typer.Option(help="A parameter that takes whole numbers. Repeatable.")]
Scale = Annotated[list[str] | None, typer.Option(help="Like viscosity=log, for decades. Repeatable.")]
Periodic = Annotated[list[str] | None, typer.Option(help="A period, like angle=360. Repeatable.")]
RequestFile = Annotated[
    Path | None,
    typer.Option(
        "--request", exists=True, dir_okay=False, help="A JSON file of further keys, like distributions."
    ),
]

Distributions = Annotated[
    list[str] | None,
    typer.Option("--distribution", "-d", help="A parameter's, like load=gumbel:mean=2,std=0.3. Repeatable."),
]
RandomFields = Annotated[
    list[str] | None,
    typer.Option(
        "--random-field",
        help="An input field's, like k=lognormal:mean=2,std=0.5,length=0.1. Repeatable.",
    ),
]
Correlations = Annotated[list[str] | None, typer.Option(help="Of two parameters, like a,b=0.9. Repeatable.")]

_REDUCTIONS = ("max", "min", "absmax", "mean", "rms", "integral", "at")
_DEFINITION = re.compile(r"(?:([^:@]+) of )?(\w+)(?::([^@]+))?(?:@(.+))?")
_EQUALITY = re.compile(r"([^<>=]+?)\s*==?\s*([^<>=]+)")
_LIMIT = re.compile(r"(.+?)\s*([<>])=?\s*([^<>]+)")


def request_from(file: Path | None, **flags: Any) -> Record:
    """The file's keys, with those of the flags that are given added, or in their place."""
    try:
        request = json.loads(file.read_bytes()) if file else {}
    except ValueError as error:
        raise typer.BadParameter(f"{file} is not JSON ({error}).") from None
    if not isinstance(request, dict):
        raise typer.BadParameter(f'{file} holds no JSON object; write one, like {{"seed": 1}}.')
    for key, value in flags.items():
        if isinstance(value, dict) and isinstance(earlier := request.get(key), dict | list):
            value = (earlier if isinstance(earlier, dict) else dict.fromkeys(map(str, earlier))) | value
        if value not in (None, [], {}):
            request[key] = value
    return request


def quantities_from(texts: Iterable[str] | None) -> Record:
    named: Record = {}
    for text in texts or ():
        name, equals, definition = (part.strip() for part in text.partition("="))
        if name in named:
            raise typer.BadParameter(f"The quantity {name} is given twice; give each its own name.")
        named[name] = _quantity(definition) if equals else None
    return named


def limits_from(texts: Iterable[str] | None) -> Record:
    limits: Record = {}
    for text in texts or ():
        if not (match := _LIMIT.fullmatch(text.strip())):
            raise typer.BadParameter(
                f"Cannot read {text!r}; write it in quotes, like 'peak>250' or 'mass<3'."
            )
        own, side = limits.setdefault(match[1], {}), "above" if match[2] == ">" else "below"
        if side in own:
            raise typer.BadParameter(
                f"{match[1]} has two limits on one side; define it again under another name."
            )
        own[side] = number_or_word(match[3])
    return limits


def constraints_from(texts: Iterable[str] | None) -> Record:
    """As limits, or like `area=5`, or with the chance that it holds, like `peak<150@0.999`."""
    limits, more = [], dict[str, Record]()
    for text in texts or ():
        if equality := _EQUALITY.fullmatch(text.strip()):
            more.setdefault(equality[1], {})["equals"] = number_or_word(equality[2])
            continue
        limit, has_chance, chance = text.rpartition("@")
        limits.append(limit if has_chance and _LIMIT.fullmatch(limit) else text)
        if limits[-1] != text:
            [name] = limits_from([limit])
            if more.setdefault(name, {}).setdefault("probability", number_or_word(chance)) != number_or_word(
                chance
            ):
                raise typer.BadParameter(
                    f"{name} has two probabilities; one holds for both its limits together."
                )
    found = limits_from(limits)
    return {name: found.get(name, {}) | more.get(name, {}) for name in found | more}


def distributions_from(texts: Iterable[str] | None, example: str = "load=normal:mean=2,std=0.3") -> Record:
    found: Record = {}
    for text in texts or ():
        name, _, definition = (part.strip() for part in text.partition("="))
        kind, _, keys = definition.partition(":")
        pairs = [pair.partition("=") for pair in keys.split(",")]
        if name in found or not all(key and value for key, _, value in pairs):
            raise typer.BadParameter(f"Cannot read {text!r}; write each once, like {example}.")
        values = {key.strip(): number_or_word(value) for key, _, value in pairs}
        found[name] = {"type": kind} | ({"weights": values} if kind == "choice" else values)
    return found


def random_fields_from(texts: Iterable[str] | None) -> Record:
    """Written as distributions, with colons between the lengths of several directions."""
    found = distributions_from(texts, "k=lognormal:mean=2,std=0.5,length=0.1")
    for one in found.values():
        one["distribution"] = one.pop("type")
        if isinstance(one.get("length"), str):
            one["length"] = numbers_from(one["length"], ":")
    return found


def correlations_from(texts: Iterable[str] | None) -> list[list[float | str]]:
    pairs = values_from(texts, "a,b=0.9")
    if any(names.count(",") != 1 for names in pairs):
        raise typer.BadParameter("A correlation is of two parameters, like a,b=0.9.")
    return [[*map(str.strip, names.split(",")), number_or_word(value)] for names, value in pairs.items()]


def values_from(texts: Iterable[str] | None, example: str) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts or ()]
    if not all(name for name, _, _ in pairs) or len({name for name, _, _ in pairs}) < len(pairs):
        raise typer.BadParameter(f"Write each parameter once, like {example}.")
    return {name.strip(): value for name, _, value in pairs}


def region_from(text: str) -> Record:
    low, _, high = text.partition("..")
    return {"low": numbers_from(low), "high": numbers_from(high)}


def declarations_from(
    integer: list[str] | None, scale: list[str] | None, periodic: list[str] | None
) -> Record:
    """Those that are given, as options."""
    periods = {name: number_or_word(text) for name, text in values_from(periodic, "angle=360").items()}
    if any(isinstance(period, str) for period in periods.values()):
        raise typer.BadParameter("A period is a number, like angle=360.")
    declared = {"integer": integer, "scale": values_from(scale, "viscosity=log"), "periodic": periods}
    return {key: value for key, value in declared.items() if value}


def numbers_from(text: str, mark: str = ",") -> list[float | str]:
    return list(map(number_or_word, text.split(mark)))


def probe_from(text: str) -> Any:
    """Words are the names of components."""
    indices = [
        int(index) if re.fullmatch(r"\s*[-+]?\d+\s*", index) else index.strip() for index in text.split(",")
    ]
    if not any(isinstance(index, int) for index in indices) and isinstance(
        number_or_word(text.split(",")[0]), float
    ):
        raise typer.BadParameter(f"Cannot read the probe {text!r}; write whole numbers, like 10,20.")
    return indices[0] if len(indices) == 1 and isinstance(indices[0], int) else indices


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _quantity(text: str) -> Any:
    if text.startswith("{"):
        try:
            return json.loads(text)
        except ValueError as error:
            raise typer.BadParameter(f"The quantity {text!r} is not JSON ({error}).") from None
    match = _DEFINITION.fullmatch(text)
    is_reduction = match and (match[2] in _REDUCTIONS or match[0] != match[2])
    if text and not is_reduction and not {":", "@"} & {*re.sub("`.*?`", "", text)}:
        return {"expression": text}
    if not match:
        raise typer.BadParameter(f"Cannot read the quantity {text!r}. {QUANTITY_HELP}")
    where, reduce, component, place = match.groups()
    if reduce == "scalar":
        return {"scalar": component}
    quantity: Record = {"reduce": reduce, "component": component} | ({"where": where} if where else {})
    if place and ".." in place:
        return quantity | {"region": region_from(place)}
    return quantity | ({"point": numbers_from(place)} if place else {})
