"""Bytes to lines of text."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

from gumstream.errors import RecordingError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gbk", "cp1251")
_TELLING = re.compile(r"°[CF]|℃|(?<![^\W\d])[µμ][sVAm]\b|時間|时间|電圧|电压|Время")
_SNIFFED = 1 << 16
_BLOCK = 1 << 19
LONGEST_LINE = 1 << 23


class Text:
    """A file that can be read again and again, as blocks of whole lines."""

    def __init__(self, opener: Callable[[], BinaryIO], encoding: str | None = None) -> None:
        self._opener = opener
        with opener() as stream:
            start = stream.read(_SNIFFED)
        self.encoding = encoding or _stated_encoding(start) or _code_page(start)
        self.guessed = encoding is None and self.encoding in _CODE_PAGES
        self.ends_with_newline = True
        """Known once the last block has been given."""
        self.rewrite: Callable[[str], str] | None = None
        """What is to be done to every line."""
        try:
            text = codecs.decode(start, self.encoding, "replace") + ""
        except (LookupError, TypeError, ValueError):
            raise RecordingError(f'--encoding: "{encoding}" is not a text encoding') from None
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0"))) > len(text) / 50:
            raise RecordingError(
                "it is not text, WAV, TDMS, COMTRADE, .mat or .npy; export it as one of those, or "
                "give --encoding if it is text"
            )

    def blocks(self) -> Iterator[list[str]]:
        for lines in self._blocks():
            yield list(map(self.rewrite, lines)) if self.rewrite else lines

    def _blocks(self) -> Iterator[list[str]]:
        with io.TextIOWrapper(self._opener(), self.encoding, errors="replace") as stream:
            rest = ""
            while text := stream.read(_BLOCK):
                # Byte-order marks recur in joined files; DOS ends a file with Ctrl-Z.
                text = text.replace("\ufeff", "").replace("\x1a", "")
                *lines, rest = (rest + text).split("\n")
                if len(rest) > LONGEST_LINE:
                    raise RecordingError(
                        f"a line is over {LONGEST_LINE} characters long; write a sample a line"
                    )
                if lines:
                    yield lines
            rest = rest.rstrip("\0")
            self.ends_with_newline = not rest
            if rest:
                yield [rest]

    def head(self, count: int) -> list[str]:
        """The first lines: fewer than `count` if the file ends, or if they are very long."""
        lines: list[str] = []
        for number, block in enumerate(self.blocks()):
            lines += block
            if len(lines) >= count or (number and len(lines) > 64 and len(lines[-1]) > 1000):
                break
        return lines[:count]


def _stated_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(start: bytes) -> str:
    """Digits are the same in all of them, so a wrong guess can only garble a name or a unit."""
    return max(_CODE_PAGES, key=lambda page: len(_TELLING.findall(start.decode(page, "replace"))))


def decode(data: bytes, encoding: str | None = None) -> str:
    text = Text(lambda: io.BytesIO(data), encoding)
    return "\n".join(line for block in text.blocks() for line in block)
