"""`gumstream inspect`: say what a file of samples holds."""

import argparse
import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.recordings.description import describe
from gumstream.results.columns import aligned


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="samples, or recorded traffic")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_file_options(parser, chain=False)


def run(args: argparse.Namespace) -> None:
    found = describe(args.file, file_options(args))
    if args.json:
        print(json.dumps(found))
        print_notes(args.file, _notes(found))
        return
    rate, starts = found["sample_rate"], [c["start"] for c in found["channels"] if c["start"]]
    heading = f"{args.file}: {found['format']}, " + (f"{rate:.9g} Hz" if rate else "no sample rate")
    if starts and 0 < min(starts) < 1e10:
        heading += f", from {datetime.fromtimestamp(min(starts), UTC):%Y-%m-%d %H:%M:%S}"
    rows = [["channel", "unit", "samples", "rate, Hz", "first", "mean", "min", "max"]]
    for channel in found["channels"]:
        figures = (channel[key] for key in ("sample_rate", "first", "mean", "min", "max"))
        cells = [channel["name"], channel["unit"] or "-", str(channel["n"])]
        rows.append(
            [*map(_printable, cells), *("-" if x is None else f"{x:.10g}" for x in figures)]
        )
    print(heading, "", *aligned(rows), sep="\n")
    if notes := _notes(found):
        print("", *(f"note: {_printable(note)}" for note in notes), sep="\n")


def _notes(found: dict[str, Any]) -> list[str]:
    """Channels that share a time column share its faults, which are told once."""
    owners: dict[str, list[str]] = {}
    for channel in found["channels"]:
        for note in channel["notes"]:
            owners.setdefault(note, []).append(channel["name"])
    return [*found["notes"], *(f"{', '.join(names)}: {note}" for note, names in owners.items())]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
