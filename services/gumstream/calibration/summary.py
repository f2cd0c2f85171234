"""What `identify` found, as a record for programs and as text for people."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gumstream.metrology.identification.findings import Findings
from gumstream.metrology.identification.lines import widening
from gumstream.metrology.responses import response_at
from gumstream.notation import percent, plus_minus, si


def record(findings: Findings) -> dict[str, Any]:
    """Figures of the calibration are in the samples' own unit, and the rest in the chain's."""
    found: dict[str, Any] = {}
    if calibration := findings.calibration:
        line = calibration.line
        found["calibration"] = {
            "levels": len(line.x),
            "sensitivity": line.slope,
            "sensitivity_u": line.slope_standard,
            "offset": line.intercept,
            "offset_u": line.intercept_standard,
            "nonlinearity": calibration.nonlinearity,
            "noise": float(np.sqrt(np.square(calibration.deviations).mean())),
            "U": calibration.expanded(findings.like.confidence),
        }
    if response := findings.response:
        frequency = np.array([point.frequency for point in response.points])
        shape = response_at(response.filter, frequency)
        gain, phase = response.rest(frequency).T
        phase += np.unwrap(np.angle(shape)) + 2 * np.pi * frequency * response.lead()
        rows = np.column_stack([frequency, gain * abs(shape), phase, response.standard(frequency)])
        keys = ("frequency", "gain", "phase", "gain_u", "phase_u")
        found["response"] = {
            "gain_model": response.gain.name,
            "phase_model": response.phase_model,
            "delay": -response.lead() if response.phase else None,
            "points": [dict(zip(keys, row, strict=True)) for row in rows.tolist()],
        }
    if noise := findings.signal_noise:
        found["sines"] = {"noise": noise.steady, "jitter": noise.jitter}
    if drift := findings.drift:
        found["drift"] = {
            "per_kelvin": drift.line.slope,
            "per_kelvin_u": drift.standard,
            "uncorrected": drift.rest,
        }
    return found | {"cautions": list(cautions(findings))}


def text(findings: Findings, raw_unit: str | None = None) -> Iterator[str]:
    found, unit = record(findings), findings.like.samples.unit

    def line(name: str, figure: str) -> str:
        return f"  {name:14}{figure}"

    if findings.calibration and (each := found["calibration"]):
        code = raw_unit or ("LSB" if findings.calibration.whole else "")
        yield f"{each['levels']} steady levels (± is one standard deviation)"
        sensitivity = plus_minus(each["sensitivity"], each["sensitivity_u"], code)
        yield line("sensitivity", f"{sensitivity} per {unit or 'unit'}")
        yield line("offset", plus_minus(each["offset"], each["offset_u"], code))
        yield line("nonlinearity", si(each["nonlinearity"], code, 2))
        yield line("noise", si(each["noise"], code, 2))
        yield line(
            "U", f"{si(each['U'], code)} for one sample, at {percent(findings.like.confidence)}"
        )
    if each := found.get("response"):
        points = each["points"]

        def span(key: str, unit: str, factor: float = 1) -> str:
            sizes = [factor * point[key] for point in points]
            return f"{si(min(sizes), unit, 2)} to {si(max(sizes), unit, 2)}"

        yield f"{len(points)} frequencies, {span('frequency', 'Hz')}"
        yield line("gain", f"{each['gain_model']}; u is {span('gain_u', '%', 100)}")
        if each["phase_model"]:
            yield line("phase", f"{each['phase_model']}; u is {span('phase_u', 'rad')}")
            yield line("delay", si(each["delay"], "s"))
    if each := found.get("sines"):
        yield line("noise", si(each["noise"], unit, 2))
        yield line("jitter", si(each["jitter"], "s", 2) if each["jitter"] else "none found")
    if each := found.get("drift"):
        yield "Temperature log"
        yield line("drift", f"{plus_minus(each['per_kelvin'], each['per_kelvin_u'], unit)} per K")
        if each["uncorrected"]:
            yield line("uncorrected", si(each["uncorrected"], unit, 2))


def cautions(findings: Findings) -> Iterator[str]:
    """What the chain leaves out or rests on thinly, and what to record about it."""
    like, calibration, response = findings.like, findings.calibration, findings.response
    if calibration and len(calibration.line.x) < 8:
        yield (
            f"{len(calibration.line.x)} levels say little of nonlinearity, so its size is widened "
            f"{widening(calibration.line.freedom):.1f}-fold; record 10 or more."
        )
    if calibration and len(findings.level_misses):
        line, miss = calibration.line, float(np.sqrt(np.square(findings.level_misses).mean()))
        if miss > 2 * np.hypot(line.scatter, line.intercept_standard) * abs(findings.scale):
            yield (
                f"The sines' levels are {si(miss, like.samples.unit, 2)} rms from the stated ones, "
                "more than the steady levels explain. The chain does not count this, as it may be "
                "the generator's offset. Record the steady levels again on other days: if the zero "
                "has moved as much, add a static error of that size."
            )
    if response:
        low, high = response.points[0].frequency, response.points[-1].frequency
        tones = [tone.frequency for tone in like.signal.tones]
        if high < 0.4 * like.samples.rate or not all(0.9 * low < f < 1.1 * high for f in tones):
            yield (
                f"The response was measured from {si(low, 'Hz')} to {si(high, 'Hz')} and is "
                "extrapolated outside; record sines there if the signal goes there."
            )
        if response.phase is None:
            yield (
                "No phase was measured, so U leaves out the chain's delay; record sines from the "
                "generator's trigger and give each a delay."
            )
    elif not any(stage.response for stage in like.stages):
        yield "The response is taken as flat; record sines, unless the signal is slow."
    if (drift := findings.drift) and abs(drift.line.slope) < 2 * drift.standard:
        yield "The drift is within its own uncertainty; log a wider or slower swing of temperature."
