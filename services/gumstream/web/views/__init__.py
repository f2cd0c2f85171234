"""What the page shows. Every figure is rounded here, by `gumstream.notation`, and sent as text."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gumstream.store.alerts import AlertLog
from gumstream.store.reader import Reader
from gumstream.web.devices import Devices
from gumstream.web.history import History
from gumstream.web.views.alerts import alerts_view
from gumstream.web.views.device import device_view
from gumstream.web.views.fleet import fleet_view
from gumstream.web.views.notices import service_notices
from gumstream.web.views.output import output_view
from gumstream.web.views.subject import Subject
from gumstream.web.watch import Snapshot

SPANS = (300, 3600, 21_600)
"""Seconds of history on offer. The first is the default."""

_OWN_READ_SECONDS = 1.5
"""A large fleet is read seldom. One device is then read for itself, so that its view stays live."""


def view(
    query: Mapping[str, str], snapshot: Snapshot, reader: Reader, history: History
) -> dict[str, Any]:
    """`query` holds the keys of the page's address."""
    now = time.time()
    if "device" in query and now - snapshot.time > _OWN_READ_SECONDS:
        snapshot = replace(
            snapshot, time=now, devices=Devices().read(reader, now, [query["device"]])
        )
    shown = {
        "time": snapshot.time,
        "services": service_notices(snapshot, now - snapshot.time),
        "firing": len(snapshot.alerts),
    }
    if "device" not in query:
        if "alerts" in query:
            return shown | alerts_view(AlertLog(reader.client), snapshot)
        return shown | fleet_view(snapshot, query.get("find", ""))
    if not (device := snapshot.devices.get(query["device"])):
        return shown | {"kind": "unknown", "device": query["device"]}
    span = next((span for span in SPANS if str(span) == query.get("span")), SPANS[0])
    subject = Subject(device, snapshot, reader, history, span)
    shown |= subject.heading() | {"span": span, "spans": SPANS}
    if subject.latest and "output" in query:
        return shown | output_view(subject, query["output"])
    return shown | device_view(subject)
