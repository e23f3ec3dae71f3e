"""Timestamps, as people and their spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

_MONTHS = {
    name: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jän feb mär apr mai jun jul aug sep okt nov dez",
        "ene feb mar abr may jun jul ago sep oct nov dic",
    )
    for number, name in enumerate(names.split(), 1)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_DAY = (
    r"(?P<a>[0-9]{1,4}|[^\W\d]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])\s*"
    r"(?P<b>[0-9]{1,2}|[^\W\d]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>[0-9]{4}|[0-9]{1,2})\.?"
    r"|(?P<packed>(?:19|2[01])[0-9]{6})"
)
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})(?:[:.h]?(?P<minute>[0-9]{2})(?:[:.]?(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
)
_ZONE = (
    r"(?:(?:utc|gmt)?(?P<sign>[-+])(?P<hours>[01]?[0-9]):?(?P<minutes>[0-9]{2})?"
    r"|(?P<utc>z|utc)|\(?[a-z]{2,5}\)?|\*)"
)
_STAMP = re.compile(rf"(?:{_DAY})(?:(?:[t_:,\s]+|(?<=[0-9]{{8}})){_CLOCK}\s*{_ZONE}?)?")
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_EPOCH = re.compile(r"[0-9]{9,10}(?:000)?(?:\.0*)?")
_EXCEL_ZERO, _UNIX_ZERO = datetime(1899, 12, 30), datetime(1970, 1, 1)


class Unreadable(Exception):
    """A complaint about the row at a place."""

    def __init__(self, place: int, complaint: str) -> None:
        super().__init__(complaint)
        self.place = place


@dataclass(frozen=True, slots=True)
class Stamp:
    """What the clock showed, and how far it was ahead of UTC, if that was said."""

    clock: datetime
    offset: timedelta | None = None

    @property
    def instant(self) -> datetime:
        return self.clock - (self.offset or timedelta())

    def __str__(self) -> str:
        text = self.clock.isoformat(" ", "seconds" if self.clock.second else "minutes")
        if self.offset is None:
            return text
        hours, minutes = divmod(round(abs(self.offset.total_seconds()) / 60), 60)
        return f"{text}{'-' if self.offset < timedelta() else '+'}{hours:02}:{minutes:02}"


def readings(texts: Sequence[str]) -> list[list[Stamp]]:
    """The timestamps with the day first, and with the month first, as far as they differ."""
    found, faults = [], []
    for day_first in (True, False):
        try:
            found.append([_stamp(place, text, day_first) for place, text in enumerate(texts)])
        except Unreadable as fault:
            faults.append(fault)
    if not found:
        raise max(faults, key=lambda fault: fault.place)
    return found[:1] if found[0] == found[-1] else found


def is_date(text: str, serial: bool) -> bool:
    """Whether a cell is a date. A number such as 45000.5 counts only if it may be a `serial`."""
    if re.fullmatch(r"[0-9]*[.,]?[0-9]*", text.strip()) and not (serial and not text.isdigit()):
        return False
    try:
        return bool(readings([text]))
    except Unreadable:
        return False


def hours_of_day(texts: Sequence[str]) -> list[float] | None:
    """The hours since midnight, if the texts are times of day without a date."""
    found = [re.fullmatch(_CLOCK, text.lower()) if ":" in text else None for text in texts]
    try:
        hours = [_time_of_day(own) / timedelta(hours=1) for own in found if own]
    except ValueError:
        return None
    return hours if len(hours) == len(texts) else None


def _stamp(place: int, given: str, day_first: bool) -> Stamp:
    # Of an interval, "… 00:00 - … 01:00", the start is kept.
    text = _WEEKDAY.sub("", " ".join(given.lower().split())).partition(" - ")[0]
    try:
        if _SERIAL.fullmatch(text):
            days = float(text.replace(",", "."))
            return Stamp(_EXCEL_ZERO + timedelta(minutes=round(days * 24 * 60)))
        if found := _STAMP.fullmatch(text):
            midnight = datetime.combine(_day(found, day_first), datetime.min.time())
            return Stamp(midnight + _time_of_day(found), _offset(found))
        if _EPOCH.fullmatch(text):
            seconds = float(text) / (1000 if float(text) > 1e11 else 1)
            return Stamp(_UNIX_ZERO + timedelta(seconds=seconds), timedelta())
    except (ValueError, KeyError, OverflowError):
        pass
    raise Unreadable(
        place, f"{given[:40]!r} is no date and time like the others. Write it as 2016-01-31 13:00."
    )


def _day(found: re.Match[str], day_first: bool) -> date:
    if packed := found["packed"]:
        return date(int(packed[:4]), int(packed[4:6]), int(packed[6:]))
    a, b, c = found["a"], found["b"], found["c"]
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    # Nobody puts the month first between dots.
    elif a.isdigit() and (day_first or found["mark"] == "." or not b.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    number = int(month) if month.isdigit() else _MONTHS[month[:3]]
    return date(century + int(year), number, int(day))


def _time_of_day(found: re.Match[str]) -> timedelta:
    """24:00 ends a day. A spreadsheet's 00:59:59.997 is 01:00."""
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    if half := found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half.startswith("p") else 0)
    passed = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second > 60 or passed > timedelta(days=1):
        raise ValueError(passed)
    return passed


def _offset(found: re.Match[str]) -> timedelta | None:
    if not found["sign"]:
        return timedelta() if found["utc"] else None
    ahead = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return ahead if found["sign"] == "+" else -ahead
