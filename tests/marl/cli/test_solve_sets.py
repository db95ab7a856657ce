"""`solve` on a folder, or on a file of several instances."""

import pytest

import marl as api


def text(k):
    """Its least makespan is 16 + k."""
    return f"2 2\n0 {10 + k} 1 4\n1 5 0 6\n"


def summary(printed):
    return [line.split() for line in printed.rpartition("\n\n")[2].splitlines()[2:]]


@pytest.fixture
def solve(marl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in {"a": text(0), "sub/a.txt": text(2), "two.txt": f"x\n{text(4)}y\n{text(6)}"}.items():
        (path := tmp_path / "set" / name).parent.mkdir(exist_ok=True)
        path.write_text(content)
    return lambda source, out="out": marl("solve", source, "--method", "mwkr", "--no-plots", "--out", out)


def test_a_folder_gives_each_instance_and_their_mean_and_compare_reads_the_results(solve, marl, tmp_path):
    code, printed, _ = solve("set")
    rows = [["a", "16"], ["sub/a", "18"], ["two.1", "20"], ["two.2", "22"], ["mean", "19"]]
    assert (code, summary(printed)) == (0, rows)
    assert api.load_result("out/sub/a.json").schedules[0].objectives == {"makespan": 18}
    assert marl("compare", "ours=out", "--instances", "set", "--out", "report")[0] == 0


def test_gaps_are_given_where_the_best_is_known(solve, tmp_path):
    (tmp_path / "set/best_known.csv").write_text("file,best_known\nsub/a.txt,12\ntwo.2,20\n")
    rows = summary(solve("set")[1])
    assert (rows[1], rows[3]) == (["sub/a", "18", "12", "50.00%"], ["two.2", "22", "20", "10.00%"])
    assert rows[4:] == [["mean", "19"], ["mean", "where", "known", "20", "16", "30.00%"]]


def test_a_list_of_bounds_in_another_form_only_costs_the_gaps(solve, tmp_path):
    (tmp_path / "best_known.csv").write_text("name,optimum\na,16\n")
    code, printed, error = solve("set")
    assert (code, summary(printed)[-1], "warning: no gaps are given: " in error) == (0, ["mean", "19"], True)


def test_a_file_of_several_instances_has_a_mean_and_a_file_of_one_has_none(solve):
    assert summary(solve("set/two.txt")[1]) == [["two.1", "20"], ["two.2", "22"], ["mean", "21"]]
    assert "mean" not in solve("set/a")[1]


def test_results_inside_the_folder_are_not_taken_for_instances(marl, tmp_path):
    (tmp_path / "shop.csv").write_text("job,machine,duration\nA,M,3\n")
    for _ in range(2):
        code, printed, _ = marl("solve", tmp_path, "--method", "spt", "--no-plots", "--out", tmp_path / "out")
        assert (code, summary(printed)) == (0, [["shop", "3"], ["mean", "3"]])


@pytest.mark.parametrize(("name", "content", "message"), [("a.jsp", text(1), "both write"), ("z", text(1)[:-8], "z: ")])
def test_a_fault_anywhere_is_refused_before_anything_is_solved(solve, tmp_path, name, content, message):
    (tmp_path / "set" / name).write_text(content)
    code, _, error = solve("set")
    assert (code, message in error, (tmp_path / "out").exists()) == (2, True, False)


def test_a_set_whose_files_have_no_suffix_or_their_own(marl, data, tmp_path):
    folder = data / "from_researchers/05_folder"
    printed = marl("solve", folder, "--method", "exact", "--threads", 1, "--no-plots", "--out", tmp_path)[1]
    *rows, (_, mean) = summary(printed)
    assert [name for name, _ in rows] == ["js01", "js02", "js07", "js09"]
    assert (float(mean), printed.count(", proven optimal")) == (sum(float(it) for _, it in rows) / 4, 4)
