"""How `budget` and `sweep` write their reports."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

_FORMS = {"markdown": "Markdown", "csv": "CSV", "html": "one self-contained page"}


def add_forms(parser: argparse.ArgumentParser, *forms: str) -> None:
    add = parser.add_argument_group("forms (text, unless another is printed)").add_argument
    add("--json", action="store_true", help="print JSON")
    for form in forms:
        text = f"write {_FORMS[form]} to FILE, or print it"
        add(f"--{form}", nargs="?", const="-", metavar="FILE", help=text)


def prints_text(args: argparse.Namespace) -> bool:
    return not args.json and all(getattr(args, form, None) != "-" for form in _FORMS)


@contextmanager
def destination(name: str) -> Iterator[TextIO]:
    if name == "-":
        yield sys.stdout
    else:
        with open(name, "w", encoding="utf-8", newline="") as stream:
            yield stream


def write(name: str, pieces: Iterable[str]) -> None:
    text = "\n\n".join(pieces) + "\n"  # whole, so that a failure leaves an older file as it was
    with destination(name) as stream:
        stream.write(text)
