"""One output: its value with its interval, its budget and its coherence matrix."""

import math
from typing import Any

from gumstream.engine.results import Result
from gumstream.metrology.budget import Contribution
from gumstream.notation import percent, plus_minus, si
from gumstream.web.arrangement import Group
from gumstream.web.views.figures import Axis, broken, share, uncertainty
from gumstream.web.views.notices import flag_notice
from gumstream.web.views.subject import Subject

MOST_SOURCES = 30
MOST_COHERENT = 16

_ALL_DIGITS = 15


def output_view(subject: Subject, name: str) -> dict[str, Any]:
    assert subject.latest
    window, outputs = subject.latest.window, subject.arrangement.outputs
    try:
        position = outputs.position(name)
    except KeyError as error:
        return {"kind": "output", "output": name, "problem": error.args[0]}
    result, group = window[position], subject.arrangement.group_of(position)
    cover = f"k = {result.coverage_factor:.2f}, {percent(result.confidence)}"
    return {
        "kind": "output",
        "output": name,
        "previous": outputs.names[position - 1] if position else None,
        "next": outputs.names[position + 1] if position + 1 < len(outputs) else None,
        "result": plus_minus(result.value, result.expanded, result.unit),
        "cover": f"{cover}, u = {uncertainty(result.standard, result.unit)}",
        "limits": _limits(result),
        "flags": [flag_notice(flag) for flag in window.flags],
        "windows": _windows(subject, position, result.unit),
        "timeline": subject.timeline(),
        "band": _band(subject, group),
        **_budget(result, subject.latest.budget.method),
    }


def _limits(result: Result) -> str | None:
    """For an error that is not symmetric. The true value is the value less the error."""
    if math.isclose(-result.lower, result.upper, rel_tol=0.01):
        return None
    low, high = (
        plus_minus(result.value - error, result.expanded, result.unit).split(" ", 3)
        for error in (result.upper, result.lower)
    )
    low_text, high_text = (" ".join([end[0], *end[3:]]) for end in (low, high))
    return f"The error is not symmetric: the true value lies from {low_text} to {high_text}."


def _windows(subject: Subject, position: int, unit: str) -> dict[str, Any]:
    assert subject.latest
    version = subject.latest.window.chain_version
    found = subject.history.points(subject.reader, subject.device.info, version, position)
    points = broken(found, [point.time for point in found], 1.5 * subject.period)
    ends = (abs(point.value) + point.expanded for point in found)
    axis = Axis.holding(ends, unit)
    close = Axis.holding((max(-point.below, point.above) for point in found), unit)
    return {
        "count": len(found),
        "times": [p and p.time for p in points],
        "unit": axis.unit,
        "values": axis.place((p and p.value for p in points), _ALL_DIGITS),
        "low": axis.place((p and p.value + p.below for p in points), _ALL_DIGITS),
        "high": axis.place((p and p.value + p.above for p in points), _ALL_DIGITS),
        "results": [plus_minus(p.value, p.expanded, unit) if p else "" for p in points],
        "flags": [p.flags if p else () for p in points],
        "about": {
            "unit": close.unit,
            "low": close.place(p and p.below for p in points),
            "high": close.place(p and p.above for p in points),
        },
    }


def _band(subject: Subject, group: Group) -> dict[str, Any]:
    lowest, highest = subject.series("lowest", group), subject.series("highest", group)
    axis = Axis.holding([*lowest, *highest], group.unit)
    return {
        "name": group.name,
        "colour": group.number,
        "U": subject.expanded_over_time([group]),
        "unit": axis.unit,
        "low": axis.place(lowest, _ALL_DIGITS),
        "high": axis.place(highest, _ALL_DIGITS),
    }


def _budget(result: Result, method: str) -> dict[str, Any]:
    """Sources keep the budget's order, so that rows do not swap as their shares waver."""
    sources = result.sources
    ranked = sorted(range(len(sources)), key=lambda column: -sources[column].share)
    listed, rest = sorted(ranked[:MOST_SOURCES]), ranked[MOST_SOURCES:]
    shown = sorted(column for column in ranked[:MOST_COHERENT] if sources[column].standard)
    return {
        "method": method,
        "sources": [_line(sources[column], column + 1, result.unit) for column in listed],
        "others": [len(rest), share(sum(sources[c].share for c in rest))] if rest else None,
        "coherence": {
            "numbers": [column + 1 for column in shown],
            "rows": [[result.coherence[row][column] for column in shown] for row in shown],
            "omitted": sum(bool(source.standard) for source in sources) - len(shown),
        },
    }


def _line(source: Contribution, number: int, unit: str) -> dict[str, Any]:
    at = f" at {si(source.frequency, 'Hz', 4)}" if source.frequency else ""
    return {
        "number": number,
        "name": source.name + at,
        "stage": source.stage,
        "kind": source.kind,
        "shape": source.shape,
        "u": uncertainty(source.standard, unit),
        "U": uncertainty(source.expanded, unit),
        "share": share(source.share),
        "part": source.share,
    }
