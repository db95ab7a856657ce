"""The RLlib Learner of every algorithm: minibatches of graphs, the learners' common gradient, and the optimiser."""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import ray
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from torch import Tensor

from envs.errors import InputError, shown
from marl.algorithms.base import Setup, Update, build_algorithm
from marl.algorithms.records import Records
from marl.config.settings import Settings
from marl.policy.arrays import as_torch, plain
from marl.training.hardware import compute_repeatably
from marl.training.learning.cutting import Cutter
from marl.training.learning.optimizers import Optimizers
from marl.training.ray.rllib_private import OwnMinibatches


def _as_batch(decisions: int, parts: dict[str, Any]) -> MultiAgentBatch:
    """RLlib would take any value for a column, and count its rows."""
    batch = SampleBatch()
    dict.update(batch, parts)
    batch.count = decisions
    return MultiAgentBatch({DEFAULT_MODULE_ID: batch}, decisions)


class Shard(NamedTuple):
    """A worker's samples, or Ray's reference to them, and their part from `first` up to `stop` out of `train.envs`."""

    samples: Any
    first: int
    stop: int


class UpdateContext(NamedTuple):
    """What all learners must agree on."""

    iteration: int
    progress: float
    minibatches: int
    decisions: int  # of all learners together
    stride: float = 0.0  # how far `progress` moves on within this load
    load: int = 0
    growth: float = 1.0  # of the minibatch


class ShopLearner(OwnMinibatches, TorchLearner):
    received: Any

    def build(self) -> None:
        self.config.plugins.unpack()
        self.settings: Settings = self.config.settings
        self.count = max(self.settings.cluster.learners, 1)
        if self.settings.cluster.learners:
            torch.set_num_threads(self.settings.cluster.threads or 1)
        super().build()
        compute_repeatably(self.settings.train.deterministic)
        self.rank = torch.distributed.get_rank() if self.count > 1 else 0

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        module, self.records = self.module[module_id].unwrapped(), Records(self.device)
        setup = Setup(self.settings, module.network, module.precision, self.records, summed=self._summed)
        setup = setup._replace(gradient=lambda loss: self._gradient(loss, again=True) * self.count)
        self.algorithms = [build_algorithm(phase, setup) for phase in range(len(self.settings.phases))]
        self.network = module.network
        muon = any(it.muon for it in self.algorithms)
        self.optimizers = Optimizers(module.network, muon, self.settings.method.objective_lr_share)
        self.register_optimizer(module_id=module_id, optimizer=self.optimizers.adam, params=self.optimizers.parameters)

    def receive(self, shards: list[Shard], phase: int = -1) -> int:
        """Fetch this learner's samples, and count them. Those of a worker that has died since are lost."""
        self.algorithm, self.component = self.algorithms[phase], self.settings.phases[phase].component
        parts, envs = [], self.settings.train.envs
        for sent, first, stop in shards:
            with suppress(ray.exceptions.ObjectLostError):
                samples = ray.get(sent) if isinstance(sent, ray.ObjectRef) else sent
                parts.append(samples if stop - first == envs else self.algorithm.part(samples, first, stop, envs))
        self.received = type(parts[0]).join(parts) if parts else None
        return sum(part.size for part in parts)

    def learn(self, context: UpdateContext) -> dict[str, float]:
        """From the samples received. Returns the means of what was logged."""
        algorithm, size = self.algorithm, self.received.size
        steps = context.minibatches * algorithm.epochs
        spent = np.minimum(context.progress + context.stride * np.arange(steps) / steps, 1)
        self.rates = iter(
            (algorithm.lr * (1 - (1 - algorithm.final_lr_share) * spent) * math.sqrt(context.growth)).tolist()
        )
        # Of the mean over all learners' decisions, since one may have more than another.
        self.share, as_batch = size / context.decisions, partial(_as_batch, size // context.minibatches)
        losses = ({"loss": partial(self._loss, *it)} for it in self._minibatches(context))
        # The learners sum their gradients themselves. DDP's own sum waits for parameters that a minibatch did not use.
        with self.module[DEFAULT_MODULE_ID].no_sync() if self.count > 1 else nullcontext():
            self.update(batch=as_batch({}), minibatches=map(as_batch, losses))
        metrics = self.records.means()
        if not math.isfinite(metrics["gradient_norm"]):
            iteration = context.iteration
            raise InputError(f"the loss is NaN or infinite in iteration {iteration}; train with a lower method.lr")
        return metrics

    def _minibatches(self, context: UpdateContext) -> Iterator[tuple[Any, Any]]:
        """Once the samples are on the device, the host lets go of them."""
        samples, self.received, epochs = self.received, None, range(self.algorithm.epochs)
        key, place = [self.settings.seed, context.iteration, context.load], Cutter(samples.size)
        update = Update(rng := np.random.default_rng(key), context.minibatches, np.random.default_rng([*key, 1]))
        chosen = [it for _ in epochs for it in np.array_split(rng.permutation(samples.size), context.minibatches)]
        with self.component.blamed():
            return place.cut(self.algorithm.prepare(samples, place, update), chosen, self.device)

    def _loss(self, decisions: Any, targets: Any) -> Tensor:
        with self.component.blamed():
            loss = self.algorithm.loss(decisions, targets)
        if not isinstance(loss, Tensor) or loss.dim():
            found = f"the shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else shown(loss)
            raise self.component.wrong(f"{found} as its loss", "a tensor of one number")
        return loss

    def compute_loss_for_module(self, *, fwd_out: dict[str, Any], **kwargs: Any) -> Tensor:
        return fwd_out["loss"]

    def _summed(self, own: np.ndarray) -> np.ndarray:
        if self.count == 1:
            return own
        torch.distributed.all_reduce(total := torch.tensor(own, device=self.device))
        return total.numpy(force=True)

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
        self.optimizers.step(next(self.rates), self.algorithm.muon)

    def weights(self) -> dict[str, Any] | None:
        """All learners have the same, so only the first answers."""
        return None if self.rank else plain(dict(self.network.state_dict()))

    def snapshot(self) -> dict[str, Any]:
        """All that learning goes on from. Each learner has its algorithms' states, and the first holds the rest."""
        saved: dict[str, Any] = {"algorithms": [it.state() for it in self.algorithms]}
        if not self.rank:
            saved |= {"network": dict(self.network.state_dict())} | self.optimizers.snapshot()
        return plain(saved)

    def restore(self, saved: dict[str, Any]) -> None:
        self.load_network(saved["network"])
        self.optimizers.restore(saved)
        # From the last, since an earlier format kept only that one's.
        for algorithm, state in zip(self.algorithms[::-1], saved["algorithms"][::-1], strict=False):
            algorithm.load_state(state)

    def load_network(self, weights: dict[str, Any]) -> None:
        self.network.load_state_dict(as_torch(weights))
        for algorithm in self.algorithms:
            algorithm.load_state({})
