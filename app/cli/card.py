"""A model's card in the terminal. That of an earlier release lacks some figures, or has null for them."""

from app.cli.common import (
    described_inputs,
    described_parameters,
    foremost,
    label,
    parameter_labels,
    runs_text,
    shape_text,
    signal_labels,
)
from app.cli.terminal import console, messages, print_table
from ghmaps.connection import Record


def print_card(card: Record) -> None:
    errors, dataset = card["validation"], card.get("dataset_name") or card["dataset"]
    console.print(
        f"{card['name']}@{card['version']}: method {card['method']}, {runs_text(card)}"
        f"{f' of dataset {dataset}' if dataset else ''}, field "
        f"{_field_text(card['field_shape'], card.get('description') or {})}"
    )
    for sentence in filter(None, map(card.get, ("verdict", "advice"))):  # An older server gives neither.
        console.print(sentence)
    if (pooled := errors.get("pooled_error")) is not None:
        console.print(f"Pooled error of held-out runs: {pooled:.2e} of how much the runs differ")
    console.print(
        f"Relative error of held-out runs: mean {errors['mean_error']:.2e}, "
        f"median {errors['median_error']:.2e}, worst {errors['max_error']:.2e}"
    )
    _print_outputs(errors)
    ranges = zip(
        card["parameter_names"],
        parameter_labels(card),
        card["bounds"],
        described_parameters(card),
        strict=True,
    )
    rows = [
        [
            shown,
            *([", ".join(one["words"]), ""] if one.get("words") else bounds),
            f"{card['relevance'][name]:.0%}" if name in card["relevance"] else "",
        ]
        for name, shown, bounds, one in ranges
    ]
    if card["parameter_names"]:
        print_table(["parameter", "low", "high", "relevance"], (rows[at] for at in foremost(card)))
    if len(rows) > len(foremost(card)):
        console.print(
            f"The other {len(rows) - len(foremost(card))} parameters matter less; --json has them all."
        )
    if inputs := described_inputs(card):
        shown = (
            [
                label(one),
                "a mesh" if one.get("is_shape") else _field_text(one["shape"], one),
                f"{card['relevance'].get(one['name'], 0):.0%}",
            ]
            for one in inputs
        )
        print_table(["input field", "shape", "relevance"], shown)
    if dynamics := card.get("dynamics"):
        signals = zip(signal_labels(card), dynamics["signal_bounds"], strict=True)
        print_table(["signal", "low", "high"], ([name, *bounds] for name, bounds in signals))
    if saved := card.get("quantities"):
        console.print(f"Saved quantities: {', '.join(saved)}")
    if constraints := card.get("constraints"):
        console.print(f"Every prediction keeps: {'; '.join(map(_constraint_text, constraints))}")
    for assumption in (assumptions := card.get("assumptions") or []):
        _print_assumption(assumption)
    for warning in card["warnings"]:
        if not any(one["statement"].rstrip(".") in warning for one in assumptions):
            messages.print(f"Warning: {warning}", style="yellow")


def error_text(error: float | None) -> str:
    return "" if error is None else f"{error:.2e}"


def _print_outputs(errors: Record) -> None:
    """Without the columns that no output has."""
    rows = [
        [
            one["name"],
            "only noise" if one.get("is_noise") else error_text(one.get("pooled_error")),
            "" if one.get(key) is None else f"{kind} {one[key]:.3g} {one.get('unit') or ''}".rstrip(),
            "" if one.get("is_noise") else error_text(one["mean_error"]),
        ]
        for group, key, kind in (("components", "rms_error", "rms"), ("scalars", "absolute_error", "mean"))
        for one in errors.get(group, ())
    ]
    header = ["output", "pooled error", "error in its unit", "mean relative error"]
    if shown := [at for at in range(len(header)) if any(row[at] for row in rows)]:
        print_table([header[at] for at in shown], ([row[at] for at in shown] for row in rows))


def _print_assumption(assumption: Record) -> None:
    outputs = ", ".join(assumption["outputs"])
    console.print(f"Assumption{f' for {outputs}' * bool(outputs)}: {assumption['statement']}")
    console.print(f"  Evidence: {assumption['evidence']}")
    console.print(f"  Override: {assumption['override']}")


def _constraint_text(constraint: Record) -> str:
    names, value = ", ".join(constraint["components"]), constraint["value"]
    return f"{constraint['kind']}{f' of {names}' * bool(names)}{'' if value is None else f' {value:g}'}"


def _field_text(shape: list[int], description: Record) -> str:
    """Like `20 × 50, T (K) over time (s), x (m)`."""
    places = [*description.get("axes", ()), *(description.get("mesh") or {}).get("coordinates", [])]
    what, where = (
        ", ".join(filter(None, dict.fromkeys(map(label, named))))
        for named in (description.get("components", ()), places)
    )
    return shape_text(shape) + (f", {what}" if what else "") + (f" over {where}" if where else "")
