"""The RLlib Learner of every method: minibatches of graphs, the losses, and the optimiser."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from torch import Tensor

from envs.errors import InputError
from envs.objectives import OBJECTIVES, columns
from marl.training import losses
from marl.training.checkpoint import plain
from marl.training.experience import Experience
from marl.training.module import REPLAYED
from marl.training.replay import Replay
from marl.training.settings import Settings


def as_batch(columns: dict[str, np.ndarray]) -> MultiAgentBatch:
    batch = SampleBatch(columns)
    return MultiAgentBatch({DEFAULT_MODULE_ID: batch}, batch.count)


class MappoLearner(TorchLearner):
    def build(self) -> None:
        self.settings: Settings = self.config.settings
        super().build()
        self.network, hierarchy = self.module[DEFAULT_MODULE_ID].unwrapped().network, self.settings.hierarchy
        self.replay = Replay(self.network, self.settings.method) if hierarchy.learns_q else None
        self.by_ppo = hierarchy.names[:-1] if hierarchy.learns_q else hierarchy.names

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        self.adam = torch.optim.Adam(parameters, lr=self.settings.method.lr, betas=(0.9, 0.99), eps=1e-6, fused=True)
        self.register_optimizer(module_id=module_id, optimizer=self.adam, params=parameters)

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        method = self.settings.method
        self.iteration = timesteps["iteration"]
        self.adam.param_groups[0]["lr"] = method.lr * (1 - (1 - method.final_lr_share) * timesteps["progress"])
        self.records: dict[str, list[float]] = defaultdict(list)

    def _create_iterator_if_necessary(self, *, training_data: Any, **kwargs: Any) -> Iterator[MultiAgentBatch]:
        """RLlib would slice every column alike, but graphs have rows of their own."""
        moves = Experience.from_columns(training_data.batch[DEFAULT_MODULE_ID])
        rng = np.random.default_rng([self.settings.seed, self.iteration])
        minibatches = math.ceil(len(moves.actions) / self.settings.method.minibatch)
        if self.replay:
            self.replay.add(moves)
        for _ in range(self.settings.method.epochs):
            for chosen in np.array_split(rng.permutation(len(moves.actions)), minibatches):
                minibatch = moves.select(chosen).columns() if self.by_ppo else {}
                if self.replay and (replayed := self.replay.draw(rng)):
                    minibatch |= replayed.columns(REPLAYED)
                if minibatch:
                    yield as_batch(minibatch)

    def compute_loss_for_module(self, *, batch: dict[str, Any], fwd_out: dict[str, Any], **kwargs: Any) -> Tensor:
        loss = self._ppo_loss(batch, fwd_out) if self.by_ppo else 0.0
        if "q" in fwd_out:
            targets = torch.as_tensor(batch[REPLAYED + "rewards"], device=self.device)
            error = torch.nn.functional.smooth_l1_loss(fwd_out["q"], targets)
            self._record("loss", ["q"], error[None])
            loss = loss + error
        return torch.as_tensor(loss)

    def _ppo_loss(self, batch: dict[str, Any], out: dict[str, Tensor]) -> Tensor:
        method, agents = self.settings.method, slice(len(self.by_ppo))
        free, old_log_probs, advantages = (
            torch.as_tensor(batch[name][:, agents], device=self.device) for name in ("free", "log_probs", "advantages")
        )
        weights = torch.as_tensor(batch["shop"][:, : len(OBJECTIVES)], device=self.device)

        def surrogate(advantages: Tensor) -> Tensor:
            return losses.clipped_surrogate(out["log_probs"][:, agents], old_log_probs, advantages, free, method.clip)

        if method.mgda:
            policy = self._mgda([surrogate(advantages[:, :, k]) for k in columns(self.settings.shop.objectives)])
        else:
            policy = surrogate(advantages.sum(2))
        entropy = losses.mean_where_free(out["entropies"][:, agents], free)
        value = losses.value_loss(out["values"], torch.as_tensor(batch["targets"], device=self.device), weights)
        self._record("loss", [*self.by_ppo, "value"], torch.cat([policy, value[None]]))
        self._record("entropy", self.by_ppo, entropy)
        return policy.sum() - method.entropy * entropy.sum() + method.value_weight * value

    def _mgda(self, parts: list[Tensor]) -> Tensor:
        """Join each objective's loss, which holds its reward weight, by the mix whose gradient harms none."""
        if not all(loss.requires_grad for loss in parts):
            return torch.stack(parts).sum(0)
        parameters, rows = self.adam.param_groups[0]["params"], []
        for loss in parts:
            gradients = torch.autograd.grad(loss.sum(), parameters, retain_graph=True, materialize_grads=True)
            rows.append(torch.cat([gradient.ravel() for gradient in gradients]))
        mix = losses.mgda_weights(torch.stack(rows))
        self._record("mgda", self.settings.shop.objectives, mix)
        return len(parts) * (mix[:, None] * torch.stack(parts)).sum(0)

    def _record(self, kind: str, names: Any, values: Tensor) -> None:
        for name, value in zip(names, values.tolist(), strict=True):
            self.records[f"{kind}/{name}"].append(value)

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        parameters = self.adam.param_groups[0]["params"]
        if not math.isfinite(torch.nn.utils.clip_grad_norm_(parameters, self.settings.method.grad_clip, foreach=True)):
            raise InputError(f"the loss is NaN or infinite in iteration {self.iteration}; train with a lower method.lr")
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict[Any, Any]) -> None:
        """RLlib would check each tensor for NaN twice, which the norm above has already done."""
        self.adam.step()

    def _log_steps_trained_metrics(self, batch: MultiAgentBatch) -> None:
        """RLlib's counters would take every column for as long as the first. The algorithm counts operations."""

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        for name, values in self.records.items():
            self.metrics.log_value((DEFAULT_MODULE_ID, name), float(np.mean(values)), window=1)

    def snapshot(self) -> dict[str, Any]:
        """All that learning goes on from."""
        names = [name for name, _ in self.network.named_parameters()]
        moments = {names[i]: dict(state) for i, state in self.adam.state_dict()["state"].items()}
        saved: dict[str, Any] = {"network": dict(self.network.state_dict()), "adam": moments}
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
        number = {name: i for i, (name, _) in enumerate(self.network.named_parameters())}
        state = {number[name]: _tensors(moments) for name, moments in saved["adam"].items()}
        self.adam.load_state_dict({"state": state, "param_groups": self.adam.state_dict()["param_groups"]})
        if self.replay:
            replay = saved["replay"]
            self.replay.target.load_state_dict(_tensors(replay["target"]))
            self.replay.draws, self.replay.moves = (
                replay["draws"],
                replay["moves"] and Experience.from_columns(replay["moves"]),
            )

    def load_network(self, weights: dict[str, Any]) -> None:
        """Remembered moves go, because they were paid under another weight."""
        self.network.load_state_dict(_tensors(weights))
        if self.replay:
            self.replay.moves, self.replay.draws = None, 0


def _tensors(arrays: dict[str, Any]) -> dict[str, Tensor]:
    return {name: torch.from_numpy(np.array(array)) for name, array in arrays.items()}
