"""The RLlib Learner of every method: minibatches of graphs, the losses, and the optimiser."""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import ray
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from torch import Tensor

from envs.errors import InputError
from envs.model.objectives import OBJECTIVES, columns
from marl.config.settings import Settings
from marl.policy.arrays import as_torch, plain
from marl.policy.turns import Script, as_script
from marl.training.experience import AdvantageStats, Experience, Shard
from marl.training.hardware import compute_repeatably
from marl.training.imitation.lessons import Lessons
from marl.training.learning import losses
from marl.training.learning.cutting import Cutter
from marl.training.learning.minibatch import Minibatch, checked_loss
from marl.training.learning.optimizers import Optimizers
from marl.training.learning.records import Records
from marl.training.learning.replay import Replay
from marl.training.ray.rllib_private import OwnMinibatches

# A steering agent has so few decisions that, with only `method.entropy`, it settles on one mix within minutes.
_STEERING_ENTROPY = 0.05


def _as_batch(decisions: int, parts: dict[str, Any]) -> MultiAgentBatch:
    """RLlib would take a tuple for a column, and count its rows."""
    batch = SampleBatch()
    dict.update(batch, parts)
    batch.count = decisions
    return MultiAgentBatch({DEFAULT_MODULE_ID: batch}, decisions)


class Fresh(NamedTuple):
    """An Experience as tensors, for the agents that learn by PPO."""

    script: Script
    has_choice: Tensor
    log_probs: Tensor
    advantages: Tensor
    targets: Tensor


class UpdateContext(NamedTuple):
    """What all learners must agree on."""

    iteration: int
    progress: float
    minibatches: int
    advantage_stats: AdvantageStats
    stride: float = 0.0  # how far `progress` moves on within this load
    load: int = 0
    growth: float = 1.0  # of the minibatch


class MappoLearner(OwnMinibatches, TorchLearner):
    def build(self) -> None:
        self.config.shipment.unpack()
        self.settings: Settings = self.config.settings
        self.loss = self.settings.loss.component
        self.policy_loss = self.loss.bound(self.settings.loss.options)
        self.count = max(self.settings.cluster.learners, 1)
        if self.settings.cluster.learners:
            torch.set_num_threads(self.settings.cluster.threads or 1)
        super().build()
        compute_repeatably(self.settings.train.deterministic)
        self.rank = torch.distributed.get_rank() if self.count > 1 else 0
        self.network, hierarchy = self.module[DEFAULT_MODULE_ID].unwrapped().network, self.settings.hierarchy
        self.replay = Replay(self.network, self.settings.method) if hierarchy.learns_q else None
        self.by_ppo = hierarchy.names[: hierarchy.n_by_ppo]

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        self.optimizers = Optimizers(self.module[module_id].unwrapped().network, self.settings.method.imitation.muon)
        self.register_optimizer(module_id=module_id, optimizer=self.optimizers.adam, params=self.optimizers.parameters)

    def receive(self, shards: list[Shard]) -> AdvantageStats:
        """Fetch this learner's moves. Those of a worker that has died since are lost."""
        parts = []
        for fragment, first, stop in shards:
            with suppress(ray.exceptions.ObjectLostError):
                moves = ray.get(fragment) if isinstance(fragment, ray.ObjectRef) else fragment
                parts.append(self._part(moves, first, stop))
        self.received = type(parts[0]).join(parts) if parts else None
        if isinstance(self.received, Experience):
            return self.received.advantage_stats()
        return AdvantageStats(self.received.size if self.received else 0, 0, 0)

    def _part(self, moves: Experience | Lessons, first: int, stop: int) -> Any:
        """Q-learning needs each move's next one. Otherwise, a part has moves from all through the episodes."""
        envs = self.settings.train.envs
        if stop - first == envs:
            return moves
        if isinstance(moves, Experience) and not self.settings.whole_episodes:
            return moves.episodes(first, stop, envs)
        if isinstance(moves, Experience) and self.replay:
            return moves.stretch(first * moves.size // envs, stop * moves.size // envs)
        turns = np.arange(moves.size) % envs
        return moves.select(np.flatnonzero((first <= turns) & (turns < stop)))

    def learn(self, context: UpdateContext) -> dict[str, float]:
        """From the moves received. Returns the means of the losses and of the signs of learning."""
        method, moves = self.settings.method, self.received
        assert moves is not None
        phase = method.imitation if isinstance(moves, Lessons) else method
        steps = context.minibatches * (1 if isinstance(moves, Lessons) else method.epochs)
        spent = np.minimum(context.progress + context.stride * np.arange(steps) / steps, 1)
        rates = phase.lr * (1 - (1 - phase.final_lr_share) * spent) * math.sqrt(context.growth)
        self.rates, self.imitating = iter(rates.tolist()), isinstance(moves, Lessons)
        self.records = Records(self.device)
        # Of the mean over all learners' moves, since one may have more than another.
        self.share = moves.size / context.advantage_stats.moves
        as_batch = partial(_as_batch, moves.size // context.minibatches)
        del moves
        # The learners sum their gradients themselves. DDP's own sum waits for parameters that a minibatch did not use.
        with self.module[DEFAULT_MODULE_ID].no_sync() if self.count > 1 else nullcontext():
            self.update(batch=as_batch({}), minibatches=map(as_batch, self._minibatches(context, steps)))
        figures = self.records.means()
        if not math.isfinite(figures["gradient_norm"]):
            iteration = context.iteration
            raise InputError(f"the loss is NaN or infinite in iteration {iteration}; train with a lower method.lr")
        return figures

    def _minibatches(self, context: UpdateContext, steps: int) -> Iterator[dict[str, Any]]:
        """Once the moves are on the device, the host lets go of them."""
        moves, self.received, hierarchy = self.received, None, self.settings.hierarchy
        assert moves is not None
        rng, place = np.random.default_rng([self.settings.seed, context.iteration, context.load]), Cutter(moves.size)
        epochs = steps // context.minibatches
        chosen = [it for _ in range(epochs) for it in np.array_split(rng.permutation(moves.size), context.minibatches)]
        if isinstance(moves, Lessons):
            return place.cut({"exercise": moves.as_exercise(self.network, place)}, chosen, self.device)
        apart = getattr(self.loss.target, "scales_objectives_apart", False)
        moves = moves.standardised(context.advantage_stats, apart, hierarchy.steering)
        parts: Iterator[dict[str, Any]] = repeat({}, len(chosen))
        if agents := len(self.by_ppo):
            script = as_script(moves.graph, moves.actions, hierarchy, self.network.kinds, place, agents)
            own = (place(it[:, :agents]) for it in (moves.has_choice, moves.log_probs, moves.advantages))
            parts = place.cut({"fresh": Fresh._make([script, *own, place(moves.targets)])}, chosen, self.device)
        if not (replay := self.replay):
            return parts
        replay.add(moves)
        return (it | {"replayed": replay.draw(rng)} for it in parts)

    def compute_loss_for_module(self, *, batch: dict[str, Any], fwd_out: dict[str, Any], **kwargs: Any) -> Tensor:
        if "log_right" in fwd_out:
            imitation = -fwd_out["log_right"].mean(0)
            self.records.add("imitation", self.settings.hierarchy.names, imitation)
            return imitation.sum()
        loss = self._ppo_loss(batch["fresh"], fwd_out) if self.by_ppo else 0.0
        if "q" in fwd_out:
            targets = torch.as_tensor(batch["replayed"].rewards, device=self.device)
            error = torch.nn.functional.smooth_l1_loss(fwd_out["q"], targets)
            self.records.log("loss/q", error)
            loss = loss + error - fwd_out.get("expected_q", 0.0)
        return torch.as_tensor(loss)

    def _ppo_loss(self, fresh: Fresh, out: dict[str, Tensor]) -> Tensor:
        method, weights = self.settings.method, fresh.script.seen.shop[:, : len(OBJECTIVES)]
        named = columns(objectives := self.settings.shop.objectives)
        minibatch = Minibatch(
            agents=self.by_ppo,
            log_probs=out["log_probs"],
            old_log_probs=fresh.log_probs,
            advantages=fresh.advantages.sum(2),
            has_choice=fresh.has_choice,
            clip=method.clip,
            objectives=[*objectives],
            objective_advantages=torch.stack([fresh.advantages[:, :, k] for k in named], 2),
            weights=torch.stack([weights[:, k] for k in named], 1),
            gradient=lambda loss: self._gradient(loss, again=True) * self.count,
            log=self.records.log,
        )
        policy = self.policy_loss(minibatch)
        if not self.loss.built_in:
            policy = checked_loss(self.loss, policy, minibatch)
        self.records.add("loss", self.by_ppo if policy.dim() else ["policy"], policy.reshape(-1))
        entropy = losses.mean_over_choices(out["entropies"], fresh.has_choice)
        kl, clipped = losses.drift(out["log_probs"].detach(), fresh.log_probs, fresh.has_choice, method.clip)
        for kind, values in (("entropy", entropy), ("kl", kl), ("clip_fraction", clipped)):
            self.records.add(kind, self.by_ppo, values)
        loss = policy.sum() - method.entropy * entropy.sum()
        if self.settings.hierarchy.steering:
            loss = loss - _STEERING_ENTROPY * entropy[0]
        if "values" not in out:
            return loss
        self.records.log("loss/value", value := losses.value_loss(out["values"], fresh.targets, weights))
        return loss + method.value_weight * value

    def _gradient(self, loss: Tensor, again: bool = False) -> Tensor:
        """Of the mean over all learners, as one vector. With no choice in the minibatch, the loss is a constant."""
        if loss.requires_grad:
            parts = torch.autograd.grad(loss, self.optimizers.parameters, retain_graph=again, materialize_grads=True)
            gradient = torch.cat([part.ravel() for part in parts])
        else:
            gradient = torch.zeros_like(self.optimizers.gradient)
        if self.count > 1:
            torch.distributed.all_reduce(gradient.mul_(self.share))
        return gradient

    def compute_gradients(self, loss_per_module: dict[str, Tensor], **kwargs: Any) -> dict[Any, Any]:
        self.optimizers.gradient.copy_(self._gradient(loss_per_module.pop(DEFAULT_MODULE_ID)))
        return {}

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        self.records.log("gradient_norm", norm := self.optimizers.gradient.norm())
        self.optimizers.gradient.mul_((self.settings.method.grad_clip / (norm + 1e-6)).clamp(max=1))
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict[Any, Any]) -> None:
        """RLlib would wait for a check of each tensor for NaN. `learn` checks the norms, once."""
        self.optimizers.step(next(self.rates), self.imitating)

    def weights(self) -> dict[str, Any] | None:
        """All learners have the same, so only the first answers."""
        return None if self.rank else plain(dict(self.network.state_dict()))

    def snapshot(self) -> dict[str, Any]:
        """All that learning goes on from. Each learner has its own replay buffer, and the first holds the rest."""
        saved: dict[str, Any] = {}
        if not self.rank:
            saved = {"network": dict(self.network.state_dict())} | self.optimizers.snapshot()
        if self.replay:
            moves = self.replay.moves.columns() if self.replay.moves else None
            saved["replay"] = {
                "target": dict(self.replay.target.state_dict()),
                "draws": self.replay.draws,
                "moves": moves,
            }
        return plain(saved)

    def restore(self, saved: dict[str, Any]) -> None:
        self.load_network(saved["network"])
        self.optimizers.restore(saved)
        if self.replay:
            replay = saved["replay"]
            self.replay.target.load_state_dict(as_torch(replay["target"]))
            self.replay.draws = replay["draws"]
            self.replay.moves = replay["moves"] and Experience.from_columns(replay["moves"])

    def load_network(self, weights: dict[str, Any]) -> None:
        """Remembered moves go, because they were paid under another weight."""
        self.network.load_state_dict(as_torch(weights))
        if self.replay:
            self.replay.moves, self.replay.draws = None, 0
