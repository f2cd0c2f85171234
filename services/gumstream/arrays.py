"""Array types, and the one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba, cached on disk. Sums may be reordered; NaN and infinity still hold.

    A loop that sums must not store to an array as well: its order, and so its last bit, would
    then depend on where the arrays lie in memory.
    """
    import numba

    options = {"reassoc", "contract", "arcp"}
    return cast(Function, numba.njit(cache=True, fastmath=options, error_model="numpy")(function))


def compiled_strictly(function: Function) -> Function:
    """Compile with numba, keeping the order and the rounding of every operation."""
    import numba

    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
