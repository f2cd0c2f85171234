"""What a stage and each of its errors do to the signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology import chain as declared
from gumstream.metrology.chain import Chain, Distribution, Stage
from gumstream.metrology.responses import Response
from gumstream.metrology.simulation.converter import Converter
from gumstream.metrology.simulation.draws import Draw, Draws, Held
from gumstream.metrology.simulation.filters import convolve, kernel, transfer
from gumstream.metrology.simulation.scenario import Scenario, follow
from gumstream.metrology.simulation.stream import (
    Stream,
    Stretch,
    Voltage,
    Wave,
    carrier,
    with_neighbours,
)

Step = Callable[[Stream], Stream]


@dataclass
class Physics:
    """Builds a chain's steps. `reach` grows to the longest kernel's, which a stretch must hold."""

    chain: Chain
    scenario: Scenario
    draws: Draws
    converter: Converter
    redraw_every: int | None
    with_means: bool
    reach: int = 0

    def steps(self) -> list[Step]:
        steps = []
        for stage in (*self.chain.stages[:-1], self.converter.last_stage):
            steps.append(self._response(stage))
            steps += [self._error(stage, error) for error in stage.errors]
        return steps

    def draw(self, distribution: Distribution, *names: str) -> Draw:
        unit = self.draws.of(distribution.shape, *names)
        mean = distribution.mean if self.with_means else 0.0
        return lambda count: mean + distribution.standard * unit(count)

    def held(self, draw: Draw) -> Callable[[Stretch], Floats]:
        held = Held(draw, self.redraw_every)
        return lambda stretch: held.over(stretch.start, len(stretch))

    def _kernel(self, wanted: Callable[[Floats], Complexes | Floats]) -> Floats:
        taps = kernel(wanted, self.chain.samples.rate)
        self.reach = max(self.reach, len(taps) // 2)
        return taps

    def _response(self, stage: Stage) -> Step:
        def passing(response: Response) -> Callable[[Voltage, Voltage, Voltage], Voltage]:
            if not response:
                return lambda before, now, after: now.times(stage.gain)
            shape = partial(transfer, response)
            taps = self._kernel(shape)
            return lambda before, now, after: now.through(
                shape, convolve(before.broadband, now.broadband, after.broadband, taps)
            ).times(stage.gain)

        real, ideal = passing(stage.response), passing(stage.ideal)
        return lambda stream: (
            replace(b, real=real(a.real, b.real, c.real), ideal=ideal(a.ideal, b.ideal, c.ideal))
            for a, b, c in with_neighbours(stream)
        )

    def _error(self, stage: Stage, error: declared.Error) -> Step:
        names = stage.name, error.name
        match error:
            case declared.StaticError():
                offset = self.held(self.draw(error.distribution, *names))
                return _each(lambda now: now.real.plus(slow=offset(now)))
            case declared.TemperatureError():
                return self._drift(error, names)
            case declared.RandomError():
                return self._noise(error, names, stage is self.converter.last_stage)
            case declared.DynamicError():
                return _each(partial(_interfere, error.tone))
            case declared.QuantisationError():
                return _each(partial(_quantise, error.step))
            case declared.GainError():
                return self._gain(error, names)
            case declared.JitterError():
                return self._jitter(error, names)
            case declared.ResponseError():
                return self._unknown_response(error, names)

    def _drift(self, error: declared.TemperatureError, names: tuple[str, str]) -> Step:
        reference = self.chain.temperature.reference if self.chain.temperature else 0.0
        doubt = self.held(self.draws.normal(*names))

        def drift(now: Stretch) -> Voltage:
            per_kelvin = error.per_kelvin + error.per_kelvin_standard * doubt(now)
            return now.real.plus(slow=per_kelvin * (now.temperature - reference))

        return _each(drift)

    def _noise(self, error: declared.RandomError, names: tuple[str, str], last: bool) -> Step:
        unit = self.draws.of(error.distribution.shape, *names)
        mean = error.distribution.mean if self.with_means else 0.0
        factor = self.scenario.noise if error.tracked else 1.0
        rounded = last and error.name == self.converter.noise_with_rounding
        rounding = self.chain.samples.scale**2 / 12 if rounded else 0.0
        if error.spectrum:
            frequencies, densities = np.array(error.spectrum).T
            taps = self._kernel(partial(_along, frequencies, densities))
            unit = _coloured(unit, taps / np.linalg.norm(taps))

        def add(now: Stretch) -> Voltage:
            variance = (error.distribution.standard * follow(factor, now.seconds)) ** 2
            standard = np.sqrt(np.maximum(variance - rounding, 0))
            return now.real.plus(slow=mean, broadband=standard * unit(len(now)))

        return _each(add)

    def _gain(self, error: declared.GainError, names: tuple[str, str]) -> Step:
        unit = self.held(self.draws.of(error.distribution.shape, *names))
        mean = error.distribution.mean if self.with_means else 0.0

        def scale(now: Stretch) -> Voltage:
            draw = unit(now)
            # The floor takes the level's sign, so that the two parts of the limit add.
            floor = draw * error.floor * np.where(now.ideal.slow < 0, -1, 1)
            return now.real.times(1 + mean + draw * error.distribution.standard).plus(slow=floor)

        return _each(scale)

    def _jitter(self, error: declared.JitterError, names: tuple[str, str]) -> Step:
        draw = self.draw(error.distribution, *names)
        slope = self._kernel(lambda hertz: np.asarray(2j * np.pi * hertz))

        def shake(before: Voltage, now: Voltage, after: Voltage) -> Voltage:
            late = draw(len(now.broadband))
            moved = late * convolve(before.broadband, now.broadband, after.broadband, slope)
            for wave in now.waves:
                moved += wave.sampled(carrier(wave.frequency * late) - 1)
            return now.plus(broadband=moved)

        return lambda stream: (
            replace(b, real=shake(a.real, b.real, c.real)) for a, b, c in with_neighbours(stream)
        )

    def _unknown_response(self, error: declared.ResponseError, names: tuple[str, str]) -> Step:
        """One normal draw scales the whole curve of gain, and another that of phase."""
        frequencies, gains, phases = np.array(error.table).T
        gain, phase = (partial(_along, frequencies, curve) for curve in (gains, phases))
        kernels = self._kernel(gain), self._kernel(lambda hertz: np.asarray(1j * phase(hertz)))
        draws = [self.held(self.draws.normal(*names, part)) for part in ("gain", "phase")]

        def bend(before: Stretch, now: Stretch, after: Stretch) -> Voltage:
            x, y = (draw(now) for draw in draws)
            parts = before.real.broadband, now.real.broadband, after.real.broadband
            broadband = (
                parts[1] + x * convolve(*parts, kernels[0]) + y * convolve(*parts, kernels[1])
            )
            return now.real.through(
                lambda hertz: (1 + x * gain(hertz)) * np.exp(1j * y * phase(hertz) * (hertz > 0)),
                broadband,
            )

        return lambda stream: (
            replace(b, real=bend(a, b, c)) for a, b, c in with_neighbours(stream)
        )


def _along(frequencies: Floats, curve: Floats, hertz: Floats) -> Floats:
    return np.asarray(np.interp(hertz, frequencies, curve))


def _each(change: Callable[[Stretch], Voltage]) -> Step:
    return lambda stream: (replace(now, real=change(now)) for now in stream)


def _interfere(tone: declared.Tone, now: Stretch) -> Voltage:
    wave = Wave(
        np.asarray(tone.frequency),
        np.asarray(tone.amplitude * np.exp(1j * tone.phase)),
        carrier(tone.frequency * (now.seconds + now.moment)),
    )
    return replace(now.real, waves=(*now.real.waves, wave))


def _quantise(step: float, now: Stretch) -> Voltage:
    value = now.real.sampled()
    return now.real.plus(broadband=np.rint(value / step) * step - value)


def _coloured(white: Draw, taps: Floats) -> Draw:
    reach = len(taps) // 2
    past = white(2 * reach)

    def draw(count: int) -> Floats:
        nonlocal past
        run = np.concatenate([past, white(count)])
        past = run[count:]
        return convolve(run[:reach], run[reach:-reach], run[-reach:], taps)

    return draw
