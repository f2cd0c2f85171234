"""An interval in Influx line protocol. Each measurement is a channel of Grafana Live."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from urllib.parse import quote

from gumstream.engine.results import FLAGS
from gumstream.grafana.intervals import Interval
from gumstream.metrology.outputs import Outputs
from gumstream.slugs import slug

STREAM = "gumstream"
OUTPUTS_A_CHANNEL = 100
MOST_BYTES = 200_000


def lines(device: str, interval: Interval, nanoseconds: int) -> Iterator[str]:
    """A line for the device, then one for each output whose figures are all finite."""
    status = {"age": round(nanoseconds / 1e9 - interval.time, 3), "windows": interval.windows}
    status |= {flag: interval.flags[flag] for flag in FLAGS}
    fields = ",".join(f"{name}={value}" for name, value in status.items())
    yield f"{slug(device)}-status,device={_tag(device)} {fields} {nanoseconds}"

    heads = _heads(device, interval.chain.outputs, interval.chain.unit)
    columns = interval.expanded, interval.newest, interval.lowest, interval.highest
    for head, *row in zip(heads, *(column.tolist() for column in columns), strict=True):
        if all(map(math.isfinite, row)):
            yield "{} U={!r},value={!r},min={!r},max={!r} {}".format(head, *row, nanoseconds)


def bodies(lines: Iterable[str]) -> Iterator[bytes]:
    """Requests of bounded size. A channel's lines stay together, to make one row of its table."""
    body = b""
    for _, channel in groupby(lines, lambda line: line.partition(",")[0]):
        text = "".join(f"{line}\n" for line in channel).encode()
        if body and len(body) + len(text) > MOST_BYTES:
            yield body
            body = b""
        body += text
    if body:
        yield body


@lru_cache(maxsize=256)
def _heads(device: str, outputs: Outputs, unit: str) -> list[str]:
    heads = []
    for band in outputs.bands:
        channel = f"{slug(device)}-{re.sub(r'[^A-Za-z0-9]', '_', band.name)}"
        # A tag may not be empty, and 1 is the unit of a pure number.
        last = f"unit={_tag(band.unit.format(unit) if unit else '1')}"
        for position, name in enumerate(outputs.names[outputs.slices[band.name]]):
            first = position - position % OUTPUTS_A_CHANNEL
            heads.append(f"{channel}-{first},device={_tag(device)},output={_tag(name)},{last}")
    return heads


def _tag(text: str) -> str:
    """The protocol has no escape for a line break, and its parsers disagree on a backslash."""
    safe = "".join(c if c.isprintable() and c != "\\" else quote(c) for c in text)
    return re.sub(r"[,= ]", r"\\\g<0>", safe)
