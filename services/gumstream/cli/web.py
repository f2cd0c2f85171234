"""`gumstream web`: the page, the JSON API and /metrics."""

import argparse

from gumstream.cli.options import add_redis, from_environment, port, positive


def configure(parser: argparse.ArgumentParser) -> None:
    add_redis(parser)
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on (default: %(default)s); any but loopback needs a token "
        "in GUMSTREAM_WEB_TOKEN or GUMSTREAM_WEB_TOKEN_FILE",
    )
    parser.add_argument("--port", type=port, default=8080, help="(default: %(default)s)")
    parser.add_argument(
        "--metrics-devices",
        type=positive(int),
        default=1000,
        metavar="N",
        help="the most devices that /metrics lists one by one (default: %(default)s)",
    )
    from_environment(parser)


def run(args: argparse.Namespace) -> None:
    from gumstream.connections.process import secret, start_service

    stop = start_service("web")
    from gumstream.web.server import serve

    serve(
        redis=args.redis,
        host=args.host,
        port=args.port,
        token=secret("WEB_TOKEN"),
        metrics_devices=args.metrics_devices,
        stop=stop,
    )
