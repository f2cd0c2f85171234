"""Takes an ADC reading at each tick of a timer, and hands blocks of them to the main loop."""

from array import array
from struct import calcsize
from time import ticks_diff, ticks_us

import micropython

_WRAP = 1 << 28  # a larger count would be a long integer, which an interrupt may not make
_QUEUED = 4  # callbacks that the smallest scheduler keeps; it drops any more without a word


class Sampler:
    """Give `tick` to a `machine.Timer`, and call `feed` from the main loop.

    A block is a hop by default, or 128 samples at most, and the loop may be late by `blocks - 1`
    of them. What is overwritten after that becomes a gap, and so does a block in which ticks were
    held up for long enough to be lost.
    """

    def __init__(self, chain, read, block=None, blocks=None):
        block = block or (min(chain.HOP, 128) if chain.LEVELS else 128)
        blocks = blocks or (8 if block > 32 else 64)
        if blocks < 2 or blocks & (blocks - 1):
            raise ValueError("blocks must be 2, 4, 8 or a higher power of two")
        zeros = bytes(block * calcsize(chain.TYPECODE))
        self._blocks = [array(chain.TYPECODE, zeros) for _ in range(blocks)]
        self._copy = array(chain.TYPECODE, zeros)
        self._stamps = [0] * blocks
        self._patience, self._last, self._late = _QUEUED * chain.PERIOD_NS // 1000, None, False
        self._read, self._place, self._filled, self._taken = read, 0, 0, 0

    @micropython.native
    def tick(self, timer=None):
        """With integer codes it allocates nothing, so it can run in a hard interrupt."""
        slot = self._filled % len(self._blocks)
        self._blocks[slot][self._place] = self._read()
        now = ticks_us()
        if self._last is not None and ticks_diff(now, self._last) > self._patience:
            self._late = True
        self._last = now
        self._place += 1
        if self._place == len(self._copy):
            self._stamps[slot] = None if self._late else now
            self._place = 0
            self._late = False
            self._filled = (self._filled + 1) % _WRAP

    def feed(self, device):
        """Push the oldest block that is ready. False if there is none."""
        while self._taken != self._filled:
            slot = self._taken % len(self._blocks)
            self._copy[:], stamp = self._blocks[slot], self._stamps[slot]
            # Judged after the copy, as the timer goes on during it.
            intact = (self._filled - self._taken) % _WRAP < len(self._blocks)
            self._taken = (self._taken + 1) % _WRAP
            if intact and stamp is not None:
                device.push(self._copy, stamp)
                return True
            device.skip(len(self._copy))
        return False
