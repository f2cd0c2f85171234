"""Sample time: when each sample was taken, and how fast a device really samples."""

from typing import Any

from gumstream.wire.frame import Frame

_SLIP = 0.1
"""Seconds by which a device's stated time may depart from its sample count before it wins."""
_BASELINE = 30.0
_RATE_TOLERANCE = 0.005
# Seconds of doubt in a stamp: a time of day is often taken when the frame is sent.
_DOUBT = {"clock": 0.005, "time": 0.25}


class Timing:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self.anchor: tuple[int, float] | None = None
        """A sample's index and its time."""
        self.real_rate: float | None = None
        self.wrong_rate = False
        self._kind = "time"
        self._marks: list[tuple[int, float]] = []

    def see(self, frame: Frame, arrival: float) -> None:
        index, time = frame.index, frame.time
        if self.anchor is None or (
            time is not None and self._slip(self.anchor, index, time) > _SLIP
        ):
            self.anchor = (index, arrival if time is None else time)
        if frame.clock is not None:
            if self._kind != "clock":
                self._kind, self._marks = "clock", []
            self._compare(index, frame.clock)
        elif time is not None and self._kind == "time":
            self._compare(index, time)

    def _slip(self, anchor: tuple[int, float], index: int, time: float) -> float:
        return abs(time - anchor[1] - (index - anchor[0]) / self._rate)

    def _compare(self, index: int, seconds: float) -> None:
        """Count samples against the device's clock over the last half minute to a minute."""
        marks = self._marks
        if not marks or seconds < marks[-1][1]:
            marks[:] = [(index, seconds)]
        elif seconds - marks[-1][1] >= _BASELINE:
            marks[:] = [marks[-1], (index, seconds)]
        samples, elapsed, doubt = index - marks[0][0], seconds - marks[0][1], _DOUBT[self._kind]
        if elapsed > 8 * doubt:
            self.real_rate = samples / elapsed
            # Once flagged it stays so until the rate is plainly right, or the flag would flicker.
            allowed = (_RATE_TOLERANCE * elapsed + doubt) / (2 if self.wrong_rate else 1)
            self.wrong_rate = abs(samples / self._rate - elapsed) > allowed

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def restore(self, state: dict[str, Any], index: int) -> None:
        if state["anchor"] is None:
            return
        first, time = state["anchor"]
        if state["_rate"] != self._rate:
            self.anchor = (index, time + (index - first) / state["_rate"])
            return
        vars(self).update(state)
        self.anchor, self._marks = (first, time), [tuple(mark) for mark in state["_marks"]]
