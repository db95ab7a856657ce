"""A sweep of hierarchies, two trials at a time, and what its report says."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest

import marl
from marl.analysis.agents import RuleInPlace
from marl.analysis.answers import first_objective_questions, questions
from marl.analysis.bootstrap import differences
from marl.analysis.costs import at_equal, had_teacher, to_pass
from marl.analysis.evaluation import Evaluation, Options
from marl.analysis.runs import FinishedRun
from marl.cli.main import main
from marl.config.compose import compose
from marl.policy.play import decide
from tests.networks import TINY, untrained


def test_costs_are_read_off_the_validation_curve():
    lines = [{"operations": n, "validation/rule_ratio": ratio} for n, ratio in ((0, 1.5), (100, 1.1), (300, 0.9))]
    passes, fails = (FinishedRun(None, {}, {}, metrics, None) for metrics in (lines, lines[:2]))
    assert (at_equal([passes], "operations", 150), to_pass([passes], 1)) == ("+5.0%", "300")
    assert to_pass([passes, fails], 1) == "1 of 2 passed"


def test_the_teacher_counts_only_if_it_gave_a_lesson():
    taught, untaught = (
        FinishedRun(None, {"train.teacher": True}, {}, [{"iteration": i, "operations": n} for i, n in lines], None)
        for lines in ([(0, 0), (1, 0), (2, 90)], [(0, 0), (1, 90)])
    )
    assert [had_teacher(runs) for runs in ([taught], [untaught], [taught, untaught])] == ["yes", "no", "1 of 2"]


@pytest.mark.parametrize(("lead", "caveat"), [(0.03, True), (0.3, False)])
def test_an_answer_says_when_the_correction_for_all_pairs_takes_it_back(lead, caveat):
    by_seed = np.linspace(0.98, 1.02, 5)[:, None] * np.ones(10)
    scores = {"flat": by_seed + lead, "job_machine": by_seed, "a": by_seed, "b": by_seed}
    [row] = questions(SimpleNamespace(scores=scores, shop="flexible"), differences(scores)).rows
    assert (row[-1].startswith("no, it harms"), "not shown after the correction" in row[-1]) == (True, caveat)


@pytest.mark.parametrize(("first", "sign", "verdict"), [("tardiness", 1, "yes"), ("utilization", -1, "no, it harms")])
def test_the_first_objective_is_asked_about_in_its_own_direction(first, sign, verdict):
    by_seed = np.linspace(0.98, 1.02, 5)[:, None] * np.ones(10)
    values = {first: {"job_machine": 0.6 * by_seed, "flat": 0.8 * by_seed}}
    about = {"shop": "dynamic", "objectives": [first, "energy"], "signs": [sign, 1]}
    [row] = first_objective_questions(SimpleNamespace(by_seed_and_instance=values.get, **about)).rows
    assert (row[2].split()[0], row[3], row[4]) == ("-25.0%", "1.00" if verdict == "yes" else "0.00", verdict)


@pytest.mark.parametrize(("shop", "asked"), [("flexible", False), ("blocking", True)])
def test_the_factory_agent_is_asked_about_only_where_there_are_factories(shop, asked):
    scores = dict.fromkeys(["job_factory_machine", "job_machine"], np.ones((2, 3)))
    evaluation = SimpleNamespace(scores=scores, shop=shop, instances=[marl.generate(shop, 1, 6)])
    assert (questions(evaluation, []) is not None) == asked


def test_being_late_where_the_other_never_is_harms_by_no_percentage():
    values = {"tardiness": {"job_machine": np.linspace(9, 11, 5)[:, None] * np.ones(10), "flat": np.zeros((5, 10))}}
    about = {"shop": "dynamic", "objectives": ["tardiness", "energy"], "signs": [1, 1]}
    [row] = first_objective_questions(SimpleNamespace(by_seed_and_instance=values.get, **about)).rows
    assert row[2:] == ["-", "0.00", "no, it harms"]


@pytest.mark.parametrize(("by_seed", "by_instance", "advice"), [(0.3, 0, "even 200 of each"), (0.001, 0.3, "--count")])
def test_the_advice_names_what_the_doubt_comes_from(by_seed, by_instance, advice):
    flat = 1 + by_seed * np.linspace(-1, 1, 3)[:, None] * np.ones(10)
    scores = {"flat": flat, "job_machine": flat + by_instance * np.linspace(-1, 1, 10)}
    [row] = questions(SimpleNamespace(scores=scores, shop="flexible"), differences(scores)).rows
    assert advice in row[-1]


def test_with_every_agent_replaced_the_network_has_no_say():
    def makespan(seed):
        (network,) = untrained("hierarchy=job_machine", f"seed={seed}").networks
        batch = untrained("hierarchy=full_rules").networks[0].spec.batch(1)
        batch.load(0, marl.generate("flexible", 1, 8, 5), np.eye(5)[0])
        for parameter in network.parameters():
            parameter.data += seed
        for i, agent in enumerate(network.spec.hierarchy.agents):
            network.heads[i] = RuleInPlace(agent, batch)
        decide(network, batch)
        return batch.objectives(0)["makespan"]

    assert makespan(0) == makespan(1)


@pytest.mark.slow
def test_the_report_answers_its_questions_and_scores_do_not_depend_on_the_field(tmp_path, capsys):
    swept = ["hierarchy=full,job_factory_machine,machines", "seed=0,1", "train.iterations=2", "compare=true"]
    where = ["cluster.parallel=2", "cluster.threads=1", f"hydra.sweep.dir={tmp_path}/sweep"]
    assert main(["train", "-m", *TINY, *swept, *where]) == 0
    assert "Trial 6 of 6 has ended" in capsys.readouterr().out
    page = (tmp_path / "sweep/report/report.html").read_text()
    for words in ("the objective agent<", "acting at once", "at 5 times the jobs", "a rule replaces", "band on top"):
        assert words in page
    assert ("which parts help the makespan" in page, "a shared encoder" in page) == (True, False)
    assert ("times that of the front of all rules" in page, "), by +" in page) == (True, False)
    runs = json.loads((tmp_path / "sweep/report/marl_eval.json").read_text())["shopmarl"]["flexible"]["machines"]
    assert (runs["seed_1"]["step_1"]["step_count"], len(runs["seed_1"]["absolute_metrics"]["return"])) == (0, 20)

    def scores(folder):
        rows = csv.DictReader((folder / "results.csv").read_text().splitlines())
        return {(row["run"] or row["method"], row["instance"]): (row["score"], row["hypervolume"]) for row in rows}

    among_all = scores(tmp_path / "sweep/report")
    marl.compare(next(iter(among_all))[0], tmp_path / "alone", count=2, baselines=["all_rules"])
    alone = scores(tmp_path / "alone")
    assert [alone[key] == among_all[key] for key in alone if key in among_all] == [True, True]
    assert [float(it[0]) for key, it in alone.items() if key not in among_all] == pytest.approx([1, 1])


@pytest.mark.parametrize(("factors", "ahead"), [({}, ["a"]), ({"closed_share": 1.0}, [])])
def test_a_comparison_looks_ahead_only_where_solve_does(tmp_path, factors, ahead):
    settings = {"seed": 0, "shop.name": "flexible", "shop.objectives": ["makespan", "energy"]}
    config, policy = compose([]).model_dump(), marl.load_policy("shipped:flexible")
    run = FinishedRun(tmp_path, settings, config, [], policy, "a")
    evaluation = Evaluation([run], Options(count=2, jobs=6, baselines=[], factors=factors))
    solved = [marl.solve(instance, policy=policy).schedules for instance in evaluation.instances]
    assert evaluation.looking_ahead == ahead
    assert [front.tolist() for front in evaluation.entries[0].fronts] == [
        [list(schedule.objectives.values()) for schedule in front] for front in solved
    ]
