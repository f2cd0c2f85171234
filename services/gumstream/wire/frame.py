"""What one message from a device says, whichever way it was encoded."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Frame:
    """Samples, coefficients or both.

    Windows start at whole multiples of the chain's hop, counted from the device's sample 0.
    """

    boot: int
    index: int
    """The first sample's number since this boot; without samples, the first window's."""
    samples: NDArray[Any] | None = None
    """Raw, before the chain's offset and scale, in the type that they were sent in."""
    coefficients: NDArray[Any] | None = None
    """The device's own outputs in the chain's unit, window after window, in one flat array.

    Beside samples they are those of the windows that end among these samples. Alone they start
    at output `first_output` of the window at `index`, so that a window can span small frames.
    """
    first_output: int = 0
    samples_follow: bool = False
    """These coefficients are to be checked against samples that come in later frames."""
    time: float | None = None
    """Unix seconds at `index`."""
    clock: float | None = None
    """Seconds since boot at `index`, by a clock that does not count samples."""
    temperature: float | None = None
    """°C, read at `index`."""
    fingerprint: int | None = None
    """`Chain.fingerprint` of the chain that the device was built for."""
