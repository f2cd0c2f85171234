"""Cuts a stream of codes into windows and frames, exactly as the C library does."""

import os
from struct import calcsize, unpack
from time import ticks_diff

from .frames import HEADER_BYTES, Backlog, copy
from .link import Link
from .transform import Transform


class Device:
    """`send` is "samples", "coefficients" or "both"; `backlog` counts frames.

    By default a frame holds a window whole, the backlog holds 16 frames or two windows if that is
    more, and `boot` is random.
    """

    def __init__(
        self, chain, client, site, device, *, send="both", max_frame=None, backlog=None, boot=None
    ):
        if chain.LAYOUT != 1:
            raise ValueError("take the library and device-config from one release")
        if send == "coefficients" and chain.NEEDS_SAMPLES:
            raise ValueError("this chain's coefficients cannot go alone; send samples or both")
        if send not in ("samples", "coefficients", "both"):
            raise ValueError("send must be samples, coefficients or both")
        computes = send != "samples" and chain.LEVELS
        self._chain, self._transform = chain, Transform(chain) if computes else None
        self._code_bytes = 0 if send == "coefficients" else calcsize(chain.TYPECODE)
        outputs = chain.OUTPUTS if computes else 0
        hop_bytes = (
            chain.HOP if computes else max(chain.HOP, 128)
        ) * self._code_bytes + 4 * outputs
        if max_frame is None:
            max_frame = HEADER_BYTES + hop_bytes
        if not HEADER_BYTES + 4 <= max_frame <= 1047552:
            raise ValueError("max_frame must be from 68 to 1047552")
        self._room = max_frame - HEADER_BYTES
        if backlog is None:
            backlog = max(16, 2 * (2 + hop_bytes // (self._room // 4 * 4)))
        if backlog * (self._room // 4) < max(outputs, 1):
            raise ValueError("the backlog must hold a frame, and a window's coefficients")
        boot = unpack("<I", os.urandom(4))[0] if boot is None else boot
        self.backlog = Backlog(chain, boot, max_frame, backlog)
        self.link = Link(client, site, device, self.backlog)
        self.index, self.outputs = 0, None
        self._due = chain.WINDOW  # samples until the next whole window ends
        self._ticks = self._clock = self._clock_index = self._epoch = self._temperature = None

    def push(self, codes, ticks=None):
        """Put an array of the chain's TYPECODE in frames.

        `ticks` is `time.ticks_us()` as the last code came. Without it, frames have no clock.
        """
        if not len(codes):
            return
        codes = self._checked(codes)
        self._clock_index = None if ticks is None else self.index + len(codes) - 1
        if ticks is not None:
            self._stamp(ticks)
        while len(codes):
            sent = self._send(codes)
            codes = codes[sent:]
            self.index += sent

    def skip(self, count):
        """Say that the ADC lost samples. The server shows a gap."""
        if count > 0:
            self.index += count
            self._due = self._chain.WINDOW + -self.index % self._chain.HOP

    def set_temperature(self, celsius):
        """Send a reading, once, with the next samples. False for one that cannot be true."""
        if plausible := -273 < celsius < 1e4:
            self._temperature = celsius
        return plausible

    def set_time(self, unix_ns, ticks):
        """Give frames the Unix time, which was `unix_ns` when `time.ticks_us()` was `ticks`."""
        self._stamp(ticks)
        self._epoch = unix_ns - self._clock

    def poll(self):
        """Connect when it is time to, or send one frame. It raises nothing for a broken link."""
        self.link.poll()

    def close(self):
        """Call in place of `poll` to finish. True once the backlog and "offline" are delivered."""
        return self.link.close()

    def _checked(self, codes):
        """Bytes are copied with no check of bounds, so their type must be the chain's."""
        typecode, view = self._chain.TYPECODE, memoryview(codes)
        first = bytes(view[:1])
        if len(first) != calcsize(typecode) or repr(unpack("<" + typecode, first)[0]) != repr(
            view[0]
        ):
            raise TypeError(f"codes must be an array of type {typecode}")
        return view

    def _stamp(self, ticks):
        if self._ticks is None:
            self._clock = 1000 * ticks
        else:
            self._clock += 1000 * ticks_diff(ticks, self._ticks)
        self._ticks = ticks

    def _send(self, codes):
        """Send as many of the codes as go into one frame, and return how many that is."""
        chain, due, room, code_bytes = self._chain, self._due, self._room, self._code_bytes
        count, hop, window_bytes = len(codes), chain.HOP, 4 * chain.OUTPUTS
        start = self.index + due - chain.WINDOW
        # A frame has coefficients for all the windows that end in it, or for none. Those that a gap
        # broke end more than a hop before the next whole one.
        broken = code_bytes and due > hop
        spare = room - due * code_bytes - window_bytes
        if self._transform and not broken and due <= count and spare >= 0:
            windows = 1 + min((count - due) // hop, spare // (hop * code_bytes + window_bytes))
            count = due + (windows - 1) * hop
            index, sent = (self.index, codes[:count]) if code_bytes else (start, b"")
            frame, at = self.backlog.add(index, sent, windows * chain.OUTPUTS, self._timing(index))
            for end in range(due, count + 1, hop):
                self._fill(codes[end - self._due : end])
                copy(frame, at, self.outputs, window_bytes)
                at += window_bytes
            return count

        if code_bytes:
            count = min(count, room // code_bytes)
        if self._transform:
            count = min(count, due - hop if broken else due)
            self._fill(codes[:count])
            if count == due:
                self._fragments(start)
        if code_bytes:
            self.backlog.add(self.index, codes[:count], 0, self._timing(self.index))
        return count

    def _fill(self, codes):
        """Take up to `_due` codes into the window. If that fills it, transform it."""
        transform, chain = self._transform, self._chain
        early = max(self._due - chain.WINDOW, 0)
        transform.convert(codes[early:], chain.WINDOW + early - self._due)
        self._due -= len(codes)
        if not self._due:
            self.outputs = transform.run()
            transform.window[: chain.WINDOW - chain.HOP] = transform.window[chain.HOP :]
            self._due = chain.HOP

    def _fragments(self, index):
        follow = self._code_bytes > 0
        for first in range(0, len(self.outputs), self._room // 4):
            part = self.outputs[first : first + self._room // 4]
            timing = None if follow else self._timing(index)
            frame, at = self.backlog.add(index, b"", len(part), timing, first, follow)
            copy(frame, at, part, 4 * len(part))

    def _timing(self, index):
        temperature, self._temperature = self._temperature, None
        if self._clock_index is None:
            return None, None, temperature
        then = self._clock - (self._clock_index - index) * self._chain.PERIOD_NS
        return None if self._epoch is None else self._epoch + then, max(then, 0), temperature
