"""The shape of one error times another quantity, whose tails are heavier than either's."""

import math
from functools import lru_cache

import numpy as np

from gumstream.arrays import Booleans, Floats
from gumstream.metrology.combining import Term
from gumstream.metrology.shapes import ARCSINE, NORMAL, Shape, knot_probabilities, tabulated

_STEPS = 32


def product(error: Shape, factor: Shape, steady: float, swing: float) -> Shape:
    """The shape of `X * abs(steady + swing * Y)`, for an error X and a factor Y."""
    step = round(_STEPS * math.atan2(abs(swing), abs(steady)) / (math.pi / 2))
    return _product(error, factor, step) if step else error


def product_terms(
    error: Shape, steady: Floats, swing: Floats, sinusoid: Booleans, tells: Booleans
) -> list[Term]:
    """An error times each row's signal, which swings as a sinusoid or else as noise does.

    A term has one shape, so there is one for each shape, which is zero in the other rows. Shapes
    cost time, so rows where they do not tell keep the error's own.
    """
    standard = np.hypot(steady, swing)
    if not tells.any():
        return [Term(error, standard)]
    step = np.rint(_STEPS * np.arctan2(swing, steady) / (np.pi / 2)).astype(np.int64) * tells
    step[sinusoid] *= -1
    return [
        Term(
            _product(error, ARCSINE if each < 0 else NORMAL, abs(each)) if each else error,
            standard * (step == each),
        )
        for each in np.unique(step).tolist()
    ]


@lru_cache(maxsize=256)
def _product(error: Shape, factor: Shape, step: int) -> Shape:
    angle = step / _STEPS * math.pi / 2
    below = knot_probabilities()[::4]
    masses = np.diff(below) / (below[-1] - below[0])
    swing = factor.quantile((below[:-1] + below[1:]) / 2)
    sizes = np.maximum(abs(math.cos(angle) + math.sin(angle) * swing), 1e-6)
    reach = sizes.max() * abs(error.quantile(below[[0, -1]])).max()
    half = np.sinh(np.linspace(0, np.arcsinh(min(reach, 1e4) / 0.05), 801)) * 0.05
    values = np.concatenate([-half[:0:-1], half])
    held = error.cdf(values[:, None] / sizes) @ masses
    if error.symmetric:
        held = (held + 1 - held[::-1]) / 2
    held[[0, -1]] = 0, 1
    return tabulated("product", values, np.maximum.accumulate(np.clip(held, 0, 1)))
