"""Random sums of errors, and their intervals by brute convolution of SciPy's distributions.

The reference shares no code with gumstream, and uses no characteristic function.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import signal, stats

from gumstream.metrology.combining import Locked, Term, combine
from gumstream.metrology.shapes import ARCSINE, BIAS, NORMAL, SHAPES, UNIFORM, measured, student

CONFIDENCES = (0.5, 0.6827, 0.9, 0.95, 0.99, 0.9973, 0.999, 0.9999)

_UNIT = {
    "normal": stats.norm(),
    "uniform": stats.uniform(-math.sqrt(3), math.sqrt(12)),
    "triangular": stats.triang(0.5, -math.sqrt(6), math.sqrt(24)),
    "arcsine": stats.arcsine(-math.sqrt(2), math.sqrt(8)),
}


@dataclass
class Sum:
    """One sum twice over: as gumstream's terms, and as (distribution function, reach) pairs."""

    terms: list = field(default_factory=list)
    locked: list = field(default_factory=list)
    errors: list = field(default_factory=list)

    def named(self, name, std, weights=None):
        rows = None if weights is None else np.array([weights])
        self.terms.append(Term(SHAPES[name], np.array([std]), rows))
        for weight in [1] if weights is None else weights:
            self._scaled(_UNIT[name], std * abs(weight), 7.5 if name == "normal" else 2.5)
        if weights is not None and (rest := 1 - np.dot(weights, weights)) > 1e-12:
            self._scaled(_UNIT["normal"], std * math.sqrt(rest), 7.5)

    def bias(self, size):
        self.terms.append(Term(BIAS, np.array([size])))
        self._sampled(np.array([-size, size]))

    def student(self, freedom, scale):
        shape = student(freedom)
        self.terms.append(Term(shape, np.array([scale / shape.scale])))
        self._scaled(stats.t(freedom), scale, stats.t.isf(1e-11, freedom))

    def measured(self, samples, factor):
        shape, standard, mean = measured(samples)
        self.terms.append(Term(shape, np.array([factor * standard])))
        self._sampled(factor * (samples - mean))

    def harmonics(self, orders, phasors):
        self.locked.append(Locked((len(self.terms),), orders, phasors[None]))
        self.terms.append(Term(ARCSINE, np.array([np.linalg.norm(phasors) / math.sqrt(2)])))
        spectrum = np.zeros(2**20 + 1, complex)
        spectrum[orders] = phasors / 2
        self._sampled(np.fft.irfft(spectrum, norm="forward"))

    def combined(self, method, confidence):
        return combine(self.terms, method, confidence, self.locked)

    def convolved(self, confidence, cells=16_000):
        """U and the lower and upper limits, on a grid of about `cells` steps to U."""
        span = sum(reach for _, reach in self.errors)
        while (rough := np.abs(self._on_grid(confidence, span, 200)).max()) < span / 4:
            span = max(2 * rough, span / 20)
        expanded = self._on_grid(confidence, span, 1000)[0]
        return self._on_grid(confidence, rough, min(cells * rough / expanded, 4 * cells))

    def _scaled(self, unit, size, reach):
        self.errors.append((lambda x: unit.cdf(x / size), reach * size))

    def _sampled(self, samples):
        ordered = np.sort(samples)
        self.errors.append(
            (lambda x: np.searchsorted(ordered, x) / len(ordered), np.abs(ordered).max())
        )

    def _on_grid(self, confidence, span, cells):
        step, masses = span / cells, np.ones(1)
        for cdf, reach in sorted(self.errors, key=lambda error: error[1]):
            half = math.ceil(min(reach, 30 * span) / step)
            below = cdf((np.arange(-half, half) + 0.5) * step)
            masses = signal.fftconvolve(masses, np.diff(below, prepend=0, append=1))
        below = np.concatenate([[0], np.cumsum(np.maximum(masses, 0))])
        edges = (np.arange(len(below)) - len(masses) / 2) * step
        middle, tail = len(below) // 2, (1 - confidence) / 2 * (1 - 1e-6)
        held = below[middle:] - below[:middle][::-1]
        expanded = np.interp(1 - 2 * tail, held, edges[middle:])
        return np.array([expanded, *np.interp([tail, 1 - tail], below, edges)])


def _named(rng, total, count, decades):
    for _ in range(count):
        total.named(rng.choice(list(SHAPES)), 10 ** rng.uniform(*decades))


def _six_decades(rng, total):
    _named(rng, total, rng.integers(1, 21), (-6, 0))


def _similar(rng, total):
    _named(rng, total, rng.integers(2, 21), (-1, 0))


def _dominated(rng, total):
    name = rng.choice([ARCSINE.name, UNIFORM.name, BIAS.name])
    total.bias(1.0) if name == BIAS.name else total.named(name, 1.0)
    _named(rng, total, rng.integers(0, 3), (-5, -1))


def _noiseless(rng, total):
    for _ in range(rng.integers(2, 4)):
        total.named(ARCSINE.name, 10 ** rng.uniform(-rng.choice([0.01, 1, 3]), 0))
    if rng.random() < 0.3:
        total.bias(10 ** rng.uniform(-2, 0.5))


def _few_weights(rng, total):
    weights = np.array(sorted(rng.normal(size=rng.integers(1, 6)), key=abs, reverse=True))
    total.named(rng.choice(list(SHAPES)), 1.0, (weights / np.linalg.norm(weights))[:4])
    _named(rng, total, rng.integers(0, 2), (-3, 0))


def _heavy(rng, total):
    for _ in range(rng.integers(1, 4)):
        total.student(rng.choice([1, 2, 3, 4, 9, 30]), 10 ** rng.uniform(-3, 0))
    _named(rng, total, rng.integers(0, 3), (-3, 0))


def _measured(rng, total):
    for _ in range(rng.integers(1, 3)):
        count = rng.choice([37, 997, 200_003])
        draws = [
            rng.exponential(size=count),
            rng.lognormal(size=count),
            rng.poisson(2, count).astype(float),
            rng.normal(size=count) + 6 * (rng.random(count) < 0.2),
        ]
        total.measured(draws[rng.integers(4)], rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 0))
    _named(rng, total, rng.integers(0, 3), (-4, 0))


def _locked(rng, total):
    orders = np.arange(1, rng.choice([3, 10, 100, 300]) + 1, rng.integers(1, 3))
    phases = [np.pi / 2, 0.0, rng.uniform(0, 2 * np.pi, len(orders))][rng.integers(3)]
    total.harmonics(orders, np.exp(1j * phases) / orders ** float(rng.integers(3)))
    if rng.random() < 0.7:
        total.named(NORMAL.name, 10 ** rng.uniform(-3, 0))


def _few_locked(rng, total):
    orders = np.sort(rng.choice(np.arange(1, 12), rng.integers(1, 4), replace=False))
    sizes = 10 ** rng.uniform(-3, 0, len(orders))
    total.harmonics(orders, sizes * np.exp(2j * np.pi * rng.random(len(orders))))
    total.named(NORMAL.name, sizes.max() * 10 ** rng.uniform(-2, 2))
    _named(rng, total, rng.integers(0, 2), (-3, 0))


def _everything(rng, total):
    for add in rng.choice([_dominated, _few_weights, _heavy, _measured, _few_locked], 2):
        add(rng, total)
    _named(rng, total, rng.integers(0, 2), (-1, 2))


FAMILIES = {
    "1 to 20 sources over six decades": _six_decades,
    "2 to 20 sources of like size": _similar,
    "one dominant arcsine, uniform or bias": _dominated,
    "arcsines with no noise": _noiseless,
    "rows of few weights": _few_weights,
    "Student's t": _heavy,
    "measured shapes": _measured,
    "up to 300 locked harmonics": _locked,
    "a few locked harmonics in noise": _few_locked,
    "mixtures of those": _everything,
}


def random_sum(family, rng):
    total = Sum()
    FAMILIES[family](rng, total)
    return total


def deviation_of_exact(total, confidence, cells=16_000):
    """The worst relative error among U and the limits, which count against the larger of them."""
    found, true = total.combined("exact", confidence), total.convolved(confidence, cells)
    expanded = found.expanded[0]
    limits = [-expanded, expanded] if found.limits is None else found.limits[:, 0]
    return max(abs(expanded / true[0] - 1), np.abs(limits - true[1:]).max() / np.abs(true).max())
