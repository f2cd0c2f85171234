"""The binary frame of docs/frames.md, and the ring in which frames wait."""

from struct import calcsize, pack_into, unpack_from

import micropython

HEADER_BYTES = 64  # the most that a frame needs besides its samples and coefficients
_TYPES = {"H": 1, "h": 2, "i": 3, "f": 4}
_SAMPLES_FOLLOW = 32


@micropython.viper
def copy(target, at: int, source, count: int):
    """Copy bytes between buffers whose items differ in size, which a slice refuses to do."""
    to, origin = ptr8(target), ptr8(source)  # noqa: F821 (viper's own)
    for i in range(count):
        to[at + i] = origin[i]


class Backlog:
    """When it is full, a new frame takes the place of the oldest."""

    def __init__(self, chain, boot, max_frame, frames):
        self._chain, self._boot = chain, boot
        self._slots = [bytearray(max_frame) for _ in range(frames)]
        self._oldest = self.waiting = self.dropped = 0

    def add(self, index, codes, coefficients, timing=None, first_output=0, samples_follow=False):
        """Give the frame, and where its coefficients go. `timing` is (time, clock, temperature)."""
        if self.waiting == len(self._slots):
            self.remove()
            self.dropped += 1
        frame = self._slots[(self._oldest + self.waiting) % len(self._slots)]
        self.waiting += 1
        chain, at, flags = self._chain, 32, _SAMPLES_FOLLOW * samples_follow
        options = (timing or (None, None, None)) + (chain.FINGERPRINT, first_output or None)
        for bit, layout in enumerate(("<q", "<Q", "<d", "<I", "<I")):
            if options[bit] is not None:
                pack_into(layout, frame, at, options[bit])
                at += calcsize(layout)
                flags |= 1 << bit
        size = len(codes) * calcsize(chain.TYPECODE)
        copy(frame, at, codes, size)
        at += size
        pack_into("<2sBBIQQ", frame, 0, b"GS", 1, flags, at + 4 * coefficients, self._boot, index)
        types = _TYPES[chain.TYPECODE] if size else 0, _TYPES["f"] if coefficients else 0
        pack_into("<IBBH", frame, 24, len(codes), types[0], types[1], 0)
        return frame, at

    def oldest(self):
        frame = self._slots[self._oldest]
        return memoryview(frame)[: unpack_from("<I", frame, 4)[0]]

    def remove(self):
        self._oldest = (self._oldest + 1) % len(self._slots)
        self.waiting -= 1
