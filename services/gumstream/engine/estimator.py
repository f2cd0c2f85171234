"""The engine for programs: samples in, windows out."""

import time as clock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert, Block, Window
from gumstream.errors import FrameError
from gumstream.metrology.chain import Chain
from gumstream.wire.frame import Frame


class Estimator:
    """Follows one stream of samples through a chain.

    >>> import gumstream
    >>> chain = gumstream.load_chain("examples/simulated.toml")
    >>> windows = gumstream.Estimator(chain).feed([0.5] * 20, temperature=20.0)
    >>> [window.index for window in windows]
    [0, 8]
    """

    def __init__(self, chain: Chain, *, method: str | None = None) -> None:
        self._engine = DeviceEngine(chain, method)
        self._index = 0
        self._alerts: list[Alert] = []

    def feed(
        self,
        samples: ArrayLike,
        *,
        temperature: float | None = None,
        index: int | None = None,
        time: float | None = None,
    ) -> list[Window]:
        """Take the next raw samples, however many, and give the windows that they complete.

        `temperature` (°C) and `time` (Unix seconds) are those of the first sample. `index` is its
        number, where samples were lost before it. Raises `FrameError`, and takes nothing, if a
        sample is not a finite number.
        """
        raw = _one_channel(samples)
        if index is not None and index < 0:
            raise FrameError(f"index must not be negative, not {index}")
        if time is not None and not np.isfinite(time):
            raise FrameError(f"time must be finite, not {time}")
        first = self._index if index is None else int(index)
        reading = None if temperature is None else float(temperature)
        frame = Frame(0, first, raw, time=time, temperature=reading)
        windows: list[Window] = []
        for result in self._engine.push(frame, clock.time()):
            if isinstance(result, Block):
                windows += result
            else:
                self._alerts.append(result)
        self._index = max(self._index, first + len(raw))
        return windows

    def take_alerts(self) -> list[Alert]:
        """The alerts that have fired or resolved since the last call."""
        alerts, self._alerts = self._alerts, []
        return alerts

    def reset_baseline(self) -> None:
        """Learn the noise anew, as after a recalibration. Every alert ends with the next window."""
        self._engine.reset_baseline()


def _one_channel(samples: ArrayLike) -> np.ndarray[Any, Any]:
    try:
        raw = np.atleast_1d(samples)
    except ValueError:
        raw = np.array([None])
    if raw.dtype.kind not in "iuf" or np.ma.is_masked(samples):
        raise FrameError("samples must all be real numbers")
    if raw.ndim != 1:
        raise FrameError(f"samples must be one channel, not an array of shape {raw.shape}")
    return raw
