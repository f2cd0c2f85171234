"""`gumstream combine`"""

import argparse
import json
import re
from typing import Any

import numpy as np

from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.combining import METHODS, Term, combine
from gumstream.metrology.shapes import SHAPES, measured, sized, student
from gumstream.notation import percent

_SIZES = ("std", "half_width", "expanded")
_OWN_KEYS = {**dict.fromkeys(SHAPES, ()), "student": ("freedom",), "measured": ("file",)}
_LARGEST = 1e100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SHAPE:KEY=VALUE",
        help="normal, uniform, triangular or arcsine, sized by std, half_width or expanded, as in "
        "uniform:half_width=2; student:std=1,freedom=4, where std is s/√n; or measured:file=PATH, "
        "a column of samples of the error",
    )
    parser.add_argument("--method", choices=METHODS, default="coherence", help="default: coherence")
    parser.add_argument(
        "--confidence", type=float, default=0.95, metavar="P", help="0.5 to 0.9999; default: 0.95"
    )
    parser.add_argument("--json", action="store_true", help="print u, U, k and the budget as JSON")


def run(args: argparse.Namespace) -> None:
    if not 0.5 <= args.confidence <= 0.9999:
        raise GumstreamError(
            f"--confidence is {args.confidence:g}; give 0.5 to 0.9999, such as 0.95 for 95 %"
        )
    terms, means = [], []
    for text in args.sources:
        try:
            term, mean = _source(text, args.confidence)
        except GumstreamError as error:
            raise GumstreamError(f'source "{text}": {error}') from None
        terms.append(term)
        means.append(mean)
    found = combine(terms, args.method, args.confidence)
    standard, expanded = float(found.standard[0]), float(found.expanded[0])
    lower, upper = (-expanded, expanded) if found.limits is None else found.limits[:, 0].tolist()
    record = {
        "u": standard,
        "U": expanded,
        "k": expanded / standard if standard else 0.0,
        "lower": lower,
        "upper": upper,
        "mean": sum(means),
        "method": args.method,
        "confidence": args.confidence,
        "sources": [
            {"shape": term.shape.name, "u": u, "U": own, "share": (u / (standard or 1)) ** 2}
            for term, u, own in zip(
                terms, found.term_standard[0].tolist(), found.term_expanded[0].tolist(), strict=True
            )
        ],
        "coherence": found.coherence(0).tolist(),
    }
    print(json.dumps(record) if args.json else "\n".join(_lines(record)))


def _source(text: str, confidence: float) -> tuple[Term, float]:
    """The error about its mean, and the mean."""
    name, _, rest = text.partition(":")
    if name not in _OWN_KEYS:
        raise GumstreamError(f'unknown shape "{name}"; {suggestion(name, _OWN_KEYS)}')
    entries = _entries(rest, _OWN_KEYS[name] + (() if name == "measured" else _SIZES))
    for key in _OWN_KEYS[name]:
        if key not in entries:
            raise GumstreamError(f"{key} is missing; add {key}=...")
    if name == "measured":
        from gumstream.recordings import read_numbers

        shape, standard, mean = measured(read_numbers(entries["file"]))
    else:
        numbers = {key: _number(key, value) for key, value in entries.items()}
        shape = student(numbers.pop("freedom")) if name == "student" else SHAPES[name]
        standard, mean = sized(shape, confidence, **numbers), 0.0
    if not (standard == 0 or 1 / _LARGEST < standard < _LARGEST):
        raise GumstreamError("its size is beyond 1e±100; use another unit")
    return Term(shape, np.array([standard])), mean


def _entries(text: str, keys: tuple[str, ...]) -> dict[str, str]:
    entries: dict[str, str] = {}
    # A comma with no key after it is part of a file's name, or a decimal comma to complain of.
    for entry in re.split(r",\s*(?=[\w-]+=)", text) if text else []:
        key, _, value = entry.partition("=")
        if not value:
            raise GumstreamError(f'"{entry}" is not KEY=VALUE; write as in {keys[0]}=...')
        if key not in keys:
            raise GumstreamError(f'unknown key "{key}"; {suggestion(key, keys)}')
        if key in entries:
            raise GumstreamError(f"{key} is given twice; keep one")
        entries[key] = value
    return entries


def _number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise GumstreamError(f'{key} is "{text}"; give a number, such as 0.5 or 2e-3') from None


def _lines(record: dict[str, Any]) -> list[str]:
    width = max(len(source["shape"]) for source in record["sources"])
    lines = [f"    {'shape':{width}} {'u':>10} {'U':>10}    share   coherence"]
    rows = zip(record["sources"], record["coherence"], strict=True)
    for number, (source, coherence) in enumerate(rows, 1):
        lines.append(
            f"{number:2}  {source['shape']:{width}} {source['u']:10.4g} {source['U']:10.4g}"
            f"  {100 * source['share']:5.1f} %  " + " ".join(f"{h:z6.3f}" for h in coherence)
        )
    lines += [
        "",
        f"u = {record['u']:.4g}",
        f"U = {record['U']:.4g} "
        f"(k = {record['k']:.3f}, {percent(record['confidence'])}, {record['method']})",
    ]
    if record["lower"] != -record["upper"]:
        lines.append(f"With equal tails: {record['lower']:+.4g} to {record['upper']:+.4g}")
    if abs(record["mean"]) > 1e-9 * record["u"]:
        lines.append(f"The samples' mean, {record['mean']:+.4g}, is not in U: correct for it.")
    return lines
