"""The errors in a chain's samples, for its current signal, noise and temperature."""

import math
from dataclasses import replace

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions, Spectrum, Tones
from gumstream.metrology.dynamic import MOST_RESTORED, DynamicErrors
from gumstream.metrology.grid import Grid
from gumstream.metrology.products import product
from gumstream.metrology.shapes import BIAS, NORMAL, UNIFORM, Shape
from gumstream.metrology.sources import Quantisation, Random, SampleErrors, Source, Static
from gumstream.metrology.transfer import (
    ReferredErrors,
    as_phasors,
    ideal_transfer,
    power_gain,
    real_transfer,
)

# The most variance that a steady input shows after a quantiser of step 1, by its noise's deviation:
# an input on a threshold shows 1/4 with no noise at all.
_DITHER = np.linspace(0.2, 1.0, 17)
_MOST_SHOWN = np.array(
    [0.25 + sum(2 * k * math.erfc(k / (s * 2**0.5)) for k in range(1, 8)) for s in _DITHER]
)
ENOUGH_DITHER = 0.35
"""Steps of noise. Less leaves over 9 % of a quantiser's first harmonic."""
_SLOW_CELLS = 2
"""The fit takes what lies in these for the level."""
_SLOW_NOISE = Source("slow noise", "", "random")


class SampleErrorModel:
    def __init__(self, chain: Chain, grid: Grid) -> None:
        self._chain, self._grid = chain, grid
        self.declared = ReferredErrors.of(chain, grid)
        self._dynamic = DynamicErrors(chain, grid, self.declared.interference)
        self._level_departure = float(self._dynamic.departure(np.zeros(1))[0].real)
        self._steady = float(real_transfer(chain.stages, np.zeros(1))[0].real)
        self._passed = power_gain(chain.stages, grid)
        self._departed = grid.mean_of(
            lambda f: abs(real_transfer(chain.stages, f) - ideal_transfer(chain.stages, f)) ** 2
        )
        declared = self.declared
        visible = declared.tracked + [noise for noise, _ in declared.quantisers]
        self.declared_power: Floats = sum((error.power for error in visible), 0 * grid.white)
        """By cell, of the declared random errors that a measurement of the noise should find."""
        slow = self.declared_power * (np.arange(len(grid.white)) < _SLOW_CELLS)
        wanders = slow.sum() > 2 * self.declared_power.sum() * grid.white[:_SLOW_CELLS].sum()
        self._slow = slow if wanders else None
        self._after_jitter = [power_gain(after, grid) for _, _, after in declared.jitter]

    def nominal(self) -> Conditions:
        chain, grid, signal = self._chain, self._grid, self._chain.signal
        broadband = None
        if signal.rms:
            power = signal.rms**2 * grid.white * self._passed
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
        elif self._slow is not None:
            random.append(Random(_SLOW_NOISE, NORMAL, np.maximum(self._slow - measured.power, 0)))
        tones = conditions.tones
        doubts = [
            (source, table, _doubts(table, tones.frequency) * tones.amplitude**2 / 2)
            for source, table in declared.responses
        ]
        sinusoids, sources, families = self._dynamic.sinusoids(conditions)
        return SampleErrors(
            conditions,
            self._chain.confidence,
            static=declared.static + self._temperature(conditions) + self._level(conditions),
            random=random + self._broadband(conditions),
            quantisation=[
                self._quantisation(*each, dither, conditions)
                for each, dither in zip(declared.quantisers, declared.dither, strict=True)
            ],
            measured=measured,
            sinusoids=sinusoids,
            sinusoid_sources=sources,
            families=families,
            uncertain_tones=[(source, doubt.sum(axis=0)) for source, _, doubt in doubts],
            uncertain_gains=[
                (table[0, 1] * abs(conditions.level), doubt[0]) for _, table, doubt in doubts
            ],
            gain=declared.gain,
            follows_signal=measured is None and self._follows_signal(conditions),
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
            # The one temperature multiplies the coefficient and the coefficient's error.
            shape = product(ambient.shape, NORMAL, slope, doubt)
            standard = math.copysign(math.hypot(slope, doubt), slope) * ambient.standard
            found, distance = [static("ambient temperature", shape, standard)], ambient.mean
        else:
            sensor = temperature.sensor
            # Correcting by a reading that is too high leaves the value too low.
            found = [static("temperature reading", sensor.shape, -slope * sensor.standard)]
            distance = conditions.temperature - sensor.mean - temperature.reference
            if conditions.temperature_step:
                lag = slope * conditions.temperature_step / 3**0.5
                found.append(static("change since the reading", UNIFORM, abs(lag)))
        if doubt and (distance or conditions.temperature is not None):
            found.append(static("temperature coefficient", NORMAL, abs(doubt * distance)))
        return found

    def _level(self, conditions: Conditions) -> list[Static]:
        found = [
            Static(replace(source, name=f"{source.name}, on the level"), NORMAL, doubt)
            for source, table in self.declared.responses
            if (doubt := float(table[0, 1]) * abs(conditions.level))
        ]
        if abs(self._level_departure) < 1e-12:
            return found
        error = conditions.level * self._level_departure
        if abs(self._level_departure) > MOST_RESTORED / 2:
            # The chain blocks the level, so the samples cannot show it: the nominal one stands.
            ideal = float(ideal_transfer(self._chain.stages, np.zeros(1))[0].real)
            error = self._chain.signal.level * (self._steady - ideal)
        return [*found, Static(Source("level", self._dynamic.stages, "static"), BIAS, abs(error))]

    def _jitter(self, conditions: Conditions) -> list[Random]:
        """Noise by the slope of its own stage's signal, which the later stages then filter."""
        tones, broadband, grid = conditions.tones, conditions.broadband, self._grid
        found = []
        for (source, seconds, after), passed in zip(
            self.declared.jitter, self._after_jitter, strict=True
        ):
            least = passed.max() / MOST_RESTORED**2
            at_tones = np.maximum(abs(real_transfer(after, tones.frequency)) ** 2, least)
            slew = float(((tones.amplitude * tones.frequency) ** 2 / at_tones).sum()) / 2
            if broadband is not None:
                slew += float(broadband.power / np.maximum(passed, least) @ grid.frequency**2)
            power = slew * (2 * np.pi * seconds) ** 2 * passed * grid.white
            found.append(Random(source, NORMAL, power))
        return found

    def _follows_signal(self, conditions: Conditions) -> bool:
        """Whether a quantiser's input comes back to within a step of itself inside one window."""
        declared, tones, broadband = self.declared, conditions.tones, conditions.broadband
        if self._chain.signal.kind == "any" and broadband is None and not len(tones):
            return False
        for (noise, _), dither in zip(declared.quantisers, declared.dither, strict=True):
            step = math.sqrt(12 * noise.power.sum())
            if dither + (broadband.variance if broadband else 0) < (ENOUGH_DITHER * step) ** 2:
                lags = np.arange(1, min(max(self._chain.algorithm.window, 64), 1024))
                turns = np.outer(lags, tones.frequency / self._grid.rate)
                strides = 2 * tones.amplitude / step * np.sin(np.pi * turns)
                reach = np.linalg.norm(strides, axis=1)
                if reach[0] < 1.4 or reach.min() < 0.5:
                    return True
        return False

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
                power * _doubts(table, self._grid.frequency).sum(axis=0),
            )
            for source, table in self.declared.responses
        ]
        if self._dynamic.stages:
            source = Source("broadband signal", self._dynamic.stages, "dynamic")
            found.append(Random(source, NORMAL, self._departure(power, conditions)))
        return found

    def _departure(self, power: Floats, conditions: Conditions) -> Floats:
        """The error of an input that is flat over each run of cells that share one estimate."""
        assert conditions.broadband is not None
        segment, white = conditions.broadband.segment, self._grid.white
        passed = np.maximum(self._passed, self._departed / MOST_RESTORED**2)
        if np.isfinite(conditions.broadband.freedom[0]):
            # The taper leaks into the lowest bins, where a high-pass leaves next to nothing.
            passed[:3] = np.maximum(passed[:3], (2 * passed[:3] + passed[1:4]) / 3)
        density = np.bincount(segment, power) / (np.bincount(segment, passed * white) + 1e-300)
        return np.asarray(density[segment] * self._departed * white)

    def _quantisation(
        self, noise: Random, tracked: bool, dither: float, conditions: Conditions
    ) -> Quantisation:
        own = float(noise.power.sum())
        step_squared = 12 * own or 1.0
        broadband = 0.0 if conditions.broadband is None else conditions.broadband.variance
        if conditions.measured_on is None or (conditions.noise or conditions.broadband) is None:
            stirring = (dither + broadband) / step_squared
            # Nothing says that an undescribed signal stands still.
            if self._chain.signal.kind == "any" and not broadband:
                stirring = math.inf
        else:
            later = max(float(self.declared_power.sum()) - own - dither, 0)
            shown = conditions.noise.variance if conditions.noise else broadband
            shown = (shown - later) / step_squared
            stirring = float(np.interp(shown, _MOST_SHOWN, _DITHER, left=0)) ** 2
        stirring += conditions.tones.power / step_squared
        undithered = math.exp(-2 * math.pi**2 * stirring)
        source = Source(f"{noise.source.name}, undithered", noise.source.stage, "static")
        return Quantisation(source, noise, undithered if undithered > 0.01 else 0.0, tracked)


def _doubts(table: Floats, frequency: Floats) -> Floats:
    """A row of variances of a response's relative gain, and a row of those of its phase."""
    return np.array([np.interp(frequency, table[:, 0], table[:, column]) ** 2 for column in (1, 2)])
