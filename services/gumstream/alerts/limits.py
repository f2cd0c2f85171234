"""Rules on the results themselves: U above a limit, and an interval that crosses a tolerance."""

import numpy as np

from gumstream.alerts.rule import BEYOND, CLEAR, NEAR, Finding, Moment, Rule
from gumstream.arrays import Floats, Integers, compiled_strictly
from gumstream.engine.results import Block
from gumstream.metrology.budget import Budget, OutputBudget
from gumstream.notation import plus_minus, si

_LIMIT_DEADBAND = 0.05
_TOLERANCE_DEADBAND = 0.1
"""Parts of the limit, and of U."""


class UncertaintyLimit(Rule):
    name = "uncertainty_limit"

    def __init__(self, limit: Floats) -> None:
        self._limit = limit
        self._budget: Budget | None = None
        self._worst = 0.0

    def grade(self, at: Moment) -> int:
        if not at.calm:
            return NEAR
        if at.block.budget is not self._budget:
            self._budget = at.block.budget
            self._worst = float((self._budget.expanded / self._limit).max())
        if self._worst > 1:
            return BEYOND
        return NEAR if self._worst > 1 - _LIMIT_DEADBAND else CLEAR

    def describe(self, at: Moment) -> Finding:
        ratio = at.block.budget.expanded / self._limit
        position = int(ratio.argmax())
        output, limit = at.block.budget[position], float(self._limit[position])
        source, told = _largest_source(output)
        return Finding(
            f"U of {output.name} is {si(output.expanded, output.unit)}, above its limit of "
            f"{si(limit, output.unit)}{_others(np.count_nonzero(ratio > 1))}; {told}",
            output.name,
            value=output.expanded,
            limit=limit,
            unit=output.unit,
            source=source,
        )


class Tolerance(Rule):
    """The true value may lie outside. While U is inflated, only the value itself can say so."""

    name = "tolerance"

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._watched = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        self._graded: tuple[Block, bool] | None = None
        self._grades = self._run_ends = np.zeros(0, np.int64)

    def grade(self, at: Moment) -> int:
        block = at.block
        if self._graded != (block, at.calm):
            self._graded = (block, at.calm)
            self._grades, self._run_ends = _grades(
                block.values, self._watched, self._lower, self._upper, *_reach(block), at.calm
            )
        self.due = at.now + (int(self._run_ends[at.row]) - at.row) * block.hop
        return int(self._grades[at.row])

    def describe(self, at: Moment) -> Finding:
        values, (below, above) = at.block.values[at.row], _reach(at.block)
        over = values + at.calm * above - self._upper
        under = self._lower - values + at.calm * below
        excess = np.maximum(over, under)
        position = int(excess.argmax())
        output, value = at.block.budget[position], float(values[position])
        side, limits = ("upper", self._upper) if over[position] > 0 else ("lower", self._lower)
        limit = float(limits[position])
        inside = self._lower[position] <= value <= self._upper[position]
        source, told = _largest_source(output)
        return Finding(
            f"{output.name} is {plus_minus(value, output.expanded, output.unit)}, "
            f"{'which reaches' if inside else 'beyond'} its {side} tolerance of "
            f"{si(limit, output.unit, 4)}{_others(np.count_nonzero(excess > 0))}; {told}",
            output.name,
            value=value,
            limit=limit,
            unit=output.unit,
            source=source,
        )


def _reach(block: Block) -> tuple[Floats, Floats]:
    """How far the true value may lie below and above. It is the value less the error."""
    limits, expanded = block.budget.limits, block.budget.expanded
    return (expanded, expanded) if limits is None else (limits[1], -limits[0])


def _largest_source(output: OutputBudget) -> tuple[str | None, str]:
    if not output.standard > 0 or not output.sources:
        return None, "the chain gives it no uncertainty"
    line = max(output.sources, key=lambda line: line.share)
    stage = f" ({line.stage})" if line.stage else ""
    return line.name, f"{100 * line.share:.0f} % of its variance is {line.name}{stage}"


def _others(count: int | np.integer) -> str:
    return f" (the worst of {count} outputs)" if count > 1 else ""


@compiled_strictly
def _grades(
    values: Floats,
    watched: Integers,
    lower: Floats,
    upper: Floats,
    below: Floats,
    above: Floats,
    calm: bool,
) -> tuple[Integers, Integers]:
    """Each row's grade, and the row at which the next other grade begins."""
    grades, ends = np.zeros(len(values), np.int64), np.full(len(values), len(values))
    for row in range(len(values) - 1, -1, -1):
        for n in watched:
            room_below, room_above = values[row, n] - lower[n], upper[n] - values[row, n]
            if room_below < calm * below[n] or room_above < calm * above[n]:
                grades[row] = BEYOND
                break
            deadband = _TOLERANCE_DEADBAND * (below[n] + above[n]) / 2
            if room_below < below[n] + deadband or room_above < above[n] + deadband:
                grades[row] = NEAR
        if row + 1 < len(values):
            ends[row] = ends[row + 1] if grades[row + 1] == grades[row] else row + 1
    return grades, ends
