"""What is known of a device, apart from its results."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from gumstream.metrology.chain import Chain
from gumstream.metrology.outputs import Band, Outputs

COUNTERS = (
    *("frames", "samples", "windows", "duplicates", "gaps", "lost_samples", "reboots"),
    *("clipped", "mismatches"),
)
REFUSED = "refused:"

Fields = dict[str, str | int | float]
"""A hash's fields. Empty text stands for what is not known."""


@dataclass(frozen=True)
class ChainInfo:
    name: str
    version: str
    unit: str
    rate: float
    window: int
    hop: int
    method: str
    confidence: float
    outputs: Outputs


@dataclass(frozen=True)
class DeviceInfo:
    device: str
    site: str
    chain: ChainInfo | None
    """None for a device that no chain file serves."""
    counts: dict[str, int]
    """Every one of `COUNTERS`."""
    refused: dict[str, int] = field(default_factory=dict)
    """Frames that were refused, by reason."""
    last_refusal: str | None = None
    status: str | None = None
    """`online` or `offline` as the device last announced, if it ever did."""
    real_rate: float | None = None
    reading: float | None = None
    """The last temperature, fresh or not."""
    last_seen: float | None = None
    """Unix seconds, by the estimator's clock, when the last frame was taken."""
    lag: float = 0.0
    """Seconds by which the estimator was then behind the device."""
    estimator: str = ""
    reset_pending: bool = False
    """A baseline reset has been asked for, and waits for the device's next frame."""

    @property
    def windows(self) -> int:
        return self.counts["windows"]

    @classmethod
    def from_fields(cls, device: str, fields: Mapping[str, str]) -> "DeviceInfo":
        def number(name: str) -> float | None:
            return float(fields[name]) if fields.get(name) else None

        return cls(
            device=device,
            site=fields.get("site", ""),
            chain=_chain_info(fields["chain"]) if fields.get("chain") else None,
            counts={name: int(fields.get(name, 0)) for name in COUNTERS},
            refused={
                name.removeprefix(REFUSED): int(count)
                for name, count in fields.items()
                if name.startswith(REFUSED)
            },
            last_refusal=fields.get("last_refusal") or None,
            status=fields.get("status") or None,
            real_rate=number("real_rate"),
            reading=number("reading"),
            last_seen=number("last_seen"),
            lag=number("lag") or 0.0,
            estimator=fields.get("estimator", ""),
            reset_pending=bool(fields.get("reset")),
        )


def chain_field(chain: Chain | None, method: str | None) -> str:
    if chain is None:
        return ""
    algorithm = chain.algorithm
    return json.dumps(
        {
            "name": chain.name,
            "version": chain.version,
            "unit": chain.samples.unit,
            "rate": chain.samples.rate,
            "window": algorithm.window,
            "hop": algorithm.hop,
            "method": method or chain.method,
            "confidence": chain.confidence,
            "bands": [[b.name, b.size, b.unit, b.labels] for b in algorithm.outputs.bands],
        }
    )


@lru_cache(maxsize=256)
def _chain_info(text: str) -> ChainInfo:
    data = json.loads(text)
    bands = (
        Band(name, size, unit, tuple(labels)) for name, size, unit, labels in data.pop("bands")
    )
    return ChainInfo(**data, outputs=Outputs(tuple(bands)))
