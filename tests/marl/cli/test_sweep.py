"""One real sweep, with a trial that fails; its W&B runs; and the report made from it."""

import csv
import json
import shlex
import shutil
from itertools import pairwise

import pytest
import yaml

from marl.analysis.runs import find_runs, name_variants
from marl.cli.main import main
from marl.config.compose import compose
from marl.config.files import CONF
from marl.runs.folder import RunFolder
from tests.browser import opened
from tests.networks import TINY
from tests.wandb_logs import artifacts, history, parts, records

pytestmark = pytest.mark.slow

SWEPT = ["seed=0,1", "method.lr=0.001,1e30,0.01", *TINY[:-1], "train.iterations=2"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps") / "rates"
    assert main(["train", "-m", *SWEPT, f"hydra.sweep.dir={folder}"]) == 2
    return folder


def finished_runs(sweep):
    return [folder for folder in sweep.iterdir() if RunFolder(folder).finished]


def test_a_failed_trial_does_not_end_the_sweep_and_finished_ones_are_skipped(sweep, marl, tmp_path):
    assert (len(finished_runs(sweep)), len(list(sweep.glob("*/error.txt")))) == (4, 2)
    shutil.copytree(sweep, again := tmp_path / "rates", symlinks=True, ignore=shutil.ignore_patterns("wandb"))
    before = {path: path.stat().st_mtime_ns for path in (it / "policy.safetensors" for it in finished_runs(again))}
    code, out, err = marl("train", "-m", *SWEPT, "tracking.mode=disabled", f"hydra.sweep.dir={again}")
    assert (code, out.count("Skipping"), "2 of the trials failed" in err) == (2, 4, True)
    assert shlex.split(err.rpartition("try them again with ")[2])[-1] == f"hydra.sweep.dir={again}"
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_each_trial_is_one_wandb_run_with_its_config_and_metrics(sweep):
    found = {}
    for path in sweep.glob("*/wandb/offline-run-*/*.wandb"):
        log = list(records(path))
        run = next(record.run for record in log if record.HasField("run"))
        config = {item.key: json.loads(item.value_json) for item in run.config.update}
        rows = history(log)
        (code,) = (record.exit.exit_code for record in log if record.HasField("exit"))
        found[run.run_id] = (
            run.run_group,
            config["seed"],
            config["method"]["lr"],
            code,
            [row["iteration"] for row in rows],
        )
        assert all(a["operations"] < b["operations"] for a, b in pairwise(rows))
    expected = [
        ("rates", seed, lr, *((1, [0]) if lr > 1 else (0, [0, 1, 2]))) for seed in (0, 1) for lr in (0.001, 0.01, 1e30)
    ]
    assert sorted(found.values()) == expected


def test_a_sweeps_comparison_goes_to_wandb_as_a_table(marl, tmp_path):
    assert marl("train", "-m", *TINY[:-1], "train.iterations=1", "compare=true", f"hydra.sweep.dir={tmp_path}")[0] == 0
    (log,), (table,) = (
        parts(tmp_path / "report"),
        (tmp_path / "report").glob("wandb/offline*/files/media/table/*/*.json"),
    )
    assert artifacts(log)["report"] == ["report.html", "results.csv"]
    assert next(record.run.run_group for record in log if record.HasField("run")) == tmp_path.name
    assert {row[0].split()[0] for row in json.loads(table.read_text())["data"]} == {"mappo", "best"}


@pytest.fixture(scope="module")
def report(sweep, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for name in ("<script>", "unfinished"):
        shutil.copytree(finished_runs(sweep)[0], folder / name, ignore=shutil.ignore_patterns("wandb"))
    config = yaml.safe_load((path := folder / "<script>/config.yaml").read_text())
    config["hierarchy"]["name"] = "<script>alert(1)</script>"
    path.write_text(yaml.dump(config))
    (folder / "unfinished/metrics.jsonl").write_text('{"iteration": 1, "operations": 1, "seconds": 1}\n{"iter')
    options = ["--count", "2", "--baselines", "best_rule,ig", "--seconds", "0.05", "--out", str(folder / "out")]
    assert main(["compare", str(sweep), str(folder / "<script>"), str(folder / "unfinished"), *options]) == 0
    return folder / "out"


def test_the_results_and_tables(report):
    with (report / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == (5 + 2) * 2
    assert {row["method"] for row in rows if row["hindsight"] == "True"} == {"ig"}
    # The rules' volume is at least a tenth of each scale, and the same for all methods on an instance.
    theirs = {
        (it["instance"], round(float(it["hypervolume"]) / score, 6)) for it in rows if (score := float(it["score"]))
    }
    assert (len(theirs), min(volume for _, volume in theirs) >= 0.01) == (2, True)
    latex = (report / "tables.tex").read_text()
    assert (latex.count(r"\begin{tabular}"), r"\textless{}script\textgreater{}" in latex) == (6, True)


def test_the_page_in_a_browser(report):
    with opened(report / "report.html") as page:
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, scripts = page.inner_text("body"), page.locator("script").count()
    assert scripts == 0
    assert len(widths) >= 3
    assert min(widths) > 300
    for expected in (
        "The data cannot tell",
        "<script>alert(1)</script>",
        "ig †",
        "unfinished, after 1 iterations",
        "NaN or infinite",
    ):
        assert expected in text


def test_runs_are_named_by_the_budget_that_they_really_had(sweep, tmp_path):
    for name, iterations in (("counted", 2), ("timed", None)):
        shutil.copytree(finished_runs(sweep)[0], tmp_path / name, ignore=shutil.ignore_patterns("wandb"))
        config = yaml.safe_load((path := tmp_path / name / "config.yaml").read_text())
        config["train"] |= {"iterations": iterations, "seconds": 5.0 + len(name)}
        path.write_text(yaml.dump(config))
    name_variants(runs := find_runs([tmp_path])[0])
    assert [run.variant for run in runs] == ["budget=2 iterations", "budget=10.0 s"]


def test_a_run_that_lacks_newer_keys_of_its_hierarchy_is_of_the_same_variant(sweep, tmp_path):
    for seed, lacking in enumerate(([], ["steering", "neighbourhood"])):
        shutil.copytree(finished_runs(sweep)[0], tmp_path / str(seed), ignore=shutil.ignore_patterns("wandb"))
        config = yaml.safe_load((path := tmp_path / str(seed) / "config.yaml").read_text())
        hierarchy = {key: it for key, it in config["hierarchy"].items() if key not in lacking}
        path.write_text(yaml.dump(config | {"seed": seed, "hierarchy": hierarchy}))
    name_variants(runs := find_runs([tmp_path])[0])
    assert [run.variant for run in runs] == ["mappo", "mappo"]


def test_a_sweep_of_one_number_gets_a_sensitivity_plot(sweep, marl, tmp_path):
    assert marl("compare", sweep, "--count", 1, "--out", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "In makespan, against method.lr=0.001: 0.01 (" in page
    assert "Sensitivity to method.lr" in page


@pytest.mark.parametrize(
    "preset", sorted(path.stem for path in (CONF / "sweep").glob("*.yaml") if path.stem != "optuna")
)
def test_every_value_of_a_preset_is_a_valid_config(preset):
    parameters = yaml.safe_load((CONF / "sweep" / f"{preset}.yaml").read_text())["hydra"]["sweeper"]["params"]
    assert parameters.pop("seed").startswith("0,1,2")
    for key, values in parameters.items():
        settings = [compose([f"sweep={preset}", f"{key}={value}"]).model_dump_json() for value in values.split(",")]
        assert len(set(settings)) == len(settings) > 1


@pytest.mark.parametrize("group", ["shop", "hierarchy"])
def test_a_sweep_over_the_choices_of_a_group_can_set_a_key_of_any(group):
    files = {
        path.stem: yaml.safe_load(path.read_text()) for path in (CONF / group).glob("*.yaml") if path.stem != "own"
    }
    shared = {key: value for it in files.values() for key, value in it.items() if isinstance(value, int)}
    for name in files:
        chosen = getattr(compose([f"{group}={name}", *(f"{group}.{key}={it}" for key, it in shared.items())]), group)
        assert all(getattr(chosen, key) == value for key, value in shared.items() if key in files[name])
