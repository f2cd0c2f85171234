"""What is amiss with a device or with the services, in sentences."""

from typing import Any

from gumstream.engine.results import FLAGS
from gumstream.notation import si
from gumstream.store.health import ServiceHealth
from gumstream.web.devices import RECENT_SECONDS, Device
from gumstream.web.views.figures import counted, duration
from gumstream.web.watch import Snapshot

LAG_SECONDS = 2.0
OLD_SECONDS = 3.0

_PASSING = frozenset(["gap", "reboot", "settling", "transient", "stale_temperature"])
"""Flags under which U still holds. Any other puts it in doubt."""
_NEEDED = {
    "estimator": ("bad", "No estimator is running, so no new results are made."),
    "alerter": ("warn", "No alerter is running, so new alerts are not listed here."),
}

Notice = dict[str, Any]


def _notice(level: str, title: str, text: str) -> Notice:
    return {"level": level, "title": title, "text": text}


def service_notices(snapshot: Snapshot, age: float) -> list[Notice]:
    """`age` is that of the snapshot."""
    notices = []
    if age > OLD_SECONDS:
        text = "Reading every device from Redis is slow, so these figures are that old."
        notices.append(_notice("warn", f"{duration(age)} old", text))
    absent = _NEEDED.keys() - {health.service for health in snapshot.services}
    for service, (level, text) in _NEEDED.items():
        if service in absent:
            notices.append(_notice(level, service, text))
    for health in snapshot.services:
        notices += (_notice("bad", _name(health), problem) for problem in health.problems)
    for health in snapshot.silent:
        if health.service not in absent:
            silence = duration(snapshot.time - health.time)
            notices.append(_notice("warn", _name(health), f"Not heard for {silence}."))
    return notices


def _name(health: ServiceHealth) -> str:
    return " ".join(dict.fromkeys([health.service, health.name]))


def flag_notice(flag: str) -> Notice:
    text = FLAGS.get(flag, "")
    level = "note" if flag in _PASSING else "bad" if flag != "approximate" else "warn"
    return _notice(level, flag.replace("_", " "), f"{text[:1].upper()}{text[1:]}.")


def state_notice(device: Device, now: float) -> Notice | None:
    """Why the device is not live."""
    state, last = device.state(now), device.advanced
    if state == "no_chain":
        text = "No chain file serves this device, so it has no results. Add one to --chain."
        return _notice("bad", "no chain", text)
    age = f"Its last window was made {duration(now - last)} ago." if last else ""
    age = age or "It has made no window."
    return {
        "offline": _notice("bad", "offline", f"The device has gone offline. {age}"),
        "stale": _notice("bad", "stale", f"Nothing new is coming. {age}"),
        "waiting": _notice("warn", "waiting", "It has made no window yet."),
    }.get(state)


def device_notices(device: Device, now: float) -> list[Notice]:
    """Why its results may not be what they seem."""
    info, notices = device.info, []
    if not info.chain:
        return []
    if device.damage:
        notices.append(_notice("bad", "unreadable", f"Redis holds damaged data: {device.damage}"))
    if info.lag >= LAG_SECONDS and device.state(now) == "live":
        text = "The estimator cannot keep up, so these results may be that old."
        notices.append(_notice("warn", f"{duration(info.lag)} behind", text))
    for flag in device.recent_flags(now):
        notices.append(notice := flag_notice(flag))
        if flag == "wrong_rate" and info.real_rate:
            real, declared = si(info.real_rate, "Hz", 4), si(info.chain.rate, "Hz", 4)
            notice["text"] = f"The device samples at {real}, but its chain says {declared}."
        elif flag == "wrong_chain":
            notice["text"] += " Rebuild it from gumstream device-config."
    lately = device.refused_at and now - device.refused_at < RECENT_SECONDS
    if info.last_refusal and (lately or not device.latest):
        count = counted(sum(info.refused.values()), "frame")
        notices.append(_notice("bad", "refused", f"{count} so far. The last: {info.last_refusal}."))
    return notices
