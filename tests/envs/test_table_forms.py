"""Orders beside routings, matrices, columns that the user names, and work that is done."""

import os
import time
from functools import partial

import pytest

from envs.errors import InputError
from envs.files import load_instances
from envs.generators.own import OwnInstances
from envs.model.history import facts
from tests.envs.tables import read_table, routes

PARTS = "part,op,machine,time per piece,setup ; shaft,10,x,2,5 ; shaft,20,y,1,0 ; gear,10,y,3,0"
SHAFTS, GEAR = [{"x": 25}, {"y": 10}], [{"y": 3}]
IN_TURN = {"A": [{"M1": 1}, {"M2": 2}], "B": [{"M1": 3}, {"M2": 4}]}
DATED = "job,machine,hours,release,family ; A,x,1,2027-01-04 00:00,a ; B,x,1,,b"


@pytest.fixture
def read(tmp_path):
    return partial(read_table, tmp_path)


@pytest.mark.parametrize(
    ("orders", "right"),
    [
        ("Order,Part,Qty ; W1,shaft,10 ; W2,SHAFT,10 ; Total,,20", {"W1": SHAFTS, "W2": SHAFTS}),
        ("Sales order,Item,Quantity ; S,shaft,10 ; ,gear,1", {"S shaft": SHAFTS, "S gear": GEAR}),
        ("Part,Qty ; gear,1", {"gear": GEAR}),
        ("Order no,Part no,Qty,Status ; W1,shaft,10,Done ; W2,gear,1,Open", {"W2": GEAR}),
        ("Order,Part,Qty,Qty completed ; W1,shaft,10,10 ; W2,gear,1,0", {"W2": GEAR}),
        ("Order,Part,Qty,Remaining ; W1,shaft,10,0 ; W2,gear,1,1", {"W2": GEAR}),
        ("Order,Part,Qty,Done? ; W1,shaft,10,yes ; W2,gear,1,no", {"W2": GEAR}),
        ("Order,Part,Qty,Actual end ; W1,shaft,10,2027-01-04 ; W2,gear,1,", {"W2": GEAR}),
        ("Order,Part,Qty,Days remaining ; W1,shaft,10,0 ; W2,gear,1,3", {"W1": SHAFTS, "W2": GEAR}),
    ],
)
def test_orders_are_joined_to_routings(read, orders, right):
    assert routes(read(PARTS, {"a.orders.csv": orders})) == right
    assert routes(read(PARTS, {"orders.csv": orders}, "routings.csv")) == right


def test_orders_need_no_quantity_and_may_only_add_to_jobs(read):
    assert list(routes(read("part,machine,time ; p,x,1", {"a.orders.csv": "order,part ; V,p ; W,p"}))) == ["V", "W"]
    jobs = read("job,machine,time ; A,x,1 ; B,x,1", {"b.jobs.csv": "job,due,weight ; B,5,2"}, "b.csv").jobs
    assert {it.id: (it.due, it.weight) for it in jobs} == {"A": (None, 1), "B": (5, 2)}


@pytest.mark.parametrize(
    ("name", "orders", "doubt"),
    [
        ("a.orders.csv", "order,part,qty ; W,shaf,1", "row 2: 'shaf' has no routing; did you mean 'shaft'"),
        ("a.orders.csv", "part,qty ; gear,1 ; gear,2", "row 3: repeats row 2"),
        ("a.orders.csv", "order,qty ; W,1", "no one column ties these orders"),
        ("a.orders.csv", "order,part,qty", "there are no orders"),
        ("a.orders.csv", "order,part,qty,qty produced ; W,gear,10,6", "row 2: is under way or partly done"),
        ("a.orders.csv", "order,part,qty,remaining qty ; W,gear,10,4", "row 2: is under way or partly done"),
        (
            "a.orders.csv",
            "part,qty,status,release ; gear,1,done,2027-01-04",
            "orders.csv, row 2: is done, but what time",
        ),
        ("a.orders.csv", "order,part,qty,actual end ; W,gear,10,NULL", "row 2, column 'actual end'"),
        ("a.orders.csv", 'order,part,qty ; W,"gear,1', "a.orders.csv: .*close its quotes"),
        ("orders.csv", "order,part,qty ; W,gear,1", "lies beside it.*as in a.orders.csv"),
    ],
)
def test_orders_in_doubt(read, name, orders, doubt):
    with pytest.raises(InputError, match=doubt):
        read(PARTS, {name: orders}, unit="minutes")


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        ("Job,M1,M2,Priority,Total ; A,1,2,9,3 ; B,3,4,9,7 ; Total,4,6,,10", {"kind": "flow_shop"}, IN_TURN),
        (",M1,M2 ; A,1,2 ; B,3,4", {"kind": "flow_shop"}, IN_TURN),
        ("Job/Machine,M1 (h),M2 hours ; A,1,2 ; B,3,4 ; Total load,4,6", {"kind": "flow_shop"}, IN_TURN),
        ("job,C,D,End mill ; A,1,2,3", {"kind": "flow_shop"}, {"A": [{"C": 1}, {"D": 2}, {"End mill": 3}]}),
        ("job,Saw (old),Saw (new) ; A,1,2", {"kind": "flow_shop"}, {"A": [{"Saw (old)": 1}, {"Saw (new)": 2}]}),
        ("job,machine 1,time 1,machine 2,time 2 ; A,x,1,y,2", {"kind": "flexible"}, {"A": [{"x": 1, "y": 2}]}),
        ("job,M1,M2 ; A,1,2 ; ,3,", {"kind": "flexible"}, {"A": [{"M1": 1, "M2": 2}, {"M1": 3}]}),
        ("job,machine,time,Fertig ; A,x,2,100 ; B,x,2,0", {"columns": {"% complete": "Fertig"}}, {"B": [{"x": 2}]}),
        ("job,machine,qty,time per piece,qty to be produced ; A,x,3,2,3", {}, {"A": [{"x": 6}]}),
        ("job,machine,time,to be completed by,completed by ; A,x,2,2027-01-04,Kim", {}, {"A": [{"x": 2}]}),
        ("job,machine,time,state,status date ; A,x,2,TX,2027-01-04", {}, {"A": [{"x": 2}]}),
        ("Job,Machine 1,Time 1,Machine 2,Time 2 ; A,M1,1,M2,2 ; B,M1,3,M2,4", {}, IN_TURN),
        ("Time 2,Machine 2,Time 1,Machine 1,Job ; min,,min,, ; 2,M2,1,M1,A ; 4,M2,3,M1,B", {}, IN_TURN),
        (",Job,M1,M2 ; ,,h,h ; ,A,1,2 ; ,B,3,4", {"kind": "flow_shop"}, IN_TURN),
        ("job,machine,time ; ---,---,--- ; A,x,1", {}, {"A": [{"x": 1}]}),
        ("job,op,machine,time ; A,1.0E+02,y,2 ; A,2.0E+01,x,1", {}, {"A": [{"x": 1}, {"y": 2}]}),
        ("job,M1,M2 ; A,1,2", {"kind": "flexible"}, {"A": [{"M1": 1, "M2": 2}]}),
        ("job,step,x,y,cost ; A,1,4,-, ; A,2,,3,5", {}, {"A": [{"x": 4}, {"y": 3}]}),
        ("job,op,machine 1,time 1,machine 2,time 2 ; A,1,x,1,y,2", {}, {"A": [{"x": 1, "y": 2}]}),
        ("JobNum,OprSeq,ResourceID,EstProdHours,EstSetHours ; A,10,x,1.5,.5", {}, {"A": [{"x": 2}]}),
        ("Job,Assigned machine,Machining time (min) ; A,x,2", {}, {"A": [{"x": 2}]}),
        ("job,machine,qty,time per piece,setup ; -,-,pcs,min,h ; A,x,10,6,2", {}, {"A": [{"x": 180}]}),
        ("job,machine,plan,time ; A,x,2,3", {"columns": {"duration": "PLAN"}}, {"A": [{"x": 2}]}),
        ("job,machine,res,time ; A,x,y,3", {"columns": {"machine": "res"}}, {"A": [{"y": 3}]}),
        ("job,machine,qty,time ; A,x,3,2", {"columns": {"time_per_lot": "time"}}, {"A": [{"x": 2}]}),
        ("job,machine,qty,time ; A,x,3,2", {"columns": {"time per piece": "time"}}, {"A": [{"x": 6}]}),
        ("job,machine,time,move,qty ; A,x,2,5,3", {"columns": {"ignore": ["move", "qty"]}}, {"A": [{"x": 2}]}),
    ],
)
def test_other_layouts_and_titles(read, text, options, right):
    assert routes(read(text, **options)) == right


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        ("job,M1,M2 ; A,1,2", {}, "--as flow_shop .* or --as flexible"),
        ("job,M1,M2,M3 ; A,1,2,3 ; B,1,2,ca. 3", {"kind": "flow_shop"}, "row 3.*'ca. 3'"),
        ("job,M1,M10,M2 ; A,1,2,3", {"kind": "flow_shop"}, "in this order, or by their numbers"),
        ("job,M1,M2 ; A,1,2 ; B,3,5 ; A,1,2", {}, "--as flow_shop .* or --as flexible"),
        ("job,M1,M2 ; A,1,2 ; B,3,5 ; A,1,2", {"kind": "flow_shop"}, "row 4: has no job of its own"),
        ("part,machine 1,time 1,machine 2,time 2 ; A,x,1,y,2 ; A,x,1,y,2", {}, "row 3: has no job of its own"),
        ("job,M1,M2 ; A,1,2 ; B,3,5 ; Load,4,7", {"kind": "flow_shop"}, "row 4: may be the sum"),
        (",J1,J2 ; M1,1,2 ; M2,3,4", {"kind": "flow_shop"}, "the columns seem to be jobs"),
        ("job,step,Platz,Zeit 1,Zeit 2 ; A,1,saw,1,2", {}, "may be a matrix of times"),
        ("job,step,M1,M2 ; A,1,0,2", {}, "row 2: has 0 for 'M1'"),
        ("job,qty,M1,M2 ; A,5,1,2", {"kind": "flow_shop"}, "row 2: has a quantity beside a matrix"),
        ("job,machine,time ; A,x,1", {"columns": {"jb": "job"}}, "unknown meaning of a column 'jb'"),
        ("job,machine,time ; A,x,1", {"columns": {"job": "jbo"}}, "has no column 'jbo'"),
        ("job,machine,time ; A,x,1", {"columns": {"job": "job", "step": "job"}}, "two meanings"),
    ],
)
def test_layouts_in_doubt(read, text, options, doubt):
    with pytest.raises(InputError, match=doubt):
        read(text, **options)


def test_a_slip_in_a_parts_name_loses_no_step(read):
    with pytest.raises(InputError, match=r"row 3: nobody ordered 'shaft\.'"):
        read(PARTS.replace("shaft,20", "shaft.,20"), {"a.orders.csv": "part,qty ; shaft,1"})


def test_training_names_columns_too(tmp_path):
    (path := tmp_path / "a.csv").write_text("Auftrag,machine,time\nA,x,1\n")
    with pytest.raises(InputError, match=r"\+shop.reading.columns.job=TITLE"):
        OwnInstances(path)
    assert routes(*OwnInstances(path, columns={"job": "Auftrag"}).all) == {"A": [{"x": 1}]}


def test_hours_under_the_days_of_the_week(read):
    (machine,) = read(DATED, {"a.shifts.csv": "Mon,Tue,Wed,Thu,Fri,Sat ; 06:00-14:00,6-10,,-,,off"}).machines
    assert [(it.start, it.duration) for it in machine.closed] == [(0, 6), (14, 16), (34, 134)]


@pytest.mark.parametrize(
    "matrix",
    [
        ",a,b ; a,-,5 ; b,7,-",
        "to/from,a,b ; a,,7 ; b,5,",
        "machine,,a,b ; x,a,,5 ; ,b,7,",
        "Changeovers in minutes ; ,a,b ; a,,300 ; b,420,",
    ],
)
def test_a_matrix_of_setups(read, matrix):
    assert read(DATED, {"a.setups.csv": matrix}).machines[0].family_setup == {"a": {"b": 5}, "b": {"a": 7}}


def test_one_setup_does_not_replace_another(read):
    with pytest.raises(InputError, match="row 7: has another setup from 'a' to 'b' than row 3"):
        read(DATED, {"a.setups.csv": "x ; ,a,b ; a,,5 ; b,7, ; y ; ,a,b ; a,,6 ; b,7,"})


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        *(("status", f"{it},open") for it in ("Done", "CNF REL", "Finished OK", "cancelled", "80 - Complete")),
        ("state", "cancel,ready"),
        ("completed", "4 Jan 2027,"),
        ("done?", "x,"),
        ("% complete", "100%,0%"),
        ("remaining", "0,2"),
    ],
)
def test_what_is_done_is_not_planned_again(read, titles, cells):
    first, second = cells.split(",")
    assert routes(read(f"job,step,machine,time,{titles} ; A,1,x,1,{first} ; A,2,y,2,{second}")) == {"A": [{"y": 2}]}


@pytest.mark.parametrize(
    ("titles", "cells", "end"),
    [
        ("status", "running", 100),
        ("status", "done", 60),
        ("actual end", "45", 45),
        ("actual end", "75", 75),
        ("remaining", "70", 130),
        ("% complete", "25%", 135),
        ("qty done", "8", 80),
        ("actual machine", "X", 100),
    ],
)
def test_when_begun_work_ends(read, titles, cells, end):
    instance = read(f"job,machine,qty,time per piece,actual start,{titles} ; A,x,10,10,0,{cells}", start=60)
    assert facts(instance)["A", 1].end == pytest.approx(end)


@pytest.mark.parametrize(
    ("titles", "cells", "doubt"),
    [
        ("status", "running", "is still running, but"),
        ("status", "not started", "has not begun by its status"),
        ("actual machine", "y", "the machine that really did it"),
        ("status", "done ; A,x,1,,cancelled ; A,x,1,,", "has no status"),
    ],
)
def test_progress_in_doubt(read, titles, cells, doubt):
    with pytest.raises(InputError, match=doubt):
        read(f"job,machine,time,actual start,{titles} ; A,x,10,0,{cells}", start=60)


@pytest.mark.parametrize(
    ("title", "cell", "doubt"),
    [
        *(("status", it, "whether it is to be planned") for it in ("Setup complete", "50% done", "not closed", "90")),
        ("state", "erledigt", "whether it is to be planned"),
        ("done", "ja", "partly done"),
        ("actual end", "2027-01-04 13:00", "ends after now, but has not begun"),
        ("actual start", "1900-01-01", "that there is no date"),
        ("due", "0 ; B,x,1,2027-01-05", "that there is no date"),
    ],
)
def test_no_step_is_taken_as_done_or_as_open_on_a_weak_sign(read, title, cell, doubt):
    with pytest.raises(InputError, match=f"row 2.*{doubt}"):
        read(f"job,machine,hours,{title} ; A,x,1,{cell}", start="2027-01-04 12:00")


@pytest.mark.parametrize(
    ("name", "header", "rest"),
    [
        ("a.csv", "job,machine,time", "x,soon"),
        ("a.csv", "job,M1,M2", "1,2"),
        ("a.csv", "job,machine 1,time 1,machine 2,time 2", ",,,"),
        ("a.orders.csv", "order,part,qty", "nothing,1"),
    ],
)
def test_too_many_jobs_are_refused_before_their_rows_are_read(read, monkeypatch, name, header, rest):
    monkeypatch.setattr("envs.model.limits.JOBS", 10)
    with pytest.raises(InputError, match="over the limit of 10 jobs"):
        read(PARTS, {name: " ; ".join([header, *(f"J{j},{rest}" for j in range(100))])})


def test_the_tables_of_a_folder_share_its_listing_until_it_changes(tmp_path, monkeypatch):
    for i in range(30):
        (tmp_path / f"Shop{i}.csv").write_text("job,machine,duration\nA,x,1\n")
    os.utime(tmp_path, (0, 0))
    listed, listdir, now = [], os.listdir, time.time()
    monkeypatch.setattr(os, "listdir", lambda path: (listed.append(path), listdir(path))[1])
    monkeypatch.setattr(time, "time", lambda: now)
    assert len(load_instances(tmp_path)) == 30
    assert len(listed) <= 2
    (tmp_path / "shop1.closures.csv").write_text("machine,from,to\nx,2,3\n")
    assert [it.name for it in load_instances(tmp_path) if it.machines[0].closed] == ["Shop1"]
