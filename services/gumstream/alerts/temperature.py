"""Rules on the device's temperature readings."""

import math

from gumstream.alerts.rule import BEYOND, CLEAR, NEAR, Finding, Latch, Moment, Rule, duration
from gumstream.alerts.settings import TemperatureSettings
from gumstream.metrology.chain import Chain

_SLOTS = 12


class Range(Rule):
    name = "temperature_range"

    def __init__(self, settings: TemperatureSettings) -> None:
        self._lower, self._upper = settings.lower, settings.upper
        self._deadband = min(0.5, (self._upper - self._lower) / 20)

    def grade(self, at: Moment) -> int:
        if (reading := at.block.conditions.temperature) is None:
            return NEAR
        if self._lower + self._deadband <= reading <= self._upper - self._deadband:
            return CLEAR
        return NEAR if self._lower <= reading <= self._upper else BEYOND

    def describe(self, at: Moment) -> Finding:
        reading = at.block.conditions.temperature or 0.0
        side, limit = ("above", self._upper) if reading > self._upper else ("below", self._lower)
        message = f"the temperature is {reading:.2f} °C, {side} its limit of {limit:g} °C"
        return Finding(message, value=reading, limit=limit, unit="°C", source=_source(at))


class Rate(Rule):
    """The readings' range over the last `within` seconds, kept as the range of each twelfth."""

    name = "temperature_rate"
    kept = ("due", "_slots", "_reading", "_swing")

    def __init__(self, settings: TemperatureSettings, chain: Chain) -> None:
        self._settings = settings
        self._slot = max(round(settings.within * chain.samples.rate / _SLOTS), 1)
        self.basis = self._slot
        sensor = chain.temperature.sensor if chain.temperature else None
        scatter = 2 * min(sensor.shape.bound, 5) * sensor.standard if sensor else 0.0
        self._limit = settings.change + scatter
        self._slots: list[list[float]] = []
        """Each one's number, first time, lowest and highest reading."""
        self._reading: float | None = None
        self._swing = 0.0

    def grade(self, at: Moment) -> int:
        reading = at.block.conditions.temperature
        if reading != self._reading or at.now >= self.due:
            self._take(reading, at)
        if self._swing > self._limit:
            return BEYOND
        return NEAR if self._swing > 0.8 * self._limit else CLEAR

    def _take(self, reading: float | None, at: Moment) -> None:
        self._reading, number, slots = reading, at.now // self._slot, self._slots
        if reading is not None and not self._settings.lower <= reading <= self._settings.upper:
            slots.clear()  # the range has its own alert, and the way back is no new cause
        elif slots and slots[-1][0] == number:
            if reading is None or slots[-1][2] <= reading <= slots[-1][3]:
                return
            slots[-1][2:] = min(slots[-1][2], reading), max(slots[-1][3], reading)
        elif reading is not None:
            slots.append([number, at.time_at(at.index), reading, reading])
        while slots and slots[0][0] < number - _SLOTS:
            del slots[0]
        self.due = (number + 1) * self._slot if slots else math.inf
        self._swing = max(s[3] for s in slots) - min(s[2] for s in slots) if slots else 0.0

    def describe(self, at: Moment) -> Finding:
        lowest = min(reversed(self._slots), key=lambda slot: slot[2])
        highest = max(reversed(self._slots), key=lambda slot: slot[3])
        rose = (self._reading or 0.0) >= highest[3]
        start, since = (lowest[2], lowest[1]) if rose else (highest[3], highest[1])
        return Finding(
            f"the temperature {'rose' if rose else 'fell'} by {self._swing:.3g} K from "
            f"{start:.2f} °C; the limit is {self._settings.change:g} K in "
            f"{duration(self._settings.within)}",
            since=since,
            value=self._swing,
            limit=self._settings.change,
            unit="K",
            source=_source(at),
        )

    def explained_by(self, latches: dict[str, Latch]) -> bool:
        return latches["temperature_range"].firing


class Stale(Rule):
    name = "temperature_stale"
    kept = ("due", "_fresh", "_stale", "_since")

    def __init__(self, chain: Chain) -> None:
        room = chain.temperature
        self._seconds = room.stale_after if room else chain.samples.stale_after
        self._lifetime = self._seconds * chain.samples.rate
        self.reset()

    def reset(self) -> None:
        """So that a thermometer can be taken away for good."""
        self._fresh = self._stale = False
        self._since, self.due = 0.0, math.inf

    def grade(self, at: Moment) -> int:
        if at.block.conditions.temperature is not None:
            self._fresh, self._stale, self.due = True, False, math.inf
            return CLEAR
        if self._fresh:
            # After a break in the stream, the next reading is given its usual time to come.
            broken = "gap" in at.block.flags or "reboot" in at.block.flags
            self._fresh, self.due = False, at.now + broken * self._lifetime
            self._since = at.time_at(at.index) - (not broken) * self._seconds
        if at.now >= self.due:
            self._stale, self.due = True, math.inf
        return BEYOND if self._stale else CLEAR

    def describe(self, at: Moment) -> Finding:
        return Finding(
            f"no temperature reading for {duration(self._seconds)}, so values are not corrected "
            "for it and U allows for the whole ambient range",
            since=self._since,
            limit=self._seconds,
            unit="s",
            source=_source(at),
        )


def _source(at: Moment) -> str | None:
    return next((s.name for s in at.block.budget.sources if s.kind == "temperature"), None)
