"""`gumstream up`"""

import argparse
from pathlib import Path

from gumstream.cli import options
from gumstream.cli.estimator import add_limits
from gumstream.connections.process import start_service


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_method(parser)
    add_ports(parser, mqtt_port=1883)
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="where the page and the broker listen (default: 127.0.0.1); off loopback they need "
        "GUMSTREAM_WEB_TOKEN and GUMSTREAM_MQTT_PASSWORD",
    )
    parser.add_argument("--mqtt-host", metavar="HOST", help="another address for the broker alone")
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("gumstream-data"),
        metavar="DIR",
        help="where results, baselines and recordings are kept (default: gumstream-data)",
    )
    add_grafana(parser)
    add_limits(parser)
    options.from_environment(parser)


def add_ports(parser: argparse.ArgumentParser, mqtt_port: int) -> None:
    for option, what, default in (
        ("--port", "the page's", 8080),
        ("--mqtt-port", "the broker's", mqtt_port),
        ("--redis-port", "Redis's", 0),
    ):
        text = f"{what} port; 0 takes any free one (default: {default})"
        parser.add_argument(option, type=options.port, default=default, metavar="P", help=text)


def add_grafana(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--grafana", metavar="URL", help="also push to this Grafana, with GUMSTREAM_GRAFANA_TOKEN"
    )


def run(args: argparse.Namespace) -> None:
    stop = start_service("up")

    from gumstream.fleet import Fleet
    from gumstream.local.stack import Stack

    Fleet(args.chain)  # a wrong chain file is refused before anything starts
    passed_on = ("method", "max_devices", "keep_mb", "keep_summaries")
    Stack(
        args.chain,
        host=args.host,
        port=args.port,
        mqtt_host=args.mqtt_host or args.host,
        mqtt_port=args.mqtt_port,
        redis_port=args.redis_port,
        data=args.data,
        estimator_options=[
            f"--{name.replace('_', '-')}={value}"
            for name in passed_on
            if (value := getattr(args, name))
        ],
        grafana=args.grafana,
    ).run(stop)
