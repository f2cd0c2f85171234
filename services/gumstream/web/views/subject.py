"""What the views of a device and of one of its outputs have in common."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gumstream.store.alerts import AlertLog
from gumstream.store.reader import Reader
from gumstream.store.windows import Latest
from gumstream.web.arrangement import Arrangement, Group, arrange
from gumstream.web.devices import Device
from gumstream.web.history import History, Step, Trend
from gumstream.web.views.alerts import episodes
from gumstream.web.views.figures import Axis, broken
from gumstream.web.views.notices import device_notices, state_notice
from gumstream.web.watch import Snapshot


@dataclass(frozen=True)
class Subject:
    device: Device
    snapshot: Snapshot
    reader: Reader
    history: History
    span: int

    @property
    def latest(self) -> Latest | None:
        """None too where a chain has been taken away, and left its last results behind."""
        return self.device.latest if self.device.info.chain else None

    @cached_property
    def arrangement(self) -> Arrangement:
        assert self.latest
        return arrange(self.latest.budget)

    @property
    def period(self) -> float:
        """Seconds from one window to the next."""
        chain = self.device.info.chain
        assert chain
        return chain.hop / chain.rate

    def heading(self) -> dict[str, Any]:
        device, info, now = self.device, self.device.info, self.snapshot.time
        why, latest = state_notice(device, now), self.latest
        return {
            "device": info.device,
            "site": info.site,
            "state": device.state(now),
            "notices": [*filter(None, [why]), *device_notices(device, now)],
            "alerts": episodes(AlertLog(self.reader.client), self.snapshot.alerts, info.device),
            "chain": info.chain and info.chain.name,
            "version": latest.window.chain_version if latest else info.chain and info.chain.version,
        }

    @cached_property
    def steps(self) -> list[Step | None]:
        """Over the span, with a None wherever the device was silent."""
        assert self.latest
        trend, end = self._trend, self.latest.window.time
        steps = [s for s in trend.steps if end - self.span - trend.width < s.time <= end + 5]
        return broken(steps, [step.time for step in steps], trend.width + 1.1 * self.period)

    def has_history(self, group: Group) -> bool:
        return self.arrangement.summarised.issuperset(group.bands)

    def series(self, figure: str, group: Group | None = None) -> list[float | None]:
        """One figure of each step: the device's, or a group's."""
        if group and not self.has_history(group):
            return [None] * len(self.steps)
        found: list[Any] = [step and getattr(step, figure) for step in self.steps]
        return [None if f is None else float(f[group.number] if group else f) for f in found]

    def timeline(self) -> dict[str, Any]:
        assert self.latest
        return {
            "end": self.latest.window.time,
            "width": self._trend.width,
            "complete": self._trend.complete,
            "times": self.series("time"),
            "flags": [sorted(step.flags) if step else [] for step in self.steps],
        }

    def expanded_over_time(self, groups: list[Group]) -> dict[str, Any]:
        """For groups of one unit."""
        unit, groups = groups[0].unit, [group for group in groups if self.has_history(group)]
        rows = [self.series("expanded", group) for group in groups]
        axis = Axis.holding((value for row in rows for value in row), unit)
        lines = [
            {"name": group.name, "colour": group.number, "values": axis.place(row)}
            for group, row in zip(groups, rows, strict=True)
        ]
        return {"unit": axis.unit, "lines": lines}

    @cached_property
    def _trend(self) -> Trend:
        name = self.device.info.device
        return self.history.trend(self.reader, name, self.arrangement, self.span)
