"""Which agents exist, in what order they act, and how their actions narrow the legal pairs down to one."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from envs.api.wishes import WISHED_WEIGHTS
from envs.errors import InputError, shown, suggest
from envs.model.base import Part
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import DECISIONS, EDGES, JOB_MARKS, MACHINE_MARKS, PAIR_EDGE, PAIR_FACTORY, PAIRS, Graph
from envs.rules.names import COMPILED, agents_rule

# Each rule has a bit in a pair's marks, and a float32 observation holds 24 bits exactly.
_MOST_PLUGIN_RULES = 8


class Agent(Part):
    """`pair` picks a job and its machine at once. `machines` is an agent for each machine, and they all act at once."""

    name: Literal["objective", "job", "factory", "machine", "pair", "machines"]
    """Which agent it is."""
    rules: list[str] = Field(default=[])
    """Its actions, if they are rules and not the jobs or machines themselves."""
    learner: Literal["ppo", "ddqn", "d3qn", "ddpg"] = "ppo"
    """How it learns. All but `ppo` learn Q-values from a replay buffer, and such agents act last."""
    decoder: Literal["mlp", "lstm"] = "mlp"
    """What scores its candidates."""

    @property
    def picks_entities(self) -> bool:
        """Whether its actions are jobs, factories, machines or pairs."""
        return self.name != "objective" and not self.rules

    @property
    def bits(self) -> list[int]:
        """For each of its rules, the bit that marks the pairs which that rule takes."""
        compiled = COMPILED[self.name] if self.rules else ()
        known = [*compiled, *(rule for rule in self.rules if rule not in compiled)]
        return [known.index(rule) for rule in self.rules]

    @model_validator(mode="after")
    def _known_rules(self) -> Self:
        if self.rules and self.name not in COMPILED:
            raise InputError(f"hierarchy.agents: the {self.name} agent has no rules; give them to `job` or `machine`")
        for rule in self.rules:
            try:
                found = agents_rule(self.name, rule)
            except InputError as error:
                error.args = (f"hierarchy.agents: {error}",)
                raise
            if isinstance(found, int) and rule not in COMPILED[self.name]:
                raise InputError(f"hierarchy.agents: write the rule {shown(rule)} in lower case")
        if len(set(self.rules) - set(COMPILED.get(self.name, ()))) > _MOST_PLUGIN_RULES:
            raise InputError(f"hierarchy.agents: an agent takes at most {_MOST_PLUGIN_RULES} plug-in rules")
        if self.decoder == "lstm" and (self.rules or self.name in ("objective", "machines")):
            raise InputError("hierarchy.agents: an LSTM decoder reads entities; remove it from this agent")
        return self


class Hierarchy(Part):
    name: str = "custom"
    """What reports call it."""
    agents: list[Agent] = Field(min_length=1)
    """The agents in the order of their turns, each with a `name`, and perhaps `rules`, a `learner` and a `decoder`."""
    period: int = Field(default=10, ge=1)
    """The number of decisions between two turns of the objective agent."""
    encoders: Literal["shared", "separate"] = "shared"
    """With `separate`, each agent has an encoder of its own, and so has a central critic."""
    critics: Literal["central", "independent"] = "central"
    """With `independent`, each agent has a critic of its own."""
    neighbourhood: bool | Literal["fixed"] = False
    """Whether each of `machines` sees only itself, its jobs and the weights. The critic still sees the whole shop.
    Stored networks may have `fixed`: a small built-in network reads each neighbourhood, in place of the encoder."""
    steering: bool = False
    """Whether the objective agent alone sees what the user wants, and sets the weights that the others serve."""

    @model_validator(mode="after")
    def _decides(self) -> Self:
        names = self.names
        if len(set(names)) < len(names):
            raise InputError("hierarchy.agents: one is repeated; name each once")
        if "objective" in names[1:]:
            raise InputError("hierarchy.agents: the objective agent steers the others; put it first")
        if self.steering and (names[0] != "objective" or self.learns_q):
            raise InputError(
                "hierarchy.steering: needs an objective agent above agents that learn by PPO, as in `full`"
            )
        if "machines" in names:
            if not self.at_once or self.learns_q or not set(names) <= {"objective", "factory", "machines"}:
                raise InputError(
                    "hierarchy.agents: `machines` come last and learn by PPO, under `objective` and `factory`"
                )
        elif self.neighbourhood:
            raise InputError("hierarchy.neighbourhood: only `machines` have one; add hierarchy=machines")
        elif "pair" in names[:-1] or not ("pair" in names or {"job", "machine"} <= set(names)):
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

    @property
    def has_rules(self) -> bool:
        return any(agent.rules for agent in self.agents)

    @property
    def learns_q(self) -> bool:
        return self.agents[-1].learner != "ppo"

    @property
    def at_once(self) -> bool:
        return self.agents[-1].name == "machines"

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
    if name not in rosters:
        raise InputError(f"unknown hierarchy {shown(name)}; {suggest(name, rosters)}")
    return Hierarchy.model_validate({"name": name, "agents": [{"name": agent} for agent in rosters[name].split()]})


class Candidates:
    """The legal pairs of a batch of graphs that agree with every action taken so far."""

    def __init__(self, graph: Graph, hierarchy: Hierarchy) -> None:
        self.graph, self.period, self.at_once = graph, hierarchy.period, hierarchy.at_once
        self.steering = hierarchy.steering
        sizes = graph.counts[:, [PAIRS, EDGES]]
        self.owner = np.repeat(np.arange(len(sizes)), sizes[:, 0])
        starts = (sizes.cumsum(0) - sizes)[self.owner]
        self.left = np.arange(len(self.owner))
        self.edge = starts[:, 1] + graph.pairs[:, PAIR_EDGE]
        ends = graph.ends[self.edge]
        self._keys = {
            "job": ends[:, 0],
            "machine": ends[:, 1],
            "machines": ends[:, 1],
            "factory": graph.pairs[:, PAIR_FACTORY],
            "pair": self.left - starts[:, 0],
        }

    def actions(self, agent: Agent) -> np.ndarray:
        """For each pair that is left, the agent's action that keeps it."""
        return self._keys[agent.name][self.left]

    def mask(self, agent: Agent) -> np.ndarray:
        """[graph, action]: true where legal."""
        counts = self.graph.counts
        if agent.name == "objective":
            kept = np.arange(len(OBJECTIVES)) == counts[:, -1:]
            due = counts[:, DECISIONS, None] % self.period == 0
            if self.steering:
                # With one objective, all mixes are the same.
                return kept | (due & (self.graph.shop[:, WISHED_WEIGHTS].max(1, keepdims=True) < 1))
            return np.where(due, self.graph.shop[:, : len(OBJECTIVES)] > 0, kept)
        actions = self.actions(agent)
        mask = np.zeros((len(counts), actions.max() + 1), bool)
        mask[self.owner[self.left], actions] = True
        if agent.name == "factory" and self.at_once:
            # It opens one factory to new jobs, and the pairs of all other jobs stay.
            mask[:, 0] = ~mask[:, 1:].any(1)
        if agent.rules:
            # With one candidate, every rule takes it.
            return (np.arange(len(agent.rules)) == 0) | (mask.sum(1) > 1)[:, None]
        return mask

    def keeping(self, agent: Agent, wanted: np.ndarray) -> np.ndarray:
        """[graph, action]: true where the action is legal and leaves one of the `wanted` pairs."""
        mask, left = self.mask(agent), self.left[wanted[self.left]]
        if agent.name == "objective":
            return mask
        keeps = np.zeros_like(mask)
        if agent.rules:
            np.logical_or.at(keeps, self.owner[left], self._marked(agent, left))
        else:
            keeps[self.owner[left], self._keys[agent.name][left]] = True
        return keeps & mask

    def take(self, agent: Agent, actions: np.ndarray) -> None:
        if agent.rules:
            marked = self._marked(agent, self.left)
            self.left = self.left[marked[np.arange(len(marked)), actions[self.owner[self.left]]]]
        elif agent.name != "objective":
            own = self.actions(agent)
            self.left = self.left[(own == actions[self.owner[self.left]]) | ((own == 0) & self.at_once)]

    def _marked(self, agent: Agent, pairs: np.ndarray) -> np.ndarray:
        """[pair, action]: whether that rule would take it."""
        bits = np.array(agent.bits)
        return (self.graph.pairs[pairs, JOB_MARKS if agent.name == "job" else MACHINE_MARKS, None] >> bits) & 1 > 0

    def pairs(self) -> np.ndarray:
        """Once every agent has acted: each graph's one pair."""
        return self._keys["pair"][self.left]
