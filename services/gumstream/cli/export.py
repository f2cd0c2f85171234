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
from gumstream.store.reader import Reader


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_redis(parser)
    parser.add_argument("--device", required=True, metavar="ID")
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
        print(f'gumstream: device "{args.device}" has no windows yet{why}', file=sys.stderr)
        return
    budget = latest.budget
    named = args.csv or args.plot or not args.jsonl
    records = _alike(reader, args.device, budget) if named else reader.records(args.device)
    write_results(args, records, budget.outputs, budget.unit)


def _alike(reader: Reader, device: str, budget: Budget) -> Iterator[dict[str, Any]]:
    """Windows from before an edit of the algorithm would stand under the wrong names."""
    now = tuple((band.name, band.size) for band in budget.outputs.bands), budget.unit
    others = 0
    for result in reader.results(device):
        if isinstance(result, Alert):
            yield result.record()
        elif (result.bands, result.unit) == now:
            yield from result.records()
        else:
            others += len(result)
    if others:
        print(
            f"gumstream: {others} earlier windows have other outputs and are left out; "
            "--jsonl alone prints them all",
            file=sys.stderr,
        )
