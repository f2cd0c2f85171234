"""`gumstream alerter`"""

import argparse

from gumstream.cli import options
from gumstream.connections.process import start_service


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Keeps alerts in Redis and sends them to MQTT, to the webhooks in GUMSTREAM_WEBHOOK_URLS "
        "and to the chat or mail in GUMSTREAM_APPRISE_URLS (or in the files that "
        "GUMSTREAM_WEBHOOK_URLS_FILE and GUMSTREAM_APPRISE_URLS_FILE name)."
    )
    options.add_redis(parser)
    options.add_mqtt(parser)
    parser.add_argument(
        "--silent-after",
        type=options.positive(float),
        default=10.0,
        metavar="SECONDS",
        help="how long a device, an estimator, the broker or Redis may be unheard (default: 10)",
    )
    parser.add_argument(
        "--max-lag",
        type=options.positive(float),
        default=5.0,
        metavar="SECONDS",
        help="how long an estimator may go without catching up (default: 5)",
    )
    options.from_environment(parser)


def run(args: argparse.Namespace) -> None:
    stop = start_service("alerter")

    from gumstream.alerter.receivers import configured_receivers
    from gumstream.alerter.service import serve
    from gumstream.alerter.watches import Patience

    patience = Patience(args.silent_after, args.max_lag)
    serve(args.redis, args.mqtt, configured_receivers(), patience, stop)
