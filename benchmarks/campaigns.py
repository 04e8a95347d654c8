"""How many solver runs `ghmaps.run` needs: against a Sobol' sequence, and against a Bayesian optimiser.

Usage: python -m benchmarks.campaigns [error] [optimum] [probability] [--seeds N] [--cases NAME ...]
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

import ghmaps
from benchmarks.campaign_cases import DESIGNS, Design
from benchmarks.gate_cases import STUDIES, Study
from benchmarks.tables import header, row

# Each goal is a round number near the error that 60 to 80 runs of a Sobol' sequence give.
ERRORS = {
    "cooling_fin": 1e-3,
    "cantilever": 2e-3,
    "drawdown": 1.5e-2,
    "flow": 3e-4,
    "plume": 2e-4,
    "string": 1e-5,
    "resonances": 4e-3,
    "front_on_a_mesh": 5e-3,
}
MOST_RUNS, MOST_FOR_AN_OPTIMUM = 160, 60
TEST_RUNS, WITHIN = 2048, 0.01
SLACK = 1e-3  # of the limit may be passed by the peer, which aims right at it; ours may not pass it
CHANCE = 1e-3  # of passing the limit


def campaign(
    study: Study, goal: dict, seed: int, quantities: dict | None = None, watch: Callable | None = None
):
    """The model, and the rows in the order in which they were solved. `watch` sees each model on the way."""
    rows = []

    def solver(**values: float) -> np.ndarray:
        rows.append(list(values.values()))
        return study.simulate(*values.values())

    def progress(event: str, spent: float) -> None:
        if watch and event[0].isdigit():
            watch(ghmaps.load(Path(folder, "model.ghmaps")))

    parameters = {f"p{at}": {"bounds": pair} for at, pair in enumerate(study.bounds)}
    tables = {"parameters": parameters, "quantities": quantities or {}, "goal": goal | {"seed": seed}}
    with tempfile.TemporaryDirectory() as folder:
        return ghmaps.run(tables, solver, folder=folder, progress=progress), np.array(rows)


def sobol_rows(study: Study, count: int, seed: int) -> np.ndarray:
    return qmc.scale(qmc.Sobol(len(study.bounds), rng=seed).random(count), *np.transpose(study.bounds))


def pooled_error(model: ghmaps.Surrogate, rows: np.ndarray, fields: np.ndarray) -> float:
    """Of the worst component."""
    axis = model.card.component_axis
    others = tuple(at for at in range(fields.ndim) if axis is None or at != axis + 1)
    missed, varied = ((fields - guess) ** 2 for guess in (model.predict(rows), fields.mean(axis=0)))
    return float(np.sqrt(missed.sum(others) / varied.sum(others)).max())


def runs_of_sobol(study: Study, target: float, seed: int, error_of: Callable) -> int:
    """The first size at which the true error is low enough, which no user could know. Sizes grow by 6%."""
    rows, bounds = sobol_rows(study, 256, seed), {f"p{at}": pair for at, pair in enumerate(study.bounds)}
    fields = np.array([study.simulate(*one) for one in rows])
    for count in np.unique(np.geomspace(24, MOST_RUNS, 33).round().astype(int)):
        if error_of(ghmaps.train(rows[:count], fields[:count], options={"bounds": bounds})) <= target:
            break
    return int(count)


def error_trial(name: str, seed: int) -> tuple[float, ...]:
    study, target, errors = STUDIES[name], ERRORS[name], {}
    rows = sobol_rows(study, TEST_RUNS, 1000)
    error_of = partial(pooled_error, rows=rows, fields=np.array([study.simulate(*one) for one in rows]))
    goal = {"error": target, "max_runs": MOST_RUNS}
    model, _ = campaign(
        study, goal, seed, watch=lambda one: errors.update({one.card.n_samples: error_of(one)})
    )
    done = model.card.campaign
    first = min((runs for runs, error in errors.items() if error <= target), default=done.runs)
    truth = errors[done.runs] / target if done.reached else np.nan
    return runs_of_sobol(study, target, seed, error_of), first, done.runs, truth


def errors_table(names: list[str], seeds: range) -> None:
    header(
        "Simulation",
        "Parameters",
        "Goal",
        "Sobol'",
        "Ours, there",
        "Ours, stopped",
        "Worst true error over the goal",
    )
    every = []
    for name in names or ERRORS:
        every.append(trials := np.array([error_trial(name, seed) for seed in seeds]))
        runs = (f"{one:.0f}" for one in trials[:, :3].mean(axis=0))
        row(f"`{name}`", len(STUDIES[name].bounds), ERRORS[name], *runs, f"{np.nanmax(trials[:, 3]):.2f}")
    runs, truths = np.array(every)[..., :3], np.array(every)[..., 3]
    ratios = runs.mean(axis=1)[:, 1:] / runs.mean(axis=1)[:, :1]
    mean, worst = ratios.mean(axis=0).round(2), ratios.max(axis=0).round(2)
    print(f"\nAgainst Sobol', there and stopped: mean {mean}, worst {worst}.")
    more = (runs[..., 1:] > runs[..., :1]).sum(axis=(0, 1))
    print(f"Single trials with more runs than Sobol': {more} of {truths.size}.")
    print(f"Claims that are true within a half: {(truths <= 1.5).sum()} of {np.isfinite(truths).sum()}.")


def outputs(design: Design, rows: np.ndarray) -> np.ndarray:
    """The cost, and any excess over the limit."""
    found = np.array([design.truth(one, design.study.simulate(*one)) for one in np.atleast_2d(rows)])
    return found - [0, design.limit] if design.limit else found


def true_optimum(design: Design) -> float:
    limit = optimize.NonlinearConstraint(lambda one: outputs(design, one)[0, 1], -np.inf, 0)
    return optimize.differential_evolution(
        lambda one: outputs(design, one)[0, 0],
        design.study.bounds,
        constraints=[limit] * bool(design.limit),
        rng=0,
        tol=1e-5,
        polish=False,
    ).fun


def is_near(design: Design, rows: np.ndarray, best: float, slack: float = 0) -> np.ndarray:
    found = outputs(design, rows)
    return (found[:, 0] <= best + WITHIN * abs(best)) & (found[:, 1:] <= slack * abs(design.limit or 0)).all(
        axis=1
    )


def runs_of_the_peer(design: Design, best: float, seed: int) -> int:
    """EGObox with its defaults: a Gaussian process for each scalar, and expected improvement."""
    import egobox

    bounds = [list(map(float, pair)) for pair in design.study.bounds]
    rows = egobox.lhs(bounds, max(len(bounds) + 1, 5), seed=seed)
    optimiser = egobox.Egor(bounds, n_cstr=int(bool(design.limit)), seed=seed)
    while len(rows) < MOST_FOR_AN_OPTIMUM and not is_near(design, rows, best, SLACK).any():
        rows = np.vstack([rows, optimiser.suggest(rows, outputs(design, rows), seed=1000 * seed + len(rows))])
    return len(rows)


def optimum_trial(design: Design, best: float, seed: int) -> tuple[float, ...]:
    goal = {"minimize": "cost", "max_runs": MOST_FOR_AN_OPTIMUM}
    goal |= {"constraints": {"load": {"below": design.limit}}} if design.limit else {}
    model, rows = campaign(design.study, goal, seed, design.quantities)
    done, near = model.card.campaign, is_near(design, rows, best)
    first = 1 + near.argmax() if near.any() else MOST_FOR_AN_OPTIMUM
    return runs_of_the_peer(design, best, seed), first, done.runs, done.reached, done.reached and near.any()


def optima_table(names: list[str], seeds: range) -> None:
    header("Problem", "Parameters", "EGObox, there", "Ours, there", "Ours, stopped", "True claims")
    for name in names or DESIGNS:
        best = true_optimum(design := DESIGNS[name])
        trials = np.array([optimum_trial(design, best, seed) for seed in seeds])
        runs, (claims, true) = trials[:, :3].mean(axis=0), trials[:, 3:].sum(axis=0)
        row(
            f"`{name}`",
            len(design.study.bounds),
            *(f"{one:.0f}" for one in runs),
            f"{true:.0f} of {claims:.0f}",
        )


def probabilities_table(names: list[str], seeds: range) -> None:
    """Each parameter is normal, with its bounds at 4.5 deviations. The limit comes from 262,144 true runs."""
    header("Simulation", "Parameters", "Runs", "Worst error of the probability", "True claims")
    for name in names or ("cooling_fin", "beam", "drawdown"):
        design = DESIGNS[name]
        means, deviations = np.mean(design.study.bounds, axis=1), np.ptp(design.study.bounds, axis=1) / 9
        scores = special.ndtri(qmc.Sobol(len(means), rng=0).random(2**18)).clip(-4.5, 4.5)
        limit = np.quantile(outputs(design, means + deviations * scores)[:, 1], 1 - CHANCE) + design.limit
        normals = [
            {"type": "normal", "mean": mean, "std": std} for mean, std in zip(means, deviations, strict=True)
        ]
        goal = {
            "limits": {"load": {"above": limit}},
            "distributions": {f"p{at}": one for at, one in enumerate(normals)},
        }
        done = [campaign(design.study, goal, seed, design.quantities)[0].card.campaign for seed in seeds]
        errors = np.array([abs(one.value / CHANCE - 1) for one in done if one.reached])
        runs, claims = np.mean([one.runs for one in done]), f"{(errors <= 0.1).sum()} of {len(errors)}"
        row(f"`{name}`", len(means), f"{runs:.0f}", f"{errors.max(initial=0):.1%}", claims)


def main() -> None:
    tables = {"error": errors_table, "optimum": optima_table, "probability": probabilities_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("goals", nargs="*", default=list(tables))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cases", nargs="+", default=[])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for goal in arguments.goals:
        tables[goal](arguments.cases, range(arguments.seeds))


if __name__ == "__main__":
    main()
