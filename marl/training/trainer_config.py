"""Our settings as an RLlib AlgorithmConfig."""

from inspect import isfunction
from pathlib import Path
from typing import Any

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils import force_list

from envs.errors import InputError
from envs.model.validation import build
from envs.plugins.loading import PluginBundle
from marl.config.settings import Settings
from marl.training.learning.learner import ShopLearner
from marl.training.module import SPACES, ShopModule
from marl.training.ray import rllib_private
from marl.training.ray.shared import learner_needs
from marl.training.sampling.runners import BatchedRunner, PettingZooRunner

RUNNERS = {"batched": BatchedRunner, "pettingzoo": PettingZooRunner}
# RLlib's names for some of our settings. What a user or Tune sets under them counts.
_MIRRORED = {
    "lr": ("method", "lr"),
    "gamma": ("method", "gamma"),
    "grad_clip": ("method", "grad_clip"),
    "num_epochs": ("method", "epochs"),
    "minibatch_size": ("method", "minibatch"),
    "num_env_runners": ("cluster", "runners"),
    "num_learners": ("cluster", "learners"),
    "num_gpus_per_learner": ("cluster", "gpus_per_learner"),
}
# Episodes run in compiled code, many at once.
_NEVER_CALLED = ("on_environment_created", "on_episode_created", "on_episode_start", "on_episode_step")
# Beside the mirrored ones, these of RLlib's settings do as RLlib says: each is a name, or the start of several.
_HEEDED = (
    *("seed", "callbacks_", "evaluation_interval", "log_level", "log_sys_usage", "min_", "metrics_num_episodes"),
    *("num_cpus_", "custom_resources_", "placement_strategy", "extra_python_environs_", "torch_ddp_kwargs"),
    *("restart_failed_env_runners", "ignore_env_runner_failures", "max_num_env_runner_restarts", "env_runner_health"),
    *("delay_between_env_runner_restarts_s", "env_runner_restore_timeout_s", "validate_env_runners_after"),
    "local_gpu_idx",
)
# Ours, and those that RLlib changes by itself.
_BOOKKEEPING = (
    *("class", "algo_class", "settings", "plugins", "standalone", "_is_frozen", "_is_atari", "simple_optimizer"),
    *("policies", "_prior_exploration_config", "_rl_module_spec", "__stdout_file__", "__stderr_file__"),
)
# What does the work of one that is refused.
_INSTEAD = {
    "train_batch_size": "train.envs and train.steps",
    "train_batch_size_per_learner": "train.envs and train.steps",
    "num_envs_per_env_runner": "train.envs",
    "rollout_fragment_length": "train.steps",
    "batch_mode": "train.whole_episodes",
    "model": "encoder",
    "model_config": "encoder",
    "rl_module_spec": "encoder",
    "policies": "hierarchy",
    "env": "shop",
    "env_config": "shop",
    "evaluation_duration": "train.validation_instances",
    "clip_param": "method.clip",
    "lambda": "method.gae_lambda",
    "entropy_coeff": "method.entropy",
    "vf_loss_coeff": "method.value_weight",
    "num_gpus": "cluster.gpus_per_learner",
}


def _same(one: Any, other: Any) -> bool:
    """A function that a checkpoint has pickled comes back as a copy."""
    return one == other or (isfunction(one) and isfunction(other) and one.__qualname__ == other.__qualname__)


class TrainerConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class)
        self.settings: Settings | None = None
        self.plugins = PluginBundle.of([])
        # Where workers and learners keep what they print.
        self.logs: Path | None = None
        # Whether it came from `rllib_config`, so that a user may have changed RLlib's settings.
        self.standalone = False
        # The runners have no connectors whose state would need merging.
        rllib_private.skip_connector_sync(self)

    def following(self, settings: Settings, reserve: bool) -> "TrainerConfig":
        """Workers `reserve` their room on a cluster. On one machine they share the cores, and never wait for any."""
        self.settings, cluster = settings, settings.cluster
        self.plugins = PluginBundle.of(settings.components)
        for name, (group, key) in _MIRRORED.items():
            setattr(self, name, getattr(getattr(settings, group), key) or 0)
        self.env_runners(env_runner_cls=RUNNERS[settings.train.runner], num_cpus_per_env_runner=int(reserve))
        needs = learner_needs(cluster) if reserve else {}
        self.learners(
            num_cpus_per_learner=needs.get("CPU", 0),
            custom_resources_per_learner={name: 1 for name in needs if name not in ("CPU", "GPU")},
        )
        self.resources(num_cpus_for_main_process=cluster.driver_cores)
        # A worker that is being replaced must not hold up the others.
        self.fault_tolerance(env_runner_health_probe_timeout_s=0.05)
        self.rl_module(rl_module_spec=self.get_default_rl_module_spec())
        self.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
        return self

    def validate(self) -> None:
        if self.settings is None:
            raise InputError("this config has no shop or method; make it with marl.rllib_config(overrides)")
        self.plugins.unpack()
        # RLlib makes a copy for evaluation, with settings of its own.
        if self.standalone and not self.in_evaluation:
            self._refuse_unheeded(self.settings)
        data: dict[str, Any] = self.settings.model_dump(mode="json")
        for name, (group, key) in _MIRRORED.items():
            data[group][key] = getattr(self, name)
        if (wanted := data | {"seed": self.seed or 0}) != self.settings.model_dump(mode="json"):
            self.settings = build(Settings, wanted)
        for name in _NEVER_CALLED:
            overridden = [
                getattr(it, name) is not getattr(RLlibCallback, name) for it in force_list(self.callbacks_class)
            ]
            if any(overridden) or getattr(self, f"callbacks_{name}"):
                raise InputError(f"{name}: would never be called; wrap the environments with train.wrapper instead")
        super().validate()

    def _refuse_unheeded(self, settings: Settings) -> None:
        """Our runners and learners read few of RLlib's settings, and a change to any other would do nothing."""
        ours = vars(TrainerConfig().following(settings, reserve=False))
        unheeded = [it for it in vars(self) if it not in (*_MIRRORED, *_BOOKKEEPING) and not it.startswith(_HEEDED)]
        changed = [name for name in unheeded if name not in ours or not _same(getattr(self, name), ours[name])]
        changed += ["policies"] * (set(self.policies) != set(ours["policies"]))
        changed += ["rl_module_spec"] * (getattr(self.rl_module_spec, "module_class", None) is not ShopModule)
        for name in changed:
            instead = _INSTEAD.get(name := name.strip("_"))
            cure = f"give marl.rllib_config an override of {instead}" if instead else "leave it as it is"
            raise InputError(f"{name}: this setting of RLlib's would have no effect here; {cure}")

    def validate_train_batch_size_vs_rollout_fragment_length(self) -> None:
        """`train.envs` and `train.steps` size a batch."""

    def get_default_learner_class(self) -> type:
        return ShopLearner

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        assert self.settings is not None
        model = {"network": self.settings.network.model_dump(), "bfloat16": self.settings.train.bfloat16}
        return RLModuleSpec(ShopModule, *SPACES, model_config=model)
