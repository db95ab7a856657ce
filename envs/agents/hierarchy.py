"""Which agents exist, and in what order they act."""

from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from envs.agents.base import Agent, Role
from envs.agents.candidates import Candidates
from envs.agents.local import LocalTeam
from envs.agents.rules import RuleAgent, require_rules
from envs.agents.steering import SteeringAgent
from envs.errors import InputError, shown, suggest
from envs.model.base import Part
from envs.observation.kinds import View
from envs.plugins.choice import Choice
from envs.plugins.component import Component
from envs.plugins.registry import find


class AgentSpec(Choice):
    kind: ClassVar = "agent"
    rules: list[str] = Field(default=[])
    """Its actions, if they are rules and not the jobs or machines themselves."""
    learner: Literal["ppo", "ddqn", "d3qn", "ddpg"] = "ppo"
    """How it learns. All but `ppo` learn Q-values from a replay buffer, and such agents act last."""
    decoder: Literal["mlp", "lstm"] = "mlp"
    """What scores its candidates."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        try:
            require_rules(self.name, self.rules)
        except InputError as error:
            error.args = (f"hierarchy.agents: {error}",)
            raise
        if self.decoder == "lstm" and (self.rules or self.component.subclass(Agent).head != "pairs"):
            raise InputError("hierarchy.agents: an LSTM decoder reads entities; remove it from this agent")
        return self


class Hierarchy(Part):
    name: str = "custom"
    """What reports call it."""
    agents: list[AgentSpec] = Field(min_length=1)
    """The agents in the order of their turns, each with a `name`, and perhaps `rules`, a `learner` and a `decoder`."""
    period: int = Field(default=10, ge=1)
    """The number of decisions between two turns of the objective agent."""
    encoders: Literal["shared", "separate"] = "shared"
    """With `separate`, each agent has an encoder of its own, and so has a central critic."""
    critics: str = "central"
    """`central` is one critic of the whole shop, and with `independent` each agent has its own. Or a plug-in."""
    neighbourhood: bool | Literal["fixed"] = False
    """Whether each of `machines` sees only itself, its jobs and the weights. The critic still sees the whole shop.
    Stored networks may have `fixed`: a small built-in network reads each neighbourhood, in place of the encoder."""
    steering: bool = False
    """Whether the objective agent alone sees what the user wants, and sets the weights that the others serve."""
    keenest_acts: bool = True
    """Whether, in a greedy pass, a team's keenest member acts where all would wait. Otherwise the pair that would end
    first is taken, as it is in training."""
    messages: int = Field(default=0, ge=0, le=8)
    """The rounds in which agents that see only their own part talk before they act."""
    view: str | None = None
    """A plug-in view, which edits what the agents see."""

    @model_validator(mode="after")
    def _decides(self) -> Self:
        names, kinds = self.names, [it.component.subclass(Agent) for it in self.agents]
        if len(set(names)) < len(names):
            raise InputError("hierarchy.agents: one is repeated; name each once")
        if "objective" in names[1:]:
            raise InputError("hierarchy.agents: the objective agent steers the others; put it first")
        if self.steering and (names[0] != "objective" or self.learns_q):
            raise InputError(
                "hierarchy.steering: needs an objective agent above agents that learn by PPO, as in `full`"
            )
        above = {"objective"} if issubclass(kinds[-1], LocalTeam) else {"objective", "factory"}
        if any(kind.at_once for kind in kinds) and not set(names[:-1]) <= above:
            raise InputError(
                f"hierarchy.agents: agents that act at once come last, under {' and '.join(sorted(above))} only"
            )
        if self.messages and not issubclass(kinds[-1], LocalTeam):
            raise InputError("hierarchy.messages: these agents all see the whole shop; add hierarchy=machines_local")
        if self.at_once and self.agents[-1].learner in ("d3qn", "ddpg"):
            raise InputError("hierarchy.agents: agents that act at once learn by `ppo` or `ddqn`")
        if self.neighbourhood and names[-1] != "machines":
            raise InputError("hierarchy.neighbourhood: only `machines` have one; add hierarchy=machines")
        if {it for kind in kinds for it in kind.settles} != {"job", "machine"} or "pair" in names[:-1]:
            raise InputError("hierarchy.agents: must settle a job and a machine; name both, or end with `pair`")
        lower = [name for name in names if name != "objective"]
        if self.has_rules and lower != ["job", "machine"]:
            raise InputError(
                "hierarchy.agents: rules pick a job and then its machine; name just those two, in that order"
            )
        if (
            any(agent.learner != "ppo" for agent in self.agents[: self.n_by_ppo])
            or "objective" in names[self.n_by_ppo :]
        ):
            raise InputError("hierarchy.agents: only the last agents, and not the objective agent, can learn Q-values")
        return self

    def build(self, view: View) -> list[Agent]:
        agents: list[Agent] = []
        for it in self.agents:
            role = Role(it.name, it.rules, it.learner, it.decoder, self.period, self.at_once, self.keenest_acts, view)
            if it.rules or (self.steering and not agents):
                agents.append(RuleAgent(role) if it.rules else SteeringAgent(role))
                continue
            agents.append(agent := it.component.bound(it.options)(role))
            if not it.component.built_in:
                vars(agent)["actions"] = partial(_checked_actions, it.component, agent)
        return agents

    @property
    def own_view(self) -> str | None:
        """That of its kinds of agent, if they have one."""
        return next(filter(None, (it.component.target.view for it in self.agents)), None)

    @property
    def critic(self) -> Component:
        return find("critic", self.critics)

    @property
    def has_rules(self) -> bool:
        return any(agent.rules for agent in self.agents)

    @property
    def learns_q(self) -> bool:
        return self.agents[-1].learner != "ppo"

    @property
    def at_once(self) -> bool:
        return self.agents[-1].component.target.at_once

    @property
    def can_look_ahead(self) -> bool:
        """Lookahead plays out single pairs, under weights that stay as they are."""
        return not self.at_once and not self.steering

    @property
    def n_by_ppo(self) -> int:
        return sum(agent.learner == "ppo" for agent in self.agents)

    @property
    def names(self) -> list[str]:
        return [agent.name for agent in self.agents]


def named_hierarchy(name: str) -> Hierarchy:
    rosters = {"full": "objective job factory machine", "job_machine": "job machine", "flat": "pair"}
    rosters["machines"] = "factory machines"
    rosters |= {name: name for name in ("factories", "jobs", "machines_local")}
    if name not in rosters:
        raise InputError(f"unknown hierarchy {shown(name)}; {suggest(name, rosters)}")
    return Hierarchy.model_validate({"name": name, "agents": [{"name": agent} for agent in rosters[name].split()]})


def _checked_actions(component: Component, agent: Any, candidates: Candidates) -> np.ndarray:
    with component.blamed():
        actions = np.asarray(type(agent).actions(agent, candidates))
    if actions.shape != candidates.left.shape or actions.dtype.kind not in "biu":
        found = f"{actions.dtype} of the shape {actions.shape}"
        raise component.wrong(found, f"a whole number for each of the {len(candidates.left)} pairs")
    if actions.min() < 0 or not (agent.at_once or actions.max() < len(agent.labels)):
        found = f"actions from {actions.min():d} to {actions.max():d}"
        raise component.wrong(found, f"numbers from 0 that count its {len(agent.labels)} `labels`")
    return actions.astype(np.int64)
