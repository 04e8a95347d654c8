"""The solvers' own text output, parsed here so that no reader of the product is its own witness."""

import re

import numpy as np


def foam_field(case, name, time=None):
    """(cells, components), at the last time unless one is given."""
    time = time or max((path.name for path in case.glob("[0-9]*")), key=float)
    text = (case / time / name).read_text()
    count, values = re.search(r"internalField[^>]*>\s*(\d+)\s*\((.*?)\)\s*;", text, re.DOTALL).groups()
    return np.array(re.sub("[()]", " ", values).split(), float).reshape(int(count), -1)


def foam_flow(case, time=None):
    return np.hstack([foam_field(case, name, time) for name in ("U", "p")])


def frd_block(path, name, count):
    """(nodes, count), from columns of 12 characters."""
    block = path.read_text().partition(f" -4  {name}")[2].partition("\n -3")[0]
    rows = [line[13:] for line in block.splitlines() if line.startswith(" -1")]
    return np.array([[float(row[12 * at : 12 * at + 12]) for at in range(count)] for row in rows])


def frd_nodes(path):
    block = path.read_text().partition("    2C")[2].partition("\n -3")[0]
    return np.array(
        [[float(line[13 + 12 * at : 25 + 12 * at]) for at in range(3)] for line in block.splitlines()[1:]]
    )


def relative_error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)
