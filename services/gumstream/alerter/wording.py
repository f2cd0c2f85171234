"""An alert as a message for people. Whoever can publish a frame can choose a device's name."""

import re
from datetime import UTC, datetime

from gumstream.alerts import RULES
from gumstream.store.alerts import KeptAlert

_ZERO_WIDTH_SPACE = "\u200b"


def title_of(kept: KeptAlert) -> str:
    """Apprise escapes a body for each service but not a title, which so takes plain names only."""
    title = RULES.get(kept.alert.rule, kept.alert.rule)
    if re.fullmatch(r"[\w .-]+", kept.device):
        title += f" on {kept.device}"
    return title if kept.alert.state == "firing" else f"Resolved: {title}"


def body_of(kept: KeptAlert) -> str:
    alert = kept.alert
    lines = [alert.message]
    if kept.device:
        lines.append(f"Device: {kept.device} (site {kept.site})")
    if alert.source:
        lines.append(f"Source: {alert.source}")
    lines.append(f"Since: {_moment(alert.since)}")
    # Some chats find calls and links even in plain text: @everyone, <!channel>, [a](b).
    return re.sub(r"[@<]|\](?=\()", rf"\g<0>{_ZERO_WIDTH_SPACE}", "\n".join(lines))


def _moment(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, ValueError, OSError):
        return f"{seconds:g} s by the device's clock"
