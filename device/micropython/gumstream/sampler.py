"""Takes an ADC reading at each tick of a timer, and hands blocks of them to the main loop."""

from array import array
from struct import calcsize
from time import ticks_us

import micropython

_WRAP = 1 << 28  # a larger count would be a long integer, which an interrupt may not make


class Sampler:
    """Give `tick` to a `machine.Timer`, and call `feed` from the main loop.

    The loop may be held up for `blocks - 1` blocks. What is overwritten after that becomes a gap.
    """

    def __init__(self, chain, read, block=128, blocks=8):
        if blocks < 2 or blocks & (blocks - 1):
            raise ValueError("blocks must be 2, 4, 8 or a higher power of two")
        zeros = bytes(block * calcsize(chain.TYPECODE))
        self._blocks = [array(chain.TYPECODE, zeros) for _ in range(blocks)]
        self._copy = array(chain.TYPECODE, zeros)
        self._stamps = [0] * blocks
        self._read, self._place, self._filled, self._taken = read, 0, 0, 0

    @micropython.native
    def tick(self, timer=None):
        """With integer codes it allocates nothing, so it can run in a hard interrupt."""
        slot = self._filled % len(self._blocks)
        self._blocks[slot][self._place] = self._read()
        self._place += 1
        if self._place == len(self._copy):
            self._stamps[slot] = ticks_us()
            self._place = 0
            self._filled = (self._filled + 1) % _WRAP

    def feed(self, device):
        """Push the oldest block that is ready. False if there is none."""
        while self._taken != self._filled:
            slot = self._taken % len(self._blocks)
            self._copy[:], stamp = self._blocks[slot], self._stamps[slot]
            # Judged after the copy, as the timer goes on during it.
            intact = (self._filled - self._taken) % _WRAP < len(self._blocks)
            self._taken = (self._taken + 1) % _WRAP
            if intact:
                device.push(self._copy, stamp)
                return True
            device.skip(len(self._copy))
        return False
