"""What `verify` finds, as a record for programs and as text for people."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gumstream.calibration.coverage import Coverage
from gumstream.metrology.budget import Budget
from gumstream.metrology.chain import Chain
from gumstream.metrology.combining import METHODS
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.montecarlo import MonteCarlo
from gumstream.notation import percent, si

Record = dict[str, Any]
_NO_ERROR = 1e-9
"""Beside the largest U in its unit, a smaller one is float64's own rounding."""


def monte_carlo_record(chain: Chain, run: MonteCarlo, seed: int) -> Record:
    """`scatter` and each `deviation` are parts of the run's U, and null where that is zero."""
    model, outputs = ErrorModel(chain), chain.algorithm.outputs
    errors = model.output_errors(model.assess(model.nominal()))
    claims = {method: _claims(model.combined(errors, method)) for method in METHODS}
    largest = dict.fromkeys((band.unit for band in outputs.bands), 0.0)
    for band in outputs.bands:
        largest[band.unit] = max(largest[band.unit], run.expanded[outputs.slices[band.name]].max())
    records = []
    for position, name in enumerate(outputs.names):
        expanded = float(run.expanded[position])
        band = outputs.band_of(position)
        real = expanded > _NO_ERROR * largest[band.unit]
        records.append(
            {
                "name": name,
                "unit": band.unit.format(chain.samples.unit),
                "mean": float(run.mean[position]),
                "u": float(run.standard[position]),
                "U": expanded,
                "lower": float(run.lower[position]),
                "upper": float(run.upper[position]),
                "scatter": float(run.scatter[position]) / expanded if real else None,
                "methods": {
                    method: claim[position]
                    | {"deviation": claim[position]["U"] / expanded - 1 if real else None}
                    for method, claim in claims.items()
                },
            }
        )
    return {
        "trials": run.trials,
        "seed": seed,
        "confidence": chain.confidence,
        "clipped": run.clipped,
        "approximate": bool(errors.approximate),
        "outputs": records,
    }


def _claims(budget: Budget) -> list[Record]:
    expanded = budget.expanded
    limits = np.array([-expanded, expanded]) if budget.limits is None else budget.limits
    rows = np.vstack([expanded, limits]).T.tolist()
    return [dict(zip(("U", "lower", "upper"), row, strict=True)) for row in rows]


def monte_carlo_text(chain: Chain, record: Record) -> Iterator[str]:
    yield (
        f"{chain.name}: U at {percent(chain.confidence)} from {record['trials']:,} trials "
        f"(seed {record['seed']}), and each method's deviation from it"
    )
    width = max(len(name) for name in ("highest", *chain.algorithm.outputs.names))

    def line(name: str, *cells: str) -> str:
        return f"{name:{width}}" + "".join(f"{cell:>13}" for cell in cells)

    yield ""
    yield line("output", "Monte Carlo", "scatter", *METHODS)
    for output in record["outputs"]:
        claims, unit = output["methods"].values(), output["unit"]
        if output["scatter"] is None:
            yield line(output["name"], "no error", "", *(si(claim["U"], unit) for claim in claims))
        else:
            deviations = (_signed(claim["deviation"]) for claim in claims)
            scatter = f"±{100 * output['scatter']:.2f} %"
            yield line(output["name"], si(output["U"], unit, 4), scatter, *deviations)
    if compared := [each["methods"] for each in record["outputs"] if each["scatter"] is not None]:
        yield ""
        for name, pick in (("lowest", min), ("highest", max)):
            ends = (pick(output[method]["deviation"] for output in compared) for method in METHODS)
            yield line(name, "", "", *map(_signed, ends))
        yield ""
        yield "Scatter is the standard deviation of the run's U: up to three times it is chance."
    if record["clipped"]:
        yield f"{record['clipped']:,} trials were clipped, which no method counts."
    if record["approximate"]:
        yield 'The model calls itself "approximate" for this signal: trust Monte Carlo here.'


def coverage_record(chain: Chain, method: str | None, found: Mapping[str, Coverage]) -> Record:
    outputs = chain.algorithm.outputs

    def summary(coverage: Coverage) -> Record:
        return {
            "windows": coverage.windows,
            "flags": dict(coverage.flags),
            "coverage": coverage.figures(slice(None))["coverage"],
            "coverage_unflagged": (
                coverage.held_unflagged / coverage.unflagged if coverage.unflagged else None
            ),
            "bands": [{"name": name, **coverage.figures(s)} for name, s in outputs.slices.items()],
            "outputs": [
                {"name": name, **coverage.figures(slice(position, position + 1))}
                for position, name in enumerate(outputs.names)
            ],
        }

    return {
        "method": method or chain.method,
        "confidence": chain.confidence,
        **summary(sum(found.values(), Coverage.empty(len(outputs)))),
        "recordings": [{"file": name, **summary(each)} for name, each in found.items()],
    }


def coverage_text(chain: Chain, record: Record) -> Iterator[str]:
    yield (
        f"{chain.name}: real errors within ±U, which claims {percent(chain.confidence)} "
        f"({record['method']}), over {record['windows']:,} windows"
    )
    bands, recordings = chain.algorithm.outputs.bands, record["recordings"]
    units = [band.unit.format(chain.samples.unit) for band in bands]
    width = max(len(name) for name in ("mean error", *(each["file"] for each in recordings)))

    def line(name: str, *cells: str) -> str:
        return f"{name:{width}}" + "".join(f" {cell:>10}" for cell in cells)

    def held(name: str, summary: Record) -> str:
        return line(name, *(f"{100 * b['coverage']:.1f} %" for b in (*summary["bands"], summary)))

    yield ""
    yield line("", *(band.name for band in bands), "all")
    yield from (held(each["file"], each) for each in recordings)
    if len(recordings) > 1:
        yield held("all", record)
    yield ""
    for name, key in (("claimed u", "u"), ("rms error", "rms_error"), ("mean error", "mean_error")):
        yield line(name, *(si(b[key], u) for b, u in zip(record["bands"], units, strict=True)))
    if record["flags"]:
        yield ""
        yield "Flagged windows count too: " + ", ".join(
            f"{count:,} {flag}" for flag, count in record["flags"].items()
        )
        if (unflagged := record["coverage_unflagged"]) is not None:
            yield f"Without them, {100 * unflagged:.1f} % of the errors are within ±U."


def _signed(deviation: float) -> str:
    return f"{100 * deviation:+z.2f} %"
