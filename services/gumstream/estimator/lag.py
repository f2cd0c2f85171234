"""How far behind the estimator may be.

Devices' clocks cannot be trusted, and MQTT does not say how long a message has waited. But none can
have waited for longer than since the estimator last caught up.
"""

_HEAVY_MESSAGES, _HEAVY_BYTES = 50, 128_000
_SPARE = 0.2


class Lag:
    """Idleness alone would mislead both ways. Batches grow to fill the time even when they keep
    up, and an estimator that is behind still waits a moment after each acknowledgement."""

    def __init__(self, now: float, idle: float) -> None:
        self.caught_up = self.judged = now
        self._idle = idle
        self._heavy = False

    def took(self, messages: int, size: int) -> None:
        self._heavy = self._heavy or messages >= _HEAVY_MESSAGES or size >= _HEAVY_BYTES

    def stalled(self, idle: float) -> None:
        self._heavy, self._idle = True, idle

    def judge(self, now: float, idle: float) -> float:
        """Seconds since catching up. `idle` is the time spent so far with nothing to read."""
        if not self._heavy or idle - self._idle > _SPARE * (now - self.judged):
            self.caught_up = now
        self.judged, self._idle, self._heavy = now, idle, False
        return now - self.caught_up
