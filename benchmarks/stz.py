"""The paper's third example: one field's error, and mean and standard deviation fields against direct runs.

Run as `python -m benchmarks.stz`; prints a Markdown table.
"""

import argparse

import numpy as np

import ghmaps
from benchmarks.tables import header, relative_errors, row

PAPER_POINT = np.array([[530.1748, 0.0792]])
PAPER_ERROR = 2.05e-3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["paper", "ghmaps", "auto"])
    parser.add_argument("--runs", type=int, default=196, help="stratified training runs")
    parser.add_argument("--direct", type=int, default=100, help="further runs to compare statistics with")
    arguments = parser.parse_args()

    example = ghmaps.EXAMPLES["stz"]
    parameters, fields = example.sample(arguments.runs)
    low, high = np.transpose(example.bounds)
    queries = np.random.default_rng(1).uniform(low, high, (arguments.direct, 2))
    direct, at_point = example.solve(queries), example.solve(PAPER_POINT)

    header("Method", "At (530.1748, 0.0792)", "Median run", "Mean field", "Standard deviation field")
    row("Published, on the authors' solver", f"{PAPER_ERROR:.2e}", "", "", "")
    for method in arguments.methods:
        surrogate = ghmaps.train(parameters, fields, method)
        predicted = surrogate.predict(queries)
        moments = (np.array([runs.mean(axis=0), runs.std(axis=0)]) for runs in (predicted, direct))
        errors = [
            *relative_errors(surrogate.predict(PAPER_POINT), at_point),
            np.median(relative_errors(predicted, direct)),
            *relative_errors(*moments),
        ]
        row(f"`{method}`", *(f"{error:.2e}" for error in errors))


if __name__ == "__main__":
    main()
