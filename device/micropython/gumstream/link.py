"""Connects with back-off, announces the device, and empties the backlog."""

from random import getrandbits
from time import ticks_diff, ticks_ms

_FIRST_PAUSE_MS, _DOUBLINGS = 250, 5  # up to 8 s


class Link:
    """The client needs umqtt's `publish`; its other methods are used where it has them."""

    def __init__(self, client, site, device, backlog):
        for name in (site, device):
            if not 0 < len(name.encode()) <= 128 or any(mark in name for mark in "/+#"):
                raise ValueError("a site or a device needs 1 to 128 bytes without /, + or #")
        self._frames = f"gumstream/{site}/{device}/frames".encode()
        self._status = f"gumstream/{site}/{device}/status".encode()
        self._client, self._backlog = client, backlog
        self._failures = self._pause = self._last = 0
        self.online, self.error = False, None
        self._optional("set_last_will", self._status, b"offline", True, 1)

    def poll(self):
        """One step: connect, or send a frame, or keep the connection alive."""
        if self._pause and 0 <= ticks_diff(ticks_ms(), self._last) < self._pause:
            return
        self._pause = 0
        try:
            if not self.online:
                self._optional("connect")
                self._publish(self._status, b"online", True)
                self.online, self.error = True, None
            elif self._backlog.waiting:
                self._publish(self._frames, self._backlog.oldest(), False)
                self._backlog.remove()
                self._failures = 0
            elif (
                0 < 500 * getattr(self._client, "keepalive", 0) < ticks_diff(ticks_ms(), self._last)
            ):
                self._optional("ping")
                self._last = ticks_ms()
        except Exception as error:  # umqtt fails with assertions and index errors too
            self._failed(error)

    def close(self):
        if not self.online or self._backlog.waiting:
            self.poll()
            return False
        try:
            self._publish(self._status, b"offline", True)
            self._optional("disconnect")
        except Exception as error:
            self._failed(error)
            return False
        self.online = False
        return True

    def _failed(self, error):
        if repr(error) != repr(self.error):
            print("gumstream: trying again after", repr(error))
        longest = _FIRST_PAUSE_MS << self._failures
        # From half of it to all of it, so that a fleet does not come back in step.
        self._pause = longest - getrandbits(16) % (longest // 2)
        self._failures = min(self._failures + 1, _DOUBLINGS)
        self.online, self.error, self._last = False, error, ticks_ms()

    def _publish(self, topic, payload, retain):
        if getattr(self._client, "pid", 0) == 0xFFFF:
            self._client.pid = 0  # umqtt's packet id does not wrap by itself
        self._client.publish(topic, payload, retain, 1)
        self._last = ticks_ms()

    def _optional(self, method, *arguments):
        if hasattr(self._client, method):
            getattr(self._client, method)(*arguments)
