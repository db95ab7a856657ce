"""Double Q-learning from a replay buffer, for the last agents of a hierarchy. Any before them learn by MAPPO."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.observation.graph import Graph
from envs.plugins.registry import register
from marl.algorithms.base import Setup, Update, Worker
from marl.algorithms.losses import td_target
from marl.algorithms.mappo import Mappo
from marl.algorithms.rollout import Experience
from marl.policy.arrays import as_torch, plain
from marl.policy.choosers import replaying, sampling
from marl.policy.network import Decision, Network
from marl.policy.tensors import Placing

# Epsilon falls from 1 to its final value over this share of the first weight's budget.
_EXPLORING_SHARE = 0.3


class Transitions(NamedTuple):
    rewards: Any  # the last agent's
    next_offset: Any  # how many rows on its episode's next decision stands: 0 at its end, -1 if that was cut off
    durations: Any


def _of_actions(decision: Decision, actions: list[Tensor]) -> Tensor:
    return torch.cat([values.gather(1, it[:, None]) for values, it in zip(decision.q_values, actions, strict=True)], 1)


@register("algorithm", "q_learning", learns_q=True)
class QLearning(Mappo):
    """Each agent whose `learner` is `ddqn`, `d3qn` or `ddpg` learns Q-values of its own, from the shared reward."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.replay: Experience | None = None
        self.draws = 0

    def collect(self, worker: Worker) -> Experience:
        """Whole episodes are listed one after another, and others step by step."""
        final = self.method.q.final_epsilon
        explored = 1.0 if worker.weight in self.setup.settings.stage_weights[1:] else worker.progress
        epsilon = max(final, 1 - (1 - final) * explored / _EXPLORING_SHARE)
        rollout = worker.play(sampling(worker.rng, epsilon), self.uses_critic)
        offsets = np.full(rollout.played.shape, 1 if rollout.whole else rollout.played.shape[1])
        offsets[-1] = -1
        rewards = (rollout.rewards * self.reward_weights(rollout)[:, :, -1]).sum(2)
        samples = rollout.experience(
            (self.targets(rollout), Transitions(rewards, np.where(rollout.ended, 0, offsets), rollout.durations))
        )
        return samples.select(rollout.padded(np.arange(samples.size)).T[rollout.played.T]) if rollout.whole else samples

    def part(self, samples: Experience, first: int, stop: int, envs: int) -> Experience:
        """Each decision keeps its next one."""
        if self.setup.settings.whole_episodes:
            part = samples.select(np.arange(first * samples.size // envs, stop * samples.size // envs))
            part.targets[1].next_offset[-1:] *= -1
        else:
            part = super().part(samples, first, stop, envs)
            np.minimum(part.targets[1].next_offset, stop - first, out=part.targets[1].next_offset)
        return part

    def prepare(self, samples: Experience, place: Placing, update: Update) -> tuple[Any, Any]:
        """The oldest transitions go first. A decision's next one is always later, so it outlives it."""
        fresh, transitions = (samples._replace(targets=it) for it in samples.targets)
        kept, self.rng = Experience.join([self.replay, transitions] if self.replay else [transitions]), update.rng
        excess = kept.size - self.method.q.replay
        self.replay = kept.select(np.arange(excess, kept.size)) if excess > 0 else kept
        return super().prepare(fresh, place, update) if self.agents else (None, None)

    def loss(self, decisions: Any, targets: Any) -> Tensor:
        assert self.replay is not None
        loss = super().loss(decisions, targets) if self.agents else 0.0
        if self.draws % self.method.q.target_period == 0:
            self.target.load_state_dict(self.network.state_dict())
        self.draws += 1
        offsets = self.replay.targets.next_offset
        chosen = self.rng.choice(np.flatnonzero(offsets >= 0), self.method.minibatch)
        now, following = self.replay.select(chosen), self.replay.select(chosen + offsets[chosen])
        with torch.no_grad():
            rewards, ends, durations = (torch.as_tensor(it[:, None], device=self.network.device) for it in now.targets)
            wanted = td_target(rewards, ends == 0, self.method.gamma**durations, self.next_values(following))
        values, actors_gain = self.values(now)
        self.log("loss/q", error := torch.nn.functional.smooth_l1_loss(values, wanted))
        return loss + error - actors_gain

    def values(self, now: Experience) -> tuple[Tensor, Tensor | float]:
        """[decision, agent]: of the actions that were taken. And what DDPG's critics expect of their actors."""
        decision, first = self._replayed(self.network, now), len(self.agents)
        values = _of_actions(decision, decision.taken[first:])
        each = zip(self.network.agents[first:], decision.logits[first:], decision.q_values, strict=True)
        # Without the entropy, an actor saturates on its critic's first guess, and then has no gradient.
        gains = (
            (logits.softmax(1) * (q.detach() - self.method.entropy * logits.log_softmax(1).clamp(min=-60))).sum(1)
            for it, logits, q in each
            if it.learner == "ddpg"
        )
        return values, sum(it.mean() for it in gains)

    def next_values(self, following: Experience) -> Tensor:
        """The online network picks each action and the target network values it. Earlier agents act as they did."""
        online, target = (self._replayed(net, following) for net in (self.network, self.target))
        return _of_actions(target, [it.argmax(1) for it in online.logits[len(self.agents) :]])

    def _replayed(self, network: Network, samples: Experience) -> Decision:
        return network(samples.graph, replaying(samples.actions), precision=self.setup.precision)

    @cached_property
    def target(self) -> Network:
        target = copy.deepcopy(self.network).requires_grad_(False)
        for layer in target.modules():
            if isinstance(layer, torch.nn.LSTM):
                # Or cuDNN would copy its weights together at each call.
                layer.flatten_parameters()
        return target

    def state(self) -> dict[str, Any]:
        if not (replay := self.replay):
            return {}
        columns = {"actions": replay.actions, **replay.targets._asdict(), **replay.graph.columns()}
        return {"target": plain(dict(self.target.state_dict())), "draws": self.draws, "replay": columns}

    def load_state(self, state: dict[str, Any]) -> None:
        """At a new start the transitions go, because they were paid under another weight."""
        self.replay, self.draws = None, state.get("draws", 0)
        if columns := state.get("replay"):
            self.target.load_state_dict(as_torch(state["target"]))
            transitions = Transitions._make(columns[name] for name in Transitions._fields)
            self.replay = Experience(Graph.from_columns(columns), columns["actions"], transitions)
