"""shopmarl's public API. docs/reference.md describes it; every other name in `marl` and `envs` may change."""

import importlib
from typing import Any

from envs.plugins.homes import defer as _defer

_defer("encoder", "marl.policy.encoders.hgnn", "marl.policy.encoders.operations")
_defer("critic", "marl.policy.critics")
_defer("loss", "marl.algorithms.losses")
_defer(
    "algorithm",
    *(f"marl.algorithms.{it}" for it in ("mappo", "ippo", "happo", "q_learning", "qmix", "imitation.algorithm")),
)
importlib.import_module("marl.methods")

# Imported on first use, so that solving by rule loads no torch and only training loads Ray.
_HOMES = {
    "InputError": "envs.errors",
    "Instance": "envs.model.instance",
    "Result": "envs.model.schedule",
    "load_instance": "envs.files",
    "load_result": "envs.files",
    "save": "envs.files",
    "generate": "envs.generators",
    "check": "envs.checker",
    "save_gantt": "envs.charts.gantt",
    "ShopEnv": "envs.api.aec",
    "load_policy": "marl.policy.file",
    "solve": "marl.solvers.solve",
    "Dispatcher": "marl.solvers.live",
    "train": "marl.runs.run",
    "rllib_config": "marl.training.session",
    "compare": "marl.analysis.comparing",
    "local_ray": "marl.training.ray.local",
    "env": "marl.api.pettingzoo",
    "parallel_env": "marl.api.pettingzoo",
    "vector_env": "marl.api.gymnasium",
    "gym_env": "marl.api.gymnasium",
    "register": "envs.plugins.registry",
    "load_plugins": "envs.plugins.loading",
    "Pairs": "envs.sim.pairs",
    "Step": "envs.rewards.choice",
    "Sizes": "marl.policy.encoders.parts",
    "GraphBatch": "marl.policy.tensors",
    "Minibatch": "marl.algorithms.minibatch",
    "Algorithm": "marl.algorithms.base",
    "Rollout": "marl.algorithms.rollout",
    "Scores": "marl.policy.network",
    "Agent": "envs.agents.base",
    "Team": "envs.agents.team",
    "Candidates": "envs.agents.candidates",
    "CriticSizes": "marl.policy.critics",
    "Iteration": "marl.runs.callbacks",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'marl' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
