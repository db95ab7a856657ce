"""RLlib EnvRunners. A fragment is what an algorithm collects on one of them in one iteration."""

import time
from functools import lru_cache, partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.env.single_agent_episode import SingleAgentEpisode
from ray.rllib.utils import force_list

from envs.generators import TRAINING, random_stream
from marl.algorithms.base import Algorithm, Setup, build_algorithm
from marl.algorithms.records import Records
from marl.algorithms.rollout import Rollout
from marl.config.settings import Settings
from marl.policy.choosers import Chooser
from marl.policy.play import one_thread
from marl.training.exams import Exam
from marl.training.module import SPACES, ShopModule
from marl.training.ray.logs import log_into
from marl.training.sampling.episodes import Episodes
from marl.training.sampling.pettingzoo_env import PettingZooVectorEnv
from marl.training.sampling.trajectories import Trajectories
from marl.training.sampling.vector_env import BatchedVectorEnv, VectorEnv

# Sets the draws of actions apart from those of instances and weights, whose keys are shorter.
_ACTIONS = (0, 0)
# A fragment that is cut by the clock has at most this many times `train.steps` steps.
_LONGEST = 2
# No group joins a fragment of whole episodes that has this many times `train.envs` x `train.steps` operations.
_FULLEST = 8


class SampleRequest(NamedTuple):
    """What a runner is told before each fragment."""

    iteration: int
    weight: float | None
    progress: float
    seconds: float | None = None  # to sample for, in place of `train.steps` steps
    phase: int = -1


class Fragment(NamedTuple):
    samples: Any  # or Ray's reference to them
    phase: int
    bytes: int
    decisions: int  # that were played and kept
    operations: int
    demonstrated: int
    choices: list[int]  # that each agent had
    returns: list[float]  # of the episodes that ended
    metrics: dict[str, float]  # that the algorithm logged
    simulator_seconds: float
    network_seconds: float
    pace: float  # the seconds that `train.steps` steps take
    storing_seconds: float = 0.0
    logged: Any = None  # by a user's callbacks


class _Worker:
    """The runner as an algorithm sees it in one iteration: a few steps of many episodes, or groups of whole ones."""

    def __init__(self, runner: "BatchedRunner", request: SampleRequest, module: ShopModule) -> None:
        self.runner, self.module, self.train = runner, module, runner.settings.train
        self.iteration, self.weight, self.progress, self.seconds, _ = request
        self.rng = random_stream(runner.settings.seed, TRAINING, runner.episodes.worker, self.iteration, *_ACTIONS)
        self.decisions = self.operations = self.demonstrated = 0
        self.network_seconds = self.pace = 0.0
        self.choices: list[int] = []

    def play(self, choose: Chooser, values: bool) -> Rollout:
        runner, played = self.runner, Trajectories(self.module, choose, values)
        assert runner.vector_env is not None
        with torch.inference_mode(), one_thread():
            whole = runner.settings.whole_episodes
            self.pace = (self._play_groups if whole else self._play_on)(runner.vector_env, played)
            rollout = played.rollout(None if whole else runner.graph, runner.settings.group or 1)
        choices = np.add.reduceat(rollout.has_choice.sum((0, 1)), range(len(self.module.network.agents)))
        self.decisions, self.choices = int(rollout.kept.sum()), choices.tolist()
        self.operations += int(sum(outcome.operations.sum() for outcome in played.outcomes))
        self.network_seconds += played.network_seconds
        return rollout

    def _play_on(self, vector_env: VectorEnv, played: Trajectories) -> float:
        began, steps, rows = time.perf_counter(), self.train.steps, np.arange(vector_env.size)
        for step in range(1, 1 + (steps if self.seconds is None else _LONGEST * steps)):
            played.outcomes.append(vector_env.step(played.decide(rows, self.runner.graph)))
            self.runner.graph = vector_env.observe()
            stepping = time.perf_counter() - began
            if self.seconds is not None and stepping * (1 + 0.5 / step) > self.seconds:
                break
        return stepping * steps / step

    def _play_groups(self, vector_env: VectorEnv, played: Trajectories) -> float:
        began = time.perf_counter()
        rows = np.arange(vector_env.begin_groups(self.iteration, _FULLEST * self.train.envs * self.train.steps))
        while len(rows):
            played.outcomes.append(vector_env.step_rows(rows, played.decide(rows, vector_env.observe())))
            rows = rows[~played.outcomes[-1].ended]
        return time.perf_counter() - began


class BatchedRunner(EnvRunner):
    vector_env_class: type[VectorEnv] = BatchedVectorEnv

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        if self.worker_index:
            log_into(config.logs, f"worker-{self.worker_index}")
        config.plugins.unpack()
        self.settings: Settings = config.settings
        self.module = config.rl_module_spec.build()
        self.episodes = Episodes(self.settings, self.worker_index or 0)
        self.vector_env: VectorEnv | None = None
        self.algorithm: Algorithm | None = None
        self.phase, self.records = 0, Records(torch.device("cpu"))
        self.exam = lru_cache(1)(partial(Exam, self.settings))
        self.callbacks = [kind() for kind in force_list(config.callbacks_class) if kind is not RLlibCallback]

    def prepare(self, request: SampleRequest, saved: dict[str, Any] | None = None) -> VectorEnv:
        """Start the episodes and compile. A worker that replaces a dead one skips all that it can have drawn."""
        phase = request.phase % len(self.settings.phases)
        if self.algorithm is None or phase != self.phase:
            setup = Setup(self.settings, self.module.network, self.module.precision, self.records, self.episodes.worker)
            self.phase, self.algorithm = phase, build_algorithm(phase, setup)
            self.algorithm.warm_up()
            self.algorithm.load_state(saved["algorithm"] if saved and saved["phase"] == phase else {})
        if self.vector_env is None:
            train = self.settings.train
            drawn = saved["drawn"] if saved else request.iteration * train.envs * (_LONGEST * train.steps + 1)
            self.vector_env = self.vector_env_class(self.episodes, drawn, request.weight)
            if self.settings.whole_episodes:
                _warm_up(self.settings, self.episodes)
                return self.vector_env
            if not (saved and self.vector_env.restore(saved["running"])):
                self.vector_env.fill()
            self.graph = self.vector_env.observe()
        return self.vector_env

    def snapshot(self) -> dict[str, Any] | None:
        """Where episodes are whole, none is under way between two fragments."""
        if self.vector_env is None or self.algorithm is None:
            return None
        running = [] if self.settings.whole_episodes else self.vector_env.running
        own = {"drawn": self.vector_env.drawn, "running": [it | {"moves": it["moves"][:]} for it in running]}
        return own | {"phase": self.phase, "algorithm": self.algorithm.state()}

    def sample(self, request: SampleRequest, module: ShopModule | None = None) -> Fragment:
        """With the runner's own module, unless it is given another."""
        vector_env, began = self.prepare(request), time.perf_counter()
        vector_env.weight = request.weight
        vector_env.returns = []
        worker = _Worker(self, request, module or self.module)
        assert self.algorithm is not None
        with self.settings.phases[self.phase].component.blamed():
            samples = self.algorithm.collect(worker)
        counts = samples.graph.nbytes, worker.decisions, worker.operations, worker.demonstrated, worker.choices
        times = time.perf_counter() - began - worker.network_seconds, worker.network_seconds, worker.pace
        fragment = Fragment(samples, self.phase, *counts, vector_env.returns, self.records.means(), *times)
        return fragment._replace(logged=self._call_back(fragment)) if worker.operations else fragment

    def _call_back(self, fragment: Fragment) -> Any:
        """Each episode is shown as one step that pays its whole return. Returns what the callbacks logged."""
        config, told = self.config, {"env_runner": self, "metrics_logger": self.metrics}
        if not (self.callbacks or config.callbacks_on_episode_end or config.callbacks_on_sample_end):
            return None
        episodes = [
            SingleAgentEpisode(observations=[{}, {}], actions=[0], rewards=[it], terminated=True, len_lookback_buffer=0)
            for it in fragment.returns
        ]
        for i, episode in enumerate(episodes):
            about = {"episode": episode, "env": None, "env_index": i, "rl_module": self.module}
            make_callback("on_episode_end", self.callbacks, config.callbacks_on_episode_end, kwargs=told | about)
        make_callback(
            "on_sample_end", self.callbacks, config.callbacks_on_sample_end, kwargs=told | {"samples": episodes}
        )
        return self.metrics.reduce()

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """RLlib hands this to a worker that replaces a dead one."""
        return {COMPONENT_RL_MODULE: {DEFAULT_MODULE_ID: self.module.get_state()}}

    def set_state(self, state: dict[str, Any]) -> None:
        if (weights := state.get(COMPONENT_RL_MODULE)) is not None:
            weights = ray.get(weights) if isinstance(weights, ray.ObjectRef) else weights
            self.module.set_state(weights[DEFAULT_MODULE_ID])

    def get_spaces(self) -> dict[str, tuple[gym.Space, gym.Space]]:
        return {INPUT_ENV_SPACES: SPACES, DEFAULT_MODULE_ID: SPACES}

    def get_metrics(self) -> dict[str, Any]:
        return self.metrics.reduce()

    def assert_healthy(self) -> None:
        assert self.module is not None

    def stop(self) -> None:
        self.vector_env = self.algorithm = None


def _warm_up(settings: Settings, episodes: Episodes) -> None:
    batch = settings.network.batch(1, settings.reward)
    batch.load(0, episodes.instance(0)[1], episodes.weights(0, None))
    batch.step(np.zeros(len(batch.observe().counts), int))


class PettingZooRunner(BatchedRunner):
    """The same module and the same transitions, through environments that users can wrap."""

    vector_env_class = PettingZooVectorEnv
