"""A job or machine agent whose actions are rules. A pair has a bit set for each rule that would take it."""

from collections.abc import Sequence

import numpy as np

from envs.agents.base import Agent, Role
from envs.agents.candidates import Candidates
from envs.errors import InputError, shown
from envs.observation.graph import JOB_MARKS, MACHINE_MARKS
from envs.rules.names import COMPILED, agents_rule
from envs.sim.pairs import PairFunction

# A float32 observation holds 24 bits exactly.
_BITS = 24


def require_rules(agent: str, rules: Sequence[str]) -> None:
    if rules and agent not in COMPILED:
        raise InputError(f"the {agent} agent has no rules; give them to `job` or `machine`")
    for rule in rules:
        if isinstance(agents_rule(agent, rule), int) and rule not in COMPILED[agent]:
            raise InputError(f"write the rule {shown(rule)} in lower case")
    if len(set(rules)) > _BITS:
        raise InputError(f"an agent takes at most {_BITS} rules")


class RuleAgent(Agent):
    head = "rules"

    def __init__(self, role: Role) -> None:
        super().__init__(role)
        self.labels, compiled = role.rules, COMPILED[role.name]
        bits = {rule: bit for bit, rule in enumerate(compiled) if rule in role.rules}
        spare = (bit for bit in range(_BITS) if bit not in bits.values())
        bits |= {rule: next(spare) for rule in dict.fromkeys(role.rules) if rule not in compiled}
        self.bits = [bits[rule] for rule in role.rules]
        self.column = JOB_MARKS if role.name == "job" else MACHINE_MARKS
        rules = {bit: agents_rule(role.name, text) for bit, text in zip(self.bits, role.rules, strict=True)}
        self.plugins = {bit: rule for bit, rule in rules.items() if isinstance(rule, PairFunction)}

    def actions(self, candidates: Candidates) -> np.ndarray:
        """The jobs or machines that its rules choose among."""
        return candidates.jobs if self.name == "job" else candidates.machines

    def mask(self, candidates: Candidates) -> np.ndarray:
        """With one candidate, every rule takes it."""
        return (np.arange(len(self.bits)) == 0) | (super().mask(candidates).sum(1) > 1)[:, None]

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        marked = self._marked(candidates, candidates.left)
        candidates.keep(marked[np.arange(len(marked)), actions[candidates.graphs]])

    def keeping(self, candidates: Candidates, wanted: np.ndarray) -> np.ndarray:
        mask, left = self.mask(candidates), candidates.left[wanted[candidates.left]]
        np.logical_or.at(keeps := np.zeros_like(mask), candidates.owner[left], self._marked(candidates, left))
        return keeps & mask

    def marked_by(self, rule: PairFunction, pairs: np.ndarray) -> np.ndarray:
        """[pair] of one decision: whether the plug-in takes its job or, as a machine rule, its machine for that job."""
        priorities, jobs = rule(pairs), pairs["job"]
        if self.name == "job":
            return jobs == jobs[np.lexsort((priorities, pairs["later"]))[0]]
        order, marked = np.lexsort((pairs["end"], priorities)), np.zeros(len(pairs), bool)
        marked[order[np.unique(jobs[order], return_index=True)[1]]] = True
        return marked

    def _marked(self, candidates: Candidates, pairs: np.ndarray) -> np.ndarray:
        """[pair, action]: whether that rule would take it."""
        return (candidates.graph.pairs[pairs, self.column, None] >> np.array(self.bits)) & 1 > 0
