"""The result of a combining rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Booleans, Floats, Integers
from gumstream.metrology.combining.coherence import LEAST_GAIN


@dataclass(frozen=True, eq=False)
class Combination:
    """Sums of errors, one a row. It holds plain data only, so that it can be stored."""

    standard: Floats
    expanded: Floats
    """The half-width about zero that holds the error."""
    limits: Floats | None
    """Lower and upper limits that leave out equal tails, or None where all is symmetric."""
    term_standard: Floats
    term_expanded: Floats
    term_shape: Integers
    """Indices into `shape_names`, whose first is the normal shape."""
    shape_names: Sequence[str]
    shape_coefficients: Floats
    pooled: Booleans

    def coherence(self, row: int) -> Floats:
        """The matrix H of [2.100], for which the coherence rule's U is `sqrt(Uᵀ H U)`."""
        shapes, own = self.term_shape[row], self.term_expanded[row]
        if not own.any():
            return np.eye(len(own))
        own = own / own.max()
        pool = self.pooled & (shapes == 0)
        sizes = np.where(pool, np.linalg.norm(own[pool]), own)
        part = np.divide(own, sizes, out=np.zeros_like(own), where=sizes > 0)
        larger = np.maximum.outer(sizes, sizes)
        ratio = np.minimum.outer(sizes, sizes) / np.where(larger > 0, larger, 1)
        matrix = self.shape_coefficients[np.ix_(shapes, shapes)] * np.sqrt(ratio)
        matrix *= np.add.outer(sizes**2, sizes**2) / (own @ own) * np.outer(part, part)
        np.fill_diagonal(matrix, 0)
        if (gain := own @ matrix @ own / (own @ own)) < LEAST_GAIN - 1:
            matrix *= (LEAST_GAIN - 1) / gain
        np.fill_diagonal(matrix, 1)
        return np.asarray(matrix + 0.0)  # no negative zeros
