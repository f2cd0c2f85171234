"""Faults put into a replay. The same seed gives the same faults."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Chain
from gumstream.metrology.model import ErrorModel
from gumstream.replay.sources import Item
from gumstream.wire.frame import Frame

_ROOM = 20.0


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Sizes are in the chain's unit, rates are per second, and the last three are chances."""

    seed: int = 0
    faults_from: float = 0.0
    noise: float = 0.0
    offset_drift: float = 0.0
    gain_drift: float = 0.0
    temperature_ramp: float = 0.0
    lose: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0

    @property
    def alters_samples(self) -> bool:
        return any((self.noise, self.offset_drift, self.gain_drift, self.temperature_ramp))

    @property
    def alters_delivery(self) -> bool:
        return any((self.lose, self.repeat, self.reorder))

    def inject(self, items: Iterable[Item]) -> Iterator[Item]:
        devices: dict[str, _Device] = {}
        for item in items:
            if isinstance(item.content, bytes):
                yield item
                continue
            name = item.topic.device
            device = devices.get(name) or devices.setdefault(
                name, _Device(self, name, len(devices))
            )
            if self.alters_samples:
                item = replace(item, content=device.altered(item.content, item))
            yield from device.delivered(item)
        for device in devices.values():
            yield from device.late


class _Device:
    def __init__(self, faults: Faults, name: str, number: int) -> None:
        self._faults, self._name = faults, name
        # Apart, so that the noise does not change with the frames' length or with their fate.
        self._noise, self._fate = np.random.default_rng([faults.seed, number]).spawn(2)
        self._boot: int | None = None
        self._anchor = (0, 0.0)
        self._chain: Chain | None = None
        self._per_kelvin = 0.0
        self._has_thermometer = False
        self.late: list[Item] = []

    def delivered(self, item: Item) -> list[Item]:
        faults = self._faults
        lost, repeated, late = self._fate.random(3) < (faults.lose, faults.repeat, faults.reorder)
        if item.due < faults.faults_from:
            return [item]
        if lost:
            return []
        if late and not self.late:
            self.late = [item]
            return []
        overtaken, self.late = self.late, []
        return [item] * (2 if repeated else 1) + overtaken

    def altered(self, frame: Frame, item: Item) -> Frame:
        faults, chain = self._faults, self._follow(item.chain)
        if frame.boot != self._boot:
            self._boot, self._anchor = frame.boot, (frame.index, item.due)
        count = 1 if frame.samples is None else max(len(frame.samples), 1)
        places = frame.index - self._anchor[0] + np.arange(count)
        since = self._anchor[1] + places / chain.samples.rate - faults.faults_from
        elapsed = np.maximum(since, 0)
        warming = faults.temperature_ramp * elapsed
        self._has_thermometer |= frame.temperature is not None
        if frame.temperature is not None:
            frame = replace(frame, temperature=frame.temperature + float(warming[0]))
        elif faults.temperature_ramp and not self._has_thermometer:
            room = chain.temperature.reference if chain.temperature else _ROOM
            frame = replace(frame, temperature=room + float(warming[0]))
        if frame.samples is None or not len(frame.samples):
            return frame
        raw, samples = frame.samples.astype(np.float64), chain.samples
        change = faults.noise * self._noise.standard_normal(count) * (since >= 0)
        change += faults.offset_drift * elapsed + self._per_kelvin * warming
        raw += change / samples.scale + (raw - samples.offset) * faults.gain_drift * elapsed
        if samples.limits:
            raw = raw.clip(*samples.limits)
        # The device's own coefficients are those of the samples as they were.
        return replace(frame, samples=raw, coefficients=None)

    def _follow(self, chain: Chain | None) -> Chain:
        if chain is None:
            raise GumstreamError(f'faults in the samples of "{self._name}" need its --chain')
        if chain is not self._chain and self._faults.temperature_ramp:
            self._per_kelvin = ErrorModel(chain).samples.declared.per_kelvin
        self._chain = chain
        return chain
