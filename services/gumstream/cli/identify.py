"""`gumstream identify`: a chain file from measurements."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from gumstream.calibration import summary
from gumstream.calibration.loading import Loader
from gumstream.calibration.manifest import read_manifest, read_points
from gumstream.calibration.writing import chain_text, replaced, starting_point
from gumstream.chainfile import load_chain, parse_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.findings import Findings, identify
from gumstream.recordings import open_recording


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "signals",
        nargs="?",
        type=Path,
        help="a CSV list of recordings: file, waveform, frequency, amplitude, level, delay",
    )
    add("--response", type=Path, metavar="CSV", help="a table of frequency, gain and phase")
    add("--temperature-log", type=Path, metavar="FILE", help="a steady input, as the chain warms")
    add("--reference", type=float, metavar="C", help="the temperature during the steady levels")
    add("--like", metavar="CHAIN", help="a chain file that gives the algorithm and all else")
    add(
        "--input-unit", metavar="UNIT", help="of levels and amplitudes, without --like (default: V)"
    )
    add("--name", help="the new chain's name")
    add("--credit", metavar="TEXT", help="who made the measurements, for the file's heading")
    add("-o", "--output", type=Path, metavar="FILE", help="the chain file (default: print it)")
    add("--force", action="store_true", help="overwrite the output")
    add("--plot", type=Path, metavar="FILE", help="the fits and their residuals: PNG, SVG or PDF")
    add("--json", action="store_true", help="print the figures and the chain's text as JSON")
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    _check(args)
    findings, loader = _find(args)
    name = args.name or (args.output.stem if args.output else "identified chain")
    sources = [path.name for path in (args.signals, args.response, args.temperature_log) if path]
    heading = [f"Written by `gumstream identify` from {' and '.join(sources)}.", args.credit]
    reading = _how_to_read(loader) if findings.calibration else None
    text = chain_text(findings, name, args.reference, list(filter(None, [*heading, reading])))
    chain = parse_chain(text, str(args.output or name), findings.like.attachments)
    if args.output:
        _save(chain, args.output)
    report = list(summary.text(findings, loader.unit))
    report += ["", reading] if reading else []
    if gone := replaced(findings):
        report += ["", f"These take the place of {', '.join(gone)} in {args.like}."]
    if not args.like:
        report += ["", "The signal and the algorithm are a starting point: put your own."]
    report += [line for caution in summary.cautions(findings) for line in ("", caution)]
    if args.json:
        print(json.dumps(summary.record(findings) | {"chain": text}))
    elif args.output:
        print(*report, "", f"Wrote {args.output}.", sep="\n")
    else:
        print(*report, sep="\n", file=sys.stderr)
        print(text, end="")
    if args.plot:
        from gumstream.calibration.plots import plot

        plot(findings, args.plot, loader.unit)


def _check(args: argparse.Namespace) -> None:
    if not (args.signals or args.response or args.temperature_log):
        raise GumstreamError("give a list of recordings, --response or --temperature-log")
    if args.output and args.output.exists() and not args.force:
        raise GumstreamError(f"{args.output} exists; give --force to overwrite it, or another name")
    if args.reference is not None and not (args.temperature_log and -273 < args.reference < 1e4):
        raise GumstreamError("--reference is a temperature in °C, and goes with --temperature-log")
    if args.temperature_channel and not args.temperature_log:
        raise GumstreamError("--temperature-channel names a column of the --temperature-log")
    if args.like and args.input_unit:
        raise GumstreamError(f"{args.like} gives the unit; leave out --input-unit")
    if args.plot:
        from gumstream.calibration.plots import check_format

        check_format(args.plot)


def _how_to_read(loader: Loader) -> str | None:
    """Other commands take a file with a unit for calibrated already, unless they are told."""
    if loader.unit is None:
        return None
    scale = f" --scale {loader.factor:g}" if loader.factor != 1 else ""
    return f"The chain calibrates such files' own numbers: read them with --samples raw{scale}."


def _find(args: argparse.Namespace) -> tuple[Findings, Loader]:
    like = load_chain(args.like) if args.like else None
    entries = read_manifest(args.signals) if args.signals else []
    used = [entry for entry in entries if entry.applied.waveform in ("dc", "sine")]
    if entries and not used:
        raise GumstreamError(f"{args.signals} lists no steady level and no sine; record some")
    if unused := len(entries) - len(used):
        print_notes(args.signals, [f"its {unused} triangles are not fitted; `verify` can use them"])
    options = file_options(args)
    if like is None and not any(entry.applied.waveform == "dc" for entry in used):
        # Nothing will give a scale, so the files must be put in the chain's unit.
        signal = replace(options, temperature_channel=None)
        stated = open_recording(used[0].path, signal).channel().rate if used else options.rate
        like = _starting_point(args, stated)
    loader = Loader(like, options)
    measurements = [loader.measurement(entry) for entry in used]
    log = loader.log(args.temperature_log) if args.temperature_log else None
    for path, notes in loader.notes:
        print_notes(path, notes)
    table = read_points(args.response) if args.response else ()
    return identify(like or _starting_point(args, loader.rate), measurements, table, log), loader


def _starting_point(args: argparse.Namespace, rate: float | None) -> Chain:
    if rate is None:
        raise GumstreamError("the chain's sample rate is not known; give --rate, or --like a chain")
    return parse_chain(starting_point(rate, args.input_unit or "V"), "the new chain")


def _save(chain: Chain, path: Path) -> None:
    """With the files that it names, which are looked for beside it."""
    files = {path.parent / name: data for name, data in chain.attachments.items()}
    for file, data in files.items():
        if file.exists() and file.read_bytes() != data:
            raise GumstreamError(f"{file} is not the base chain's; write to another folder")
    for file, data in files.items():
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
    path.write_text(chain.text, encoding="utf-8")
