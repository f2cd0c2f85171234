"""`gumstream blackbox`"""

import argparse
import contextlib
import json
import sys
from pathlib import Path

from gumstream.arrays import Floats
from gumstream.blackbox import probe_black_box
from gumstream.blackbox.boxes import load_function
from gumstream.cli.options import positive
from gumstream.errors import GumstreamError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A program reads one window from each line of its standard input, as numbers between "
        "spaces, and writes that window's outputs as one line."
    )
    parser.add_argument("program", nargs="*", help="its command line, after --")
    parser.add_argument("--function", metavar="FILE.py:NAME", help="or module:name, in its place")
    parser.add_argument(
        "--window", type=positive(int), required=True, metavar="N", help="samples that it takes"
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE.csv", help="the matrix file to write"
    )
    parser.add_argument(
        "--amplitude",
        type=positive(float),
        default=1.0,
        metavar="X",
        help="the largest sample to feed it: that of the real signal (default: 1)",
    )
    parser.add_argument("--integers", action="store_true", help="feed it whole numbers")
    parser.add_argument(
        "--scale",
        type=positive(float),
        default=1.0,
        metavar="X",
        help="one of its samples' units in the chain's unit, if it takes codes (default: 1)",
    )
    parser.add_argument(
        "--timeout",
        type=positive(float),
        default=60.0,
        metavar="S",
        help="for one run of the program (default: 60)",
    )
    parser.add_argument("--json", action="store_true", help="print what was found as JSON")


def run(args: argparse.Namespace) -> None:
    if bool(args.program) == bool(args.function):
        raise GumstreamError("name one box: either --function, or a program after --")
    if args.output.suffix.lower() not in (".csv", ".txt"):
        raise GumstreamError(f"{args.output}: the matrix is written as text; name a .csv file")
    with contextlib.redirect_stdout(sys.stderr):  # whatever the function prints
        found = probe_black_box(
            args.program or load_function(args.function),
            args.window,
            amplitude=args.amplitude,
            integers=args.integers,
            timeout=args.timeout,
        )
    rounding = found.rounding * args.scale
    keys = {"type": "matrix", "matrix": args.output.name}
    _write(args.output, found.matrix)
    if rounding.any():
        beside = args.output.with_suffix(f".rounding{args.output.suffix}")
        _write(beside, rounding[:, None])
        keys["rounding"] = beside.name
    if args.json:
        print(
            json.dumps({"algorithm": keys, "outputs": len(rounding), "rounding": rounding.tolist()})
        )
        return
    print(f"The box is linear: {len(rounding)} outputs from {args.window} samples.")
    if rounding.any():
        print(f"Its rounding error is {rounding.min():.3g} to {rounding.max():.3g} rms.")
    else:
        print("It rounds no more than float64 does.")
    print(f"In a chain file beside {args.output}:\n\n[algorithm]")
    for key, value in keys.items():
        print(f"{key} = {json.dumps(value, ensure_ascii=False)}")


def _write(path: Path, rows: Floats) -> None:
    path.write_text("".join(",".join(map(repr, row)) + "\n" for row in rows.tolist()))
