"""The sum of errors that are partly correlated."""

import math
from collections.abc import Sequence

import numpy as np

from gumstream.metrology.shapes import NORMAL, Shape


def correlated(
    shapes: Sequence[Shape], signed_standards: Sequence[float], coefficient: float
) -> tuple[Shape, float]:
    """The shape and the deviation of the sum."""
    sizes = np.asarray(signed_standards, dtype=np.float64)
    variance = (1 - coefficient) * (sizes @ sizes) + coefficient * sizes.sum() ** 2
    return NORMAL, math.sqrt(max(variance, 0))
