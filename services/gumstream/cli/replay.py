"""`gumstream replay`: publish a recording over MQTT."""

import argparse
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

from tqdm import tqdm

from gumstream.chainfile import load_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.cli.options import add_chain, add_mqtt, add_redis, positive
from gumstream.connections.mqtt import open_mqtt
from gumstream.errors import GumstreamError
from gumstream.recordings import open_recording
from gumstream.recordings.formats import is_traffic
from gumstream.recordings.frames import Playback, longest_frame
from gumstream.recordings.traffic import Traffic
from gumstream.replay.faults import Faults
from gumstream.replay.pacing import AssumedPace, FollowedPace, Pace
from gumstream.replay.player import passes, publish
from gumstream.replay.sources import SampleSource, Source, TrafficSource
from gumstream.wire import topics

_FRAME_SECONDS = 0.02
_LONGEST_FRAME = 130_000


def configure(parser: argparse.ArgumentParser) -> None:
    add, size = parser.add_argument, _between(0, 1e30)
    add("file", type=Path, metavar="FILE", help="samples, or recorded traffic")
    add_chain(parser, required=False)
    add_mqtt(parser)
    add("--device", metavar="ID", help="publish as this (default: as recorded, or the file's name)")
    add("--site", help='publish at this site (default: as recorded, or "replay")')
    add("--speed", type=size, default=1.0, metavar="X", help="1 is real time, 0 as fast as is safe")
    add("--from", type=size, default=0.0, dest="start", metavar="SECONDS", help="start here")
    add("--to", type=size, default=math.inf, dest="end", metavar="SECONDS", help="stop here")
    add(
        "--loop", type=positive(int), nargs="?", default=1, metavar="N", help="N times, or for ever"
    )
    add("--frame", type=positive(int), metavar="N", help="samples a frame, for a file of samples")
    add("--now", action="store_true", help="move the times in recorded frames to the present")
    add_redis(parser)
    add("--follow", action="store_true", help="go as fast as the estimator stores in --redis")

    add = parser.add_argument_group("faults (in the chain's unit)").add_argument
    rate, chance = _between(-1e30, 1e30), _between(0, 1)
    add("--seed", type=_between(0, 2**63, int), default=0, metavar="N", help="(default: 0)")
    add("--faults-from", type=size, default=0.0, metavar="SECONDS", help="when they begin")
    add("--noise", type=size, default=0.0, metavar="STD", help="white, normal noise")
    add("--offset-drift", type=rate, default=0.0, metavar="RATE", help="per second")
    add("--gain-drift", type=rate, default=0.0, metavar="RATE", help="a fraction per second")
    add("--temperature-ramp", type=rate, default=0.0, metavar="RATE", help="kelvins per second")
    add("--lose", type=chance, default=0.0, metavar="P", help="the chance that a frame is lost")
    add("--repeat", type=chance, default=0.0, metavar="P", help="that it is sent twice")
    add("--reorder", type=chance, default=0.0, metavar="P", help="that the next overtakes it")
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    faults = Faults(**{field.name: getattr(args, field.name) for field in fields(Faults)})
    for name in ("device", "site"):
        if getattr(args, name) is not None:
            topics.check_id(getattr(args, name), name)
    source = _traffic(args) if is_traffic(args.file) else _samples(args, faults)
    items = faults.inject(passes(source, args.loop, now=args.now))
    total = args.loop and max(source.seconds, 0) * args.loop
    shape = "{percentage:3.0f}%|{bar}| {n:.1f} of {total:.1f} s" if total else "{n:.1f} s"
    with open_mqtt(args.mqtt) as client, tqdm(total=total, bar_format=shape, disable=None) as bar:

        def progress(seconds: float) -> None:
            bar.update(min(seconds, total or math.inf) - bar.n)

        sent = publish(client, items, args.speed, _pace(args), progress)
        progress(total)
    print(f"published {sent} messages, {total:.6g} s of {args.file}")


def _traffic(args: argparse.Namespace) -> Source:
    file_options(args).check_for_traffic(args.file)
    if args.frame:
        raise GumstreamError(f"{args.file} is recorded traffic, so leave out --frame")
    chain = load_chain(args.chain) if args.chain else None
    traffic = Traffic(args.file, chains=chain is None)
    print_notes(args.file, traffic.notes)
    only = args.channel or (args.device if args.device in traffic.devices else None)
    if only or args.device or not traffic.devices:
        only = traffic.device(only)
    return TrafficSource(
        traffic,
        chain,
        only=only,
        device=args.device,
        site=args.site,
        start=args.start,
        end=args.end,
    )


def _samples(args: argparse.Namespace, faults: Faults) -> Source:
    if not args.chain:
        raise GumstreamError(f"{args.file} holds no chain; give one with --chain")
    if (args.frame or 0) > _LONGEST_FRAME:
        raise GumstreamError(f"--frame: at most {_LONGEST_FRAME} samples fit a frame")
    chain = load_chain(args.chain)
    playback = Playback(open_recording(args.file, file_options(args)), chain)
    print_notes(args.file, playback.notes)
    name = args.device or (args.file.stem if topics.is_valid_id(args.file.stem) else "replay")
    # Which samples a fault hits depends on the frames, and must not depend on the speed.
    speed = 1 if faults.alters_delivery or faults.temperature_ramp else args.speed or math.inf
    length = max(min(_FRAME_SECONDS * speed * chain.samples.rate, longest_frame(chain)), 1)
    topic = topics.Topic(args.site or "replay", name, topics.FRAMES)
    return SampleSource(playback, topic, args.frame or round(length), args.start, args.end)


def _pace(args: argparse.Namespace) -> Pace:
    if not args.follow:
        return AssumedPace()
    from gumstream.connections.redis import REDIS_ERRORS, open_redis
    from gumstream.store.reader import Reader

    reader = Reader(open_redis(args.redis))

    def taken(device: str) -> int:
        try:
            info = reader.info(device)
        except REDIS_ERRORS as error:
            raise GumstreamError(f"--redis: {error}") from None
        return info.counts["frames"] + sum(info.refused.values()) if info else 0

    return FollowedPace(taken)


def _between(least: float, most: float, kind: type[float] = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not between {least:g} and {most:g}")
        return kind(text)

    return number
