"""The RLlib Learner of every method: minibatches of graphs, the losses, and the optimiser."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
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
from marl.training.experience import AdvantageStats, Experience, Shard
from marl.training.hardware import compute_repeatably
from marl.training.imitation.lessons import Lessons
from marl.training.learning import losses
from marl.training.learning.minibatch import Minibatch, checked_loss
from marl.training.learning.optimizers import Optimizers
from marl.training.learning.replay import Replay
from marl.training.module import REPLAYED
from marl.training.ray.rllib_private import OwnMinibatches

# A steering agent has so few decisions that, with only `method.entropy`, it settles on one mix within minutes.
_STEERING_ENTROPY = 0.05


def as_batch(columns: dict[str, np.ndarray]) -> MultiAgentBatch:
    batch = SampleBatch(columns)
    return MultiAgentBatch({DEFAULT_MODULE_ID: batch}, batch.count)


class UpdateContext(NamedTuple):
    """What all learners must agree on."""

    iteration: int
    progress: float
    minibatches: int
    advantage_stats: AdvantageStats


class MappoLearner(OwnMinibatches, TorchLearner):
    def build(self) -> None:
        self.config.shipment.unpack()
        self.settings: Settings = self.config.settings
        self.loss = self.settings.loss.component
        self.policy_loss = self.loss.bound(self.settings.loss.options)
        self.count = max(self.settings.cluster.learners, 1)
        if self.settings.cluster.learners:
            compute_repeatably(self.settings.cluster.threads or 1)
        super().build()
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
        envs = self.settings.train.envs
        if isinstance(moves, Experience) and not self.settings.whole_episodes:
            return moves.episodes(first, stop, envs)
        first, stop = first * moves.size // envs, stop * moves.size // envs
        if isinstance(moves, Experience):
            return moves.stretch(first, stop)
        return moves if stop - first == moves.size else moves.select(np.arange(first, stop))

    def learn(self, context: UpdateContext) -> dict[str, float]:
        """From the moves received. Returns the means of the losses and of the signs of learning."""
        method, self.context, moves, self.received = self.settings.method, context, self.received, None
        assert moves is not None
        if isinstance(moves, Lessons):
            lr = method.imitation.lr * (1 - (1 - method.imitation.final_lr_share) * context.progress)
        else:
            apart = getattr(self.loss.target, "scales_objectives_apart", False)
            moves = moves.standardised(context.advantage_stats, apart, self.settings.hierarchy.steering)
            lr = method.lr * (1 - (1 - method.final_lr_share) * context.progress)
        # DDP takes the plain mean of the learners' gradients, though one may have more moves than another.
        self.loss_weight = moves.size * self.count / context.advantage_stats.moves
        self.step = partial(self.optimizers.step, lr, isinstance(moves, Lessons))
        self.records: dict[str, list[float]] = defaultdict(list)
        self.update(batch=as_batch(moves.columns()))
        return {name: float(np.mean(values)) for name, values in self.records.items()}

    def minibatches(self, whole: MultiAgentBatch) -> Iterator[MultiAgentBatch]:
        batch = whole[DEFAULT_MODULE_ID]
        rng = np.random.default_rng([self.settings.seed, self.context.iteration])
        if "labels" in batch:
            lessons = Lessons.from_columns(batch)
            for chosen in np.array_split(rng.permutation(lessons.size), self.context.minibatches):
                yield as_batch(lessons.select(chosen).columns())
            return
        moves = Experience.from_columns(batch)
        if self.replay:
            self.replay.add(moves)
        for _ in range(self.settings.method.epochs):
            for chosen in np.array_split(rng.permutation(moves.size), self.context.minibatches):
                minibatch = moves.select(chosen).columns() if self.by_ppo else {}
                if self.replay:
                    minibatch |= self.replay.draw(rng).columns(REPLAYED)
                yield as_batch(minibatch)

    def compute_loss_for_module(self, *, batch: dict[str, Any], fwd_out: dict[str, Any], **kwargs: Any) -> Tensor:
        if "log_right" in fwd_out:
            imitation = -fwd_out["log_right"].mean(0)
            self._record("imitation", self.settings.hierarchy.names, imitation)
            # With no choice in the minibatch the loss is a constant, yet the other learners wait for a gradient.
            return imitation.sum() * self.loss_weight + 0 * self.optimizers.parameters[0].sum()
        loss = self._ppo_loss(batch, fwd_out) if self.by_ppo else 0.0
        if "q" in fwd_out:
            targets = torch.as_tensor(batch[REPLAYED + "rewards"], device=self.device)
            error = torch.nn.functional.smooth_l1_loss(fwd_out["q"], targets)
            self._record("loss", ["q"], error[None])
            loss = loss + error - fwd_out.get("expected_q", 0.0)
        return torch.as_tensor(loss) * self.loss_weight

    def _ppo_loss(self, batch: dict[str, Any], out: dict[str, Tensor]) -> Tensor:
        method, agents = self.settings.method, slice(len(self.by_ppo))
        has_choice, old_log_probs, advantages = (
            torch.as_tensor(batch[name][:, agents], device=self.device)
            for name in ("has_choice", "log_probs", "advantages")
        )
        weights = torch.as_tensor(batch["shop"][:, : len(OBJECTIVES)], device=self.device)

        named = columns(objectives := self.settings.shop.objectives)
        minibatch = Minibatch(
            agents=self.by_ppo,
            log_probs=out["log_probs"][:, agents],
            old_log_probs=old_log_probs,
            advantages=advantages.sum(2),
            has_choice=has_choice,
            clip=method.clip,
            objectives=[*objectives],
            objective_advantages=advantages[:, :, named],
            weights=weights[:, named],
            gradient=self._gradient,
            log=self._log,
        )
        policy = self.policy_loss(minibatch)
        if not self.loss.built_in:
            policy = checked_loss(self.loss, policy, minibatch)
        self._record("loss", self.by_ppo if policy.dim() else ["policy"], policy.reshape(-1))
        entropy = losses.mean_over_choices(out["entropies"][:, agents], has_choice)
        kl, clipped = losses.drift(out["log_probs"][:, agents].detach(), old_log_probs, has_choice, method.clip)
        for kind, values in (("entropy", entropy), ("kl", kl), ("clip_fraction", clipped)):
            self._record(kind, self.by_ppo, values)
        loss = policy.sum() - method.entropy * entropy.sum()
        if self.settings.hierarchy.steering:
            loss = loss - _STEERING_ENTROPY * entropy[0]
        if "values" not in out:
            # As for lessons without a choice.
            return loss + 0 * self.optimizers.parameters[0].sum()
        value = losses.value_loss(out["values"], torch.as_tensor(batch["targets"], device=self.device), weights)
        self._record("loss", ["value"], value[None])
        return loss + method.value_weight * value

    def _gradient(self, loss: Tensor) -> Tensor:
        parameters = self.optimizers.parameters
        # With no choice in the minibatch the loss is a constant, yet the other learners wait for this one's gradient.
        parts = torch.autograd.grad(
            loss + 0 * parameters[0].sum(), parameters, retain_graph=True, materialize_grads=True
        )
        gradient = torch.cat([part.ravel() for part in parts]) * self.loss_weight
        if self.count > 1:
            torch.distributed.all_reduce(gradient)
        return gradient

    def _log(self, name: str, value: Any) -> None:
        self.records[str(name)].append(float(value.detach() if isinstance(value, Tensor) else value))

    def _record(self, kind: str, names: Any, values: Tensor) -> None:
        for name, value in zip(names, values.tolist(), strict=True):
            self.records[f"{kind}/{name}"].append(value)

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        parameters = self.optimizers.parameters
        norm = float(torch.nn.utils.clip_grad_norm_(parameters, self.settings.method.grad_clip, foreach=True))
        self.records["gradient_norm"].append(norm)
        if not math.isfinite(norm):
            iteration = self.context.iteration
            raise InputError(f"the loss is NaN or infinite in iteration {iteration}; train with a lower method.lr")
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict[Any, Any]) -> None:
        """RLlib would check each tensor for NaN twice, which the norm above has already done."""
        self.step()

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
