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

SPREADS = {3: (-2.24, 4.82), 6: (-2.44, 4.60), 10: (-2.55, 4.51), 20: (-2.63, 4.42)}
"""Table 2.2: where 95 % of the coherence method's errors lie, in %, by the largest U."""

CHECKED_ROW = np.array([72.90, 66.83, 52.34, 54.62, 43.67, 43.73, 43.70, 43.15]) / 1000
"""U of the thesis's simulated chain, from an independent run of 2·10⁶ trials."""

_DRAWS = {
    "normal": lambda rng, count: rng.normal(0, 1 / 1.959964, count),
    "uniform": lambda rng, count: rng.uniform(-1, 1, count) / 0.95,
    "triangular": lambda rng, count: rng.triangular(-1, 0, 1, count) / (1 - 0.05**0.5),
    "arcsine": lambda rng, count: np.sin(2 * np.pi * rng.random(count)) / np.sin(0.95 * np.pi / 2),
}
"""Errors whose U at 95 % is 1."""


def thesis_experiment_by_sampling(sums, largest, samples=100_000):
    """The errors of table 2.2 as the thesis describes them, with nothing from gumstream."""
    rng, errors = np.random.default_rng(23), []
    table = SHAPE_TABLE | {pair[::-1]: value for pair, value in SHAPE_TABLE.items()}
    for _ in range(sums):
        names = rng.choice(list(_DRAWS), rng.integers(3, 10)).tolist()
        sizes = rng.uniform(1, largest, len(names))
        total = sizes @ [_DRAWS[name](rng, samples) for name in names]
        matrix = np.array([[table.get((a, b), 0.0) for b in names] for a in names])
        matrix *= np.sqrt(np.minimum.outer(sizes, sizes) / np.maximum.outer(sizes, sizes))
        matrix *= np.add.outer(sizes**2, sizes**2) / (sizes @ sizes)
        np.fill_diagonal(matrix, 1)
        errors.append(np.sqrt(sizes @ matrix @ sizes) / np.quantile(abs(total), 0.95) - 1)
    return 100 * np.array(errors)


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
