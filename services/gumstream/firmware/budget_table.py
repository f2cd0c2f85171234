"""The declared budget, in the few arrays from which a board works out its own U."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.errors import GumstreamError
from gumstream.metrology.algorithms.base import LinearAlgorithm
from gumstream.metrology.budget import Budget
from gumstream.metrology.model import ErrorModel

_MOST_ROWS = 2**16
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class BudgetTable:
    """What the coherence rule needs: for each distinct budget, the sources' U, largest first."""

    row: Integers
    bias: Floats
    expanded: Floats
    shape: Integers
    shape_coefficients: Floats

    @classmethod
    def of(cls, model: ErrorModel, budget: Budget, rounding: Floats) -> "BudgetTable":
        """`rounding` is each output's variance from the board's arithmetic, beyond the budget's."""
        terms, algorithm = budget.combination, model.chain.algorithm
        expanded, shape = terms.term_expanded[budget.group], terms.term_shape[budget.group]
        pool = terms.pooled & (shape == 0)
        factor = NormalDist().inv_cdf((1 + budget.confidence) / 2)
        pooled = np.sqrt(((expanded * pool) ** 2).sum(axis=1) + factor**2 * rounding)
        expanded = np.column_stack([pooled, expanded * ~pool])
        shape = np.column_stack([np.zeros(len(pool), np.int64), shape])
        # Sources that are nothing but the server's own rounding would only take up flash.
        expanded *= expanded > _NEGLIGIBLE * expanded.max(axis=1, keepdims=True)
        sources = max(1, np.count_nonzero(expanded, axis=1).max())
        order = np.argsort(-expanded, axis=1, kind="stable")[:, :sources]
        expanded = np.take_along_axis(expanded, order, 1)
        shape = np.take_along_axis(shape, order, 1) * (expanded > 0)

        bias = np.zeros(len(budget))
        if isinstance(algorithm, LinearAlgorithm):
            bias = algorithm.apply(np.full((1, algorithm.window), model.correction(None)))[0]
            bias *= abs(bias) > _NEGLIGIBLE * abs(bias).max()
        whole = np.column_stack([bias + 0.0, expanded, shape]).astype(np.float32)
        rows, row = np.unique(whole.astype(np.float64), axis=0, return_inverse=True)
        if len(rows) > _MOST_ROWS:
            raise GumstreamError(
                f"the chain has {len(rows)} different budgets and a board holds {_MOST_ROWS}; "
                "shorten the window"
            )
        return cls(
            row.ravel(),
            rows[:, 0],
            rows[:, 1 : 1 + sources],
            rows[:, 1 + sources :].astype(np.int64),
            terms.shape_coefficients,
        )
