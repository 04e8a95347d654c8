"""Shear banding in a metallic glass by shear-transformation-zone (STZ) theory: the paper's third example.

A periodic square is sheared quasi-statically. The state is the plastic shear strain and the effective
temperature of each cell; the stress follows from the plastic strain by elastic equilibrium.
docs/reference/stz.md gives the equations and lists what is simplified.
"""

import numpy as np
import scipy  # its `interpolate` is slow to import, and loads on first use
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.linalg import dft

from ..stopping import checkpoint

Floats = NDArray[np.float64]

# The paper's constants, in pascals, seconds, kelvins and ångströms.
YIELD_STRESS = 0.7e9
VIBRATION_TIME = 1e-13
TRANSITION_STRAIN = 0.333
ACTIVATION_TEMPERATURE = 7948.0
ACTIVATION_VOLUME = 349.0
BATH_TEMPERATURE = 97.0
STEADY_TEMPERATURE = 1050.6
FORMATION_TEMPERATURE = 21000.0
WORK_FRACTION = 0.414
DIFFUSION_LENGTH = 10.0
BOLTZMANN = 1.38e7  # Pa Å³ / K
CELLS = 32
CELL_SIZE = 12.5
STRAINS = np.linspace(0.0, 0.5, 101)
CENTRES = CELL_SIZE * (np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T + 0.5)  # x and y of each cell

# The paper does not give these.
SHEAR_MODULUS = 20e9
STRAIN_RATE = 1e8
CORRELATION_LENGTH = 40.0
SEED = 1

STAGES = 8
STEP = 0.035
# What counts as unit length of the path, in imposed strain, plastic strains and kelvins.
_UNITS = np.repeat([1 / 30, 1.4, 500.0], [1, CELLS**2, CELLS**2])

_WAVES = 2 * np.pi * np.fft.fftfreq(CELLS, CELL_SIZE)
_WAVE_NUMBERS_SQUARED = np.add.outer(_WAVES**2, _WAVES**2)
# The Hartley transform is real and its own inverse, and at this size a matrix product beats an FFT.
_HARTLEY = ((1 + 1j) * dft(CELLS, scale="sqrtn")).real.copy()
_PREVIOUS, _NEXT = np.roll(np.arange(CELLS), 1), np.roll(np.arange(CELLS), -1)


def solve(parameters: Floats, step: float = STEP) -> Floats:
    """Plastic shear strains (M, 1024, 101), for the initial temperature's mean and relative spread.

    Cells are in C order, y first. Steps are even and never rejected, so a field is smooth in its parameters.
    """
    disorder = _disorder()
    fields = np.empty((len(parameters), CELLS**2, len(STRAINS)))
    for field, (mean, variation) in zip(fields, parameters, strict=True):
        checkpoint()
        field[:] = _shear(mean * (1 + variation * disorder), step)
    return fields


def _shear(temperature: Floats, step: float) -> Floats:
    states = [np.concatenate([[0.0], np.zeros(CELLS**2), temperature.ravel()])]
    while states[-1][0] < STRAINS[-1]:
        states.append(_chebyshev_step(states[-1], step))
    path = np.array([state[: 1 + CELLS**2] for state in states])
    history: Floats = scipy.interpolate.make_interp_spline(path[:, 0], path[:, 1:])(STRAINS).T
    # The spline rings at rounding level ahead of the first flow.
    history[:, STRAINS <= YIELD_STRESS / SHEAR_MODULUS] = 0
    return np.maximum(history, 0)


def _slope(state: Floats) -> Floats:
    """The change of imposed strain, plastic strains and temperatures per unit length of their path.

    A band forms in a burst at almost constant imposed strain. Even steps along the path resolve it.
    """
    strain = state[0]
    plastic, temperature = state[1:].reshape(2, CELLS, CELLS)
    stress = np.maximum(SHEAR_MODULUS * (strain - _filter(plastic, _RELAXATION)), YIELD_STRESS)
    # Above yield the argument of the flow rule's cosh is over 60, so 2 cosh equals exp to rounding.
    exponent = (
        ACTIVATION_VOLUME * TRANSITION_STRAIN / (BOLTZMANN * BATH_TEMPERATURE) * stress
        - FORMATION_TEMPERATURE / temperature
        - ACTIVATION_TEMPERATURE / BATH_TEMPERATURE
    )
    flow = np.exp(exponent) * (1 - YIELD_STRESS / stress) / (VIBRATION_TIME * STRAIN_RATE)
    heating = flow * stress / YIELD_STRESS * (STEADY_TEMPERATURE - temperature)
    spreading = DIFFUSION_LENGTH**2 / np.sqrt(2) * _diffusion(temperature, flow)
    slope = np.concatenate([[1.0], flow.ravel(), (heating + spreading).ravel() / WORK_FRACTION])
    # A 4-norm follows the fastest cell, which sets the stiffness, and unlike a maximum it is smooth.
    squares = np.square(slope / _UNITS)
    return np.asarray(slope / np.dot(squares, squares) ** 0.25)


def _diffusion(values: Floats, diffusivity: Floats) -> Floats:
    """∇·(diffusivity ∇values), from fluxes across the faces of periodic cells."""
    total = np.zeros_like(values)
    for axis in (0, 1):
        flux = (diffusivity + diffusivity.take(_NEXT, axis)) * (values.take(_NEXT, axis) - values)
        total += flux - flux.take(_PREVIOUS, axis)
    return total / (2 * CELL_SIZE**2)


def _filter(values: Floats, gains: Floats) -> Floats:
    """Multiply each Fourier mode by its gain, which must be even in both wave numbers."""
    return _HARTLEY @ (gains * (_HARTLEY @ values @ _HARTLEY)) @ _HARTLEY


def _relaxation() -> Floats:
    """The shear stress that each mode of plastic strain relieves, over the modulus (Eshelby's kernel)."""
    gains: Floats = (
        4 * np.outer(_WAVES**2, _WAVES**2) / np.maximum(_WAVE_NUMBERS_SQUARED**2, np.finfo(float).tiny)
    )
    # Modes constant in y would slip across the plates that drive the shear, so they are held like the mean.
    gains[0] = 1
    return gains


def _disorder() -> Floats:
    """The one Gaussian random field behind every run, with mean 0 and variance 1."""
    noise = np.random.default_rng(SEED).standard_normal((CELLS, CELLS))
    field = _filter(noise, np.exp(-_WAVE_NUMBERS_SQUARED * CORRELATION_LENGTH**2 / 4))
    return (field - float(field.mean())) / float(field.std())


def _chebyshev_step(state: Floats, step: float) -> Floats:
    """One second-order Runge-Kutta-Chebyshev step: explicit, but stable for the flow rule's stiff decay."""
    first = step * _slope(state)
    older, change = np.zeros_like(state), _FIRST_WEIGHT * first
    for last, before, current, initial in _WEIGHTS:
        latest = _slope(state + change)
        older, change = change, last * change + before * older + current * step * latest + initial * first
    return state + change


def _chebyshev_weights() -> tuple[float, list[tuple[float, ...]]]:
    """The first stage's weight, then each later stage's recurrence weights."""
    w0 = 1 + 2 / 13 / STAGES**2
    t, dt, ddt = (np.array([Chebyshev.basis(j).deriv(n)(w0) for j in range(STAGES + 1)]) for n in range(3))
    w1 = dt[-1] / ddt[-1]
    b = np.pad(ddt[2:] / dt[2:] ** 2, (2, 0), mode="edge")
    rows: list[tuple[float, ...]] = []
    for j in range(2, STAGES + 1):
        current = 2 * w1 * b[j] / b[j - 1]
        initial = (b[j - 1] * t[j - 1] - 1) * current
        rows.append((current * w0 / w1, -b[j] / b[j - 2], current, initial))
    return b[1] * w1, rows


_RELAXATION = _relaxation()
_FIRST_WEIGHT, _WEIGHTS = _chebyshev_weights()
