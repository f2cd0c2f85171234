"""The errors of one window's RMS or autocorrelation.

Noise and offsets pass by the gradient at the window's samples, and add their own squares. Errors
that keep step with the signal are found by running the algorithm on scenes of it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import lots
from gumstream.metrology.algorithms.dither import Quantiser
from gumstream.metrology.algorithms.nonlinear import (
    WindowErrors,
    WindowPropagation,
    add_biases,
    averaged,
    scaled,
)
from gumstream.metrology.algorithms.quadratic import Quadratic
from gumstream.metrology.algorithms.scenes import Scenes, Surroundings
from gumstream.metrology.algorithms.sensitivities import covariances_of, sensitivity_of
from gumstream.metrology.algorithms.trials import Trials
from gumstream.metrology.combining import Term
from gumstream.metrology.grid import Grid
from gumstream.metrology.propagation import LinearPropagation, OutputErrors, Sensitivity
from gumstream.metrology.shapes import ARCSINE, NORMAL, TRIANGULAR, UNIFORM
from gumstream.metrology.sources import SampleErrors, Source

_NOISE_POWER = Source("noise power", "algorithm", "static")
_NOISE_SQUARED = Source("noise power, scatter", "algorithm", "random")
_LEAKAGE = Source("incomplete period", "algorithm", "dynamic")
_UNCORRECTED = Source("known offset", "", "static")
_INTERFERENCE = Source("interference", "", "dynamic")
_SCENES = 64
_SHAPES_BY_KURTOSIS = ((1.65, ARCSINE), (2.1, UNIFORM), (2.7, TRIANGULAR), (np.inf, NORMAL))
_FEW_SAMPLES = 16
_ALIKE = 0.01
"""Windows share a budget if their own would differ by less than this part."""

Lines = tuple[OutputErrors, list[tuple[Source, Floats]]]
"""Errors with no mean, and biases with their signs."""


class QuadraticPropagation(WindowPropagation):
    def __init__(self, algorithm: Quadratic, grid: Grid) -> None:
        self.algorithm, self.around = algorithm, Surroundings(algorithm.chain, grid)

    def under(self, errors: SampleErrors) -> WindowErrors:
        return QuadraticErrors(self.algorithm, self.around, errors)


class QuadraticErrors(WindowErrors):
    def __init__(self, algorithm: Quadratic, around: Surroundings, errors: SampleErrors) -> None:
        self._algorithm, self._around, self._errors = algorithm, around, errors
        self._scenes = Scenes(around, errors, algorithm.window)
        self._quantiser = Quantiser.of(errors, around.chain)
        self._rows = np.arange(len(algorithm.lags))
        self._fixed_lines: Lines | None = None
        power, grid = self._scenes.noise_power, around.grid
        covariance = covariances_of(power, grid)
        self._noise_mean = covariance[algorithm.lags]
        # For the variance of a sum of products of normal noise (Bartlett's formula).
        squares = 2 * covariance[: algorithm.window] ** 2
        squares[0] /= 2
        self._squares = np.cumsum([squares, squares * np.arange(algorithm.window)], axis=1)
        twice = covariances_of(power**2 / grid.white, grid)
        self._echo = 1 + twice[2 * algorithm.lags] / (twice[0] or 1)

    def of_window(self, samples: Floats, values: Floats) -> OutputErrors:
        if self._expected is not None:
            found, value, mean, leeway = self._expected
            if abs(values[0] - value) < _ALIKE * value and abs(samples.mean() - mean) < leeway:
                return found if samples.any() else self._own(samples, values)
        return self._own(samples, values)

    @cached_property
    def _expected(self) -> tuple[OutputErrors, float, float, float] | None:
        """The errors that windows of a steady RMS can share, which spares short ones most work.

        With them come the value and the mean that they hold for, and how far the mean may stray.
        """
        algorithm, scenes, conditions = self._algorithm, self._scenes, self._errors.conditions
        if not algorithm.rooted or algorithm.finds_span or algorithm.taper is not None:
            return None
        if conditions.noise is None or self._mean_square < 400 * conditions.noise.variance:
            return None
        samples = scenes.samples(scenes.signal[None])
        values = algorithm.apply(samples)[0]
        found, value = self._own(samples[0], values), float(values[0])
        offsets = sum(abs(each.standard) for each in scenes.static)
        offsets += sum(each.floor for each in self._errors.gain)
        standard = float(found.variance[0]) ** 0.5 if found.terms else 0.0
        leeway = _ALIKE * standard * value / offsets if offsets else np.inf
        return found, value, float(samples.mean()), leeway

    def _own(self, samples: Floats, values: Floats) -> OutputErrors:
        algorithm, unseen = self._algorithm, bool(values.any() and not samples.any())
        if unseen:
            samples = self._likeness(values)
        found, bias = self._in_products(samples, self._around.known_offset * unseen)
        found.approximate |= unseen
        if not algorithm.rooted or not found.terms:
            return found
        # The slope of the root between the value and the least that the true one may be.
        standard = np.sqrt(np.maximum(found.variance - bias**2, 0))
        both, one = ndtri([(1 + self._errors.confidence) / 2, self._errors.confidence])
        reach = np.maximum(abs(bias) + one * standard, both * standard)
        run = np.maximum(abs(values) + np.sqrt(np.maximum(values**2 - reach, 0)), np.sqrt(reach))
        return scaled(found, 1 / np.where(run > 0, run, 1))

    def typical(self) -> OutputErrors:
        algorithm = self._algorithm
        trials = Trials(algorithm, self._around.grid, self._scenes, self._quantiser)
        clean, noisy = trials.examples()
        windows = [self._in_products(samples)[0] for samples in noisy]
        sensitivities, _, lengths = zip(*map(self._sensitivity, clean), strict=True)
        squared = self._noise_squared(lengths[0])
        noise = np.array([_pooled_variance(self._linear(each)) for each in sensitivities]) + squared
        joint, rough = trials.joint(self._errors.confidence, self._noise_mean, noise, squared)
        found = averaged(windows, joint)
        # Jitter follows the signal's slope, and is taken as steady noise.
        pairs = zip(found.sources, found.terms, strict=True)
        jitter = sum(term.standard**2 for source, term in pairs if source.kind == "jitter")
        found.approximate |= rough or bool(np.any(jitter > 0.05 * joint.standard**2))
        return found

    def _in_products(self, samples: Floats, offset: float = 0.0) -> tuple[OutputErrors, Floats]:
        """The errors before any root is taken, and the bias that is among them.

        `offset` is a known error that could not be taken off the samples.
        """
        algorithm, errors, rows = self._algorithm, self._errors, self._rows
        sensitivity, span, lengths = self._sensitivity(samples)
        found = self._noise(sensitivity, lengths)
        found.approximate = bool(np.isnan(span[0]))
        for static in self._scenes.static:
            # The error is `slope * e - e²`, and each part is taken at its own U.
            linear = static.standard * sensitivity.static
            square = static.shape.coverage_factor(errors.confidence) * static.standard**2
            found.add(static.source, Term(static.shape, np.copysign(abs(linear) + square, linear)))
        if errors.gain:
            size = abs(algorithm.products(samples[None], span)[0])
            for gain in errors.gain:
                floor = gain.floor * abs(sensitivity.static)
                floor += gain.shape.coverage_factor(errors.confidence) * gain.floor**2
                found.add(gain.source, Term(gain.shape, 2 * gain.relative * size + floor))
        self._add_quantiser(found)
        swings, biases = self._signal_lines(span)
        if errors.conditions.broadband is not None and (swings.terms or biases):
            # Such a signal comes and goes, and these errors with it.
            louder = np.mean(samples**2) / (self._mean_square or 1)
            swings, biases = scaled(swings, louder), [(s, louder * size) for s, size in biases]
        found.sources += swings.sources
        found.terms += swings.terms
        if self._squares[0, 0] or np.any(algorithm.removed):
            biases = [(_NOISE_POWER, self._noise_mean - algorithm.removed), *biases]
        if offset:
            biases = [*biases, (_UNCORRECTED, offset * sensitivity.static + offset**2)]
        add_biases(found, biases)
        return found, sum((size for _, size in biases), np.zeros(len(rows)))

    def _sensitivity(self, samples: Floats) -> tuple[Sensitivity, Floats, Floats]:
        """With the window's span, and how many equal weights each output's are worth."""
        algorithm, rows = self._algorithm, self._rows
        span = algorithm.spans(samples[None])
        parts, lengths = [], np.empty(len(rows))
        for some in lots(rows, 4 * algorithm.window):
            weights = algorithm.weights(float(span[0]), some)
            lengths[some] = 1 / np.maximum((weights**2).sum(axis=1), 1 / algorithm.window)
            gradient = algorithm.gradient(samples, weights, some)
            parts.append(sensitivity_of(gradient, self._around.grid))
        return parts[0] if len(parts) == 1 else Sensitivity.joined(parts), span, lengths

    def _linear(self, sensitivity: Sensitivity) -> OutputErrors:
        linear = LinearPropagation(self._around.grid, self._rows, sensitivity, np.asarray)
        return linear.typical(self._scenes.noise_errors)

    def _noise(self, sensitivity: Sensitivity, lengths: Floats) -> OutputErrors:
        found = self._linear(sensitivity)
        if not found.terms:
            return found
        # The gradient holds the noise too, which counts the noise's own products twice over.
        total, squared = _pooled_variance(found), self._noise_squared(lengths)
        kept = np.sqrt(np.maximum(total - 2 * squared, 0) / np.where(total > 0, total, 1))
        mixed = lengths.min() >= _FEW_SAMPLES
        for place, term in enumerate(found.terms):
            if term.pooled:
                term = Term(NORMAL, term.standard, pooled=True) if mixed else term
                found.terms[place] = replace(term, standard=term.standard * kept)
        found.add(_NOISE_SQUARED, Term(NORMAL, np.sqrt(squared), pooled=True))
        return found

    def _noise_squared(self, lengths: Floats) -> Floats:
        """The variance of the noise's own products, in means of so many."""
        plain, weighted = self._squares[:, np.ceil(lengths - 1e-6).astype(np.int64) - 1]
        return np.asarray(np.maximum((plain - weighted / lengths) / lengths * self._echo, 0))

    def _add_quantiser(self, found: OutputErrors) -> None:
        """The part of its error that keeps step with a tone, which no fit can tell from it."""
        quantiser, tones = self._quantiser, self._errors.conditions.tones
        if quantiser is None or not len(tones) or quantiser.dither > quantiser.step:
            return
        main = tones.amplitude.argmax()
        cycles = tones.frequency[main] / self._around.grid.rate * self._algorithm.lags
        size = quantiser.bias_scatter(float(tones.amplitude[main])) * np.cos(2 * np.pi * cycles)
        source = quantiser.error.noise.source
        found.add(Source(f"{source.name}, bias", source.stage, "static"), Term(NORMAL, abs(size)))
        found.approximate |= quantiser.undithered

    def _signal_lines(self, span: Floats) -> Lines:
        if self._fixed_lines is not None:
            return self._fixed_lines
        algorithm, scenes = self._algorithm, self._scenes
        swings = OutputErrors(self._rows)
        biases: list[tuple[Source, Floats]] = []
        if not self._variants:
            return swings, biases
        (_, signal), *others = self._variants
        base = algorithm.products(signal, span)
        if algorithm.steady:
            own, ideal = (_mean_square(each) for each in (scenes.signal, scenes.ideal))
            swings.add(_LEAKAGE, self._swing(base - own))
            if self._around.departs:
                biases.append((_as_bias(self._around.response), np.array([own - ideal])))
        for source, windows in others:
            errors = algorithm.products(windows, span) - base
            if source.kind == "response":
                swings.add(source, Term(NORMAL, np.sqrt(np.mean(errors**2, axis=0))))
                continue
            errors = -errors if source is self._around.response else errors
            swings.add(source, self._swing(errors - errors.mean(axis=0)))
            biases.append((_as_bias(source), errors.mean(axis=0)))
        if not algorithm.finds_span:
            self._fixed_lines = swings, biases
        return swings, biases

    def _swing(self, errors: Floats) -> Term:
        """The usual shape nearest to the largest column's, wide enough for the worse tail."""
        variance, confidence = np.mean(errors**2, axis=0), self._errors.confidence
        largest = errors[:, variance.argmax()] ** 2 / (variance.max() or 1)
        shape = next(each for most, each in _SHAPES_BY_KURTOSIS if np.mean(largest**2) < most)
        beyond = int((1 - confidence) * len(errors))
        either = np.sort(abs(errors), axis=0)[-1 - beyond] / shape.coverage_factor(confidence)
        # A bias may push the error to one side, where all that is left out then lies.
        tails = abs(np.sort(errors, axis=0)[[beyond, -1 - beyond]]).max(axis=0)
        one = tails / shape.coverage_factor(max(2 * confidence - 1, 0.5))
        return Term(shape, np.maximum(np.sqrt(variance), np.maximum(either, one)))

    @cached_property
    def _variants(self) -> list[tuple[Source, Floats]]:
        """Windows of the signal as it comes, then of it with or without one error at a time."""
        scenes, around, steady = self._scenes, self._around, self._algorithm.steady
        differs = around.departs and not steady
        if not (steady or differs or around.doubts or scenes.interference.any()):
            return []
        drawn = next(scenes.draw(_SCENES))
        variants = [(_LEAKAGE, drawn.signal)]
        if differs:
            variants.append((around.response, drawn.ideal))
        if scenes.interference.any():
            variants.append((_INTERFERENCE, drawn.signal + drawn.interference))
        variants += [(source, drawn.signal * factor) for source, factor in drawn.doubts]
        return [(source, scenes.samples(phasors)) for source, phasors in variants]

    @cached_property
    def _mean_square(self) -> float:
        conditions = self._errors.conditions
        broadband = conditions.broadband.variance if conditions.broadband else 0.0
        return _mean_square(self._scenes.signal) + broadband

    def _likeness(self, values: Floats) -> Floats:
        """For a device that sends no samples: the expected signal, as large as the values."""
        algorithm = self._algorithm
        samples = self._scenes.samples(next(self._scenes.draw(_SCENES)).signal[:1])
        if not (size := float(np.mean(samples**2))):
            samples, size = np.ones_like(samples), 1.0
        wanted = float(abs(values).max()) ** (2 if algorithm.rooted else 1)
        return np.asarray(samples[0] * (wanted / size) ** 0.5)


def _pooled_variance(found: OutputErrors) -> Floats:
    squares = (term.standard**2 for term in found.terms if term.pooled)
    return sum(squares, np.zeros(len(found.group)))


def _mean_square(phasors: np.ndarray) -> float:
    """Of a level and tones."""
    return float(phasors[0].real ** 2 + (abs(phasors[1:]) ** 2).sum() / 2)


def _as_bias(source: Source) -> Source:
    return replace(source, name=f"{source.name}, bias")
