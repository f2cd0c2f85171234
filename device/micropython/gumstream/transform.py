"""The DWT as a filter bank, on float32 arrays that are made once."""

from array import array

import micropython

# The value `reach` places beyond x[edge]; `inward` is 1 at the left edge and -1 at the right.
_BEYOND = {
    "periodic": lambda x, edge, inward, n, reach: x[edge + inward * (n - reach)],
    "zero": lambda x, edge, inward, n, reach: 0,
    "constant": lambda x, edge, inward, n, reach: x[edge],
    "symmetric": lambda x, edge, inward, n, reach: x[edge + inward * (reach - 1)],
    "antisymmetric": lambda x, edge, inward, n, reach: -x[edge + inward * (reach - 1)],
    "reflect": lambda x, edge, inward, n, reach: x[edge + inward * reach],
    "antireflect": lambda x, edge, inward, n, reach: 2 * x[edge] - x[edge + inward * reach],
    "smooth": lambda x, edge, inward, n, reach: (
        x[edge] + reach * (x[edge] - x[edge + inward * (n > 1)])
    ),
}
_BEYOND["periodization"] = _BEYOND["periodic"]


def _floats(count):
    return memoryview(array("f", bytes(4 * count)))


@micropython.native
def _filter(taps, x, start, out, first, count):
    for i in range(first, first + count):
        total = 0.0
        place = start
        for tap in taps:
            total += tap * x[place]
            place += 1
        out[i] = total
        start += 2


@micropython.native
def _weigh(x, taper):
    for i in range(len(taper)):
        x[i] *= taper[i]


class Transform:
    """Fill `window` with `convert`; `run` then gives the coefficients, in PyWavelets' order."""

    def __init__(self, chain):
        if not chain.LEVELS:
            raise ValueError("a board cannot compute this chain's outputs; send samples")
        self._chain = chain
        self.window, self.outputs = _floats(chain.WINDOW), _floats(chain.OUTPUTS)
        self._scratch = _floats(max(chain.WINDOW, chain.GROWTH) + 1 + 2 * chain.MARGIN)

    @micropython.native
    def convert(self, codes, place=0):
        """Put codes in the window from `place` on, in the chain's unit."""
        window = self.window
        offset, rest, scale = self._chain.SCALING
        for code in codes:
            window[place] = (code - offset - rest) * scale
            place += 1

    def run(self):
        """The outputs. The next run overwrites them."""
        chain, x, outputs = self._chain, self._scratch, self.outputs
        n, end, first, beyond = chain.WINDOW, chain.OUTPUTS, chain.MARGIN, _BEYOND[chain.MODE]
        for level in range(chain.LEVELS):
            # Each approximation waits at the front of `outputs`, while details fill it from behind.
            x[first : first + n] = outputs[:n] if level else self.window
            if chain.TAPER and not level:
                _weigh(x[first:], chain.TAPER)
            half = (n + chain.GROWTH) // 2
            if n % 2 and chain.MODE == "periodization":
                x[first + n] = x[first + n - 1]
                n += 1
            # The ends grow in turn, so a filter longer than the level reads what the other added.
            last = first + n - 1
            for reach in range(1, first + 1):
                x[first - reach] = beyond(x, first, 1, n, reach)
                x[last + reach] = beyond(x, last, -1, n, reach)
            n = half
            end -= n
            _filter(chain.HIGH[0], x, first + chain.HIGH[1], outputs, end, n)
            _filter(chain.LOW[0], x, first + chain.LOW[1], outputs, 0, n)
        return outputs
