"""`marl train cluster=...`, where the training happens somewhere else."""

from collections.abc import Callable, Sequence
from pathlib import Path

from envs.errors import InputError
from envs.plugins.loading import SOURCES
from marl.cli.printing import printable
from marl.cluster import ray_sweep, slurm, slurm_sweep
from marl.cluster.cost import Work
from marl.cluster.instances import bundled
from marl.cluster.job import Job
from marl.cluster.kubernetes import manifest, submission
from marl.config.cluster import ClusterSettings
from marl.config.compose import USERS_HIERARCHIES
from marl.config.words import quoted
from marl.runs.preflight import require_objectives
from marl.runs.reruns import train_unattended
from marl.runs.stopping import waiting
from marl.runs.trials import Trial, hydra_arguments
from marl.runs.writing import WrittenFolder

# These keys are for the submission alone.
_NOT_FOR_THE_JOB = ("hydra.run.dir=", "hydra.sweep.dir=", "cluster.dry_run=", "cluster.follow=")


def submit(
    folder: Path,
    words: Sequence[str],
    cluster: ClusterSettings,
    trials: Sequence[Trial] = (),
    searched: int | None = None,
) -> None:
    """One job: a run, or on Kubernetes a sweep. A run that is resumed has no planned `trials`."""
    words = [word for word in words if not word.lstrip("+").startswith(_NOT_FOR_THE_JOB)]
    hierarchies = {name: node for name, node in USERS_HIERARCHIES.items() if any(name in word for word in words)}
    if cluster.name == "slurm":
        WrittenFolder(folder).require_no_links()
        job = Job(folder.absolute(), words, hierarchies)
        answer = slurm.script(job, cluster) if cluster.dry_run else slurm.submit(job, cluster)
        with waiting([] if cluster.dry_run else [folder], "slurm", folder):
            return print(answer)
    if (own := hydra_arguments(words).config_dir) and not cluster.on_volume(own):
        cure = f"put its files into conf/ before you build the image, or on the volume, under {cluster.mount}"
        raise InputError(f"--config-dir: the pods cannot see {own}; {cure}")
    sources = {path: code for path, code in SOURCES.items() if any(quoted(path) in word for word in words)}
    job = _with_instances(Job(manifest.on_volume(folder, cluster), words, hierarchies, sources), trials, cluster)
    work = Work.of(trials, cluster, searched) if trials else Work()
    if not cluster.dry_run:
        return submission.submit(job, cluster, work)
    print(manifest.as_text(manifest.manifest(job, cluster, work)))
    if work.is_sweep:
        print(f"# {work.cost(cluster)}")


def _with_instances(job: Job, trials: Sequence[Trial], cluster: ClusterSettings) -> Job:
    carrying = job._replace(instances=bundled(trials))
    if not carrying.instances or (size := len(manifest.entrypoint(carrying))) <= manifest.LONGEST_ENTRYPOINT:
        return carrying
    if cluster.patch and all(Path(it["source"]).is_absolute() for it in carrying.instances):
        return job  # The patch may mount them.
    raise InputError(
        f"shop.instances: packed, they take {size // 1000} kB, and a RayJob carries "
        f"{manifest.LONGEST_ENTRYPOINT // 1000}; copy them to the volume, and give their path under {cluster.mount}"
    )


def submit_run(trial: Trial, words: Sequence[str]) -> None:
    cluster, run = trial.settings.cluster, WrittenFolder(trial.folder)
    if cluster.name == "slurm":
        if run.begun:
            raise InputError(f"{run.path}: already holds a run; go on with resume={run.path}, or choose another folder")
        run.require_vacant()
    # Only pods see the files on their volume.
    if cluster.name == "slurm" or trial.settings.shop.instances is None or bundled([trial]):
        require_objectives(trial.settings)
    submit(trial.folder, words, cluster, [trial])


def sweep_elsewhere(
    trials: Sequence[Trial],
    words: Sequence[str],
    in_job: bool,
    task: Callable[[Trial], None] = train_unattended,
    searched: int | None = None,
) -> bool:
    """True if the trials have ended by the time it returns. On Slurm, the task is given the words' trials.

    A search that is submitted or printed as a whole has `searched` trials, of which these run at once.
    """
    cluster = max((trial.settings.cluster for trial in trials), key=lambda it: (it.gpus, it.cores))
    sweep = trials[0].sweep
    assert sweep is not None
    if in_job or cluster.name == "existing":
        ray_sweep.run(trials, cluster)
    elif cluster.name == "kubernetes":
        submit(sweep, words, cluster, trials, searched)
        return False
    elif cluster.dry_run:
        print(slurm_sweep.script(sweep, cluster, len(trials)))
        folders = [sweep] if searched else [trial.folder for trial in trials]
        print("# They would train in", *(f"#   {printable(folder)}" for folder in folders), sep="\n")
        print(f"# {Work.of(trials, cluster, searched).cost(cluster)}")
        return False
    else:
        slurm_sweep.run(words, sweep, cluster, task)
    return True
