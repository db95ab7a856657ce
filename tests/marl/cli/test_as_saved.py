"""Inputs in the forms that people bring, each with its right answer or the refusal that names its form."""

import json
from pathlib import Path

import pytest

import marl as api
from envs.charts.gantt import gantt

SAVED = Path(__file__).parents[2] / "as_saved"


def file(number):
    return next(it for it in sorted(SAVED.glob(f"{number:02}_*")) if ".shop." not in it.name)


def makespans(folder):
    return [api.load_result(it).schedules[0].objectives["makespan"] for it in sorted(folder.glob("*.json"))]


@pytest.mark.parametrize(
    ("number", "kind", "right", "read_as"),
    [
        (1, "job_shop", [22], "job shop: 2 jobs, 8 operations, 4 machines"),
        (1, "flow_shop", [25], "permutation flow shop"),
        (2, "flow_shop", [27], "permutation flow shop: 3 jobs, 12 operations, 4 machines"),
        (3, None, [12], "job shop"),
        (4, None, [14], "job shop"),
        (5, None, [147], "permutation flow shop"),
        (6, None, [147, 138], "permutation flow shop"),
        (7, None, [14, 11], "job shop"),
        (8, None, [14, 11], "job shop"),
        (9, None, [95], "distributed flow shop"),
        (10, None, [147], "permutation flow shop"),
        (11, None, [121], "hybrid flow shop"),
        (12, None, [155], "flow shop with setups"),
        (14, None, [9], "job shop"),
        (15, None, [9], "job shop"),
        (16, None, [13], "job shop"),
        (17, None, [13], "job shop"),
        (20, None, [14], "job shop"),
        (21, None, [147], "permutation flow shop"),
        (22, None, [4], "job shop"),
        (23, None, [10], "flexible job shop"),
    ],
)
def test_the_least_makespan(marl, tmp_path, number, kind, right, read_as):
    how = ["--as", kind] if kind else []
    code, out, err = marl("solve", file(number), *how, "--seconds", 0.5, "--no-plots", "--out", tmp_path)
    assert (code, makespans(tmp_path)) == (0, right)
    assert f"read as a {read_as}" in out
    assert err == ""
    for result in tmp_path.iterdir():
        assert marl("check", file(number), result, *how)[0] == 0


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (1, "--as job_shop or --as flow_shop"),
        (2, "--as flow_shop"),
        (13, "precedence graph"),
        (18, "transport"),
        (19, "square matrix.*open shop"),
        (25, "decimal comma"),
        (26, "dates"),
    ],
)
def test_a_refusal_names_the_form(number, cause):
    with pytest.raises(api.InputError, match=cause):
        api.load_instance(file(number))


@pytest.mark.parametrize("method", ["policy", "fifo", "mwkr", "exact", "ig", "nsga2", "rolling_search"])
def test_a_drying_time_and_a_night_once_they_are_written_as_such(method):
    drying, night = (json.loads(file(number).read_text()) for number in (22, 23))
    first = drying["jobs"][0]["operations"][0]
    first["least_wait"] = first.pop("transport")["booth"]
    night["machines"][0]["closed"] = night["machines"][0].pop("breakdowns")
    seconds = 0.2 if method in ("ig", "nsga2") else None
    found = [api.solve(api.Instance(**it), method, seconds=seconds).schedules[0].objectives for it in (drying, night)]
    assert found == [{"makespan": 14}, {"makespan": 10}]


def test_a_night_written_as_a_breakdown_is_still_unknown_to_a_rule():
    assert api.solve(file(23), "fifo").schedules[0].objectives["makespan"] == 25


def test_time_starts_at_the_first_release(marl, tmp_path):
    code, out, _ = marl("solve", file(24), "--method", "edd", "--out", tmp_path)
    assert (code, "count from 0" in out) == (0, True)
    (schedule,) = api.load_result(tmp_path / file(24).name).schedules
    assert gantt(api.load_instance(file(24)), schedule).axes[0].get_xlim()[0] == 1767225600
