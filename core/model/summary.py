"""What a model shows of itself in a console and in a notebook."""

from html import escape

from ..card import Card, space_of
from ..errors import listed
from ..fields.summary import variables_of
from ..parameters.space import Parameter

MOST_SHOWN = 12  # parameters


def summary_text(card: Card) -> str:
    lines = [f"  {key + ':':<12}{text}" for key, text in _lines(card)]
    shown = ("".join(one if one.isprintable() else " " for one in line) for line in lines)
    return "\n".join([f"<ghmaps.Surrogate: {_title(card)}>", *shown])


def summary_html(card: Card) -> str:
    cell = "<{0} style='text-align: left'>{1}</{0}>".format
    rows = (f"<tr>{cell('th', key)}{cell('td', escape(text))}</tr>" for key, text in _lines(card))
    return f"<table><caption>ghmaps.Surrogate: {escape(_title(card))}</caption>{''.join(rows)}</table>"


def _title(card: Card) -> str:
    return f"{card.grade}, method {card.method!r}, {card.n_samples} runs"


def _lines(card: Card) -> list[tuple[str, str]]:
    about, parameters = card.description, space_of(card).parameters
    places = [*about.axes, *(about.mesh.coordinates if about.mesh else ())]
    what, where, scalars = (
        listed(dict.fromkeys(one.label for one in variables_of(named) if one.label))
        for named in (about.components, places, about.scalars)
    )
    field = " × ".join(map(str, card.field_shape)) or "one value"
    lines = [("parameter", _parameter(one)) for one in parameters[:MOST_SHOWN]]
    lines += [("parameter", f"and {len(parameters) - MOST_SHOWN} more")] * (len(parameters) > MOST_SHOWN)
    if dynamics := card.dynamics:
        ranges = zip(dynamics.signal_names, dynamics.signal_bounds, strict=True)
        lines += [("signal", f"{name}: {low:.4g} to {high:.4g}") for name, (low, high) in ranges][:MOST_SHOWN]
    for one in about.input_fields:
        kind = "a mesh" if one.is_shape else " × ".join(map(str, one.shape))
        lines += [("input", f"{kind}, {variables_of([one])[0].label}")]
    lines += [("field", field + f", {what}" * bool(what) + f" over {where}" * bool(where))]
    lines += [("scalars", scalars), ("quantities", listed(card.quantities))]
    lines += [("verdict", card.verdict), ("advice", card.advice)]
    lines += [("assumption", one.statement) for one in card.assumptions]
    lines += [
        ("warning", text)
        for text in card.warnings
        if not any(one.statement in text for one in card.assumptions)
    ]
    return [(key, text) for key, text in lines if text]


def _parameter(parameter: Parameter) -> str:
    if parameter.variable.words:
        return f"{parameter.variable.label}: {', '.join(parameter.variable.words)}"
    low, high = parameter.bounds or (0, 0)
    notes = [", logarithmic" * parameter.is_log, ", whole numbers" * parameter.is_integer]
    notes.append(f", period {parameter.period:g}" * bool(parameter.period))
    return f"{parameter.variable.label}: {low:.4g} to {high:.4g}{''.join(notes)}"
