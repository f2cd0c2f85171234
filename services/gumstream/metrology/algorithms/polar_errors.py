"""The errors of a bin's amplitude and phase.

In a full bin they are the parts of its error along it and across it. In an empty one the amplitude
is the error's own size, which follows Rice's distribution, and the phase may be anything.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import chndtr, ndtri

from gumstream.arrays import Complexes, Floats, Integers
from gumstream.metrology.algorithms.base import lots
from gumstream.metrology.algorithms.dither import Undithered
from gumstream.metrology.algorithms.fft import Fft
from gumstream.metrology.algorithms.nonlinear import (
    WindowErrors,
    WindowPropagation,
    add_biases,
    averaged,
    scaled,
    stacked,
)
from gumstream.metrology.algorithms.scenes import Scenes, Surroundings
from gumstream.metrology.chain import Chain
from gumstream.metrology.combining import Term
from gumstream.metrology.grid import Grid
from gumstream.metrology.joint import Joint, normal_factor
from gumstream.metrology.propagation import OutputErrors
from gumstream.metrology.rounding import ROUNDING, Rounding
from gumstream.metrology.shapes import ARCSINE, BIAS, NORMAL, UNIFORM
from gumstream.metrology.sources import SampleErrors, Source

_EMPTY = Source("empty bin", "algorithm", "random")
_INTERFERENCE = Source("interference", "", "dynamic")
_EXAMPLES = 16


class PolarPropagation(WindowPropagation):
    def __init__(self, transform: Fft, chain: Chain, grid: Grid) -> None:
        self.transform, self.around = transform, Surroundings(chain, grid)
        self.linear = Undithered(
            grid, transform.group, transform.sensitivity(grid), transform.responses
        )
        self.covariance = transform.covariances(grid)[2].copy()
        """Between each bin's two parts, for unit noise in each cell."""
        self.rounding = Rounding(transform, grid.rate) if transform.rounds else None

    def under(self, errors: SampleErrors) -> WindowErrors:
        return PolarErrors(self, errors)

    def correlation(self, power: Floats) -> Floats:
        real, imaginary = np.split(self.linear.sensitivity.spectral @ power, 2)
        product = np.sqrt(real * imaginary)
        return np.asarray(self.covariance @ power / np.where(product > 0, product, 1)).clip(-1, 1)


class PolarErrors(WindowErrors):
    """Arrays of two rows are for the real and the imaginary part of each bin."""

    def __init__(self, propagation: PolarPropagation, errors: SampleErrors) -> None:
        self._propagation, self._errors = propagation, errors
        linear, around, transform = propagation.linear, propagation.around, propagation.transform
        self._count = len(transform.bins)
        self._frequency = np.asarray(transform.bins * around.grid.rate / transform.window)
        self._scenes = scenes = Scenes(around, errors)
        self._parts = linear.typical(errors)
        self._noise = linear.typical(scenes.noise_errors)
        if propagation.rounding:
            variance, overflows = propagation.rounding.variance(errors.conditions)
            for found in (self._parts, self._noise):
                found.add(ROUNDING, Term(NORMAL, np.sqrt(variance), pooled=True))
            self._parts.approximate |= overflows
        self._correlation = propagation.correlation(scenes.noise_power)
        self._static = linear.sensitivity.static.reshape(2, -1)
        responses = transform.responses(scenes.lines / around.grid.rate)
        self._responses = responses.reshape(2, self._count, -1)
        self._broadband = errors.conditions.broadband
        if around.departs:
            self._departure, self._rest, self._broad_rest = self._departures()

    def of_window(self, samples: Floats, values: Floats) -> OutputErrors:
        count, parts = self._count, self._parts
        if self._errors.gain:
            linear = self._propagation.linear
            parts = linear.in_window(self._errors, parts, samples, values[: 2 * count])
        return stacked(parts, self._polar(values[:count] + 1j * values[count : 2 * count]))

    def typical(self) -> OutputErrors:
        examples, parts = [], []
        trials = min(max(1 << (2**23 // self._count).bit_length() - 1, 2**13), 2**16)
        drawn = next(self._scenes.draw(trials))
        phasors, normal = (drawn.real, drawn.ideal), ndtri(drawn.spare).T
        for bins in lots(np.arange(self._count), trials):
            real, ideal = self._draw(bins, *phasors, drawn.gain, normal)
            examples.append(real[:, :_EXAMPLES].copy())
            turn = np.angle(real) - np.angle(ideal)
            turn -= 2 * np.pi * np.rint(turn / (2 * np.pi))
            parts.append(Joint.of(bins, abs(real) - abs(ideal), self._errors.confidence))
            parts.append(Joint.of(self._count + bins, turn, self._errors.confidence))
        joint = Joint.joined(parts[::2] + parts[1::2])
        polar = averaged([self._polar(each) for each in np.concatenate(examples).T], joint)
        polar.approximate = self._broadband is not None and self._propagation.around.departs
        for source, term in zip(polar.sources, polar.terms, strict=True):
            if source is ROUNDING:
                polar.approximate |= bool((term.standard**2 > 0.2 * polar.variance).any())
        return stacked(self._parts, polar)

    def _draw(
        self, bins: Integers, real: Complexes, ideal: Complexes, gain: Floats, normal: Floats
    ) -> tuple[Complexes, Complexes]:
        """Some bins' real and ideal values in each scene."""
        propagation = self._propagation
        real, ideal = (
            (self._responses[0, bins] @ each.T).real + 1j * (self._responses[1, bins] @ each.T).real
            for each in (real, ideal)
        )
        variance = self._noise_variance.copy()
        if self._broadband is not None:
            power = self._broadband.power
            own = (propagation.linear.sensitivity.spectral @ power).reshape(2, -1)
            signal = _normal(own[:, bins], propagation.correlation(power)[bins], normal[2:])
            real, ideal = real + signal * gain, ideal + signal
            if propagation.around.departs:
                ideal -= signal * self._departure[bins, None]
                variance += self._broad_rest * (own > 0)
        return real + _normal(variance[:, bins], self._correlation[bins], normal[:2]), ideal

    @property
    def _noise_variance(self) -> Floats:
        if not self._noise.terms:
            return np.zeros((2, self._count))
        return self._noise.variance.reshape(2, -1)

    def _polar(self, spectrum: Complexes) -> OutputErrors:
        """The amplitudes' errors, then the phases'."""
        size, confidence = abs(spectrum), self._errors.confidence
        found, reach = self._along_and_across(spectrum)
        noise = np.sqrt(self._noise_variance.max(axis=0))
        circular = self._noise_variance.min(axis=0) > 0
        normal, rayleigh = normal_factor(confidence), np.sqrt(-2 * np.log(1 - confidence))
        # Beside the largest bin, a still smaller one is float64's own rounding.
        empty = size <= reach + noise * np.where(circular, rayleigh, normal) + 1e-13 * size.max()
        ratio = np.divide(size, noise, out=np.full_like(size, np.inf), where=circular)
        widening = np.where(circular, np.interp(ratio, *_rice_widening(confidence)), 1)
        # Whatever the true amplitude, the error across the bin subtends no more than this angle.
        radius = np.where(empty, 1, size)
        across = np.sqrt(found.variance[self._count :]) if found.terms else 0 * size
        sine = np.clip(normal * across / radius, 1e-9, 1)
        found = scaled(found, np.concatenate([widening, np.arcsin(sine) / sine / radius * ~empty]))
        found.joint = Joint.anywhere(self._count + np.flatnonzero(empty), np.pi)
        found.add(_EMPTY, Term(UNIFORM, np.concatenate([0 * size, empty * np.pi / 3**0.5])))
        return found

    def _along_and_across(self, spectrum: Complexes) -> tuple[OutputErrors, Floats]:
        """The errors in those two directions, and how much of a bin steady errors can fill."""
        errors, around, scenes = self._errors, self._propagation.around, self._scenes
        size, angle = abs(spectrum), np.angle(spectrum)
        cosine, sine = np.cos(angle), np.where(spectrum.imag == 0, 0, np.sin(angle))
        onto = np.array([np.concatenate([cosine, -sine]), np.concatenate([sine, cosine])])
        found, none = OutputErrors(np.arange(2 * self._count)), 0 * size
        cross = 2 * onto[0] * onto[1] * np.tile(self._correlation, 2)
        for source, term in zip(self._noise.sources, self._noise.terms, strict=True):
            parts = np.tile(abs(term.standard).reshape(2, -1), 2)
            variance = ((onto * parts) ** 2).sum(axis=0) + cross * parts[0] * parts[1]
            shape = NORMAL if term.pooled else term.shape
            found.add(source, Term(shape, np.sqrt(np.maximum(variance, 0)), pooled=term.pooled))
        static, offset = (onto * np.tile(self._static, 2)).sum(axis=0), 0.0
        for each in scenes.static:
            found.add(each.source, Term(each.shape, each.standard * static))
            offset += (each.standard * each.shape.coverage_factor(errors.confidence)) ** 2
        for gain in errors.gain:
            limit = np.concatenate([gain.relative * size, none]) + gain.floor * abs(static)
            found.add(gain.source, Term(gain.shape, limit))
            offset += (gain.floor * gain.shape.coverage_factor(errors.confidence)) ** 2
        for source, of_gain, of_phase in around.doubt(self._frequency):
            found.add(source, Term(NORMAL, np.concatenate([of_gain * size, of_phase * size])))
        reach, biases = offset**0.5 * np.hypot(*self._static), []
        if (lines := np.flatnonzero(scenes.interference)).size:
            # A line that fills a bin by itself is all error, in whichever phase it comes.
            passed = abs(self._responses[:, :, lines]).max(axis=0) * abs(scenes.interference[lines])
            filled = np.linalg.norm(passed, axis=1)
            found.add(_INTERFERENCE, Term(ARCSINE, np.concatenate([none, filled * 0.5**0.5])))
            found.add(_INTERFERENCE, Term(BIAS, np.concatenate([filled, none])))
            reach = reach + passed.sum(axis=1)
        if around.departs:
            kept = 1 - self._departure
            bias = np.concatenate([size * (1 - abs(kept)), -size * np.angle(kept)])
            biases.append((replace(around.response, name="response, bias"), bias))
            real, imaginary, shared = np.tile(self._rest, 2)
            rest = onto[0] ** 2 * real + onto[1] ** 2 * imaginary + 2 * onto[0] * onto[1] * shared
            rest = np.sqrt(np.maximum(rest, 0) + np.tile(self._broad_rest, 2))
            found.add(replace(around.response, name="response, leakage"), Term(NORMAL, rest))
        add_biases(found, biases)
        return found, reach

    def _departures(self) -> tuple[Complexes, Floats, Floats]:
        """The one factor on each bin that best gives the response's error there.

        With it comes what it leaves of the tones' error, as the variances of the two parts and
        their covariance, and of the broadband signal's, as the variance of either part.
        """
        scenes, propagation = self._scenes, self._propagation
        share = np.where(scenes.lines > 0, 0.5, 1)
        real, imaginary = self._responses * scenes.signal
        # A tone reaches a bin by its positive frequency, and by its negative one.
        power = abs(np.hstack([real + 1j * imaginary, real - 1j * imaginary])) ** 2
        power *= np.tile(share, 2) / 2
        departure = np.concatenate([scenes.departure, scenes.departure.conj()])
        lines = len(departure)
        if self._broadband is not None:
            spectral = propagation.linear.sensitivity.spectral.reshape(2, self._count, -1)
            power = np.hstack([power, spectral.sum(axis=0) * self._broadband.power])
            cells = propagation.around.departure(propagation.around.grid.frequency)
            departure = np.concatenate([departure, cells])
        total = power.sum(axis=1)
        best = power @ departure / np.where(total > 0, total, 1)
        left = power[:, lines:] * abs(departure[lines:] - best[:, None]) ** 2 / 2
        along, across = scenes.departure - best.real[:, None], best.imag[:, None]
        real, imaginary = along * real + across * imaginary, along * imaginary - across * real
        rest = np.array([abs(real) ** 2, abs(imaginary) ** 2, (real * imaginary.conj()).real])
        return best, rest @ share, left.sum(axis=1)


def _normal(variance: Floats, correlation: Floats, normal: Floats) -> Complexes:
    """A row of draws for each bin."""
    real, imaginary = np.sqrt(variance)[:, :, None]
    shared = correlation[:, None]
    return np.asarray(
        real * normal[0]
        + 1j * imaginary * (shared * normal[0] + np.sqrt(1 - shared**2) * normal[1])
    )


@cache
def _rice_widening(confidence: float) -> tuple[Floats, Floats]:
    """Measured amplitudes over the noise, and how much wider U must be there than in a full bin.

    For each true amplitude, some half-width holds the measured one with the confidence. U is that
    of the least true amplitude that may have given it (Neyman's construction).
    """
    true = np.linspace(0, 8, 161)
    low, high = np.zeros_like(true), np.full_like(true, 8.0)
    for _ in range(30):
        half = (low + high) / 2
        inner = chndtr(np.maximum(true - half, 0) ** 2, 2, true**2)
        holds = chndtr((true + half) ** 2, 2, true**2) - inner > confidence
        low, high = np.where(holds, low, half), np.where(holds, half, high)
    measured = np.linspace(0, 7, 141)
    # Where the bin may be empty, U is what holds an empty bin's amplitude.
    below = np.interp(measured, np.maximum.accumulate(true + high), high)
    return measured, np.maximum(below / normal_factor(confidence), 1)
