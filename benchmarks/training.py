"""Training time against another version of ghmaps, such as a release, on the same runs.

Usage: git worktree add ../release REVISION && python -m benchmarks.training ../release [CASE ...]
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import CASES, closed_form
from benchmarks.tables import header, row

TRAINING = """
import sys, time, numpy as np, core
runs = np.load(sys.argv[1])
parameters, fields = runs["parameters"], runs["fields"]
core.train(parameters[:4], np.arange(4.0))
started, busy = time.perf_counter(), time.process_time()
core.train(parameters, fields)
print(time.perf_counter() - started, time.process_time() - busy)
"""
THOUSAND = np.linspace(0, 1, 1000)
SMALL = {
    "50 waves": partial(closed_form, lambda a, b: b * np.sin(3 * a * THOUSAND), [(0.5, 1.5), (1, 2)], 50),
    "50 bumps": partial(
        closed_form, lambda a, b: b * np.exp(-(((THOUSAND - a) / 0.1) ** 2)), [(0.25, 0.75), (1, 2)], 50
    ),
}


def trained(tree: Path, runs: Path) -> np.ndarray:
    """Seconds by the clock, and of the processor."""
    ended = subprocess.run([sys.executable, "-c", TRAINING, runs], cwd=tree, capture_output=True, check=True)
    return np.array(ended.stdout.split(), float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout of the other version")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES | SMALL))
    arguments, totals = parser.parse_args(), np.zeros((2, 2))

    def show(name: str, times: np.ndarray) -> None:
        (ours, busy), (theirs, _) = times
        row(name, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}", f"{busy / ours:.1f}")

    header("Case", "Ours", "The other", "Ratio", "Cores busy")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.cases or CASES | SMALL:
            case = (CASES | SMALL)[name](0)
            np.savez(runs := Path(folder) / "runs.npz", parameters=case.parameters, fields=case.fields)
            show(
                name,
                times := np.array(
                    [trained(tree, runs) for tree in (Path(__file__).parents[1], arguments.other)]
                ),
            )
            totals += times
    show("All", totals)


if __name__ == "__main__":
    main()
