"""Dates and times of day, as seconds."""

import re
from collections.abc import Iterable
from datetime import date

from gumstream.errors import RecordingError

_DATE = (
    r"(?P<date>[0-9]{1,4}(?P<mark>[-/.])[0-9]{1,2}(?P=mark)[0-9]{1,4}|[0-9]{8}(?=[T _-][0-9])"
    r"|[0-9]{1,4}[-/ ][a-z]{3,9}[-/ ][0-9]{1,4}|[a-z]{3,9}\.? [0-9]{1,2},? [0-9]{4})"
)
_CLOCK = (
    r"(?P<clock>[0-9]{1,4}:[0-9]{1,2}(?::[0-9]{1,2})?|(?<=[0-9]T)[0-9]{6})"
    r"(?:(?P<point>[.,:])(?P<fraction>[0-9]{1,24}))?"
    r"(?:[ \u202f]?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?:Z|UTC|GMT)? ?(?P<zone>[+-][0-9]{2}(?::?[0-9]{2})?)?)"
)
_MOMENT = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:{_DATE}(?:,? +|[T_-]|$))?(?:{_CLOCK})?",
    re.IGNORECASE,
)
COMPACT = re.compile(r"((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])([0-2][0-9]{5}(?:[.,][0-9]+)?)")
"""20260314092653, which passes for a number."""
_SPELLINGS = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (COMPACT.pattern, r"\1T\2"),
        (r"(.* [0-9]{1,2}) ([0-9]+:[0-9:.]+)(?: [A-Z]{3,4})? ([0-9]{4})", r"\1 \3 \2"),
        (r"(.*[0-9]:[0-9:.]+(?: [AP]M)?) [A-Z]{1,3}T", r"\1"),
        (r"([0-9]{4})年([0-9]{1,2})月([0-9]{1,2})日 ?(.*)", r"\1-\2-\3 \4"),
        (r"([-/.0-9]{8,10})[ T_]([0-9]{1,2})([-._])([0-9]{2})\3([0-9.,]{2,12})", r"\1 \2:\4:\5"),
    )
]
"""Other ways to write a moment."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_DAY = date(1970, 1, 1).toordinal()
DAY = 86400


def _match(cell: str) -> re.Match[str] | None:
    cell = cell.strip("[]'")
    if match := _MOMENT.fullmatch(cell):
        return match
    if match := re.fullmatch(r"([0-9]{1,2}) days?,? ([0-9]{1,2})(:[0-9:.]+)", cell):
        return _MOMENT.fullmatch(f"{int(match[1]) * 24 + int(match[2])}{match[3]}")
    for pattern, usual in _SPELLINGS:
        if match := pattern.fullmatch(" ".join(cell.split())):
            return _MOMENT.fullmatch(match.expand(usual))
    return None


def looks_like(cell: str) -> bool:
    return any(parts(cell))


def parts(cell: str) -> tuple[bool, bool]:
    """Whether it has a date, and whether a time of day."""
    match = _match(cell)
    return (bool(match["date"]), bool(match["clock"])) if match else (False, False)


class Calendar:
    """Reads a column of moments as seconds from its first midnight, which keeps nanoseconds.

    Whether 01/02 is in January need only be known once the date changes.
    """

    def __init__(self, cells: Iterable[str], order: str | None) -> None:
        matches = [match for cell in cells if (match := _match(cell))]
        dates = list(dict.fromkeys(match["date"] for match in matches if match["date"]))
        orders = [order] if order else ["dmy", "mdy"]
        if not order and dates and "." in dates[0]:
            orders = ["dmy"]
        elif not order and dates and re.fullmatch(r"[0-9]{2}\W[0-9]{2}\W[0-9]{2}", dates[0]):
            orders.append("ymd")
        fitting = {name: sum(_day(text, name) is not None for text in dates) for name in orders}
        self._orders = [name for name in orders if fitting[name] == max(fitting.values())]
        self._first = next((text for text in dates if _day(text, self._orders[0])), None)
        self._days: dict[str, int | None] = {}
        self._last_day = 0
        self._previous = self._carried = 0.0
        self._period = DAY
        for text in dates:
            self._days_since(text)
        starts = {_day(self._first, name) for name in self._orders} if self._first else set()
        self.undecided = self._first if len(starts) > 1 else None
        start = starts.pop() if len(starts) == 1 else None
        self.origin = None if start is None else float((start - _UNIX_DAY) * DAY)

    def rewind(self) -> None:
        self._previous = self._carried = 0.0

    def seconds(self, cell: str) -> float | None:
        match = _match(cell)
        if not match or not (match["date"] or match["clock"]):
            return None
        time = self._time_of_day(match) if match["clock"] else 0.0
        if time is None:
            return None
        if match["date"]:
            days = self._days_since(match["date"])
            return None if days is None else days * DAY + time
        if self._first:
            return None
        wrapped = abs(time - self._previous) > 0.75 * self._period  # past midnight
        if self._previous and wrapped and max(time, self._previous) <= self._period:
            self._carried += self._period if time < self._previous else -self._period
        self._previous = time or 1e-9
        return time + self._carried

    def _time_of_day(self, match: re.Match[str]) -> float | None:
        clock = match["clock"]
        fields = [int(x) for x in (clock.split(":") if ":" in clock else re.findall("..", clock))]
        digits = match["fraction"] or ""
        if len(fields) == 2 and digits:  # a spreadsheet's mm:ss.0
            fields, self._period = [0, *fields], 3600
        hours, minutes, seconds = (*fields, 0)[:3]
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].lower() == "p")
        if minutes > 59 or seconds > 60 or (match["date"] and hours > 24):
            return None
        fraction = float("0." + (digits.zfill(3) if match["point"] == ":" else digits))
        zone = (match["zone"] or "+00").replace(":", "").ljust(5, "0")
        ahead = int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:]) * 60)
        return hours * 3600 + minutes * 60 + seconds - ahead + fraction

    def _days_since(self, text: str) -> int | None:
        if text not in self._days:
            found = {
                order: day - first
                for order in self._orders
                if (day := _day(text, order)) and (first := _day(self._first or text, order))
            }
            # A log that runs through midnight moves on by one day, not by a month.
            near = {name: days for name, days in found.items() if abs(days - self._last_day) <= 1}
            found = near or found
            if len(set(found.values())) > 1:
                raise RecordingError(
                    f'the date "{text}" can be read in two ways; give --date-order '
                    + " or ".join(found)
                )
            if len(self._days) > 100_000:
                self._days.clear()
            self._days[text] = next(iter(found.values()), None)
            if found:
                self._orders, self._last_day = list(found), next(iter(found.values()))
        return self._days[text]


def _day(text: str, order: str) -> int | None:
    """The date's ordinal. A year of four digits in front, or a month's name, overrules `order`."""
    fields = re.findall(r"[0-9]+|[^\W\d]+", text)
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha():
        order = "dmy"
    named = dict(zip(order, fields, strict=True))
    try:
        month = named["m"].lower()
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        year = int(named["y"])
        year += 0 if len(named["y"]) > 2 else 2000 if year < 70 else 1900
        return date(year, number, int(named["d"])).toordinal()
    except ValueError:
        return None
