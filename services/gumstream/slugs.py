"""Names for places that take few characters, such as Grafana's channels and tags."""

import hashlib
import re

_PLAIN = re.compile(r"[A-Za-z0-9_-]{1,63}")


def slug(name: str) -> str:
    """The name itself if it is plain and short, or else its plain part and a digest."""
    if _PLAIN.fullmatch(name) and "--" not in name:
        return name
    start = re.sub(r"[^A-Za-z0-9_]+", "_", name)[:40]
    return f"{start}--{hashlib.sha256(name.encode()).hexdigest()[:16]}"
