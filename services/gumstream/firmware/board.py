"""The numbers that a board needs of a chain, whatever its language."""

import numpy as np

from gumstream.arrays import Floats
from gumstream.firmware.adc import SAMPLE_TYPES, SimulatedAdc, choose_type
from gumstream.firmware.bank import FilterBank
from gumstream.firmware.budget_table import BudgetTable
from gumstream.metrology.algorithms.dwt import Dwt
from gumstream.metrology.chain import Chain
from gumstream.metrology.model import ErrorModel

_SAMPLES_TRIED = 2**16
_HEADROOM = 0.7
"""Of the server's tolerance, which must hold for far more windows than are tried here."""
_NEGLIGIBLE_VARIANCE = 0.02
"""Of an output's variance, so 1 % of its U."""


class Board:
    """The board's arithmetic is tried here first, and it may send only what that shows to be right.

    `bank` is None where it sends raw samples only. `needs_samples` forbids coefficients alone.
    `cautions` say why, in sentences.
    """

    def __init__(self, chain: Chain, sample_type: str | None = None) -> None:
        samples, model = chain.samples, ErrorModel(chain, "coherence")
        self.chain, self.sample_type = chain, choose_type(samples, sample_type)
        self.adc = SimulatedAdc.of(model, self.sample_type)
        offset = float(np.float32(samples.offset))
        self.scaling = np.array([offset, samples.offset - offset, samples.scale])
        self.period_ns = round(1e9 / samples.rate)
        self.cautions: list[str] = []
        self.bank = self._checked_bank()

        assessment = model.assess(model.nominal())
        budget = model.combined(model.output_errors(assessment))
        excess = np.zeros(len(budget))
        if self.bank:
            counted = 0.0 if assessment.rounding is None else assessment.rounding
            excess = self._rounding(self.bank) - counted
            excess *= excess > _NEGLIGIBLE_VARIANCE * budget.standard**2
        self.needs_samples = self.bank is None or bool(excess.any())
        if excess.any():
            worst = chain.algorithm.outputs.names[int(excess.argmax())]
            self.cautions.append(
                "Coefficients cannot go without their samples: "
                f"a board's rounding of {worst} is beyond the chain's budget."
            )
        self.budget = BudgetTable.of(model, budget, excess)
        if self.sample_type == "f32" and 0 < self.adc.noise < 2.0**-23 * self.adc.peak:
            self.cautions.append(
                "f32 samples are coarser than the chain's noise; describe the converter's codes "
                "in [samples], and give --sample-type i32."
            )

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
        name = "".join(c if c.isprintable() and c not in "*\\?" else " " for c in self.chain.name)
        origin = f"Written by `gumstream device-config` for: {name} (version {self.chain.version})"
        return [origin, *self.cautions]

    @property
    def _trials(self) -> int:
        return min(max(_SAMPLES_TRIED // self.chain.algorithm.window, 8), 256)

    def _checked_bank(self) -> FilterBank | None:
        algorithm, reason = self.chain.algorithm, "a board computes the DWT and nothing else"
        if isinstance(algorithm, Dwt):
            bank, random = FilterBank.of(algorithm), np.random.default_rng(0)
            # Broadband windows, and steady ones, in which the filters' terms cancel.
            windows = random.uniform(-1, 1, (self._trials, algorithm.window))
            windows[::2] = windows[::2, :1] * (1 + 1e-3 * windows[::2])
            error = bank.apply(windows.astype(np.float32)) - algorithm.apply(windows)
            tolerance = algorithm.tolerance(windows, abs(windows).max(axis=1))
            if (abs(error) <= _HEADROOM * tolerance).all():
                return bank
            reason = "in float32 a board's transform would not match the server's"
        self.cautions.append(f"Raw samples only, from which the server computes: {reason}.")
        return None

    def _rounding(self, bank: FilterBank) -> Floats:
        """Each output's mean squared error on a board, at the nominal signal."""
        algorithm, samples = self.chain.algorithm, self.chain.samples
        codes = self.adc.windows(self._trials, algorithm.window, samples.rate, self.sample_type)
        offset, rest, scale = self.scaling.astype(np.float32)
        found = bank.apply((codes.astype(np.float32) - offset - rest) * scale)
        wanted = algorithm.apply((codes.astype(np.float64) - samples.offset) * samples.scale)
        return np.asarray(((found - wanted) ** 2).mean(axis=0))
