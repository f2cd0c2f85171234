"""A seeded stream of a chain's samples, beside those of the ideal chain."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain, DynamicError, QuantisationError
from gumstream.metrology.simulation.converter import Converter
from gumstream.metrology.simulation.draws import Draws, Held
from gumstream.metrology.simulation.filters import transfer
from gumstream.metrology.simulation.scenario import Scenario, follow
from gumstream.metrology.simulation.stages import Physics
from gumstream.metrology.simulation.stream import Stream, Stretch, Voltage, Wave, carrier

STRETCH = 15_360
"""Samples made at a time. With a short kernel's context that is a fast length for an FFT."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """A run of samples, with a value for each sample in every array."""

    index: int
    samples: NDArray[Any]
    """As the device sends them: before the offset and scale, and whole if they are codes."""
    values: Floats
    """The samples in the chain's unit."""
    ideal: Floats
    """What the ideal chain gives, in the chain's unit."""
    temperature: Floats
    readings: Floats
    """What the sensor would say, with a new error each time. NaN where there is no sensor."""

    @property
    def reading(self) -> float | None:
        """The reading to send with these samples."""
        return None if np.isnan(self.readings[0]) else float(self.readings[0])


class Simulator:
    """The stream depends on the seed, and not on how it is cut by `take`.

    Static errors, gain and response errors and the ambient temperature are drawn once, or anew
    every `redraw_every` samples. With `trials`, each such run is also an independent trial: it
    falls at a random moment, a steady level lies anywhere within a quantiser's step, and known
    means are left out, as they are corrected.
    """

    def __init__(
        self,
        chain: Chain,
        scenario: Scenario | None = None,
        *,
        seed: int = 0,
        redraw_every: int | None = None,
        trials: bool = False,
    ) -> None:
        self._chain, self._scenario, self._trials = chain, scenario or Scenario(), trials
        self._draws, self._converter = Draws(chain, seed), Converter.of(chain)
        self._physics = Physics(
            chain, self._scenario, self._draws, self._converter, redraw_every, not trials
        )
        steps = self._physics.steps()
        stream = self._source(max(STRETCH, self._physics.reach))
        for step in steps:
            stream = step(stream)
        self._columns = self._sampled(stream)
        self._waiting: list[NDArray[Any]] = []
        self._index = 0

    def take(self, samples: int) -> Simulated:
        runs = [self._waiting or next(self._columns)]
        while sum(len(run[0]) for run in runs) < samples:
            runs.append(next(self._columns))
        columns = (
            runs[0] if len(runs) == 1 else [np.concatenate(c) for c in zip(*runs, strict=True)]
        )
        self._waiting = [column[samples:] for column in columns]
        self._index += samples
        return Simulated(self._index - samples, *(column[:samples] for column in columns))

    def _source(self, length: int) -> Stream:
        chain, scenario, signal = self._chain, self._scenario, self._chain.signal
        rate, tones = chain.samples.rate, len(signal.tones)
        nominal = np.array([tone.frequency for tone in signal.tones]).reshape(-1, 1)
        phasors = np.array([t.amplitude * np.exp(1j * t.phase) for t in signal.tones])[:, None]
        white = self._draws.normal("signal")
        moment, within_step = self._uniform("moment", _long_time(chain)), self._level_shift()
        ambient = self._ambient()
        cycles = np.zeros((tones, 1))
        for start in count(-length, length):  # one stretch of lead-in fills the filters
            seconds = np.maximum(np.arange(start, start + length), 0) / rate
            frequency = nominal * follow(scenario.frequency, seconds)
            advance = np.broadcast_to(frequency / rate, (tones, length))
            reached = cycles + np.cumsum(advance, axis=1) - advance
            if start >= 0:
                cycles = (cycles + advance.sum(axis=1, keepdims=True)) % 1
            later = moment.over(start, length)
            size = follow(scenario.amplitude, seconds)
            waves = map(Wave, frequency, phasors * size, carrier(reached + nominal * later))
            level = follow(signal.level if scenario.level is None else scenario.level, seconds)
            rms = signal.rms * (size if size.ndim < 2 else 1.0)
            voltage = Voltage(
                level + within_step.over(start, length),
                tuple(waves),
                rms * white(length) if signal.rms else np.zeros(length),
            )
            if scenario.temperature is None:
                temperature = ambient.over(start, length)
            else:
                temperature = follow(scenario.temperature, seconds)
            yield Stretch(start, seconds, later, temperature, voltage, voltage)

    def _sampled(self, stream: Stream) -> Iterator[list[NDArray[Any]]]:
        samples, climate = self._chain.samples, self._chain.temperature
        sensor = self._physics.draw(climate.sensor, "temperature", "sensor") if climate else None
        next(stream)
        for now in stream:
            raw = self._converter.sample(now.real.sampled())
            temperature = np.broadcast_to(now.temperature, len(now))
            readings = temperature + follow(self._scenario.sensor_fault, now.seconds)
            readings += sensor(len(now)) if sensor else np.nan
            values = (raw.astype(np.float64) - samples.offset) * samples.scale
            yield [raw, values, now.ideal.sampled(), temperature, readings]

    def _ambient(self) -> Held:
        if (climate := self._chain.temperature) is None:
            return Held(np.zeros, None)
        draw = self._physics.draw(climate.ambient, "temperature", "ambient")
        return Held(lambda count: climate.reference + draw(count), self._physics.redraw_every)

    def _uniform(self, name: str, width: float) -> Held:
        """In trials, a draw from `±width / 2`; otherwise zero."""
        if not (self._trials and width):
            return Held(np.zeros, None)
        generator = self._draws.generator(name)
        return Held(lambda n: width * (generator.random(n) - 0.5), self._physics.redraw_every)

    def _level_shift(self) -> Held:
        chain, gain, steps = self._chain, 1.0, [0.0]
        if chain.signal.tones or chain.signal.rms:
            return self._uniform("level", 0)
        for stage in chain.stages:
            gain *= abs(stage.gain * float(transfer(stage.response, 0.0).real))
            if gain:
                steps += [e.step / gain for e in stage.errors if isinstance(e, QuantisationError)]
        if gain and self._converter.whole:
            steps.append(abs(chain.samples.scale) / gain)
        return self._uniform("level", max(steps))


def _long_time(chain: Chain) -> float:
    """Over this many seconds, only tones in whole-number ratios keep their phases together."""
    errors = [error for stage in chain.stages for error in stage.errors]
    tones = [*chain.signal.tones, *(e.tone for e in errors if isinstance(e, DynamicError))]
    return 1e5 / min(tone.frequency for tone in tones) if tones else 0.0
