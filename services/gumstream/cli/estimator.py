"""`gumstream estimator`"""

import argparse

from gumstream.cli import options
from gumstream.connections.process import start_service


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_mqtt(parser)
    options.add_redis(parser)
    options.add_method(parser)
    parser.add_argument(
        "--site", action="append", help="serve only this site; may be repeated (default: all)"
    )
    parser.add_argument(
        "--name",
        help="names its session at the broker, so a replacement needs the same and no other "
        "estimator may (default: estimator, followed by the sites)",
    )
    parser.add_argument(
        "--lease",
        type=options.positive(float),
        default=5.0,
        metavar="SECONDS",
        help="how long other estimators leave a device alone after each write (default: 5)",
    )
    add_limits(parser)
    options.from_environment(parser)


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-devices",
        type=options.positive(int),
        default=1000,
        metavar="N",
        help="refuse further devices (default: 1000)",
    )
    parser.add_argument(
        "--keep-mb",
        type=options.positive(float),
        default=32.0,
        metavar="MB",
        help="megabytes of each device's latest windows to keep in Redis (default: 32)",
    )
    parser.add_argument(
        "--keep-summaries",
        type=options.positive(int),
        default=21_600,
        metavar="N",
        help="one-second summaries to keep for each device (default: 21600, six hours)",
    )


def run(args: argparse.Namespace) -> None:
    stop = start_service("estimator")

    from gumstream.estimator.service import serve
    from gumstream.fleet import Fleet
    from gumstream.store.writer import Retention

    sites = sorted(set(args.site or ()))
    serve(
        Fleet(args.chain),
        args.mqtt,
        args.redis,
        stop,
        sites=sites,
        name=args.name or "-".join(["estimator", *sites]),
        method=args.method,
        lease=args.lease,
        max_devices=args.max_devices,
        retention=Retention(round(args.keep_mb * 1e6), args.keep_summaries),
    )
