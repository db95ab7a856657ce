"""`marl reproduce`, with budgets and grids cut down."""

import csv
import json

import pytest
import yaml

from marl.cli.reproduce import reproduce
from marl.config.compose import compose
from marl.reproduce.page import write
from marl.reproduce.papers import CLAIMS, PLANS
from marl.reproduce.scores import Scores
from marl.runs.folder import RunFolder
from tests.networks import TINY
from tests.processes import make

SHORT = [*TINY, "train.iterations=2", "method.epochs=1"]


def cut_down(plan):
    """Small shops, in the settings that the claims look up."""

    def small(experiment):
        levels = {str(it.get("jobs")): it for it in experiment.settings}
        settings = [it | {key: 2 for key in ("stages", "line_machines") if key in it} for it in levels.values()]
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
        ("mocarl", {"mocarl": 1}, [HELD] * 3),
        ("mocarl", {"mocarl": 300}, [NOT_HELD] * 3),
        ("mocarl", {"mocarl": 30}, [HELD, NOT_HELD, NOT_HELD]),
        ("hmappo", {"hmappo": 1}, [HELD] * 9),
        ("hmappo", {"hmappo": 3}, [NOT_HELD] * 9),
        ("hmappo", {"hmappo": 1.5, "cr": 1}, [*[NOT_HELD] * 2, HELD, *[NOT_HELD] * 2, *[HELD] * 3, NOT_HELD]),
        ("hdg", {"hdg": 1}, [HELD] * 5),
        ("hdg", {"hdg": 3}, [NOT_HELD] * 5),
        ("hdg", {"hdg": 1.5, "drl_p": 1, "drl_g": 1.5}, [HELD, HELD, NOT_HELD, "cannot tell", HELD]),
        ("gdrl", {"gdrl": 1}, [HELD] * 3),
        ("gdrl", {"gdrl": 1.5, "drl_fjsp": 1}, [NOT_HELD] * 3),
        # These two lose 20% and 7.5% of the hypervolume. Each is in its own published range, and not in the other's.
        ("dmrlig", {"dmrlig": 1, "dmrl": 1.116, "dmrlig_h": 1.042}, [HELD] * 5),
        ("dmrlig", {"dmrlig": 3, "L_1": 3}, [NOT_HELD] * 5),
    ],
)
def test_each_claim_gets_the_verdict_that_its_scores_call_for(method, levels, verdicts, tmp_path):
    for i in range(1, 8):
        (tmp_path / f"mk0{i}_energy.json").touch()
    scores = planted(PLANS[method](False, tmp_path), tmp_path, levels)
    assert [claim.verdict for claim in CLAIMS[method](scores)] == verdicts


@pytest.mark.slow
@pytest.mark.parametrize("method", PLANS)
def test_a_laptop_reproduction_writes_its_claims_and_goes_on_where_it_stopped(method, tmp_path, capsys):
    plan = cut_down(PLANS[method](False, None))
    assert reproduce(plan, "laptop", tmp_path, SHORT, threads=1) == 0
    claims, page = list(csv.DictReader((tmp_path / "claims.csv").open())), (tmp_path / "report.html").read_text()
    assert len(claims) >= 5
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
    # It now beats its blank network, and loses to the rules.
    write(plan, "laptop", scores := planted(plan, tmp_path, {method: 3, "blank": 4}), tmp_path, [0])
    verdicts = [it["verdict"] for it in csv.DictReader((tmp_path / "claims.csv").open())]
    assert verdicts == [*(claim.verdict for claim in CLAIMS[method](scores)), HELD, NOT_HELD]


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
    assert (code, out.count("#!/")) == (0, 3)
    code, out, _ = marl(*words[:5], "runs/out", words[-1], "cluster=kubernetes")
    assert (code, [it["kind"] for it in yaml.safe_load_all(out) if it]) == (0, ["RayJob"] * 3)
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
