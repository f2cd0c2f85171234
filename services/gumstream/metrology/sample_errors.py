"""The errors in a chain's samples, for its current signal, noise and temperature."""

import math
from dataclasses import replace

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions, Spectrum, Tones
from gumstream.metrology.grid import Grid
from gumstream.metrology.responses import response_at
from gumstream.metrology.shapes import BIAS, NORMAL, UNIFORM, Shape
from gumstream.metrology.sinusoids import harmonic_families
from gumstream.metrology.sources import Family, Quantisation, Random, SampleErrors, Source, Static
from gumstream.metrology.transfer import ReferredErrors, as_phasors, ideal_transfer, real_transfer

_LISTED_TONES = 8
_MOST_RESTORED = 1e3
"""A tone that the real response has cut further than this cannot be told from noise."""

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
        departing = [stage for stage in chain.stages if stage.response != stage.ideal]
        self._real = tuple(factor for stage in departing for factor in stage.response)
        self._ideal = tuple(factor for stage in departing for factor in stage.ideal)
        self._departing = ", ".join(stage.name for stage in departing)
        self._level_departure = float(self._departure(np.zeros(1))[0].real)
        self._steady = float(real_transfer(chain.stages, np.zeros(1))[0].real)
        self._broadband_departure = grid.mean(abs(self._departure(grid.bin_frequency)) ** 2)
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
        sinusoids, sources, families = self._sinusoids(conditions)
        # Distortion hides among a periodic signal's harmonics, so the residual can only add to
        # what is declared.
        hidden = measured is not None and self._chain.signal.kind == "periodic"
        return SampleErrors(
            conditions,
            self._chain.confidence,
            static=declared.static + self._temperature(conditions) + self._level(conditions),
            random=random + self._broadband(conditions),
            quantisation=[self._quantisation(*each, conditions) for each in declared.quantisers],
            measured=measured,
            least=self.declared_power if hidden else None,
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

    def _departure(self, frequency: Floats) -> Complexes:
        """The dynamic error, as a part of what the samples show: `1 - G_ideal / G`."""
        real = response_at(self._real, frequency)
        if not self._ideal and abs(real).min(initial=1) > 1 / _MOST_RESTORED:
            return 1 - 1 / real
        ideal = response_at(self._ideal, frequency)
        least = np.maximum(abs(ideal) / _MOST_RESTORED, 1e-300)
        return np.asarray((real - ideal) / np.where(abs(real) < least, least, real))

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
        if abs(self._level_departure) > _MOST_RESTORED / 2:
            # The chain blocks the level, so the samples cannot show it: the nominal one stands.
            ideal = float(ideal_transfer(self._chain.stages, np.zeros(1))[0].real)
            error = self._chain.signal.level * (self._steady - ideal)
        return [Static(Source("level", self._departing, "static"), BIAS, abs(error))]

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
        if self._departing:
            source = Source("broadband signal", self._departing, "dynamic")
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

    def _sinusoids(self, conditions: Conditions) -> tuple[Tones, list[Source], list[Family]]:
        """The signal's dynamic errors, then interference, and last the tones too weak to list."""
        tones = conditions.tones if self._departing else Tones()
        frequency, phasor = tones.frequency, tones.phasor * self._departure(tones.frequency)
        resolution = self._grid.rate / self._grid.span
        nominal = conditions.measured_on is None
        others: list[tuple[Source, float, complex]] = []
        for source, hum in self.declared.interference:
            apart = abs(conditions.tones.frequency - hum.frequency[0])
            same = [place for place, other in enumerate(others) if other[1] == hum.frequency[0]]
            if nominal and len(tones) and apart.min() == 0:
                phasor[apart.argmin()] += hum.phasor[0]  # one frequency, so phasors add [2.90]
            elif same:
                first = others[same[0]]
                others[same[0]] = (first[0], first[1], first[2] + hum.phasor[0])
            elif conditions.noise is None or apart.min(initial=np.inf) < 2 * resolution:
                others.append((source, hum.frequency[0], hum.phasor[0]))
        if conditions.noise is not None:
            lines = conditions.noise.lines
            others += [
                (Source(f"spur {number}", "", "dynamic", line), line, amplitude)
                for number, (line, amplitude) in enumerate(
                    zip(lines.frequency.tolist(), lines.phasor.tolist(), strict=True), 1
                )
            ]
        listed = min(len(tones), _LISTED_TONES)
        if len(tones) > listed:
            ranked = np.argsort(-abs(phasor), kind="stable")
            order = np.concatenate([np.sort(ranked[:listed]), ranked[listed:]])
            frequency, phasor = frequency[order], phasor[order]
        sources = [
            Source(f"tone {number}", self._departing, "dynamic", tone)
            for number, tone in enumerate(frequency[:listed].tolist(), 1)
        ]
        families = []
        # Only what has a known phase can be locked: not spurs, nor the lines of a broadband signal.
        if nominal or (len(tones) > 1 and self._chain.signal.kind != "any"):
            phased = [other[1] for other in others] if nominal else []
            known = np.concatenate([frequency[:listed], phased, frequency[listed:]])
            for family in harmonic_families(known, resolution * (1e-6 if nominal else 0.02)):
                skipped = (family.members >= listed) * (len(others) - len(phased))
                families.append(Family(family.members + skipped, family.orders))
        if others:
            _, other_frequency, other_phasor = zip(*others, strict=True)
            frequency = np.concatenate([frequency[:listed], other_frequency, frequency[listed:]])
            phasor = np.concatenate([phasor[:listed], other_phasor, phasor[listed:]])
        return Tones(frequency, phasor), sources + [other[0] for other in others], families


def _doubt(table: Floats, frequency: Floats) -> Floats:
    """The variance of a response, relative to its size."""
    gain, phase = (np.interp(frequency, table[:, 0], table[:, column]) for column in (1, 2))
    return np.asarray(gain**2 + phase**2)
