"""What a table's titles, rows and cells mean, and the doubts for which it is refused."""

import re
import zipfile
from datetime import date, datetime, time
from functools import partial

import openpyxl
import pytest

from envs.errors import InputError
from envs.files import load_all
from tests.envs.tables import read_table, routes

DATED = "job,machine,hours,release\nA,saw,1,2027-01-04 00:00\nB,mill,1,\n"
"""It begins on a Monday."""


@pytest.fixture
def read(tmp_path):
    return partial(read_table, tmp_path)


@pytest.mark.parametrize(
    ("titles", "cells", "right"),
    [
        ("qty,run time (min/pc)", "10,2", 20),
        ("qty,Run Time Per Piece", "10,2", 20),
        ("qty,unit_run_time", "10,2", 20),
        ("qty,min/pc", "10,2", 20),
        ("qty,time each", "10,2", 20),
        ("qty,Time per 1000 pcs", "500,12", 6),
        ("qty,hours per hundred", "500,12", 60),
        ("qty,Time/100", "500,12", 60),
        ("qty,base qty,machine time", "500,100,12", 60),
        ("qty,pcs/h", "500,100", 5),
        ("qty,time per lot", "10,2", 2),
        ("qty,batch time,setup", "10,2,5", 7),
        ("qty,cycle time per batch", "10,2", 2),
        ("qty,total duration", "10,2", 2),
        ("qty,duration", "1,2", 2),
        ("duration", "\uff12\uff0e\uff15", 2.5),
        ("qty,time per piece,duration", "10,,7", 7),
        ("qty,setup per piece,time per piece", "10,1,2", 30),
        ("qty,setup,time per piece,duration", "10,30,2,50", 50),
        ("qty,setup,time per piece,total time", "10,30,2,20", 50),
        ("qty,setup,run time,total time", "10,30,2,50", 50),
        ("setup,run time,duration", "30,20,50", 50),
        ("setup,run time,total time", "30,20,50", 50),
        ("setup,total time", "30,50", 50),
        ("setup,total run time", "30,50", 80),
        ("setup,Duration (incl. setup)", "30,50", 50),
        ("qty,setup,total time excl. setup", "10,30,50", 80),
        ("duration (h:mm)", "1:30", 1.5),
        ("duration (min:sec)", "1:30", 1.5),
        ("duration,time unit,setup (min)", "2,h,30", 2.5),
        ("setup,unit,run time,unit", "30,min,2,h", 2.5),
        ("setup time,run time,setup unit,run unit", "30,2,min,h", 2.5),
        ("qty,uom,time per piece (h),setup", "5,kg,1,2", 7),
        ("duration,status,customer,cost,move time", "2,Released,x,80,0", 2),
        *(("duration,status", f"2,{it}", 2) for it in ("Not started", "not done", "Firm planned", "Open", "-")),
        ("duration,ignore qty,Ignore: move time", "2,10,5", 2),
    ],
)
def test_the_time_of_a_step(read, titles, cells, right):
    assert routes(read(f"job,machine,{titles} ; A,saw,{cells}")) == {"A": [{"saw": right}]}


@pytest.mark.parametrize(
    ("titles", "cells", "doubt"),
    [
        ("qty,duration", "10,2", "for one piece or for all"),
        ("lot size,time per operation", "10,2", "for one piece or for all"),
        ("Qty to make,run time", "10,2", "for one piece or for all"),
        ("qty,setup,total time", "10,30,50", "may hold the setup or not"),
        ("qty,setup,time per piece,total time", "10,30,2,90", "not what the other times add up to"),
        ("hours,minutes", "1,30", "give two times"),
        ("time (sec)", "1:30", "minutes and seconds, or hours and minutes"),
        ("duration,unit", "1:30,min", "minutes and seconds, or hours and minutes"),
        ("length,run time,unit", "500,2,m", "of the time or of the material"),
        ("duration,Move time", "2,5", "a time between steps"),
        ("duration,Machine set-up hrs", "2,5", "a setup"),
        ("duration,Alt. work center", "2,mill", "another machine"),
        ("duration,predecessor", "2,B", "an order of work"),
        ("duration,Operation status", "2,In progress", "since when?"),
        *(("duration,status", f"2,{it}", "whether it is to be planned") for it in ("Confirmed", "Erledigt", "Hold")),
        ("duration,no of units", "2,10", "seems to give a quantity"),
        ("duration,queue time", "2,5", "a wait"),
        ("duration,% complete", "2,50%", "since when?"),
        ("duration,remaining", "2,1", "since when?"),
        ("duration,started", "2,0", "--start 120"),
        ("hours,actual start", "2,2027-01-04 06:00", "what time is it now"),
        ("minutes,due", "2,46402.5", "keeps 2027-01-15"),
        ("minutes,release,due", "2,0,46402", "day number"),
        ("duration,due", "2,#DIV/0!", "cell D2"),
    ],
)
def test_a_row_in_doubt(read, titles, cells, doubt):
    with pytest.raises(InputError, match=f"row 2.*{re.escape(doubt)}"):
        read(f"job,machine,{titles} ; A,saw,{cells}")


def test_a_time_for_an_amount_that_cannot_be_counted_is_no_duration(read):
    with pytest.raises(InputError, match="add or rename duration"):
        read("job,machine,run time (min/kg) ; A,saw,2")


def test_a_unit_after_an_amount_is_not_of_the_time(read):
    assert routes(read("job,machine,fabric,uom,time ; A,saw,500,m,2", unit="hours")) == {"A": [{"saw": 2}]}


def test_a_unit_or_a_start_settles_numbers(read):
    assert read("job,machine,seconds,due (s) ; A,saw,1,43200").jobs[0].due == 43200
    assert read("job,machine,duration,started,status ; A,saw,2,0,done", start="5").now == 5


TWO_STEPS = {"A": [{"x": 1}, {"y": 2}]}
TWO_JOBS = {"A p": [{"x": 1}], "A q": [{"y": 2}]}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("job,operation,Routing Seq,machine,time ; A,Mill,2,y,2 ; A,Mill,1,x,1", TWO_STEPS),
        ("job,step,op,machine,time ; A,Mill,20,y,2 ; A,Cut,10,x,1", TWO_STEPS),
        ("job,op,machine,time ; A,A-20,y,2 ; A,A-10,x,1", TWO_STEPS),
        ("job,order,machine,time ; A,2,y,2 ; A,1,x,1", TWO_STEPS),
        ("Work Order,Production Order,machine,time ; Cut,A,x,1 ; Paint,A,y,2", TWO_STEPS),
        ("MO,work order,operation,machine,time ; A,W1,Cut,x,1 ; A,W2,Paint,y,2", TWO_STEPS),
        ("job,item,step,machine,time ; A,sheet,1,x,1 ; A,paint,2,y,2", TWO_STEPS),
        ("job,step,machine,time ; A,1,x,1 ; a,2,y,2", TWO_STEPS),
        ("job,step,machine,time ; A,1,x,1 ; \uff21,2,y,2", TWO_STEPS),
        ("job,machine,time ; A,x,1 ; A\u200b,y,2", TWO_STEPS),
        ("job,machine,time ; \u00fc,x,1 ; u\u0308,y,2", {"\u00fc": TWO_STEPS["A"]}),
        ("job,machine,time ; A,Saw 1,1 ; A,SAW  1,2", {"A": [{"Saw 1": 1}, {"Saw 1": 2}]}),
        ("job,machine,time ; A,Saw 1,1 ; A,saw1.,2", {"A": [{"Saw 1": 1}, {"Saw 1": 2}]}),
        ('job,machine,time ; A,"big\nsaw",1 ; A,"big\nsaw",2', {"A": [{"big\nsaw": 1}, {"big\nsaw": 2}]}),
        ("job,lot,step,machine,time ; A,p,1,x,1 ; A,q,1,y,2", TWO_JOBS),
        ("order,product,op,machine,time ; A,p,Cut,x,1 ; ,q,Cut,y,2", TWO_JOBS),
        ("job,machine,time ; A,x,1 ; A,y,2 ; A,Subtotal,3 ; Grand Total,,3", TWO_STEPS),
        ("job,step,machine,time ; A,1,x,1 ; A,2,y,2 ; A Total,,,3 ; ,,TOTAL:,3", TWO_STEPS),
        ("job,machine,time ; A,x,1 ; A,y,2 ; ,Total processing time,3", TWO_STEPS),
        ("job,machine,time ; Total Oil,Total station,1", {"Total Oil": [{"Total station": 1}]}),
        ("job,op,machine,time,cost,tool ; A,1,x,1,5,a ; A,1,y,2,6,b", {"A": [{"x": 1, "y": 2}]}),
        ("job,machine,time ; ,,min ; A,x,1 ; A,y,2", TWO_STEPS),
        ("job,step,machine,time ; Total,1,x,1", {"Total": [{"x": 1}]}),
        ("job,machine,time ; A,x,1 ; A,y,2 ; A,x or Y,3", {"A": [*TWO_STEPS["A"], {"x": 3, "y": 3}]}),
        ("job,machine,time ; A,WC/01,1 ; A,Cut/Bend,2", {"A": [{"WC/01": 1}, {"Cut/Bend": 2}]}),
    ],
)
def test_which_rows_make_a_job(read, text, right):
    assert routes(read(text)) == right


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("job,step,machine,time ; SHAFT,1,x,1 ; shaft,1,y,2", "row 3: 'SHAFT' and 'shaft' may be one job or two"),
        ("order,part,machine,time ; A,p,x,1 ; A,q,y,2", "row 3: 'A' has both 'p' and 'q'"),
        ("part,op,machine,time ; p,Cut,x,1 ; p,Bend,y,2 ; p,Cut,x,1 ; p,Bend,y,2", "row 4: .*begin again"),
        ("part,op,machine,time ; p,1,x,1 ; p,2,y,2 ; p,1,v,1 ; p,2,w,2", "row 4: .*begin again"),
        ("job,op,machine,qty,time per lot ; A,1,x,5,1 ; A,1,y,9,2", "row 3: .*another quantity"),
        ("order,material,op,machine,time ; A,p,1,x,1 ; A,q,1,y,2", "row 3: 'A' has both 'p' and 'q'"),
        ("job,x,op,machine,time ; A,p,1,x,1 ; A,p,2,y,2 ; A,q,1,v,1 ; A,q,2,w,2", "row 4: 'A' has both"),
        ("source,work order,machine,time ; p,Cut,x,1 ; p,Bend,y,2 ; q,Cut,x,1", "row 4: 'Cut' has both"),
        ("job,machine,time ; A,x,1 ; B,x,2 ; ,Razem,3", "row 4: 'Razem' may be a machine, or the sum"),
        ("job,machine,time ; A,saw/laser,1 ; B,saw/laser,1", "several machines"),
        ("job,machine,time ; A,L1+L2,1", "several machines"),
        ("job,machine,time ; A,a saw,1 ; A,y,1 ; B,a saw oder y,1", "several machines"),
        ("job,seq,op,machine,time ; A,0,10,x,1 ; A,0,20,y,2", "row 3: is the step of row 2 by 'seq'"),
        ("job,op,nr,machine,time ; A,Mill,1,x,1 ; A,Mill,2,y,2", "row 3: 'nr' does not agree"),
        ("job,op,machine,time ; A,Paint,booth,1 ; B,Paint,booth,1 ; A,Cut,saw,2", "sorted by machine"),
        ("job,machine,time ; A,x,1 ; Total,x,1", "row 3: 'Total' may be a sum"),
        ("job,machine,time ; A,L1/L2,1", "row 2: 'L1/L2' may be several machines"),
        ("job,machine,time ; A,x,1 ; A,y,1 ; B,x+y,1", "row 4: .* may be several machines"),
        ('job,machine,time ; A,x,1 ; A,y,1 ; B,"x,y","5,6"', "row 4: .*whose are its times"),
        ("job,machine,time ; A,TBD,1", "row 2: 'TBD' names no machine"),
        ("job,machine,time,due ; A,x,1, ; A,y,1,5 ; A,z,1,", "row 3: only this step has a 'due'"),
    ],
)
def test_rows_in_doubt(read, text, doubt):
    with pytest.raises(InputError, match=doubt):
        read(text)


def test_a_listed_machine_is_one_whatever_its_name(read):
    assert routes(read("job,machine,time ; A,L1/L2,1", {"a.machines.csv": "machine ; L1/L2"})) == {"A": [{"L1/L2": 1}]}


def test_the_parts_of_an_order_share_its_due_date(read):
    instance = read("order,part,op,machine,time,due ; A,p,1,x,1,9 ; A,q,1,y,2,")
    assert [it.due for it in instance.jobs] == [9, 9]


@pytest.mark.parametrize(
    ("titles", "cells", "right"),
    [
        ("due", "5 Jan 2027", 48),
        ("due", "20270105", 48),
        ("due", "2027-01-05 00:00", 24),
        ("due date,due time", "2027-01-05,14:00", 38),
    ],
)
def test_what_is_due_on_a_day_is_due_by_its_end(read, titles, cells, right):
    assert read(f"job,machine,hours,release,{titles} ; A,saw,1,2027-01-04,{cells}").jobs[0].due == right


@pytest.mark.parametrize(
    ("name", "text", "closed"),
    [
        ("a.holidays.csv", "from,to ; 2027-01-05,2027-01-05", [(24, 24)]),
        ("a - Planned Maintenance.csv", "machine,from,to ; SAW,2027-01-05 08:00,2027-01-06", [(32, 40)]),
        ("a.downtime.csv", "start date,start time,end date,end time ; 2027-01-05,08:00,2027-01-06,09:00", [(32, 25)]),
        ("a.calendar.csv", "from,to ; 2027-01-05 08:00,2027-01-05 16:00", [(32, 8)]),
        ("a.calendar.csv", "days,from,to ; Sat-Sun,,", [(120, 48)]),
        ("a.calendar.csv", "days,from,to,reason ; Mon,06:00,08:00,maintenance", [(6, 2)]),
        ("a.calendar.csv", "days,from,to,working ; Mon,00:00,08:00,yes ; Tue,00:00,08:00,no", [(8, 160)]),
        ("a_working_hours.csv", "machine,days,from,to ; saw,Mon,00:00,08:00 ; ,,08:00,10:00", [(10, 158)]),
        ("a.closures.csv", "date,from,to ; 2027-01-05,01:00,02:00 ; ,05:00,06:00", [(25, 1), (29, 1)]),
    ],
)
def test_calendars(read, name, text, closed):
    saw, mill = read(DATED, {name: text}).machines
    assert [(it.start, it.duration) for it in saw.closed] == closed
    assert mill.closed == ([] if "machine" in text else saw.closed)


@pytest.mark.parametrize(
    ("name", "text", "doubt"),
    [
        ("a.calendar.csv", "from,to ; 06:00,22:00", "may be working hours"),
        ("a.calendar.csv", "date,from,to ; 2027-01-04,08:00,16:00 ; 2027-01-05,08:00,16:00", "may be working hours"),
        ("a.shifts.csv", "name,days,from,to ; Early,Mon,06:00,14:00 ; Lunch,Mon,11:00,12:00", "says 'lunch'"),
        ("a.shifts.csv", "machine,days,from,to ; saw,Mon,06:00,14:00 ; mill,,06:00,14:00", "row 3: has no days"),
        ("a.shifts.csv", "machine,days,from,to ; saw,Mon,06:00,14:00 ; ,Sat,06:00,14:00", "row 3: has no machine"),
        ("a.shifts.csv", "days,from,to,valid until ; Mon,06:00,14:00,2027-01-01", "has run out"),
        ("a.shifts.csv", "days,from,to,valid from ; Mon,06:00,14:00,2027-02-01", "only a part of the time"),
        ("a.shifts.csv", "days,from,to,active ; Mon,06:00,14:00,1 ; Tue,06:00,14:00,0", "row 3: 'active'"),
        ("a_stops.csv", "resource,since,till ; saw,2027-01-05 06:00,2027-01-05 09:00", "lies beside it"),
        ("a.changeover_matrix.csv", "from/to,x ; x,0", "job 'A' has no setups"),
        ("a.closures.csv", "from,to ; 46402,46403", "day number"),
        ("a.machines.csv", "machine,count ; saw,2 ; mill,1", "a number of machines"),
        ("a.setups.csv", "from,to,duration ; A,b2,5", "job 'B' has no setups"),
        ("a_repairs.csv", "machine,start,end ; saw,1,2", "'a_repairs.csv' lies beside it"),
        ("holidays.csv", "from,to ; 2027-01-05,2027-01-05", "as in a.closures.csv"),
    ],
)
def test_further_tables_in_doubt(read, name, text, doubt):
    with pytest.raises(InputError, match=doubt):
        read(DATED, {name: text})


def test_another_table_beside_it_is_named(read, tmp_path):
    read(DATED, {"a.notes.csv": "who,what ; me,this"})
    assert "'a.notes.csv' was not read" in load_all(tmp_path / "a.csv")[0].reading.doubts[0]


def test_the_files_of_another_shop_are_left_alone(read):
    beside = {"a_2.csv": DATED, "a_2.holidays.csv": "from,to ; 1,2", "a_plan.csv": "job,machine,start,end ; A,saw,0,1"}
    assert read(DATED, beside).constraints() == []


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def loaded(book, tmp_path):
    book.save(tmp_path / "a.xlsx")
    return load_all(tmp_path / "a.xlsx")[0]


@pytest.mark.parametrize(
    ("dues", "right"),
    [
        ([date(2027, 1, 5), datetime(2027, 1, 5, 6)], [48, 30]),
        ([datetime(2027, 1, 5), datetime(2027, 1, 6)], [48, 72]),
        ([datetime(2027, 1, 5), datetime(2027, 1, 5, 6)], [24, 30]),
    ],
)
def test_days_in_a_workbook(tmp_path, dues, right):
    rows = [[name, "saw", 1, date(2027, 1, 4), due] for name, due in zip("AB", dues, strict=True)]
    book = book_of(plan=[["job", "machine", "hours", "release", "due"], *rows])
    assert [it.due for it in loaded(book, tmp_path).instance.jobs] == right


@pytest.mark.parametrize(
    ("title", "value", "form", "right"),
    [
        ("minutes", 1.25, '#,##0.000\\ "hrs";[Red]\\-0', 75),
        ("minutes", 2, "0\\ \\h", 120),
        ("minutes", 2, "_(* #,##0.00_)", 2),
        ("minutes", time(0, 12, 30), "mm:ss", 12.5),
        ("duration (mm:ss)", time(12, 30), "h:mm", 12.5),
    ],
)
def test_a_cell_counts_as_its_format_shows_it(tmp_path, title, value, form, right):
    book = book_of(plan=[["job", "machine", title], ["A", "x", "1 min"], ["B", "x", value]])
    book["plan"]["C3"].number_format = form
    assert routes(loaded(book, tmp_path).instance)["B"] == [{"x": right}]


def test_other_sheets(tmp_path):
    routing = [["job", "machine", "time", "cost"], ["A", "x", 1, "#REF!"], ["Total", None, "=SUM(C2:C2)"]]
    book = book_of(Maintenance=routing, other=routing)
    book.move_sheet("other", -1)
    with pytest.raises(InputError, match="'Maintenance': no header has the columns from;"):
        loaded(book, tmp_path)
    book["Maintenance"].title = "week 2"
    with pytest.raises(InputError, match="sheet 'week 2' seems to hold more routings"):
        loaded(book, tmp_path)
    book["week 2"].sheet_state = "hidden"
    assert loaded(book, tmp_path).reading.remarks == ["without 1 hidden sheet"]
    assert routes(loaded(book_of(Maintenance=routing), tmp_path).instance) == {"A": [{"x": 1}]}


def test_a_zero_that_a_spreadsheet_calculated_is_a_time(tmp_path):
    book_of(plan=[["job", "machine", "time"], ["A", "x", "=1-1"]]).save(tmp_path / "b.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx") as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name).replace(b'fullCalcOnLoad="1"', b""))
            )
    assert routes(load_all(tmp_path / "a.xlsx")[0].instance) == {"A": [{"x": 0}]}
