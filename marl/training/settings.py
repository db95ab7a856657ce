"""The type of the config that Hydra composes from conf/. docs/training.md explains each key."""

from typing import Literal, Self

from pydantic import Field, model_validator

from envs.generators import Generator
from envs.hierarchy import Hierarchy
from envs.instance import Part
from envs.objectives import Objective, objective_names
from marl.policy.encoders import EncoderSpec
from marl.policy.network import NetworkSpec

Size = int | list[int] | None


class ShopSettings(Part):
    name: str
    jobs: Size = None
    machines: Size = None
    objectives: list[Objective]
    gamma: float = Field(1.0, gt=0, le=1)

    @model_validator(mode="after")
    def _drawable(self) -> Self:
        objective_names(self.objectives)
        self.generator()
        return self

    def generator(self) -> Generator:
        return Generator(self.name, self.jobs, self.machines)


class MethodSettings(Part):
    name: str
    lr: float = Field(gt=0, allow_inf_nan=False)
    final_lr_share: float = Field(ge=0, le=1)
    gae_lambda: float = Field(ge=0, le=1)
    clip: float = Field(gt=0)
    entropy: float = Field(ge=0)
    value_weight: float = Field(ge=0)
    grad_clip: float = Field(gt=0)
    epochs: int = Field(ge=1)
    minibatch: int = Field(ge=1)
    focus_share: float = Field(ge=0, le=1)


class TrainSettings(Part):
    seconds: float = Field(gt=0, allow_inf_nan=False)
    iterations: int | None = Field(None, ge=0)
    runner: Literal["batched", "pettingzoo"] = "batched"
    wrapper: str | None = None
    envs: int = Field(ge=1)
    steps: int = Field(ge=1)
    reuse: int = Field(ge=1)
    validations: int = Field(ge=1)
    validation_instances: int = Field(ge=1)


class ClusterSettings(Part):
    name: Literal["local"]
    threads: int | None = Field(None, ge=1)
    runners: int = Field(0, ge=0)
    learners: int = Field(0, ge=0)


class TrackingSettings(Part):
    mode: Literal["offline", "online", "disabled"]
    project: str
    entity: str | None = None
    group: str | None = None


class Settings(Part):
    seed: int = Field(ge=0, lt=2**31)
    demo: bool = False
    shop: ShopSettings
    method: MethodSettings
    hierarchy: Hierarchy
    encoder: EncoderSpec
    train: TrainSettings
    cluster: ClusterSettings
    tracking: TrackingSettings

    @property
    def network(self) -> NetworkSpec:
        return NetworkSpec(encoder=self.encoder, hierarchy=self.hierarchy)
