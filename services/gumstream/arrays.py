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
    return _compile(function, fastmath={"reassoc", "contract", "arcp"})


def compiled_strictly(function: Function) -> Function:
    """Compile with numba, keeping the order and the rounding of every operation."""
    return _compile(function)


def _compile(function: Function, **options: object) -> Function:
    import numba

    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder can be written to, so each start compiles anew
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
