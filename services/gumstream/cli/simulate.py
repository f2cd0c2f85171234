"""`gumstream simulate`: three simulated devices, in real time."""

import argparse
import logging

from gumstream.cli.options import add_chain, add_mqtt, from_environment


def configure(parser: argparse.ArgumentParser) -> None:
    add_mqtt(parser)
    add_chain(parser, required=False)
    parser.add_argument("--site", default="demo", help="the site in the topics (default: demo)")
    from_environment(parser)


def run(args: argparse.Namespace) -> None:
    from gumstream.connections.process import start_service

    stop = start_service("simulate")

    from gumstream.chainfile import load_chain
    from gumstream.local.devices import DEMO_CHAIN, publish, scenarios

    path = args.chain or DEMO_CHAIN
    chain = load_chain(path)
    logging.getLogger(__name__).info("playing %s as %s", path, ", ".join(scenarios(chain)))
    publish(chain, args.mqtt, args.site, stop)
