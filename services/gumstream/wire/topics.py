"""The topics `gumstream/SITE/DEVICE/{frames,status,alerts}`, and the status payload."""

from typing import NamedTuple

from gumstream.errors import GumstreamError

ROOT = "gumstream"
KINDS = FRAMES, STATUS, ALERTS = "frames", "status", "alerts"
MAX_ID_BYTES = 128
ONLINE, OFFLINE = b"online", b"offline"


class Topic(NamedTuple):
    site: str
    device: str
    kind: str


def is_valid_id(name: str) -> bool:
    """Any printable MQTT level will do for a site or a device."""
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= MAX_ID_BYTES
        and not any(mark in name for mark in "/+#")
    )


def check_id(name: str, what: str = "device") -> str:
    if not is_valid_id(name):
        raise GumstreamError(
            f"{name[:MAX_ID_BYTES]!r} cannot name a {what}; "
            f"use 1 to {MAX_ID_BYTES} bytes of printable text without /, + or #"
        )
    return name


def frames_topic(site: str, device: str) -> str:
    return _topic(site, device, FRAMES)


def status_topic(site: str, device: str) -> str:
    return _topic(site, device, STATUS)


def alerts_topic(site: str, device: str) -> str:
    return _topic(site, device, ALERTS)


def subscription(kind: str, site: str | None = None, device: str | None = None) -> str:
    """The filter for one of KINDS: of every site and device, unless they are named."""
    sites = "+" if site is None else check_id(site, "site")
    return f"{ROOT}/{sites}/{'+' if device is None else check_id(device)}/{kind}"


def parse_topic(topic: str) -> Topic | None:
    """None for a topic that is not ours, or whose site or device is not a valid id."""
    match topic.split("/"):
        case [root, site, device, kind] if root == ROOT and kind in KINDS:
            if is_valid_id(site) and is_valid_id(device):
                return Topic(site, device, kind)
    return None


def parse_status(payload: bytes) -> bool | None:
    """Whether the device is online. None for anything else, such as a cleared retained status."""
    return {ONLINE: True, OFFLINE: False}.get(payload.strip(b'\0 \t\r\n"').lower())


def _topic(site: str, device: str, kind: str) -> str:
    return f"{ROOT}/{check_id(site, 'site')}/{check_id(device)}/{kind}"
