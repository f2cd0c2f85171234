"""Pushing the fleet's intervals to Grafana Live."""

import time
from collections import Counter

from gumstream.grafana.intervals import Feeds
from gumstream.grafana.lines import STREAM, bodies, lines
from gumstream.grafana.server import Grafana, GrafanaError

OUTPUTS_A_SECOND = 2000
"""Of one device. One with more outputs than fit is pushed less often."""

_CARRY_SECONDS = 15.0
_PURPOSE = "push to Live"


class Live:
    def __init__(self, grafana: Grafana, feeds: Feeds, interval: float) -> None:
        self._grafana, self._feeds, self._interval = grafana, feeds, interval
        self._current = time.monotonic()
        self._stamp = 0
        self.totals = Counter(pushes=0, dropped_pushes=0)

    def step(self) -> bool:
        """Push what is due, and say whether there was any.

        While Grafana is away the intervals go on growing, so that a short outage hides no peak.
        """
        now = time.monotonic()
        if now - self._current > _CARRY_SECONDS + self._interval:
            self._feeds.forget()
            self._current = now
        due = [feed for feed in self._feeds.read() if feed.due <= now]
        self._stamp = max(time.time_ns(), self._stamp + 1_000_000)
        texts = (lines(feed.device, feed.interval, self._stamp) for feed in due if feed.interval)
        refusal = None
        for body in bodies(line for text in texts for line in text):
            refusal = self._push(body) or refusal
        for feed in due:
            feed.interval, feed.due = None, now + len(feed.chain.outputs) / OUTPUTS_A_SECOND
        self._current = time.monotonic()
        if refusal:
            raise refusal
        return bool(due)

    def _push(self, body: bytes) -> GrafanaError | None:
        """A body that Grafana refuses is dropped: a malformed one would get 500 for ever."""
        try:
            with self._grafana.api(_PURPOSE) as api:
                answer = api.client.POST(
                    f"/live/push/{STREAM}",
                    data=body,
                    headers={"Content-Type": "text/plain; charset=utf-8"},
                    accept_empty_json=True,
                )
        except GrafanaError as error:
            if not error.refused:
                raise
            self.totals["dropped_pushes"] += 1
            return error
        if isinstance(answer, str) and answer.lstrip().startswith("<"):  # some login page
            raise self._grafana.not_grafana(_PURPOSE)
        self.totals["pushes"] += 1
        return None
