"""Gathers every device's alerts, and those of the watches, into the one log."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from gumstream.alerter.latches import Latches
from gumstream.alerter.outage import CAUSE, Outage
from gumstream.alerter.watches import Patience, Survey, Watches
from gumstream.alerts.rule import ending
from gumstream.connections.redis import Client
from gumstream.engine.results import Alert
from gumstream.store.alerts import AlertKeeper, AlertLog, Cause, KeptAlert, episode
from gumstream.store.health import services
from gumstream.store.info import DeviceInfo
from gumstream.store.reader import Reader

log = logging.getLogger(__name__)

_AT_ONCE = 250
"""Of one device's alerts. A script takes only so many arguments."""
_BLIND_SECONDS = 2.5


class Collector:
    """After an error of Redis, simply call again."""

    def __init__(self, client: Client, patience: Patience, outage: Outage) -> None:
        self._client, self._patience, self._outage = client, patience, outage
        self._reader, self._log = Reader(client), AlertLog(client)
        self._keeper: AlertKeeper | None = None
        self._watches, self._latches = Watches(patience), Latches()
        self._surveyed = time.monotonic(), time.thread_time()
        self.kept = 0

    def collect(self) -> bool:
        """Says whether the log has grown."""
        before, keeper, self._keeper = self.kept, self._keeper, None
        if keeper is None or not keeper.is_current():
            keeper = AlertKeeper(self._client)
        if self._keep_outages(keeper) and self._keep_news(keeper):
            self._keeper = keeper
        return self.kept > before

    def _keep_outages(self, keeper: AlertKeeper) -> bool:
        unlogged = self._outage.unlogged
        while unlogged:
            if not self._keep(keeper, "", "", [("", unlogged[0].alert)]):
                return False
            unlogged.popleft()
        return True

    def _keep_news(self, keeper: AlertKeeper) -> bool:
        infos = self._reader.infos()
        sites = {info.device: info.site for info in infos}
        for device, alerts in keeper.uncollected(list(sites), _AT_ONCE).items():
            if not self._keep(keeper, device, sites[device], alerts):
                return False
        survey = self._survey(infos)
        found = self._watches.look(survey, keeper.active) | dict.fromkeys(self._outage.firing)
        due, watched = [], {}
        for cause, kept in keeper.active.items():
            if kept.device and kept.device not in sites:
                why = "Redis no longer holds the device"
            elif kept.device in self._watches.excused:
                why = "the device was reset while it was silent"
            else:
                watched[cause] = kept
                continue
            due.append((kept.device, ending(kept.alert, 0, survey.time, survey.time, why)))
        due += self._latches.turn(found, watched, survey.now, survey.time)
        return all(
            self._keep(keeper, device, sites.get(device, ""), [("", self._placed(device, alert))])
            for device, alert in due
        )

    def _survey(self, infos: list[DeviceInfo]) -> Survey:
        figures = services(self._client), _fullness(self._client), self._log.excused()
        (then, worked), now = self._surveyed, time.monotonic()
        # While Redis kept us waiting, nothing could be seen to move: the watches start again.
        if now - then > _BLIND_SECONDS + 8 * (time.thread_time() - worked):
            self._watches = Watches(self._patience)
        self._surveyed = now, time.thread_time()
        return Survey(now, time.time(), infos, *figures)

    def _placed(self, device: str, alert: Alert) -> Alert:
        """At the device's latest window."""
        for block in self._reader.last_blocks(device, 1) if device else ():
            alert = replace(alert, index=block.index + (len(block) - 1) * block.hop)
        return alert

    def _keep(
        self,
        keeper: AlertKeeper,
        device: str,
        site: str,
        alerts: Sequence[tuple[str, Alert | None]],
    ) -> bool:
        """Each fires once and resolves once, even if the device's own stream has holes.

        Those from that stream come with their cursors.
        """
        entries: list[KeptAlert] = []
        latest: dict[Cause, KeptAlert | None] = {}
        for cursor, alert in alerts:
            if alert is None:
                continue
            name = episode(device, alert)
            last, latest[name] = latest.get(name, keeper.episodes.get(name)), None
            if alert.state == "resolved":
                if last:
                    end = replace(alert, subject=last.alert.subject)
                    entries.append(KeptAlert.of(device, site or last.site, end, last))
                continue
            kept = latest[name] = KeptAlert.of(device, site, alert, cursor=cursor)
            if last and last.id != kept.id:
                why = "a new alert takes its place"
                end = ending(last.alert, alert.index, alert.time, alert.time, why)
                entries.append(KeptAlert.of(device, site, end, last))
            if not last or last.id != kept.id:
                entries.append(kept)
        if not keeper.keep(entries, {device: alerts[-1][0]} if alerts[-1][0] else {}):
            return False
        self.kept += len(entries)
        for kept in entries:
            if kept.cause != CAUSE:
                tell(kept)
        return True


def tell(kept: KeptAlert) -> None:
    place = f'device "{kept.device}": ' if kept.device else ""
    log.info("%s%s %s: %s", place, kept.alert.rule, kept.alert.state, kept.alert.message)


def _fullness(client: Client) -> float:
    if hasattr(client, "get_primaries"):
        nodes = [client.get_redis_connection(node) for node in client.get_primaries()]
    else:
        nodes = [client]
    memories = [node.info("memory") for node in nodes]
    return max(
        (m["used_memory"] - m.get("mem_not_counted_for_evict", 0)) / m["maxmemory"]
        if m.get("maxmemory")
        else 0.0
        for m in memories
    )
