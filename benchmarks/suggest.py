"""Suggested runs against random ones: start from half a case's runs, and add half as many again.

Usage: python -m benchmarks.suggest
"""

import numpy as np

import ghmaps
from benchmarks import cases
from benchmarks.tables import header, relative_errors, row

SEEDS = 5


def error_ratio(name: str, seed: int) -> float:
    case, simulate = cases.CASES[name](seed), getattr(cases, name)
    known = len(case.parameters) // 2
    first = ghmaps.train(case.parameters[:known], case.fields[:known])

    def error_with(added: np.ndarray) -> float:
        rows = np.vstack([case.parameters[:known], added])
        model = ghmaps.train(rows, [simulate(*parameters) for parameters in rows])
        return float(relative_errors(model.predict(case.queries), case.exact).mean())

    return error_with(first.suggest(known // 2)) / error_with(case.parameters[known : known + known // 2])


def main() -> None:
    header("Case", "Error with suggested runs ÷ with random ones", "Seeds won")
    for name in ("three_waves", "resonances", "ringing", "front_on_a_mesh"):
        ratios = np.array([error_ratio(name, seed) for seed in range(SEEDS)])
        row(f"`{name}`", f"{np.exp(np.log(ratios).mean()):.2f}", f"{(ratios < 1).sum()} of {SEEDS}")


if __name__ == "__main__":
    main()
