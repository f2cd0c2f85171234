"""A board's converter: the type of its codes, and the chain's nominal signal in them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Samples
from gumstream.metrology.model import ErrorModel

SAMPLE_TYPES = {"u16": "<u2", "i16": "<i2", "i32": "<i4", "f32": "<f4"}


@dataclass(frozen=True)
class SimulatedAdc:
    """The nominal signal in codes. A tone is (frequency, amplitude, phase of its cosine)."""

    level: float
    noise: float
    tones: list[tuple[float, float, float]]
    lowest: float
    highest: float

    @classmethod
    def of(cls, model: ErrorModel, sample_type: str) -> "SimulatedAdc":
        samples, nominal = model.chain.samples, model.nominal()
        broadband = 0.0 if nominal.broadband is None else nominal.broadband.variance
        variance = (nominal.noise_standard**2 + broadband) / samples.scale**2
        if sample_type != "f32":
            variance = max(variance - 1 / 12, 0)  # rounding to codes puts it back
        phasors = (nominal.tones.phasor / samples.scale).tolist()
        tones = zip(nominal.tones.frequency.tolist(), phasors, strict=True)
        lowest, highest = np.clip(samples.limits or (-np.inf, np.inf), *code_range(sample_type))
        return cls(
            float((nominal.level + model.correction(None)) / samples.scale + samples.offset),
            math.sqrt(variance),
            [(hertz, abs(phasor), float(np.angle(phasor))) for hertz, phasor in tones],
            float(lowest),
            float(highest),
        )

    @property
    def peak(self) -> float:
        return abs(self.level) + sum(amplitude for _, amplitude, _ in self.tones)

    def windows(self, count: int, size: int, rate: float, sample_type: str) -> NDArray[Any]:
        """Each at a random moment, and the same at every call."""
        random = np.random.default_rng(0)
        codes = random.normal(self.level, self.noise, (count, size))
        for frequency, amplitude, _ in self.tones:
            turns = random.random((count, 1)) + frequency / rate * np.arange(size)
            codes += amplitude * np.cos(2 * np.pi * turns)
        codes = codes.clip(self.lowest, self.highest)
        return (codes if sample_type == "f32" else codes.round()).astype(SAMPLE_TYPES[sample_type])


def choose_type(samples: Samples, wanted: str | None) -> str:
    """By default, integers where the chain describes a converter's codes."""
    if wanted is None:
        low, high = samples.limits or (0, 0)
        scaled = (samples.offset, samples.scale) != (0, 1)
        whole = scaled and high - low >= 255 and low % 1 == high % 1 == 0
        return next(
            name for name in SAMPLE_TYPES if name == "f32" or (whole and _holds(name, samples))
        )
    if not _holds(wanted, samples):
        raise GumstreamError(
            f"{wanted} cannot hold the chain's limits, {list(samples.limits or ())}; "
            "choose a wider --sample-type"
        )
    return wanted


def code_range(sample_type: str) -> tuple[float, float]:
    dtype = np.dtype(SAMPLE_TYPES[sample_type])
    info: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max)


def _holds(sample_type: str, samples: Samples) -> bool:
    lowest, highest = code_range(sample_type)
    return all(lowest <= limit <= highest for limit in samples.limits or ())
