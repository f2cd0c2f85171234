"""`gumstream analyze`: a file of samples through a chain, with no servers."""

import argparse
from pathlib import Path

from gumstream.analysis import Analysis, records
from gumstream.chainfile import load_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.cli.result_options import add_result_options, wants_records, write_results
from gumstream.engine.results import Block
from gumstream.results.summary import Summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--chain", type=Path, required=True, help="the chain file")
    parser.add_argument(
        "--method", choices=["coherence", "exact", "gum"], help="the chain's, unless given"
    )
    add_result_options(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    chain = load_chain(args.chain)
    analysis = Analysis(args.file, chain, method=args.method, options=file_options(args))
    print_notes(args.file, analysis.notes)
    outputs, unit = chain.algorithm.outputs, chain.samples.unit
    if wants_records(args):
        write_results(args, records(analysis), outputs, unit)
        return
    summary = Summary(outputs, unit)
    for result in analysis:
        if isinstance(result, Block):
            summary.add(result)
        else:
            summary.write(result.record())
    print(summary)
