"""Figures from Dróżdż's thesis that tests need in order to reproduce its results."""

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
