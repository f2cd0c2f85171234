"""Carries the samples' errors through an algorithm to its outputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from statistics import NormalDist

import numpy as np

from gumstream.arrays import Booleans, Complexes, Floats, Integers, compiled
from gumstream.metrology.combining import Locked, Term
from gumstream.metrology.conditions import Spectrum
from gumstream.metrology.grid import Grid
from gumstream.metrology.joint import Joint
from gumstream.metrology.products import product_terms
from gumstream.metrology.shapes import ARCSINE, NORMAL, UNIFORM
from gumstream.metrology.sources import Random, SampleErrors, Source

MEASURED_NOISE = Source("measured noise", "", "random")
_OTHER_TONES = Source("other tones", "", "dynamic")
_SLIGHT = 0.02
"""Of an output's variance, which is 1 % of its U."""


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How each row of a matrix passes errors."""

    static: Floats
    """The sum of the row [2.111]."""
    white: Floats
    """The sum of its squares [2.113]."""
    spectral: Floats
    """Its `abs(H)²` in each cell of the grid [2.64]."""
    weights: Floats
    """Its largest weights, over its norm."""

    @classmethod
    def joined(cls, parts: list["Sensitivity"]) -> "Sensitivity":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(eq=False)
class OutputErrors:
    """The independent errors of the outputs. Each term has a row for each group of outputs."""

    group: Integers
    sources: list[Source] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    locked: list[Locked] = field(default_factory=list)
    following: Booleans | None = None
    """The groups whose gain error follows each window's values: see `Propagation.in_window`."""
    approximate: bool = False
    joint: Joint | None = None
    """For the groups whose error is no sum of their terms."""

    def add(self, source: Source, *terms: Term) -> None:
        """A source whose shape differs between rows has several terms, one in each row."""
        self.sources += [source] * len(terms)
        self.terms += terms

    @property
    def follows_window(self) -> bool:
        return self.following is not None and bool(self.following.any())

    @property
    def variance(self) -> Floats:
        """Zero while there are no terms."""
        return np.asarray(np.square([term.standard for term in self.terms]).sum(axis=0))


class Propagation(ABC):
    @abstractmethod
    def typical(self, errors: SampleErrors) -> OutputErrors:
        """The errors at a random moment of the signal."""

    def in_window(
        self, errors: SampleErrors, typical: OutputErrors, samples: Floats, values: Floats
    ) -> OutputErrors:
        """The errors of one window, whose samples and outputs are known."""
        return typical


@dataclass(frozen=True, eq=False)
class LinearPropagation(Propagation):
    grid: Grid
    group: Integers
    sensitivity: Sensitivity
    responses: Callable[[Floats], Complexes]

    def typical(self, errors: SampleErrors) -> OutputErrors:
        found = OutputErrors(self.group, approximate=errors.follows_signal)
        for static in errors.static:
            if static.source.kind != "response":  # which has one cause with the tones' error
                standard = static.standard * self.sensitivity.static
                found.add(static.source, Term(static.shape, standard))
        for random in errors.random:
            if random.source.kind != "response":
                found.add(random.source, self._random(random, self._variance(random.power)))
        self._add_noise(found, errors)
        if len(errors.sinusoids):
            self._add_sinusoids(found, errors)
        if errors.uncertain_tones or errors.gain:
            tones = errors.conditions.tones
            passed = np.abs(self.responses(tones.frequency / self.grid.rate))
            self._add_responses(found, errors, passed)
            if errors.gain:
                self._add_gain(found, errors, passed * tones.amplitude)
        if errors.measured is None:
            found.approximate |= self._jitter_swells(found)
        return found

    def in_window(
        self, errors: SampleErrors, typical: OutputErrors, samples: Floats, values: Floats
    ) -> OutputErrors:
        assert typical.following is not None
        # Outputs whose gain error is slight or steady go on sharing their group's row.
        count = len(self.group)
        keys = self.group * count + typical.following[self.group] * np.arange(count)
        _, outputs, group = np.unique(keys, return_index=True, return_inverse=True)
        rows = self.group[outputs]
        found = OutputErrors(group, approximate=typical.approximate)
        steady = {gain.source: np.zeros(len(rows)) for gain in errors.gain}
        for source, term in zip(typical.sources, typical.terms, strict=True):
            if source.kind == "gain":
                steady[source] += term.standard[rows]
            else:
                weights = None if term.weights is None else term.weights[rows]
                found.add(source, Term(term.shape, term.standard[rows], weights, term.pooled))
        found.locked = [replace(each, phasors=each.phasors[rows]) for each in typical.locked]
        static, own = abs(self.sensitivity.static[rows]), typical.following[rows]
        for gain in errors.gain:
            limit = gain.relative * abs(values[outputs]) + gain.floor * static
            found.add(gain.source, Term(gain.shape, np.where(own, limit, steady[gain.source])))
        return found

    def _variance(self, power: Floats) -> Floats:
        return self.sensitivity.spectral @ power

    def _random(self, random: Random, variance: Floats) -> Term:
        if random.shape is NORMAL:
            return Term(NORMAL, np.sqrt(variance), pooled=True)
        standard = random.sign * np.sqrt(variance)
        return Term(random.shape, standard, self.sensitivity.weights, pooled=True)

    def _add_noise(self, found: OutputErrors, errors: SampleErrors) -> None:
        """Quantisation keeps its own line and shape; the measured noise is what it leaves over."""
        sensitivity, left = self.sensitivity, None
        if errors.measured is not None:
            left = self._measured(errors.measured, errors.confidence)
        for quantisation in errors.quantisation:
            noise, undithered = quantisation.noise, quantisation.undithered
            variance = self._variance(noise.power)
            if left is not None:
                if quantisation.tracked:
                    variance = np.maximum(np.minimum(variance, left), undithered * variance)
                left = np.maximum(left - variance, 0)
            found.add(noise.source, self._random(noise, variance))
            if undithered:
                # An error that stands still passes as an offset does, which may be far more.
                excess = np.maximum(sensitivity.static**2 - sensitivity.white, 0)
                standard = undithered * np.sqrt(noise.power.sum() * excess)
                found.add(quantisation.source, Term(UNIFORM, standard))
        if left is not None:
            found.add(MEASURED_NOISE, Term(NORMAL, np.sqrt(left), pooled=True))

    def _measured(self, noise: Spectrum, confidence: float) -> Floats:
        normal = NormalDist().inv_cdf((1 + confidence) / 2)
        spectral = self.sensitivity.spectral
        return _widened_variance(spectral, noise.power, noise.segment, noise.freedom, normal)

    def _add_sinusoids(self, found: OutputErrors, errors: SampleErrors) -> None:
        sinusoids, listed = errors.sinusoids, len(errors.sinusoid_sources)
        phasors = self.responses(sinusoids.frequency / self.grid.rate) * sinusoids.phasor
        standard = abs(phasors.T) * 0.5**0.5  # [2.112]
        first = len(found.terms)
        for source, column in zip(errors.sinusoid_sources, standard, strict=False):
            found.add(source, Term(ARCSINE, column))
        if len(sinusoids) > listed:
            found.add(_OTHER_TONES, Term(NORMAL, np.sqrt((standard[listed:] ** 2).sum(axis=0))))
        for family in errors.families:
            members, orders = family.members, family.orders
            if np.count_nonzero(members >= listed) < len(sinusoids) - listed:
                # The unlisted tones are one term, which a family replaces whole or not at all.
                members, orders = members[members < listed], orders[members < listed]
            if len(members) > 1:
                terms = tuple(sorted({first + min(member, listed) for member in members.tolist()}))
                found.locked.append(Locked(terms, orders, phasors[:, members]))

    def _add_responses(self, found: OutputErrors, errors: SampleErrors, passed: Floats) -> None:
        """Equal doubts of gain and phase give a normal error; either alone swells with the tone."""
        squares = passed**2
        for (source, both), (level, gain) in zip(
            errors.uncertain_tones, errors.uncertain_gains, strict=True
        ):
            steady = level * abs(self.sensitivity.static)
            along, across = squares @ gain, squares @ np.maximum(both - gain, 0)
            others = found.variance
            even = np.minimum(along + steady**2, across) > 0.3 * np.maximum(along, across)
            tells = (steady**2 + along + across > 0.5 * others) & (~even | (steady**2 > along / 10))
            if level or gain.any():
                single = _one_sinusoid(squares * gain, along)
                terms = product_terms(NORMAL, steady, along**0.5, single, tells)
                found.add(replace(source, name=f"{source.name}, gain"), *terms)
            if across.any():
                single = _one_sinusoid(squares * (both - gain), across)
                terms = product_terms(NORMAL, 0 * steady, across**0.5, single, tells & ~even)
                found.add(replace(source, name=f"{source.name}, phase"), *terms)
        for random in errors.random:
            if random.source.kind == "response":
                variance = self._variance(random.power)
                tells = variance > 0.5 * found.variance
                nowhere = np.zeros(len(variance), bool)
                terms = product_terms(NORMAL, 0 * variance, variance**0.5, nowhere, tells)
                found.add(random.source, *terms)

    def _jitter_swells(self, found: OutputErrors) -> bool:
        """Jitter follows the signal's slope, which a short row does not average out."""
        jitter = [
            term.standard**2
            for source, term in zip(found.sources, found.terms, strict=True)
            if source.kind == "jitter"
        ]
        if not jitter:
            return False
        short = (self.sensitivity.weights**2).sum(axis=1) > 0.5
        return bool((short & (np.sum(jitter, axis=0) > 0.4 * found.variance)).any())

    def _add_gain(self, found: OutputErrors, errors: SampleErrors, amplitudes: Floats) -> None:
        conditions, static = errors.conditions, abs(self.sensitivity.static)
        level = abs(conditions.level) * static
        broadband = conditions.broadband
        wide = 0 * level if broadband is None else self._variance(broadband.power)
        swing = (amplitudes**2).sum(axis=1) / 2 + wide
        others = np.sqrt(found.variance)
        reach = level + amplitudes.sum(axis=1) + 4 * np.sqrt(others**2 + wide)
        # Only a signal that has been told from its noise is known to stay within that reach.
        following = np.full(len(level), conditions.noise is None)
        mean = np.sqrt(level**2 + 0.8 * swing)  # of the value's magnitude, within a few per cent
        single = _one_sinusoid(amplitudes**2 / 2, swing)
        for gain in errors.gain:
            floor = gain.floor * static
            extra = gain.relative * (gain.relative * swing + 2 * floor * (mean - level))
            steady, swinging = gain.relative * level + floor, np.sqrt(np.maximum(extra, 0))
            most = (gain.relative * reach + floor) ** 2
            tells = most > _SLIGHT * others**2 + (1 + _SLIGHT) * (steady**2 + swinging**2)
            found.add(gain.source, *product_terms(gain.shape, steady, swinging, single, tells))
            following |= tells
        found.following = following


def _one_sinusoid(parts: Floats, total: Floats) -> Booleans:
    """The rows in which one tone has most of the variance."""
    return np.asarray(parts.max(axis=1, initial=0) > 0.7 * total)


@compiled
def _widened_variance(
    spectral: Floats, power: Floats, segment: Integers, freedom: Floats, normal: float
) -> Floats:
    """Each row's variance, times (t / z)² for the degrees of freedom of its estimate.

    Those are Welch-Satterthwaite's (JCGM 100, G.4.1), and t is from Fisher's expansion.
    """
    variance = np.zeros(len(spectral))
    square = normal * normal
    for row in range(len(spectral)):
        total = part = scatter = 0.0
        for cell in range(len(power)):
            part += spectral[row, cell] * power[cell]
            if cell + 1 == len(power) or segment[cell + 1] != segment[cell]:
                total += part
                scatter += part * part / freedom[segment[cell]]
                part = 0.0
        if total * total > 0:
            inverse = scatter / (total * total)
            second = (5 * square * square + 16 * square + 3) / 96
            variance[row] = total * (1 + inverse * ((square + 1) / 4 + inverse * second)) ** 2
    return variance
