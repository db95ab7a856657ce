"""Runs, policies and other tools' schedules in one report."""

import json
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import marl as api
from envs.errors import InputError
from marl.analysis.best_known import BestKnown
from marl.analysis.evaluation import Evaluation
from marl.analysis.fronts import policy_fronts
from marl.analysis.options import Options
from marl.analysis.runs import find_runs, name_variants
from marl.analysis.schedules import ScheduleFolder
from marl.analysis.sources import find_sources
from tests.runs import finished_run, rows_of


def mean(rows, column, **where):
    return np.mean([float(row[column]) for row in rows if where.items() <= row.items()])


@pytest.mark.slow
def test_one_policy_against_a_rule_is_told_in_the_users_objective_and_has_its_figures(marl, tmp_path):
    (figures := tmp_path / "figures").mkdir()
    (figures / "mine.svg").write_text("my own")
    (figures / "stale.svg").write_text("shopmarl_comparison")
    words = ["--baselines", "spt", "--objectives", "tardiness", "--jobs", 20, "--count", 40, "--out", tmp_path]
    code, out, _ = marl("compare", "ours=shipped:dynamic", *words)
    rows = rows_of(tmp_path / "results.csv")
    change = mean(rows, "tardiness", method="ours") / mean(rows, "tardiness", method="spt") - 1
    assert (code, change < -0.5, out.startswith(f"ours against spt: tardiness {change:+.1%} ± ")) == (0, True, True)
    assert (", better" in out.splitlines()[0], "of this policy alone" in out) == (True, True)
    names = [f"dynamic_{name}.{kind}" for name in ("changes", "profiles") for kind in ("pdf", "svg")]
    assert sorted(it.name for it in figures.iterdir()) == [*names, "mine.svg"]
    assert (figures / names[0]).read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("lookahead", "factors", "ahead"), [(False, {}, False), (True, {}, True), (True, {"closed_share": 1.0}, False)]
)
def test_a_policy_looks_ahead_only_if_asked_and_where_solve_does(lookahead, factors, ahead):
    options = Options(count=2, jobs=6, baselines=[], factors=factors, lookahead=lookahead)
    evaluation = Evaluation(find_sources(["a=shipped:flexible"]), options)
    assert evaluation.looking_ahead == ["a"] * ahead
    for front, instance in zip(evaluation.entries[0].fronts, evaluation.instances, strict=True):
        solved = api.solve(instance, policy="shipped:flexible", lookahead=ahead).schedules
        assert front[front[:, 0].argsort()] == pytest.approx(np.array([[*it.objectives.values()] for it in solved]))


def test_on_many_instances_a_front_has_each_objective_alone_and_even_weights(policy, monkeypatch):
    monkeypatch.setattr("marl.analysis.fronts.MOST_IN_FULL", 1)
    instances = [api.generate("flexible", jobs, jobs) for jobs in (6, 3, 5)]
    for instance, front in zip(
        instances, policy_fronts(instances, ["makespan", "energy"], None, False)(policy), strict=True
    ):
        solved = (api.solve(instance, policy=policy, weights=it).schedules[0] for it in ([1, 0], [1, 1], [0, 1]))
        assert front.min(0) == pytest.approx(np.min([[*it.objectives.values()] for it in solved], 0))


def test_a_machine_that_slows_down_does_not_make_the_later_method_look_costly(tmp_path, monkeypatch):
    given = [f"{name}={finished_run(tmp_path / f'{name}{k}', f'seed={k}')}" for name in "ab" for k in range(4)]
    clock = (1.02**tick for tick in count())
    monkeypatch.setattr("marl.analysis.evaluation.time", SimpleNamespace(perf_counter=clock.__next__))
    groups = Evaluation(find_sources(given), Options(count=1, baselines=[])).groups
    first, later = (sum(it.ms_an_operation for it in groups[name]) for name in "ab")
    assert later / first == pytest.approx(1, abs=0.05)


@pytest.fixture
def benchmark(tmp_path):
    """Two files of one name, whose optima are 5 and 10, and another tool's schedules, which are 7 and 14 long."""
    (tmp_path / "best_known.csv").write_text("file,upper_bound\nshops/a/one.fjs,5\nshops/b/one.fjs,10\n")
    for name, k in (("a", 1), ("b", 2)):
        for folder in ("shops", "tool"):
            (tmp_path / folder / name).mkdir(parents=True)
        (tmp_path / f"shops/{name}/one.fjs").write_text(f"2 2\n1 1 1 {5 * k}\n1 2 1 {2 * k} 2 {3 * k}\n")
        tasks = [
            {
                "job": job,
                "operation": 1,
                "machine": "M1",
                "setup_start": start,
                "start": start,
                "end": end,
                "leave": end,
            }
            for job, start, end in (("J1", 0, 5 * k), ("J2", 5 * k, 7 * k))
        ]
        result = {"format": "schedule/1", "schedules": [{"objectives": {"makespan": 1}, "operations": tasks}]}
        (tmp_path / f"tool/{name}/one.json").write_text(json.dumps(result))
    return tmp_path


def best_known_of(file):
    return BestKnown()(file, api.load_instance(file))


def test_another_tools_schedules_are_scored_anew_against_the_best_known(benchmark, policy_file, no_figures):
    answer = api.compare([f"<b>={benchmark}/tool", policy_file], benchmark / "out", instances=benchmark / "shops")
    rows = [it for it in rows_of(benchmark / "out/results.csv") if it["method"] == "<b>"]
    assert [(it["instance"], float(it["makespan"])) for it in rows] == [("a/one", 7), ("b/one", 14)]
    assert ([float(it["gap"]) for it in rows], "above the best known" in answer) == (pytest.approx([0.4, 0.4]), True)
    assert "<b>" not in (benchmark / "out/report.html").read_text()


@pytest.mark.parametrize(
    "content",
    [
        b"Bounds, 2026\r\n\r\nFile;Upper bound\r\nshops\\a\\one.fjs;1.234,5\r\n;\r\n",
        "file\tkind\tbest_known\nshops/a/one.fjs\tBlocking\t9\nshops/a/one.fjs\tplain\t1234.5\n".encode("utf-16"),
        b'file,upper_bound,best_known\n shops/a/one.fjs ,,"1,234.5"\n',
    ],
    ids=["semicolons", "tabs", "commas"],
)
def test_bounds_are_read_as_any_table_is(benchmark, content):
    (benchmark / "best_known.csv").write_bytes(content)
    assert best_known_of(benchmark / "shops/a/one.fjs") == 1234.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [("file,lower_bound\na,1", "no header has .*`upper_bound` or `best_known`"), ("file,best_known\na,0", "row 2")],
)
def test_a_list_without_bounds_is_refused(benchmark, text, cause):
    (benchmark / "best_known.csv").write_text(text)
    with pytest.raises(InputError, match=f"best_known.csv: {cause}"):
        best_known_of(benchmark / "shops/a/one.fjs")


def test_another_tools_schedules_may_be_in_any_encoding(benchmark):
    clean, path = ScheduleFolder(benchmark / "tool").results, benchmark / "tool/a/one.json"
    path.write_bytes(f"// by another tool\r\n{path.read_text()}".encode("utf-16"))
    (benchmark / "tool/settings.json").write_text('{"out": "schedules"}')
    assert (len(clean), ScheduleFolder(benchmark / "tool").results) == (2, clean)


def test_schedules_that_are_infeasible_or_missing_or_have_no_instances_are_refused(benchmark, marl):
    def refusal(*words):
        code, _, err = marl("compare", benchmark / "tool", *words, "--out", benchmark / "out")
        return err if code == 2 else ""

    assert "give their instances with --instances" in refusal()
    (path := benchmark / "tool/b/one.json").write_text(path.read_text().replace("14", "13"))
    assert "b/one.json: schedule 1 breaks a rule" in refusal("--instances", benchmark / "shops")
    path.unlink()
    assert "no results for the instance 'b/one'" in refusal("--instances", benchmark / "shops")


@pytest.mark.parametrize("left", [b"", b'{"form', bytes(64)], ids=["empty", "cut", "zeros"])
def test_a_damaged_schedule_does_not_give_way_to_an_older_one(benchmark, marl, left):
    (benchmark / "tool/old").mkdir()
    (path := benchmark / "tool/b/one.json").rename(benchmark / "tool/old/one.json")
    path.write_bytes(left)
    code, _, err = marl("compare", benchmark / "tool", "--instances", benchmark / "shops", "--out", benchmark / "out")
    assert (code, f"{path}: " in err) == (2, True)


def test_schedules_may_lie_beside_their_instances(tmp_path, no_figures):
    api.save(instance := api.generate("job_shop", 0, 3, 3), tmp_path / "both/mine.json")
    api.save(result := api.solve(instance, method="spt"), tmp_path / "both/solved/mine.json")
    api.compare(tmp_path / "both", tmp_path / "out", instances=tmp_path / "both/mine.json")
    (row,) = (it for it in rows_of(tmp_path / "out/results.csv") if it["method"] == "both")
    assert float(row["makespan"]) == result.schedules[0].objectives["makespan"]


def test_runs_of_two_shops_on_given_instances_share_one_table(benchmark, no_figures):
    api.save(api.generate("job_shop", 0, 3, 3), benchmark / "mine.json")
    own = finished_run(benchmark / "own", "shop=own", f"shop.instances={benchmark}/mine.json")
    api.compare([own, finished_run(benchmark / "flexible")], benchmark / "out", instances=benchmark / "shops")
    rows = rows_of(benchmark / "out/results.csv")
    assert ({it["shop"] for it in rows}, len(rows)) == ({"shops"}, 3 * 2)
    assert [*rows_of(benchmark / "out/effects.csv")[0].values()][1:5] == ["shop", "own", "flexible", "makespan"]


@pytest.mark.slow
def test_the_effects_of_two_factors_agree_with_the_results_and_marl_eval_can_read_the_names(tmp_path, no_figures):
    for name, width in (("full", 8), ("flat", 8), ("full", 12), ("flat", 12)):
        for seed in (0, 1):
            words = f"hierarchy={name}", f"encoder.width={width}", f"seed={seed}"
            finished_run(tmp_path / "sweep" / ",".join(words), *words)
    api.compare(tmp_path / "sweep", out := tmp_path / "out", count=4, control={"encoder.width": 12})
    effects, rows = rows_of(out / "effects.csv"), rows_of(out / "results.csv")
    assert list(effects[0]) == ["shop", "factor", "level", "control", "metric", "change", "low", "high", "verdict"]
    questions = ["flexible", "encoder.width", "8", "12"], ["flexible", "hierarchy", "flat", "full"]
    assert [[*it.values()][:5] for it in effects] == [
        [*it, name] for it in questions for name in ("makespan", "energy", "score")
    ]
    for it in effects[3:]:
        ours, theirs = (
            mean([row for row in rows if row["method"].startswith(name)], it["metric"]) for name in ("flat", "full")
        )
        assert float(it["low"]) < float(it["change"]) == pytest.approx(ours / theirs - 1)
    names = json.loads((out / "marl_eval.json").read_text())["shopmarl"]["flexible"]
    assert (len(names), "," in "".join(names)) == (4, False)


FEATURE = """
@marl.register("feature", "size")
def size(pairs):
    return np.zeros(len(pairs.job)) + {}
"""


def test_runs_under_different_code_are_never_pooled(plugins, tmp_path):
    for seed, version in ((0, 1), (1, 1), (2, 2)):
        api.load_plugins(name := plugins(FEATURE.format(version)))
        finished_run(tmp_path / f"sweep/{seed}", f"plugins=[{name}]", "features=[size]", f"seed={seed}")
    name_variants(runs := find_runs([tmp_path / "sweep"])[0])
    assert runs[0].variant == runs[1].variant != runs[2].variant
    assert [run.has_other_code for run in runs] == [True, True, False]
    assert next(runs[0].path.glob("code/*/mine.py")).read_text().endswith("+ 1\n")
