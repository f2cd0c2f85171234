"""`gumstream budget`"""

import argparse
import json

from gumstream.chainfile import load_chain
from gumstream.cli.options import add_method
from gumstream.cli.report_options import add_forms, destination, prints_text, write
from gumstream.errors import GumstreamError
from gumstream.metrology.study import Study
from gumstream.reports import budget as reports
from gumstream.reports.document import as_html, as_markdown, as_text

_MOST_ILLUSTRATED = 256


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="a chain file")
    add_method(parser)
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--output",
        action="append",
        metavar="NAME",
        help="an output or a band; may be repeated (default: the worst of each band, "
        "and in JSON and CSV all)",
    )
    which.add_argument("--all", action="store_true", help="every output")
    which.add_argument("--stage", metavar="NAME", help="one sample at this stage's output")
    parser.add_argument(
        "--temperature", type=float, metavar="°C", help="a fresh reading (default: there is none)"
    )
    add_forms(parser, "markdown", "csv", "html")


def run(args: argparse.Namespace) -> None:
    study = Study(load_chain(args.chain), args.method, args.stage, args.temperature)
    chosen = study.budget.outputs.select(args.output or ())
    every = chosen or list(range(len(study.budget)))
    shown = every if chosen or args.all else reports.usual_outputs(study)
    if args.html and len(shown) > _MOST_ILLUSTRATED:
        raise GumstreamError(
            f"a page holds the budgets of at most {_MOST_ILLUSTRATED} outputs, not {len(shown)}; "
            "choose some with --output, or use --csv"
        )
    if args.json:
        print(json.dumps(reports.record(study, every)))
    if args.csv:
        with destination(args.csv) as stream:
            reports.write_csv(study, every, stream)
    if args.markdown:
        write(args.markdown, as_markdown(reports.report(study, shown)))
    if args.html:
        parts = reports.report(study, shown, illustrated=True)
        write(args.html, as_html(parts, reports.title(study)))
    if prints_text(args):
        write("-", as_text(reports.report(study, shown)))
