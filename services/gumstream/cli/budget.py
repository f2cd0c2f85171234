"""`gumstream budget`"""

import argparse
import json

from gumstream.chainfile import load_chain
from gumstream.metrology.combining import METHODS
from gumstream.metrology.model import ErrorModel


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="a chain file")
    parser.add_argument("--method", choices=METHODS, help="instead of the chain's")
    parser.add_argument("--json", action="store_true", help="print every output's budget as JSON")


def run(args: argparse.Namespace) -> None:
    budget = ErrorModel(load_chain(args.chain), args.method).budget()
    outputs = [budget[position] for position in range(len(budget))]
    if args.json:
        print(json.dumps({"outputs": [output.record() for output in outputs]}))
        return
    for output in outputs:
        print(f"{output.name:8} u = {output.standard:.4g}  U = {output.expanded:.4g} {output.unit}")
