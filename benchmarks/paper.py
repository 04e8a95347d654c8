"""The paper's figures for its first two examples beside ours. Usage: python -m benchmarks.paper"""

import numpy as np

import ghmaps
from benchmarks.tables import header, relative_errors, row

METHODS = ("paper", "ghmaps", "auto")
PUBLISHED = {
    "cones": {(1, 1.3): 6e-4},
    "cylinder": {None: 1.8489e-3, (0.25, 17): 5.4862e-4, (0.40, 10): 4.3704e-4, (0.65, 15): 1.8306e-3},
}
RANDOM_QUERIES = 1000


def mean_error(model: ghmaps.Surrogate, example: ghmaps.Example, point: tuple[float, float] | None) -> float:
    drawn = np.random.default_rng(1).uniform(*np.transpose(example.bounds), (RANDOM_QUERIES, 1, 2))
    queries = [point] if point else drawn
    return float(np.mean([relative_errors(model.predict(query), example.solve(query)) for query in queries]))


def cones_as_published() -> str:
    """The paper predicts only the direction, and gives no settings. The cylinder's are far too smooth."""
    cones = ghmaps.EXAMPLES["cones"]
    model = ghmaps.train(*cones.sample(), "paper", ghmaps.Options(bandwidth=0.01, harmonics=200))
    queries = np.vstack([(1, 1.3), np.random.default_rng(1).uniform(*np.transpose(cones.bounds), (300, 2))])
    directions = model.predict(queries).reshape(len(queries), -1)
    points = directions * np.abs(queries[:, :1]) / np.linalg.norm(directions, axis=1, keepdims=True)
    errors = relative_errors(points, cones.solve(queries).reshape(points.shape))
    return f"{errors[0]:.2e} at (1, 1.3), and {np.median(errors[1:]):.2e} in the median"


def main() -> None:
    header("Relative L2 error", "Published", *(f"`{method}`" for method in METHODS))
    for name, figures in PUBLISHED.items():
        example = ghmaps.EXAMPLES[name]
        runs = example.sample()
        models = [ghmaps.train(*runs, method) for method in METHODS]
        for point, published in figures.items():
            where = f"at {point}" if point else f"mean of {RANDOM_QUERIES:,} random points"
            row(
                f"{name}, {where}",
                f"{published:.2e}",
                *(f"{mean_error(m, example, point):.2e}" for m in models),
            )
    print(f"\n`paper` on the cones, with the magnitude |r|: {cones_as_published()}")


if __name__ == "__main__":
    main()
