"""Rewriting the dates that pandas cannot read, such as `31. März 2024` and `2024年3月31日`."""

import re
from functools import cache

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
_WEEKDAY = r"(?:[^\W\d][^\s\d]* )?"
_DAY = r"(?P<day>\d\d?)(?:\.|st|nd|rd|th|er)?"
_MONTH = r"(?P<month>[^\W\d]{3,})\.?"
_YEAR = r"(?P<year>\d{4})"
_CLOCK = r"(?:[,:]? ?(?P<clock>(?<!\d)\d\d?[:.]\d\d.*))?"
FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_WEEKDAY}{_DAY}[-/ ](?:de )?{_MONTH}[-/ ](?:de )?(?P<year>\d{{4}}|\d\d)"
        rf"(?: \u0433\.)?{_CLOCK}",
        rf"{_WEEKDAY}{_MONTH} +{_DAY},? {_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_MONTH} +{_DAY} (?P<clock>\d\d:\d\d:\d\d) {_YEAR}",
        rf"{_YEAR}[-.年년] ?(?P<month>\d\d?)[-.月월] ?{_DAY}[日일_]?{_CLOCK}",
        rf"{_DAY}\. ?(?P<month>\d\d?)\. ?{_YEAR}{_CLOCK}",
    )
]


def respelled(cell: str) -> str:
    """Return a date with its year first and in digits, or else the cell as it is."""
    date = next(filter(None, (form.fullmatch(cell) for form in FORMS)), None)
    if not date or not (month := _month(date["month"].lower())):
        return cell
    clock = re.sub(r"^(\d+)\.(\d\d)(\.(?=\d\d))?", _with_colons, date["clock"] or "")
    year = date["year"] if len(date["year"]) == 4 else f"20{date['year']}"
    return f"{year}-{month:02}-{date['day']:0>2} {clock.replace(',', '.')}".strip()


def _with_colons(clock: re.Match[str]) -> str:
    return clock[0].replace(".", ":")


@cache
def _month(word: str) -> int | None:
    if word.isdecimal():
        return int(word)
    fitting = [number for number, names in enumerate(MONTHS, 1) if f" {word}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 else None
