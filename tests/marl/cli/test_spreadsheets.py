"""Routing tables in, and results out."""

import csv
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

import marl as api
from envs.files import instance_files, load_all
from envs.files.sheets.spelling import date, number
from envs.generators.own import OwnInstances

CLEAN = """job,step,machine,duration (min),release,due
Tür,10,Säge,2.5,2026-03-13 06:00,2026-03-13 08:00
Tür,20,drill,1200,,
latch,10,drill,6,2026-03-13 07:30,2026-03-14 14:00
latch,10,Säge,9,,
"""
OTHERS = {
    "semicolons": CLEAN.replace(",", ";")
    .replace("2.5", "2,5")
    .replace("1200", "1.200")
    .replace("2026-03-13", "13.03.2026")
    .encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "american": CLEAN.replace("2026-03-14 14:00", "3/14/26 2:00 PM")
    .replace("2026-03-13", "03/13/2026")
    .replace("1200", '"1,200"')
    .encode("utf-8-sig"),
    "titles": ("Orders, week 11\n\n" + CLEAN.replace("\nlatch", "\n,,,,,\nlatch", 1)).encode(),
    "merged cells": CLEAN.replace("Tür,20", ",20").replace("latch,10,Säge", ",,Säge").encode(),
    "clock times": CLEAN.replace(" (min)", "").replace("2.5", "0:02:30").replace("1200", "20 h").encode(),
    "other names": """Due Date,Work Center,QTY,Order No.,Time per piece [min],Op Seq,ReleaseDate
,drill,5,Tür,240,20,
13 Mar 2026 08:00,Säge,5,Tür,0.5,10,2026/03/13 06:00
"March 14, 2026 14:00",drill,3,latch,2,10,2026-03-13T07:30:00
,Säge,,latch,3,10,
""".encode(),
}


def read(tmp_path, content, name="a.csv", **options):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return api.load_instance(path, **options)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_clean_table(tmp_path):
    instance = read(tmp_path, CLEAN)
    assert (instance.clock.unit, instance.clock.start) == ("minutes", datetime(2026, 3, 13, 6))
    assert [(it.id, it.release, it.due, [(op.id, op.times) for op in it.operations]) for it in instance.jobs] == [
        ("Tür", 0, 120, [("10", {"Säge": 2.5}), ("20", {"drill": 1200})]),
        ("latch", 90, 1920, [("10", {"drill": 6, "Säge": 9})]),
    ]
    api.save(instance, tmp_path / "a.json")
    assert api.load_instance(tmp_path / "a.json") == instance


@pytest.mark.parametrize("name", OTHERS)
def test_other_spellings_give_the_same_shop(tmp_path, name):
    ours, clean = read(tmp_path, OTHERS[name]), read(tmp_path, CLEAN)
    assert (ours.jobs, ours.clock) == (clean.jobs, clean.clock)


def test_a_workbook_with_real_dates_and_times(tmp_path):
    rows = [
        ["Week 11"],
        [],
        ["Job", "Step", "Machine", "Duration (min)", "Release", "Due"],
        ["Tür", 10, "Säge", time(0, 2, 30), datetime(2026, 3, 13, 6), datetime(2026, 3, 13, 8)],
        ["Tür", 20.0, "drill", 1200],
        ["latch", "10", "drill", "6", datetime(2026, 3, 13, 7, 30), "2026-03-14 14:00"],
        ["latch", 10, "Säge", 9],
    ]
    assert api.load_instance(workbook(tmp_path / "a.xlsx", orders=rows)) == read(tmp_path, CLEAN)


def test_spellings_of_numbers_and_dates():
    texts = ("1,5", "1.234,5", "1,234.5", "1 234,5", "1'234", "0,250", "1.250", "1e3", "1,234,567", "12,34,5", "nan")
    assert [number(it, None) for it in texts] == [
        1.5,
        1234.5,
        1234.5,
        1234.5,
        1234,
        0.25,
        1.25,
        1e3,
        1234567,
        None,
        None,
    ]
    for text in ("2026-03-05", "5.3.2026", "05-Mar-26", "Thu 5 March 2026", "Mar 5, 2026", "2026-03-05 12:00 AM"):
        assert date(text, None) == datetime(2026, 3, 5), text


def test_an_ambiguous_date_is_asked_about(tmp_path):
    text = CLEAN.replace("2026-03-13", "03/04/2026").replace("2026-03-14", "04/04/2026")
    with pytest.raises(api.InputError, match=r"row 2, column 'release'.*--dates dmy"):
        read(tmp_path, text)
    assert [read(tmp_path, text, dates=it).clock.start.month for it in ("dmy", "mdy")] == [4, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(" (min)", ""), "--unit"),
        (CLEAN.replace("2.5", "2,5"), "row 2: has more cells"),
        (CLEAN.replace("2.5", "-2"), "row 2, column 'duration .min.'.*negative"),
        (CLEAN.replace("1200", ""), "row 3: has no duration"),
        (CLEAN.replace("1200,,", "1200,,2026-03-20"), "row 3.*earlier row"),
        (CLEAN.replace("03-14", "02-30"), "no date in the calendar"),
        (CLEAN.replace("machine", "thing"), "add or rename machine"),
        (CLEAN.replace("2.5", "2 weeks"), "unknown unit 'weeks'"),
        (CLEAN.replace("Tür,20", "Tür,10.0"), "have one number"),
        (CLEAN.replace("Säge,2.5", '"Säge,2.5'), "close its quotes"),
        (CLEAN.replace("2026-03-14 14:00", "46090"), "format it as a date"),
        (CLEAN.replace("2026-03-14", "26-03-14"), "ambiguous date"),
        ("job;machine;duration\na;saw;1.250\n", "may have decimals or mark thousands"),
        ("job,machine,hours,due\na,saw,1,2026-03-05\n", "--start"),
        ("job,machine,time per piece\na,saw,1\n", "no quantity"),
    ],
)
def test_bad_tables_name_the_place(tmp_path, text, cause):
    with pytest.raises(api.InputError, match=cause):
        read(tmp_path, text)


def test_what_was_not_read_is_named(tmp_path):
    rows = [["job", "machine", "duration", "customer", "Weight (kg)"], ["a", "saw", 1, "x", 80]]
    doubts = " ".join(load_all(workbook(tmp_path / "a.xlsx", orders=rows, notes=[["hello"]]))[0].reading.doubts)
    assert [word in doubts for word in ("Weight (kg)", "'customer'", "'notes'")] == [True] * 3


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("job,operation,machine,duration\nA,Cut 50mm,x,3\nA,Drill 8mm,y,4\nA,Tap M8,z,2\n", [3, 4, 2]),
        ("job,step,machine,duration\nA,10b,x,3\nA,10a,y,4\nA,9,z,2\n", [2, 4, 3]),
        ("Jobs,Operation,Op No,Machines,Std Hours\nA,Cut,20,x,3\nA,Drill,10,y,4\n", [4, 3]),
        ("job,machine,duration,unit,setup (min)\nA,x,2,h,30\n", [2.5]),
        ("job,machine,duration (mm:ss)\nA,x,01:30\n", [1.5]),
    ],
)
def test_steps_and_units(tmp_path, text, times):
    assert [list(op.times.values()) for op in read(tmp_path, text).jobs[0].operations] == [[it] for it in times]


@pytest.mark.parametrize(
    ("name", "rows", "closed"),
    [
        ("closed", "days,from,to\nSat and Sun,,\n", [(120, 48)]),
        ("closed", "day of week,from,to\nMon Tue,06:00,07:00\n", [(6, 1), (30, 1)]),
        ("closed", "date,from,to\n2026-03-10,22:00,06:00\n", [(46, 8)]),
        ("shifts", "days,from,to\nMonday through Friday,00:00,24:00\nSat,,\n", [(120, 48)]),
    ],
)
def test_other_calendars(tmp_path, name, rows, closed):
    (tmp_path / f"open_shift_orders_{name}.csv").write_text(rows)
    instance = read(tmp_path, "job,machine,hours,release\na,x,1,20260309\n", "open_shift_orders_routing.csv")
    assert [(it.start, it.duration) for it in instance.machines[0].closed] == closed


def test_a_workbook_keeps_parts_of_a_second(marl, tmp_path):
    (path := tmp_path / "a.csv").write_text("job,machine,seconds,release\na,x,2.33333,2026-03-09\n")
    assert marl("solve", path, "--method", "fifo", "--no-plots", "--out", tmp_path / "out")[0] == 0
    assert marl("check", path, tmp_path / "out/a.xlsx")[0] == 0


def test_work_that_has_begun(tmp_path):
    text = "job,machine,hours,started\na,saw,3,2026-03-13 10:00\nb,saw,1,\nc,drill,1,\n"
    instance = read(tmp_path, text, start="2026-03-13 12:00")
    starts = {it.job: instance.clock.date(it.start).hour for it in api.solve(instance, "fifo").schedules[0].operations}
    assert starts == {"a": 10, "b": 13, "c": 12}


def test_a_weekly_calendar(tmp_path):
    (tmp_path / "a.shifts.csv").write_text("machine,days,from,to\nsaw,Mon-Fri,08:00,16:00\noven,Sun,22:00,06:00\n")
    # A Friday.
    instance = read(tmp_path, "job,machine,hours,release\na,saw,3,2026-03-13 15:00\nb,oven,9,2026-03-13 15:00\n")
    ends = {it.job: instance.clock.date(it.end) for it in api.solve(instance, "fifo").schedules[0].operations}
    assert ends == {"a": datetime(2026, 3, 16, 10), "b": datetime(2026, 3, 22, 23)}


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_the_template_solves_and_its_results_check(marl, tmp_path, suffix):
    path = tmp_path / f"shop{suffix}"
    assert [marl("template", path)[0], marl("template", path)[0]] == [0, 2]
    assert instance_files(tmp_path) == [path]
    assert OwnInstances(tmp_path).all[0].constraints() == ["due_dates", "setups", "closures", "least_waits"]
    code, _, err = marl("solve", *tmp_path.iterdir(), "--method", "mwkr", "--out", out := tmp_path / "out")
    assert (code, err) == (0, "")
    assert [marl("check", path, out / f"shop.{it}")[0] for it in ("json", "csv", "xlsx")] == [0, 0, 0]
    book = openpyxl.load_workbook(out / "shop.xlsx")
    first = dict(zip(*list(book["schedules"].values)[:2], strict=True))
    assert (first["start"], first["step"]) == (datetime(2027, 1, 4, 6), "10")
    book["schedules"]["G2"] = datetime(2027, 1, 4, 6, 1)
    book.save(out / "shop.xlsx")
    code, printed, _ = marl("check", path, out / "shop.xlsx")
    assert (code, "duration" in printed) == (1, True)


def test_names_stay_text(marl, tmp_path):
    names = ["=1+1", "@cmd", "007", "a\x07b", "_x0007_"]
    with (path := tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["job", "machine", "duration"], *([name, "-m", 1] for name in names)])
    out = tmp_path / "out"
    assert marl("solve", path, "--method", "fifo", "--no-plots", "--out", out)[0] == 0
    cells = [row[1] for row in openpyxl.load_workbook(out / "a.xlsx")["schedules"].rows][1:4]
    assert [(it.value, it.data_type) for it in cells] == [(name, "s") for name in names[:3]]
    assert [marl("check", path, out / f"a.{it}")[0] for it in ("csv", "xlsx")] == [0, 0]


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    orders = [
        ["job", "step", "machine", "duration (min)"],
        ["a", 1, "saw", 5],
        [None, None, "drill"],
        ["b", 1, "mill", 2],
    ]
    calendar = [["machine", "from", "to"], ["saw", 10, 20], [None, 30, 40], [None, 50, 60]]
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", orders=orders, calendar=calendar))
    for sheet, cells in (("orders", "A2:A3"), ("orders", "B2:B3"), ("orders", "D2:D3"), ("calendar", "A2:A3")):
        book[sheet].merge_cells(cells)
    book.save(path)
    instance = api.load_instance(path)
    assert [op.times for op in instance.jobs[0].operations] == [{"saw": 5, "drill": 5}]
    closed = {machine.id: [it.start for it in machine.closed] for machine in instance.machines}
    assert closed == {"saw": [10, 30, 50], "drill": [50], "mill": [50]}


def test_merged_cells_count_towards_the_limit_on_cells(tmp_path, monkeypatch):
    monkeypatch.setattr("envs.model.limits.VALUES", 100)
    rows = [["job", "machine", "duration", *[None] * 22, "note"], *[["a", "saw", 1]] * 9]
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", orders=rows))
    book["orders"].merge_cells("Z1:Z10")
    book.save(path)
    with pytest.raises(api.InputError, match="over the limit of 100 cells"):
        api.load_instance(path)


def test_a_formula_is_never_run(tmp_path):
    path = workbook(tmp_path / "a.xlsx", orders=[["job", "machine", "duration", "due"], ["a", "saw", 1, "=2*3"]])
    with pytest.raises(api.InputError, match="cell D2: a formula with no saved value"):
        api.load_instance(path)


def test_a_workbook_that_unpacks_past_the_limit_or_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("envs.model.limits.FILE_BYTES", 2**20)
    path = workbook(tmp_path / "a.xlsx", orders=[["job", "machine", "duration"], ["a", "saw", 1]])
    with pytest.raises(api.InputError, match="no Excel workbook"):
        read(tmp_path, path.read_bytes()[:900], "cut.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**22)
    with pytest.raises(api.InputError, match="unpacks to over the limit"):
        api.load_instance(path)
