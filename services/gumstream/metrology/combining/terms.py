"""What goes into a combining rule and what comes out. Each row is a separate sum of errors."""

from dataclasses import dataclass

from gumstream.arrays import Complexes, Floats, Integers
from gumstream.metrology.shapes import Shape


@dataclass(frozen=True, eq=False)
class Term:
    """One independent source, `standard[row] * X`, where X has the shape.

    A negative `standard` mirrors an asymmetric shape.
    """

    shape: Shape
    standard: Floats
    weights: Floats | None = None
    """For an error that is new at each sample: X is then `Σ weights[row, j] * X_j`.

    The X_j are independent and have the shape. The columns are a row's largest weights, largest
    first, and what their squares lack of 1 is made up by a normal error.
    """
    pooled: bool = False
    """The coherence rule takes all pooled terms that are normal in a row as one normal source."""


@dataclass(frozen=True, eq=False)
class Locked:
    """Terms that are not independent but together one periodic waveform, seen at a random moment.

    The waveform is `Σ Re(phasors[row, j] * exp(1j * orders[j] * θ))`. The exact rule takes it in
    place of the terms; the others take the terms.
    """

    terms: tuple[int, ...]
    orders: Integers
    phasors: Complexes
