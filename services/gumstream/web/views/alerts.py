"""Alerts as episodes, each a firing with its end."""

from collections.abc import Sequence
from typing import Any

from gumstream.alerts import RULES
from gumstream.store.alerts import AlertLog, KeptAlert
from gumstream.web.watch import Snapshot

MOST_LISTED = 100

Episode = dict[str, Any]


def episodes(log: AlertLog, active: Sequence[KeptAlert], device: str | None) -> list[Episode]:
    """Those that are firing, then those that are over; the newest first in each."""
    fired: dict[object, KeptAlert] = {}
    past, ended = [], set()
    for kept in log.history(device, 2 * MOST_LISTED):
        if kept.alert.state == "firing":
            fired[kept.cause] = kept
        else:
            # The log is bounded, so the firing may be gone.
            past.append(_episode(fired.pop(kept.cause, kept), kept.alert.time))
            ended.add(kept.resolves)
    still = [kept for kept in active if device in (None, kept.device) and kept.id not in ended]
    return firing(still) + past[::-1][:MOST_LISTED]


def firing(active: Sequence[KeptAlert]) -> list[Episode]:
    return [_episode(kept, None) for kept in reversed(active[-MOST_LISTED:])]


def alerts_view(log: AlertLog, snapshot: Snapshot) -> dict[str, Any]:
    return {"kind": "alerts", "alerts": episodes(log, snapshot.alerts, None)}


def title(kept: KeptAlert) -> str:
    alert = kept.alert
    return ", ".join(filter(None, [RULES.get(alert.rule, alert.rule), alert.subject]))


def _episode(kept: KeptAlert, end: float | None) -> Episode:
    return {
        "device": kept.device,
        "title": title(kept),
        "message": kept.alert.message,
        "since": kept.alert.since,
        "end": end,
    }
