"""`gumstream export`"""

import argparse
import sys
from collections.abc import Iterator
from typing import Any

from gumstream.cli import options
from gumstream.cli.result_options import add_result_options, write_results
from gumstream.connections.address import Address
from gumstream.connections.redis import REDIS_ERRORS, open_redis
from gumstream.engine.results import Alert
from gumstream.metrology.budget import Budget
from gumstream.store.info import DeviceInfo
from gumstream.store.reader import Reader


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_redis(parser)
    parser.add_argument("--device", required=True, metavar="ID", help="whose results")
    options.from_environment(parser)
    add_result_options(parser)


def run(args: argparse.Namespace) -> None:
    try:
        _export(Reader(open_redis(args.redis)), args)
    except REDIS_ERRORS as error:
        raise Address.parse(args.redis, "redis").silent(error) from None


def _export(reader: Reader, args: argparse.Namespace) -> None:
    info = reader.require(args.device)
    latest = reader.latest(args.device)
    if latest is None:
        why = f"; its last frame was refused: {info.last_refusal}" if info.last_refusal else ""
        _note(f'device "{args.device}" has no windows yet{why}')
        return
    budget = latest.budget
    named = args.csv or args.plot or not args.jsonl
    records = _records(reader, info, budget if named else None)
    write_results(args, records, budget.outputs, budget.unit)


def _records(reader: Reader, info: DeviceInfo, like: Budget | None) -> Iterator[dict[str, Any]]:
    """Windows from before an edit of the algorithm would stand under the wrong names."""
    wanted = like and (tuple((band.name, band.size) for band in like.outputs.bands), like.unit)
    kept = others = 0
    for result in reader.results(info.device):
        if isinstance(result, Alert):
            yield result.record()
            continue
        kept += len(result)
        if wanted in (None, (result.bands, result.unit)):
            yield from result.records()
        else:
            others += len(result)
    if others:
        _note(
            f"{others} earlier windows have other outputs and are left out; "
            "--jsonl alone prints them all"
        )
    if kept < info.windows:
        _note(f"Redis keeps the last {kept} of {info.windows} windows; --keep-mb sets how many")


def _note(text: str) -> None:
    print(f"gumstream: {text}", file=sys.stderr)
