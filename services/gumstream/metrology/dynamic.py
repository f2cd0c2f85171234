"""Dynamic errors: what the stages' real responses do to the signal's tones, and interference."""

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions, Tones
from gumstream.metrology.grid import Grid
from gumstream.metrology.responses import response_at
from gumstream.metrology.sinusoids import harmonic_families
from gumstream.metrology.sources import Family, Source

MOST_RESTORED = 1e3
"""A tone that the real response has cut further than this cannot be told from noise."""
_LISTED_TONES = 8

Line = tuple[Source, complex]


class DynamicErrors:
    def __init__(self, chain: Chain, grid: Grid, interference: list[tuple[Source, Tones]]) -> None:
        departing = [stage for stage in chain.stages if stage.response != stage.ideal]
        self.stages = ", ".join(stage.name for stage in departing)
        """The names of those whose response is not the ideal one."""
        self._real = tuple(factor for stage in departing for factor in stage.response)
        self._ideal = tuple(factor for stage in departing for factor in stage.ideal)
        self._resolution = grid.rate / grid.span
        self._phases_known = chain.signal.kind != "any"
        # Errors at one frequency add as phasors [2.90-2.93].
        self._interference: dict[float, Line] = {}
        for source, tone in interference:
            first, phasor = self._interference.get(float(tone.frequency[0]), (source, 0j))
            self._interference[float(tone.frequency[0])] = (first, phasor + tone.phasor[0])

    def departure(self, frequency: Floats) -> Complexes:
        """The error, as a part of what the samples show: `1 - G_ideal / G`."""
        real = response_at(self._real, frequency)
        if not self._ideal and abs(real).min(initial=1) > 1 / MOST_RESTORED:
            return 1 - 1 / real
        ideal = response_at(self._ideal, frequency)
        least = np.maximum(abs(ideal) / MOST_RESTORED, 1e-300)
        return np.asarray((real - ideal) / np.where(abs(real) < least, least, real))

    def sinusoids(self, conditions: Conditions) -> tuple[Tones, list[Source], list[Family]]:
        """The main tones' errors, then interference and spurs, then the tones too weak to list."""
        nominal = conditions.measured_on is None
        tones = conditions.tones if self.stages else Tones()
        frequency, phasor = tones.frequency, tones.phasor * self.departure(tones.frequency)
        lines = self._lines(conditions)
        if nominal:
            for place, tone in enumerate(frequency.tolist()):
                if tone in lines:
                    phasor[place] += lines.pop(tone)[1]
        listed = min(len(tones), _LISTED_TONES)
        if len(tones) > listed:
            ranked = np.argsort(-abs(phasor), kind="stable")
            order = np.concatenate([np.sort(ranked[:listed]), ranked[listed:]])
            frequency, phasor = frequency[order], phasor[order]
        sources = [
            Source(f"tone {number}", self.stages, "dynamic", tone)
            for number, tone in enumerate(frequency[:listed].tolist(), 1)
        ]
        families = []
        if not nominal and self._phases_known and len(tones) > 1:
            # A measured line has no known phase, so only the signal's tones can be locked.
            families = [
                Family(family.members + len(lines) * (family.members >= listed), family.orders)
                for family in harmonic_families(frequency, 0.02 * self._resolution)
            ]
        if lines:
            sources += [source for source, _ in lines.values()]
            others = [line for _, line in lines.values()]
            frequency = np.concatenate([frequency[:listed], list(lines), frequency[listed:]])
            phasor = np.concatenate([phasor[:listed], others, phasor[listed:]])
        if nominal:
            families = harmonic_families(frequency, 1e-6 * self._resolution)
        return Tones(frequency, phasor), sources, families

    def _lines(self, conditions: Conditions) -> dict[float, Line]:
        """By frequency. Measured spurs replace the interference that is not hidden under a tone."""
        if conditions.noise is None:
            return dict(self._interference)
        lines = {
            frequency: line
            for frequency, line in self._interference.items()
            if (abs(conditions.tones.frequency - frequency) < 2 * self._resolution).any()
        }
        spurs = conditions.noise.lines
        for number, (frequency, amplitude) in enumerate(
            zip(spurs.frequency.tolist(), spurs.phasor.tolist(), strict=True), 1
        ):
            lines[frequency] = (Source(f"spur {number}", "", "dynamic", frequency), amplitude)
        return lines
