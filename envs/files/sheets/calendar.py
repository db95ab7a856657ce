"""The calendar: when machines are open or closed, once or in every week."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from envs.errors import InputError, shown
from envs.files.sheets import names, unread
from envs.files.sheets.machines import Machines, is_for_all, named_machines
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import FLAGS, Day, folded, weekday
from envs.files.sheets.table import Table
from envs.model.calendar import Span, merged

ROLES = ("calendar", "shifts", "closures")
_SWITCHES = {"active", "enabled", "used", "capacity", "work", "working", "workday", "open", "available", "operating"}
_SAY_WHICH = "say which in a column `state`, with open or closed, or name the table `shifts` or `closures`"
_SPANS = {
    "daily": "mo-su",
    "all": "mo-su",
    "every day": "mo-su",
    "weekdays": "mo-fr",
    "weekend": "sa-su",
    "weekends": "sa-su",
}
_DAY, _WEEK = 86400, 7 * 86400


def add_calendars(tables: Sequence[tuple[str, Table]], machines: Machines) -> None:
    """Each table comes after its role."""
    weekly: dict[tuple[str, bool], list[Span]] = defaultdict(list)
    for role, table in tables:
        _settle_columns(table, role)
        unread.require_harmless(table, unread.CALENDAR)
        unsaid: dict[str | None, list[Span]] = defaultdict(list)
        for row in _in_force(table, _continued(table), role):
            its, is_open = named_machines(row, machines), _is_open(row, role)
            if _is_weekly(row):
                if is_open is None and not _is_whole_weekend(row):
                    raise row.fault(f"these may be working hours, or hours in which it is closed; {_SAY_WHICH}")
                for name in its:
                    weekly[name, bool(is_open)] += _in_the_week(row, bool(is_open))
                continue
            start, end = _closure(row, is_open)
            if is_open is None:
                if "from" not in table.columns:
                    raise row.fault(f"these may be working days, or days on which it is closed; {_SAY_WHICH}")
                unsaid[row.name("machine")].append((start, end))
                _require_no_roster(row, unsaid[row.name("machine")])
            for name in its if end > 0 else []:
                closure = {"start": max(start, 0.0), "duration": end - max(start, 0.0)}
                machines[name].setdefault("closed", []).append(closure)
    for name in dict.fromkeys(name for name, _ in weekly):
        opened, seconds = weekly.get((name, True)), tables[0][1].timeline.seconds("the calendar has clock times")
        edges = [0.0, *(edge for span in merged(opened or []) for edge in span), float(_WEEK)]
        gaps = list(zip(edges[::2], edges[1::2], strict=True)) if opened else []
        machines[name].setdefault("closed", []).extend(
            {"start": start / seconds, "duration": (end - start) / seconds, "every": _WEEK / seconds}
            for start, end in merged([*gaps, *weekly.get((name, False), [])])
        )


def require_one_zone(rows: Sequence[Row], calendars: Sequence[Table]) -> None:
    """Clock times are in the zone of time 0, which must not depend on the job that happens to come first."""
    dates = (it for row in rows for key in ("release", "due") if (it := row.date(key)) and it.tzinfo)
    zones, zero = list(dict.fromkeys(it.tzinfo for it in dates)), calendars[0].timeline.start
    if zero and len(zones) > 1:
        one, other = (zero.astimezone(it) for it in zones[:2])
        for row in (it for table in calendars for it in table if it.clock_time("from") is not None):
            raise row.fault(
                f"has clock times, but the jobs' dates are in several time zones, such as {one:%z} and {other:%z}; "
                f"say when work can begin in the shop's own zone, as in --start {one:%Y-%m-%dT%H:%M%z}"
            )


def _settle_columns(table: Table, role: str) -> None:
    """A list of days may have its dates under any title. Beside days of the week, dates say when those hours hold."""
    rows = list(table)
    for key in ("days", "is_closed") if "date" not in table.columns else ():
        if rows and all(row.date(key) for row in rows):
            table.read_as("date", key)
            break
    for key in ("from", "to") if all(row.cell("days") is not None for row in rows) else ():
        for other in (key, *table.rivals(key)) if table.rivals(key) else ():
            if any(row.has_date(other) for row in rows):
                rival = table.rivals(key)[0]
                table.read_as(f"valid_{key}", other)
                table.read_as(key, rival if other == key else key)
                break
    has = {key in table.columns for key in ("from", "to")}
    if has == {False} and "duration" not in table.columns:
        for row, key in ((row, key) for row in rows for key in table.unread):
            if row.clock_time(key) is not None or (role == "closures" and row.has_date(key)):
                title = shown(table.columns[key].title)
                raise row.fault(f"{title} may say when it begins or ends; head such columns `from` and `to`")
    elif has != {True} and not ("from" in table.columns and "duration" in table.columns):
        raise InputError(f"{table.where}only one of the columns from and to is there; add or rename the other")


def _in_force(table: Table, rows: Iterable[Row], role: str) -> Iterator[Row]:
    """Weekly hours that have run out are left out. If all the others run out at once, nothing is known beyond."""
    ends, over, now = {}, None, table.timeline.now
    for row in rows:
        since, until = row.moment("valid_from"), row.moment("valid_to", end_of_day=True)
        if until is not None and until <= now:
            over = row
            continue
        if _is_weekly(row):
            ends[until] = row
        if (since or 0.0) > now or len(ends) > 1 or (until is not None and not _is_open(row, role)):
            raise row.fault("holds for only a part of the time; give one week's hours, and the exceptions as closures")
        yield row
    if over and not ends:
        raise over.fault("has run out before work can begin, and no other hours follow; correct its dates")
    if any(ends):
        table.remarks.append("with weekly hours that go on after their last date")


def _continued(table: Table) -> Iterator[Row]:
    """A row with only clock times is one more span of the row above, as a second shift is written."""
    above, keys = None, [it for it in ("days", "date", "machine", "state") if it in table.columns]
    for row in table:
        in_hours = above and None not in (it.plain_number("from") for it in (above, row))
        if above and (in_hours or row.clock_time("from") is not None) and not row.date("from"):
            days = [it for it in ("days", "date") if above.cell(it) is not None]
            if days and row.cell("days") is None and row.cell("date") is None:
                if any(row.name(it) not in (None, above.name(it)) for it in keys):
                    raise row.fault("has no days, so it may be for those above or for all; name them, or write daily")
                for key in keys:
                    row = row.filled(key, above.cell(key))
            elif row.cell("machine") is None and not is_for_all(above) and _is_weekly(row):
                raise row.fault("has no machine, so it may be for the one above or for all; name it, or write all")
        yield (above := row)


def _is_weekly(row: Row) -> bool:
    if row.cell("date") is not None:
        return False
    if row.date("from") and row.cell("days") is not None:
        raise row.fault("has both days of the week and dates; give weekly hours and single closures rows of their own")
    return row.cell("days") is not None or (row.clock_time("from") is not None and not row.date("from"))


def _is_whole_weekend(row: Row) -> bool:
    return row.cell("from") is None and row.cell("to") is None and min(_weekdays(row), default=0) >= 5


def _closure(row: Row, is_open: bool | None) -> Span:
    if is_open:
        raise row.fault(
            "has working hours by date, which leave open what holds on other dates; give the usual hours by `days` "
            "of the week, and the exceptions as dates whose `state` is closed"
        )
    if (day := row.moment("date")) is not None:
        (start, length), seconds = _hours(row), row.table.timeline.seconds("the calendar has dates")
        return day + start / seconds, day + (start + length) / seconds
    lasts = row.duration("duration") if row.cell("to") is None else None
    row.require(*(key for key in ("from", "to")[: 1 + (lasts is None)] if not row.date(key)))
    start = row.moment("from") or 0.0
    end = row.moment("to", end_of_day=True) or 0.0 if lasts is None else start + lasts
    if end <= start:
        raise row.fault("does not end after it begins; correct its times")
    return start, end


def _require_no_roster(row: Row, spans: list[Span]) -> None:
    """With no state, a span by date is a closure. But shifts on nearby days are as likely to be working hours."""
    if len(spans) > 1 and row.table.timeline.start and not isinstance(row.date("from"), Day):
        hour = 3600 / row.table.timeline.seconds("the calendar has dates")
        (first, first_end), (start, end) = spans[-2:]
        lengths = first_end - first, end - start
        if abs(start - first) <= 4 * 24 * hour and all(3 * hour <= it < 24 * hour for it in lengths):
            raise row.fault(f"these may be working hours by date, or closures; {_SAY_WHICH}")


def _is_open(row: Row, role: str) -> bool | None:
    """By the row, the titles or the table's name. None if none of them says."""
    table = row.table
    for key in (it for it in ("is_open", "is_closed") if it in table.columns):
        flag = FLAGS.get(folded(row.name(key) or ""))
        if key == "is_closed" and role == "closures" and (flag is None or row.cell(key) is None):
            return False  # It is the holiday's name.
        if flag is None:
            raise row.fault(f"{shown(table.columns[key].title)} is {shown(row.name(key))}; write yes or no")
        return flag == (key == "is_open")
    if (state := row.name("state")) is not None:
        for words, is_open in ((names.OPEN, True), (names.CLOSED, False)):
            if re.fullmatch(words, re.sub("[-_]", " ", folded(state))):
                return is_open
        if role != "closures" or "type" not in table.columns["state"].words:
            raise row.fault(f"the state is {shown(state)}; write open or closed")
    for other in table.unread if role != "closures" else []:
        flag = FLAGS.get(folded(str(row.raw(other))))
        if _SWITCHES.intersection(table.columns[other].words) and flag is not None and not (flag and role == "shifts"):
            raise row.fault(
                f"{shown(table.columns[other].title)} may tell working hours from others; "
                "give each row a `state`, open or closed"
            )
    title = table.columns["from"].title.lower() if "from" in table.columns else ""
    notes = " ".join(folded(str(row.raw(key) or "")) for key in table.unread)
    says_closed = re.search(rf"\b({names.CLOSED}|repair|service)\b", notes)
    if role == "closures" or "closed" in title:
        return False
    if role == "shifts" or re.search("open|shift", title):
        if says_closed:
            raise row.fault(f"is among working hours, but says {shown(says_closed[0])}; give it a `state`")
        return True
    return False if says_closed else None


def _hours(row: Row) -> tuple[float, float]:
    """A start and a length in seconds. A span that ends earlier runs past midnight, and no times mean the whole day."""
    start, end = (_time_of_day(row, key) for key in ("from", "to"))
    if row.cell("to") is None and row.cell("duration") is not None:
        row.require("from")
        return start, (row.duration("duration") or 0.0) * row.table.timeline.seconds("the calendar has clock times")
    return start, (end - start) % _DAY or _DAY


def _in_the_week(row: Row, is_open: bool) -> list[Span]:
    """In seconds from time 0, which without a date is Monday at 00:00."""
    if row.cell("days") is None and row.table.unread:
        title = row.table.columns[row.table.unread[0]].title
        raise row.fault(f"would repeat every day, since {shown(title)} was not read; name its days")
    if is_open and row.cell("from") == row.cell("to") and row.cell("duration") is None:
        if row.cell("from") is None:
            return []
        raise row.fault("opens and closes at once; leave its times empty for a day off, or write 00:00 and 24:00")
    start, length = _hours(row)
    length = min(length, _WEEK)
    zero, spans = row.table.timeline.start, []
    offset = (
        zero.weekday() * _DAY + (zero - zero.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        if zero
        else 0
    )
    for day in _weekdays(row):
        first = (day * _DAY + start - offset) % _WEEK
        last = first + length
        spans += [(first, min(last, _WEEK)), (0.0, last - _WEEK)]
    return spans


def _time_of_day(row: Row, key: str) -> float:
    span = row.clock_time(key)
    seconds = span.total_seconds() if span is not None else 3600 * (row.number(key) or 0.0)
    # 16.5 and 16.75 are decimal hours. 16.30 and 16.25 may have minutes, and 0.5 may be half a day.
    is_decimal = seconds > 3600 and re.search(r"[.,](5|50{2,}|750*)$", folded(row.name(key) or ""))
    if seconds > _DAY or (span is None and seconds % 3600 and not is_decimal):
        raise row.fault(f"{shown(row.name(key))} is no time of day; write it as in 06:00")
    return seconds


def _weekdays(row: Row) -> list[int]:
    days, text = [], folded(row.name("days") or "daily").replace(".", "")
    text = re.sub(r" *(-|\u2013|\b(to|through|thru|till|until)\b) *", "-", _SPANS.get(text, text))
    for part in re.findall(r"[^,;/+& ]+", text.replace(" and ", " ")):
        ends = [-1 if (day := weekday(it)) is None else day for it in part.split("-")]
        if len(ends) > 2 or -1 in ends:
            raise row.fault(f"unknown days {shown(row.name('days'))}; write them as in Mon-Fri, Sat or daily")
        days += [(ends[0] + i) % 7 for i in range((ends[-1] - ends[0]) % 7 + 1)]
    return days
