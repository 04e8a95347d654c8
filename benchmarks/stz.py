"""The paper's third example: one field's error, and mean and standard deviation fields against direct runs.

Run as `python -m benchmarks.stz`; prints a Markdown table.
"""

import argparse

import numpy as np

import core

PAPER_POINT = np.array([[530.1748, 0.0792]])
PAPER_ERROR = 2.05e-3


def relative_error(prediction: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(prediction - truth) / np.linalg.norm(truth))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["paper", "ghmaps", "auto"])
    parser.add_argument("--runs", type=int, default=196, help="stratified training runs")
    parser.add_argument("--direct", type=int, default=100, help="further runs to compare statistics with")
    arguments = parser.parse_args()

    example = core.EXAMPLES["stz"]
    parameters, fields = example.sample(arguments.runs)
    low, high = np.transpose(example.bounds)
    queries = np.random.default_rng(1).uniform(low, high, (arguments.direct, 2))
    direct, at_point = example.solve(queries), example.solve(PAPER_POINT)

    print("| Method | At (530.1748, 0.0792) | Median run | Mean field | Standard deviation field |")
    print("|---|---|---|---|---|")
    print(f"| Published, on the authors' solver | {PAPER_ERROR:.2e} | | | |")
    for method in arguments.methods:
        surrogate = core.train(parameters, fields, method)
        predicted = surrogate.predict(queries)
        errors = [
            relative_error(surrogate.predict(PAPER_POINT), at_point),
            np.median([relative_error(*pair) for pair in zip(predicted, direct, strict=True)]),
            relative_error(predicted.mean(axis=0), direct.mean(axis=0)),
            relative_error(predicted.std(axis=0), direct.std(axis=0)),
        ]
        print(f"| `{method}` | " + " | ".join(f"{error:.2e}" for error in errors) + " |", flush=True)


if __name__ == "__main__":
    main()
