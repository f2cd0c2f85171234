"""The fleet in Prometheus's text format. docs/page.md lists every metric."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from gumstream.engine.results import FLAGS
from gumstream.slugs import slug
from gumstream.store.health import ServiceHealth
from gumstream.store.windows import Latest
from gumstream.web.devices import RECENT_SECONDS, STATES, Device
from gumstream.web.watch import Snapshot

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MOST_BANDS = 20
MOST_SOURCES = 8
_CURRENT_SECONDS = 300

_COUNTERS = {
    "frames": "Frames taken.",
    "samples": "Samples taken.",
    "windows": "Windows computed.",
    "duplicates": "Frames dropped as duplicates.",
    "gaps": "Gaps in the stream of samples.",
    "lost_samples": "Samples lost in gaps.",
    "reboots": "Restarts of the device.",
    "clipped": "Windows with a sample at the converter's limit.",
    "mismatches": "Windows whose coefficients disagree with their samples.",
}
_HELP = {
    "redis_up": "Whether Redis answers. While it does not, this is the only metric.",
    "devices": "Devices in each state.",
    "devices_omitted": "Devices beyond --metrics-devices, which have no series of their own.",
    "alerts_firing": "Alerts firing in the whole fleet.",
    "alert_firing": "Alerts of a rule that are firing.",
    "device_info": "The device's site and chain.",
    "device_state": "1 for the state that the device is in.",
    "device_alerts_firing": "Alerts firing for the device.",
    "last_seen_timestamp_seconds": "When the device's last frame was taken.",
    "lag_seconds": "How far the estimator was then behind the device.",
    "sample_rate_hertz": "The device's measured sample rate.",
    "expanded_uncertainty": "The band's largest U in the newest window.",
    "expanded_uncertainty_max": f"The band's largest U in the last {RECENT_SECONDS} s.",
    "budget_share_ratio": "A source's share of the variance of the band's output with the most U.",
    "noise": "The standard deviation of the noise in the samples.",
    "temperature_celsius": "The reading that the newest window was corrected for.",
    "flagged_windows_total": "Windows with a flag, since this process first saw the device.",
    "refused_frames_total": "Frames refused, by reason.",
    "service_up": "Whether the process has been heard in the last 15 s.",
    "service_problems": "How many problems the process reports.",
    "service_start_timestamp_seconds": "When the process started.",
    **{f"{name}_total": text for name, text in _COUNTERS.items()},
}


def exposition(snapshot: Snapshot | None, most_devices: int) -> bytes:
    """`snapshot` is None while Redis is away."""
    metrics = _Metrics()
    metrics.add("redis_up", snapshot is not None)
    if snapshot:
        _fleet(metrics, snapshot, most_devices)
        for health in snapshot.services:
            _service(metrics, health, alive=True)
        for health in snapshot.silent:
            _service(metrics, health, alive=False)
    return generate_latest(metrics)


class _Metrics(Collector):
    def __init__(self) -> None:
        self._families: dict[str, Metric] = {}

    def add(self, metric: str, value: float | None, /, **labels: str) -> None:
        if value is None:
            return
        name = f"gumstream_{metric}"
        if metric not in self._families:
            kind = "counter" if name.endswith("_total") else "gauge"
            text = _HELP.get(metric, "As the service reports it.")
            self._families[metric] = Metric(name.removesuffix("_total"), text, kind)
        self._families[metric].add_sample(name, labels, float(value))

    def collect(self) -> Iterator[Metric]:
        return iter(self._families.values())


def _fleet(metrics: _Metrics, snapshot: Snapshot, most: int) -> None:
    devices, now = snapshot.devices, snapshot.time
    states = Counter(device.state(now) for device in devices.values())
    for state in STATES:
        metrics.add("devices", states[state], state=state)
    # Anything can publish under a new name, so devices with results come first.
    listed = sorted(devices, key=lambda name: (devices[name].latest is None, name))[:most]
    metrics.add("devices_omitted", len(devices) - len(listed))
    metrics.add("alerts_firing", len(snapshot.alerts))
    firing = Counter(event.device for event in snapshot.alerts)
    for name in listed:
        _device(metrics, devices[name], now)
        metrics.add("device_alerts_firing", firing[name], device=name)
    shown = {"", *listed}
    for (name, rule), count in Counter((e.device, e.alert.rule) for e in snapshot.alerts).items():
        if name in shown:
            metrics.add("alert_firing", count, device=name, rule=rule)


def _device(metrics: _Metrics, device: Device, now: float) -> None:
    info, chain, name = device.info, device.info.chain, device.info.device
    metrics.add(
        "device_info",
        1,
        device=name,
        slug=slug(name),
        site=info.site,
        chain=chain.name if chain else "",
        chain_version=chain.version if chain else "",
        method=chain.method if chain else "",
    )
    current = device.state(now)
    for state in STATES:
        metrics.add("device_state", state == current, device=name, state=state)
    metrics.add("last_seen_timestamp_seconds", info.last_seen, device=name)
    metrics.add("lag_seconds", info.lag, device=name)
    metrics.add("sample_rate_hertz", info.real_rate, device=name)
    for counter in _COUNTERS:
        metrics.add(f"{counter}_total", info.counts[counter], device=name)
    # A counter that is born at 1 shows no increase.
    refused = dict.fromkeys(("malformed", "truncated", "oversized", "non-finite"), 0) | info.refused
    for reason, count in refused.items():
        metrics.add("refused_frames_total", count, device=name, reason=reason)
    for flag in FLAGS if chain else ():
        metrics.add("flagged_windows_total", device.flagged.get(flag, 0), device=name, flag=flag)
    # The last figure of a device that is gone must not be drawn as today's.
    if device.latest and (current == "live" or now - (device.advanced or now) < _CURRENT_SECONDS):
        _uncertainty(metrics, device)


def _uncertainty(metrics: _Metrics, device: Device) -> None:
    name, latest = device.info.device, device.latest
    assert latest
    budget, recent = latest.budget, device.recent_largest()
    metrics.add("noise", latest.noise_standard, device=name, unit=budget.unit)
    metrics.add("temperature_celsius", latest.window.temperature, device=name)
    bands = budget.outputs.bands
    groups = {band.name: bands[i : i + 1] for i, band in enumerate(bands[:MOST_BANDS])}
    if bands[MOST_BANDS:]:
        groups["other"] = bands[MOST_BANDS:]
    slices = budget.outputs.slices
    for band, members in groups.items():
        start, end = slices[members[0].name].start, slices[members[-1].name].stop
        worst = start + int(np.argmax(budget.expanded[start:end]))
        labels = {"device": name, "band": band}
        unit = members[0].unit.format(budget.unit)
        metrics.add("expanded_uncertainty", budget.expanded[worst], **labels, unit=unit)
        highest = max(recent[member.name] for member in members)
        metrics.add("expanded_uncertainty_max", highest, **labels, unit=unit)
        for source, share in _shares(latest, worst).items():
            metrics.add("budget_share_ratio", share, **labels, source=source)


def _shares(latest: Latest, position: int) -> Counter[str]:
    budget = latest.budget
    row = budget.shares[budget.group[position]]
    shares: Counter[str] = Counter()
    for rank, column in enumerate(np.argsort(-row, kind="stable")):
        shares[budget.sources[column].name if rank < MOST_SOURCES else "other"] += row[column]
    return shares


def _service(metrics: _Metrics, health: ServiceHealth, alive: bool) -> None:
    labels = {"service": health.service, "name": health.name}
    metrics.add("service_up", alive, **labels)
    metrics.add("service_problems", len(health.problems), **labels)
    metrics.add("service_start_timestamp_seconds", health.started, **labels)
    for figure, value in health.figures.items() if alive else ():
        metrics.add("service_" + re.sub(r"[^a-zA-Z0-9_]", "_", figure), value, **labels)
