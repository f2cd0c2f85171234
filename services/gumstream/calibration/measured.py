"""The entries of a chain file that findings give, each with a remark on where it comes from."""

from typing import Any

import numpy as np

from gumstream.calibration.layout import Remarked, rounded
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import wanted
from gumstream.metrology.identification.findings import Findings
from gumstream.metrology.identification.levels import Calibration
from gumstream.metrology.identification.lines import widening
from gumstream.metrology.identification.response import FittedResponse
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.responses import Highpass, Lowpass, Rational, Response
from gumstream.notation import si

Entries = dict[str, Any]


def response_stage(response: FittedResponse, rate: float) -> Entries:
    rest, standard = response.tables(rate)
    table = [[f, round(gain, 7), round(phase, 7) + 0.0] for f, gain, phase in rest.tolist()]
    doubts = [list(map(rounded, row)) for row in standard.tolist()]
    entries = _filter(response.filter)
    if lead := response.lead():
        entries["delay"] = Remarked(
            "Seconds; negative where the chain is early.", rounded(-lead, 8)
        )
    entries["table"] = Remarked("[frequency, gain, phase in radians]: what is left.", table)
    doubt = Remarked(
        "[frequency, u of relative gain, u of phase]: the fitted curves' uncertainty, and the "
        "scatter from one recording to the next.",
        {"name": "response fit", "kind": "response", "table": doubts},
    )
    return {"response": entries, "errors": [doubt]}


def sample_errors(findings: Findings) -> list[Remarked]:
    calibration, scale = findings.calibration, abs(findings.scale)
    errors = _calibration_errors(calibration, findings) if calibration else []
    if noise := findings.signal_noise:
        known = _explained(findings)
        if (extra := noise.steady**2 - known) > 0.1 * known:
            remark = "What the sines leave beyond other errors: the generator's share is in it too."
            errors.append(_error(remark, "noise under a signal", "random", std=np.sqrt(extra)))
        if noise.jitter:
            remark = "Seconds, from how the sines' residual grows with their slope."
            errors.append(_error(remark, "jitter", "jitter", std=noise.jitter))
    if drift := findings.drift:
        remark = f"From a log between {drift.coldest:.1f} and {drift.warmest:.1f} °C."
        sizes = {
            "per_kelvin": rounded(drift.line.slope, 6),
            "per_kelvin_std": rounded(drift.standard),
        }
        errors.append(Remarked(remark, {"name": "zero drift", "kind": "temperature", **sizes}))
        if drift.rest:
            remark = "What the log leaves about the drift's line: a lag, a bend or a wander."
            errors.append(_error(remark, "uncorrected drift", "static", std=drift.rest))
    if calibration and calibration.whole:
        step = {"name": "quantisation", "kind": "quantisation", "step": rounded(scale, 9)}
        errors.append(Remarked("One code.", step))
    return errors


def _explained(findings: Findings) -> float:
    """The variance of a sample that the chain has without the sines' word on it."""
    if calibration := findings.calibration:
        variance = np.square(calibration.deviations).mean() + calibration.nonlinearity**2
        return float(variance * findings.scale**2)
    return ErrorModel(findings.like).nominal().noise_standard ** 2


def _calibration_errors(calibration: Calibration, findings: Findings) -> list[Remarked]:
    line, scale = calibration.line, abs(findings.scale)
    wider = widening(line.freedom)
    # An offset and a scale cannot be declared as correlated. Taken as independent, they overstate
    # the line's uncertainty on the side of zero where most of the levels lie.
    remark = f"The line's uncertainty, times {wider:.2f} for its {line.freedom} degrees of freedom."
    errors = [
        _error(remark, "offset", "static", std=wider * line.intercept_standard * scale),
        _error(
            "Relative, and widened likewise.",
            "scale",
            "gain",
            std=wider * line.slope_standard * scale,
        ),
    ]
    # Widened before the noise is taken off: a few levels may line up by chance.
    if nonlinearity := float(np.sqrt((wider * line.scatter) ** 2 - line.least_scatter**2)) * scale:
        errors.append(_nonlinearity(nonlinearity, findings.like, float(np.ptp(line.x))))
    if noise := widening(calibration.noise_freedom) * calibration.noise * scale:
        ends = calibration.deviations.min() * scale, calibration.deviations.max() * scale
        least, most = (si(end, findings.like.samples.unit, 2) for end in ends)
        remark = f"At a steady level. With any quantisation, it ranged from {least} to {most}."
        spectrum = [[rounded(f), rounded(density, 2)] for f, density in calibration.spectrum]
        coloured = {"spectrum": spectrum} if spectrum else {}
        errors.append(_error(remark, "noise", "random", std=noise, **coloured))
    return errors


def _nonlinearity(standard: float, like: Chain, span: float) -> Remarked:
    """What kind of error it is depends on how much of the calibrated span the signal sweeps."""
    remark, signal = "The levels' scatter about the line, widened likewise.", like.signal
    if signal.kind == "dc":
        remark += " A level keeps it constant."
        return _error(remark, "nonlinearity", "static", std=standard)
    gains = np.abs(wanted(like, np.array([tone.frequency for tone in signal.tones])))
    swing = 2 * gains @ [tone.amplitude for tone in signal.tones]
    # A periodic signal's distortion passes for harmonics of its own.
    if signal.kind != "periodic" and swing > span / 2:
        remark += (
            " The signal sweeps the range, so the measured noise holds it. For a small or steady "
            "signal, which hides it, add tracked = false."
        )
        return _error(remark, "nonlinearity", "random", std=standard)
    remark += " The signal may hide it, so it is never measured away."
    return _error(remark, "nonlinearity", "random", std=standard, tracked=False)


def _error(remark: str, name: str, kind: str, **keys: Any) -> Remarked:
    sizes = {key: rounded(size) if isinstance(size, float) else size for key, size in keys.items()}
    return Remarked(remark, {"name": name, "kind": kind, **sizes})


def _filter(response: Response) -> Entries:
    entries: Entries = {}
    for factor in response:
        match factor:
            case Highpass(cutoff) if len(response) > 1:  # as "order" would hold for both
                lag = rounded(1 / (2 * np.pi * cutoff), 9)
                entries |= {"numerator": [0, lag], "denominator": [1, lag]}
            case Highpass(cutoff, order):
                entries |= {"highpass": rounded(cutoff, 9), "order": order}
            case Lowpass(cutoff, order):
                entries |= {"lowpass": rounded(cutoff, 9), "order": order}
            case Rational(numerator, denominator):
                entries["numerator"] = [rounded(term, 9) for term in numerator]
                entries["denominator"] = [rounded(term, 9) for term in denominator]
    return entries
