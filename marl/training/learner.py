"""The RLlib Learner: minibatches of graphs, the loss, and the optimiser."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from envs.objectives import OBJECTIVES
from marl.training import losses
from marl.training.experience import Experience
from marl.training.settings import Settings


class DivergedError(RuntimeError):
    """The loss is no longer a number."""


def as_batch(moves: Experience) -> MultiAgentBatch:
    return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(moves.columns())}, len(moves.actions))


class MappoLearner(TorchLearner):
    def build(self) -> None:
        self.settings: Settings = self.config.settings
        super().build()

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        self.adam = torch.optim.Adam(parameters, lr=self.settings.method.lr, betas=(0.9, 0.99), eps=1e-6, fused=True)
        self.register_optimizer(module_id=module_id, optimizer=self.adam, params=parameters)

    def _create_iterator_if_necessary(self, *, training_data: Any, **kwargs: Any) -> Iterator[MultiAgentBatch]:
        """RLlib would slice every column alike, but graphs have rows of their own."""
        moves, method = Experience.from_columns(training_data.batch[DEFAULT_MODULE_ID]), self.settings.method
        rng = np.random.default_rng([self.settings.seed, self.iteration])
        for _ in range(method.epochs):
            for chosen in np.array_split(rng.permutation(len(moves.actions)), self.minibatches):
                yield as_batch(moves.select(chosen))

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        method = self.settings.method
        self.iteration, self.minibatches = timesteps["iteration"], timesteps["minibatches"]
        self.adam.param_groups[0]["lr"] = method.lr * (1 - (1 - method.final_lr_share) * timesteps["progress"])
        self.records: list[torch.Tensor] = []

    def compute_loss_for_module(self, *, batch: dict[str, Any], fwd_out: dict[str, Any], **kwargs: Any) -> torch.Tensor:
        method, values = self.settings.method, fwd_out["values"]
        free, old_log_probs, advantages, targets, shop = (
            torch.as_tensor(batch[name], device=values.device)
            for name in ("free", "log_probs", "advantages", "targets", "shop")
        )
        policy = losses.clipped_surrogate(fwd_out["log_probs"], old_log_probs, advantages.sum(2), free, method.clip)
        entropy = losses.mean_where_free(fwd_out["entropies"], free)
        value = losses.value_loss(values, targets, shop[:, : len(OBJECTIVES)])
        self.records.append(torch.cat([policy, entropy, value[None]]).detach())
        return policy.sum() - method.entropy * entropy.sum() + method.value_weight * value

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        parameters = self.adam.param_groups[0]["params"]
        if not math.isfinite(torch.nn.utils.clip_grad_norm_(parameters, self.settings.method.grad_clip, foreach=True)):
            raise DivergedError(f"the loss is NaN or infinite in iteration {self.iteration}; lower method.lr")
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict[Any, Any]) -> None:
        """RLlib would check each tensor for NaN twice, which the norm above has already done."""
        self.adam.step()

    def _log_steps_trained_metrics(self, batch: MultiAgentBatch) -> None:
        """Left out: for so small a network, RLlib's counters are a tenth of a minibatch's time."""

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        names = [f"{kind}/{agent}" for kind in ("loss", "entropy") for agent in self.settings.hierarchy.names]
        for name, mean in zip([*names, "loss/value"], torch.stack(self.records).mean(0).tolist(), strict=True):
            self.metrics.log_value((DEFAULT_MODULE_ID, name), mean, window=1)
