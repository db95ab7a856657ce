"""The type of the config that Hydra composes from conf/. docs/reference.md is made from these docstrings."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from envs.agents.hierarchy import Hierarchy
from envs.agents.local import LocalTeam
from envs.agents.rules import RuleAgent
from envs.errors import InputError
from envs.generators import SIZES, Generator
from envs.generators.own import OwnInstances
from envs.model.base import Part, Text
from envs.model.objectives import Objective, objective_names, weight_vector
from envs.model.validation import build
from envs.plugins.choice import Choice, all_options
from envs.plugins.component import Component
from envs.plugins.registry import find
from envs.rewards.choice import RewardChoice
from marl.config.cluster import ClusterSettings, Count
from marl.config.cores import reserved_cores
from marl.policy.spec import EncoderSpec, Features, NetworkSpec

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Callbacks = Annotated[dict[str, dict[str, Any]], BeforeValidator(lambda it: all_options("callback", it))]
Reading = Annotated[
    dict[str, Text | dict[str, Text] | None],
    AfterValidator(lambda it: {key: value for key, value in it.items() if value is not None}),
]
# These say only where a run trains, where it finds its code, and what it reports.
NOT_OF_LEARNING = ("cluster", "tracking", "demo", "compare", "comparison", "plugins")


class ShopSettings(Choice):
    kind: ClassVar = "shop"
    jobs: int | list[int] | None = None
    """The number of jobs in an instance, or `[low,high]` to draw it from. Null leaves it to the shop."""
    machines: int | list[int] | None = None
    """The same for machines, in the shops that take it."""
    instances: Text | None = None
    """With `shop=own`, a file or a folder of your own instances."""
    validation_set: Text | None = None
    """A file or folder of your own instances that validate, in place of one in five of `shop.instances`."""
    test_set: Text | None = None
    """One of those that are kept for `compare`, likewise."""
    reading: Reading = Field({})
    """How to read them: `kind`, `unit`, `dates`, `start`, `encoding` and `columns`, as in
    `shop.reading.kind=flow_shop` or `+shop.reading.columns.job=Auftrag`."""
    keep_test: bool = False
    """Whether one in five of your own instances is kept out of both training and validation, for `compare`."""
    objectives: list[Objective]
    """The objectives to train for, the main one first. Null takes those that the instances name."""

    @classmethod
    def _checked(cls, data: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        if data.get("instances") is not None and not given:
            return {}
        return {key: value for key, value in super()._checked(data, given).items() if key not in SIZES}

    @model_validator(mode="after")
    def _drawable(self) -> Self:
        objective_names(self.objectives)
        if self.instances is None:
            for key in (it for it in ("validation_set", "test_set") if getattr(self, it) is not None):
                raise InputError(f"shop.{key}: splits your own instances; add shop=own shop.instances=FOLDER")
            self.generator()
        return self

    def generator(self) -> Generator | OwnInstances:
        if self.instances is not None:
            return OwnInstances(self.instances, self.keep_test, self.validation_set, self.test_set, **self.reading)
        return Generator(self.name, self.jobs, self.machines, self.options)

    def weights(self, first: float) -> np.ndarray:
        """`first` on the first objective, and the rest shared evenly among the others."""
        others = len(self.objectives) - 1
        return weight_vector(self.objectives, [first, *[(1 - first) / others] * others] if others else [1.0])


class LossChoice(Choice):
    kind: ClassVar = "loss"


class AlgorithmChoice(Choice):
    kind: ClassVar = "algorithm"
    name: str
    """A built-in one, or a plug-in. With none, it is the one that the hierarchy's agents and critics need."""


class QSettings(Part):
    final_epsilon: Fraction
    """The share of random actions at which exploration ends, for an agent that learns Q-values."""
    replay: Count
    """The number of decisions in its replay buffer."""
    target_period: Count
    """The number of gradient steps between two updates of its target network."""


class ImitationSettings(Part):
    share: float = Field(default=0.25, ge=0, lt=1)
    """The share of the budget in which the agents imitate the teacher."""
    moves: Count = 100
    """The number of moves that the teacher's search makes for each operation."""
    instances: Count = 8
    """The number of instances that each runner solves in an iteration."""
    revision: int = Field(default=7, ge=0, strict=True)
    """The number of earlier iterations whose lessons are learnt again beside the new ones."""
    memory: Count = 50_000
    """The number of lessons that a runner keeps for that."""
    lr: Positive = 0.003
    """The learning rate while imitating."""
    final_lr_share: Fraction = 0.2
    """That rate falls in a line to this share of itself."""
    muon: bool = False
    """Whether the hidden layers imitate with the Muon optimiser instead of Adam."""


class MethodSettings(Part):
    """A key that a stored run lacks has the default that such a run trained with."""

    name: Text
    """What reports call the method."""
    weight: Literal["drawn", "even"] | Fraction | Annotated[list[Fraction], Field(min_length=1, max_length=256)]
    """`drawn` gives each episode new weights and `even` gives equal ones. A number is the first objective's weight,
    and a list trains a network for each."""
    first_weight_share: float | None = Field(None, gt=0, lt=1)
    """The share of the budget that the first of a list of weights gets. Null shares it evenly."""
    lr: Positive
    """The learning rate."""
    final_lr_share: Fraction
    """The learning rate falls in a line to this share of itself."""
    gamma: Fraction
    """The discount for each decision, or for each operation where agents act at once."""
    gae_lambda: Fraction
    """The λ of generalised advantage estimation."""
    energy_lambda: Fraction | None = None
    """Another λ for energy, whose rewards come sooner. Null uses the same."""
    baseline: Literal["critic", "group", "both"] = "critic"
    """What a return is compared with."""
    group: int = Field(8, ge=2, strict=True)
    """The number of episodes in a group, all of one instance under one weight."""
    imitation: ImitationSettings = ImitationSettings()
    clip: Positive
    """The range around 1 to which PPO clips its ratios."""
    entropy: Weight
    """The weight of the entropy bonus."""
    value_weight: Weight
    """The weight of the critic's loss."""
    grad_clip: Positive
    """The largest norm of a gradient."""
    epochs: Count
    """The number of passes over each iteration's decisions."""
    minibatch: Count
    """The number of decisions in a gradient step, on each learner."""
    batch_exponent: Fraction = 0.0
    """The minibatch grows by this power of the workers for each learner, and both rates by half that power."""
    subgoal_share: Fraction
    """The share of the lower agents' reward that is in the objective agent's subgoal."""
    advantage_scaling: float = Field(0.0, ge=0, le=1)
    """At 1, every episode's advantages get about the same size. At 0, they stay as they are."""
    period_discount: bool = False
    """Whether the objective agent discounts once a period, and not once a decision."""
    objective_lr_share: Fraction = 1.0
    """The objective agent's own weights learn at this share of the rate."""
    lookahead: bool = False
    """Whether `solve` looks ahead with the trained policy, unless it is told."""
    temperature: Positive | None = None
    """The temperature at which `solve --samples` samples the trained policy. Null uses a range, from 0.5 to 2."""
    q: QSettings


class TrainSettings(Part):
    seconds: Positive
    """The budget, from the first iteration on. Compiling does not count."""
    iterations: int | None = Field(None, ge=0, strict=True)
    """A budget that overrides the seconds, and makes a run repeatable. 0 writes the starting network."""
    operations: Count | None = None
    """A budget of so many operations scheduled, which also repeats, and is equal among hierarchies. The teacher's share
    comes on top: the operations of the schedules that it shows, each time that it shows them."""
    runner: Literal["batched", "pettingzoo"] = "batched"
    """How episodes are stepped. `pettingzoo` is slower, and takes a wrapper."""
    wrapper: str | None = None
    """A `module.function` that wraps each PettingZoo environment."""
    start_from: Text | None = None
    """A policy to fine-tune: a run folder, a policy file or `shipped:SHOP`."""
    teacher: bool = False
    """Whether the agents first imitate the search. Null means yes, except with `start_from`, a wrapper or Q-values."""
    envs: Count
    """The most episodes that each runner steps side by side."""
    whole_episodes: bool = False
    """Whether an iteration plays `train.envs` episodes to their ends. Groups always do."""
    steps: Count
    """The number of decisions of each episode in an iteration, where episodes are not whole."""
    reuse: Count
    """The number of episodes on each instance, where there are no groups. Whole ones keep it for so many iterations."""
    bfloat16: bool = False
    """Whether an encoder that can, such as `operations`, trains in bfloat16 on a CPU or GPU that has it."""
    deterministic: bool = True
    """Whether torch keeps to algorithms that repeat exactly. On a GPU, those sort before each sum over edges."""
    validations: Count
    """The number of validations after the first. Those that would take over 5% of a time budget are skipped."""
    validation_instances: Count
    """The number of instances in a validation."""
    keep: Literal["best", "last"] = "best"
    """The weights that become the policy: the best on validation, or the last, which vary less in a comparison."""
    score: Literal["objectives", "reward", "samples"] = "objectives"
    """What is best on validation: the weighted objective of greedy passes; the run's own `reward` in one; or, with
    `samples`, the first objective of a greedy pass together with all objectives of sampled runs under even weights."""

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.iterations is not None and self.operations:
            raise InputError("train.operations: is a budget, and so is train.iterations; give only one of them")
        return self

    @property
    def budget(self) -> tuple[str, float]:
        """The key that counts, and its value."""
        key = "operations" if self.operations else "seconds" if self.iterations is None else "iterations"
        return key, getattr(self, key)


class ComparisonSettings(Part):
    count: Count | None = None
    """The number of instances of each shop in a sweep's comparison. Null is the default of `marl compare`."""
    control: Text | None = None
    """The `KEY=VALUE` that a factor's other levels are set against. Put spaces between several."""
    max_seeds: int | None = Field(default=None, ge=2, le=1000, strict=True)
    """A grid then adds seeds where an effect is still open, until it has this many there."""


class TrackingSettings(Part):
    mode: Literal["offline", "online", "disabled"]
    """How W&B logs."""
    project: Text
    """The W&B project, or `ENTITY/PROJECT`."""
    entity: Text | None = None
    """The W&B user or team. Null is that of your login."""
    group: Text | None = None
    """The W&B group. Null in a sweep is the name of its folder."""
    name: Text | None = None
    """The run's name in W&B. Null is that of its folder, or in a grid the overrides in which the trials differ."""
    tags: list[Annotated[Text, Field(min_length=1, max_length=64)]] = Field([])
    """W&B tags, beside those for the shop, method, hierarchy, encoder and cluster."""
    finish_seconds: Positive = 10.0
    """How long an online run waits for the server to take its last metrics, after its files have gone up."""

    def destination(self) -> tuple[str | None, str]:
        """The entity and the project. It is no validator, since a stored run must open whatever it names."""
        entity, slash, project = self.project.rpartition("/")
        if not 0 < len(project) <= 128 or set(entity + project) & set("/\\#?%:") or (slash and not entity):
            raise InputError("tracking.project: give PROJECT or ENTITY/PROJECT, in 128 characters and without \\#?%:")
        if entity and self.entity not in (None, entity):
            raise InputError("tracking.project: names another entity than tracking.entity; give only one of them")
        return entity or self.entity, project


class _Learners(Part):
    hierarchy: Hierarchy


def _has_member_critics(hierarchy: Hierarchy) -> bool:
    return issubclass(hierarchy.agents[-1].component.target, LocalTeam) and hierarchy.critic.traits["for_each_agent"]


class Settings(Part):
    seed: int = Field(ge=0, lt=2**31, strict=True)
    """The seed of the network, the training instances and the sampled actions."""
    demo: bool = False
    """Whether a run ends by scheduling a case study beside the best rules."""
    compare: bool = False
    """Whether a sweep ends by comparing its runs."""
    plugins: list[Text] = Field([])
    """The Python files and modules that register your own components."""
    shop: ShopSettings
    method: MethodSettings
    algorithm: AlgorithmChoice
    hierarchy: Hierarchy
    encoder: EncoderSpec
    reward: RewardChoice = RewardChoice(name="estimate")
    loss: LossChoice = Field({"name": "ppo"}, validate_default=True)
    features: Features = Field({})
    """The plug-in features that are added to each pair. Choose them as `features=[a,b]`."""
    callbacks: Callbacks = Field({})
    """The functions that are called after each iteration. Choose them as `callbacks=[a,b]`."""
    train: TrainSettings
    cluster: ClusterSettings
    tracking: TrackingSettings
    comparison: ComparisonSettings = ComparisonSettings()

    @model_validator(mode="before")
    @classmethod
    def _with_algorithm(cls, data: Any) -> Any:
        """If none is named, it is the one that the hierarchy's agents learn by."""
        if not isinstance(data, dict) or "hierarchy" not in data or "name" in (own := data.get("algorithm") or {}):
            return data
        hierarchy = build(_Learners, {"hierarchy": data["hierarchy"]}).hierarchy
        name = "qmix" if hierarchy.critic.traits["mixes"] else "q_learning" if hierarchy.learns_q else "mappo"
        return data | {"algorithm": {"name": "ippo" if _has_member_critics(hierarchy) else name, **own}}

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        method, covered = self.method, self.reward.covers
        if beyond := [name for name in self.shop.objectives if name not in covered]:
            raise InputError(
                f"reward: `{self.reward.name}` says nothing of {beyond[0]}; "
                f"set shop.objectives among {', '.join(covered)}, or reward=estimate"
            )
        for name in self.callbacks:
            if find("callback", name).traits["adapts_weight"] and not isinstance(method.weight, float):
                raise InputError(f"callbacks: {name} adapts one weight; set method.weight to a number")
        self._require_algorithm()
        if not self.hierarchy.n_by_ppo and not self.loss.component.built_in:
            raise InputError(f"loss: {self.loss.name} would never be called, since every agent learns Q-values")
        NetworkSpec.model_validate(dict(self.network))
        if self.train.wrapper and self.train.runner != "pettingzoo":
            raise InputError("train.wrapper: only PettingZoo environments are wrapped; add train.runner=pettingzoo")
        if self.hierarchy.at_once and self.train.runner == "pettingzoo":
            raise InputError("train.runner: agents that act at once train only with `batched`; leave it out")
        if self.hierarchy.steering and (self.train.runner == "pettingzoo" or self.group is None):
            raise InputError("hierarchy.steering: needs train.runner=batched, and method.baseline=group or both")
        if self.hierarchy.steering and self.reward.name == "luo":
            raise InputError("hierarchy.steering: needs a reward in each objective, as reward=estimate has")
        if self.cluster.learners > self.train.envs * max(self.cluster.runners, 1):
            raise InputError("cluster.learners: each needs an episode to learn from; lower it, or raise train.envs")
        if self.hierarchy.learns_q and (self.train.steps < 2 or method.q.replay <= self.train.envs):
            raise InputError("method.q.replay: Q-learning needs two steps of an episode; raise it, or train.steps")
        return self

    def _require_algorithm(self) -> None:
        hierarchy, (name, traits) = self.hierarchy, (self.algorithm.name, self.algorithm.component.traits)
        if traits["learns_q"] != hierarchy.learns_q:
            wanted = "agents that learn Q-values" if traits["learns_q"] else "agents that all learn by PPO"
            raise InputError(f"algorithm: {name} needs {wanted}; choose another hierarchy")
        if (critics := traits["critics"]) and find("critic", critics).traits != hierarchy.critic.traits:
            raise InputError(f"algorithm: {name} needs hierarchy.critics={critics}")
        if critics and self.method.baseline == "group":
            raise InputError(f"algorithm: {name} needs its critics; set method.baseline to critic or both")
        if _has_member_critics(hierarchy) and not critics and self.algorithm.component.built_in:
            raise InputError(f"algorithm: {name} has no value for each member of a team; use method=ippo")
        if hierarchy.at_once and hierarchy.learns_q and not critics:
            raise InputError(f"algorithm: {name} has no Q-value for agents that act at once; use method=qmix")

    def learning(self) -> dict[str, object]:
        return self.model_dump(exclude=set(NOT_OF_LEARNING))

    @property
    def components(self) -> list[Component]:
        """Those that workers and learners need."""
        chosen = [self.encoder, self.reward, self.loss, self.algorithm, *self.hierarchy.agents]
        chosen += [self.shop] if self.shop.instances is None else []
        with_rules = (it for it in self.hierarchy.build(self.network.view) if isinstance(it, RuleAgent))
        parts = [rule.component for agent in with_rules for rule in agent.plugins.values()]
        parts += [self.hierarchy.critic, find("view", self.network.view_name)]
        return [*(it.component for it in chosen), *parts, *(find("feature", name) for name in self.features)]

    @property
    def phases(self) -> list[AlgorithmChoice]:
        """The algorithms that share the budget in turn."""
        return [*[AlgorithmChoice(name="imitation")] * self.train.teacher, self.algorithm]

    @property
    def overlaps(self) -> bool:
        """Whether the next fragment is sampled while the last is learnt from, with weights one iteration old.

        Left open, it is so for our own method in one process that has a core for each.
        """
        cluster = self.cluster
        if cluster.overlap is not None:
            return cluster.overlap
        paid_as_ours = self.reward.name == "estimate" or not self.reward.component.built_in
        ours = paid_as_ours and not self.hierarchy.learns_q and len(self.stage_weights) == 1
        return ours and not cluster.runners and not cluster.learners and (cluster.threads or reserved_cores()) > 1

    @property
    def group(self) -> int | None:
        """How many episodes are compared on one instance; None where the critic is the only baseline."""
        return None if self.method.baseline == "critic" else min(self.method.group, self.train.envs)

    @property
    def whole_episodes(self) -> bool:
        return self.train.whole_episodes or self.group is not None

    @property
    def network(self) -> NetworkSpec:
        return NetworkSpec.model_construct(encoder=self.encoder, hierarchy=self.hierarchy, features=self.features)

    @property
    def stage_weights(self) -> list[float | None]:
        """The first objective's weight for each network that is trained in turn; None where episodes draw theirs."""
        weight = self.method.weight
        if isinstance(weight, str):
            return [None if weight == "drawn" else 1 / len(self.shop.objectives)]
        return [*weight] if isinstance(weight, list) else [weight]
