"""`gumstream grafana-setup`"""

import argparse
from contextlib import closing

from gumstream.cli import options
from gumstream.cli.grafana import add_url

_TIMEOUT = 15.0


def configure(parser: argparse.ArgumentParser) -> None:
    add_url(parser, "Admin")
    parser.add_argument(
        "--prometheus",
        metavar="URL",
        help="the Prometheus that scrapes /metrics, as Grafana's machine reaches it "
        "(default: as it was last time, or http://localhost:9090)",
    )
    options.from_environment(parser)


def run(args: argparse.Namespace) -> None:
    from gumstream.grafana.server import Grafana, split_url
    from gumstream.grafana.setup import install

    if args.prometheus:
        split_url(args.prometheus, "--prometheus")
    with closing(Grafana(args.url, role="Admin", timeout=_TIMEOUT)) as grafana:
        for what, outcome in install(grafana, args.prometheus):
            print(f"{what:<40}{outcome}", flush=True)
    print(f"The fleet is at {grafana.url}/d/gumstream-fleet")
