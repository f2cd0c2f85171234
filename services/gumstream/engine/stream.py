"""One boot of one device: samples in order in, blocks of windows out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gumstream.arrays import Floats
from gumstream.engine.budgets import CurrentBudget
from gumstream.engine.coefficients import Coefficients
from gumstream.engine.history import History
from gumstream.engine.results import FLAGS, Block, Extent
from gumstream.engine.timing import Timing
from gumstream.metrology.model import ErrorModel
from gumstream.tracking.thermometer import Thermometer
from gumstream.tracking.tracker import Tracker

_BATCH_SAMPLES = 1 << 18


@dataclass
class Counts:
    """Since the device was first seen. `clipped` and `mismatches` count windows."""

    frames: int = 0
    samples: int = 0
    windows: int = 0
    duplicates: int = 0
    gaps: int = 0
    lost_samples: int = 0
    reboots: int = 0
    clipped: int = 0
    mismatches: int = 0


class Stream:
    """A window takes the conditions that stood at its last sample, whatever frames brought it."""

    def __init__(self, model: ErrorModel, index: int, counts: Counts) -> None:
        chain = self._chain = model.chain
        self._model, self._algorithm, self._counts = model, chain.algorithm, counts
        self._window, self._hop = chain.algorithm.window, chain.algorithm.hop
        self._drift = abs(model.samples.declared.per_kelvin)
        self._history = History(chain.samples, chain.span, index)
        self._tracker = Tracker(chain, model.grid, model.nominal(), index)
        self._budget = CurrentBudget(model)
        lifetime = chain.temperature.stale_after if chain.temperature else chain.samples.stale_after
        self.thermometer = Thermometer(lifetime * chain.samples.rate, chain.span)
        self.timing = Timing(chain.samples.rate)
        self.coefficients = Coefficients(chain.algorithm)
        self.next_window = self._aligned(index)
        self.events: list[str] = []
        """Flags for the next window alone."""
        self.wrong_chain = False

    @property
    def end(self) -> int:
        """The index of the sample that should come next."""
        return self._history.end

    def skip_to(self, index: int) -> None:
        """Samples were lost: no window and no fit may reach across them."""
        self._counts.gaps += 1
        self._counts.lost_samples += max(index - self.end, 0)
        self.events.append("gap")
        self._restart(index)

    def add_samples(self, raw: Floats) -> list[Block]:
        blocks: list[Block] = []
        for start in range(0, len(raw), self._history.depth):
            self._history.extend(raw[start : start + self._history.depth])
            self._advance(blocks, None)
        return blocks

    def add_outputs(self, index: int, values: Floats) -> list[Block]:
        """A window known by its outputs alone. Samples that they give back are tracked."""
        if index > self.next_window:
            self.skip_to(index)
        blocks: list[Block] = []
        window, samples = self._algorithm.invert(values), self._chain.samples
        if window is None:
            self._restart(index + self._window)
            self._emit(blocks, index, 1, values)
        else:
            raw = window[self.end - index :] / samples.scale + samples.offset
            rounding = max(float(np.finfo(self._algorithm.precision).eps), 1e-6)
            self._history.extend(raw, min(16 * rounding, 1e-3) * float(abs(raw).max()))
            self._advance(blocks, values)
        return blocks

    def _aligned(self, index: int) -> int:
        return -(-index // self._hop) * self._hop

    def _restart(self, index: int) -> None:
        self._history.restart(index)
        self._tracker.restart(index)
        self.next_window = self._aligned(index)

    def _advance(self, blocks: list[Block], given: Floats | None) -> None:
        history, tracker, thermometer = self._history, self._tracker, self.thermometer
        while True:
            change = tracker.watch(history.values, history.first)
            last_end = history.end if change is None else change - 1
            while (count := (last_end - self._window - self.next_window) // self._hop + 1) > 0:
                count = min(count, self._alike(), -(-_BATCH_SAMPLES // self._window))
                self._emit(blocks, self.next_window, count, given)
            if change is None:
                return
            if tracker.jumping:
                tracker.jump()
                continue
            start = tracker.needs()
            thermometer.review()
            corrected = self._drift and thermometer.fresh_until >= change
            drift = self._drift * thermometer.swing(start) if corrected else 0.0
            tracker.fit(history.between(start, change), drift)

    def _alike(self) -> int:
        """How many windows to come have the next one's temperature and its part in a jump."""
        last_start = self.thermometer.fresh_until - self._window + 1
        if last_start < self.next_window:
            last_start = math.inf
        if self.next_window < self._tracker.disturbed_until:
            last_start = min(last_start, self._tracker.disturbed_until - 1)
        return int(min((last_start - self.next_window) / self._hop, _BATCH_SAMPLES)) + 1

    def _emit(self, blocks: list[Block], index: int, count: int, given: Floats | None) -> None:
        algorithm, budget, thermometer = self._algorithm, self._budget, self.thermometer
        window, hop, counts = self._window, self._hop, self._counts
        fresh = index + window - 1 <= thermometer.fresh_until
        fresh &= given is None or algorithm.shifts  # a reading that corrects nothing is no help
        reading = thermometer.reading if fresh else None
        budget.update(self._tracker.conditions, reading, thermometer.step if fresh else 0.0)
        flags = self._flags(index, fresh)
        marks: dict[int, dict[str, Extent]] = {0: {}} if self.events else {}
        lasting = {}
        if self.timing.wrong_rate and self.timing.real_rate is not None:
            lasting["wrong_rate"] = Extent(self.timing.real_rate, self._chain.samples.rate)
        windows = None
        if index >= self._history.first:
            windows = self._history.windows(index, count, window, hop)
            for row, clipped in self._history.clipped(index, count, window, hop).items():
                marks.setdefault(row, {})["clipped"] = Extent(clipped, 0)
                counts.clipped += 1
        if given is not None:
            values = given[None]
            if budget.correction:
                values = algorithm.shifted(values, -budget.correction)
        else:
            assert windows is not None
            for row, worst in self._mismatched(index, windows).items():
                marks.setdefault(row, {})["mismatch"] = worst
                counts.mismatches += 1
            windows = windows - budget.correction if budget.correction else windows
            values = algorithm.apply(windows)
        follows = budget.follows_window
        cuts = (
            range(count) if follows else sorted({0, *marks, *(row + 1 for row in marks)} - {count})
        )
        assert self.timing.anchor is not None
        for start, stop in zip(cuts, [*cuts[1:], count], strict=True):
            if follows:
                samples = np.zeros(window) if windows is None else windows[start]
                current, approximate = budget.of_window(samples, values[start])
            else:
                current, approximate = budget.typical()
            extents = lasting | marks[start] if start in marks else lasting
            these = [*flags, *extents, *(() if start else self.events)]
            if approximate:
                these.append("approximate")
            blocks.append(
                Block(
                    index + start * hop,
                    hop,
                    self.timing.anchor,
                    self._chain.samples.rate,
                    values[start:stop],
                    current,
                    budget.conditions,
                    tuple(flag for flag in FLAGS if flag in these) if these else (),
                    self._model,
                    extents,
                )
            )
        self.events = []
        self.next_window = index + count * hop
        counts.windows += count

    def _flags(self, index: int, fresh: bool) -> list[str]:
        tracker, flags = self._tracker, []
        if not tracker.settled:
            flags.append("settling")
        elif not tracker.resolved:
            flags.append("approximate")
        if index < tracker.disturbed_until or tracker.disturbed:
            flags.append("transient")
        if self._drift and not fresh and self.thermometer.reading is not None:
            flags.append("stale_temperature")
        if self.wrong_chain:
            flags.append("wrong_chain")
        return flags

    def _mismatched(self, index: int, windows: Floats) -> dict[int, Extent]:
        theirs = self.coefficients.take(index, len(windows)) if self.coefficients.waiting else None
        if theirs is None:
            return {}
        algorithm, samples = self._algorithm, self._chain.samples
        # The device rounds the raw sample and the offset, before it takes one from the other.
        peak = abs(windows).max(axis=1) + abs(samples.offset * samples.scale)
        departure = abs(algorithm.difference(theirs, algorithm.apply(windows)))
        allowed = algorithm.tolerance(windows, peak)
        beyond, found = departure > allowed, {}
        for row in np.flatnonzero(beyond.any(axis=1)).tolist():
            worst = int(np.where(beyond[row], departure[row], 0).argmax())
            found[row] = Extent(float(departure[row, worst]), float(allowed[row, worst]), worst)
        return found

    def state(self) -> dict[str, Any]:
        return {
            "basis": self._basis(),
            "history": self._history.state(),
            "tracker": self._tracker.state(),
            "thermometer": self.thermometer.state(),
            "timing": self.timing.state(),
            "coefficients": self.coefficients.waiting,
            "next_window": self.next_window,
            "events": self.events,
            "wrong_chain": self.wrong_chain,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """The state may be of another chain: what that makes void is measured anew."""
        self._history.restore(state["history"])
        self.thermometer.restore(state["thermometer"])
        self.timing.restore(state["timing"], self.end)
        self.events = state["events"]
        if state["basis"] == self._basis():
            self._tracker.restore(state["tracker"])
            self.coefficients.waiting = state["coefficients"]
            self.next_window, self.wrong_chain = state["next_window"], state["wrong_chain"]
        else:
            self._tracker.restart(self._history.first)
            self._tracker.catch_up(self._history.values)
            self.next_window = self._aligned(max(state["next_window"], self._history.first))

    def _basis(self) -> list[object]:
        return [self._chain.fingerprint, self._chain.span, self._chain.signal.kind]
