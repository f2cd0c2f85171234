"""`gumstream device-config`: a chain's C header or MicroPython module."""

import argparse
import sys
from pathlib import Path

from gumstream.errors import GumstreamError

_LANGUAGES = {".h": "c", ".hpp": "c", ".py": "micropython"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", metavar="CHAIN", help="the chain file")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        type=Path,
        metavar="FILE",
        help="gumstream_chain.h or gumstream_chain.py; may be repeated (default: standard output)",
    )
    parser.add_argument(
        "--language", choices=("c", "micropython"), help="(default: by the file's ending, or c)"
    )
    parser.add_argument(
        "--sample-type",
        choices=("u16", "i16", "i32", "f32"),
        help="of the ADC's codes (default: the first that holds the chain's limits, or f32)",
    )


def run(args: argparse.Namespace) -> None:
    from gumstream.chainfile import load_chain
    from gumstream.firmware.board import Board
    from gumstream.firmware.c_header import c_header
    from gumstream.firmware.micropython_module import micropython_module

    writers = {"c": c_header, "micropython": micropython_module}
    files = {path: args.language or _language(path) for path in args.output or ()}
    board = Board(load_chain(args.chain), args.sample_type)
    for caution in board.cautions:
        print(f"{args.chain}: {caution}", file=sys.stderr)
    if not files:
        print(writers[args.language or "c"](board), end="")
    for path, language in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(writers[language](board), encoding="utf-8")
        print(f"{path}: {board.sample_type} samples, fingerprint {board.chain.fingerprint}")


def _language(path: Path) -> str:
    if path.suffix not in _LANGUAGES:
        raise GumstreamError(f"{path}: end the name in .h or .py, or give --language")
    return _LANGUAGES[path.suffix]
