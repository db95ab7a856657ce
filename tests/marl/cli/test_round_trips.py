"""What `solve` writes, `check` reads. A shop whose result could not be written is refused, and leaves no files."""

import json

import pytest


@pytest.fixture
def solved(marl, tmp_path):
    def solve(names, time=1, **more):
        jobs = [{"id": it, "operations": [{"times": {names[0]: time}}]} for it in names]
        shop = {"format": "shop/1", "machines": [{"id": names[0]}], "jobs": jobs, **more}
        (tmp_path / "a.json").write_text(json.dumps(shop))
        return marl("solve", tmp_path / "a.json", "--method", "fifo", "--xlsx", "--no-plots", "--out", tmp_path / "out")

    return solve


@pytest.mark.parametrize(
    ("names", "time"),
    [
        (["a\rb", "c\r\nd", " e", "f ", "\tg", "\x01", "_x000D_", "x" * 4000], 1),
        (["=1+1", "'=2", "''=2", "-", "#N/A", "007", "7", "1e3", "TRUE", "2027-01-04", 'a"b', "a,b;c", "job"], 1),
        (["a", "A", "\uff41", "Total", "ignore"], 1),
        (["a", "b"], 6e9),
    ],
)
def test_names_and_times_come_back_from_each_file(solved, marl, tmp_path, names, time):
    assert solved(names, time)[0] == 0
    for suffix in ("json", "csv", "xlsx"):
        code, said, errors = marl("check", tmp_path / "a.json", tmp_path / f"out/a.{suffix}")
        assert (code, "is feasible" in said) == (0, True), errors or said


@pytest.mark.parametrize(
    ("names", "more", "cause"),
    [
        ([" "], {}, "is blank"),
        (["a\0"], {}, "NUL"),
        (["x" * 40_000], {}, "40,000 characters"),
        (["a", " a", "a "], {}, "cannot be told in a table"),
        (["=1+1", "'=1+1"], {}, "cannot be told in a table"),
        (["a"], {"clock": {"unit": "hours", "start": "2027-01-04T06:00+01:00"}}, "give the local time without one"),
        (["a"], {"clock": {"unit": "days", "start": "2027-01-04T06:00"}, "time": 5e6}, "past the year 9999"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_result(solved, tmp_path, names, more, cause):
    code, _, said = solved(names, **more)
    assert (code, cause in said, list(tmp_path.glob("out/*"))) == (2, True, []), said
