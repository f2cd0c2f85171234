"""`gumstream sweep`"""

import argparse
import json
import math
from pathlib import Path

import numpy as np

from gumstream.chainfile import load_chain
from gumstream.cli.options import add_method, positive
from gumstream.cli.report_options import add_forms, destination, prints_text, write
from gumstream.errors import GumstreamError
from gumstream.reports import sweep_forms
from gumstream.reports.document import as_markdown, as_text
from gumstream.reports.sweep import UNITS, Setting, Sweep
from gumstream.results.plot import check_format

_MOST_POINTS = 10_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="a chain file")
    parser.add_argument("quantity", choices=UNITS, help="what to change")
    parser.add_argument(
        "values", nargs="*", help="hertz, °C, bits or wavelets (default: a usual range)"
    )
    parser.add_argument(
        "--between",
        nargs=3,
        type=float,
        metavar=("FROM", "TO", "COUNT"),
        help="evenly spaced values; frequencies in equal ratios",
    )
    add_method(parser)
    parser.add_argument(
        "--output",
        action="append",
        metavar="NAME",
        help="an output or a band; may be repeated (default: every band)",
    )
    parser.add_argument(
        "--range",
        type=positive(float),
        metavar="WIDTH",
        help="for bits: the converter's whole range, where the chain gives only its step",
    )
    parser.add_argument(
        "--uncorrected", action="store_true", help="for temperature: there is no reading"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it: .png, .svg or .pdf")
    add_forms(parser, "markdown", "csv")


def run(args: argparse.Namespace) -> None:
    if args.plot:
        check_format(args.plot)
    sweep = Sweep(
        load_chain(args.chain), args.quantity, args.method, args.range, not args.uncorrected
    )
    settings = _settings(args) or sweep.usual_settings()
    try:
        points = [sweep.point(setting, args.output or ()) for setting in settings]
    except GumstreamError as error:
        raise GumstreamError(f"{args.chain}: {error}") from None
    if args.plot:
        sweep_forms.plot(sweep, points, args.plot)
    if args.json:
        print(json.dumps(sweep_forms.record(sweep, points)))
    if args.csv:
        with destination(args.csv) as stream:
            sweep_forms.write_csv(sweep, points, stream)
    if args.markdown:
        write(args.markdown, as_markdown(sweep_forms.report(sweep, points)))
    if prints_text(args):
        write("-", as_text(sweep_forms.report(sweep, points)))


def _settings(args: argparse.Namespace) -> list[Setting]:
    if args.between and (args.values or args.quantity == "wavelet"):
        raise GumstreamError("--between stands in place of a list of numbers; give only a list")
    if args.quantity == "wavelet":
        return list(args.values)
    if not args.between:
        return [_number(word) for word in args.values]
    first, last, count = map(_number, args.between)
    if not (count.is_integer() and 2 <= count <= _MOST_POINTS):
        raise GumstreamError(f"--between: COUNT must be a whole number from 2 to {_MOST_POINTS:,}")
    if args.quantity == "frequency" and min(first, last) <= 0:
        raise GumstreamError("--between: frequencies must be above zero")
    spaced = np.geomspace if args.quantity == "frequency" else np.linspace
    return [float(f"{value:.7g}") for value in spaced(first, last, int(count))]


def _number(word: str | float) -> float:
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise GumstreamError(f'"{word}" is not a finite number; give it with no unit')
    return number
