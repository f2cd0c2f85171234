"""`gumstream compare`: re-run a recording and report what moved."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from gumstream.analysis import Analysis, records
from gumstream.chainfile import load_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.cli.options import add_chain, add_method
from gumstream.comparison import compare
from gumstream.errors import GumstreamError
from gumstream.results.saved import read_saved
from gumstream.results.writers import JsonLines


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.epilog = "It exits with 1 if anything moved, and with 2 if it could not compare."
    add("file", type=Path, metavar="FILE", help="samples, or recorded traffic")
    add("results", type=Path, metavar="RESULTS", help="from --update, analyze or export --jsonl")
    add_chain(parser, required=False)
    add_method(parser)
    add(
        "--tolerance",
        type=float,
        default=0.01,
        metavar="X",
        help="of U, as a fraction (default: 0.01)",
    )
    add(
        "--value-tolerance",
        type=float,
        default=0.01,
        metavar="X",
        help="of a value, as a fraction of its U (default: 0.01)",
    )
    add("--alert-tolerance", type=float, default=0.0, metavar="SECONDS", help="(default: 0)")
    add("--overlap", action="store_true", help="compare only the stretch that both sides cover")
    add("--update", action="store_true", help="save this run as RESULTS, and compare nothing")
    add("--json", action="store_true", help="print one JSON object, with every output that moved")
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.update:
        _update(args)
        return 0
    if not args.results.exists():
        raise GumstreamError(f"{args.results} does not exist; --update saves this run there")
    comparison = compare(
        args.file,
        args.results,
        args.chain,
        method=args.method,
        tolerance=args.tolerance,
        value_tolerance=args.value_tolerance,
        alert_tolerance=args.alert_tolerance,
        overlap=args.overlap,
        **asdict(file_options(args)),
    )
    print_notes(args.file, comparison.notes)
    print(
        json.dumps({"passed": bool(comparison), **asdict(comparison)}) if args.json else comparison
    )
    return 0 if comparison else 1


def _update(args: argparse.Namespace) -> None:
    if args.results.exists():
        try:
            next(read_saved(args.results), None)
        except GumstreamError:
            raise GumstreamError(
                f"{args.results} exists and holds no results; choose another name"
            ) from None
    chain = load_chain(args.chain) if args.chain else None
    analysis = Analysis(args.file, chain, method=args.method, options=file_options(args))
    print_notes(args.file, analysis.notes)
    unfinished = args.results.with_name(args.results.name + ".part")
    try:
        with unfinished.open("w", encoding="utf-8") as stream:
            writer = JsonLines(stream)
            for record in records(analysis):
                writer.write(record)
        unfinished.replace(args.results)
    finally:
        unfinished.unlink(missing_ok=True)
    print(f"saved the results in {args.results}")
