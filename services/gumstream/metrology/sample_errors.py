"""The errors in a chain's samples, for its current signal, noise and temperature."""

import math
from dataclasses import replace

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions, Spectrum, Tones
from gumstream.metrology.dynamic import MOST_RESTORED, DynamicErrors
from gumstream.metrology.grid import Grid
from gumstream.metrology.shapes import BIAS, NORMAL, UNIFORM, Shape
from gumstream.metrology.sources import Quantisation, Random, SampleErrors, Source, Static
from gumstream.metrology.transfer import ReferredErrors, as_phasors, ideal_transfer, real_transfer

# The most variance that a steady input shows after a quantiser of step 1, by its noise's deviation:
# an input on a threshold shows 1/4 with no noise at all.
_DITHER = np.linspace(0.2, 1.0, 17)
_MOST_SHOWN = np.array(
    [0.25 + sum(2 * k * math.erfc(k / (s * 2**0.5)) for k in range(1, 8)) for s in _DITHER]
)


class SampleErrorModel:
    def __init__(self, chain: Chain, grid: Grid) -> None:
        self._chain, self._grid = chain, grid
        self.declared = ReferredErrors.of(chain, grid)
        self._dynamic = DynamicErrors(chain, grid, self.declared.interference)
        self._level_departure = float(self._dynamic.departure(np.zeros(1))[0].real)
        self._steady = float(real_transfer(chain.stages, np.zeros(1))[0].real)
        self._broadband_departure = grid.mean(abs(self._dynamic.departure(grid.bin_frequency)) ** 2)
        declared = self.declared
        visible = declared.tracked + [noise for noise, _ in declared.quantisers]
        self.declared_power: Floats = sum((error.power for error in visible), 0 * grid.white)
        """By cell, of the declared random errors that a measurement of the noise should find."""

    def nominal(self) -> Conditions:
        chain, grid, signal = self._chain, self._grid, self._chain.signal
        broadband = None
        if signal.rms:
            passed = grid.mean(abs(real_transfer(chain.stages, grid.bin_frequency)) ** 2)
            power = signal.rms**2 * grid.white * passed
            broadband = Spectrum(power, np.zeros(len(power), np.int64), np.full(1, np.inf), Tones())
        return Conditions(
            level=signal.level * self._steady,
            tones=as_phasors(signal.tones, chain.stages),
            noise_standard=float(self.declared_power.sum()) ** 0.5,
            broadband=broadband,
        )

    def errors(self, conditions: Conditions) -> SampleErrors:
        declared, measured = self.declared, conditions.noise
        random = list(declared.untracked)
        if measured is None:
            random = declared.tracked + random + self._jitter(conditions)
        sinusoids, sources, families = self._dynamic.sinusoids(conditions)
        return SampleErrors(
            conditions,
            self._chain.confidence,
            static=declared.static + self._temperature(conditions) + self._level(conditions),
            random=random + self._broadband(conditions),
            quantisation=[self._quantisation(*each, conditions) for each in declared.quantisers],
            measured=measured,
            sinusoids=sinusoids,
            sinusoid_sources=sources,
            families=families,
            uncertain_tones=[
                (
                    source,
                    _doubt(table, conditions.tones.frequency) * conditions.tones.amplitude**2 / 2,
                )
                for source, table in declared.responses
            ],
            gain=declared.gain,
        )

    def _temperature(self, conditions: Conditions) -> list[Static]:
        declared, temperature = self.declared, self._chain.temperature
        if temperature is None or not declared.drifting:
            return []
        stage = ", ".join(dict.fromkeys(source.stage for source in declared.drifting))
        slope, doubt = declared.per_kelvin, declared.per_kelvin_variance**0.5

        def static(name: str, shape: Shape, standard: float) -> Static:
            return Static(Source(name, stage, "temperature"), shape, standard)

        if conditions.temperature is None:
            ambient = temperature.ambient
            found = [static("ambient temperature", ambient.shape, slope * ambient.standard)]
            distance = math.hypot(ambient.standard, ambient.mean)
        else:
            sensor = temperature.sensor
            # Correcting by a reading that is too high leaves the value too low.
            found = [static("temperature reading", sensor.shape, -slope * sensor.standard)]
            distance = conditions.temperature - sensor.mean - temperature.reference
            if conditions.temperature_step:
                lag = slope * conditions.temperature_step / 3**0.5
                found.append(static("change since the reading", UNIFORM, abs(lag)))
        if doubt:
            found.append(static("temperature coefficient", NORMAL, abs(doubt * distance)))
        return found

    def _level(self, conditions: Conditions) -> list[Static]:
        if abs(self._level_departure) < 1e-12:
            return []
        error = conditions.level * self._level_departure
        if abs(self._level_departure) > MOST_RESTORED / 2:
            # The chain blocks the level, so the samples cannot show it: the nominal one stands.
            ideal = float(ideal_transfer(self._chain.stages, np.zeros(1))[0].real)
            error = self._chain.signal.level * (self._steady - ideal)
        return [Static(Source("level", self._dynamic.stages, "static"), BIAS, abs(error))]

    def _jitter(self, conditions: Conditions) -> list[Random]:
        if not self.declared.jitter:
            return []
        tones, broadband = conditions.tones, conditions.broadband
        slew = float(((tones.amplitude * tones.frequency) ** 2).sum()) / 2
        if broadband is not None:
            slew += float(broadband.power @ self._grid.frequency**2)
        return [
            Random(source, NORMAL, slew * (2 * np.pi * seconds) ** 2 * self._grid.white)
            for source, seconds in self.declared.jitter
        ]

    def _broadband(self, conditions: Conditions) -> list[Random]:
        if conditions.broadband is None:
            return []
        power = conditions.broadband.power
        if conditions.measured_on is not None:
            power = np.maximum(power - self.declared_power, 0)
        found = [
            Random(
                replace(source, name=f"{source.name}, broadband"),
                NORMAL,
                power * _doubt(table, self._grid.frequency),
            )
            for source, table in self.declared.responses
        ]
        if self._dynamic.stages:
            source = Source("broadband signal", self._dynamic.stages, "dynamic")
            found.append(Random(source, NORMAL, power * self._broadband_departure))
        return found

    def _quantisation(self, noise: Random, tracked: bool, conditions: Conditions) -> Quantisation:
        own = float(noise.power.sum())
        step_squared = 12 * own or 1.0
        broadband = 0.0 if conditions.broadband is None else conditions.broadband.variance
        if conditions.measured_on is None or (conditions.noise or conditions.broadband) is None:
            stirring = (float(self.declared_power.sum()) - own + broadband) / step_squared
            # Nothing says that an undescribed signal stands still.
            if self._chain.signal.kind == "any" and not broadband:
                stirring = math.inf
        else:
            shown = (conditions.noise.variance if conditions.noise else broadband) / step_squared
            stirring = float(np.interp(shown, _MOST_SHOWN, _DITHER, left=0)) ** 2
        stirring += conditions.tones.power / step_squared
        undithered = math.exp(-2 * math.pi**2 * stirring)
        source = Source(f"{noise.source.name}, undithered", noise.source.stage, "static")
        return Quantisation(source, noise, undithered if undithered > 0.01 else 0.0, tracked)


def _doubt(table: Floats, frequency: Floats) -> Floats:
    """The variance of a response, relative to its size."""
    gain, phase = (np.interp(frequency, table[:, 0], table[:, column]) for column in (1, 2))
    return np.asarray(gain**2 + phase**2)
