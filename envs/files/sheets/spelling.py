"""Numbers, dates and units as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from envs.errors import InputError, shown
from envs.model.clock import SECONDS, Unit

_UNITS: dict[Unit, str] = {
    "seconds": "s sec secs second seconds",
    "minutes": "m min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
}
UNITS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
PIECES = {"pc", "pcs", "piece", "pieces", "ea", "each", "unit", "units", "part", "parts", "item", "items", "nos"}
FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x"), True) | dict.fromkeys(("0", "false", "no", "n", ""), False)
ORDERS = ("dmy", "mdy")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1B)}
_DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_AMOUNT = re.compile(r"([0-9]{1,9}(?:[.,][0-9]{1,2})?) ?([a-z]+)\.?,? ?")
_UNSEEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<mark>[., '\u00a0\u202f\u2019])[0-9]{3}((?P=mark)[0-9]{3})*(?P<rest>[.,][0-9]+)?"
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-5][0-9])(:(?P<second>[0-5][0-9]([.,][0-9]+)?))? ?(?P<half>[ap]m)?"
_DATE = re.compile(
    r"([a-z]{2,9}\.?,? )??(?P<a>[0-9]{1,4}|[a-z]{3,9})(?P<mark>[-./ ]) ?(?P<b>[0-9]{1,2}|[a-z]{3,9})[-./, ] ?"
    rf"(?P<c>[0-9]{{1,4}})([t, ]+{_CLOCK} ?(?P<zone>z|[-+][0-9]{{2}}:?[0-9]{{2}})?)?"
)


class Day(datetime):
    """A date that was written with no time. Its value is the midnight at which it begins."""


def as_seen(text: str) -> str:
    """Equal for texts that look the same."""
    return " ".join(unicodedata.normalize("NFC", _UNSEEN.sub("", text)).split())


@lru_cache(maxsize=2**16)
def folded(text: str) -> str:
    """Equal for texts that differ only in case, spacing or the form of their letters."""
    return as_seen(unicodedata.normalize("NFKC", text).casefold())


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one that these numbers use, if they show it."""
    plain = (it for it in texts if re.fullmatch(r"[-+]?[0-9.,' ]*[.,][0-9]+", it) and not _EITHER.fullmatch(it))
    marks = {last for it in plain if it.count(last := it.rstrip("0123456789")[-1]) == 1}
    return marks.pop() if len(marks) == 1 else None


def number(text: str, mark: str | None, commas_likely: bool = False) -> float | None:
    """`mark` is the table's decimal mark, which settles 1,250 and 1.250. Without one, only the likely mark is taken."""
    text = text.translate(_FULL_WIDTH)
    if _EITHER.fullmatch(text):
        if mark is None and ("," in text) != commas_likely:
            raise InputError(
                f"{shown(text)} may have decimals or mark thousands; write it as 1250, or with a fourth decimal"
            )
        mark = mark or text[-4]
        text = text if mark in text else text[:-4] + text[-3:]
    elif (grouped := _GROUPED.fullmatch(text)) and grouped["mark"] != (grouped["rest"] or " ")[0].strip():
        text = text.replace(grouped["mark"], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def clock_time(text: str) -> timedelta | None:
    """Hours, minutes and perhaps seconds: a time of day, or a duration. `1h 30m` and `PT1H30M` are such too."""
    text = text.lower() if text.isascii() else " ".join(text.lower().translate(_FULL_WIDTH).split())
    if found := re.fullmatch(_CLOCK, text):
        return _since_midnight(found)
    if is_iso := re.match("p([0-9]+d)?t[0-9]", text):
        text = text[1:].replace("t", "")
    elif re.fullmatch("[0-9]+ ?h ?[0-5][0-9]", text):
        text += "m"
    parts = _AMOUNT.findall(text) if not _AMOUNT.sub("", text) else []
    # A day of work is seldom 24 hours, and one amount keeps its own unit.
    units = [UNITS.get(word, "days") for _, word in parts]
    if len(set(units)) < max(len(units), 1 if is_iso else 2) or "days" in units:
        return None
    return timedelta(seconds=sum(float(it.replace(",", ".")) * SECONDS[UNITS[word]] for it, word in parts))


def weekday(word: str) -> int | None:
    """From 0, for a name or its first letters."""
    word = word.lower().rstrip(".")
    return next((i for i, day in enumerate(_DAYS) if len(word) > 1 and day.startswith(word)), None)


def _since_midnight(found: re.Match[str]) -> timedelta:
    hour = int(found["hour"] or 0)
    hour = hour % 12 + 12 * (found["half"] == "pm") if found["half"] else hour
    return timedelta(
        hours=hour, minutes=int(found["minute"] or 0), seconds=float((found["second"] or "0").replace(",", "."))
    )


def date_order(texts: Iterable[str]) -> str | None:
    """Whether the day or the month comes first, if these dates show it."""
    found = [it for text in texts if (it := _DATE.fullmatch(folded(text))) and len(it["a"]) < 3 and it["b"].isdigit()]
    found = [it for it in found if it["mark"] != "-" or len(it["c"]) == 4]
    orders = {order for it in found for order, day in zip(ORDERS, "ab", strict=True) if int(it[day]) > 12}
    return orders.pop() if len(orders) == 1 else None


def date(text: str, order: str | None) -> datetime | None:
    """A date with a time zone keeps it."""
    if not (found := _DATE.fullmatch(" ".join(text.lower().translate(_FULL_WIDTH).split()))):
        return None
    a, b, c = found["a"], found["b"], found["c"]
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    else:
        if (
            a.isdigit()
            and b.isdigit()
            and order is None
            and found["mark"] != "."
            and int(a) != int(b)
            and max(int(a), int(b)) <= 12
        ):
            raise InputError(
                f"{shown(text)} is an ambiguous date: does the day or the month come first? "
                "Add --dates dmy or --dates mdy"
            )
        if order is None and found["mark"] == "-" and (a + b + c).isdigit() and len(c) <= 2:
            raise InputError(f"{shown(text)} is an ambiguous date; write its year in full, or add --dates dmy or mdy")
        month_first = a.isalpha() or (b.isdigit() and (order == "mdy" or (order is None and int(b) > 12)))
        year, month, day = (c, a, b) if month_first else (c, b, a)
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        kind = datetime if found["hour"] else Day
        moment = kind(int(year) + 2000 * (len(year) <= 2), month_number, int(day)) + _since_midnight(found)
        if found["zone"]:
            return moment.replace(tzinfo=UTC if found["zone"] == "z" else datetime.strptime(found["zone"], "%z").tzinfo)
    except (ValueError, OverflowError):
        raise InputError(f"{shown(text)} is no date in the calendar; write it as in 2026-03-05 14:30") from None
    return moment
