"""Rules on the flags that the engine gives a window."""

from gumstream.alerts.rule import BEYOND, CLEAR, Finding, Moment, Rule
from gumstream.notation import si

FLAGGED = ("clipping", "mismatch", "wrong_chain", "wrong_rate")


class Flagged(Rule):
    def __init__(self, name: str) -> None:
        self.name = name
        self._flag = "clipped" if name == "clipping" else name

    def grade(self, at: Moment) -> int:
        return BEYOND if self._flag in at.block.flags else CLEAR

    def describe(self, at: Moment) -> Finding:
        if self.name == "wrong_chain":
            return Finding(
                "the device was built for another chain; rebuild it from `gumstream device-config`"
            )
        (value, limit, position), chain = at.block.extents[self._flag], at.block.model.chain
        if self.name == "clipping":
            told = f"{value:.0f} of a window's {chain.algorithm.window} samples reached the "
            told += "converter's limit, so U does not hold"
            return Finding(told, value=value, limit=limit, unit="samples")
        if self.name == "wrong_rate":
            told = f"by its own clock the device samples at {si(value, 'Hz', 4)}, "
            told += f"{100 * (value / limit - 1):+.2f} % from the chain's rate"
            return Finding(told, value=value, limit=limit, unit="Hz")
        outputs = chain.algorithm.outputs
        name, unit = (
            outputs.names[position],
            outputs.band_of(position).unit.format(chain.samples.unit),
        )
        told = f"the device's {name} is {si(value, unit)} from what its own samples give; "
        told += f"rounding explains {si(limit, unit, 2)}"
        return Finding(told, name, value=value, limit=limit, unit=unit)
