"""One round: score the new runs by the last model, train the next, and say where the goal stands."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..card import Campaign, Round
from ..errors import InputError, listed
from ..field_model import FieldModel
from ..labelled.study import Study
from ..parameters.space import ParameterSpace
from ..studies.evaluation.runs import TestRuns
from ..surrogate import Surrogate, field_model_of, with_campaign
from ..training.train import train
from ..trust.planning import CANDIDATES
from .accuracy import AccuracyStrategy
from .design_space import DesignSpace, Values
from .driven import driven_standing, free_run_misses
from .goal import Goal
from .optimum import OptimumStrategy
from .reliability import ReliabilityStrategy
from .strategy import Purpose, Score, Standing, Strategy
from .survey import Known, Survey

FIRST_RUNS = (3, 2)  # sound ones come before a model has a say: so many, and so many for each parameter
TRIES_OF_A_WORD = 3  # that must fail before it is given up

_STRATEGIES: dict[str, Callable[[Goal, FieldModel, Known], Strategy]] = {
    "error": AccuracyStrategy,
    "optimum": OptimumStrategy,
    "probability": ReliabilityStrategy,
}


@dataclass(frozen=True)
class Assessment:
    """Its `study` has the failed rows too."""

    goal: Goal
    space: DesignSpace  # as it was declared; the model's may lack a word
    study: Study
    failed: Sequence[Values]
    model: Surrogate
    scores: dict[str, Score]  # by the runs' labels, the latest last
    standing: Standing
    strategy: Strategy | None  # None for a driven system, whose runs all fill the space
    lacking: int  # runs of the first design

    @property
    def stride(self) -> int:
        """So many runs may be chosen before the next assessment, at little loss."""
        return self.lacking or self.standing.stride

    def next_run(self, pending: Sequence[Values], left: int, seed: int) -> tuple[Values, Purpose] | None:
        """`pending` runs are unknown to the model, and `left` more may start. None if none is needed now."""
        if self.standing.reached or self.standing.is_hopeless:
            return None
        if self.lacking or not self.strategy:
            return _filling(_first_survey(self.space, self.study, self.failed), pending, seed)
        space = self.strategy.survey.space
        found = self.strategy.next_run(space.rows(pending), left, seed)
        return found and (space.values(found[0]), found[1])

    def model_with(self, runs: int, failures: Mapping[str, str], rounds: Sequence[Round]) -> Surrogate:
        """With the campaign so far on its card."""
        standing, card = self.standing, self.model.card
        error = (card.validation.pooled_error or 0.0) if standing.error is None else standing.error
        now = Round(runs=runs, failed=len(failures), error=error, value=standing.value)
        sentences = [
            f"The goal is {'not ' * (not standing.reached)}reached after {now.runs_text}: {standing.summary}."
        ]
        sentences += [standing.advice] * (not standing.reached)
        if words := _missing_words(self.space, self.study):
            sentences.append(
                f"This leaves out {listed(f'{name} = {word}' for name, word in words)}, with no sound run."
            )
        campaign = Campaign(
            **dict(now),
            goal=self.goal.kind,
            reached=standing.reached,
            summary=" ".join(sentences),
            best=standing.best,
            failures=dict(failures),
            history=[*(one for one in rounds if one.runs < runs), now],
        )
        return with_campaign(self.model, campaign)


def first_run(space: DesignSpace, tried: Sequence[Values], seed: int) -> tuple[Values, Purpose] | None:
    """The next of a design that fills the space, before there is a model. None if all have been tried."""
    return _filling(Survey(Known(space, space.rows([]), space.rows([]))), tried, seed)


def _filling(survey: Survey, pending: Sequence[Values], seed: int) -> tuple[Values, Purpose] | None:
    if not len(survey.space.space):  # Its signals tell one run from another.
        return {}, Purpose()
    row = survey.filling(survey.space.rows(pending), seed)
    return None if row is None else (survey.space.values(row), Purpose())


def assess(
    goal: Goal,
    space: DesignSpace,
    study: Study,
    failed: Sequence[Values],
    purposes: Mapping[str, Purpose],
    scores: Mapping[str, Score],
    earlier: Surrogate | Assessment | None,
) -> Assessment:
    """`purposes` are of the runs that were chosen for this goal and space, by their labels."""
    own = space.like(_space_of(study))
    failures = np.vstack([own.rows(failed), *([] if study.failed is None else [study.failed])])
    study = replace(study, failed=failures if len(failures) else None)
    known = Known(own, study.parameters, failures)
    model = train(study, options=_declarations(own))
    scores = {label: one for label, one in scores.items() if label in study.labels}
    unscored = {label: one for label, one in purposes.items() if label not in scores}
    if model.card.dynamics:
        if last := earlier.model if isinstance(earlier, Assessment) else earlier:
            with suppress(InputError):
                scores |= _new_scores(last, study, unscored, partial(free_run_misses, last, study))
        standing = driven_standing(goal, model, study, list(scores.values()))
        return Assessment(goal, space, study, failed, model, scores, standing, None, 0)
    with threadpool_limits(1):
        strategy, before = _strategy(goal, model, known), None
        if earlier:
            with suppress(InputError):  # It may be of other fields, or lack a word. Then no run is evidence.
                before, found = _scored_by(earlier, goal, known, study, unscored)
                scores |= found
        lacking = _lacking_first_runs(goal, space, study, failed)
        if lacking and len(study.labels) + len(failed) < goal.max_runs:
            standing = Standing(False, "the first design is not yet complete")
        else:
            standing = strategy.standing(_test_runs(model, study), list(scores.values()), before)
    return Assessment(goal, space, study, failed, model, scores, standing, strategy, lacking)


def _lacking_first_runs(goal: Goal, space: DesignSpace, study: Study, failed: Sequence[Values]) -> int:
    varying = sum(
        len(one.variable.words[1:]) or len(set(one.bounds or ())) - 1 for one in space.space.parameters
    )
    needed = min(FIRST_RUNS[0] + FIRST_RUNS[1] * varying, goal.max_runs // 2)
    missing = _missing_words(space, study)
    open_words = sum(sum(run[name] == word for run in failed) < TRIES_OF_A_WORD for name, word in missing)
    untried = _first_survey(space, study, failed).is_untried(space.sample(CANDIDATES, 0), space.rows([]))
    return max(needed - len(study.labels), open_words) * bool(untried.any())


def _first_survey(space: DesignSpace, study: Study, failed: Sequence[Values]) -> Survey:
    sound = map(space.like(_space_of(study)).values, study.parameters)
    return Survey(Known(space, space.rows(sound), space.rows(failed)))


def _space_of(study: Study) -> ParameterSpace:
    return ParameterSpace.of(study.description.parameters, study.parameter_names)


def _strategy(goal: Goal, model: Surrogate, known: Known) -> Strategy:
    return _STRATEGIES[goal.kind](goal, field_model_of(model), known)


def _scored_by(
    earlier: Surrogate | Assessment, goal: Goal, known: Known, study: Study, purposes: Mapping[str, Purpose]
) -> tuple[Strategy, dict[str, Score]]:
    """Its strategy, and the scores of the runs that it has not seen."""
    model = earlier if isinstance(earlier, Surrogate) else earlier.model
    if model.description.parameters != study.description.parameters:
        raise InputError("Its rows are not those of these runs.")
    strategy = earlier.strategy if isinstance(earlier, Assessment) else None
    strategy = strategy or _strategy(goal, model, known._replace(sound=field_model_of(model).runs))
    return strategy, _new_scores(model, study, purposes, partial(strategy.misses, _test_runs(model, study)))


def _new_scores(
    model: Surrogate, study: Study, purposes: Mapping[str, Purpose], misses: Callable[[int], list[float]]
) -> dict[str, Score]:
    seen = set(model.card.run_labels)
    return {
        label: Score(*purposes[label], model.card.n_samples, misses(number))
        for number, label in enumerate(study.labels)
        if label in purposes and label not in seen
    }


def _test_runs(model: Surrogate, study: Study) -> TestRuns:
    return TestRuns(field_model_of(model), study.parameters, study.fields, study.scalars, study.description)


def _missing_words(space: DesignSpace, study: Study) -> list[tuple[str, str]]:
    """Those that no sound run has, each after its parameter's name."""
    known = {
        (one.name.casefold(), word.casefold()) for one in study.description.parameters for word in one.words
    }
    pairs = [(one.label, word) for one in space.space.parameters for word in one.variable.words]
    return [(name, word) for name, word in pairs if (name.casefold(), word.casefold()) not in known]


def _declarations(space: DesignSpace) -> dict[str, Any]:
    numbers = [one for one in space.space.parameters if not one.variable.words]
    return {
        "bounds": {one.label: one.bounds for one in numbers},
        "scale": {one.label: "log" for one in numbers if one.is_log},
        "integer": [one.label for one in numbers if one.is_integer],
        "periodic": {one.label: one.period for one in numbers if one.period},
    }
