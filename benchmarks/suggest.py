"""Suggested runs against other ways to go on: start from half a case's runs, and add half as many again.

Usage: python -m benchmarks.suggest
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import ghmaps
from benchmarks import cases
from benchmarks.tables import header, relative_errors, row

SEEDS = 5
ODD_UNIT = 1.2345


def space_filling(known: np.ndarray, bounds: np.ndarray, count: int) -> np.ndarray:
    """Each run as far as can be from those before."""
    low, high = bounds.T
    places, choice = (known - low) / (high - low), qmc.Sobol(len(low), rng=0).random(1024)
    for _ in range(count):
        places = np.vstack([places, choice[cdist(choice, places).min(axis=1).argmax()]])
    return low + (high - low) * places[-count:]


def error_ratios(name: str, seed: int) -> np.ndarray:
    """To the error with random runs."""
    case, simulate, bounds = (
        cases.CASES[name](seed),
        getattr(cases, name),
        np.array(cases.CASES[name].args[1]),
    )
    known = case.parameters[: len(case.parameters) // 2]
    count, fields = len(known) // 2, case.fields[: len(known)]

    def error_with(added: np.ndarray) -> float:
        rows = np.vstack([known, added])
        model = ghmaps.train(rows, [simulate(*parameters) for parameters in rows])
        return float(relative_errors(model.without_warnings().predict(case.queries), case.exact).mean())

    declared = ghmaps.Options(bounds={f"p{at}": tuple(pair) for at, pair in enumerate(bounds)})
    # In odd units no bound is a round number, so a guess at one is of less help.
    odd = ghmaps.train(known * ODD_UNIT, fields).suggest(count) / ODD_UNIT
    ways = [ghmaps.train(known, fields, options=options).suggest(count) for options in (declared, None)]
    errors = [error_with(added) for added in (*ways, odd, space_filling(known, bounds, count))]
    return np.array(errors) / error_with(case.parameters[len(known) : len(known) + count])


def main() -> None:
    header(
        "Case",
        "Suggested, with declared bounds",
        "Suggested, without",
        "Without, in odd units",
        "Space-filling",
    )
    for name in ("three_waves", "resonances", "ringing", "front_on_a_mesh"):
        ratios = np.exp(np.mean([np.log(error_ratios(name, seed)) for seed in range(SEEDS)], axis=0))
        row(f"`{name}`", *(f"{ratio:.2f}" for ratio in ratios))


if __name__ == "__main__":
    main()
