"""The outputs that a device computed itself, gathered window by window."""

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import FrameError
from gumstream.metrology.algorithms.base import Algorithm
from gumstream.wire.frame import Frame

_MOST_WAITING = 256


class Coefficients:
    def __init__(self, algorithm: Algorithm) -> None:
        self._window, self._hop, self._size = (
            algorithm.window,
            algorithm.hop,
            len(algorithm.outputs),
        )
        self.waiting: dict[int, Floats] = {}
        """By the window's index. Outputs that have not come yet are NaN."""

    def first_window(self, frame: Frame, count: int) -> int:
        """The index of the window that the frame's `count` coefficients begin in."""
        window, hop, size = self._window, self._hop, self._size
        if frame.samples is not None and len(frame.samples):
            first = max((frame.index - window) // hop + 1, 0)
            windows = max((frame.index + len(frame.samples) - window) // hop + 1, 0) - first
            if count != windows * size:
                raise FrameError(
                    f"{count} coefficients, but {windows} windows of {size} outputs end among "
                    f"the frame's {len(frame.samples)} samples"
                )
            return first * hop
        if frame.index % hop:
            raise FrameError(f"coefficients at index {frame.index}, but windows start every {hop}")
        if frame.first_output >= size:
            raise FrameError(f"coefficients from output {frame.first_output}, of only {size}")
        # Only binary frames, which name their chain, can carry part of a window.
        if frame.fingerprint is None and not frame.first_output and count % size:
            raise FrameError(f"{count} coefficients are not whole windows of {size} outputs")
        return frame.index

    def gather(self, index: int, output: int, values: Floats, wanted: int) -> list[int]:
        """Keep values from an output of the window at `index` on; give the windows now whole."""
        whole, size = [], self._size
        while len(self.waiting) > _MOST_WAITING:
            del self.waiting[next(iter(self.waiting))]
        for start in range(-output, len(values), size):
            part = values[max(start, 0) : start + size]
            if index >= wanted:
                if len(part) == size:
                    self.waiting[index] = part
                    whole.append(index)
                else:
                    held = self.waiting.setdefault(index, np.full(size, np.nan))
                    held[max(-start, 0) :][: len(part)] = part
                    if not np.isnan(held).any():
                        whole.append(index)
            index += self._hop
        return whole

    def take(self, index: int, count: int) -> Floats | None:
        """The outputs of some windows, if any came. Those of earlier windows are dropped."""
        end = index + count * self._hop
        found = None
        for key in [key for key in self.waiting if key < end]:
            values = self.waiting.pop(key)
            if key >= index:
                if found is None:
                    found = np.full((count, self._size), np.nan)
                found[(key - index) // self._hop] = values
        return found
