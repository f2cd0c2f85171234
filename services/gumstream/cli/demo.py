"""`gumstream demo`"""

import argparse

from gumstream.cli import options
from gumstream.cli.up import add_grafana, add_ports
from gumstream.connections.process import start_service


def configure(parser: argparse.ArgumentParser) -> None:
    add_ports(parser, mqtt_port=0)
    add_grafana(parser)
    options.from_environment(parser)


def run(args: argparse.Namespace) -> None:
    stop = start_service("demo")

    from gumstream.local.devices import DEMO_CHAIN
    from gumstream.local.stack import Stack

    Stack(
        [str(DEMO_CHAIN)],
        port=args.port,
        mqtt_port=args.mqtt_port,
        redis_port=args.redis_port,
        grafana=args.grafana,
        simulated=True,
    ).run(stop)
