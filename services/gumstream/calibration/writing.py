"""A chain file from findings. What was measured takes the place of what the base declared."""

import tomllib
from collections.abc import Iterator, Sequence
from itertools import count

from gumstream.calibration.layout import Remarked, document, rounded
from gumstream.calibration.measured import Entries, response_stage, sample_errors
from gumstream.calibration.summary import cautions
from gumstream.errors import GumstreamError
from gumstream.metrology.identification.findings import Findings

_ORDER = ("format", "name", "confidence", "method", "samples", "signal", "temperature", "stage")


def starting_point(rate: float, unit: str) -> str:
    """The base for one who has no chain file yet."""
    algorithm = {"type": "dwt", "wavelet": "db4", "levels": 4, "window": 128}
    samples = {"rate": rate, "unit": unit}
    return document({"samples": samples, "signal": {"kind": "any"}, "algorithm": algorithm}, [])


def chain_text(
    findings: Findings, name: str, reference: float | None = None, heading: Sequence[str] = ()
) -> str:
    """`reference` is the temperature at which the chain's offset holds."""
    entries: Entries = tomllib.loads(findings.like.text)
    entries["name"] = name
    if findings.calibration:
        remark = (
            f"value = (sample - offset) * scale, from {len(findings.calibration.line.x)} levels"
        )
        entries["samples"] |= {
            "offset": Remarked(remark, rounded(findings.offset, 10)),
            "scale": rounded(findings.scale, 10),
        }
    if findings.drift:
        entries["temperature"] = _temperature(findings, entries.get("temperature", {}), reference)
    stages = _kept_stages(findings, entries.get("stage", []))
    entries["correlation"] = list(_kept_correlations(entries.get("correlation", []), stages))
    names = [stage["name"] for stage in stages]
    entries["stage"] = list(stages)
    if response := findings.response:
        # First, so that the errors which are kept do not pass through it.
        stage = response_stage(response, findings.like.samples.rate)
        phase = response.phase_model or "not measured"
        remark = (
            f"From {len(response.points)} frequencies. "
            f"The gain is {response.gain.name}, and the phase {phase}."
        )
        entries["stage"].insert(0, Remarked(remark, {"name": _unused("response", names), **stage}))
    if errors := sample_errors(findings):
        stage = {"name": _unused("whole chain", names), "errors": errors}
        entries["stage"].append(Remarked("Errors as they were found in the samples.", stage))
    ordered = {key: entries[key] for key in (*_ORDER, *entries) if entries.get(key)}
    return document(ordered, [*heading, *(line for c in cautions(findings) for line in ("", c))])


def replaced(findings: Findings) -> list[str]:
    """What the base declared and the new chain does not, as "stage/error"."""
    stages = _named(tomllib.loads(findings.like.text).get("stage", []))
    kinds = _measured_kinds(findings)
    responses = [f"{s['name']}/response" for s in stages if findings.response and "response" in s]
    errors = [(stage, error) for stage in stages for error in stage.get("errors", [])]
    return responses + [_path(stage, error) for stage, error in errors if error["kind"] in kinds]


def _measured_kinds(findings: Findings) -> set[str]:
    measured = {
        "static random quantisation gain": findings.calibration,
        "response": findings.response,
        "jitter": findings.signal_noise and findings.signal_noise.jitter,
        "temperature": findings.drift,
    }
    return {kind for kinds, found in measured.items() if found for kind in kinds.split()}


def _kept_stages(findings: Findings, stages: list[Entries]) -> list[Entries]:
    kinds, kept = _measured_kinds(findings), []
    for stage in _named(stages):
        errors = [error for error in stage.pop("errors", []) if error["kind"] not in kinds]
        if findings.response:
            stage.pop("response", None)
        if errors or len(stage) > 1:
            kept.append(stage | {"errors": errors} if errors else stage)
    return kept


def _kept_correlations(correlations: list[Entries], stages: list[Entries]) -> Iterator[Entries]:
    kept = {_path(stage, error) for stage in stages for error in stage.get("errors", [])}
    return (each for each in correlations if kept.issuperset(each["errors"]))


def _temperature(findings: Findings, declared: Entries, reference: float | None) -> Entries:
    drift, entries = findings.drift, dict(declared)
    assert drift is not None
    if reference is None and "reference" not in declared:
        raise GumstreamError(
            "the drift is counted from the temperature at which the chain's offset was found; "
            "give that as --reference, in °C"
        )
    if reference is not None:
        entries["reference"] = reference
    reach = max(abs(end - entries["reference"]) for end in (drift.coldest, drift.warmest))
    ambient = {"shape": "uniform", "half_width": rounded(reach)}
    entries.setdefault("ambient", Remarked("As far as the log went; put your room's.", ambient))
    sensor = {"std": rounded(drift.sensor)}
    entries.setdefault("sensor", Remarked("The noise of the log's sensor, or its step.", sensor))
    return entries


def _named(stages: list[Entries]) -> list[Entries]:
    return [{"name": f"stage {number}"} | stage for number, stage in enumerate(stages, 1)]


def _path(stage: Entries, error: Entries) -> str:
    return f"{stage['name']}/{error.get('name', error['kind'])}"


def _unused(name: str, taken: list[str]) -> str:
    names = (name if number == 1 else f"{name} {number}" for number in count(1))
    return next(each for each in names if each not in taken)
