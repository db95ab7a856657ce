"""`marl reproduce`, with budgets and grids cut down."""

import csv
import json

import pytest
import yaml

from envs.errors import InputError
from marl.cli.reproduce import reproduce
from marl.config.compose import compose
from marl.reproduce.cells import fill
from marl.reproduce.claims import has_levelled_off
from marl.reproduce.page import write
from marl.reproduce.papers import CLAIMS, PLANS
from marl.reproduce.scores import Scores
from marl.reproduce.significance import gaps_and_wins
from marl.runs.folder import RunFolder
from marl.runs.writing import WrittenFolder
from tests.networks import TINY
from tests.processes import make
from tests.shops import job, op, shop

SHORT = [*TINY, "train.iterations=2", "method.epochs=1"]


def cut_down(plan):
    """Small shops, in the settings that the claims look up."""

    def small(experiment):
        levels = {str(it.get("jobs")): it for it in experiment.settings}
        settings = [it | {"stages": 2} if "stages" in it else it for it in levels.values()]
        settings = [it | {"jobs": 5} if "machines" in it else it for it in settings]
        fewer = {
            name: it._replace(samples=2) if getattr(it, "samples", 0) else it
            for name, it in experiment.contestants.items()
        }
        fewer = {
            name: it._replace(seconds=0.05, times=()) if getattr(it, "seconds", 0) else it for name, it in fewer.items()
        }
        return experiment._replace(settings=settings, n_instances=min(2, experiment.n_instances), contestants=fewer)

    return plan._replace(experiments={name: small(it) for name, it in plan.experiments.items()})


def planted(plan, out, levels):
    """Scores in which each run has its level in every objective. All else has 2, as has a period that is not 10."""
    scores = {name: Scores(plan, it, out, [0]) for name, it in plan.experiments.items()}
    (out / "cells").mkdir(exist_ok=True)
    for cell in (cell for it in scores.values() for cells in it.cells.values() for cell in cells):
        as_trained = getattr(cell.contestant, "period", None) in (None, 10)
        point = [levels.get(cell.contestant[0], 2) if as_trained else 2] * len(plan.objectives)
        found = {"points": [point], "first": point[0], "sampled": point, "ms": 1}
        cell.path.write_text(json.dumps([found] * cell.n_instances))
    return scores


HELD, NOT_HELD = "held", "not held"


@pytest.mark.parametrize(
    ("method", "levels", "verdicts"),
    [
        ("mocarl", {"mocarl": 1}, [HELD] * 5),
        ("mocarl", {"mocarl": 300}, [NOT_HELD] * 5),
        ("mocarl", {"mocarl": 30}, [HELD, *[NOT_HELD] * 4]),
        ("mocarl", {"mocarl": 1.5, "nsga2": 1, "NSGA-II": 1}, [HELD, HELD, NOT_HELD, HELD, NOT_HELD]),
        ("hmappo", {"hmappo": 1}, [HELD] * 9),
        ("hmappo", {"hmappo": 3}, [NOT_HELD] * 9),
        ("hmappo", {"hmappo": 1.5, "cr": 1}, [*[NOT_HELD] * 2, HELD, *[NOT_HELD] * 2, *[HELD] * 3, NOT_HELD]),
        ("hdg", {"hdg": 1}, [HELD] * 7),
        ("hdg", {"hdg": 3}, [NOT_HELD] * 7),
        ("hdg", {"hdg": 1.5, "drl_p": 1, "drl_g": 1.5}, [HELD, HELD, NOT_HELD, "cannot tell", *[HELD] * 3]),
        ("hdg", {"hdg": 1.5, "nsga2": 1, "exact": 1}, [*[HELD] * 5, NOT_HELD, NOT_HELD]),
        ("gdrl", {"gdrl": 1}, [HELD] * 5),
        ("gdrl", {"gdrl": 1.5, "drl_fjsp": 1}, [*[NOT_HELD] * 4, HELD]),
        # These two lose 20% and 7.5% of the hypervolume. Each is in its own published range, and not in the other's.
        ("dmrlig", {"dmrlig": 1, "dmrl": 1.116, "dmrlig_h": 1.042}, [HELD] * 5),
        ("dmrlig", {"dmrlig": 3, "layers_1": 3}, [NOT_HELD] * 5),
    ],
)
def test_each_claim_gets_the_verdict_that_its_scores_call_for(method, levels, verdicts, tmp_path):
    for i in range(1, 8):
        (tmp_path / f"mk0{i}_energy.json").touch()
    (tmp_path / "published_fronts.csv").touch()
    scores = planted(PLANS[method](False, tmp_path), tmp_path, levels)
    assert [claim.verdict for claim in CLAIMS[method](scores)] == verdicts


@pytest.mark.slow
@pytest.mark.parametrize("method", PLANS)
def test_a_laptop_reproduction_writes_its_claims_and_goes_on_where_it_stopped(method, tmp_path, capsys):
    plan = cut_down(PLANS[method](False, None))
    assert reproduce(plan, "laptop", tmp_path, SHORT, threads=1) == 0
    claims, page = list(csv.DictReader((tmp_path / "claims.csv").open())), (tmp_path / "report.html").read_text()
    assert (len(claims) >= 5, [it for it in claims if "nan%" in it["ours"]]) == (True, [])
    assert {it["verdict"] for it in claims} <= {"held", "not held", "cannot tell"}
    assert page.index(claims[0]["claim"]) < page.index("<img") < page.index("ANOVA F")
    assert RunFolder(tmp_path / "runs/mappo_0").read_config()["train"]["seconds"] == pytest.approx(
        RunFolder(tmp_path / f"runs/{method}_0").read_metrics()[-1]["seconds"], abs=0.1
    )
    cut, *kept = sorted(tmp_path.glob("cells/*.json"))
    cut.write_text("[{")
    before = [path.stat().st_mtime_ns for path in (*kept, *tmp_path.glob("runs/*/metrics.jsonl"))]
    assert reproduce(plan, "laptop", tmp_path, SHORT, threads=1) == 0
    assert before == [path.stat().st_mtime_ns for path in (*kept, *tmp_path.glob("runs/*/metrics.jsonl"))]
    assert "points" in cut.read_text()

    def verdicts(levels, curve, untried=""):
        scores, run = planted(plan, tmp_path, levels), WrittenFolder(tmp_path / f"runs/{method}_0")
        line = run.read_metrics()[-1]
        run.write_metrics(line | {"iteration": i, "validation/score": it} for i, it in enumerate(curve))
        write(plan._replace(untried=untried), "laptop", scores, tmp_path, [0])
        found = [it["verdict"] for it in csv.DictReader((tmp_path / "claims.csv").open())]
        return [claim.verdict for claim in CLAIMS[method](scores)], found

    def excused(claims):
        assert NOT_HELD in claims
        return ["cannot tell" if it == NOT_HELD else it for it in claims]

    level, falling = [9, 3, 1, 1, 1, 1], [9, 8, 7, 6, 5, 4]
    claims, found = verdicts({method: 3, "blank": 4}, level)
    assert found == [*excused(claims), HELD, NOT_HELD]
    # It now beats its blank network and its rules, and loses to all else.
    strong = {method: 3, "blank": 4} | dict.fromkeys(plan.rules, 4)
    claims, found = verdicts(strong, level)
    assert found == [*claims, HELD, HELD]
    assert verdicts(strong, falling)[1] == verdicts(strong, level, "it is narrow")[1] == [*excused(claims), HELD, HELD]


@pytest.mark.parametrize(
    ("scores", "level"),
    [([10, 4, 1, 0, 0.5, -0.5], True), ([10, 4, 3, 2, 1, 0], False), ([10, 0, 0], False), ([5, 6, 7, 8], True)],
)
def test_learning_has_levelled_off_if_its_last_third_brought_little(scores, level):
    assert has_levelled_off(scores) == level


def test_at_the_papers_scale_each_count_of_factories_has_its_own_network(tmp_path):
    for paper, runs in ((True, {2: "hdg_2_factories", 4: "hdg"}), (False, {2: "hdg", 5: "hdg"})):
        plan = PLANS["hdg"](paper, None)
        cells = Scores(plan, plan.experiments["sizes"], tmp_path, [0]).cells["hdg", 0]
        assert runs.items() <= {it.setting["factories"]: it.contestant.run for it in cells}.items()
    assert compose(PLANS["hdg"](True, None).trainings["hdg_2_factories"]).shop.options["factories"] == 2


def test_a_printed_front_is_read_and_covered(tmp_path):
    for i in range(1, 8):
        (tmp_path / f"mk0{i}_energy.json").write_text(shop(job("J", op(M=1))).model_dump_json(exclude_none=True))
    rows = [f"mk0{i}_energy;{it}" for i in range(1, 8) for it in ("MOWPA;1;9", "MOWPA;3;3", "NSGA-II;1;1")]
    (tmp_path / "published_fronts.csv").write_text("\n".join(["instance;method;makespan;energy", *rows]))
    scores = planted(PLANS["mocarl"](False, tmp_path), tmp_path, {})["printed"]
    for cell in scores.cells["MOWPA, as printed", None]:
        fill(cell)
    assert scores.coverage("mocarl", "MOWPA, as printed").tolist() == [[0.5]] * 7
    with pytest.raises(InputError, match="no printed front of MOCARL"):
        fill(scores.cells["MOCARL, as printed", None][0])


def test_gaps_and_win_rates_are_by_size(tmp_path):
    scores = planted(PLANS["gdrl"](False, None), tmp_path, {"gdrl": 1.5, "drl_fjsp": 1})["larger"]
    rows = {(jobs, name): rest for jobs, name, *rest in gaps_and_wins(scores).rows}
    ours, theirs = rows["40", "gdrl"], rows["40", "drl_fjsp"]
    assert (ours[1], ours[3], theirs[3]) == ("+0.0%", "0%", "100%")
    assert float(theirs[1][:-1]) / 100 == pytest.approx(float(theirs[0]) / float(ours[0]) - 1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", PLANS)
def test_the_paper_scale_trains_its_first_iterations(method, tmp_path, marl):
    plan = PLANS[method](True, None)
    widths = {compose(words).encoder.head for words in plan.trainings.values()}
    assert widths == {{"mocarl": 128, "hmappo": 200}.get(method, 64)}
    fewer = ["train.iterations=2", "train.envs=1", "train.validations=1", "train.validation_instances=1"]
    words = [
        *plan.trainings[method],
        *fewer,
        "cluster.threads=1",
        "tracking.mode=disabled",
        f"hydra.run.dir={tmp_path}",
    ]
    assert marl("train", *words)[0] == 0
    assert RunFolder(tmp_path).read_metrics()[-1]["gradient_norm"] > 0


def test_a_dry_run_prints_a_job_for_each_training_and_writes_nothing(marl, tmp_path):
    words = ["reproduce", "gdrl", "--scale", "paper", "--out", tmp_path / "out", "cluster.dry_run=true"]
    code, out, _ = marl(*words, "cluster=slurm")
    assert (code, out.count("#!/")) == (0, 13)
    code, out, _ = marl(*words[:5], "runs/out", words[-1], "cluster=kubernetes")
    assert (code, [it["kind"] for it in yaml.safe_load_all(out) if it]) == (0, ["RayJob"] * 13)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_make_reproduce_on_a_cluster_is_at_the_papers_scale():
    code, out, error = make("reproduce", "PAPER=hmappo", "CLUSTER=slurm", "DRY_RUN=1")
    assert (code, "hmappo_paper" in out) == (0, True), error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gdlr"], "did you mean 'gdrl'"),
        (["gdrl", "seed=1"], "--seed"),
        (["gdrl", "train.iteration=1"], "unknown key"),
        (["gdrl", "--instances", "."], "no benchmark files"),
        (["mocarl", "--instances", "."], "mk01_energy.json"),
        (["hdg"], "another method"),
    ],
)
def test_bad_usage(marl, tmp_path, words, message):
    (tmp_path / "reproduction.json").write_text("{}")
    code, _, error = marl("reproduce", *words, "--out", tmp_path)
    assert (code, message in error) == (2, True)
