"""The names of the keys, and the layout's version."""

from urllib.parse import quote

from gumstream.connections.redis import Client
from gumstream.errors import GumstreamError

VERSION = 1

LAYOUT = "gumstream:layout"
DEVICES = "gumstream:devices"
SERVICES = "gumstream:services"


class StoreError(GumstreamError):
    """Data in Redis that is absent, or that this release cannot read."""


def device_key(device: str, part: str) -> str:
    """All of a device's keys share a hash tag, and so a slot of a cluster, whatever its id."""
    return f"gumstream:{{{quote(device, safe='')}}}:{part}"


def check_layout(client: Client) -> None:
    stored = client.get(LAYOUT)
    if stored is not None and stored != b"%d" % VERSION:
        raise StoreError(
            f"Redis holds gumstream data in layout {stored.decode(errors='replace')[:20]}, and "
            f"this release reads layout {VERSION}; upgrade gumstream, or use another Redis"
        )
