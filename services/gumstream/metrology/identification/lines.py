"""A straight line by least squares, and what few degrees of freedom do to an uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gumstream.arrays import Floats


@dataclass(frozen=True, eq=False)
class Line:
    x: Floats
    y: Floats
    intercept: float
    slope: float
    least_scatter: float = 0.0
    """What is known to be in each point, however well they happen to line up."""

    @classmethod
    def through(cls, x: Floats, y: Floats, least_scatter: float = 0.0) -> "Line":
        slope = float((x - x.mean()) @ (y - y.mean()) / np.square(x - x.mean()).sum())
        return cls(x, y, float(y.mean() - slope * x.mean()), slope, least_scatter)

    def at(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x

    @property
    def residuals(self) -> Floats:
        return self.y - self.at(self.x)

    @property
    def freedom(self) -> int:
        return len(self.x) - 2

    @property
    def scatter(self) -> float:
        """The standard deviation of a point about the line."""
        seen = float(np.sqrt(np.square(self.residuals).sum() / self.freedom))
        return max(seen, self.least_scatter)

    @property
    def slope_standard(self) -> float:
        return self.scatter / float(np.sqrt(len(self.x)) * self.x.std())

    @property
    def intercept_standard(self) -> float:
        return self.scatter * float(np.sqrt(self.leverage(np.zeros(1))[0]))

    def leverage(self, x: Floats) -> Floats:
        """The line's variance at x, as a part of a point's."""
        return np.asarray((1 + (x - self.x.mean()) ** 2 / self.x.var()) / len(self.x))


def widening(freedom: float) -> float:
    """The factor that gives a normal error the 95 % interval of Student's t (JCGM 100, G.3)."""
    return float(special.stdtrit(freedom, 0.975) / special.ndtri(0.975))
