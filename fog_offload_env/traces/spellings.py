"""Parsing dates and times of day in their many notations and languages."""

import re
from datetime import date
from functools import lru_cache

MONTHS = [
    "january januar jänner janvier enero gennaio janeiro januari январь января",
    "february februar février febrero febbraio fevereiro februari февраль февраля",
    "march märz mrz mars marzo março maart mrt marts марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maggio maio mei maj май мая",
    "june juni juin junio giugno junho июнь июня",
    "july juli juillet julio luglio julho июль июля",
    "august août agosto augustus augusti августа",
    "september septembre septiembre settembre setembro сентябрь сентября",
    "october oktober octobre octubre ottobre outubro октябрь октября",
    "november novembre noviembre novembro ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember декабрь декабря",
]
DIGITS_ONLY = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
    r"(?:[T_ -]?(\d\d):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?( ?[-+A-Z].*)?)?"
)
_CLOCK = re.compile(
    r"(?:(?<!\d)(?=\d\d?:)|(?<=\d[ _])(?=[\d.]+$))"  # one with dots must come after its date
    r"(\d\d?)[:.]([0-5]\d)(?:[:.]([0-5]\d)(?:[.,](\d+))?)?(?: ?([AP])M)?"
    r" ?(?:(Z|UTC|GMT)\b)?(?:([-+])(\d\d?):?(\d\d)?)? ?([^\W\d][\w/]*)? ?(\d{4})?$",
    re.IGNORECASE,
)


@lru_cache(maxsize=256)
def moment(cell: str, day_first: bool) -> tuple[int, str]:
    """Parse a timestamp as microseconds, or raise a `ValueError`.

    Also return the name of its time zone if it has one without an offset, or else an empty string.
    """
    if digits := DIGITS_ONLY.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*digits.groups("00")) + (digits[7] or "")
    # Many rows share a minute, which is then parsed only once.
    if cell[-6:-5] == cell[-3:-2] == ":" and "00" < cell[-2:] < "60":
        start, zone = moment(f"{cell[:-2]}00", day_first)
        return start + 1_000_000 * int(cell[-2:]), zone
    if not (clock := _CLOCK.search(cell)):
        return _day(cell or "?", day_first) * 86_400_000_000, ""
    hour, minute, second, fraction, half, _, sign, hours, minutes, zone, year = clock.groups("")
    if int(hour) > (12 if half else 23):
        raise ValueError
    hour_of_day = int(hour)
    if half:
        hour_of_day = hour_of_day % 12 + (12 if half in "Pp" else 0)
    minutes_in = 60 * hour_of_day + int(minute)
    minutes_in -= int(f"{sign}{60 * int(hours) + int(minutes or 0)}") if sign else 0
    day = _day(f"{cell[: clock.start()]} {year}", day_first)
    seconds = 86_400 * day + 60 * minutes_in + int(second or 0)
    return 1_000_000 * seconds + int(fraction[:6].ljust(6, "0")), "" if sign else zone


@lru_cache(maxsize=4096)
def _day(text: str, day_first: bool) -> int:
    if not text.strip():
        return 0
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text.lower())
    fitting = ([n for n, names in enumerate(MONTHS, 1) if f" {w}" in f" {names}"] for w in words)
    if named := [str(months[0]) for months in fitting if len(months) == 1]:
        numbers = [*numbers[:1], named[-1], *(numbers[1:] or ["2000"])]
    first, month, last = [*numbers, "2000"] if len(numbers) == 2 and not named else numbers
    year, day = (first, last) if len(first) == 4 else (last, first)
    if len(first) < 4 and not (named or day_first):
        day, month = month, day
    if len(year) not in (2, 4) or len(day + month) > 4:
        raise ValueError
    century = 0 if len(year) == 4 else 1900 if year > "68" else 2000
    return date(century + int(year), int(month), int(day)).toordinal()
