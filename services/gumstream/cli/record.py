"""`gumstream record`: save live MQTT traffic."""

import argparse
import contextlib
import logging
from pathlib import Path

from gumstream.cli.options import add_fleet, add_mqtt, from_environment, positive
from gumstream.connections.address import Stopped
from gumstream.connections.process import start_service
from gumstream.errors import GumstreamError
from gumstream.fleet import Fleet
from gumstream.recorder.clips import Clips
from gumstream.recorder.rotation import Rotation
from gumstream.recorder.service import Recorder

log = logging.getLogger(__name__)

_MB = 1e6
_KEPT_CLIPS_MB = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    add, number = parser.add_argument, positive(float)
    add("file", type=Path, metavar="FILE", help="an .mcap file; with --around-alerts, a folder")
    add_mqtt(parser)
    add_fleet(parser, required=False)
    add("--device", action="append", metavar="ID", help="only this device; may be repeated")
    add("--site", action="append", help="only this site; may be repeated")
    add("--duration", type=number, metavar="SECONDS", help="stop after this long")
    add("--rotate-size", type=number, metavar="MB", help="go on in a new file at this size")
    add("--rotate-time", type=number, metavar="SECONDS", help="go on in a new file after this long")
    add(
        "--keep",
        type=number,
        metavar="MB",
        help=f"delete the oldest files beyond this (default: none, or {_KEPT_CLIPS_MB} of clips)",
    )
    add("--around-alerts", action="store_true", help="save only a clip around each firing alert")
    add("--before", type=number, default=10.0, metavar="SECONDS", help="of a clip (default: 10)")
    add("--after", type=number, default=5.0, metavar="SECONDS", help="of a clip (default: 5)")
    from_environment(parser)


def run(args: argparse.Namespace) -> None:
    stop = start_service("recorder")
    fleet = Fleet(args.chain or [])
    sink: Clips | Rotation
    if not args.around_alerts:
        size, keep = (mb and mb * _MB for mb in (args.rotate_size, args.keep))
        sink = Rotation(args.file, size=size, seconds=args.rotate_time, keep=keep)
    elif args.rotate_size or args.rotate_time:
        raise GumstreamError("--around-alerts writes a file for each alert, and does not rotate")
    else:
        keep = (args.keep or _KEPT_CLIPS_MB) * _MB
        sink = Clips(args.file, before=args.before, after=args.after, keep=keep)
    recorder = Recorder(sink, fleet, stop)
    with contextlib.suppress(Stopped):
        recorder.run(args.mqtt, args.site or [], args.device or [], args.duration)
    log.info("stopped after %d messages", recorder.messages)
