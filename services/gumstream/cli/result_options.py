"""How `analyze` and `export` write their records."""

import argparse
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from gumstream.cli.report_options import destination
from gumstream.errors import GumstreamError
from gumstream.metrology.outputs import Outputs
from gumstream.results.plot import Plot
from gumstream.results.summary import Summary
from gumstream.results.writers import Csv, JsonLines, Record, Writer

_PLOTTED_BANDS = 8


def add_result_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "results (a summary by band, unless one is printed)"
    ).add_argument
    add("--jsonl", action="store_true", help="print a JSON record a line")
    add("--csv", nargs="?", const="-", metavar="FILE", help="write CSV to FILE, or print it")
    add("--plot", type=Path, metavar="FILE", help="draw values with ±U bands: .png, .svg or .pdf")
    add(
        "--output",
        action="append",
        metavar="NAME",
        help="an output or a band for the CSV and the plot; may be repeated",
    )


def wants_records(args: argparse.Namespace) -> bool:
    """False if a summary is all that was asked for."""
    return bool(args.jsonl or args.csv or args.plot or args.output)


def prints_records(args: argparse.Namespace) -> bool:
    return bool(args.jsonl or args.csv == "-")


def write_results(
    args: argparse.Namespace, records: Iterable[Record], outputs: Outputs, unit: str
) -> None:
    """Write the records as the options ask, in bounded memory. `unit` is the chain's."""
    if args.jsonl and args.csv == "-":
        raise GumstreamError("--jsonl and --csv cannot both print; give --csv a file")
    if args.output and not (args.csv or args.plot):
        raise GumstreamError("--output chooses what --csv and --plot hold; give one of them")
    chosen = outputs.select(args.output or [])
    summary = None if prints_records(args) else Summary(outputs, unit)
    plot = None
    if args.plot:
        labels = [
            f"{name}, {outputs.band_of(position).unit.format(unit)}"
            for position, name in enumerate(outputs.names)
        ]
        middles = [(band.start + band.stop - 1) // 2 for band in outputs.slices.values()]
        plot = Plot(args.plot, labels, chosen or middles[:_PLOTTED_BANDS])
    writers: list[Writer] = [writer for writer in (summary, plot) if writer]
    with ExitStack() as files:
        if args.jsonl:
            writers.append(JsonLines(sys.stdout))
        if args.csv:
            stream = files.enter_context(destination(args.csv))
            writers.append(Csv(stream, outputs.names, chosen or range(len(outputs))))
        for record in records:
            for writer in writers:
                writer.write(record)
    if plot:
        plot.save()
    if summary:
        print(summary)
