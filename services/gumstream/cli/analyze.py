"""`gumstream analyze`: a file of samples through a chain, with no servers."""

import argparse
from pathlib import Path

from gumstream.analysis import Analysis, records
from gumstream.chainfile import load_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.cli.options import add_chain, add_method
from gumstream.cli.result_options import add_result_options, wants_records, write_results
from gumstream.engine.results import Block
from gumstream.errors import GumstreamError
from gumstream.results.summary import Summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="samples, or recorded traffic")
    add_chain(parser, required=False)
    add_method(parser)
    add_result_options(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.csv and Path(args.csv).exists() and args.file.exists() and args.file.samefile(args.csv):
        raise GumstreamError(f"--csv: {args.csv} is the file being read; choose another name")
    chain = load_chain(args.chain) if args.chain else None
    analysis = Analysis(args.file, chain, method=args.method, options=file_options(args))
    print_notes(args.file, analysis.notes)
    outputs, unit = analysis.chain.algorithm.outputs, analysis.chain.samples.unit
    if wants_records(args):
        write_results(args, records(analysis), outputs, unit)
    else:
        summary = Summary(outputs, unit)
        for result in analysis:
            if isinstance(result, Block):
                summary.add(result)
            else:
                summary.write(result.record())
        print(summary)
    print_notes(args.file, analysis.losses())
