"""The options of every command that reads a file of samples."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import fields

from gumstream.cli.options import positive
from gumstream.recordings.options import FileOptions


def add_file_options(parser: argparse.ArgumentParser, *, chain: bool = True) -> None:
    """`chain=False` leaves out those that say how the samples relate to a chain."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--channel", metavar="NAME", help="a channel's name or number from 1, or a recorded device")
    add("--temperature-channel", metavar="NAME", help="the channel of temperature readings")
    add(
        "--rate", type=positive(float), metavar="HZ", help="the sample rate, whatever the file says"
    )
    add("--unit", help="the channel's unit, whatever the file says")
    if chain:
        add(
            "--samples",
            choices=["raw", "values"],
            help="whether the chain's offset and scale are still to be applied, or already were",
        )
        add(
            "--scale",
            type=positive(float),
            default=1.0,
            metavar="X",
            help="multiply the samples by X",
        )
    add("--time-column", metavar="NAME", help='its name, its number from 1, or "none"')
    add("--time-unit", metavar="UNIT", help="s, ms, us, ns, min, h or d")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2026")
    add("--separator", metavar="CHAR", help='a character, "tab", "space" or "none"')
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")
    add("--data-line", type=int, metavar="N", help="the line on which the samples start")
    add("--skip-unreadable", action="store_true", help="take unreadable cells as lost samples")


def file_options(args: argparse.Namespace) -> FileOptions:
    names = [field.name for field in fields(FileOptions)]
    return FileOptions(**{name: getattr(args, name) for name in names if hasattr(args, name)})


def print_notes(name: object, notes: Iterable[str]) -> None:
    """On standard error, which leaves standard output to the results."""
    for note in notes:
        print(f"gumstream: {name}: note: {note}", file=sys.stderr)
