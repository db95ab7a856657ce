"""Tables as planners and ERP systems save them. Each gives the result worked by hand, or a refusal whose cure does."""

import shutil
from pathlib import Path

import pytest

import marl as api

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
        (22, NOON, "row 2: has nothing under 'Actual end'", "saw,120", "saw,270", 330),
        (23, NOON, "row 2: has 'Done' under 'Status'", "A,10,saw,60,2027-01-11 06:00,Done\n", "", 60),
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


def test_hidden_rows_are_counted(solved):
    assert "including 1 hidden row" in solved(58, [])[2].splitlines()[0]
