"""Data sets as other projects ship them. Each gives its optimum, or a refusal that names its form."""

import pytest

import marl as api
from envs.errors import InputError
from envs.files import load_instances


@pytest.fixture
def shipped(data):
    return lambda number: next((data / "from_researchers").glob(f"{number:02}_*"))


def optima(path, objective="makespan", **options):
    results = (api.solve(it, "exact", objectives=[objective]) for it in load_instances(path, **options))
    return [it.schedules[0].objectives[objective] for it in results]


@pytest.mark.parametrize(("number", "right"), [(1, [24, 29]), (2, [24])])
def test_each_gives_its_optimum(shipped, number, right):
    assert optima(shipped(number)) == right


def test_labelled_sections_ask_for_the_order_of_their_times(shipped):
    with pytest.raises(InputError, match=r"labelled sections.*--as job_shop_by_machine"):
        load_instances(shipped(4))
    assert optima(shipped(4), "tardiness", kind="job_shop_by_machine") == [12]


def test_numbers_after_the_jobs_are_due_dates_once_they_are_labelled(shipped, tmp_path):
    with pytest.raises(InputError, match=r"line 6: .*put a line `Due dates:` above them"):
        load_instances(shipped(3))
    lines = shipped(3).read_text().splitlines()
    (path := tmp_path / "a.txt").write_text("\n".join([*lines[:5], "Due dates:", lines[5]]))
    assert optima(path, "tardiness") == [11]


def test_a_folder_gives_every_file_whatever_its_suffix(shipped):
    assert [it.name for it in load_instances(shipped(5))] == ["js01", "js02", "js07", "js09"]


@pytest.mark.parametrize(("number", "form"), [(6, "distributed flexible job shop"), (7, "uncertain times")])
def test_a_form_that_is_not_read_is_named(marl, shipped, tmp_path, number, form):
    code, _, said = marl("solve", shipped(number), "--method", "exact", "--out", tmp_path)
    assert (code, form in said) == (2, True)
