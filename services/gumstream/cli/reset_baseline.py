"""`gumstream reset-baseline`"""

import argparse

from gumstream.cli import options
from gumstream.connections.address import Address
from gumstream.connections.redis import REDIS_ERRORS, open_redis
from gumstream.store.alerts import AlertLog
from gumstream.store.reader import Reader
from gumstream.store.writer import request_baseline_reset


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Makes a device learn its noise anew, as after a recalibration, and ends its alerts. "
        "A silent device may then stay away without raising another."
    )
    options.add_redis(parser)
    parser.add_argument("--device", required=True, metavar="ID")
    options.from_environment(parser)


def run(args: argparse.Namespace) -> None:
    try:
        client = open_redis(args.redis)
        alerts, info = AlertLog(client), Reader(client).require(args.device)
        request_baseline_reset(client, args.device)
        alerts.excuse(info)
    except REDIS_ERRORS as error:
        raise Address.parse(args.redis, "redis").silent(error) from None
    print(f'Device "{args.device}" learns its noise anew from its next frame.')
