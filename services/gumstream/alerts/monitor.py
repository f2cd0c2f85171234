"""Runs one device's rules over its windows."""

import math
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gumstream.alerts import ENGINE_RULES
from gumstream.alerts.bands import NoiseBands
from gumstream.alerts.faults import FLAGGED, Flagged
from gumstream.alerts.limits import Tolerance, UncertaintyLimit
from gumstream.alerts.noise import NoiseDrift
from gumstream.alerts.reference import AmplitudeDrift, LevelDrift
from gumstream.alerts.rule import BEYOND, Finding, Latch, Moment, Rule, duration
from gumstream.alerts.settings import Settings, read_settings
from gumstream.alerts.temperature import Range, Rate, Stale
from gumstream.engine.results import Alert, Block
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.table import Table

_SHORTEST_FIT = 1024
_KEPT = ("_offset", "_now", "_fit", "_whole_fit", "_clipped", "_calm_from", "_started")

_prepared: WeakKeyDictionary[ErrorModel, tuple[Settings, NoiseBands]] = WeakKeyDictionary()


class Monitor:
    """An alert goes just before the window that raised or resolved it."""

    def __init__(self, model: ErrorModel) -> None:
        chain = self._chain = model.chain
        if model not in _prepared:
            table = Table(chain.alerts, "alerts", lambda _name: np.zeros((0, 0)))
            _prepared[model] = read_settings(table, chain), NoiseBands.of(model)
        settings, bands = _prepared[model]
        self._enabled, self._span = settings.rules, chain.span
        self._rules = [r for r in _rules(settings, model, bands) if r.name in settings.rules]
        holds = {rule.name: rule.hold_share for rule in self._rules}
        self._latches = {
            name: Latch(name, holds.get(name, 1) * settings.hold * chain.samples.rate)
            for name in ENGINE_RULES
        }
        self._offset = self._now = 0
        """What makes an index a `Moment.now`, and the last window's."""
        self._fit: tuple[int, int] | None = None
        self._whole_fit = 0
        self._clipped = self._calm_from = -math.inf
        self._started = False
        self._due = -math.inf
        self._last: Block | None = None

    def begin(self, index: int) -> None:
        """The device has booted, and its first sample is at `index`."""
        self._offset = self._now + self._chain.algorithm.window - index
        self._whole_fit, self._fit, self._started = self._now, None, False

    def lose(self, count: int, index: int, time: float) -> list[Block | Alert]:
        """Samples were lost before the window at `index`, which may itself never be whole."""
        if "lost_samples" not in self._enabled:
            return []
        latch, now, found = self._latches["lost_samples"], index + self._offset, []
        if not latch.firing:
            seconds = count / self._chain.samples.rate
            told = f"{count} samples ({duration(seconds)}) were" if count > 1 else "a sample was"
            finding = Finding(f"{told} lost", since=time - seconds, value=count, unit="samples")
            found.append(latch.fire(index, time, now, finding))
        latch.calm(now, time)
        self._due = -math.inf
        return [*found]

    def watch(self, blocks: list[Block]) -> list[Block | Alert]:
        results: list[Block | Alert] = []
        for block in blocks:
            last, self._last = self._last, block
            first, count = block.index + self._offset, len(block.values)
            self._now = first + (count - 1) * block.hop
            row = start = 0
            alike = (
                last is not None
                and block.conditions is last.conditions
                and block.budget is last.budget
                and block.flags == last.flags
            )
            while not alike or self._due <= self._now:
                if alike and self._due > first + row * block.hop:
                    row = math.ceil((self._due - first) / block.hop)
                if row >= count:
                    break
                if alerts := self._look(block, row, first + row * block.hop):
                    if row > start:
                        results.append(_part(block, start, row))
                    results += alerts
                    start = row
                alike, row = True, row + 1
            results.append(_part(block, start, count) if start else block)
        return results

    def reset_baseline(self) -> None:
        """Every alert ends. One whose cause is still there fires anew."""
        for rule in self._rules:
            rule.reset()
        for name in self._latches:
            self._release(name, "the baseline was reset")

    def _look(self, block: Block, row: int, now: int) -> list[Alert]:
        fitted, calm = self._is_fitted(block, now), self._is_calm(block, now)
        at = Moment(block, row, now, fitted, calm)
        latches, alerts = self._latches, []
        due = self._calm_from if now < self._calm_from else math.inf
        firing = [latch for latch in latches.values() if latch.firing]
        if firing:
            alerts += [latch.resolve(at) for latch in firing if latch.released]
        for rule in self._rules:
            grade = rule.grade(at)
            if grade or firing:
                latch = latches[rule.name]
                if not latch.firing:
                    if grade == BEYOND and not rule.explained_by(latches):
                        finding = rule.describe(at)
                        alerts.append(latch.fire(at.index, at.time_at(at.index), now, finding))
                elif grade:
                    latch.due = math.inf
                elif latch.due == math.inf:
                    latch.calm(now, at.time_at(at.index))
            if rule.due < due:
                due = rule.due
        for latch in firing:
            if now >= latch.due:
                alerts.append(latch.resolve(at))
                due = now  # it may have been withholding another
            due = min(due, latch.due)
        self._due = due
        return alerts

    def _is_fitted(self, block: Block, now: int) -> bool:
        if "clipped" in block.flags:
            # Until a window without the flag, as the rest of this block may not be looked at.
            self._clipped = math.inf
        elif self._clipped == math.inf:
            self._clipped = now
        fit = block.conditions.measured_on
        if fit is None or fit == self._fit or "transient" in block.flags:
            return False
        self._fit, length = fit, fit[1] - fit[0]
        if length == self._span:
            self._whole_fit = now
        # Short fits are rough, and serve only where gaps or jumps leave no others.
        elif length < _SHORTEST_FIT or now - self._whole_fit < 4 * self._span:
            return False
        # The noise is averaged with that of the fit before.
        return fit[0] + self._offset - length // 2 >= self._clipped

    def _is_calm(self, block: Block, now: int) -> bool:
        transient = "transient" in block.flags
        # Jumps without end must not blind the rules, so one delay cannot follow on another.
        if not self._started or (transient and now >= self._calm_from + self._span):
            self._calm_from = now + (2 * self._span if transient else self._span)
        self._started = True
        if now < self._calm_from and not transient:
            start, end = block.conditions.measured_on or (0, 0)
            if end - start == self._span:
                self._calm_from = now
        return not transient and now >= self._calm_from

    def _release(self, rule: str, why: str) -> None:
        if self._latches[rule].firing:
            self._latches[rule].released, self._due = why, -math.inf

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT} | {
            "latches": {name: latch.state() for name, latch in self._latches.items()},
            "rules": {
                rule.name: [rule.basis, {name: getattr(rule, name) for name in rule.kept}]
                for rule in self._rules
            },
        }

    def restore(self, state: dict[str, Any]) -> None:
        """The state may be of another chain: a rule that has lost its basis starts again."""
        vars(self).update({name: state[name] for name in _KEPT})
        self._fit = state["_fit"] and tuple(state["_fit"])
        for name, latch in state["latches"].items():
            vars(self._latches[name]).update(latch)
            if name not in self._enabled:
                self._release(name, "the rule is no longer in use")
        for rule in self._rules:
            basis, kept = state["rules"].get(rule.name, (rule.basis, {}))
            if basis == rule.basis:
                vars(rule).update(kept)
            else:
                self._release(rule.name, "the chain was changed")


def _rules(settings: Settings, model: ErrorModel, bands: NoiseBands) -> list[Rule]:
    """A rule that can explain another comes before it."""
    chain = model.chain
    rules: list[Rule] = [Flagged(name) for name in FLAGGED]
    rules += [Range(settings.temperature), Rate(settings.temperature, chain), Stale(chain)]
    rules += [UncertaintyLimit(settings.limit), Tolerance(settings.lower, settings.upper)]
    if settings.level:
        rules.append(LevelDrift(settings.level, settings, model))
    if settings.amplitude:
        rules.append(AmplitudeDrift(settings.amplitude, settings, model))
    return [*rules, NoiseDrift(settings, bands, chain)]


def _part(block: Block, start: int, stop: int) -> Block:
    return replace(block, index=block.index + start * block.hop, values=block.values[start:stop])
