"""The filters that a chain's gain may show, fitted to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy import optimize

from gumstream.arrays import Floats
from gumstream.metrology.responses import Highpass, Lowpass, Rational, Response, response_at

_ORDERS = range(1, 9)


@dataclass(frozen=True, eq=False)
class Section:
    """A filter whose parameters are logarithms: of frequencies, and of a damping."""

    name: str
    build: Callable[..., Response]
    parameters: Floats

    @property
    def response(self) -> Response:
        return self.build(*np.exp(self.parameters).tolist())

    def log_gain(self, frequency: Floats, shift: Floats | float = 0.0) -> Floats:
        response = self.build(*np.exp(self.parameters + shift).tolist())
        return np.log(np.abs(response_at(response, frequency)) + 1e-300)

    def basis(self, frequency: Floats) -> Floats:
        """A constant, and how the logarithm of the gain moves with each parameter."""
        shifts = 1e-5 * np.eye(len(self.parameters))
        slopes = [
            (self.log_gain(frequency, s) - self.log_gain(frequency, -s)) / 2e-5 for s in shifts
        ]
        return np.stack([np.ones(len(frequency)), *slopes], axis=1)


def fitted_sections(
    frequency: Floats, log_gain: Floats, own: Floats, passes_levels: bool
) -> Iterator[Section]:
    """Each kind of filter, with the parameters that suit the points best."""
    low, high = np.log(frequency.min()), np.log(frequency.max())
    cutoffs, dampings = np.linspace(low - 2, high + 2, 12), np.log([0.05, 0.3, 1.5])
    fit = partial(_fit, frequency, log_gain, own)
    yield fit("a resonance", _resonance, np.linspace(low, high + 1, 24), dampings)
    for order in _ORDERS:
        yield fit(f"a low-pass of order {order}", partial(_low, order), cutoffs)
        if passes_levels:
            continue
        yield fit(f"a high-pass of order {order}", partial(_high, order), cutoffs)
        name = f"a high-pass, and a low-pass of order {order}"
        yield fit(name, partial(_band, order), cutoffs[:6], cutoffs[6:])


def _fit(
    frequency: Floats,
    log_gain: Floats,
    own: Floats,
    name: str,
    build: Callable[..., Response],
    *grids: Floats,
) -> Section:
    def misfit(parameters: Floats, weights: Floats) -> Floats:
        rest = log_gain - Section(name, build, parameters).log_gain(frequency)
        return np.asarray(weights * (rest - np.average(rest, weights=weights**2)))

    weights = np.ones(len(frequency))
    found = min(map(np.array, product(*grids)), key=lambda p: np.linalg.norm(misfit(p, weights)))
    bounds = [grid.min() - 4 for grid in grids], [grid.max() + 4 for grid in grids]
    for _ in range(2):
        found = optimize.least_squares(misfit, found, bounds=bounds, args=(weights,), max_nfev=30).x
        scatter = np.median(np.abs(misfit(found, weights) / weights))
        weights = 1 / np.hypot(own, scatter + 1e-10)
    return Section(name, build, found)


def _low(order: int, cutoff: float) -> Response:
    return (Lowpass(cutoff, order),)


def _high(order: int, cutoff: float) -> Response:
    return (Highpass(cutoff, order),)


def _band(order: int, low: float, high: float) -> Response:
    return Highpass(low), Lowpass(high, order)


def _resonance(frequency: float, damping: float) -> Response:
    omega = 2 * np.pi * frequency
    return (Rational((1.0,), (1.0, 2 * damping / omega, omega**-2)),)
