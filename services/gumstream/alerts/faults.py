"""Rules on the flags that the engine gives a window."""

from gumstream.alerts.rule import BEYOND, CLEAR, Finding, Moment, Rule

FLAGGED = {
    "clipping": ("clipped", "samples are at the converter's limit, so U does not hold"),
    "mismatch": ("mismatch", "the device's coefficients disagree with its own samples"),
    "wrong_chain": (
        "wrong_chain",
        "the device was built for another chain; rebuild it from `gumstream device-config`",
    ),
    "wrong_rate": (
        "wrong_rate",
        "by its own clock, the device samples more than 0.5 % off the chain's rate",
    ),
}


class Flagged(Rule):
    def __init__(self, name: str) -> None:
        self.name = name
        self._flag, self._message = FLAGGED[name]

    def grade(self, at: Moment) -> int:
        return BEYOND if self._flag in at.block.flags else CLEAR

    def describe(self, at: Moment) -> Finding:
        return Finding(self._message)
