"""U against one quantity of a chain."""

import cmath
import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tomli_w

from gumstream.chainfile import parse_chain
from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Chain, Distribution, QuantisationError
from gumstream.metrology.shapes import BIAS
from gumstream.metrology.study import Study

Setting = float | str
UNITS = {"frequency": "Hz", "temperature": "°C", "bits": "", "wavelet": ""}
_WAVELETS = ("haar", "db2", "db4", "db8", "sym8", "coif5", "bior4.4", "spline4:4")


@dataclass(frozen=True)
class Point:
    setting: Setting
    expanded: dict[str, float]
    """By output, or by band, whose largest U it then is."""
    units: dict[str, str]
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Sweep:
    chain: Chain
    quantity: str
    method: str | None = None
    width: float | None = None
    """The converter's range, where the chain does not say."""
    corrected: bool = True

    def usual_settings(self) -> list[Setting]:
        if self.quantity == "frequency":
            steps = (m * 10.0**e for e in range(-12, 31) for m in (1, 1.5, 2, 3, 5, 7))
            rate = self.chain.samples.rate
            return [float(f"{step:.3g}") for step in steps if rate / 500 <= step < rate / 2]
        if self.quantity == "temperature":
            reference = self.chain.temperature.reference if self.chain.temperature else 20
            return [reference + step for step in range(-20, 21, 5)]
        return list(range(6, 25, 2)) if self.quantity == "bits" else list(_WAVELETS)

    def point(self, setting: Setting, names: Sequence[str] = ()) -> Point:
        """`names` are outputs or bands; with none, every band."""
        study = self._study(setting)
        budget, expanded, units = study.budget, {}, {}
        for name in names or budget.outputs.slices:
            positions = budget.outputs.select([name])
            expanded[name] = float(np.max(budget.expanded[positions]))
            units[name] = budget.outputs.band_of(positions[0]).unit.format(budget.unit)
        return Point(setting, expanded, units, study.flags)

    def _study(self, setting: Setting) -> Study:
        if self.quantity == "temperature":
            return self._at_temperature(float(setting))
        # Edited as a file would be, so that the same checks hold.
        entries = tomllib.loads(self.chain.text)
        if self.quantity == "frequency":
            self._move_tones(entries, float(setting))
        elif self.quantity == "bits":
            self._set_bits(entries, float(setting))
        elif "wavelet" in entries["algorithm"]:
            entries["algorithm"]["wavelet"] = setting
        else:
            raise GumstreamError("the chain's algorithm has no wavelet to change")
        place = f"with {self.quantity} = {setting}"
        return Study(
            parse_chain(tomli_w.dumps(entries), place, self.chain.attachments), self.method
        )

    def _at_temperature(self, temperature: float) -> Study:
        room = self.chain.temperature
        if room is None:
            raise GumstreamError("the chain has no [temperature] and no error of that kind")
        study = Study(self.chain, self.method, temperature=temperature)
        if self.corrected:
            return study
        ambient = Distribution(BIAS, abs(temperature - room.reference - room.ambient.mean))
        return Study(replace(self.chain, temperature=replace(room, ambient=ambient)), self.method)

    def _move_tones(self, entries: dict[str, Any], frequency: float) -> None:
        signal = self.chain.signal
        if not signal.tones:
            raise GumstreamError('the chain has no tone to move; give "tones" in [signal]')
        lowest = min(tone.frequency for tone in signal.tones)
        phasors: dict[float, complex] = {}
        for number, tone in enumerate(signal.tones):
            moved = tone.frequency if number else frequency
            if signal.kind == "periodic":
                moved = frequency * (tone.frequency / lowest)
            phasors[moved] = phasors.get(moved, 0) + cmath.rect(tone.amplitude, tone.phase)
        entries["signal"]["tones"] = [
            {"frequency": moved, "amplitude": abs(phasor), "phase": cmath.phase(phasor)}
            for moved, phasor in phasors.items()
        ]

    def _set_bits(self, entries: dict[str, Any], bits: float) -> None:
        found = [
            (entry, error)
            for table, stage in zip(entries.get("stage", []), self.chain.stages, strict=True)
            for entry, error in zip(table.get("errors", []), stage.errors, strict=True)
            if isinstance(error, QuantisationError)
        ]
        if not found:
            raise GumstreamError('the chain has no error of kind "quantisation"; declare one')
        entry, error = found[-1]
        samples, width = self.chain.samples, self.width or entry.get("range")
        if width is None and samples.limits:
            steps = (samples.limits[1] - samples.limits[0]) * abs(samples.scale) / error.step
            width = math.floor(steps + 1.5) * error.step  # both limits are codes
        if width is None:
            raise GumstreamError(
                f'"{error.name}" is given by its step, which does not say how many bits it has; '
                "give the converter's whole range with --range"
            )
        for key in ("step", "bits"):
            entry.pop(key, None)
        entry |= {"enob": bits, "range": width}
