"""Alerts as annotations: a mark when one fires, which becomes a region when it resolves."""

import html
import logging
import time
from collections import Counter
from typing import Any

from gumstream.alerts import RULES
from gumstream.grafana.server import Grafana, GrafanaError
from gumstream.slugs import slug
from gumstream.store.alerts import AlertLog, KeptAlert

log = logging.getLogger(__name__)

TAG = "gumstream"
MOST_REFUSALS = 4

_FIRST_SECONDS = 86_400
_PAGE = 50
_BREAK = "<br>"
_PURPOSE = "write an annotation"


class Annotations:
    """Its place in the log is kept in Redis. Writing an alert again changes nothing."""

    def __init__(self, grafana: Grafana, alerts: AlertLog) -> None:
        self._grafana, self._alerts = grafana, alerts
        self._receiver = f"grafana:{grafana.url}"
        self._start = f"{int(1000 * (time.time() - _FIRST_SECONDS))}-0"
        self._refusals = 0
        self.totals = Counter(annotations=0, dropped_annotations=0)

    def step(self) -> bool:
        """Write the next alerts, and say whether there were any."""
        cursor = self._alerts.delivered(self._receiver) or self._start
        waiting = self._alerts.since(cursor, _PAGE)
        for cursor, kept in waiting:
            self._deliver(kept)
            self._refusals = 0
            self._alerts.mark_delivered(self._receiver, cursor)
        return bool(waiting)

    def _deliver(self, kept: KeptAlert) -> None:
        tag = f"alert:{slug(kept.resolves or kept.id)}"
        earlier = self._find(tag)
        try:
            self._write(kept, tag, earlier)
        except GrafanaError as error:
            # Grafana can read its annotations, so it is this one that it will not have.
            self._refusals += error.refused
            if self._refusals < MOST_REFUSALS:
                raise
            log.warning("alert %s gets no annotation: %s", kept.id, error)
            self.totals["dropped_annotations"] += 1
        else:
            self.totals["annotations"] += 1

    def _find(self, tag: str) -> dict[str, Any] | None:
        try:
            with self._grafana.api(_PURPOSE) as api:
                found = api.client.GET(
                    "/annotations", params={"tags": tag, "limit": "1"}, accept_empty_json=True
                )
        except GrafanaError as error:
            if error.status not in (404, 405, 501):  # a proxy that lets only writes through
                raise
            return None
        return found[0] if found and isinstance(found, list) else None

    def _write(self, kept: KeptAlert, tag: str, earlier: dict[str, Any] | None) -> None:
        alert, resolved = kept.alert, kept.alert.state == "resolved"
        start, end = (round(1000 * moment) for moment in (alert.since, alert.time))
        # Grafana shows the text as HTML, and splits a tag at its colons.
        text = html.escape(_wording(kept))
        owner = f"device:{slug(kept.device)}" if kept.device else "services"
        tags = [TAG, owner, f"rule:{alert.rule}", tag]
        with self._grafana.api(_PURPOSE) as api:
            if not earlier:
                answer = api.annotations.add_annotation(
                    time_from=start, time_to=end if resolved else start, tags=tags, text=text
                )
                if isinstance(answer, str):
                    raise self._grafana.not_grafana(_PURPOSE)
            elif resolved and not earlier["text"].endswith(text):
                api.annotations.partial_update_annotation(
                    earlier["id"], earlier["time"], end, tags, earlier["text"] + _BREAK + text
                )


def _wording(kept: KeptAlert) -> str:
    alert = kept.alert
    title = f"{RULES.get(alert.rule, alert.rule)}: "
    text = f"{kept.device or 'services'}: {title}{alert.message.removeprefix(title)}"
    return f"{text} (source: {alert.source})" if alert.source and not kept.resolves else text
