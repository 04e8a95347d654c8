"""What a model's card comes to, in plain words, and what to do next."""

from typing import NamedTuple

from ..card import Card, ComponentError, Grade, ScalarError, Validation, components_of
from ..errors import listed, percent
from ..fields.components import groups_of
from ..names.runs import named_runs
from .validation import (
    POOR_ERROR,
    POOR_VARIATION_ERROR,
    enough_runs,
    is_mostly_resampling,
    is_poor,
    leading_error,
)

PRECISE = 0.02  # of the variation: a model that errs less is called accurate
NOISE = 1.0  # a component with such an error is predicted no better than by zero
DRIVEN_RUNS_PER_PARAMETER = 3
STRICTER = 1.5  # times a campaign's error: a larger held-out one needs explaining
MORE_RUNS = 0.5  # of those that there are; fewer would hardly change the error


class Verdict(NamedTuple):
    grade: Grade
    verdict: str
    advice: str


def verdict_of(card: Card) -> Verdict:
    figures = card.validation
    varying = sum(low < high for low, high in card.bounds) + len(card.description.input_fields)
    lacking = enough_runs(varying) - figures.n_runs
    if card.dynamics:  # Each run shows many states, so a few for each parameter are enough.
        lacking = DRIVEN_RUNS_PER_PARAMETER * varying + 1 - card.n_samples
    grade, judgement = _judgement(figures, lacking, _weak_outputs(card))
    worst = max((one for one in figures.components if not one.is_noise), key=_pooled, default=None)
    where = f" in {_label(worst.name)}, its worst component" if worst and worst.pooled_error else ""
    unseen = "free runs" if card.dynamics else "runs"
    verdict = (
        f"{judgement}{_provisos(card)}: it missed {unseen} that it had not seen by "
        f"{percent(leading_error(figures))} of how much they differ{where * (len(figures.components) > 1)}. "
        f"Against their size, that is {percent(figures.mean_error)} on average and "
        f"{percent(figures.max_error)} at worst."
    )
    return Verdict(grade, verdict, _advice(card, grade, lacking))


def _pooled(output: ComponentError | ScalarError) -> float:
    """A card of release 1.1.0 or earlier has none, and only that of a scalar has its like."""
    if output.pooled_error is not None:
        return output.pooled_error
    return output.variation_error if isinstance(output, ScalarError) else 0.0


def _label(name: str) -> str:
    return f"component {name}" if name.isdigit() else name


def _provisos(card: Card) -> str:
    """What the figures leave aside, since no held-out run could test it."""
    provisos, suspects = [], card.validation.suspect_runs
    if "signs" in card.settings:
        provisos.append(f"up to {'phase' if card.dtype == 'complex128' else 'sign'}")
    if suspects:
        provisos.append(
            f"if {named_runs(suspects, card.run_labels)} {'are' if suspects[1:] else 'is'} faulty"
        )
    return "".join(f", {proviso}" for proviso in provisos)


def _weak_outputs(card: Card) -> list[str]:
    """Noise in a vector that is otherwise sound is rounding, such as z in a plane problem."""
    figures = card.validation
    poor = {at: one for at, one in enumerate(figures.components) if one.mean_error > POOR_ERROR}
    vectors = groups_of(components_of(card).variables).values()
    partly_sound = {at for members in vectors if not poor.keys() >= set(members) for at in members}
    return [one.name for at, one in poor.items() if one.mean_error < NOISE or at not in partly_sound] + [
        one.name for one in figures.scalars if _pooled(one) > POOR_VARIATION_ERROR
    ]


def _judgement(figures: Validation, lacking: int, weak: list[str]) -> tuple[Grade, str]:
    if is_poor(figures):
        return "rough", "This model is too rough to rely on"
    if lacking > 0:
        return "approximate", "This model has too few runs to be sure of"
    if leading_error(figures) > PRECISE:
        lacks = f"for {listed(weak)}" if weak else "the fine detail"
        return "approximate", f"This model shows the trends, but not {lacks}"
    if weak:
        return "approximate", f"This model is accurate as a whole, but not for {listed(weak)}"
    if figures.max_error > POOR_ERROR:
        return "approximate", "This model is accurate for most parameters, but not for all"
    return "accurate", "This model is accurate within the range of its runs"


def _advice(card: Card, grade: Grade, lacking: int) -> str:
    figures = card.validation
    more = f"add about {max(lacking, round(MORE_RUNS * figures.n_runs))} suggested runs and train again"
    if card.description.input_fields:
        more = more.replace("suggested runs", "runs with other inputs")
    if card.dynamics:
        count = max(1, lacking, round(MORE_RUNS * card.n_samples))
        more = f"add {f'about {count} runs' if count > 1 else 'a run'} with other signals and train again"
    if campaign := card.campaign:
        is_stricter = campaign.goal == "error" and leading_error(figures) > STRICTER * campaign.error
        note = " Held-out runs of the whole field err more, as many lie at the edges."
        step = campaign.summary + note * (campaign.reached and is_stricter)
    elif grade == "accurate":
        step = "Use it, and heed the mark on any answer that lies outside its runs."
    elif lacking <= 0 and is_mostly_resampling(figures):
        step = (
            "Confirm close decisions with a real run; finer meshes or steps would help more than more runs."
        )
    elif grade == "rough" or lacking > 0:
        step = f"Before you decide anything with it, {more}."
    else:
        step = f"Confirm close decisions with a real run; to improve the model, {more}."
    if not (suspects := figures.suspect_runs):
        return step
    which = f"{named_runs(suspects, card.run_labels)}, which {'were' if suspects[1:] else 'was'}"
    return f"Check {which} left out as faulty. {step}"
