"""What the non-linear algorithms share: each window has errors of its own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.combining import Term
from gumstream.metrology.joint import Joint
from gumstream.metrology.propagation import OutputErrors, Propagation
from gumstream.metrology.shapes import BIAS, NORMAL, Shape
from gumstream.metrology.sources import SampleErrors, Source

_TOGETHER = Source("errors together", "algorithm", "random")


class WindowErrors(ABC):
    """The outputs' errors under one set of conditions."""

    @abstractmethod
    def of_window(self, samples: Floats, values: Floats) -> OutputErrors:
        """Fast enough for every window."""

    @abstractmethod
    def typical(self) -> OutputErrors:
        """At a random moment of the signal. This may take a second, so the engine never asks."""


class WindowPropagation(Propagation):
    @abstractmethod
    def under(self, errors: SampleErrors) -> WindowErrors:
        """Prepare what all windows with these errors share."""

    def typical(self, errors: SampleErrors) -> OutputErrors:
        return self.under(errors).typical()


def add_biases(found: OutputErrors, biases: Sequence[tuple[Source, Floats]]) -> None:
    """Known errors add with their signs. In each row, the largest one's line has their sum."""
    if not biases:
        return
    sizes = np.array([size for _, size in biases])
    total, largest = abs(sizes.sum(axis=0)), abs(sizes).argmax(axis=0)
    for place, (source, _) in enumerate(biases):
        found.add(source, Term(BIAS, total * (largest == place)))


def scaled(found: OutputErrors, factor: Floats) -> OutputErrors:
    terms = [Term(t.shape, t.standard * factor, t.weights, t.pooled) for t in found.terms]
    return replace(found, terms=terms)


def averaged(windows: Sequence[OutputErrors], joint: Joint) -> OutputErrors:
    """The windows' lines, each at its root mean square, in a budget that adds up to `joint`."""
    count = len(joint.rows)
    squares: dict[Source, Floats] = {}
    shapes: dict[Source, tuple[Shape, bool]] = {}
    for window in windows:
        for source, term in zip(window.sources, window.terms, strict=True):
            squares[source] = squares.get(source, np.zeros(count)) + term.standard**2
            shapes.setdefault(source, (term.shape if term.weights is None else NORMAL, term.pooled))
    total = sum(squares.values(), np.zeros(count))
    found = OutputErrors(np.arange(count), joint=joint)
    found.approximate = any(window.approximate for window in windows)
    for source, square in squares.items():
        shape, pooled = shapes[source]
        share = square / np.where(total > 0, total, 1)
        found.add(source, Term(shape, joint.standard * np.sqrt(share), pooled=pooled))
    if (unexplained := joint.standard * (total == 0)).any():
        found.add(_TOGETHER, Term(NORMAL, unexplained))
    return found


def stacked(first: OutputErrors, second: OutputErrors) -> OutputErrors:
    """The errors of two runs of outputs, each output a group. A source keeps one line."""
    split, count = len(first.group), len(first.group) + len(second.group)
    lines: dict[Source, list[Term]] = {}
    places = []
    for source, term in zip(first.sources, first.terms, strict=True):
        weights = None if term.weights is None else _padded(term.weights, 0, count)
        places.append((source, len(lines.setdefault(source, []))))
        lines[source].append(
            replace(term, standard=_padded(term.standard, 0, count), weights=weights)
        )
    for source, term in zip(second.sources, second.terms, strict=True):
        terms, standard = lines.setdefault(source, []), _padded(term.standard, split, count)
        for place, other in enumerate(terms):
            # A row with no weights is normal.
            if term.shape is (other.shape if other.weights is None else NORMAL):
                terms[place] = replace(other, standard=other.standard + standard)
                break
        else:
            terms.append(replace(term, standard=standard))
    found = OutputErrors(np.arange(count))
    found.approximate = first.approximate or second.approximate
    starts = {}
    for source, terms in lines.items():
        starts[source] = len(found.terms)
        found.add(source, *terms)
    for each in first.locked:
        moved = tuple(starts[places[term][0]] + places[term][1] for term in each.terms)
        found.locked.append(replace(each, terms=moved, phasors=_padded(each.phasors, 0, count)))
    if second.joint is not None:
        found.joint = replace(second.joint, rows=second.joint.rows + split)
    return found


def _padded(rows: np.ndarray, start: int, count: int) -> np.ndarray:
    whole = np.zeros((count, *rows.shape[1:]), rows.dtype)
    whole[start : start + len(rows)] = rows
    return whole
