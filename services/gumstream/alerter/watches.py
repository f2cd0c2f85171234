"""The rules that need a clock: a silent device, and the health of the services themselves.

They count on this process's own clock from when it saw a figure change, so the machines' clocks
need not agree. Each cause withholds what follows from it: a full Redis the estimator's lag, and
an estimator in any trouble the silence of its devices.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gumstream.alerts.rule import Finding, duration
from gumstream.store.alerts import Cause, progress
from gumstream.store.health import ServiceHealth
from gumstream.store.info import DeviceInfo

_FULL, _ROOMY = 0.9, 0.8
_FRAMES_MISSED = 3
_LONGEST_BEAT = 5.0
_LONGEST_RECOVERY = 60.0

Findings = dict[Cause, Finding | None]
"""A cause that is left out is gone. One with None raises no alert, but keeps one firing."""


@dataclass(frozen=True)
class Patience:
    """Seconds that may pass with nothing heard, and that an estimator may be behind."""

    silence: float = 10.0
    lag: float = 5.0


@dataclass(frozen=True)
class Survey:
    """What Redis holds, at `now` on the monotonic clock and `time` in Unix seconds."""

    now: float
    time: float
    devices: Sequence[DeviceInfo]
    services: Sequence[ServiceHealth]
    fullness: float
    """The largest part of its `maxmemory` that any node uses."""
    excused: Mapping[str, int]
    """Devices that may be silent, each with its `progress` when that was granted."""


@dataclass
class _Device:
    progress: int
    seen: float
    time: float
    last_seen: float
    """When `progress` was reached: by our two clocks, and by the estimator's."""
    heard: bool = False
    """Whether it has moved while we watched."""


@dataclass
class _Estimator:
    seen: float
    sound_since: float
    """From then until `seen`, it would have taken any frame that was sent."""
    health: ServiceHealth | None = None
    heard: bool = False


class Watches:
    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._devices: dict[str, _Device] = {}
        self._estimators: dict[str, _Estimator] = {}
        self._broker_seen = self._room_since = math.inf
        self.excused: set[str] = set()
        """The devices that were excused, and have sent nothing since."""

    def look(self, survey: Survey, firing: Mapping[Cause, object]) -> Findings:
        found: Findings = {}
        if survey.fullness > _FULL or self._room_since == math.inf:
            self._room_since = survey.now
        if survey.fullness > _ROOMY:
            found["", "redis_full", ""] = _full(survey.fullness)
        devices = [info for info in survey.devices if info.last_seen is not None]
        self.excused = {i.device for i in devices if survey.excused.get(i.device) == progress(i)}
        served = defaultdict(list)
        for info in devices:
            if info.device not in self.excused:
                served[info.estimator].append(info)
        self._listen(survey, list(served))
        for name, estimator in self._estimators.items():
            waiting = [i.device for i in served[name] if (i.device, "silent", "") not in firing]
            found |= self._troubles(name, estimator, waiting, survey)
        found |= self._broker(survey)
        self._devices = {info.device: self._follow(info, survey) for info in devices}
        for infos in served.values():
            for info in infos:
                found |= self._silence(info)
        return found

    def _listen(self, survey: Survey, named: list[str]) -> None:
        now, beats = survey.now, {s.name: s for s in survey.services if s.service == "estimator"}
        known = self._estimators
        self._estimators = {n: known.get(n) or _Estimator(now, now) for n in [*beats, *named]}
        for name, health in beats.items():
            estimator = self._estimators[name]
            if last := estimator.health:
                if health.time == last.time:
                    if now - estimator.seen > _LONGEST_BEAT:
                        estimator.sound_since = math.inf
                    continue
                estimator.heard = True
            unbroken = last and last.started == health.started and _connected(last)
            estimator.sound_since = min(estimator.sound_since, now) if unbroken else now
            estimator.health, estimator.seen = health, now

    def _troubles(
        self, name: str, estimator: _Estimator, waiting: list[str], survey: Survey
    ) -> Findings:
        absent, behind = ("", "estimator_absent", name), ("", "estimator_lag", name)
        quiet = survey.now - estimator.seen
        if quiet > max(self._patience.silence, _LONGEST_BEAT):
            if not waiting:
                return {}
            others = f" and {len(waiting) - 1} more" if len(waiting) > 1 else ""
            message = (
                f'the estimator "{name}" has not run for {duration(quiet)}, so nothing watches '
                f'device "{waiting[0]}"{others}'
            )
            return {absent: Finding(message, since=survey.time - quiet, value=quiet, unit="s")}
        if not estimator.heard or estimator.health is None:
            return {absent: None, behind: None}
        lag, most = _lag(estimator.health), self._patience.lag
        # What piled up while Redis was away or full is given as long again to be worked off.
        served = survey.now - self._room_since
        if min(lag, served - min(max(lag - served, 0), _LONGEST_RECOVERY)) <= most:
            return {behind: None} if lag > most / 2 else {}
        said = "".join(f": {problem}" for problem in estimator.health.problems[:1])
        message = f'the estimator "{name}" has not caught up for {duration(lag)}{said}'
        return {behind: Finding(message, since=survey.time - lag, value=lag, limit=most, unit="s")}

    def _broker(self, survey: Survey) -> Findings:
        cause = ("", "broker_unreachable", "")
        running = {
            name: estimator
            for name, estimator in self._estimators.items()
            if survey.now - estimator.seen <= _LONGEST_BEAT
        }
        cut_off = [name for name, e in running.items() if e.health and not _connected(e.health)]
        if not cut_off:
            self._broker_seen = survey.now
            return {} if any(e.heard for e in running.values()) else {cause: None}
        self._broker_seen = min(self._broker_seen, survey.now)
        if (away := survey.now - self._broker_seen) <= self._patience.silence:
            return {cause: None}
        message = f'the estimator "{cut_off[0]}" has had no MQTT broker for {duration(away)}'
        return {cause: Finding(message, since=survey.time - away, value=away, unit="s")}

    def _follow(self, info: DeviceInfo, survey: Survey) -> _Device:
        known = self._devices.get(info.device)
        if known and known.progress == progress(info):
            return known
        last_seen = info.last_seen or 0.0
        time = survey.time if known else min(last_seen, survey.time)
        return _Device(progress(info), survey.now, time, last_seen, heard=known is not None)

    def _silence(self, info: DeviceInfo) -> Findings:
        device, estimator = self._devices[info.device], self._estimators[info.estimator]
        cause, limit = (info.device, "silent", ""), max(self._patience.silence, _slowest(info))
        quiet = estimator.seen - max(device.seen, estimator.sound_since)
        if estimator.health is None or quiet - _lag(estimator.health) <= limit:
            return {} if device.heard and estimator.seen - device.seen <= limit else {cause: None}
        if (info.last_seen or 0) - device.last_seen < limit / 2:
            told = "no frame has come"
            why = "; the broker says that it is offline" if info.status == "offline" else ""
        else:
            told, why = "frames have brought no new samples", _why_unused(info)
        message = f"{told} for over {duration(limit)}{why}"
        return {cause: Finding(message, since=device.time, limit=limit, unit="s")}


def _full(fullness: float) -> Finding | None:
    message = (
        f"Redis uses {100 * fullness:.0f} % of its memory, and at 100 % no results are stored; "
        "raise its maxmemory, or lower the estimator's --keep-mb"
    )
    found = Finding(message, value=100 * fullness, limit=100 * _FULL, unit="%")
    return found if fullness > _FULL else None


def _connected(health: ServiceHealth) -> bool:
    return bool(health.figures.get("broker_connected", 1))


def _lag(health: ServiceHealth) -> float:
    return health.figures.get("lag_seconds", 0.0)


def _slowest(info: DeviceInfo) -> float:
    """The seconds that a few of the device's usual frames take to fill."""
    counts, chain = info.counts, info.chain
    if chain is None or (frames := counts["frames"] - counts["duplicates"]) < 1:
        return 0.0
    samples = counts["samples"] or counts["windows"] * chain.hop
    return (
        _FRAMES_MISSED * max(samples / frames, 0 if counts["samples"] else chain.hop) / chain.rate
    )


def _why_unused(info: DeviceInfo) -> str:
    if sum(info.refused.values()) > info.counts["duplicates"]:
        return f"; the last was refused: {info.last_refusal}"
    if info.counts["duplicates"]:
        return '; they repeat old ones, as when a device restarts without a new "boot"'
    return ""
