"""The numbers that a board needs of a chain, whatever its language."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.errors import GumstreamError
from gumstream.metrology.algorithms.dwt import Dwt
from gumstream.metrology.chain import Chain, Samples
from gumstream.metrology.model import ErrorModel

SAMPLE_TYPES = {"u16": "<u2", "i16": "<i2", "i32": "<i4", "f32": "<f4"}


@dataclass(frozen=True, eq=False)
class Filter:
    """Output `i` is `Σ taps[k] * x[2 i + start + k]`."""

    taps: Floats
    start: int


@dataclass(frozen=True)
class FilterBank:
    """A level of `n` values gives `(n + growth) // 2` of each kind, reading `margin` beyond."""

    levels: int
    mode: str
    growth: int
    margin: int
    low: Filter
    high: Filter

    @classmethod
    def of(cls, dwt: Dwt) -> "FilterBank":
        length = dwt.wavelet.dec_len
        wraps, textbook = dwt.mode == "periodization", dwt.layout == "textbook"
        filters = []
        for taps in (dwt.wavelet.dec_lo[::-1], dwt.wavelet.dec_hi[::-1]):
            start = int(np.flatnonzero(taps)[0]) + (1 - length // 2 if wraps else 2 - length)
            filters.append(Filter(np.trim_zeros(np.array(taps)), 0 if textbook else start))
        growth = 1 if wraps else length - 1
        margin = max(max(-each.start, each.start + len(each.taps) + growth - 2) for each in filters)
        # At an odd length, periodization repeats the last value; the textbook just wraps.
        return cls(dwt.levels, "periodic" if textbook else dwt.mode, growth, margin, *filters)


@dataclass(frozen=True, eq=False)
class BudgetTable:
    """What the coherence rule needs: for each distinct budget, the sources' U, largest first."""

    row: Integers
    bias: Floats
    expanded: Floats
    shape: Integers
    shape_coefficients: Floats

    @classmethod
    def of(cls, model: ErrorModel) -> "BudgetTable":
        budget, algorithm = model.budget(), model.chain.algorithm
        terms = budget.combination
        pool = terms.pooled & (terms.term_shape == 0)
        pooled = np.linalg.norm(terms.term_expanded * pool, axis=1)
        expanded = np.column_stack([pooled, terms.term_expanded * ~pool])
        shape = np.column_stack([np.zeros(len(pool), np.int64), terms.term_shape])
        # Sources that are nothing but the server's own rounding would only take up flash.
        expanded *= expanded > 1e-9 * expanded.max(axis=1, keepdims=True)
        sources = max(1, np.count_nonzero(expanded, axis=1).max())
        order = np.argsort(-expanded, axis=1, kind="stable")[:, :sources]
        expanded = np.take_along_axis(expanded, order, 1)
        shape = np.take_along_axis(shape, order, 1) * (expanded > 0)

        bias = np.zeros(len(budget))
        if isinstance(algorithm, Dwt):
            bias = algorithm.apply(np.full((1, algorithm.window), model.correction(None)))[0]
            bias *= abs(bias) > 1e-9 * abs(bias).max()
        whole = np.column_stack([bias + 0.0, expanded[budget.group], shape[budget.group]])
        rows, row = np.unique(whole.astype(np.float32), axis=0, return_inverse=True)
        if len(rows) > 2**16:
            raise GumstreamError(
                f"{len(rows)} budgets are too many for a board; shorten the window"
            )
        return cls(
            row.ravel(),
            rows[:, 0],
            rows[:, 1 : 1 + sources],
            rows[:, 1 + sources :].astype(np.int64),
            terms.shape_coefficients,
        )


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


class Board:
    """`bank` is None, and `raw_because` says why, where the board can send only raw samples."""

    def __init__(self, chain: Chain, sample_type: str | None = None) -> None:
        algorithm, samples = chain.algorithm, chain.samples
        self.chain, self.sample_type = chain, sample_type or _usual_type(samples)
        if self.sample_type != "f32" and samples.limits and not _holds(self.sample_type, samples):
            raise GumstreamError(
                f"{self.sample_type} cannot hold the chain's limits, {list(samples.limits)}; "
                "choose a wider --sample-type"
            )
        self.bank, self.raw_because = None, None
        if not isinstance(algorithm, Dwt):
            self.raw_because = "a board computes only the plain DWT"
        elif algorithm.precision != "float32":
            self.raw_because = (
                f"a board computes in float32, and the chain's precision is {algorithm.precision}"
            )
        else:
            self.bank = FilterBank.of(algorithm)
        model = ErrorModel(chain, "coherence")
        self.budget = BudgetTable.of(model)
        self.adc = SimulatedAdc.of(model, self.sample_type)
        offset = float(np.float32(samples.offset))
        self.scaling = np.array([offset, samples.offset - offset, samples.scale])
        self.period_ns = round(1e9 / samples.rate)

    @property
    def scratch_floats(self) -> int:
        if self.bank is None:
            return 1
        return max(self.chain.algorithm.window, self.bank.growth) + 1 + 2 * self.bank.margin

    @property
    def hop_bytes(self) -> int:
        """What one hop adds to a frame."""
        algorithm, code = self.chain.algorithm, np.dtype(SAMPLE_TYPES[self.sample_type])
        return algorithm.hop * code.itemsize + (4 * len(algorithm.outputs) if self.bank else 0)

    @property
    def heading(self) -> list[str]:
        """The lines that open a generated file, safe in a comment of either language."""
        name = "".join(c if c.isprintable() and c not in "*\\" else " " for c in self.chain.name)
        lines = [f"Written by `gumstream device-config` for: {name} (version {self.chain.version})"]
        return [*lines, f"Raw samples only: {self.raw_because}."] if self.raw_because else lines


def code_range(sample_type: str) -> tuple[float, float]:
    dtype = np.dtype(SAMPLE_TYPES[sample_type])
    info: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max)


def _holds(sample_type: str, samples: Samples) -> bool:
    lowest, highest = code_range(sample_type)
    return all(lowest <= limit <= highest for limit in samples.limits or ())


def _usual_type(samples: Samples) -> str:
    """Integers where the chain describes a converter's codes. Floats hold 24 bits, too."""
    low, high = samples.limits or (0, 0)
    scaled = (samples.offset, samples.scale) != (0, 1)
    if scaled and high - low >= 255 and low % 1 == high % 1 == 0:
        return next((name for name in SAMPLE_TYPES if _holds(name, samples)), "f32")
    return "f32"
