"""The report of a budget: a summary by band, then the GUM's table for each chosen output."""

import csv
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import TextIO

import numpy as np

from gumstream.metrology.budget import Contribution, OutputBudget
from gumstream.metrology.sources import Source
from gumstream.metrology.study import Study
from gumstream.notation import percent, si
from gumstream.reports.document import Heading, Listing, Paragraph, Part, Table
from gumstream.results.writers import inert

_MOST_TABLES = 8
_LISTED_TONES = 4
_NEGLIGIBLE = 1e-9
"""Of an output's u: what is left of a source that its row cancels."""
_WARNINGS = {
    "clipped": "Clipped: the nominal signal reaches the converter's limits, so U does not hold.",
    "approximate": "Approximate: the error model does not hold well for this chain and signal. "
    "Check these figures with gumstream verify.",
}


def usual_outputs(study: Study) -> list[int]:
    """All of a few outputs; or else the worst of each band, and of many bands the worst few."""
    budget = study.budget
    if len(budget) <= _MOST_TABLES:
        return list(range(len(budget)))
    worst = sorted(_worst_by_band(study), key=lambda position: -budget.expanded[position])
    return sorted(worst[:_MOST_TABLES])


def report(study: Study, positions: Sequence[int], *, illustrated: bool = False) -> Iterator[Part]:
    chain, budget = study.chain, study.budget
    yield Heading(title(study), 1)
    yield Paragraph(_basis(study))
    yield Paragraph(_conditions(study))
    for flag in study.flags:
        yield Paragraph(_WARNINGS[flag], warning=True)
    for advice in chain.algorithm.advice():
        yield Paragraph(advice)
    if len(budget) > 1:
        yield Heading("Bands")
        yield _bands(study)
    if illustrated:
        from gumstream.reports import figures  # matplotlib is slow to import

        yield from figures.overview(study)
    if len(positions) < len(budget):
        yield Paragraph(f"The budgets of {len(positions)} of the {len(budget)} outputs follow.")
    for position in positions:
        output = budget[position]
        yield Heading(f"Stage {study.stage}" if study.stage else output.name)
        yield _table(output)
        yield Paragraph(_conclusion(study, position, output))
        if illustrated and output.standard:
            yield Heading("Coherence matrix", 3)
            yield _coherence(output)
            yield figures.distribution(study, position)
    if illustrated:
        yield Heading("Chain file")
        yield Listing(chain.text)


def title(study: Study) -> str:
    return f"Uncertainty budget: {study.chain.name}"


def record(study: Study, positions: Sequence[int]) -> dict[str, object]:
    """What `budget --json` prints."""
    outputs = []
    for position in positions:
        best = study.reduction(position)
        reduce = best and {
            "sources": [{"name": source.name, "stage": source.stage} for source in best.sources],
            "saving": best.saving,
        }
        outputs.append(study.budget[position].record() | {"reduce": reduce})
    return {
        "chain": study.chain.version,
        "method": study.budget.method,
        "confidence": study.budget.confidence,
        "flags": list(study.flags),
        "advice": study.chain.algorithm.advice(),
        "outputs": outputs,
    }


def write_csv(study: Study, positions: Sequence[int], stream: TextIO) -> None:
    """A row for each source of each output, then one of kind `combined`."""
    rows = csv.writer(stream)
    table = ["output", "source", "stage", "kind", "shape", "u", "U", "share"]
    rows.writerow([*table, "unit", "frequency", "lower", "upper", "note"])
    for position in positions:
        output, best = study.budget[position], study.reduction(position)
        name, unit = inert(output.name), inert(output.unit)
        for source, line in zip(study.budget.sources, output.sources, strict=True):
            note = "most worth reducing" if best and source in best.sources else ""
            words = map(inert, (line.name, line.stage, line.kind, line.shape))
            sizes = line.standard, line.expanded, line.share
            rows.writerow([name, *words, *sizes, unit, line.frequency, "", "", note])
        sizes, note = (output.standard, output.expanded, 1.0), " ".join(study.flags)
        limits = output.lower, output.upper
        rows.writerow([name, "combined", "", "combined", "", *sizes, unit, "", *limits, note])


def _worst_by_band(study: Study) -> list[int]:
    budget = study.budget
    return [
        band.start + int(budget.expanded[band].argmax()) for band in budget.outputs.slices.values()
    ]


def _basis(study: Study) -> str:
    chain = study.chain
    return (
        f"Chain version {chain.version}, gumstream {version('gumstream')}. U holds the error with "
        f"a probability of {percent(chain.confidence)}, by the {study.budget.method} method. "
        "A share is a part of the variance."
    )


def _conditions(study: Study) -> str:
    chain = study.chain
    signal, unit, reading = chain.signal, chain.samples.unit, study.conditions.temperature
    parts = [f"a level of {si(signal.level, unit, 4)}"] if signal.level else []
    parts += [
        f"{si(tone.amplitude, unit, 4)} at {si(tone.frequency, 'Hz', 4)}"
        for tone in signal.tones[:_LISTED_TONES]
    ]
    if len(signal.tones) > _LISTED_TONES:
        parts.append(f"{len(signal.tones) - _LISTED_TONES} more tones")
    if signal.rms:
        parts.append(f"{si(signal.rms, unit, 4)} rms of broadband")
    text = f"Nominal input: {', '.join(parts)}." if parts else "No nominal input is declared."
    if not chain.temperature:
        return text
    if reading is None:
        return f"{text} With no temperature reading, the ambient distribution stands."
    return f"{text} Values are corrected for a reading of {reading:g} °C."


def _bands(study: Study) -> Table:
    budget, rows = study.budget, []
    for (name, band), worst in zip(
        budget.outputs.slices.items(), _worst_by_band(study), strict=True
    ):
        output, best = budget[worst], study.reduction(worst)
        least = float(budget.expanded[band].min())
        rows.append(
            [
                name,
                output.name,
                _named(best.sources) if best else "",
                str(band.stop - band.start),
                *(si(figure, output.unit, 4) for figure in (least, output.expanded)),
            ]
        )
    header = ["band", "worst", "most worth reducing", "outputs", "least U", "greatest U"]
    return Table(header, rows, words=3)


def _lines(output: OutputBudget) -> list[int]:
    least = _NEGLIGIBLE * output.standard
    return [place for place, line in enumerate(output.sources) if line.standard > least]


def _label(line: Contribution) -> str:
    return line.name if line.frequency is None else f"{line.name}, {si(line.frequency, 'Hz', 4)}"


def _table(output: OutputBudget) -> Table:
    def figures(part: Contribution | OutputBudget, share: float) -> list[str]:
        sizes = (si(size, output.unit, 4) for size in (part.standard, part.expanded))
        return [*sizes, f"{100 * share:.1f} %"]

    lines = [output.sources[place] for place in _lines(output)]
    rows = [[_label(s), s.stage, s.kind, s.shape, *figures(s, s.share)] for s in lines]
    rows.append(["combined", "", "", "", *figures(output, float(bool(lines)))])
    shades = [[0.0] * 6 + [share] for share in (*(line.share for line in lines), 0.0)]
    return Table(["source", "stage", "kind", "shape", "u", "U", "share"], rows, 4, shades)


def _conclusion(study: Study, position: int, output: OutputBudget) -> str:
    if not output.standard:
        return "No declared error reaches this output."
    unit = output.unit
    text = (
        f"U = {si(output.expanded, unit, 2)} "
        f"(k = {output.coverage_factor:.2f}, {percent(output.confidence)})."
    )
    if abs(output.upper + output.lower) > 0.01 * output.expanded:
        lower, upper = si(output.lower, unit), si(output.upper, unit)
        text += f" The error is asymmetric: equal tails lie below {lower} and above {upper}."
    if best := study.reduction(position):
        them = "them" if len(best.sources) > 1 else "it"
        text += (
            f" Most worth reducing: {_named(best.sources)}. "
            f"Halving {them} lowers U by {100 * best.saving:.0f} %."
        )
    return text


def _named(sources: Sequence[Source]) -> str:
    names = [source.name for source in sources]
    named = " and ".join(names) if len(names) < 3 else f"{len(names)} harmonics"
    stages = ", ".join(dict.fromkeys(source.stage for source in sources if source.stage))
    return f"{named} ({stages})" if stages else named


def _coherence(output: OutputBudget) -> Table:
    places = _lines(output)
    matrix = np.array(output.coherence)[np.ix_(places, places)].tolist()
    rows = [
        [f"{number}. {_label(output.sources[place])}", *(f"{cell:z.3f}" for cell in row)]
        for number, (place, row) in enumerate(zip(places, matrix, strict=True), 1)
    ]
    header = ["source", *(str(number + 1) for number in range(len(places)))]
    return Table(header, rows, 1, [[0.0, *row] for row in matrix])
