"""`gumstream matrix`"""

import argparse
import json

import numpy as np

from gumstream.chainfile import load_chain
from gumstream.errors import GumstreamError
from gumstream.metrology.algorithms.base import LinearAlgorithm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="a chain file")
    parser.add_argument("--json", action="store_true", help="print it whole, as JSON")


def run(args: argparse.Namespace) -> None:
    algorithm = load_chain(args.chain).algorithm
    if not isinstance(algorithm, LinearAlgorithm):
        raise GumstreamError(f"{args.chain}: this algorithm is not linear, so it has no matrix")
    names = algorithm.outputs.names
    # Row by row, since a long window's matrix need not fit in memory.
    rows = (algorithm.rows(np.array([position]))[0] for position in range(len(names)))
    if args.json:
        print(f'{{"outputs": {json.dumps(names)}, "matrix": [', end="")
        for position, row in enumerate(rows):
            print(", " * bool(position) + json.dumps(row.tolist()), end="")
        print("]}")
        return
    width = max(map(len, (*names, "output")))
    shown = min(algorithm.window, 8)
    print(f"{len(names)} outputs from {algorithm.window} samples")
    print(f"{'output':{width}} {'sum':>8} {'norm':>8}  weights")
    for name, row in zip(names, rows, strict=True):
        first = 0 if algorithm.window == shown else int(np.argmax(row != 0))
        weights = " ".join(f"{weight:z8.4f}" for weight in row[first : first + shown])
        place = f"from {first:<{len(str(algorithm.window))}} " if algorithm.window > shown else ""
        more = " ..." if row[first + shown :].any() else ""
        print(
            f"{name:{width}} {row.sum():z8.4f} {np.linalg.norm(row):8.4f}  {place}{weights}{more}"
        )
