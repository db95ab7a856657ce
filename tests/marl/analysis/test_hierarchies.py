"""A sweep of hierarchies, two trials at a time, and what its report says."""

import csv
import json

import numpy as np
import pytest

import marl
from marl.analysis.agents import RuleInPlace
from marl.analysis.costs import had_teacher
from marl.analysis.runs import FinishedRun
from marl.cli.main import main
from marl.policy.play import decide
from tests.networks import TINY, untrained


def test_the_teacher_counts_only_if_it_gave_a_lesson():
    taught, untaught = (
        FinishedRun(None, {"train.teacher": True}, {}, [{"iteration": i, "operations": n} for i, n in lines], None)
        for lines in ([(0, 0), (1, 0), (2, 90)], [(0, 0), (1, 90)])
    )
    assert [had_teacher(runs) for runs in ([taught], [untaught], [taught, untaught])] == ["yes", "no", "1 of 2"]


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
    assert ("In makespan, against hierarchy=full" in page, "a shared encoder" in page) == (True, False)
    assert ("times that of the front of all rules" in page, "; score +" in page) == (True, False)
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
