"""All devices at a glance."""

from collections import Counter, defaultdict
from typing import Any

from gumstream.notation import percent, plus_minus
from gumstream.store.alerts import KeptAlert
from gumstream.store.windows import Latest
from gumstream.web.arrangement import arrange
from gumstream.web.devices import RECENT_SECONDS, STATES, Device
from gumstream.web.views.alerts import firing, title
from gumstream.web.views.figures import celsius, uncertainty
from gumstream.web.views.notices import device_notices, state_notice
from gumstream.web.watch import Snapshot

MOST_CARDS = 120


def fleet_view(snapshot: Snapshot, find: str) -> dict[str, Any]:
    now, wanted = snapshot.time, find.strip().casefold()
    alerts: dict[str, list[KeptAlert]] = defaultdict(list)
    for kept in snapshot.alerts:
        alerts[kept.device].append(kept)
    states = {name: device.state(now) for name, device in snapshot.devices.items()}
    found = [
        name
        for name, device in snapshot.devices.items()
        if wanted in f"{device.info.site}/{name}".casefold()
    ]
    found.sort(key=lambda name: (name not in alerts, states[name] == "live", name))
    counts = Counter(states.values())
    return {
        "kind": "fleet",
        "states": [[state, counts[state]] for state in STATES if counts[state]],
        "alerts": firing(snapshot.alerts),
        "found": len(found),
        "cards": [_card(snapshot.devices[name], alerts[name], now) for name in found[:MOST_CARDS]],
    }


def _card(device: Device, alerts: list[KeptAlert], now: float) -> dict[str, Any]:
    info = device.info
    card = {
        "device": info.device,
        "site": info.site,
        "state": device.state(now),
        "why": state_notice(device, now),
        "notices": device_notices(device, now),
        "alerts": [title(kept) for kept in alerts],
        "chain": info.chain and info.chain.name,
    }
    if not (info.chain and device.latest):
        return card
    latest, arrangement = device.latest, arrange(device.latest.budget)
    groups = arrangement.by_unit[arrangement.groups[0].unit]
    bands = [band for group in groups for band in group.bands]
    largest = {
        second.stored: max(second.largest.get(band, 0.0) for band in bands)
        for second in device.recent
        if second.largest
    }
    return card | {
        "figure": headline(latest),
        "noise": uncertainty(latest.noise_standard, latest.budget.unit),
        "temperature": celsius(latest.window.temperature),
        "minute": [[(stored - now) / RECENT_SECONDS, u] for stored, u in largest.items()],
    }


def headline(latest: Latest) -> dict[str, str]:
    """The one figure that stands for a device."""
    budget, arrangement = latest.budget, arrange(latest.budget)
    worst, unit = arrangement.worst(budget.expanded), arrangement.groups[0].unit
    name, confidence = arrangement.outputs.names[worst], percent(budget.confidence)
    expanded = float(budget.expanded[worst])
    if len(budget) == 1:
        text = plus_minus(float(latest.window.values[worst]), expanded, unit)
        return {"text": text, "caption": f"{name}, {confidence}"}
    caption = f"largest U, at {name}, {confidence}"
    return {"text": f"± {uncertainty(expanded, unit)}", "caption": caption}
