"""Dates and times, however a file writes them, as instants that can be compared."""

import re
from datetime import datetime, timedelta

_DATE = re.compile(
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?)"
    r"(?:[T ]+(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<hours_ahead>\d\d):?(?P<minutes_ahead>\d\d)?)?)?)?",
    re.IGNORECASE,
)


def instant(text: str) -> datetime | None:
    """Parse a date that has the year first, with dashes or slashes; None for other text.

    A day is its midnight, and a time with a zone goes to UTC.

    >>> instant("2020/07/01 03:00:00+02") == instant("2020-07-01T01:00Z")
    True
    """
    if not (match := _DATE.fullmatch(text.strip())):
        return None

    def part(name: str) -> float:
        return float(match[name] or 0)

    time = timedelta(hours=part("hour"), minutes=part("minute"), seconds=part("second"))
    ahead = timedelta(hours=part("hours_ahead"), minutes=part("minutes_ahead"))
    try:
        day = datetime(int(match["year"]), int(match["month"]), int(match["day"] or 1))
        return day + time + (ahead if match["sign"] == "-" else -ahead)
    except (ValueError, OverflowError):
        return None
