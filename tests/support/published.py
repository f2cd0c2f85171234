"""Figures from Dróżdż's thesis that tests need in order to reproduce its results."""

import numpy as np

from gumstream.metrology.combining import Term, combine
from gumstream.metrology.shapes import SHAPES

SHAPE_TABLE = {
    ("normal", "uniform"): 0.1561,
    ("normal", "triangular"): 0.0250,
    ("normal", "arcsine"): 0.2988,
    ("uniform", "uniform"): 0.3356,
    ("uniform", "triangular"): 0.1773,
    ("uniform", "arcsine"): 0.5337,
    ("triangular", "triangular"): 0.0419,
    ("triangular", "arcsine"): 0.3504,
    ("arcsine", "arcsine"): 0.7136,
}
"""Table 2.1: shape coefficients at 95 %."""


def thesis_experiment(sums, largest, method, confidence, shape_table=None):
    """A method's errors in % over the sums of table 2.2: 3 to 9 sources with U in 1..largest."""
    rng = np.random.default_rng(22)
    present = np.arange(9)[:, None] < rng.integers(3, 10, sums)
    expanded = rng.uniform(1, largest, (9, sums)) * present
    chosen = rng.integers(len(SHAPES), size=(9, sums))
    terms = [
        Term(shape, sizes / shape.coverage_factor(confidence))
        for number, shape in enumerate(SHAPES.values())
        for sizes in expanded * (chosen == number)
    ]
    estimated = combine(terms, method, confidence, shape_table=shape_table).expanded
    return 100 * (estimated / combine(terms, "exact", confidence).expanded - 1)
