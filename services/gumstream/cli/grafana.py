"""`gumstream grafana`"""

import argparse

from gumstream.cli import options
from gumstream.connections.process import start_service


def configure(parser: argparse.ArgumentParser) -> None:
    add_url(parser, "Editor")
    options.add_redis(parser)
    parser.add_argument(
        "--interval",
        type=options.positive(float),
        default=0.5,
        metavar="SECONDS",
        help="between pushes, each of which has the largest U since the last (default: 0.5)",
    )
    parser.add_argument(
        "--device",
        action="append",
        metavar="ID",
        help="push only this device's outputs; may be repeated (default: all)",
    )
    parser.add_argument(
        "--max-devices",
        type=options.positive(int),
        default=50,
        metavar="N",
        help="push the outputs of no more devices than this (default: 50)",
    )
    options.from_environment(parser)


def add_url(parser: argparse.ArgumentParser, role: str) -> None:
    parser.add_argument(
        "--url",
        required=True,
        help=f"Grafana, such as http://127.0.0.1:3000; a token of the {role} role goes in "
        "GUMSTREAM_GRAFANA_TOKEN or GUMSTREAM_GRAFANA_TOKEN_FILE",
    )


def run(args: argparse.Namespace) -> None:
    stop = start_service("grafana")

    from gumstream.grafana.service import serve

    serve(
        args.url,
        args.redis,
        stop,
        interval=args.interval,
        devices=sorted(set(args.device or ())),
        max_devices=args.max_devices,
    )
