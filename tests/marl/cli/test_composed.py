"""`marl train` acts on the composed config, with text as it was typed. Nothing here may train or submit."""

from pathlib import Path

import pytest

import marl as api
from envs.errors import InputError
from marl.config.compose import compose, for_hydra
from marl.runs.trials import command_config, for_each_trial, planned, respelt
from tests.manifests import rayjob

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def nothing_runs(tmp_path, monkeypatch):
    def fail(*arguments, **keys):
        pytest.fail("it trained or submitted")

    monkeypatch.setattr("marl.runs.run.train_into", fail)
    monkeypatch.setattr("submitit.core.core.Executor.map_array", fail)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


def experiment(text):
    (path := Path("mine/experiment/a.yaml")).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# @package _global_\n{text}\n")
    return ["--config-dir", "mine", "+experiment=a"]


def trials(*words):
    words = for_hydra(words)
    return planned(respelt(words, command_config(words)))


@pytest.mark.parametrize("name", ["2026_12_31", "1.10", "null", "[a],b"])
def test_a_folder_has_the_name_that_was_typed(name, tmp_path):
    assert trials(f"hydra.run.dir={name}")[0].folder == tmp_path / name


def test_so_has_a_sweeps(tmp_path):
    assert trials("-m", "hydra.sweep.dir=1e3", "hydra.sweep.subdir=007")[0].folder == tmp_path / "1e3/007"


def test_a_tilde_is_the_home_folder(tmp_path):
    api.save(api.generate("flexible", 0, jobs=3), shop := tmp_path / "home/shop.json")
    (trial,) = trials("hydra.run.dir=~/runs/a", "shop=own", "shop.instances=~/shop.json")
    assert (trial.folder, trial.settings.shop.instances) == (tmp_path / "home/runs/a", str(shop))
    (trial,) = trials("-m", *experiment("hydra: {sweep: {dir: '~/seed_${seed}'}}"))
    assert trial.sweep == tmp_path / "home/seed_0"


def test_text_keeps_its_spelling_alone_in_a_list_and_in_a_sweep():
    api.save(api.generate("flexible", 0, jobs=3), "2027_01/shop.json")
    words = ["shop=own", "shop.instances=2027_01", "cluster=slurm", "cluster.setup=[true,1_0]", "tracking.project=1.10"]
    settings = compose([*words, "cluster.qos=null"])
    assert (settings.shop.instances, settings.tracking.project) == ("2027_01", "1.10")
    assert (settings.cluster.setup, settings.cluster.qos) == (["true", "1_0"], None)
    swept = trials("-m", "method.name=1.1,1.10,7")
    assert [it.settings.method.name for it in swept] == ["1.1", "1.10", "7"]
    assert (len({it.folder for it in swept}), swept[2].folder.name) == (3, "method.name=7")
    preset = experiment("hydra:\n  sweeper:\n    params:\n      method.name: 1.1,1.10\n      tracking.project: 1_0")
    swept = [it.settings for it in trials("-m", *preset)]
    assert [(it.method.name, it.tracking.project) for it in swept] == [("1.1", "1_0"), ("1.10", "1_0")]


def test_slurm_gets_the_account_and_the_time_that_were_typed(marl):
    in_a_file = experiment("cluster: {account: 2026_01, time: 4:00:00, gib_per_process: 1_0}")
    for words in (["cluster.account=2026_01", "cluster.gib_per_process=1_0"], in_a_file):
        script = marl("train", "cluster=slurm", "cluster.dry_run=true", *words)[1]
        assert all(f"#SBATCH --{it}\n" in script for it in ("account=2026_01", "time=4:00:00", "mem=100G"))


@pytest.mark.parametrize(
    ("words", "values"),
    [
        (["sweep=L", "encoder.layers=2"], [2] * 5),
        (["sweep=L", "++encoder.layers=2,5", "++seed=3"], [2, 5]),
    ],
)
def test_an_override_takes_the_place_of_a_presets_sweep(words, values):
    found = trials(*words)
    assert [it.settings.encoder.options["layers"] for it in found] == values
    assert [it.folder.name for it in found] == [
        f"encoder.layers={value},seed={it.settings.seed}" for value, it in zip(values, found, strict=True)
    ]


@pytest.mark.parametrize(
    "words",
    [
        ["shop=dual", "hydra.run.dir=runs/../one"],
        ["sweep=L", "seed=range(2)", "encoder.layers=1,2", "tracking.tags=[a,b]"],
        ["-m", "--config-dir", "mine", "+experiment=glob(*)", "seed=3,1", "hydra.sweep.subdir=${hydra.job.num}"],
    ],
)
def test_a_plan_writes_nothing_and_holds_the_trials_that_hydra_launches(words, tmp_path):
    experiment("demo: true")
    words = for_hydra([*words, "hydra.sweep.dir=grid"])
    plan, launched = planned(words := respelt(words, command_config(words))), []
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]
    for_each_trial(words, launched.append)
    assert [trial._replace(name=None) for trial in plan] == launched != []


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--config-dir", "absent"], "absent is not a folder"),
        (["-m", "method.lr=interval(0,1)"], "add sweep=optuna"),
        (["--resolve"], "add --cfg job"),
        (["-m", "--cfg", "job"], "only one of"),
    ],
)
def test_a_misuse_of_hydras_flags_is_explained(marl, words, told):
    code, _, err = marl("train", *words)
    assert (code, told in err) == (2, True), err


ON_SLURM = "defaults:\n  - override /cluster: slurm\n"


@pytest.mark.parametrize(
    ("text", "words", "printed"),
    [
        (ON_SLURM, ["cluster.dry_run=true"], "#SBATCH"),
        (ON_SLURM + "cluster: {dry_run: true}", [], "#SBATCH"),
        (ON_SLURM, ["cluster.dry_run=true", "-m", "seed=0,1"], "cpus_per_task=1\n"),
        (ON_SLURM + "hydra: {mode: MULTIRUN}", ["cluster.dry_run=true"], "Hydra would launch"),
        (ON_SLURM, ["cluster.dry_run=true", "sweep=optuna"], "Hydra would launch"),
        ("cluster: {name: slurm}", ["cluster.dry_run=true"], "#SBATCH"),
    ],
)
def test_a_dry_run_prints_whatever_chose_the_cluster(marl, text, words, printed):
    code, out, err = marl("train", *experiment(text), *words)
    assert (code, printed in out, Path("runs").exists()) == (0, True, False), err


@pytest.mark.parametrize(
    ("text", "words", "told"),
    [
        (ON_SLURM, [], "`sbatch` is not on the PATH"),
        (ON_SLURM, ["-m"], "`sbatch` is not on the PATH"),
        ("defaults:\n  - override /cluster: kubernetes", [], "the pods cannot see mine"),
        ("defaults:\n  - override /hydra/launcher: submitit_slurm", [], "launches only a grid"),
        ("", ["hydra/launcher=submitit_slurm"], "launches only a grid"),
        ("", ["sweep=optuna", "hydra/launcher=submitit_slurm"], "launches only a grid"),
        (ON_SLURM, ["-m", "hydra/launcher=submitit_slurm", "cluster.dry_run=true"], "launches only a grid"),
        ("", ["-m", "hydra/launcher=submitit_slurm", "cluster.dry_run=true"], "only a submission can be printed"),
        ("", ["-m", "cluster.dry_run=true"], "only a submission can be printed"),
        ("", ["cluster.dry_run=true"], "only a submission can be printed"),
        ("", ["-m", "cluster=local,slurm"], "run in one place"),
        (ON_SLURM, ["-m", "cluster.dry_run=false,true"], "run in one place"),
    ],
)
def test_what_cannot_be_submitted_is_refused_and_not_trained_here(marl, text, words, told):
    code, _, err = marl("train", *experiment(text), *words)
    assert (code, told in err, Path("runs").exists()) == (2, True, False), err


@pytest.mark.parametrize("word", ["hydra/launcher=submitit_slurm", "sweep=L", "cluster.name=slurm"])
def test_the_python_api_trains_only_one_run_here(word):
    with pytest.raises(InputError, match=r"launches only a grid|use the `marl train` command"):
        api.train("run", [word])


def test_pods_keep_their_kernel_cache_off_the_shared_volume(marl):
    cluster = rayjob(marl)["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        variables = {it["name"]: it.get("value", "") for it in group["template"]["spec"]["containers"][0]["env"]}
        assert (variables["HOME"], [it for it in variables.values() if it.startswith("/runs")]) == ("/home/marl", [])


def test_no_job_is_submitted_for_an_objective_without_data(marl):
    code, _, err = marl("train", "cluster=slurm", "cluster.dry_run=true", "shop.objectives=[tardiness]")
    assert (code, "tardiness needs due dates" in err) == (2, True)


@pytest.mark.parametrize(
    ("words", "budget"),
    [
        (["sweep=hierarchies"], ("operations", 200_000)),
        (["sweep=hierarchies", "train.seconds=50"], ("seconds", 50)),
        (["sweep=hierarchies", "train.iterations=2"], ("iterations", 2)),
        (["sweep=mappo_clip", "train.operations=90"], ("operations", 90)),
        (["train.iterations=2", "train.seconds=50"], ("iterations", 2)),
    ],
)
def test_the_users_budget_takes_the_place_of_a_presets(words, budget):
    assert compose(words).train.budget == budget


@pytest.mark.parametrize(
    ("words", "jobs"),
    [
        (["sweep=hierarchies"], [10, 12, 15]),
        (["sweep=algorithms"], [10, 12, 15]),
        (["sweep=hierarchies", "shop.jobs=7"], [7, 7, 7]),
        (["sweep=hierarchies", "shop=dual"], [[15, 25]]),
        (["shop=flexible,blocking"], [[6, 20], [15, 25]]),
    ],
)
def test_a_study_gives_each_of_its_shops_one_size_unless_the_user_gives_another(words, jobs):
    one = [*words, "seed=0", "hierarchy=flat", "method=mappo", "hydra.mode=MULTIRUN"]
    assert [trial.config.shop.jobs for trial in planned(one)] == jobs
