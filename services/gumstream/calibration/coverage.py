"""How often the live engine's intervals hold the real error of a recording."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gumstream.arrays import Floats
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import Truth
from gumstream.wire.frame import Frame


@dataclass
class Coverage:
    """Sums over windows, with a value for each output."""

    held: Floats
    error: Floats
    squared_error: Floats
    claimed_variance: Floats
    windows: int = 0
    unflagged: int = 0
    held_unflagged: float = 0.0
    """Summed over the windows with no flag: the part of each one's outputs."""
    flags: Counter[str] = field(default_factory=Counter)

    @classmethod
    def empty(cls, outputs: int) -> "Coverage":
        return cls(np.zeros(outputs), np.zeros(outputs), np.zeros(outputs), np.zeros(outputs))

    def __add__(self, other: "Coverage") -> "Coverage":
        return Coverage(*(value + getattr(other, name) for name, value in vars(self).items()))

    def figures(self, outputs: slice) -> dict[str, float]:
        """Of one output, or of several together."""
        return {
            "coverage": float(self.held[outputs].mean()) / self.windows,
            "mean_error": float(self.error[outputs].mean()) / self.windows,
            "rms_error": float(np.sqrt(self.squared_error[outputs].mean() / self.windows)),
            "u": float(np.sqrt(self.claimed_variance[outputs].mean() / self.windows)),
        }


def measure_coverage(
    chain: Chain, method: str | None, frames: Iterable[Frame], truth: Truth
) -> Coverage:
    """`truth` starts at index 0. Every window counts, flagged or not."""
    engine, algorithm = DeviceEngine(chain, method), chain.algorithm
    found = Coverage.empty(len(algorithm.outputs))
    for frame in frames:
        for block in engine.push(frame, 0.0):
            if not isinstance(block, Block):
                continue
            starts = block.index + block.hop * np.arange(len(block))
            windows = truth.samples[starts[:, None] + np.arange(algorithm.window)]
            wanted = algorithm.ideal(windows, truth.mean_square)
            errors = algorithm.difference(block.values, wanted)
            # The ideal outputs have float64's own rounding, which shows where U is zero.
            slack = 1e-13 * np.abs(wanted).max(initial=0)
            held = (np.abs(errors) <= block.budget.expanded + slack).sum(axis=0)
            found.held += held
            if not block.flags:
                found.unflagged += len(block)
                found.held_unflagged += float(held.mean())
            found.error += errors.sum(axis=0)
            found.squared_error += np.square(errors).sum(axis=0)
            found.claimed_variance += len(block) * block.budget.standard**2
            found.windows += len(block)
            found.flags.update(dict.fromkeys(block.flags, len(block)))
    return found
