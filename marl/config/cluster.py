"""Where a run trains. Each file of conf/cluster has the keys that apply to it."""

import math
import posixpath
import re
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from envs.errors import InputError, shown
from envs.model.base import Part, Text

Count = Annotated[int, Field(ge=1, strict=True)]
Many = Annotated[int, Field(ge=0, strict=True)]
# On a command line, one text with commas is the easiest way to give several.
Texts = Annotated[list[Text], BeforeValidator(lambda it: it.split(",") if isinstance(it, str) else it)]
Sbatch = dict[str, StrictBool | Text | None]
Hours = Annotated[float, Field(gt=0, le=100_000)]
# For processes that have their room to start and import torch.
_START_SECONDS = 300
_WORD = r"[\w.,+@-]+", "letters, digits and . , + @ - _"
_LABEL = r"[a-z0-9]([a-z0-9.-]{0,61}[a-z0-9])?", "lower-case letters, digits and hyphens"
_KEY = r"([a-z0-9.-]+/)?[A-Za-z0-9][\w.-]*"
_SELECTOR = rf"{_KEY}=[\w.-]*", "a node's label, as KEY=VALUE"
# These land in a batch script or a manifest, where nothing is a safe way to quote.
_SPELLING = {
    "partition": _WORD,
    "gpu_partition": _WORD,
    "gpu_type": (r"[\w.+-]+", "a type as `sinfo -o %G` shows it, such as a100"),
    "account": _WORD,
    "qos": _WORD,
    "learner_resource": _WORD,
    "time": (r"(\d+-)?\d+(:\d+){0,2}", "minutes, HOURS:MM:SS or DAYS-HH:MM:SS"),
    "image": (r"[\w./:@-]+", "an image reference, such as team/shopmarl:1"),
    "namespace": _LABEL,
    "claim": _LABEL,
    "wandb_secret": _LABEL,
    "service_account": _LABEL,
    "pull_secrets": _LABEL,
    "node_selector": _SELECTOR,
    "gpu_node_selector": _SELECTOR,
    "tolerations": (
        rf"{_KEY}(=[\w.-]*)?(:(NoSchedule|PreferNoSchedule|NoExecute))?",
        "a taint, as KEY, KEY=VALUE or KEY=VALUE:NoSchedule",
    ),
    "mount": (r"(/[\w.-]+)+", "an absolute path of plain names"),
}
# The scripts rely on these options of sbatch.
_SBATCH_OF_OURS = dict.fromkeys(
    ("nodes", "ntasks", "ntasks-per-node", "cpus-per-task"), "set cluster.runners, .learners and .threads"
) | {"time": "set cluster.time", "signal": "set cluster.warning", "array": "sweep with -m", "wrap": "use cluster.setup"}


def is_under(path: object, mount: object) -> bool:
    return PurePosixPath(posixpath.normpath(str(path))).is_relative_to(str(mount))


class ClusterSettings(Part):
    name: Literal["local", "existing", "slurm", "kubernetes"]
    """Where the run trains."""
    threads: Count | None = None
    """The torch threads of a learner. Null means the cores, up to 4, or 1 in a learner process."""
    runners: Many = 0
    """The number of rollout workers, of one core each. With 0, the driver samples."""
    learners: Many = 0
    """The number of learner processes, which DDP joins. With 0, the driver learns."""
    gpus_per_learner: Literal[0, 1] | None = 0
    """0 or 1. Null means 1 if this machine has a GPU for each learner."""
    overlap: bool | None = False
    """Whether sampling goes on during learning. Null means yes for `mappo` in one process with two cores."""
    wait: float = Field(600, gt=0, allow_inf_nan=False)
    """The seconds to wait for CPUs, GPUs and workers. Then the run fails, and names what is missing."""
    address: Text = "auto"
    """The address of an existing Ray cluster. `auto` means `RAY_ADDRESS`."""
    learner_resource: Text | None = None
    """A Ray resource that marks the nodes for learners without GPUs."""
    # For a submission.
    dry_run: bool = False
    """Whether a submission is printed and not sent."""
    parallel: Count = 64
    """The most trials of a sweep that run at once."""
    runners_per_node: Count = 16
    """The most rollout workers on one node, or in one pod."""
    learners_per_node: Count = 1
    """The most learners on one node, or in one pod."""
    gib_per_process: Count = 3
    """The memory that is asked for each process."""
    gib_per_learner: Count = 6
    """The least for each learner, whatever the number of workers. A driver that learns from workers has this too."""
    # Slurm.
    partition: Text | None = None
    """The Slurm partition."""
    gpu_partition: Text | None = None
    """The Slurm partition for the learners' nodes."""
    gpu_type: Text | None = None
    """The type of the GPUs that Slurm is asked for, such as `a100`. Null takes any."""
    sbatch: Sbatch = Field({})
    """Any options of `sbatch`, as in `+cluster.sbatch.constraint=avx512`. True is a flag, and null leaves one out."""
    gpu_sbatch: Sbatch = Field({})
    """The same for nodes with GPUs only."""
    cpu_sbatch: Sbatch = Field({})
    """The same for nodes without."""
    account: Text | None = None
    """The Slurm account."""
    qos: Text | None = None
    """The Slurm quality of service."""
    time: Text = "4:00:00"
    """Slurm's time limit for one start of the job. `train.seconds` may be longer."""
    warning: Count = 120
    """The seconds before that limit at which a run checkpoints and requeues itself."""
    setup: list[Text] = Field([])
    """Shell lines that a Slurm job runs first, as in `cluster.setup=['module load cuda']`."""
    one_node: bool | None = None
    """Whether learners and workers share one Slurm node. Null means yes if one is large enough."""
    # Kubernetes.
    image: Text = "shopmarl:latest"
    """The container image."""
    namespace: Text | None = None
    """The Kubernetes namespace. Null is kubectl's."""
    claim: Text = "shopmarl-runs"
    """The claim on the volume for runs."""
    mount: Text = "/runs"
    """Where pods mount that volume."""
    wandb_secret: Text = "wandb"
    """A Secret with the key `WANDB_API_KEY`. It need not exist."""
    retries: Many = 5
    """How often Kubernetes starts a failed job again."""
    deadline_hours: Hours | None = None
    """When Kubernetes ends a job that still runs. Null follows from a budget in seconds, and is otherwise a week."""
    keep_hours: Hours | None = 24
    """How long a RayJob that has ended stays, without its Ray cluster. Null keeps it until you delete it."""
    follow: bool = True
    """Whether the command waits until the job is running."""
    tolerations: Texts = Field([])
    """Taints, as `KEY`, `KEY=VALUE` or `KEY=VALUE:NoSchedule`. Pods with a GPU always tolerate `nvidia.com/gpu`."""
    node_selector: Texts = Field([])
    """The labels of the nodes for all pods, as `KEY=VALUE,KEY=VALUE`."""
    gpu_node_selector: Texts = Field([])
    """The same for pods with a GPU."""
    pull_secrets: Texts = Field([])
    """The Secrets with which pods pull the image."""
    service_account: Text | None = None
    """The service account of every pod."""
    user_id: Many | None = 1000
    """The pods' user. Most shared volumes ignore `fsGroup`, so give the volume's owner, or null for any."""
    group_id: Many | None = None
    """The pods' group. Null is the same number as the user."""
    patch: Text | None = None
    """A YAML file that is merged into the RayJob."""

    @model_validator(mode="after")
    def _spelt_safely(self) -> Self:
        for key, (pattern, wanted) in _SPELLING.items():
            values = getattr(self, key)
            for value in values if isinstance(values, list) else [values]:
                if value is not None and not re.fullmatch(pattern, value, re.ASCII):
                    raise InputError(f"cluster.{key}: is {shown(value)}; it must be {wanted}")
        if self.dry_run and self.name in ("local", "existing"):
            raise InputError("DRY_RUN: only a submission can be printed; add CLUSTER=slurm or CLUSTER=kubernetes")
        return self

    @model_validator(mode="after")
    def _fit_for_sbatch(self) -> Self:
        for group in ("sbatch", "gpu_sbatch", "cpu_sbatch"):
            for name, value in getattr(self, group).items():
                if not re.fullmatch(r"[a-z][a-z0-9_-]+", name):
                    raise InputError(f"cluster.{group}: has {shown(name)}; give an option's long name, without dashes")
                if cure := _SBATCH_OF_OURS.get(name.replace("_", "-")):
                    raise InputError(f"cluster.{group}.{name}: follows from other settings; {cure}")
                if not str(value).isprintable() or "\\" in str(value):
                    raise InputError(f"cluster.{group}.{name}: is {shown(value)}; give one line, with no backslash")
        return self

    def on_volume(self, path: object) -> bool:
        return self.name == "kubernetes" and is_under(path, self.mount)

    @property
    def gpus(self) -> int:
        return max(self.learners, 1) * (self.gpus_per_learner or 0)

    @property
    def learner_nodes(self) -> int:
        return math.ceil(self.learners / self.learners_per_node)

    @property
    def runner_nodes(self) -> int:
        return math.ceil(self.runners / self.runners_per_node)

    @property
    def learners_a_node(self) -> int:
        """Spread evenly over the nodes."""
        return math.ceil(self.learners / max(self.learner_nodes, 1))

    @property
    def runners_a_node(self) -> int:
        return math.ceil(self.runners / max(self.runner_nodes, 1))

    @property
    def learners_ray_cpus(self) -> int:
        """What Ray is to count on a node for its learners. Those that have a GPU or a mark reserve only that."""
        return 0 if self.learner_resource or self.gpus else self.learners_a_node * (self.threads or 1)

    @property
    def driver_cores(self) -> int:
        """Sampling beside learning, in one process, takes two."""
        return 1 if self.learners else max(self.threads or 1, 2 if self.overlap and not self.runners else 1)

    @property
    def cores(self) -> int:
        """Of a whole run: the driver, the learners and the rollout workers."""
        return self.driver_cores + self.learners * (self.threads or 1) + self.runners

    @property
    def gib(self) -> int:
        """The memory of a whole run."""
        return self.driver_gib + self.learners * self.learner_gib + self.runners * self.gib_per_process

    @property
    def driver_gib(self) -> int:
        return self.learner_gib if self.runners and not self.learners else self.gib_per_process

    @property
    def learner_gib(self) -> int:
        return max(self.gib_per_learner, self.gib_per_process)

    @property
    def patience(self) -> int:
        """Seconds until all workers must have started."""
        return math.ceil(self.wait + _START_SECONDS)
