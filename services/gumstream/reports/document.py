"""A report's parts, and their forms as text, Markdown and HTML."""

import base64
import html
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    """This many columns hold words, and the rest figures."""
    shades: Sequence[Sequence[float]] | None = None
    """From -1 to 1, for each cell."""


@dataclass(frozen=True)
class Figure:
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Listing:
    text: str


Part = Heading | Paragraph | Table | Figure | Listing

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; print-color-adjust: exact }
h1 { font-size: 1.6rem } h2 { margin-top: 2.4rem; border-bottom: 1px solid #c9d1da }
h2, h3 { break-after: avoid } table, figure { break-inside: avoid }
div { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap;
  border-bottom: 1px solid #e3e8ed }
th { border-bottom-color: #1c2530 } .word { text-align: left; white-space: normal }
figure { margin: 1.2rem 0 } img { max-width: 100% } figcaption { color: #52606d; font-size: .9rem }
.warning { background: #fff4d6; border-left: 4px solid #d99a00; padding: .5rem .8rem }
pre { background: #f4f6f8; padding: .8rem; white-space: pre-wrap; font-size: .85rem }
"""


def as_text(parts: Iterable[Part]) -> Iterator[str]:
    for part in parts:
        match part:
            case Heading(text, level):
                yield f"{text}\n{'=-'[level > 1] * len(text)}"
            case Paragraph(text):
                tied = re.sub(r"(?<=\d) ", "\N{NBSP}", text)  # a figure stays with its unit
                yield textwrap.fill(tied, 100, break_on_hyphens=False).replace("\N{NBSP}", " ")
            case Table():
                yield "\n".join("  ".join(row).rstrip() for row in _padded(part, str))


def as_markdown(parts: Iterable[Part]) -> Iterator[str]:
    for part in parts:
        match part:
            case Heading(text, level):
                yield f"{'#' * level} {_plain(text)}"
            case Paragraph(text, warning):
                yield "> " * warning + _plain(text)
            case Table(words=words):
                header, *rows = _padded(part, _plain)
                rule = [
                    "-" * max(len(cell) - 1, 2) + "-:"[column >= words]
                    for column, cell in enumerate(header)
                ]
                yield "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def as_html(parts: Iterable[Part], title: str) -> Iterator[str]:
    """One page, with no script and nothing to fetch."""
    yield (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n<link rel="icon" href="data:,">\n'
        f"<title>{_escaped(title)}</title>\n<style>{_STYLE}</style>"
    )
    for part in parts:
        match part:
            case Heading(text, level):
                yield f"<h{level}>{_escaped(text)}</h{level}>"
            case Paragraph(text, warning):
                yield ('<p class="warning">' if warning else "<p>") + f"{_escaped(text)}</p>"
            case Table():
                yield _html_table(part)
            case Figure(caption, svg):
                source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
                yield (
                    f'<figure><img alt="{_escaped(caption)}" src="{source}">'
                    f"<figcaption>{_escaped(caption)}</figcaption></figure>"
                )
            case Listing(text):
                yield f"<pre>{_escaped(text)}</pre>"
    yield "</html>"


def _padded(table: Table, escape: Callable[[str], str]) -> list[list[str]]:
    rows = [[escape(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            cell.ljust(width) if column < table.words else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    ]


def _plain(text: str) -> str:
    """Text that Markdown leaves as it is. Brackets are harmless unless a link follows."""
    return re.sub(r"[\\`*_|<>&~$]|(?<=\])[(\[]", r"\\\g<0>", " ".join(text.split()))


def _escaped(text: str) -> str:
    """In ASCII, so that the page survives a console or an editor with another encoding."""
    return html.escape(text).encode("ascii", "xmlcharrefreplace").decode()


def _html_table(table: Table) -> str:
    def line(tag: str, cells: Sequence[str], shades: Sequence[float] | None = None) -> str:
        written = []
        for column, cell in enumerate(cells):
            marks = ' class="word"' * (column < table.words)
            if shades and (shade := shades[column]):
                colour = "49 130 189" if shade > 0 else "230 85 13"
                marks += f' style="background: rgb({colour} / {0.7 * min(abs(shade), 1):.2f})"'
            written.append(f"<{tag}{marks}>{_escaped(cell)}</{tag}>")
        return f"<tr>{''.join(written)}</tr>"

    rows = [
        line("td", row, table.shades[n] if table.shades else None)
        for n, row in enumerate(table.rows)
    ]
    return "\n".join(["<div><table>", line("th", table.header), *rows, "</table></div>"])
