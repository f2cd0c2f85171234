"""An algorithm's own rounding, found by running it in its real precision beside a wider one."""

import math
from functools import cached_property, lru_cache

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import Algorithm
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.shapes import NORMAL, Shape, measured
from gumstream.metrology.sinusoids import carriers
from gumstream.metrology.sources import Source

ROUNDING = Source("rounding", "algorithm", "rounding")
_SAMPLES_TRIED = 2**17
_STEPS_AN_OCTAVE = 4

Sketch = tuple[float, float, tuple[tuple[float, float], ...]]
"""A signal's level, its broadband deviation and its main (cycles a sample, amplitude) pairs."""


class Rounding:
    """Rounding grows with the values [3.6], so it is measured on a coarse sketch of the signal.

    A signal keeps its sketch until it changes by a fifth or so, and each is measured once.
    """

    def __init__(self, algorithm: Algorithm, rate: float) -> None:
        self._algorithm, self._rate = algorithm, rate
        # A whole fleet shares these, and must not push its own sketches out.
        kept = min(max(2**21 // len(algorithm.outputs), 64), 4096)
        self._measure = lru_cache(maxsize=kept)(self._measure_sketch)
        self._largest = float(np.finfo(algorithm.precision).max)

    def variance(self, conditions: Conditions) -> tuple[Floats, bool]:
        """Each output's mean squared error, and whether the outputs overflow the format."""
        tones = conditions.tones
        broadband = 0.0 if conditions.broadband is None else conditions.broadband.variance
        power = conditions.level**2 + tones.power + broadband + conditions.noise_standard**2
        size = math.sqrt(power)
        pairs = zip(tones.amplitude.tolist(), tones.frequency.tolist(), strict=True)
        main = [pair for pair in sorted(pairs, reverse=True)[:3] if pair[0] > size / 16]
        level = conditions.level if abs(conditions.level) > size / 16 else 0.0
        rest = power - level**2 - sum(amplitude**2 for amplitude, _ in main) / 2
        rest = math.sqrt(max(rest, power * 2.0**-28))
        variance, tried, peak = self._measure(
            (
                _coarse(level),
                _coarse(rest, _STEPS_AN_OCTAVE if rest > size / 4 else 1),
                tuple((_coarse(hertz / self._rate), _coarse(volts)) for volts, hertz in main),
            )
        )
        return variance * (power / tried if tried else 0.0), peak > self._largest

    @cached_property
    def shape(self) -> Shape:
        """Much the same for any signal, and symmetric over the signs that values can have."""
        errors = self._errors((0.0, 1.0, ()))[0]
        standard = np.sqrt((errors**2).mean(axis=0))
        pooled = (errors[:, standard > 0] / standard[standard > 0]).ravel()[:50_000]
        return measured(np.concatenate([pooled, -pooled]), "rounding")[0] if len(pooled) else NORMAL

    def _measure_sketch(self, sketch: Sketch) -> tuple[Floats, float, float]:
        level, rest, tones = sketch
        errors, peak = self._errors(sketch)
        power = level**2 + rest**2 + sum(amplitude**2 for _, amplitude in tones) / 2
        return (errors**2).mean(axis=0), power, peak

    def _errors(self, sketch: Sketch) -> tuple[Floats, float]:
        algorithm, (level, rest, tones) = self._algorithm, sketch
        count = min(max(_SAMPLES_TRIED // algorithm.window, 32), 4096)
        generator = np.random.default_rng(0)

        def about(size: float) -> Floats:
            return size * 2 ** (generator.uniform(-0.5, 0.5, count) / _STEPS_AN_OCTAVE)

        windows = about(level)[:, None] + generator.normal(0, rest, (count, algorithm.window))
        for cycles, amplitude in tones:
            cosine, sine = np.split(carriers(about(cycles), algorithm.window), 2)
            phasor = about(amplitude) * np.exp(2j * np.pi * generator.random(count))
            windows += phasor.real[:, None] * cosine + phasor.imag[:, None] * sine
        ideal = algorithm.apply(windows)
        with np.errstate(over="ignore", invalid="ignore"):
            errors = algorithm.difference(algorithm.apply_rounded(windows), ideal)
        # A square or a partial sum may overflow where the outputs would not.
        peak = float(abs(ideal).max()) if np.isfinite(errors).all() else math.inf
        return np.nan_to_num(errors, posinf=0, neginf=0), peak


def _coarse(value: float, steps: int = _STEPS_AN_OCTAVE) -> float:
    if not value:
        return 0.0
    return math.copysign(2 ** ((math.floor(steps * math.log2(abs(value))) + 0.5) / steps), value)
