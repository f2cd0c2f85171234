"""A level or an amplitude that is further from its reference than its uncertainty allows."""

import math
from abc import abstractmethod
from statistics import NormalDist

import numpy as np

from gumstream.alerts.rule import BEYOND, CLEAR, NEAR, Finding, Moment, Rule
from gumstream.alerts.settings import Reference, Settings, tone_amplitude
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.sources import SampleErrors, Source
from gumstream.notation import si

_FITS = 4
"""In a row. One disturbance reaches two."""
_BACK = 0.8
"""The part of the allowance to come back within."""
_NOISE = Source("measured noise", "", "random")


class _Drift(Rule):
    """What is new at each fit is allowed for at the false-alarm rate, and the rest at U."""

    kept = ("_grade", "_count", "_since")
    _noun: str

    def __init__(self, reference: Reference, settings: Settings, model: ErrorModel) -> None:
        self._reference, self._model = reference, model
        self.basis = [reference.value, reference.tolerance, reference.frequency]
        chain = model.chain
        fits = max(settings.between_false_alarms * chain.samples.rate / (chain.span / 2), 4)
        self._rarely = -NormalDist().inv_cdf(max(0.5 / fits, 1e-300))
        self._coverage = NormalDist().inv_cdf((1 + chain.confidence) / 2)
        self._grade, self._count, self._since = CLEAR, 0, 0.0
        self._found: tuple[float, float, str | None] = (0.0, 0.0, None)

    @abstractmethod
    def _measure(self, conditions: Conditions, length: int) -> tuple[float, float]:
        """The value, and its deviation from the noise alone."""

    @abstractmethod
    def _systematic(self, errors: SampleErrors) -> list[tuple[Source, float]]:
        """The other errors, each with the half-width that is allowed for it."""

    def grade(self, at: Moment) -> int:
        conditions = at.block.conditions
        if not at.fitted or conditions.measured_on is None:
            return self._grade
        start, end = conditions.measured_on
        value, standard = self._measure(conditions, end - start)
        departure = abs(value - self._reference.value)
        terms = [(_NOISE, self._rarely * standard)]
        if departure > _BACK * (self._reference.tolerance + terms[0][1]):
            terms += self._systematic(self._model.samples.errors(conditions))
        allowed = self._reference.tolerance + sum(
            math.hypot(*(size for source, size in terms if _part(source) == part))
            for part in range(3)
        )
        self._count = self._count + 1 if departure > allowed else 0
        if self._count == 1:
            self._since = at.time_at((start + end) // 2)
        self._grade = NEAR if departure > _BACK * allowed else CLEAR
        if self._count < _FITS:
            return self._grade
        # Noise cannot hold a level off for long: the likeliest cause is the largest of the rest.
        suspect, size = max(terms[1:], key=lambda term: term[1], default=(_NOISE, 0.0))
        self._found = (value, allowed, suspect.name if size else None)
        return BEYOND

    def describe(self, at: Moment) -> Finding:
        (value, allowed, source), reference = self._found, self._reference.value
        unit, departure = self._model.chain.samples.unit, value - reference
        told = "no source of the budget allows for that"
        if source:
            told = f"the largest source that could move it is {source}"
        return Finding(
            f"the {self._noun} is {si(abs(departure), unit)} "
            f"{'above' if departure > 0 else 'below'} its reference of {si(reference, unit, 5)}, "
            f"where {si(allowed, unit)} is allowed; {told}",
            since=self._since,
            value=value,
            limit=reference + math.copysign(allowed, departure),
            unit=unit,
            source=source,
        )

    def _density(self, conditions: Conditions, frequency: float) -> float:
        """The variance of white noise as dense as the noise about a frequency, or as its mean."""
        spectrum, grid = conditions.noise or conditions.broadband, self._model.grid
        if spectrum is None:
            return conditions.noise_standard**2
        cell = min(int(grid.frequency.searchsorted(frequency)), len(grid.white) - 1)
        near = slice(max(cell - 2, 0), cell + 3)
        return max(float(spectrum.power[near].sum() / grid.white[near].sum()), spectrum.variance)


def _part(source: Source) -> int:
    """Errors that are allowed for at different probabilities add plainly, not in squares."""
    return 0 if source is _NOISE else 1 if source.kind == "temperature" else 2


class LevelDrift(_Drift):
    name, _noun = "level_drift", "level"

    def _measure(self, conditions: Conditions, length: int) -> tuple[float, float]:
        level = conditions.level - self._model.correction(conditions.temperature)
        # Taken at the end of a fitted trend, a level has four times the variance of a mean.
        return level, 2 * math.sqrt(self._density(conditions, 0.0) / length)

    def _systematic(self, errors: SampleErrors) -> list[tuple[Source, float]]:
        terms = []
        for error in errors.static:
            if error.source.kind == "temperature":  # it changes from one reading to the next
                factor = min(error.shape.bound, self._rarely)
                terms.append((error.source, factor * abs(error.standard)))
            elif error.source.name != "level":  # the response at 0 Hz is in the reference
                terms.append((error.source, self._coverage * abs(error.standard)))
        for each in errors.quantisation:
            standard = each.undithered * math.sqrt(each.noise.power.sum())
            terms.append((each.source, self._coverage * standard))
        level = abs(self._reference.value)
        terms += [(g.source, self._coverage * (g.relative * level + g.floor)) for g in errors.gain]
        return terms


class AmplitudeDrift(_Drift):
    name, _noun = "amplitude_drift", "amplitude"

    def _measure(self, conditions: Conditions, length: int) -> tuple[float, float]:
        tones = conditions.tones
        amplitude = tone_amplitude(tones.frequency, tones.amplitude, self._reference.frequency)
        rate = self._model.grid.rate
        folded = abs((self._frequency(conditions) + rate / 2) % rate - rate / 2)
        return amplitude, 2 * math.sqrt(2 * self._density(conditions, folded) / length)

    def _systematic(self, errors: SampleErrors) -> list[tuple[Source, float]]:
        size = self._coverage * self._reference.value
        terms = [(gain.source, size * gain.relative) for gain in errors.gain]
        return terms + _response_doubts(self._model, self._frequency(errors.conditions), size)

    def _frequency(self, conditions: Conditions) -> float:
        tones = conditions.tones
        strongest = float(tones.frequency[tones.amplitude.argmax()]) if len(tones) else 0.0
        return self._reference.frequency or strongest


def _response_doubts(
    model: ErrorModel, frequency: float, size: float
) -> list[tuple[Source, float]]:
    return [
        (source, size * float(np.interp(frequency, table[:, 0], table[:, 1])))
        for source, table in model.samples.declared.responses
    ]
