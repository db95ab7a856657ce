"""Tables as planners and ERP systems save them. Each gives the result worked by hand, or a refusal whose cure does."""

import csv
import re
import shutil
from pathlib import Path

import pytest

import marl as api
from envs.files import load_all

SAVED = Path(__file__).parents[2] / "from_planners"
TARDINESS, NOON = ["--objectives", "tardiness"], ["--start", "2027-01-11T12:00"]


@pytest.fixture
def solved(marl, tmp_path):
    """The exit code, the first objective and all that was printed, once a text is replaced in a table's files."""

    def solve(number, words, old="", new=""):
        files = [Path(shutil.copy(it, tmp_path)) for it in SAVED.glob(f"{number:02}_*")]
        for file in files if old else []:
            file.write_text(file.read_text().replace(old, new))
        main, out = min(files, key=lambda it: len(it.name)), tmp_path / "out"
        code, printed, err = marl("solve", main, "--method", "exact", "--no-plots", "--out", out, *words)
        values = [] if code else api.load_result(out / f"{main.stem}.json").schedules[0].objectives.values()
        return code, next(iter(values), None), printed + err

    return solve


@pytest.mark.parametrize(
    ("number", "words", "right"),
    [
        (1, [], 140),
        (2, [], 110),
        (5, [], 120),
        (7, [], 76),
        (9, [], 14),
        (10, TARDINESS, 0),
        (11, [], 52),
        (12, [], 60),
        (17, [], 110),
        (18, [], 90),
        (20, [], 50),
        (14, [*NOON, *TARDINESS], 0),
        (15, [*NOON, "--method", "policy", "--objectives", "workload_std"], 0),
        (23, NOON, 60),
        (29, [], 70),
        (30, ["--unit", "minutes"], 70),
        (31, [], 70),
        (32, ["--unit", "minutes"], 70),
        (34, [], 110),
        (35, [], 28),
        (37, [], 172.5),
        (38, [], 75),
        (39, [], 75),
        (40, [], 20),
        (41, [], 70),
        (43, [], 135),
        (44, ["--as", "flow_shop"], 7),
        (49, [], 76),
        (50, [], 14),
        (51, [], 36),
        (52, [], 9),
        (57, [], 2520),
        (21, ["--unit", "hours"], 5),
        (56, ["--unit", "minutes"], 150),
        (58, [], 560),
        (60, [], 3),
    ],
)
def test_a_clear_table_gives_the_right_result(solved, number, words, right):
    assert solved(number, words)[:2] == (0, right)


@pytest.mark.parametrize(
    ("number", "words", "doubt", "old", "new", "right"),
    [
        (3, [], "row 2: these may be working hours", "End\nMon-Fri,06:00,14:00", "End,State\nMon-Fri,6,14,open", 74),
        (
            4,
            [],
            "row 4: has the job, step and machine of row 2",
            "30\nshaft,10,lathe,60\nshaft",
            "30\nb,10,lathe,60\nb",
            150,
        ),
        (13, [], "row 2, column 'Duration (min)': '12:30'", "(min)", "(mm:ss)", 20),
        (16, TARDINESS, "row 3: has a wait after the job's last step", "30,120,", "30,,\nA,30,rack,120,,", 80),
        (46, [], "a column of job numbers", "time\n0  0 3  1 2\n1 ", "time\n2 2\n0 3  1 2\n", 6),
        (59, [], "row 3: only this step has a 'release'", "8,\nx,2,B,2,10", "8,10\nx,2,B,2,", 20),
    ],
)
def test_a_table_in_doubt_is_refused_and_its_cure_works(solved, number, words, doubt, old, new, right):
    code, _, said = solved(number, words)
    assert (code, doubt in said) == (2, True)
    assert solved(number, words, old, new)[:2] == (0, right)


@pytest.mark.parametrize(
    ("number", "words", "doubt"),
    [
        (44, [], "may be a matrix of times"),
        (48, [], "row 2: has working hours by date"),
        (54, [], "cell D2: a formula with no saved value"),
        (55, [], "cell C3: '#N/A' is a spreadsheet's error"),
        (60, ["--objectives", "energy"], "row 2: 'energy' seems to give the energy of a step"),
    ],
)
def test_what_cannot_be_read_is_named(solved, number, words, doubt):
    code, _, said = solved(number, words)
    assert (code, doubt in said) == (2, True)


def test_the_start_gives_the_zone_of_the_shifts(solved):
    code, _, said = solved(47, TARDINESS)
    assert (code, "row 2: has clock times" in said) == (2, True)
    assert solved(47, [*TARDINESS, *said.split()[-2:]])[:2] == (0, 0)


@pytest.mark.parametrize(
    ("number", "right"),
    [
        (14, {"A 10": "08:00-09:00", "B 10": "12:00-13:00"}),
        (22, {"A 10": "09:00-13:30", "A 20": "13:30-14:30", "B 10": "13:30-14:00"}),
        (24, {"A 10": "06:00-06:55", "A 20": "06:55-13:35"}),
        (25, {"A 10": "06:00-07:00", "B 10": "07:40-14:20"}),
        (26, {"A 10": "05:55-06:55", "A 20": "12:00-13:00"}),
        (28, {"A 20": "11:00-13:00"}),
    ],
)
@pytest.mark.parametrize("method", ["exact", "fifo"])
def test_a_plan_is_redone_from_what_really_happened(solved, marl, tmp_path, number, right, method):
    assert solved(number, [*NOON, "--method", method])[0] == 0
    (table,) = tmp_path.glob("out/*.csv")
    rows = csv.DictReader(table.read_text().splitlines())
    found = {f"{it['job']} {it['step']}": f"{it['start'][11:16]}-{it['end'][11:16]}" for it in rows}
    assert {name: found[name] for name in right} == right
    assert marl("check", tmp_path / table.name, table, *NOON)[0] == 0


def test_an_unrounded_time_gives_no_false_proof(solved):
    assert solved(53, [])[1] <= 1893


def test_columns_are_named_on_the_command_line(solved):
    headed = "Job,Op,Machine,Time (min)", "Auftrag,Vorgang,Platz,Zeit (min)"
    code, _, said = solved(34, [], *headed)
    assert (code, "--column job=TITLE" in said) == (2, True)
    words = [f"--column={it}" for it in ("job=Auftrag", "step=Vorgang", "machine=Platz", "duration=Zeit (min)")]
    assert solved(34, words, *headed)[:2] == (0, 110)


RESPELT = {
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "german": lambda text: re.sub(
        r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    ).encode("cp1252"),
    "titled, in words": lambda text: ("Plan\n\n" + re.sub(r"2027-01-(\d\d)T?", r"\1 Jan 2027 ", text)).encode(
        "utf-8-sig"
    ),
    "full width": lambda text: re.sub(r"(?<=,)[0-9]+$", lambda it: wide(it[0]), text, flags=re.M).encode(),
}


def wide(digits):
    return "".join(chr(ord(it) + 0xFEE0) for it in digits)


@pytest.mark.parametrize("spelling", RESPELT)
def test_each_table_gives_the_same_shop_in_another_spelling(tmp_path, spelling):
    for file in SAVED.glob("*.csv"):
        (tmp_path / file.name).write_bytes(RESPELT[spelling](file.read_text()))
    redone = 14, 15, 22, 23, 24, 25, 26, 28
    earlier = 1, 2, 5, 7, 9, 10, 11, 12, 17, 18, 20, 21
    for number in (*earlier, *redone, 30, 31, 32, 34, 35, 37, 38, 39, 40, 41, 43, 49, 52, 53, 60):
        clean = min(SAVED.glob(f"{number:02}_*"), key=lambda it: len(it.name))
        options = {"start": NOON[1]} if number in redone else {}
        assert load_all(tmp_path / clean.name, **options)[0].instance == load_all(clean, **options)[0].instance, number


def test_hidden_rows_are_counted(solved):
    assert "including 1 hidden row" in solved(58, [])[2].splitlines()[0]
