"""Every command and environment uses all the instances of a file or a folder, and names what it leaves out."""

import csv

import pytest

import marl as api
from envs.errors import InputWarning
from envs.files import load_instances
from envs.generators.own import OwnInstances
from tests.networks import TINY

PAIRS = "2 2\n0 3 1 4\n0 5 1 6\n"
ENDS = [".txt", ".jsp", "", "", ".jssp", ".JSSP", ".dat", ".fjsp", ".data", ".csv"]


def text(k):
    return f"2 2\n0 {10 + k} 1 4\n1 5 0 6\n"


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "shops").mkdir()
    for k, end in enumerate(ENDS):
        (folder / f"js{k}{end}").write_text(text(k))
    return folder


def test_training_takes_files_of_any_name(folder):
    assert [it.name for it in OwnInstances(folder).all] == [f"js{k}" for k in range(10)]


def test_linked_folders_are_read_once(folder, tmp_path):
    (both := tmp_path / "both").mkdir()
    (both / "linked").symlink_to(folder)
    (both / "circle").symlink_to(both)
    assert len(load_instances(both)) == 10


def test_what_is_left_out_is_named_and_what_is_damaged_is_refused(folder):
    (folder / "README").write_text("Ten shops.")
    (folder / "optima.csv").write_text("instance,optimum\njs0,16\n")
    (folder / ".DS_Store").write_bytes(b"\0\0\1")
    api.save(api.solve(folder / "js2", "spt"), folder / "solved.json")
    with pytest.warns(InputWarning, match="'README', 'optima.csv', 'solved.json'$"):
        assert len(load_instances(folder)) == 10
    (folder / "js10").write_text(text(10)[:-8])
    with pytest.warns(InputWarning), pytest.raises(api.InputError, match="js10: line 2"):
        load_instances(folder)


@pytest.mark.parametrize("make", [api.env, api.parallel_env])
@pytest.mark.parametrize("one_file", [False, True])
def test_an_environment_draws_every_instance(folder, make, one_file):
    if one_file:
        (folder := folder / "all.txt").write_text("".join(f"instance {k}\n{text(k)}" for k in range(10)))
    env, drawn = make(folder), set()
    for seed in range(80):
        env.reset(seed=seed)
        drawn.add(env.unwrapped.instance.name)
    assert len(drawn) == 10


def test_bench_measures_them_all_with_or_without_a_bound(folder, marl):
    (folder / "two").write_text(f"one\n{text(10)}other\n{text(11)}")
    words = "bench", "files", "--instances", folder, "--methods", "spt"
    assert marl(*words)[1].splitlines()[1].split()[:4] == [".", "12", "spt", "21.5"]
    (folder / "best_known.csv").write_text("file,upper_bound\njs2,18\n")
    assert [line.split()[1] for line in marl(*words)[1].splitlines()[1:3]] == ["1", "11"]


@pytest.mark.slow
def test_compare_uses_them_all_unless_a_count_is_given(folder, tmp_path, marl):
    for k in range(10, 23):
        (folder / f"js{k}").write_text(text(k))
    run = api.train(tmp_path / "run", [*TINY, "train.iterations=0", "shop.objectives=[makespan]"]).parent
    for words, count in (([], 23), (["--count", 3], 3)):
        assert marl("compare", run, "--instances", folder, *words, "--out", tmp_path / "report")[0] == 0
        with (tmp_path / "report/results.csv").open(newline="") as file:
            assert len({row["instance"] for row in csv.DictReader(file)}) == count


def test_an_environment_takes_instances_that_needed_an_option(tmp_path):
    (path := tmp_path / "line").write_text(PAIRS)
    (env := api.env([api.load_instance(path, "flow_shop")] * 2)).reset(seed=0)
    assert env.unwrapped.instance.constraints() == ["factories", "permutation"]


@pytest.mark.slow
def test_training_names_its_own_key_for_an_option_of_reading(tmp_path):
    (path := tmp_path / "line").write_text(PAIRS, encoding="utf-16-le")
    words = [*TINY, "shop=own", f"shop.instances={path}", "train.iterations=0"]
    with pytest.raises(api.InputError, match=r"or shop\.reading\.kind=flow_shop"):
        api.train(tmp_path / "run", words)
    api.train(tmp_path / "run", [*words, "shop.reading.kind=flow_shop", "shop.reading.encoding=utf-16-le"])
    assert load_instances(tmp_path / "run/instances")[0].factories[0].permutation


@pytest.mark.slow
def test_compare_refuses_instances_that_lack_the_data_of_an_objective(folder, tmp_path):
    run = api.train(tmp_path / "run", [*TINY, "train.iterations=0"]).parent
    with pytest.raises(api.InputError, match="shops: the objective energy needs powers"):
        api.compare(run, tmp_path / "report", instances=folder, objectives=["makespan", "energy"])
    answer = api.compare(run, tmp_path / "report", instances=folder)
    assert ("makespan" in answer, "energy" in answer) == (True, False)


@pytest.mark.parametrize("name", ["report.html", "tables.tex", "results.csv", "effects.csv", "marl_eval.json"])
def test_a_report_never_replaces_a_file_of_the_users(tmp_path, name):
    (mine := tmp_path / name).write_text("my own work")
    with pytest.raises(api.InputError, match=f"{name}: would be overwritten"):
        api.compare(tmp_path / "run", tmp_path)
    assert mine.read_text() == "my own work"
