"""What an algorithm is, and what the workers and learners that run it provide."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
import tree
from torch import Tensor

from marl.algorithms.records import Records
from marl.algorithms.rollout import Rollout
from marl.config.settings import Settings
from marl.policy.choosers import Chooser, sampling
from marl.policy.network import Network, Scores
from marl.policy.tensors import Placing
from marl.policy.turns import Script


class Setup(NamedTuple):
    """Of one worker or learner."""

    settings: Settings
    network: Network
    precision: torch.dtype
    records: Records
    worker: int = 0
    summed: Callable[[np.ndarray], np.ndarray] = lambda own: own
    """Over all learners."""
    gradient: Callable[[Tensor], Tensor] = lambda loss: loss
    """On a learner: of a loss, as one vector, summed over all learners."""


class Worker(Protocol):
    """A rollout worker in one iteration."""

    iteration: int
    weight: float | None  # on the first objective, if episodes are not to draw their own
    progress: float  # the share of the phase that is spent
    rng: np.random.Generator
    demonstrated: int  # the operations that an algorithm shows without playing them, which a budget counts

    def play(self, choose: Chooser, values: bool) -> Rollout: ...


class Update(NamedTuple):
    """A learner's work on one load of samples."""

    rng: np.random.Generator
    minibatches: int  # in each epoch
    shared_rng: np.random.Generator  # gives all learners the same numbers


class Algorithm:
    """The base of a way of learning. Each rollout worker and each learner has an instance.

    A subclass needs only `targets` and `loss`. The platform plays the episodes, cuts minibatches, sums the learners'
    gradients, clips them and takes Adam's steps. It adds no entropy bonus and scales no target.
    """

    network: Network
    method: Any
    """The `method` keys of the config, as in `self.method.clip`."""
    uses_critic: bool
    """Whether rollouts and scores have values. By default they do, unless `method.baseline` is `group`."""
    epochs: int
    """The passes over each iteration's decisions. By default it is `method.epochs`."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.network, self.method = setup, setup.network, setup.settings.method
        self.uses_critic = getattr(self, "uses_critic", self.method.baseline != "group")
        self.epochs = getattr(self, "epochs", self.method.epochs)
        self.lr, self.final_lr_share, self.muon = self.method.lr, self.method.final_lr_share, False

    def warm_up(self) -> None:
        # On a worker, before the clock starts.
        return

    def collect(self, worker: Worker) -> Any:
        # On a worker. The samples have `graph`, `size`, `select` and `join`, as an Experience does.
        rollout = worker.play(sampling(worker.rng), self.uses_critic)
        return rollout.experience(self.targets(rollout))

    def targets(self, rollout: Rollout) -> Any:
        """On a worker: NumPy arrays [step, env, ...], alone or in tuples or dicts. Unplayed steps are dropped."""
        raise NotImplementedError("an algorithm needs the method `targets`")

    def part(self, samples: Any, first: int, stop: int, envs: int) -> Any:
        # A learner's share of a worker's samples, from all through the episodes.
        turns = np.arange(samples.size) % envs
        return samples.select(np.flatnonzero((first <= turns) & (turns < stop)))

    def prepare(self, samples: Any, place: Placing, update: Update) -> tuple[Any, Any]:
        # On a learner: the two arguments of `loss`, for a whole load. Minibatches are cut from them.
        return self.network.script(samples.graph, samples.actions, place), tree.map_structure(place, samples.targets)

    def loss(self, decisions: Script, targets: Any) -> Tensor:
        """On a learner: a number to minimise. `decisions` are for `score`, and `targets` begin with [decision]."""
        raise NotImplementedError("an algorithm needs the method `loss`")

    def score(self, decisions: Script) -> Scores:
        """How the network weighs the decisions now."""
        return self.network.score(decisions, self.uses_critic, self.setup.precision)

    def log(self, name: str, value: Any) -> None:
        """The run's metrics get the number's or tensor's mean over each iteration."""
        self.setup.records.log(name, value)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps of this instance: numbers, texts and NumPy arrays, in lists and dicts."""
        return {}

    def load_state(self, state: dict[str, Any]) -> None:
        """Go on from that. An empty one means a new start, as when the network gets other weights."""


def build_algorithm(phase: int, setup: Setup) -> Algorithm:
    choice = setup.settings.phases[phase]
    choice.component.subclass(Algorithm)
    return choice.component.bound(choice.options)(setup)
