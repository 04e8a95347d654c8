"""Input fields: our errors beside those of neuraloperator's FNO, which gets ten times our training time.

Usage: python -m benchmarks.input_fields [CASE ...] [--runs N ...] [--times FACTOR]
"""

import argparse
import math
import time
from collections.abc import Callable

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

import ghmaps

from .tables import header, relative_errors, row

TEST_RUNS = 200
FNO_WIDTH, FNO_BATCH, FNO_RATE, FNO_DECAY = 32, 8, 8e-3, 1e-4
FNO_MODES = {1: (32,), 2: (16, 16)}  # by the field's dimension

Run = tuple[np.ndarray, np.ndarray]


def darcy(rng: np.random.Generator, size: int = 32) -> Run:
    """From a rough medium of two phases to the pressure: −∇·(k ∇p) = 1, with p = 0 around the unit square."""
    waves = (np.pi * np.arange(size)) ** 2
    gains = 1 / (waves[:, None] + waves + 9)
    gains[0, 0] = 0
    permeability = np.where(fft.idctn(gains * rng.standard_normal(gains.shape), norm="ortho") > 0, 12.0, 3.0)
    return permeability, pressure_of(permeability)


def pressure_of(permeability: np.ndarray) -> np.ndarray:
    size = len(permeability)
    step, same = sparse.eye(size + 1, size) - sparse.eye(size + 1, size, -1), sparse.eye(size)
    faces = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])
    conductances = 2 / (abs(faces) @ (1 / permeability.ravel()))  # of two half cells in series
    pressure = spsolve((faces.T @ sparse.diags(conductances) @ faces).tocsc(), np.full(size**2, size**-2.0))
    return pressure.reshape(size, size)


def burgers(rng: np.random.Generator, size: int = 128, viscosity: float = 0.02, end: float = 0.5) -> Run:
    """From a periodic velocity to that at a later time, by the transformation of Cole and Hopf."""
    waves = 2 * np.pi * np.arange(size // 2 + 1)
    spectrum = 25 * size / (waves**2 + 25) * (rng.standard_normal((len(waves), 2)) @ [1, 1j]) / np.sqrt(2)
    spectrum[[0, -1]] = 0
    potential = fft.irfft(spectrum / (1j * np.maximum(waves, 1)))
    heat = fft.rfft(np.exp(-potential / (2 * viscosity))) * np.exp(-viscosity * waves**2 * end)
    return fft.irfft(spectrum), -2 * viscosity * fft.irfft(1j * waves * heat) / fft.irfft(heat)


CASES: dict[str, Callable[[np.random.Generator], Run]] = {"darcy": darcy, "burgers": burgers}


def fno(
    inputs: np.ndarray, fields: np.ndarray, queries: np.ndarray, seconds: float
) -> tuple[np.ndarray, int]:
    """Its predictions, and the epochs it had. The rate falls along a cosine as the seconds of CPU pass."""
    import torch
    from neuralop import LpLoss
    from neuralop.data.transforms.normalizers import UnitGaussianNormalizer
    from neuralop.models import FNO
    from neuralop.training import AdamW

    torch.set_num_threads(1)
    torch.manual_seed(0)
    x, y, asked = (torch.tensor(one[:, None], dtype=torch.float32) for one in (inputs, fields, queries))
    of_x, of_y = (UnitGaussianNormalizer(dim=[0, *range(2, x.ndim)]) for _ in range(2))
    of_x.fit(x)
    of_y.fit(y)
    x, dimension = of_x.transform(x), x.ndim - 2
    model = FNO(n_modes=FNO_MODES[dimension], in_channels=1, out_channels=1, hidden_channels=FNO_WIDTH)
    optimiser, loss = AdamW(model.parameters(), lr=FNO_RATE, weight_decay=FNO_DECAY), LpLoss(d=dimension, p=2)
    started, seen, batches = time.process_time(), 0, []
    while (share := (time.process_time() - started) / seconds) < 1:
        batches = batches or list(torch.randperm(len(x)).split(FNO_BATCH))
        batch = batches.pop()
        optimiser.param_groups[0]["lr"] = FNO_RATE * (1 + math.cos(math.pi * share)) / 2
        optimiser.zero_grad()
        loss(of_y.inverse_transform(model(x[batch])), y[batch]).backward()
        optimiser.step()
        seen += len(batch)
    with torch.no_grad():
        return of_y.inverse_transform(model.eval()(of_x.transform(asked))).numpy()[:, 0], seen // len(x)


def compare(name: str, count: int, times: float) -> None:
    rng = np.random.default_rng(0)
    inputs, fields = map(np.array, zip(*(CASES[name](rng) for _ in range(TEST_RUNS + count)), strict=True))
    (queries, inputs), (exact, fields) = (np.split(one, [TEST_RUNS]) for one in (inputs, fields))
    started = time.process_time()
    model = ghmaps.train(None, fields, input_fields=inputs).without_warnings()
    seconds = time.process_time() - started
    plain = ghmaps.train(None, fields, "linear", input_fields=inputs).without_warnings()
    theirs, epochs = fno(inputs, fields, queries, times * seconds)
    predictions = *(one.predict(input_fields=queries) for one in (model, plain)), theirs
    ours, linear, peer = (f"{relative_errors(one, exact).mean():.1e}" for one in predictions)
    card = f"{model.card.validation.mean_error:.1e}"
    row(f"`{name}`", f"{count:,}", ours, card, linear, peer, f"{seconds:.0f} s", f"{epochs:,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", nargs="+", type=int, default=[100, 400, 1000])
    parser.add_argument("--times", type=float, default=10, help="FNO's time of CPU, as a multiple of ours")
    arguments = parser.parse_args()
    header("Case", "Runs", "ghmaps", "Its card", "`linear`", "FNO", "Our CPU time", "FNO's epochs")
    with threadpool_limits(1):
        for name in arguments.cases:
            for count in arguments.runs:
                compare(name, count, arguments.times)


if __name__ == "__main__":
    main()
