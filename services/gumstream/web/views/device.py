"""One device: U of every output now, and U, noise and temperature over time."""

import math
from typing import Any

import numpy as np

from gumstream.notation import percent, plus_minus, si
from gumstream.store.windows import Latest
from gumstream.web.arrangement import Arrangement, Group
from gumstream.web.views.figures import NOTHING, Axis, celsius, counted, share, uncertainty
from gumstream.web.views.fleet import headline
from gumstream.web.views.subject import Subject

MOST_BARS = 320

_COUNTS = {
    "gaps": "gaps",
    "lost_samples": "lost samples",
    "duplicates": "duplicate frames",
    "reboots": "restarts",
    "clipped": "clipped windows",
    "mismatches": "mismatched windows",
}


def device_view(subject: Subject) -> dict[str, Any]:
    view = {"kind": "device", "details": _details(subject)}
    if not (latest := subject.latest):
        return view
    arrangement, noise = subject.arrangement, subject.series("noise")
    axis = Axis.holding(noise, latest.budget.unit)
    units = arrangement.by_unit.values()
    return view | {
        "confidence": percent(latest.budget.confidence),
        "tiles": _tiles(subject, latest),
        "bands": [_band(latest, arrangement, group) for group in arrangement.groups],
        "now": [_bars(latest, arrangement, groups) for groups in units],
        "timeline": subject.timeline(),
        "past": [subject.expanded_over_time(groups) for groups in units],
        "noise": {"unit": axis.unit, "values": axis.place(noise)},
        "temperature": Axis("°C", 1).place(subject.series("temperature"), 6),
    }


def _tiles(subject: Subject, latest: Latest) -> list[dict[str, str]]:
    info, unit = subject.device.info, latest.budget.unit
    temperature = "in use"
    if latest.window.temperature is None:
        last = info.reading
        temperature = "no reading" if last is None else f"none in use; last read {celsius(last)}"
    signal, beside = si(latest.level, unit), "level"
    if latest.tones:
        tone, more = latest.tones[0], len(latest.tones) > 1
        signal = si(tone.amplitude, unit)
        beside = f"{'strongest tone, ' * more}at {si(tone.frequency, 'Hz', 4)}"
    tiles = [
        ("Newest window", *headline(latest).values()),
        (
            "Noise",
            uncertainty(latest.noise_standard, unit),
            "measured" if latest.noise_measured else "as declared, not measured",
        ),
        ("Temperature", celsius(latest.window.temperature), temperature),
        ("Signal", signal, beside),
        ("Lag", f"{info.lag:.1f} s", "of the estimator"),
    ]
    return [dict(zip(("name", "text", "caption"), tile, strict=True)) for tile in tiles]


def _band(latest: Latest, arrangement: Arrangement, group: Group) -> dict[str, Any]:
    budget = latest.budget
    worst = group.worst(budget.expanded)
    expanded, standard = budget.expanded.item(worst), budget.standard.item(worst)
    shares = budget.shares[budget.group[worst]]
    main = budget.sources[column := int(np.argmax(shares))]
    return {
        "name": group.name,
        "colour": group.number,
        "output": arrangement.outputs.names[worst],
        "result": plus_minus(latest.window.values.item(worst), expanded, group.unit),
        "U": uncertainty(expanded, group.unit),
        "k": f"{expanded / standard:.2f}" if standard else NOTHING,
        "source": main.name if shares[column] else NOTHING,
        "share": share(shares[column]),
    }


def _bars(latest: Latest, arrangement: Arrangement, groups: list[Group]) -> dict[str, Any]:
    """Where outputs outnumber the bars, each bar is the largest of a run of them."""
    expanded, values, names = (
        latest.budget.expanded,
        latest.window.values,
        arrangement.outputs.names,
    )
    run = math.ceil(sum(len(group.positions) for group in groups) / MOST_BARS)
    chosen = [
        [
            first + int(np.argmax(expanded[first : min(first + run, group.positions.stop)]))
            for first in group.positions[::run]
        ]
        for group in groups
    ]
    unit = groups[0].unit
    axis = Axis.holding((expanded.item(place) for places in chosen for place in places), unit)
    series = [
        {
            "name": group.name,
            "colour": group.number,
            "outputs": [names[place] for place in places],
            "values": axis.place(expanded[places].tolist()),
            "results": [plus_minus(values.item(p), expanded.item(p), unit) for p in places],
        }
        for group, places in zip(groups, chosen, strict=True)
    ]
    return {"unit": axis.unit, "run": run, "series": series}


def _details(subject: Subject) -> list[tuple[str, str]]:
    info, chain = subject.device.info, subject.device.info.chain
    rows = [("site", info.site), ("announced", info.status or "nothing")]
    if chain:
        rows += [
            ("chain", chain.name),
            ("chain version", chain.version),
            ("method", f"{chain.method}, {percent(chain.confidence)}"),
            ("sample rate", si(chain.rate, "Hz", 4)),
            ("measured rate", si(info.real_rate, "Hz", 4) if info.real_rate else NOTHING),
            ("window", f"{counted(chain.window, 'sample')}, every {chain.hop:,}"),
            ("outputs", f"{len(chain.outputs):,} in {counted(len(chain.outputs.bands), 'band')}"),
            ("frames", f"{info.counts['frames']:,}"),
            ("windows", f"{info.windows:,}"),
        ]
    rows += [(name, f"{info.counts[key]:,}") for key, name in _COUNTS.items() if info.counts[key]]
    rows += [(f"refused: {reason}", f"{count:,}") for reason, count in sorted(info.refused.items())]
    if info.last_refusal:
        rows.append(("last refusal", info.last_refusal))
    if info.reset_pending:
        rows.append(("baseline", "is reset at the next frame"))
    return [*rows, ("estimator", info.estimator)]
